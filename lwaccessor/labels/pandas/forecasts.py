"""Forecasts as arrays that line up with the rows of a Series or DataFrame."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Fields, Indices
from lwaccessor.labels.clocks import series_of_rows
from lwaccessor.labels.dates import dates_of
from lwaccessor.labels.matching import (
    from_levels,
    levels_of,
    match,
    match_forecast,
    share_found,
    take_matched,
)
from lwaccessor.labels.protocols import Pandas, Reduced
from lwaccessor.messages import report


def _report_matched_in_order() -> None:
    report(
        "The data repeats its row labels and lacks the forecast's keys, so rows were "
        "matched in order, which is wrong unless the groups stand in the same order in "
        "both.",
        "Call backtest after the same groupby.",
    )


def _level(index: pd.Index | None, name: Hashable) -> pd.Index | None:
    if index is None or name is None or name not in index.names:
        return None
    return index.get_level_values(list(index.names).index(name))


def level_named(data: Pandas, name: Hashable) -> pd.Index | None:
    """Return the level of the index, or else the column, that has a name."""
    if name is None:
        return None
    if (level := _level(data.index, name)) is not None:
        return level
    is_column = data.ndim == 2 and name in data.columns and data[name].ndim == 1
    return pd.Index(data[name]) if is_column else None


@dataclass(frozen=True)
class RowLabels:
    """All that tells the data's rows apart."""

    # With the columns that were not selected.
    data: Pandas
    # The group of each row, if the data is grouped.
    keys: pd.Index | None
    # Whether its values are those that the forecast was fitted to, in the same order.
    is_fitted: bool

    def _named(self, name: Hashable) -> pd.Index | None:
        # Keys come last, as one such as index.year keeps the name of its source.
        found = level_named(self.data, name)
        if found is None:
            return _level(self.keys, name)
        return found

    def _like(self, have: pd.Index) -> pd.Index | None:
        """Return the rows' labels in a forecast's levels, if the data has all of those."""
        own = levels_of(self.data.index)
        extra = have.nlevels - self.data.index.nlevels
        named = [self._named(name) for name in have.names]
        if extra < 0 or (extra == 0 and any(level is None for level in named)):
            return self.data.index
        # Windows within groups are labelled by their keys first.
        has_keys = self.keys is not None and self.keys.nlevels == extra
        keys = levels_of(self.keys) if has_keys else [None] * extra
        levels = []
        for k, (level, other) in enumerate(zip(named, [*keys, *own], strict=True)):
            is_unnamed_key = level is None and k < extra and other is not None
            if is_unnamed_key and not share_found(have.get_level_values(k), other):
                return None
            levels.append(other if level is None else level)
        if any(level is None for level in levels):
            return None
        return from_levels(levels)

    def _came_from(self, origins: Indices, labels: pd.Index) -> bool:
        """Tell whether the forecast's rows are to be matched by their positions."""
        index = self.data.index
        if len(origins) != len(labels) or (origins >= len(index)).any():
            return False
        return self.is_fitted or (labels.has_duplicates and index[origins].equals(labels))

    def find(self, have: pd.Index, origins: Indices | None) -> Indices:
        """Return the forecast's row for each of the data's, or -1."""
        index = self.data.index
        extra = max(have.nlevels - index.nlevels, 0)
        if not extra and have.equals(index):
            return np.arange(len(index))
        wanted = self._like(have)
        if wanted is not None and (have.equals(wanted) or have.is_unique):
            return match_forecast(have, wanted, "row")
        bare = have.droplevel(list(range(extra)))
        if origins is not None and self._came_from(origins, bare):
            rows = np.full(len(index), -1)
            rows[origins] = np.arange(len(have))
            if not self.is_fitted:
                _report_matched_in_order()
            return rows
        if bare.has_duplicates and bare.equals(index):
            _report_matched_in_order()
        return match_forecast(bare, index, "row")

    def order(self, have: pd.Index | None, rows: Indices) -> Fields:
        """Return each row's series and time, unless all are of one and in order."""
        index = self.data.index
        dates = dates_of(self.data)
        extra = 0 if have is None else have.nlevels - index.nlevels
        is_flat = index.nlevels == 1
        is_in_order = dates is None or (is_flat and dates.stamps.is_monotonic_increasing)
        if extra <= 0 and is_in_order:
            return {}
        times = np.arange(len(index), dtype=float) if dates is None else dates.times()
        if have is not None and extra > 0:
            chain = pd.factorize(have.droplevel(list(range(extra, have.nlevels))))[0][rows]
        else:
            chain = series_of_rows(index, times)
        return {"chain": chain.astype(float), "time": times}


def _frame(values: Reduced, columns: pd.Index | None) -> pd.DataFrame:
    """Return a forecast with the data's columns."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        raise TypeError(
            "forecast must be a fit with a figure for each row, or a Series or DataFrame "
            f"with the data's labels, not {type(values).__name__}"
        )
    frame = pd.DataFrame(values)
    if columns is not None and (values.ndim == 2 or len(columns) > 1):
        if values.ndim == 1:
            raise ValueError("forecast is one Series, and the data has several columns")
        return frame.iloc[:, match(frame.columns, columns, "column", owner="forecast")]
    if frame.shape[1] != 1:
        raise ValueError("forecast has several columns; select the one for this Series")
    return frame


def by_row(
    forecasts: Mapping[str, Reduced],
    labels: RowLabels,
    columns: pd.Index | None,
    origins: Indices | None,
) -> Fields:
    """Return numbers, Series or DataFrames of one index as arrays of (columns, rows)."""
    shape = 1 if columns is None else len(columns), len(labels.data)
    fields = {}
    have = None
    rows = np.arange(shape[1])
    for name, values in forecasts.items():
        if isinstance(values, Real):
            fields[name] = np.full(shape, values, float)
            continue
        frame = _frame(values, columns)
        if have is None:
            have = frame.index
            rows = labels.find(frame.index, origins)
        fields[name] = take_matched(frame.to_numpy(float, na_value=np.nan), rows, 0).T
    order = labels.order(have, rows)
    return fields | {name: np.broadcast_to(values, shape) for name, values in order.items()}
