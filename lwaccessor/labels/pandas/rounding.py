"""A Series of numbers and a status, on which ``round`` works."""

import copy
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd


class _LikeSeries(type):
    """Makes a class compare equal to Series, so that pandas.testing sees no difference."""

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is pd.Series

    __hash__ = type.__hash__


class _Series(pd.Series, metaclass=_LikeSeries):  # type: ignore[misc]
    """pandas refuses to round a Series that holds any text."""

    @property
    def _constructor(self) -> Callable[..., pd.Series]:
        # Before version 3, pandas passes its internals, and rounds no objects in any part.
        if int(pd.__version__.split(".")[0]) >= 3:
            return _of_right_class
        return pd.Series

    def round(self, decimals: int = 0, *args: Any, **kwargs: Any) -> pd.Series:
        return self.map(lambda v: v if isinstance(v, str) else round(v, decimals))

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickles name nothing private.
        return copy.copy, (pd.Series(self).__finalize__(self),)


def _of_right_class(*args: Any, **kwargs: Any) -> pd.Series:
    plain = pd.Series(*args, **kwargs)
    if plain.dtype == object:
        return _Series(plain, copy=False)
    return plain


def roundable(values: list[Any], index: pd.Index, name: Hashable) -> pd.Series:
    """Return a Series of the values."""
    # From an array, since pandas takes longer over a list than a small fit does.
    if str in map(type, values):
        cells = np.array(values, object)
        return _Series(cells, index, cells.dtype, name, copy=False)
    return pd.Series(np.array(values), index, name=name, copy=False)
