"""Whether rows follow each other in time, as windows and ``garch`` take them to."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Floats, Indices
from lwaccessor.engine.segments import HOUR, Segments
from lwaccessor.labels.dates import Dates, Labels, as_dates, steps_within
from lwaccessor.messages import report, short_repr

# Shuffled dates fall about as often as they rise. Reversed ones hardly ever rise.
BACKWARDS = 4
# In a panel, so many rows share their date with another, and its key tells so many apart.
_RECURRING_SHARE = 0.5
_TOLD_APART_SHARE = 0.99
_FEWEST_ROWS_OF_A_SERIES = 10
# The months and hours to which clocks are put back, in either hemisphere.
_AUTUMNS = (2, 3, 4, 9, 10, 11)
_NIGHT = (23, 0, 1, 2, 3)
# These tell apart the rows of one day, and no series.
_PARTS_OF_A_DAY = {"time", "hour", "minute", "second", "period", "bar", "slot"}


@dataclass(frozen=True)
class Disorder:
    """Dates that do not run forward."""

    dates: Dates
    is_grouped: bool
    first_fall: int = 0
    is_backwards: bool = False
    # The labels under which the dates recur, if the rows are those of a panel.
    key: Labels | None = None
    # Whether they fall only where clocks are put back.
    is_clock_change: bool = False

    def report(self) -> None:
        """Add it to the warning of a call that follows time."""
        if self.key is not None:
            self._report_panel(self.key.name)
            return
        first_fall = short_repr(self.dates.stamps[self.first_fall])
        if self.is_clock_change:
            report(
                f"The times fall back at {first_fall}, as local clocks do in autumn, so "
                "that hour's labels come twice.",
                'Do not sort them, but call tz_localize(zone, ambiguous="infer") first.',
            )
            return
        how = "run backwards" if self.is_backwards else "are out of order"
        remedy = f"Call {self.dates.remedy} first."
        if not self.is_grouped and self.dates.stamps.has_duplicates:
            remedy = (
                "If they are those of several series, use groupby, and else call "
                f"{self.dates.remedy} first."
            )
        report(
            f"The dates {how}, first at {first_fall}, "
            "so a row's past holds later days, and its result looks ahead.",
            remedy,
        )

    def _report_panel(self, name: Hashable) -> None:
        key = "a level of the index" if name is None else short_repr(name)
        if self.is_grouped:
            remedy = f"Add {key} to the keys of groupby."
        elif name is None:
            remedy = "Call groupby(level=...) first."
        else:
            remedy = f"Call groupby({key}) first."
        report(
            f"The dates recur under {key}, so several series were taken as one, and a "
            "row's past holds the values of others.",
            remedy,
        )

    def refuse_if_backwards(self) -> None:
        """Raise for a date index that is plainly reversed."""
        if self.is_backwards and self.dates.is_certain:
            raise ValueError(
                f"garch needs dates that run forward, and these fall from "
                f"{short_repr(self.dates.stamps[0])}; call {self.dates.remedy} first"
            )


def _share_repeated(*columns: Floats | Indices, keep: str | bool = "first") -> float:
    return float(pd.DataFrame(dict(enumerate(columns))).duplicated(keep=keep).mean())


def _key_of_panel(
    times: Floats, groups: Segments | None, candidates: Iterable[Labels]
) -> Labels | None:
    """Return the labels under which dates recur within the groups, if there are such."""
    codes = np.zeros(len(times), np.int64) if groups is None else groups.codes(len(times))
    known = ~np.isnan(times) & (codes >= 0)
    when = codes[known], times[known]
    if not _share_repeated(*when, keep=False) >= _RECURRING_SHARE:
        return None
    for labels in candidates:
        is_time = labels.dtype.kind == "m" or str(labels.name).lower() in _PARTS_OF_A_DAY
        if is_time or as_dates(labels) is not None:
            continue
        try:
            series, names = pd.factorize(labels)
        except TypeError:  # cells such as lists
            continue
        are_long = len(names) * _FEWEST_ROWS_OF_A_SERIES <= len(times)
        if are_long and _share_repeated(*when, series[known]) <= 1 - _TOLD_APART_SHARE:
            return labels
    return None


def _are_clock_changes(dates: Dates, steps: Floats, rows: Indices) -> bool:
    """Tell whether naive times fall only by up to an hour, on a night in autumn."""
    stamps = dates.stamps
    if not isinstance(stamps, pd.DatetimeIndex) or stamps.tz is not None:
        return False
    falls = steps < 0
    after = stamps[rows[falls]]
    is_autumn_night = after.month.isin(_AUTUMNS) & after.hour.isin(_NIGHT)
    is_once_a_year = after.normalize().nunique() == after.year.nunique()
    return bool(is_autumn_night.all() and is_once_a_year and steps.min() >= -HOUR)


def disorder_of(
    dates: Dates | None, labels: Iterable[Labels], groups: Segments | None = None
) -> Disorder | None:
    """Return how dates fail to run forward in each group. `labels` may hold a key."""
    if dates is None or (dates.stamps.is_monotonic_increasing and dates.stamps.is_unique):
        return None
    times = dates.times()
    steps, rows = steps_within(times, groups)
    if (steps > 0).all():
        return None
    key = _key_of_panel(times, groups, labels)
    falls = steps < 0
    if key is None and not falls.any():
        return None
    is_backwards = falls.sum() > BACKWARDS * np.count_nonzero(steps > 0)
    is_clock_change = _are_clock_changes(dates, steps, rows)
    first_fall = rows[falls.argmax()]
    is_grouped = groups is not None
    return Disorder(dates, is_grouped, first_fall, is_backwards, key, is_clock_change)
