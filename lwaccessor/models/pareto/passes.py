"""The tails of a source's segments, made ready for the kernels, and the calls of those.

The kernels see every value times `side`, so that the tail is always the upper one.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats, Indices, Matrix
from lwaccessor.engine.kernel_calls import Loaded
from lwaccessor.engine.largest import Largest
from lwaccessor.engine.memory import scratch
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.sources import InMemory
from lwaccessor.engine.threads import interruptibly
from lwaccessor.kernels.compiler import Record
from lwaccessor.kernels.layout import HIGH, LOW, NOBS, OK, STATUS
from lwaccessor.kernels.pareto import drivers, excesses, layout
from lwaccessor.kernels.pareto.posterior import SHAPE_POINTS
from lwaccessor.kernels.pareto.quantiles import Quantiles, binomial_quantile
from lwaccessor.models.pareto.clusters import Gap, Peaks, with_peaks
from lwaccessor.models.pareto.trends import Years, years_of

# Between two looks at Ctrl-C.
_FITS_AT_ONCE = 1 << 13
_VALUES_AT_ONCE = 1 << 23
# A heap of more values than this leaves the cache, and NumPy sorts them all sooner.
_LARGEST_HEAP = 1 << 16

# Takes some segments, what is given for each, their priors, the state, work space and out.
_Kernel: TypeAlias = Callable[
    [Floats, Indices, Indices, Floats, Floats, Record, Floats, Floats], None
]


@dataclass(frozen=True)
class Selection:
    """Which of a segment's values are its tail."""

    side: int
    threshold: float | None = None
    limit: float | None = None
    top: float | None = None
    gap: Gap | None = None


class Asked(NamedTuple):
    """A question, its levels along a last axis, and how far into the data they reach."""

    question: type[layout.Question]
    levels: Floats
    greatest_share: float = 0.0
    least_value: float = math.inf


NOTHING_ASKED = Asked(Quantiles, np.empty(0))


class Tails:
    """Some fits to come. `given` may hold a "threshold" and a "prior" for each."""

    def __init__(
        self, selection: Selection, source: Source, given: Fields, min_count: int
    ) -> None:
        side = selection.side
        self._selection = selection
        self._limit = math.inf if selection.limit is None else side * selection.limit
        self.scan = source.scan()
        self.shape = self.scan[NOBS].shape
        self._priors = given.get("prior", np.empty((*self.shape, 0)))

        self.has_threshold = "threshold" in given or selection.threshold is not None
        default = math.nan if selection.threshold is None else selection.threshold
        self._thresholds = np.full(self.shape, side * given.get("threshold", default))
        if self.has_threshold and np.isinf(self._thresholds).any():
            raise ValueError("threshold must be finite, or NaN for a fit that has none")

        has_enough = (self.scan[STATUS] == OK) & (self.scan[NOBS] >= min_count)
        low = self.scan[LOW]
        is_one_value = (low == self.scan[HIGH]) & (side * low < self._limit)
        self.is_constant = has_enough & is_one_value
        self._is_fitted = has_enough & ~self.is_constant
        if self.has_threshold:
            self._is_fitted &= ~np.isnan(self._thresholds)

        bounds = [one for one in (selection.limit, selection.threshold) if one is not None]
        self._source = source.mapped(partial(_snapped, bounds)) if bounds else source
        self._peaks: Peaks | None = None
        if selection.gap is not None:
            self._source, self._peaks = with_peaks(self._source, side, selection.gap)

    def fit(self, asked: Asked, level: float, per_year: Floats | None = None) -> Floats:
        """Return the rows of `layout`, with intervals of some coverage.

        Given the rows in a year, it also looks for trends, while the values are at hand.
        """
        years = None
        if per_year is not None and isinstance(self._source, InMemory):
            years = years_of(self._source, per_year)
        score = -float(scipy.special.ndtri((1 - level) / 2))
        kernel = partial(drivers.fit_tails, asked.question(score))
        rows = layout.LEVELS + layout.PER_LEVEL * asked.levels.shape[-1]
        return self._visit(kernel, rows, asked, score, years)

    def curves(self) -> Floats:
        """Return each fit's log-likelihood of the shapes, along a last axis."""
        curves = self._visit(_fit_curves, SHAPE_POINTS, NOTHING_ASKED, 0.0)
        return np.moveaxis(curves, 0, -1)

    def _usual_count(self, count: float) -> int:
        return excesses.usual_count(self._selection.top or math.nan, count)

    def _visit(
        self,
        kernel: _Kernel,
        rows: int,
        asked: Asked,
        score: float,
        years: Years | None = None,
    ) -> Floats:
        givens = np.empty((*self.shape, layout.ASKED + asked.levels.shape[-1]))
        counts = np.where(self._is_fitted, self.scan[NOBS], 0.0)
        givens[..., layout.COUNT] = givens[..., layout.CANDIDATES] = counts
        givens[..., layout.GIVEN_THRESHOLD] = self._thresholds
        givens[..., layout.ASKED :] = asked.levels

        def needed(count: int) -> int:
            """Return how many of so many values decide the results, ties included."""
            of_fit = int(excesses.POINT_MASS + 2) * self._usual_count(count)
            if self._selection.limit is not None:
                of_fit *= excesses.DEEPER
            rank = binomial_quantile(count, asked.greatest_share, score)
            return max(of_fit, math.ceil(rank) + 2)

        bound = min(self._limit, asked.least_value)
        kept_from = np.fmin.reduce(self._thresholds, axis=None, initial=bound)
        largest = Largest(self._selection.side, float(kept_from), needed)
        call = partial(self._on_chunk, kernel, givens, asked.greatest_share, years)
        return self._source.visit_largest(call, rows, np.indices(self.shape), largest)

    def _on_chunk(
        self,
        kernel: _Kernel,
        givens: Floats,
        share: float,
        years: Years | None,
        chunk: Loaded,
        places: Indices,
        out: Floats,
    ) -> Iterator[float]:
        """Fit a chunk. `places` has the series and the segment of each of its fits."""
        values, starts, stops = chunk
        series_of, segment_of = places
        state = scratch(drivers.STATE)
        state["top"]["side"] = self._selection.side
        state["top"]["limit"] = self._limit
        state["top"]["wanted"] = self._selection.top or math.nan
        longest = int((stops - starts).max(initial=0))
        work = np.empty((layout.WORK_ROWS, longest + 1))
        step = _FITS_AT_ONCE
        if self._peaks is not None:
            # Each window has its own peaks, which take room.
            step = max(1, min(step, _VALUES_AT_ONCE // (longest + 1)))
        for first in range(0, len(starts), step):
            some = np.arange(first, min(first + step, len(starts)))
            loaded = values, starts[some], stops[some]
            if self._peaks is not None:
                first_rows = self._source.segments.starts[segment_of[some]]
                peaks, peak_starts, peak_stops = self._peaks.of(loaded, first_rows)
                # Windows that share their peaks come first, and slide from one to the next.
                order = np.argsort(peak_starts, kind="stable")
                some = some[order]
                loaded = peaks, peak_starts[order], peak_stops[order]
            fits = series_of[some], segment_of[some]
            given = givens[fits]
            if self._peaks is not None:
                _, peak_starts, peak_stops = loaded
                given[:, layout.CANDIDATES] = peak_stops - peak_starts
            priors = np.ascontiguousarray(self._priors[fits])
            results = np.full((len(given), len(out)), np.nan)
            run = partial(kernel, *loaded, given, priors, state, work, results)
            is_long = len(starts) == 1 and longest > _LARGEST_HEAP
            if is_long and self._sort_if_deep(loaded, given[0], share, work):
                state["top"]["is_sorted"] = True
                interruptibly(run)
            else:
                run()
            out[:, some] = results.T
            yield min((first + step) / len(starts), 1.0)
        if years is not None:
            side = self._selection.side
            out[layout.TREND] = years.scores(chunk, series_of, segment_of, side)

    def _sort_if_deep(
        self, loaded: Loaded, given: Floats, share: float, work: Floats
    ) -> bool:
        """Hold a lone segment's values in order, if the fit needs very many of them."""
        values, (start,), (stop,) = loaded
        values = values[start:stop]
        side = self._selection.side
        depth = max(self._usual_count(given[layout.COUNT]), share * given[layout.COUNT])
        if self.has_threshold:
            depth += np.count_nonzero(side * values > given[layout.GIVEN_THRESHOLD])
        if depth <= _LARGEST_HEAP:
            return False
        # Rising values of the other sign are the falling ones that the kernel wants.
        held = work[layout.HELD, : len(values)]
        np.multiply(values, -side, out=held)
        held[~(held > -self._limit)] = np.inf
        held.sort()
        np.negative(held, out=held)
        return True


def _fit_curves(
    values: Floats,
    starts: Indices,
    stops: Indices,
    givens: Floats,
    priors: Floats,
    state: Record,
    work: Floats,
    out: Floats,
) -> None:
    """Call the kernel of the curves, which has no use for priors."""
    drivers.fit_curves(values, starts, stops, givens, state, work, out)


def _snapped(bounds: list[float], values: Matrix) -> Floats:
    """Put on a bound the values that miss it only by float32's rounding, or by noise."""
    snapped = np.array(values, float)
    for bound in bounds:
        with np.errstate(over="ignore"):
            narrow = float(np.float32(bound))
            is_near = np.abs(snapped - bound) <= 1e-12 * abs(bound)
        snapped[is_near | ((snapped == narrow) & math.isfinite(narrow))] = bound
    return snapped
