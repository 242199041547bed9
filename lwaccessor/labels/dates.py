"""The one place that finds the dates of rows, wherever they stand."""

import datetime
import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.engine.arrays import Floats, Indices
from lwaccessor.engine.segments import DAY, YEAR, Segments
from lwaccessor.labels.matching import levels_of
from lwaccessor.labels.protocols import Pandas, Xarray
from lwaccessor.messages import listing, short_repr

_ISO_DATE = re.compile(r"\s*\d{4}([-/])\d\d(\1\d\d([T ].*)?)?\s*")
# As 31/12/2014, 12-31-14, 31 Dec 2014 or Dec 31, 2014.
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY_AND_MONTH = rf"\d{{1,4}}([./-])\d\d?\2|\d\d?[ -]?{_MONTH}[ -]?|{_MONTH} \d\d?,? "
_LOCAL_DATE = re.compile(rf"\s*({_DAY_AND_MONTH})\d{{2,4}}( .*)?", re.IGNORECASE)
_SORTBY = "sortby({!r}), xarray's sort_index,"
_PEEK = 50

# A level of an index, a column or a coordinate, with its name.
Labels: TypeAlias = pd.Index | pd.Series

_DAYS_IN_A_YEAR = {
    "360_day": 360,
    "noleap": 365,
    "365_day": 365,
    "all_leap": 366,
    "366_day": 366,
}


def calendar_of(year: float) -> str | None:
    """Return the name of a model's calendar whose years have this length."""
    names = (name for name, days in _DAYS_IN_A_YEAR.items() if days * DAY == year)
    return next(names, None)


@dataclass(frozen=True)
class Dates:
    """The date of each row."""

    stamps: pd.Index
    # What to call to put the rows in order.
    remedy: str
    # Whether they are the index, and of a date dtype, so that nothing else can be meant.
    is_certain: bool = False
    # The column or coordinate that they were taken from, only because no other has dates.
    guessed_from: Hashable = None

    def times(self) -> Floats:
        """Return microseconds since 1970, and NaN where there is no date."""
        stamps = self.stamps
        if isinstance(stamps, pd.DatetimeIndex):
            stamps = stamps.as_unit("us")
        if stamps.hasnans:
            return np.where(stamps.isna(), np.nan, stamps.asi8)
        return stamps.asi8.astype(float)

    def local_times(self) -> Floats | None:
        """Return `times` as the clocks of their time zone showed them, if they have one."""
        if getattr(self.stamps, "tz", None) is None:
            return None
        return replace(self, stamps=self.stamps.tz_localize(None)).times()

    @property
    def utc_offset(self) -> float:
        """What to add to the last time for the local one, or NaN with no time zone."""
        if getattr(self.stamps, "tz", None) is None or self.stamps.isna().all():
            return np.nan
        return 1e6 * self.stamps.max().utcoffset().total_seconds()

    @property
    def year(self) -> float:
        """The mean length of a year of their calendar, in microseconds."""
        days = _DAYS_IN_A_YEAR.get(getattr(self.stamps, "calendar", ""))
        return YEAR if days is None else days * DAY


def in_numpy(labels: pd.Index) -> pd.Index:
    """Return Arrow's times and durations as NumPy's, which alone pandas has windows for."""
    if not isinstance(labels.dtype, pd.ArrowDtype) or labels.dtype.kind not in "mM":
        return labels
    values = labels.array.__arrow_array__().to_pandas(date_as_object=False)
    return pd.Index(values, name=labels.name)


def _first_known(labels: Labels) -> object:
    return next((one for one in labels.array[:_PEEK] if pd.isna(one) is not True), None)


def _is_local_text(labels: Labels) -> bool:
    first = _first_known(labels) if labels.dtype.kind in "OU" else None
    return isinstance(first, str) and bool(_LOCAL_DATE.fullmatch(first))


def looks_like_dates(labels: Labels) -> bool:
    """Tell whether labels are dates, or text that a user could take for dates."""
    if labels.dtype.kind in "iuf":
        return False
    first = labels.take(range(min(len(labels), _PEEK)))
    return _is_local_text(labels) or as_dates(first) is not None


def as_dates(labels: Labels) -> pd.Index | None:
    """Return labels as a DatetimeIndex, or as cftime's index, if they are dates."""
    dtype = labels.dtype
    if dtype.kind == "M" or (isinstance(labels, pd.Index) and hasattr(labels, "calendar")):
        return in_numpy(labels if isinstance(labels, pd.Index) else pd.Index(labels))
    if isinstance(dtype, pd.PeriodDtype):
        periods = pd.PeriodIndex(labels)
        try:
            return periods.to_timestamp()
        except ValueError:
            # Nanoseconds end in the year 2262, and pandas 2 tries no other unit.
            return pd.DatetimeIndex(periods.asfreq("s", "start").asi8.view("M8[s]"))
    if dtype.kind not in "OU" or isinstance(labels, pd.MultiIndex):
        return None
    first = _first_known(labels)
    if hasattr(first, "calendar") and not labels.hasnans:
        return xr.CFTimeIndex(np.asarray(labels), labels.name)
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
    is_text = index.inferred_type in ("string", "categorical", "mixed")
    return Dates(stamps, remedy, is_certain=not is_text)


def _level_dates(index: pd.Index) -> Iterator[Dates]:
    for k, level in enumerate(index.levels if isinstance(index, pd.MultiIndex) else ()):
        if as_dates(level) is not None:
            stamps = as_dates(index.get_level_values(k))
            name = level.name
            yield Dates(stamps, f"sort_index(level={k if name is None else name!r})")


def _column_dates(data: Pandas) -> Iterator[Dates]:
    for k, dtype in enumerate(data.dtypes.tolist() if data.ndim == 2 else ()):
        if dtype.kind in "MOU" and (stamps := as_dates(data.iloc[:, k])) is not None:
            name = data.columns[k]
            yield Dates(stamps, f"sort_values({name!r})", guessed_from=name)


def labels_of(data: Pandas, kinds: str = "MOUmiub") -> Iterator[Labels]:
    """Yield the levels of the index, and the columns that could hold keys or dates."""
    yield from levels_of(data.index)
    for k, dtype in enumerate(data.dtypes.tolist() if data.ndim == 2 else ()):
        if dtype.kind in kinds:
            yield data.iloc[:, k]


def labels_along(data: Xarray, dim: Hashable) -> Iterator[Labels]:
    """Yield the coordinates along a dimension."""
    for coord in data.coords.values():
        # The levels of a stacked dimension are coordinates of their own.
        is_stacked = coord.name == dim and coord.to_index().nlevels > 1
        if coord.dims == (dim,) and coord.dtype.kind != "f" and not is_stacked:
            yield flattened(coord)


def flattened(coord: xr.DataArray) -> pd.Index:
    """Return a coordinate's values, in the kind of index that suits them."""
    if coord.dims == (coord.name,) and coord.name in coord.indexes:
        return coord.to_index()
    return xr.IndexVariable("row", coord.to_numpy().ravel()).to_index().rename(coord.name)


def stated_dates(labels: Labels) -> Dates:
    """Return the dates that ``on=`` names."""
    if (stamps := as_dates(labels)) is None:
        remedy = "convert them with pd.to_datetime"
        if labels.dtype.kind in "iuf" or hasattr(_first_known(labels), "calendar"):
            # to_datetime would take whole years for nanoseconds, and knows no 360-day year.
            remedy = (
                "leave on= out, and pass the rows in a year, as in per_year=1 for annual "
                "maxima; or use dates, such as xarray's for a model's calendar"
            )
        raise ValueError(
            f"on={labels.name!r} holds {labels.dtype} values, such as "
            f"{short_repr(_first_known(labels))}, and no dates; {remedy}"
        )
    return Dates(stamps, f"sort_values({labels.name!r})")


def labels_named(data: Pandas, on: Hashable) -> Labels:
    """Return the column or the level of the index that ``on=`` names."""
    if isinstance(on, Hashable) and data.ndim == 2 and on in data.columns:
        return data[on]
    if isinstance(on, Hashable) and on in data.index.names:
        return data.index.get_level_values(on)
    raise ValueError(
        f"on must name a column or a level of the index, not {on!r}; to keep a frame's "
        "other columns at hand, select after the accessor, as in frame.lambertw[column]"
    )


def why_undated(candidates: Iterable[Labels]) -> str:
    """Say why none of some labels were taken for the dates, if any could have been."""
    found = list(filter(looks_like_dates, candidates))
    names = ["the index" if one.name is None else short_repr(one.name) for one in found]
    if text := [labels for labels in found if as_dates(labels) is None]:
        return (
            f"the dates in {listing(names, len(names))} are text, such as "
            f"{_first_known(text[0])!r}; convert them with pd.to_datetime"
        )
    if found:
        return f"there are dates in {listing(names, len(names))}; pick one with on="
    return ""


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
    remedy = _SORTBY.format(dim)
    if dim in data.indexes and (dates := _index_dates(data.indexes[dim], remedy)):
        return dates
    found = [
        Dates(stamps, _SORTBY.format(labels.name), guessed_from=labels.name)
        for labels in labels_along(data, dim)
        if (stamps := as_dates(labels)) is not None
    ]
    return found[0] if len(found) == 1 else None


def steps_within(times: Floats, groups: Segments | None) -> tuple[Floats, Indices]:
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
    steps = steps_within(dates.times(), groups)[0]
    return not steps.any(), bool((steps < 0).any())
