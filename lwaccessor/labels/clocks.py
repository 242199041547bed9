"""When each row was, and which series it is of, as jobs take that."""

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Floats, Indices
from lwaccessor.engine.segments import Clock, Segments
from lwaccessor.labels.dates import (
    Dates,
    as_dates,
    calendar_of,
    dates_of,
    in_numpy,
    labels_of,
    steps_within,
    why_undated,
)
from lwaccessor.labels.protocols import Pandas
from lwaccessor.labels.time_order import BACKWARDS
from lwaccessor.messages import short_repr

# Dates of which this share run against the rest are in no order.
_UNORDERED_SHARE = 0.1


def clock_of(
    when: Dates | Floats, groups: Segments | None = None, why_undated: str = ""
) -> Clock:
    """Return the clock of rows, from their dates or else from numbers that order them."""
    if not isinstance(when, Dates):
        return Clock(when, False, why_undated=why_undated)
    times = when.times()
    doubted = ""
    if when.guessed_from is not None and _is_unordered(times, groups):
        doubted = short_repr(when.guessed_from)
    return Clock(times, True, when.utc_offset, None, when.year, when.local_times(), doubted)


def rising_labels(index: pd.Index, groups: Segments | None = None) -> Floats:
    """Return the rows' labels if they are numbers that rise, and else NaN."""
    labels = in_numpy(index.get_level_values(-1))
    unknown = np.full(len(labels), np.nan)
    if labels.dtype.kind == "m":
        labels = labels.total_seconds()
    if labels.dtype.kind not in "iuf":
        return unknown
    times = labels.to_numpy(float, na_value=np.nan)
    steps = np.diff(times) if groups is None else steps_within(times, groups)[0]
    return unknown if (steps < 0).any() else times


def time_label(time: float, is_dated: float, utc_offset: float, year: float) -> str:
    """Write a clock's time as the label that it came from."""
    if not is_dated:
        return f"row {time:.15g}"
    if calendar := calendar_of(year):
        import cftime

        date = cftime.num2date(int(time), "microseconds since 1970-01-01", calendar)
        return short_repr(date)
    local_time = int(time + np.nan_to_num(utc_offset))
    return short_repr(pd.Timestamp(np.datetime64(local_time, "us")))


def _stacked_series(times: Floats) -> Indices:
    """Return each row's series, of some that stand stacked, by where times start over."""
    if not np.count_nonzero(times[1:] < times[:-1]):
        return np.zeros(len(times), np.int64)
    steps = np.diff(times, prepend=times[:1])
    restarts = min(steps < 0, steps > 0, key=np.count_nonzero)
    are_few = 0 < BACKWARDS * np.count_nonzero(restarts) < len(times)
    return np.cumsum(restarts & (are_few and pd.Index(times).has_duplicates))


def series_of_rows(index: pd.Index, times: Floats) -> Indices:
    """Return which series of a long panel each row is of: by its keys, or by its place."""
    if index.nlevels == 1 or not pd.Index(times).has_duplicates:
        return _stacked_series(times)
    of_time = [k for k, level in enumerate(index.levels) if as_dates(level) is not None]
    return pd.factorize(index.droplevel(of_time[: index.nlevels - 1]))[0]


def _is_unordered(times: Floats, groups: Segments | None) -> bool:
    steps = steps_within(times, groups)[0]
    rises = np.count_nonzero(steps > 0)
    falls = np.count_nonzero(steps < 0)
    return bool(min(rises, falls) > _UNORDERED_SHARE * (rises + falls))


def clock_of_panel(data: Pandas, groups: Segments | None, dates: Dates | None) -> Clock:
    """Return the time and the series of rows that may hold several series."""
    index = data.index
    counts_rows = isinstance(index, pd.RangeIndex) and index.step > 0
    if counts_rows and dates is None and data.ndim == 1:
        # One plain series is the commonest call, and the search for dates shows in it.
        return clock_of(np.arange(len(index), dtype=float))
    if dates := dates or dates_of(data, groups):
        clock = clock_of(dates, groups)
        return clock._replace(series=series_of_rows(index, clock.times))
    series = None
    if index.nlevels > 1:
        # The level with the most labels counts time.
        of_time = int(np.argmax(index.levshape))
        series = pd.factorize(index.droplevel(of_time))[0]
    elif index.dtype.kind in "iuf" and not index.is_monotonic_increasing:
        series = _stacked_series(index.to_numpy(float, na_value=np.nan))
    rows = np.arange(len(index), dtype=float)
    why = why_undated(labels_of(data, kinds="MOU"))
    return clock_of(rows, why_undated=why)._replace(series=series)
