"""The tails of a source's segments, made ready for the kernels, and the calls of those.

The kernels see every value times `side`, so that the tail is always the upper one.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Matrix
from lwaccessor.engine.kernel_calls import Loaded
from lwaccessor.engine.largest import Largest
from lwaccessor.engine.memory import scratch
from lwaccessor.engine.sources import Source
from lwaccessor.kernels.compiler import Floats, Indices, Record
from lwaccessor.kernels.layout import HIGH, LOW, NOBS, OK, STATUS
from lwaccessor.kernels.pareto import drivers, excesses
from lwaccessor.kernels.pareto.posterior import SHAPE_POINTS
from lwaccessor.models.pareto.clusters import Gap, Peaks, with_peaks

# Between two looks at Ctrl-C.
_FITS_AT_ONCE = 1 << 13
_VALUES_AT_ONCE = 1 << 21

# Takes some segments, what is given for each, their priors, the state, work space and out.
_Kernel: TypeAlias = Callable[[Loaded, Floats, Floats, Record, Floats, Floats], None]


@dataclass(frozen=True)
class Selection:
    """Which of a segment's values are its tail."""

    side: int
    threshold: float | None = None
    limit: float | None = None
    top: float | None = None
    gap: Gap | None = None


class Tails:
    """Some fits to come. `given` may hold a "threshold" and a "prior" for each."""

    def __init__(self, selection: Selection, source: Source, given: Fields) -> None:
        side = selection.side
        self._selection = selection
        self._limit = math.inf if selection.limit is None else side * selection.limit
        self.scan = source.scan()
        self.shape = self.scan[NOBS].shape
        self._priors = given.get("prior", np.empty((*self.shape, 0)))

        self.has_threshold = "threshold" in given or selection.threshold is not None
        default = math.nan if selection.threshold is None else selection.threshold
        self._thresholds = np.full(self.shape, side * given.get("threshold", default))
        if np.isinf(self._thresholds).any():
            raise ValueError("threshold must be finite, or NaN for a fit that has none")

        has_enough = self.scan[STATUS] == OK
        low = self.scan[LOW]
        self.is_constant = (
            has_enough & (low == self.scan[HIGH]) & (side * low < self._limit)
        )
        self._is_fitted = has_enough & ~self.is_constant
        if self.has_threshold:
            self._is_fitted &= ~np.isnan(self._thresholds)

        bounds = [one for one in (selection.limit, selection.threshold) if one is not None]
        self._source = source.mapped(partial(_snapped, bounds)) if bounds else source
        self._peaks: Peaks | None = None
        if selection.gap is not None:
            self._source, self._peaks = with_peaks(self._source, side, selection.gap)

    def fit(self, shares: Floats, level: float) -> Floats:
        """Return the rows of `drivers.fit_tails`, for the quantiles with these beyond."""
        score = -float(scipy.special.ndtri((1 - level) / 2))
        self._is_fitted &= ~np.isnan(shares).any(axis=-1)

        def kernel(
            chunk: Loaded,
            givens: Floats,
            priors: Floats,
            state: Record,
            work: Floats,
            out: Floats,
        ) -> None:
            drivers.fit_tails(*chunk, givens, priors, score, state, work, out)

        def needed(count: int) -> int:
            greatest = np.fmax.reduce(shares, axis=None, initial=0.0)
            return max(self._needed(count), drivers.rank_at(count, greatest, score) + 2)

        rows = drivers.LEVELS + drivers.PER_LEVEL * shares.shape[-1]
        return self._visit(kernel, rows, shares, needed)

    def curves(self) -> Floats:
        """Return each fit's log-likelihood of the shapes, along a last axis."""

        def kernel(
            chunk: Loaded,
            givens: Floats,
            priors: Floats,
            state: Record,
            work: Floats,
            out: Floats,
        ) -> None:
            drivers.fit_curves(*chunk, givens, state, work, out)

        curves = self._visit(kernel, SHAPE_POINTS, np.empty(0), self._needed)
        return np.moveaxis(curves, 0, -1)

    def _needed(self, count: int) -> int:
        """Return how many of so many values decide the fit, ties included."""
        wanted = excesses.usual_count(self._selection.top or math.nan, count)
        needed = int(excesses.POINT_MASS + 2) * wanted
        if self._selection.limit is not None:
            needed *= excesses.DEEPER
        return needed

    def _visit(
        self, kernel: _Kernel, rows: int, levels: Floats, needed: Callable[[int], int]
    ) -> Floats:
        givens = np.empty((*self.shape, drivers.ASKED + levels.shape[-1]))
        counts = np.where(self._is_fitted, self.scan[NOBS], 0.0)
        givens[..., drivers.COUNT] = givens[..., drivers.CANDIDATES] = counts
        givens[..., drivers.GIVEN_THRESHOLD] = self._thresholds
        givens[..., drivers.ASKED :] = levels
        kept_from = np.fmin.reduce(self._thresholds, axis=None, initial=self._limit)
        largest = Largest(self._selection.side, float(kept_from), needed)
        call = partial(self._on_chunk, kernel, givens)
        return self._source.visit_largest(call, rows, np.indices(self.shape), largest)

    def _on_chunk(
        self, kernel: _Kernel, givens: Floats, chunk: Loaded, places: Indices, out: Floats
    ) -> Iterator[float]:
        """Fit a chunk. `places` has the series and the segment of each of its fits."""
        values, starts, stops = chunk
        state = scratch(drivers.STATE)
        state["top"]["side"] = self._selection.side
        state["top"]["limit"] = self._limit
        state["top"]["wanted"] = self._selection.top or math.nan
        longest = int((stops - starts).max(initial=0))
        work = np.empty((2, longest + 1))
        step = _FITS_AT_ONCE
        if self._peaks is not None:
            # Each window has its own peaks, which take room.
            step = max(1, min(step, _VALUES_AT_ONCE // (longest + 1)))
        for first in range(0, len(starts), step):
            some = slice(first, first + step)
            series, segments = places[:, some]
            loaded = values, starts[some], stops[some]
            given = givens[series, segments]
            if self._peaks is not None:
                loaded = self._peaks.of(loaded, self._source.segments.starts[segments])
                _, peak_starts, peak_stops = loaded
                given[:, drivers.CANDIDATES] = peak_stops - peak_starts
            priors = np.ascontiguousarray(self._priors[series, segments])
            results = np.full((len(given), len(out)), np.nan)
            kernel(loaded, given, priors, state, work, results)
            out[:, some] = results.T
            yield min(some.stop / len(starts), 1.0)


def _snapped(bounds: list[float], values: Matrix) -> Floats:
    """Put on a bound the values that miss it only by float32's rounding, or by noise."""
    snapped = np.array(values, float)
    for bound in bounds:
        with np.errstate(over="ignore"):
            narrow = float(np.float32(bound))
            is_near = np.abs(snapped - bound) <= 1e-12 * abs(bound)
        snapped[is_near | ((snapped == narrow) & math.isfinite(narrow))] = bound
    return snapped
