"""Whether a record's yearly extremes have a trend, which makes a return level obsolete."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from lwaccessor.engine.arrays import Floats, Indices, Mask
from lwaccessor.engine.kernel_calls import Loaded
from lwaccessor.engine.segments import MINUTE, Clock, Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.kernels.pareto import trends
from lwaccessor.messages import report
from lwaccessor.models.pareto.checks import alarm_level

# Years begin this share of a year early, so that no 1 January falls into the one before.
_SLACK = 0.01


class Years(Protocol):
    """The year of each row of a source."""

    def scores(
        self, chunk: Loaded, series: Indices, segments: Indices, side: int
    ) -> Floats:
        """Return Mann and Kendall's score for some fits, or NaN for too few years."""


def _work(years: int) -> Floats:
    return np.empty((trends.WORK_ROWS, years + trends.PADDING))


@dataclass(frozen=True)
class _ByDate:
    """Runs of rows that lie in one calendar year, and each segment's first run."""

    lengths: Indices
    years: Indices
    first_runs: Indices

    def scores(
        self, chunk: Loaded, series: Indices, segments: Indices, side: int
    ) -> Floats:
        out = np.empty(len(segments))
        runs = self.first_runs[segments], self.lengths, self.years
        trends.trends_by_date(*chunk, *runs, float(side), _work(self.years.max() + 1), out)
        return out


@dataclass(frozen=True)
class _ByRow:
    """Rows with no dates, of which so many make a year in each fit."""

    per_year: Floats

    def scores(
        self, chunk: Loaded, series: Indices, segments: Indices, side: int
    ) -> Floats:
        _, starts, stops = chunk
        per_year = np.maximum(self.per_year[series, segments], 1.0)
        out = np.full(len(segments), np.nan)
        work = _work(int((stops - starts).max()))
        trends.trends_by_row(*chunk, per_year, float(side), work, out)
        return out


def _by_date(clock: Clock, segments: Segments) -> _ByDate | None:
    times = clock.times[segments.rows(0, int(segments.owned[-1]))]
    years = np.floor(times * (1 / clock.year) + _SLACK)
    begins = np.append(True, years[1:] != years[:-1])
    begins[segments.starts[segments.starts < len(years)]] = True
    firsts = np.flatnonzero(begins)
    years = years[firsts] - np.fmin.reduce(years[firsts])
    if not np.fmax.reduce(years) >= trends.FEWEST_YEARS - 1:
        return None
    lengths = np.diff(firsts, append=len(times))
    numbers = np.where(np.isnan(years), -1, years).astype(np.int64)
    return _ByDate(lengths, numbers, firsts.searchsorted(segments.starts))


def years_of(source: InMemory, per_year: Floats) -> Years | None:
    """Return the years of a source's rows, unless no fit counts any or has enough."""
    segments = source.segments
    longest = (segments.stops - segments.starts).max(initial=0)
    if segments.overlapping or longest < trends.FEWEST_YEARS or np.isnan(per_year).all():
        return None
    clock = source.clock()
    if clock is None or not clock.is_dated or clock.doubted:
        return _ByRow(per_year)
    # What to_datetime makes of whole years lies within the first minute of 1970.
    if max(abs(clock.times[0]), abs(clock.times[-1])) < MINUTE:
        return _ByRow(per_year)
    return _by_date(clock, segments)


def check_trends(scores: Floats, is_fitted: Mask) -> Mask:
    """Report the fits whose yearly extremes have a trend, and return them."""
    by_chance = -scipy.special.ndtri(alarm_level(scores.size) / 2)
    has_trend = is_fitted & (np.abs(scores) > by_chance)
    report(
        "The yearly extremes rise or fall over the record in {fits}, so its return periods "
        "do not hold for the years to come.",
        "Take out the trend first, or use only recent years.",
        where=has_trend,
    )
    return has_trend
