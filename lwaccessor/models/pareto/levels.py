"""What is asked of a tail, and the columns that answer it.

Arrays here have the shape of the fits, or one that broadcasts to it, and a last axis with
a place for each level that is asked for.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.sources import InMemory, Source
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.messages import report

# A step between dates is regular within this share of the median step.
_REGULAR_WITHIN = 0.15
_LEAST_REGULAR_SHARE = 0.6

SUMMARY_TABLE = (
    *("nobs", "status", "threshold", "exceedances", "scale", "expected_shortfall"),
    *("shape", "shape_lower", "shape_upper"),
    *("tail_index", "tail_index_lower", "tail_index_upper"),
    *("quantile", "quantile_lower", "quantile_upper"),
    *("anderson_darling", "q"),
)


class Answers(NamedTuple):
    """What the kernels found at each level, with values times `side`."""

    estimate: Floats
    # The ends of its interval: toward the body of the data, and away from it.
    inner: Floats
    outer: Floats
    shortfall: Floats


@dataclass(frozen=True)
class Levels(ABC):
    """Some places in a tail, all on one side: 1 for the upper, and -1 for the lower."""

    side: int
    values: tuple[float, ...]

    # The argument that they were given as, and the columns of the table.
    argument: ClassVar[str]
    columns: ClassVar[tuple[str, ...]] = SUMMARY_TABLE
    # The fields that have a figure for each level.
    by_level: ClassVar[tuple[str, ...]] = (
        *("quantile", "quantile_lower", "quantile_upper", "expected_shortfall", "q"),
    )

    @property
    def needs_dates(self) -> bool:
        """Whether the results depend on the rows' dates."""
        return False

    @abstractmethod
    def probabilities(self, source: Source) -> Floats:
        """Return each q."""

    def named(self, answers: Answers, q: Floats) -> Fields:
        """Return the fields of `by_level`, in the data's own sign."""
        if self.side > 0:
            lower, upper = answers.inner, answers.outer
        else:
            lower, upper = answers.outer, answers.inner
        values = {
            "quantile": answers.estimate,
            "quantile_lower": lower,
            "quantile_upper": upper,
            "expected_shortfall": answers.shortfall,
        }
        # Adding 0 turns -0.0 into 0.0.
        fields = {name: self.side * one + 0.0 for name, one in values.items()}
        return fields | {"q": np.full(lower.shape, q)}


@dataclass(frozen=True)
class Probabilities(Levels):
    """Quantiles by their probability."""

    argument = "q"

    def probabilities(self, source: Source) -> Floats:
        return np.array(self.values, float)


@dataclass(frozen=True)
class ReturnPeriods(Levels):
    """The levels that are exceeded once in so many years, on average."""

    per_year: float | None

    argument = "return_period"

    @property
    def needs_dates(self) -> bool:
        return self.per_year is None

    def probabilities(self, source: Source) -> Floats:
        per_year = self.per_year or _rows_per_year(source)[:, None]
        shares = 1 / (np.array(self.values, float) * per_year)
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
