"""Choosing columns after ``groupby`` or ``rolling``, by ``[...]`` or by attribute."""

import copy
from typing import Any, Self

import pandas as pd

from lwaccessor.messages import listing, short_repr


def _is_column(key: object, columns: pd.Index) -> bool:
    # A mask or a slice would pick rows, and leave their groups and windows behind.
    is_mask = pd.api.types.is_bool(key) and columns.inferred_type != "boolean"
    picks_rows = is_mask or isinstance(key, slice)
    return not picks_rows and pd.api.types.is_hashable(key) and key in columns


class ColumnSelection:
    """For objects that hold a pandas or Dask frame."""

    _data: Any

    def _select(self, columns: Any, chosen: Any) -> None:
        """Narrow this fresh copy to some columns, whose data is `chosen`."""
        raise NotImplementedError

    def __getitem__(self, columns: Any) -> Self:
        if self._data.ndim == 1:
            raise TypeError(f"cannot select {columns!r}: a Series has no columns")
        is_list = pd.api.types.is_list_like(columns) and not isinstance(columns, tuple)
        keys = columns if is_list else [columns]
        if lacking := [key for key in keys if not _is_column(key, self._data.columns)]:
            names = listing(map(short_repr, lacking), len(lacking))
            raise KeyError(f"Columns not found: {names}")
        selected = copy.copy(self)
        selected._select(columns, self._data[columns])
        return selected

    def __getattr__(self, name: str) -> Self:
        if not name.startswith("_") and self._data.ndim == 2 and name in self._data.columns:
            return self[name]
        return super().__getattr__(name)  # type: ignore[misc]
