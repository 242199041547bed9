"""Which quantiles of a tail are asked for: by their probability, or by return period."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lwaccessor.engine.segments import Segments
from lwaccessor.engine.sources import InMemory, Source
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.messages import report

# A step between dates is regular within this share of the median step.
_REGULAR_WITHIN = 0.15
_LEAST_REGULAR_SHARE = 0.6


class Levels(Protocol):
    """Some quantiles, all on one side: 1 for the upper tail, and -1 for the lower."""

    @property
    def side(self) -> int:
        """The tail."""

    @property
    def values(self) -> tuple[float, ...]:
        """The numbers that were asked for."""

    @property
    def argument(self) -> str:
        """The argument that they were given as."""

    @property
    def needs_dates(self) -> bool:
        """Whether the probabilities depend on the rows' dates."""

    def probabilities(self, source: Source) -> Floats:
        """Return each q, along a first axis, for one segment or for each."""


@dataclass(frozen=True)
class Probabilities:
    """Quantiles by their probability."""

    side: int
    values: tuple[float, ...]

    argument = "q"
    needs_dates = False

    def probabilities(self, source: Source) -> Floats:
        return np.array(self.values, float)[:, None]


@dataclass(frozen=True)
class ReturnPeriods:
    """The levels that are exceeded once in so many years, on average."""

    side: int
    values: tuple[float, ...]
    per_year: float | None

    argument = "return_period"

    @property
    def needs_dates(self) -> bool:
        return self.per_year is None

    def probabilities(self, source: Source) -> Floats:
        per_year = self.per_year or _rows_per_year(source)
        shares = 1 / (np.array(self.values, float)[:, None] * per_year)
        # Every row exceeds a level whose period is shorter than their step.
        shares[shares >= 1] = np.nan
        return 1 - shares if self.side > 0 else shares


@np.errstate(all="ignore")
def _rows_per_year(source: Source) -> Floats:
    """Return each segment's rows over the years that they span."""
    segments = source.segments
    if not np.any(segments.stops > segments.starts):
        return np.full(len(segments), np.nan)
    clock = source.clock()
    if clock is None or not clock.is_dated:
        raise ValueError(
            "return_period counts years, and the rows have no dates; pass per_year=, the "
            "number of rows in a year"
        )
    if not isinstance(source, InMemory):
        segments = Segments.whole(len(clock.times))
    # All of a segment's rows count, whichever series they are of.
    segments = segments.in_time_order(clock._replace(series=None))
    times = clock.times[segments.rows(0, len(clock.times))]
    is_dated = ~np.isnan(times)
    dated_before = np.append(0, np.cumsum(is_dated))
    times = np.append(times[is_dated], np.nan)
    first = dated_before[segments.starts]
    last = np.maximum(dated_before[segments.stops] - 1, first)
    steps_between = np.diff(times) / clock.year
    _check_holes(steps_between, first, last, source)
    # n rows make n - 1 steps.
    rate = (last - first) * clock.year / np.abs(times[last] - times[first])
    return np.where(np.isfinite(rate), rate, np.nan)


def _check_holes(steps: Floats, first: Indices, last: Indices, source: Source) -> None:
    """Report steps of over a year, between rows whose dates are otherwise regular."""
    forward = steps[steps > 0]
    if not len(forward) or forward.max() <= 1:
        return
    usual = np.median(forward)
    if np.mean(np.abs(forward / usual - 1) < _REGULAR_WITHIN) < _LEAST_REGULAR_SHARE:
        return
    holes_before = np.append(0, np.cumsum(steps > max(1, 1.5 * usual)))
    has_hole = holes_before[last] > holes_before[first]
    report(
        "The dates leave a hole of over a year in {fits}, which counts as time in which "
        "nothing happened and makes levels too mild.",
        "If it was not observed, reindex so that its rows are NaN, or pass per_year=.",
        where=np.broadcast_to(has_hole, (source.series_count, len(has_hole))),
    )
