"""Which columns are numbers, their values as series, and the way back."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.checks.misread import (
    check_file,
    check_serial_dates,
    check_text,
    reading_remedy,
    text_remedy,
)
from lwaccessor.engine.arrays import Matrix
from lwaccessor.engine.elementwise import result_dtype
from lwaccessor.labels.attributes import for_new_values, without_fill_values
from lwaccessor.labels.numeric import holds_numbers, objects_as_floats
from lwaccessor.labels.protocols import Pandas
from lwaccessor.messages import held_back, listing, sentences, short_repr


def _is_numeric_dtype(dtype: Any) -> bool:
    if isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith("decimal"):
        return True
    return dtype.kind in "fiu"


def _output_dtype(dtype: Any) -> Any:
    narrow = dtype.kind == "f" and getattr(dtype, "itemsize", 8) == 4
    if isinstance(dtype, pd.ArrowDtype):
        if narrow:
            return "float32[pyarrow]"
        return "float64[pyarrow]"
    if hasattr(dtype, "numpy_dtype"):
        return "Float32" if narrow else "Float64"
    return np.dtype(result_dtype(dtype))


class Columns:
    """The numeric columns of a Series or DataFrame, but for some that are reserved."""

    def __init__(self, data: Pandas, reserved: Collection[Hashable] = ()) -> None:
        self.data = data
        # The columns that are not reserved, and hold no numbers.
        self._left_out: list[pd.Series] = []
        if isinstance(data, pd.Series):
            self._check_series(data)
            return
        # Each column's place among the dtypes, or -1 if it is not fitted.
        self._codes, self._dtypes = _by_dtype(data)
        for label in reserved:
            self._codes[data.columns.get_loc(label)] = -1
        for code, dtype in enumerate(self._dtypes):
            if not _is_numeric_dtype(dtype):
                for position in np.flatnonzero(self._codes == code).tolist():
                    self._inspect(data.iloc[:, position], position)
        self.positions = np.flatnonzero(self._codes >= 0)
        if data.shape[1] and not len(self.positions):
            raise self._no_numbers()

    def _no_numbers(self) -> TypeError:
        dtypes = self.data.dtypes
        pairs = (f"{short_repr(name)} ({dtype})" for name, dtype in dtypes.items())
        what = f"there is no numeric column to fit among {listing(pairs, len(dtypes))}."
        if remedy := reading_remedy(self.data):
            return TypeError(f"{what} {remedy}")
        with held_back() as records:
            check_text(self._left_out)
        return TypeError(" ".join([what, *sentences(records)]))

    def check(self) -> None:
        """Report the signs of a file that was misread."""
        if isinstance(self.data, pd.Series):
            check_file(self.data)
            return
        check_text(self._left_out)
        for code, dtype in enumerate(self._dtypes):
            if dtype.kind in "iu":
                check_serial_dates(self.data, np.flatnonzero(self._codes == code))
        if len(self.data):
            has_numbers = len(self.positions) > 0
        else:
            # A file with only a header gives columns of objects.
            has_numbers = any(dtype == object for dtype, _ in self._groups())
        if has_numbers:
            check_file(self.data)

    @staticmethod
    def _check_series(data: pd.Series) -> None:
        dtype = data.dtype
        if _is_numeric_dtype(dtype) or (dtype == object and holds_numbers(data.to_numpy())):
            return
        what = (
            f"Series {short_repr(data.name)} has dtype {dtype}, and must hold real numbers"
        )
        remedy = text_remedy(data)
        raise TypeError(f"{what}: {remedy}" if remedy else what)

    def _inspect(self, column: pd.Series, position: int) -> None:
        name = short_repr(column.name)
        if column.dtype.kind == "c":
            raise TypeError(f"column {name} has dtype {column.dtype}, and must be real")
        if column.dtype == object and holds_numbers(column.to_numpy()):
            return
        self._codes[position] = -1
        self._left_out.append(column)

    @property
    def labels(self) -> pd.Index | None:
        """The labels of the series, or None for a Series."""
        if isinstance(self.data, pd.Series):
            return None
        labels = self.data.columns
        if len(self.positions) == len(labels):
            return labels
        return labels[self.positions]

    def matrix(self) -> Matrix:
        """Return the values, a row for each column, without a copy where possible."""
        return without_fill_values(self._matrix(), self.data.attrs)

    def _matrix(self) -> Matrix:
        if isinstance(self.data, pd.Series):
            return _as_array(self.data, self.data.dtype)[None]
        groups = self._groups()
        if len(groups) == 1:
            return self._block(*groups[0])
        narrow = groups and all(dtype == np.float32 for dtype, _ in groups)
        shape = len(self.positions), len(self.data)
        series = np.empty(shape, np.float32 if narrow else float)
        for dtype, among in groups:
            series[among] = self._block(dtype, among)
        return series

    def _groups(self) -> list[tuple[Any, np.ndarray]]:
        """Return each dtype with the series that have it."""
        codes = self._codes[self.positions]
        used = np.unique(codes)
        return [(self._dtypes[code], np.flatnonzero(codes == code)) for code in used]

    def _block(self, dtype: Any, among: np.ndarray) -> Matrix:
        frame: Any = self.data
        if not getattr(dtype, "isnative", True):
            # pandas 2 cannot take several big-endian columns at once.
            return np.array([frame.iloc[:, position] for position in self.positions[among]])
        whole = len(among) == frame.shape[1]
        return _as_array(frame if whole else frame.iloc[:, self.positions[among]], dtype).T

    def rebuild(self, series: Matrix, same_unit: bool = True) -> Pandas:
        """Return the data with new values in its numeric columns."""
        data = self.data
        result = self._rebuilt(series)
        if type(data) is not type(result):
            result = data._constructor(result)
        result = result.__finalize__(data)
        if data.attrs:
            result.attrs = for_new_values(data.attrs, same_unit)
        return result

    def _rebuilt(self, series: Matrix) -> Pandas:
        data = self.data
        if isinstance(data, pd.Series):
            result = pd.Series(series[0], data.index, name=data.name, copy=False)
            return _cast(result, series.dtype, data.dtype)
        parts = []
        placed = []
        for dtype, among in self._groups():
            block = series if len(among) == len(series) else series[among]
            part = pd.DataFrame(block.T, data.index, copy=False)
            parts.append(_cast(part, series.dtype, dtype))
            placed.append(self.positions[among])
        others = np.flatnonzero(self._codes < 0)
        if len(others) or not parts:
            parts.append(data.iloc[:, others].copy())
            placed.append(others)
        frame = parts[0]
        if len(parts) > 1:
            frame = pd.concat(parts, axis=1, ignore_index=True)
            frame = frame.iloc[:, np.argsort(np.concatenate(placed))]
        frame.columns = data.columns
        return frame


def _by_dtype(frame: pd.DataFrame) -> tuple[np.ndarray, list[Any]]:
    found: dict[Any, int] = {}
    dtypes = frame.dtypes.tolist()
    # Hashing a wide frame's dtypes would take longer than a day's `extend`.
    if len(set(map(id, dtypes))) == 1:
        return np.zeros(len(dtypes), np.intp), dtypes[:1]
    codes = [found.setdefault(dtype, len(found)) for dtype in dtypes]
    return np.array(codes, np.intp), list(found)


def _as_array(data: Pandas, dtype: Any) -> np.ndarray:
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return np.asarray(data.values)
    if dtype.kind == "O":
        return objects_as_floats(data.to_numpy(object))
    return np.asarray(data.to_numpy(np.float64, na_value=np.nan))


def _cast(data: Pandas, has: Any, had: Any) -> Pandas:
    if isinstance(had, np.dtype) and has == had:
        return data
    wanted = _output_dtype(had)
    if isinstance(wanted, np.dtype) and wanted == has:
        return data
    return data.astype(wanted)
