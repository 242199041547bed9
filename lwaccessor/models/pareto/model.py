"""The generalized Pareto distribution of one tail, fitted to the extremes alone.

    P(y > threshold + x | y > threshold) = (1 + shape x / scale)**(-1 / shape)

The estimates are medians of the posterior, and the tail index is 1 / shape.
"""

from dataclasses import dataclass

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Mask
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.segments import chunks
from lwaccessor.engine.sources import InMemory
from lwaccessor.kernels.layout import CONSTANT, NOBS, OK, TOO_FEW
from lwaccessor.kernels.pareto import layout
from lwaccessor.kernels.pareto.posterior import SHAPE_POINTS
from lwaccessor.models.base import Model
from lwaccessor.models.fields import FACTS
from lwaccessor.models.outcomes import USUAL_OUTCOMES, Outcome
from lwaccessor.models.pareto.checks import check_tail
from lwaccessor.models.pareto.clusters import with_peaks
from lwaccessor.models.pareto.dependence import check_dependence
from lwaccessor.models.pareto.levels import Answers, TailLevels
from lwaccessor.models.pareto.passes import NOTHING_ASKED, Selection, Tails
from lwaccessor.models.pareto.trends import check_trends

# What every fit has, whatever is asked of it.
_OF_THE_TAIL = (
    *FACTS,
    *("threshold", "exceedances", "scale", "anderson_darling"),
    *("shape", "shape_lower", "shape_upper"),
    *("tail_index", "tail_index_lower", "tail_index_upper"),
)
# The greater the shape, the lower the tail index.
_SHAPES_BY_INDEX = np.array([layout.SHAPE, layout.SHAPE_UPPER, layout.SHAPE_LOWER])


@dataclass(frozen=True)
class Pareto(Model):
    """A tail, and what is asked of it.

    Its jobs may be given a "threshold", an "x", a "per_year" and a "prior" for each fit.
    """

    selection: Selection
    levels: TailLevels
    # The coverage of the intervals.
    level: float = 0.95
    # What to try for a tail that the distribution does not suit.
    remedy: str = "Try a smaller top=, and compare the fits in plot.tail()."

    @property
    def side(self) -> int:
        """1 for the upper tail, and -1 for the lower."""
        return self.selection.side

    @property
    def needs_whole_series(self) -> bool:
        """Whether the largest values of each part of a series are not enough."""
        return self.selection.gap is not None or self.levels.needs_dates

    @property
    def field_names(self) -> list[str]:
        """The fields that `estimate` returns."""
        return list(dict.fromkeys((*_OF_THE_TAIL, *self.levels.columns)))

    @property
    def last_axes(self) -> dict[str, int]:
        """The length of the last axis, for each of its jobs' fields that has one."""
        by_level = dict.fromkeys(self.levels.by_level, len(self.levels.values))
        return by_level | {"curve": SHAPE_POINTS, "prior": SHAPE_POINTS}

    def outcomes(self, source: Source, fields: Fields) -> list[Outcome]:
        cause = "under 5 values exceed the threshold short of any limit"
        too_few = Outcome(
            TOO_FEW,
            f"{cause}, so no tail was fitted",
            "Pass a larger top=, or fit more rows at once.",
            in_windows=(
                f"{cause}, or there are under min_periods, so no tail was fitted",
                "Pass a larger top= or window, or a smaller min_periods.",
            ),
        )
        return [too_few, *USUAL_OUTCOMES]

    def estimate(self, source: Source, given: Fields | None = None) -> Fields:
        """Fit every segment, and report the tails that the distribution does not suit."""
        given = given or {}
        tails = self._tails(source, given)
        if "per_year" not in given:
            per_year = self.levels.rows_per_year(source, tails.scan[NOBS])
            given = given | {"per_year": per_year}
        elif (given["per_year"] <= 0).any() or np.isinf(given["per_year"]).any():
            raise ValueError("per_year must be finite and above 0, for each fit")
        counted = given["per_year"] if self.levels.counts_years else None
        results = tails.fit(self.levels.asked(given), self.level, counted)
        fields = self._named(tails, results) | {"per_year": given["per_year"]}
        pile = self.side * results[layout.PILE]
        check_tail(fields, results[layout.MISFIT], pile, tails.has_threshold, self.remedy)
        fields |= self.levels.named(_answers(results), given | fields)
        self.levels.check(source, given | fields, are_peaks=self.selection.gap is not None)
        has_trend: Mask | bool = False
        if counted is not None:
            has_trend = check_trends(results[layout.TREND], fields["status"] == OK)

        def refit(ordered: InMemory) -> Floats:
            return self._tails(ordered, given).fit(NOTHING_ASKED, self.level)

        if self.selection.gap is None and isinstance(source, InMemory):
            check_dependence(source, fields, results, has_trend, refit)
        return fields

    def years(self, source: Source) -> Fields:
        """Return each fit's "per_year" alone."""
        return {"per_year": self.levels.rows_per_year(source, source.scan()[NOBS])}

    def curves(self, source: Source, given: Fields | None = None) -> Fields:
        """Return each fit's "curve": the log-likelihood of each shape, or NaN."""
        return {"curve": self._tails(source, given or {}).curves()}

    def extremes(self, source: InMemory) -> Floats:
        """Return one series' values, or with a gap its peaks, from the most extreme on."""
        values = source.values[0]
        if self.selection.gap is not None:
            source, peaks = with_peaks(source, self.side, self.selection.gap)
            (chunk,) = chunks(1, source.segments)
            loaded = chunk.load(source.values, source.segments)
            values, _, stops = peaks.of(loaded, np.zeros(1, np.int64))
            values = values[: stops[0]]
        return np.sort(values[np.isfinite(values)])[:: -self.side]

    def _tails(self, source: Source, given: Fields) -> Tails:
        return Tails(self.selection, source, given, self.min_count)

    def _named(self, tails: Tails, results: Floats) -> Fields:
        """Return the fields of the tail itself, in the data's own sign."""
        fields = {name: tails.scan[row] for name, row in FACTS.items()}
        # Adding 0 turns -0.0 into 0.0.
        threshold = self.side * results[layout.THRESHOLD] + 0.0
        index, lower, upper = _tail_index(results[_SHAPES_BY_INDEX])
        return fields | {
            "status": np.where(tails.is_constant, CONSTANT, results[layout.STATUS]),
            "threshold": np.where(tails.is_constant, fields["low"], threshold),
            "exceedances": results[layout.EXCEEDANCES],
            "scale": results[layout.SCALE],
            "shape": results[layout.SHAPE],
            "shape_lower": results[layout.SHAPE_LOWER],
            "shape_upper": results[layout.SHAPE_UPPER],
            "tail_index": index,
            "tail_index_lower": lower,
            "tail_index_upper": upper,
            "anderson_darling": results[layout.ANDERSON_DARLING],
        }


def _answers(results: Floats) -> Answers:
    rows = layout.ESTIMATE, layout.INNER, layout.OUTER, layout.SHORTFALL
    by_fit = results.transpose(1, 2, 0)
    return Answers(*(by_fit[..., layout.LEVELS + row :: layout.PER_LEVEL] for row in rows))


@np.errstate(all="ignore")
def _tail_index(shape: Floats) -> Floats:
    return np.where(shape <= 0, np.inf, 1 / shape)
