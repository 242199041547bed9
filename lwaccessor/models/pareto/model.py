"""The generalized Pareto law of one tail, fitted to the extremes alone.

    P(y > threshold + x | y > threshold) = (1 + shape x / scale)**(-1 / shape)

The estimates are medians of the posterior, and the tail index is 1 / shape.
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
from lwaccessor.engine.segments import chunks
from lwaccessor.engine.sources import InMemory, Source
from lwaccessor.kernels.compiler import Floats, Record
from lwaccessor.kernels.layout import CONSTANT, HIGH, LOW, NOBS, OK, STATUS, TOO_FEW
from lwaccessor.kernels.pareto import drivers, excesses
from lwaccessor.kernels.pareto.posterior import SHAPE_POINTS
from lwaccessor.messages import held_back, report
from lwaccessor.models.base import Model
from lwaccessor.models.fields import FACTS, Detail
from lwaccessor.models.outcomes import USUAL_OUTCOMES, Outcome
from lwaccessor.models.pareto.checks import check_quantiles, check_tail
from lwaccessor.models.pareto.clusters import (
    Gap,
    Peaks,
    are_clustered,
    in_time_order,
    with_peaks,
)
from lwaccessor.models.pareto.levels import Levels

TAIL_TABLE = (
    *("nobs", "status", "threshold", "exceedances", "scale", "expected_shortfall"),
    *("shape", "shape_lower", "shape_upper"),
    *("tail_index", "tail_index_lower", "tail_index_upper"),
    *("quantile", "quantile_lower", "quantile_upper"),
    *("anderson_darling", "q"),
)
# The columns that have a field for each level, which `at_level` names.
OF_A_LEVEL = ("expected_shortfall", "quantile", "quantile_lower", "quantile_upper", "q")
CURVE_FIELDS = tuple(f"loglik@{k}" for k in range(SHAPE_POINTS))
PRIOR_FIELDS = tuple(f"prior@{k}" for k in range(SHAPE_POINTS))

# Between two looks at Ctrl-C.
_FITS_AT_ONCE = 1 << 13
_VALUES_AT_ONCE = 1 << 21

# Takes some segments, what is given for each, their priors, the state, work space and out.
_Kernel: TypeAlias = Callable[[Loaded, Floats, Floats, Record, Floats, Floats], None]


def at_level(name: str, level: int) -> str:
    """Return the field that holds a column's figure for one of the levels."""
    return f"{name}@{level}"


@dataclass(frozen=True)
class Pareto(Model):
    """A tail, and the quantiles in it that are asked for.

    Its jobs may be given fields: a "threshold" for each fit, and `PRIOR_FIELDS`.
    """

    levels: Levels
    threshold: float | None = None
    limit: float | None = None
    level: float = 0.95
    top: float | None = None
    gap: Gap | None = None

    @property
    def side(self) -> int:
        """1 for the upper tail, and -1 for the lower."""
        return self.levels.side

    @property
    def needs_whole_series(self) -> bool:
        """Whether the largest values of each part of a series are not enough."""
        return self.gap is not None or self.levels.needs_dates

    def field_names(self, detail: Detail = Detail.PARAMS) -> list[str]:
        shared = [name for name in (*TAIL_TABLE, *FACTS) if name not in OF_A_LEVEL]
        levels = range(len(self.levels.values))
        return [
            *dict.fromkeys(shared),
            *(at_level(name, k) for k in levels for name in OF_A_LEVEL),
        ]

    def fit(self, source: Source, detail: Detail) -> Fields:
        return self.estimate(source)

    def outcomes(self, fields: Fields) -> list[Outcome]:
        what = (
            "under 5 values exceed the threshold short of any limit, or there are under "
            "min_periods, so no tail was fitted"
        )
        remedy = "Pass a larger top=, or fit more rows at once."
        return [Outcome(TOO_FEW, what, remedy), *USUAL_OUTCOMES]

    def estimate(self, source: Source, given: Fields | None = None) -> Fields:
        """Fit every segment, and report the tails that the law does not suit."""
        tails = _Tails(self, source, given or {})
        results = tails.fit()
        fields = self._named(tails, results)
        pile = self.side * results[drivers.PILE]
        check_tail(fields, results[drivers.MISFIT], pile, tails.has_threshold)
        quantiles = results[drivers.LEVELS + drivers.QUANTILE :: drivers.PER_LEVEL]
        check_quantiles(fields, self.side * quantiles, self.side)
        if self.gap is None and isinstance(source, InMemory):
            self._check_clusters(source, given or {}, results, fields["nobs"])
        return fields

    def curves(self, source: Source, given: Fields | None = None) -> Fields:
        """Return `CURVE_FIELDS`: the log-likelihood of each shape, or NaN with no tail."""
        tails = _Tails(self, source, given or {})
        curves = dict(zip(CURVE_FIELDS, tails.curves(), strict=True))
        return curves | {"threshold": tails.thresholds}

    def extremes(self, source: InMemory) -> Floats:
        """Return one series' values, or with a gap its peaks, from the most extreme on."""
        values = source.values[0]
        if self.gap is not None:
            source, peaks = with_peaks(source, self.side, self.gap)
            (chunk,) = chunks(1, source.segments)
            values, _, stops = peaks.of(
                chunk.load(source.values, source.segments), np.zeros(1)
            )
            values = values[: stops[0]]
        return np.sort(values[np.isfinite(values)])[:: -self.side]

    def _check_clusters(
        self, source: InMemory, given: Fields, results: Floats, nobs: Floats
    ) -> None:
        clustered = are_clustered(
            results[drivers.FOLLOWERS], results[drivers.EXCEEDANCES], nobs
        )
        if not clustered.any():
            return
        # Rows without dates may well be sorted by size, and so may rows that have them.
        clock = source.clock()
        if clock is None or not clock.is_dated:
            return
        ordered = in_time_order(source, clock)
        if ordered.segments is not source.segments:
            with held_back():
                results = _Tails(self, ordered, given).fit()
            clustered = are_clustered(
                results[drivers.FOLLOWERS], results[drivers.EXCEEDANCES], nobs
            )
        report(
            "The extremes come in clusters in {fits}, as the days of one flood do, so the "
            "intervals are too short and events seem too frequent.",
            'Count each cluster once, as with gap="7D", or for returns use the '
            "standardized residuals of garch().",
            where=clustered,
        )

    @np.errstate(all="ignore")
    def _named(self, tails: "_Tails", results: Floats) -> Fields:
        """Return the kernel's results as fields, in the data's own sign."""
        fields = {name: tails.scan[row] for name, row in FACTS.items()}
        is_constant = tails.is_constant

        # Adding 0 turns -0.0 into 0.0.
        as_value = np.where(is_constant, fields["low"], self.side * results + 0.0)
        as_index = np.where(results <= 0, np.inf, 1 / results)

        fields |= {
            "status": np.where(is_constant, CONSTANT, results[drivers.STATUS]),
            "threshold": as_value[drivers.THRESHOLD],
            "exceedances": results[drivers.EXCEEDANCES],
            "scale": results[drivers.SCALE],
            "shape": results[drivers.SHAPE],
            "shape_lower": results[drivers.SHAPE_LOWER],
            "shape_upper": results[drivers.SHAPE_UPPER],
            "tail_index": as_index[drivers.SHAPE],
            "tail_index_lower": as_index[drivers.SHAPE_UPPER],
            "tail_index_upper": as_index[drivers.SHAPE_LOWER],
            "anderson_darling": results[drivers.ANDERSON_DARLING],
        }
        lower, upper = (drivers.INNER, drivers.OUTER)[:: self.side]
        for level, q in enumerate(tails.probabilities):
            first = drivers.LEVELS + drivers.PER_LEVEL * level
            of_level = {
                "expected_shortfall": as_value[first + drivers.SHORTFALL],
                "quantile": as_value[first + drivers.QUANTILE],
                "quantile_lower": as_value[first + lower],
                "quantile_upper": as_value[first + upper],
                "q": np.full(is_constant.shape, q),
            }
            fields |= {at_level(name, level): one for name, one in of_level.items()}
        return fields


class _Tails:
    """The tails of a source's segments, made ready for the kernels.

    The kernels see every value times `side`, so that the tail is always the upper one.
    """

    def __init__(self, model: Pareto, source: Source, given: Fields) -> None:
        self._model = model
        self._limit = math.inf if model.limit is None else model.side * model.limit
        self._score = -float(scipy.special.ndtri((1 - model.level) / 2))
        self.scan = source.scan()
        self.probabilities = model.levels.probabilities(source)
        self._shares = 1 - self.probabilities if model.side > 0 else self.probabilities
        self._priors = [given[name] for name in PRIOR_FIELDS if name in given]

        self.has_threshold = "threshold" in given or model.threshold is not None
        default = math.nan if model.threshold is None else model.threshold
        self.thresholds = np.full(self.scan[NOBS].shape, given.get("threshold", default))

        has_enough = self.scan[STATUS] == OK
        low = self.scan[LOW]
        self.is_constant = (
            has_enough & (low == self.scan[HIGH]) & (model.side * low < self._limit)
        )
        self._is_fitted = (
            has_enough & ~self.is_constant & ~np.isnan(self._shares).any(axis=0)
        )
        if self.has_threshold:
            self._is_fitted &= ~np.isnan(self.thresholds)

        bounds = [one for one in (model.limit, model.threshold) if one is not None]
        self._source = source.mapped(partial(_snapped, bounds)) if bounds else source
        self._peaks: Peaks | None = None
        if model.gap is not None:
            self._source, self._peaks = with_peaks(self._source, model.side, model.gap)

    def fit(self) -> Floats:
        """Return the rows of `drivers.fit_tails`."""

        def kernel(
            chunk: Loaded,
            givens: Floats,
            priors: Floats,
            state: Record,
            work: Floats,
            out: Floats,
        ) -> None:
            drivers.fit_tails(*chunk, givens, priors, self._score, state, work, out)

        return self._visit(kernel, drivers.LEVELS + drivers.PER_LEVEL * len(self._shares))

    def curves(self) -> Floats:
        """Return the rows of `drivers.fit_curves`."""

        def kernel(
            chunk: Loaded,
            givens: Floats,
            priors: Floats,
            state: Record,
            work: Floats,
            out: Floats,
        ) -> None:
            drivers.fit_curves(*chunk, givens, state, work, out)

        return self._visit(kernel, SHAPE_POINTS)

    def _needed(self, count: int) -> int:
        """Return how many of so many values decide the fit, ties included."""
        wanted = excesses.usual_count(self._model.top or math.nan, count)
        needed = int(excesses.POINT_MASS + 2) * wanted
        if self._model.limit is not None:
            needed *= excesses.DEEPER
        shares = self._shares[~np.isnan(self._shares)]
        return max(needed, drivers.rank_at(count, shares.max(initial=0), self._score) + 2)

    def _visit(self, kernel: _Kernel, rows: int) -> Floats:
        side = self._model.side
        counts = np.where(self._is_fitted, self.scan[NOBS], 0.0)
        first_rows = self._source.segments.starts
        columns = [
            counts,
            counts,
            side * self.thresholds,
            *self._shares,
            *self._priors,
            first_rows,
        ]
        given = np.empty((len(columns), *counts.shape))
        for row, column in zip(given, columns, strict=True):
            row[:] = column
        kept_from = np.fmin.reduce(side * self.thresholds, axis=None, initial=self._limit)
        largest = Largest(side, float(kept_from), self._needed)
        return self._source.visit_largest(
            partial(self._on_chunk, kernel), rows, given, largest
        )

    def _on_chunk(
        self, kernel: _Kernel, chunk: Loaded, given: Floats, out: Floats
    ) -> Iterator[float]:
        values, starts, stops = chunk
        state = scratch(drivers.STATE)
        state["top"]["side"] = self._model.side
        state["top"]["limit"] = self._limit
        state["top"]["wanted"] = self._model.top or math.nan
        longest = int((stops - starts).max(initial=0))
        work = np.empty((2, longest + 1))
        priors_from = drivers.SHARES + len(self._shares)
        step = _FITS_AT_ONCE
        if self._peaks is not None:
            # Each window has its own peaks, which take room.
            step = max(1, min(step, _VALUES_AT_ONCE // (longest + 1)))
        for first in range(0, len(starts), step):
            some = slice(first, first + step)
            segments = values, starts[some], stops[some]
            givens = given[:priors_from, some].T.copy()
            priors = given[priors_from:-1, some].T.copy()
            if self._peaks is not None:
                segments = self._peaks.of(segments, first_rows=given[-1, some])
                _, peak_starts, peak_stops = segments
                givens[:, drivers.CANDIDATES] = peak_stops - peak_starts
            results = np.full((len(givens), len(out)), np.nan)
            kernel(segments, givens, priors, state, work, results)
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
