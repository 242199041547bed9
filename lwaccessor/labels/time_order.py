"""The one place that knows when rows were, wherever their dates stand."""

import datetime
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lwaccessor.engine.segments import DAY, Clock, Segments
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.labels.protocols import Pandas, Xarray
from lwaccessor.messages import report, short_repr

_ISO_DATE = re.compile(r"\s*\d{4}([-/])\d\d(\1\d\d([T ].*)?)?\s*")
_SORTBY = "sortby({!r}), xarray's sort_index,"
_PEEK = 50

_DAYS_IN_A_YEAR = {
    "360_day": 360,
    "noleap": 365,
    "365_day": 365,
    "all_leap": 366,
    "366_day": 366,
}
# Shuffled dates fall about as often as they rise. Reversed ones hardly ever rise.
_BACKWARDS = 4


@dataclass(frozen=True)
class Dates:
    """The date of each row."""

    stamps: pd.Index
    # What to call to put the rows in order.
    remedy: str
    # Whether they are the index, and of a date dtype, so that nothing else can be meant.
    is_certain: bool = False

    def times(self) -> Floats:
        """Return microseconds since 1970, and NaN where there is no date."""
        stamps = self.stamps
        if isinstance(stamps, pd.DatetimeIndex):
            stamps = stamps.as_unit("us")
        return np.where(stamps.isna(), np.nan, stamps.asi8)

    @property
    def year(self) -> float:
        """The mean length of a year of their calendar, in microseconds."""
        return _DAYS_IN_A_YEAR.get(getattr(self.stamps, "calendar", ""), 365.25) * DAY


def in_numpy(labels: pd.Index) -> pd.Index:
    """Return Arrow's times and durations as NumPy's, which alone pandas has windows for."""
    if not isinstance(labels.dtype, pd.ArrowDtype) or labels.dtype.kind not in "mM":
        return labels
    return pd.Index(
        labels.array.__arrow_array__().to_pandas(date_as_object=False), name=labels.name
    )


def as_dates(labels: pd.Index | pd.Series) -> pd.Index | None:
    """Return labels as a DatetimeIndex, or as cftime's index, if they are dates."""
    dtype = labels.dtype
    if dtype.kind == "M" or (isinstance(labels, pd.Index) and hasattr(labels, "calendar")):
        return in_numpy(labels if isinstance(labels, pd.Index) else pd.Index(labels))
    if isinstance(dtype, pd.PeriodDtype):
        periods = pd.PeriodIndex(labels)
        try:
            return periods.to_timestamp()
        except ValueError:
            # Beyond the range of timestamps, their numbers still give the order.
            return pd.DatetimeIndex(periods.asi8.view("M8[us]"))
    if dtype.kind not in "OU" or isinstance(labels, pd.MultiIndex):
        return None
    first = next((one for one in labels.array[:_PEEK] if pd.isna(one) is not True), None)
    is_iso_text = isinstance(first, str) and _ISO_DATE.fullmatch(first)
    if not (is_iso_text or isinstance(first, datetime.date)):
        return None
    codes, distinct = pd.factorize(labels)
    texts = pd.Index(distinct).astype(str).str.strip().str.replace("/", "-")
    parsed = pd.to_datetime(texts, utc=True, errors="coerce", format="ISO8601")
    if 2 * parsed.isna().sum() > len(parsed):
        return None
    return parsed.tz_localize(None).take(codes, fill_value=pd.NaT)


def _index_dates(index: pd.Index, remedy: str) -> Dates | None:
    if (stamps := as_dates(index)) is None:
        return None
    return Dates(
        stamps, remedy, index.inferred_type not in ("string", "categorical", "mixed")
    )


def _level_dates(index: pd.Index) -> Iterator[Dates]:
    for k, level in enumerate(index.levels if isinstance(index, pd.MultiIndex) else ()):
        if as_dates(level) is not None:
            stamps = as_dates(index.get_level_values(k))
            name = level.name
            yield Dates(stamps, f"sort_index(level={k if name is None else name!r})")


def _column_dates(data: Pandas) -> Iterator[Dates]:
    for k, dtype in enumerate(data.dtypes.tolist() if data.ndim == 2 else ()):
        if dtype.kind in "MOU" and (stamps := as_dates(data.iloc[:, k])) is not None:
            yield Dates(stamps, f"sort_values({data.columns[k]!r})")


def dates_of(
    data: Pandas, groups: Segments | None = None, on: Hashable = None
) -> Dates | None:
    """Return the dates in `on`, the index, one of its levels, or the only date column."""
    if on is not None:
        stamps = as_dates(on if isinstance(on, pd.Index) else data[on])
        if stamps is not None:
            return Dates(stamps, f"sort_values({getattr(on, 'name', on)!r})")
    if dates := _index_dates(data.index, "sort_index()"):
        return dates
    if levels := list(_level_dates(data.index)):
        # Of several, as with a trade's date and its maturity, time is the one that rises.
        if levels[1:]:
            return min(levels, key=lambda one: _unlike_time(one, groups))
        return levels[0]
    columns = list(_column_dates(data))
    return columns[0] if len(columns) == 1 else None


def dates_along(data: Xarray, dim: Hashable) -> Dates | None:
    """Return the dates in a dimension's index, or else in its only date coordinate."""
    if dim in data.indexes and (
        dates := _index_dates(data.indexes[dim], _SORTBY.format(dim))
    ):
        return dates
    found = [
        Dates(stamps, _SORTBY.format(name))
        for name, coord in data.coords.items()
        if coord.dims == (dim,)
        and coord.dtype.kind in "MOU"
        and (stamps := as_dates(pd.Index(coord.to_numpy(), tupleize_cols=False)))
        is not None
    ]
    return found[0] if len(found) == 1 else None


def _steps(times: Floats, groups: Segments | None) -> tuple[Floats, Indices]:
    """Return the steps between the known times within groups, and the rows they lead to."""
    rows = np.arange(len(times))
    if groups is None:
        rows = rows[~np.isnan(times)]
        return np.diff(times[rows]), rows[1:]
    rows = rows[groups.rows(0, int(groups.owned[-1]))]
    rows = rows[~np.isnan(times[rows])]
    within = np.diff(groups.codes(len(times))[rows]) == 0
    return np.diff(times[rows])[within], rows[1:][within]


def _unlike_time(dates: Dates, groups: Segments | None) -> tuple[bool, bool]:
    """Tell whether dates stand still, and whether they ever fall."""
    steps = _steps(dates.times(), groups)[0]
    return not steps.any(), bool((steps < 0).any())


@dataclass(frozen=True)
class Disorder:
    """Dates that do not run forward."""

    dates: Dates
    first_fall: int
    is_backwards: bool
    is_grouped: bool

    def report(self) -> None:
        """Add it to the warning of a call that follows time."""
        how = "run backwards" if self.is_backwards else "are out of order"
        remedy = f"Call {self.dates.remedy} first"
        if not self.is_grouped and self.dates.stamps.has_duplicates:
            remedy += ", or if they are those of several series, groupby"
        report(
            f"The dates {how}, first at {short_repr(self.dates.stamps[self.first_fall])}, "
            "so a row's past holds later days, and its result looks ahead.",
            f"{remedy}.",
        )

    def refuse_if_backwards(self) -> None:
        """Raise for a date index that is plainly reversed."""
        if self.is_backwards and self.dates.is_certain:
            raise ValueError(
                f"garch needs dates that run forward, and these fall from "
                f"{short_repr(self.dates.stamps[0])}; call {self.dates.remedy} first"
            )


def disorder_of(dates: Dates | None, groups: Segments | None = None) -> Disorder | None:
    """Return how dates fail to run forward within each group, if they do."""
    if dates is None or dates.stamps.is_monotonic_increasing:
        return None
    steps, rows = _steps(dates.times(), groups)
    falls = steps < 0
    if not falls.any():
        return None
    is_backwards = falls.sum() > _BACKWARDS * np.count_nonzero(steps > 0)
    return Disorder(dates, rows[falls.argmax()], is_backwards, groups is not None)


def clock_of(
    dates: Dates | None, index: pd.Index | None, groups: Segments | None = None
) -> Clock | None:
    """Return the rows' times: their dates, or else labels that are rising numbers."""
    if dates is not None:
        offset = np.nan
        if getattr(dates.stamps, "tz", None) is not None and len(dates.stamps.dropna()):
            offset = dates.stamps.max().utcoffset().total_seconds()
        return Clock(dates.times(), True, 1e6 * offset)
    if index is None:
        return None
    labels = in_numpy(index.get_level_values(-1))
    unknown = Clock(np.full(len(labels), np.nan), False)
    if labels.dtype.kind == "m":
        labels = labels.total_seconds()
    if labels.dtype.kind not in "iuf":
        return unknown
    times = labels.to_numpy(float, na_value=np.nan)
    steps = np.diff(times) if groups is None else _steps(times, groups)[0]
    return unknown if (steps < 0).any() else Clock(times, False)


def time_label(time: float, is_dated: float, utc_offset: float) -> str:
    """Write a clock's time as the label that it came from."""
    if not is_dated:
        return f"row {time:.15g}"
    return short_repr(
        pd.Timestamp(np.datetime64(int(time + np.nan_to_num(utc_offset)), "us"))
    )


def _stacked_series(times: Floats) -> Indices:
    """Return each row's series, of some that stand stacked, by where times start over."""
    steps = np.diff(times, prepend=times[:1])
    restarts = min(steps < 0, steps > 0, key=np.count_nonzero)
    are_few = 0 < _BACKWARDS * np.count_nonzero(restarts) < len(times)
    return np.cumsum(restarts & (are_few and pd.Index(times).has_duplicates))


def series_of_rows(index: pd.Index, times: Floats) -> Indices:
    """Return which series of a long panel each row is of: by its keys, or by its place."""
    if index.nlevels == 1 or not pd.Index(times).has_duplicates:
        return _stacked_series(times)
    of_time = [k for k, level in enumerate(index.levels) if as_dates(level) is not None]
    return pd.factorize(index.droplevel(of_time[: index.nlevels - 1]))[0]


def clock_of_panel(data: Pandas, groups: Segments | None) -> Clock | None:
    """Return the time and the series of rows that may hold several series, if known."""
    index = data.index
    if dates := dates_of(data, groups):
        times = dates.times()
        return Clock(times, True, series=series_of_rows(index, times), year=dates.year)
    if index.nlevels > 1:
        # The level with the most labels counts time.
        of_time = int(np.argmax(index.levshape))
        series = pd.factorize(index.droplevel(of_time))[0]
    elif index.dtype.kind in "iuf" and not index.is_monotonic_increasing:
        series = _stacked_series(index.to_numpy(float, na_value=np.nan))
    else:
        return None
    return Clock(np.arange(len(index), dtype=float), False, series=series)
