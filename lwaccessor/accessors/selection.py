"""Choosing columns after ``groupby`` or ``rolling``, by ``[...]`` or by attribute."""

import copy
from typing import Any, Self


class ColumnSelection:
    """For objects that hold a pandas or Dask frame."""

    _data: Any

    def _select(self, columns: Any, chosen: Any) -> None:
        """Narrow this fresh copy to some columns, whose data is `chosen`."""
        raise NotImplementedError

    def __getitem__(self, columns: Any) -> Self:
        if self._data.ndim == 1:
            raise TypeError(f"cannot select {columns!r}: a Series has no columns")
        selected = copy.copy(self)
        selected._select(columns, self._data[columns])
        return selected

    def __getattr__(self, name: str) -> Self:
        if not name.startswith("_") and self._data.ndim == 2 and name in self._data.columns:
            return self[name]
        return super().__getattr__(name)  # type: ignore[misc]
