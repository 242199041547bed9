"""Groups of rows, exactly as pandas forms them."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.engine.segments import Segments
from lwaccessor.labels.pandas.view import RowSegments
from lwaccessor.labels.protocols import Pandas

# A hash table that starts small stays in cache; pandas would size it by the rows.
_SMALL_TABLE = 1 << 16


def key_columns(data: Pandas, by: Any) -> list[Hashable]:
    """Return the columns that serve as keys, and so are not fitted."""
    if isinstance(data, pd.Series):
        return []
    found = []
    for key in by if isinstance(by, list) else [by]:
        label = key.key if isinstance(key, pd.Grouper) else key
        if isinstance(key, pd.Series):
            label = key.name
        is_column = label is not None and pd.api.types.is_hashable(label) and label in data
        if is_column and (not isinstance(key, pd.Series) or key.equals(data[label])):
            found.append(label)
    return found


def _stamps(data: Pandas, column: Pandas, level: Hashable) -> pd.Index:
    if column is not None:
        return pd.Index(data[column])
    if level is None:
        return data.index
    return data.index.get_level_values(level)


def _time_order(stamps: pd.Index) -> np.ndarray:
    """Return the rows in the order that pandas bins them in: by time, NaT first."""
    ranks = pd.Series(stamps).reset_index(drop=True)
    return ranks.sort_values(kind="stable", na_position="first").index.to_numpy()


def _reordered(key: Any, data: Pandas, order: np.ndarray) -> Any:
    if isinstance(key, pd.Series):
        if key.index.equals(data.index):
            return key.iloc[order]
        return key
    if isinstance(key, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return key[order]
    if isinstance(key, list):
        return [key[row] for row in order]
    return key


def group_codes(
    data: Pandas, by: Any, options: dict[str, Any]
) -> tuple[np.ndarray, pd.Index]:
    """Return each row's position among the labels, or -1, and the labels."""
    groups = data.groupby(by, **options)
    sizes = groups.size()
    labels: Any = sizes.index
    numbers = groups.ngroup().to_numpy(np.int64, na_value=-1)
    dtypes = labels.dtypes if isinstance(labels, pd.MultiIndex) else [labels.dtype]
    if sizes.all() and not any(isinstance(dtype, pd.CategoricalDtype) for dtype in dtypes):
        return numbers, labels
    # ngroup may skip empty groups, or count in another order: ask which number is whose.
    marker = object()
    marked = data.copy(deep=False) if data.ndim == 2 else pd.DataFrame(index=data.index)
    header_rows = marked.columns.nlevels
    column = (marker,) * header_rows if header_rows > 1 else marker
    marked[column] = numbers
    first = marked.groupby(by, **options)[[column]].first().iloc[:, 0]
    used = first.notna().to_numpy()
    positions = np.full(numbers.max(initial=0) + 2, -1)
    positions[first[used].to_numpy(np.int64)] = np.flatnonzero(used)
    return positions[numbers], first.index


def _lone_key(data: Pandas, keys: list[Any]) -> pd.Series | None:
    """Return the values of the key, if there is one and it is plainly a column or array."""
    key = keys[0] if len(keys) == 1 else None
    if isinstance(key, np.ndarray) and key.shape == (len(data),):
        return pd.Series(key)
    if isinstance(key, pd.Series):
        return key if key.index.equals(data.index) else None
    if isinstance(key, str) and key not in data.index.names and key_columns(data, key):
        return data[key] if data[key].ndim == 1 else None
    return None


def _codes_by_distinct(
    key: pd.Series, options: dict[str, Any]
) -> tuple[np.ndarray, pd.Index]:
    """Do `group_codes` on a key's distinct values alone, which is several times quicker."""
    are_dense = False
    if key.dtype == np.int64 and options["sort"] and len(key):
        numbers = key.to_numpy()
        low = int(numbers.min())
        are_dense = int(numbers.max()) - low < len(key)
    if are_dense:
        # Dense integers need no hashing.
        found = numbers - low if low else numbers
        used = np.flatnonzero(np.bincount(found))
        distinct = used + low
    else:
        found, distinct = pd.factorize(key, use_na_sentinel=False, size_hint=_SMALL_TABLE)
        used = np.arange(len(distinct))
    small = pd.Series(distinct, name=key.name, dtype=key.dtype)
    codes, labels = group_codes(small, small, options)
    if np.array_equal(codes, used):
        return found, labels
    positions = np.empty(used.max(initial=0) + 1, np.int64)
    positions[used] = codes
    return positions[found], labels


def group_rows(
    data: Pandas, by: Any, as_index: bool, options: dict[str, Any]
) -> RowSegments:
    """Return the groups of ``data.groupby(by, **options)``."""
    keys = by if isinstance(by, list) else [by]
    groupers = [key for key in keys if isinstance(key, pd.Grouper)]
    sorting = [key for key in groupers if key.freq is not None or key.sort]
    if sorting:
        # pandas would sort the rows for such a key, and not say how.
        order = _time_order(_stamps(data, sorting[0].key, sorting[0].level))
        moved = [_reordered(key, data, order) for key in keys]
        by = moved if keys is by else moved[0]
        found, labels = group_codes(data.iloc[order], by, options)
        codes = np.empty_like(found)
        codes[order] = found
    elif options.get("level") is None and (key := _lone_key(data, keys)) is not None:
        codes, labels = _codes_by_distinct(key, options)
    else:
        codes, labels = group_codes(data, by, options)
    key_count = 0 if as_index else labels.nlevels
    return RowSegments(Segments.from_codes(codes, len(labels)), labels, key_count)


def resampled_rows(
    data: Pandas, rule: Any, on: Hashable, level: Hashable, options: dict[str, Any]
) -> RowSegments:
    """Return the bins of ``data.resample(rule, on=on, level=level, **options)``."""
    if on is not None and level is not None:
        raise ValueError("resample takes on or level, not both")
    stamps = _stamps(data, on, level)
    order = _time_order(stamps)[stamps.isna().sum() :]
    sizes: Any = pd.Series(0, stamps[order]).resample(rule, **options).count()
    if sizes.sum() != len(order) or sizes.isna().any():
        raise ValueError(f"rule={rule!r} is finer than the index; resample cannot upsample")
    codes = np.full(len(data), -1)
    codes[order] = np.repeat(np.arange(len(sizes)), sizes.to_numpy(np.int64))
    return RowSegments(Segments.from_codes(codes, len(sizes)), sizes.index)
