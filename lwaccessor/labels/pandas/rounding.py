"""A Series of numbers and a status, on which ``round`` works."""

import copy
from typing import Any, Self

import pandas as pd

# From version 3, pandas rounds a Series of objects one element at a time.
_ROUNDS_OBJECTS = int(pd.__version__.split(".")[0]) >= 3


class _Text(str):
    __slots__ = ()

    def __round__(self, ndigits: int | None = None) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickles name nothing private.
        return str, (str(self),)


class _Series(pd.Series):  # type: ignore[misc]
    def round(self, decimals: int = 0, *args: Any, **kwargs: Any) -> pd.Series:
        return self.map(lambda value: round(value, decimals))

    def __reduce__(self) -> tuple[Any, ...]:
        return copy.copy, (pd.Series(self).__finalize__(self),)


def roundable(values: list[Any], index: pd.Index, name: Any) -> pd.Series:
    """Return a Series of the values."""
    if not any(isinstance(value, str) for value in values):
        return pd.Series(values, index, name=name)
    values = [_Text(value) if isinstance(value, str) else value for value in values]
    return (pd.Series if _ROUNDS_OBJECTS else _Series)(values, index, object, name)
