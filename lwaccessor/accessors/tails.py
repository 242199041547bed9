"""What ``tail_summary``, ``test_equal_tails`` and the tail pictures do with a view."""

import datetime
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Literal, Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.engine.arguments import Levels, check_flag, checked_level, whole_number
from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.sources import Source
from lwaccessor.kernels.compiler import Floats
from lwaccessor.labels.alignment import align_figure, aligned
from lwaccessor.labels.protocols import (
    Comparison,
    Job,
    Labelled,
    LabelledFields,
    Lookup,
    View,
)
from lwaccessor.messages import held_back
from lwaccessor.models.choose import levels_from_options, pareto_from_options
from lwaccessor.models.pareto import comparison
from lwaccessor.models.pareto.clusters import Gap
from lwaccessor.models.pareto.levels import Probabilities
from lwaccessor.models.pareto.model import (
    CURVE_FIELDS,
    OF_A_LEVEL,
    PRIOR_FIELDS,
    TAIL_TABLE,
    Pareto,
    at_level,
)

Threshold: TypeAlias = float | Labelled | Mapping[Hashable, float] | None
GapSize: TypeAlias = int | str | datetime.timedelta | np.timedelta64 | None
Side: TypeAlias = Literal["upper", "lower"] | None


class _Default(float):
    """A default that can be told from the same number, passed on purpose."""


UNSAID_Q = _Default(0.99)


def _gap(gap: GapSize) -> Gap | None:
    if gap is None:
        return None
    if isinstance(gap, Real) and not isinstance(gap, np.timedelta64):
        return Gap(float(whole_number("gap", gap, 1)), is_time=False)
    try:
        # pandas would take a bare number for nanoseconds.
        span = pd.NaT if str(gap).strip().isdecimal() else pd.Timedelta(gap)
    except (TypeError, ValueError):
        span = pd.NaT
    if not span > pd.Timedelta(0):
        raise ValueError(
            f'gap must be a number of rows, or a span of time such as "7D", not {gap!r}'
        )
    return Gap(span / pd.Timedelta(microseconds=1), is_time=True)


def _thresholds_of(view: View, thresholds: Labelled) -> LabelledFields:
    try:
        return align_figure(view, thresholds, "threshold")
    except ValueError as error:
        raise ValueError(
            "threshold must be a number, or have one for each fit, labelled as quantile() "
            f"would label them. Read as a table, {error}"
        ) from None


@dataclass(frozen=True)
class TailRequest:
    """The checked arguments of a call."""

    model: Pareto
    # A threshold for each fit, if it is not the model's one.
    thresholds: Labelled | None
    # Whether the levels were given as a list.
    is_list: bool
    pool: bool

    @classmethod
    def of(
        cls,
        q: Levels = UNSAID_Q,
        *,
        threshold: Threshold = None,
        limit: float | None = None,
        level: float = 0.95,
        top: float | None = None,
        return_period: Levels | None = None,
        per_year: float | None = None,
        side: Side = None,
        gap: GapSize = None,
        pool: bool = False,
    ) -> Self:
        """Check the arguments of ``tail_summary``."""
        check_flag("pool", pool)
        if q is None and return_period is None:
            raise TypeError("q must be a number or a list of numbers, not None")
        if threshold is not None and top is not None:
            raise ValueError("threshold and top both say where the tail begins; pass one")
        levels = levels_from_options(
            None if q is UNSAID_Q else q, return_period, per_year, side
        )
        thresholds = None
        if isinstance(threshold, xr.DataArray) and not threshold.ndim:
            threshold = float(threshold)
        elif isinstance(threshold, Labelled):
            thresholds, threshold = threshold, None
        elif isinstance(threshold, Mapping):
            thresholds, threshold = pd.Series(threshold), None
        model = pareto_from_options(
            levels, threshold, limit, checked_level(level), top, _gap(gap)
        )
        asked = q if return_period is None else return_period
        return cls(model, thresholds, np.ndim(asked) > 0, bool(pool))

    def _run(self, view: View, job: Job, given: Lookup | None = None) -> LabelledFields:
        job = replace(job, additive=not self.model.needs_whole_series, follows_time=True)
        if given is None and self.thresholds is not None:
            given = partial(_thresholds_of, thresholds=self.thresholds)
        return view.reduce(job) if given is None else view.reduce_given(job, given)

    def _curves(self, view: View, job: Job, what: str) -> tuple[LabelledFields, Comparison]:
        """Run a job that gives curves, and find out which of its fits are compared."""
        if view.arrangement.layout == "window":
            raise ValueError(
                f"{what} takes the fits as independent, and windows overlap; use groupby "
                "or resample"
            )
        curves = self._run(view, job).computed()
        compared = view.comparison(curves)
        if all(members.shape[1] < 2 for members in compared.members):
            raise ValueError(
                f"{what} needs several columns, groups or cells, and there is one"
            )
        return curves, compared

    def _learned_priors(self, view: View) -> LabelledFields:
        with held_back():  # the second pass says it all
            job = Job(self.model.curves, [*CURVE_FIELDS, "threshold"])
            curves, compared = self._curves(view, job, "pool=True")
        matrix = _matrix(curves)
        for members in compared.members:
            matrix[members] = comparison.learned_priors(matrix[members])
        priors = curves.assign(**dict(zip(PRIOR_FIELDS, matrix.T, strict=True)))
        if self.thresholds is None:
            return priors.subset(PRIOR_FIELDS)
        return priors.subset([*PRIOR_FIELDS, "threshold"])

    def fits(self, view: View) -> LabelledFields:
        """Fit each segment of a view, with a field for each column and level."""
        job = Job(self.model.estimate, self.model.field_names(), model=self.model)
        if not self.pool:
            return self._run(view, job)
        return self._run(view, job, partial(aligned, fits=self._learned_priors(view)))

    def table(self, view: View) -> Labelled:
        """Return the table of ``tail_summary``."""
        fits = self.fits(view)
        levels = self.model.levels
        layers = [_of_level(fits, level) for level in range(len(levels.values))]
        if not self.is_list:
            return layers[0].table(TAIL_TABLE)
        labels = pd.Index(levels.values, name=levels.argument)
        if labels.name == "return_period" and (labels % 1 == 0).all():
            labels = labels.astype(np.int64)
        columns = [name for name in TAIL_TABLE if name != labels.name]
        return layers[0].with_last_level(labels, layers).table(columns)

    def test(self, view: View) -> Labelled:
        """Return the table of ``test_equal_tails``."""
        model = replace(self.model, levels=Probabilities(self.model.side, ()))
        job = Job(
            partial(_checked_curves, model),
            [*model.field_names(), *CURVE_FIELDS],
            model=model,
        )
        curves, compared = replace(self, model=model)._curves(view, job, "test_equal_tails")
        matrix = _matrix(curves)
        tests = [
            comparison.likelihood_ratio(matrix[members]) for members in compared.members
        ]
        names = comparison.TEST_TABLE
        figures = {name: np.concatenate([test[name] for test in tests]) for name in names}
        return compared.sets.assign(**figures).table(names)


def _checked_curves(model: Pareto, source: Source, given: Fields | None = None) -> Fields:
    """Return the curves, and fit the law as well, since the test rests on its suiting."""
    return model.curves(source, given) | model.estimate(source, given)


def _matrix(curves: LabelledFields) -> Floats:
    return np.array([curves.flat(name) for name in CURVE_FIELDS]).T.copy()


def _of_level(fits: LabelledFields, level: int) -> LabelledFields:
    """Return the columns of the table for one of the levels."""
    fields = {
        name: at_level(name, level) if name in OF_A_LEVEL else name for name in TAIL_TABLE
    }
    return fits.renamed(fields)
