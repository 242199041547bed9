"""Tukey's h and hh on Gaussian input: the paper's heavy-tail Lambert W x Gaussian.

    y = mu + sigma u exp(delta u**2 / 2)

"hh" has one delta for u < 0 and another for u > 0. Moments exist below the order 1 / delta.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats, Mask, Numbers
from lwaccessor.engine.memory import for_kernel, thread_scratch
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.transforms import Flags, Runs
from lwaccessor.kernels.drivers.transform import BATCH, degaussianize_runs, gaussianize_runs
from lwaccessor.kernels.estimators.tukey import TailLikelihood, TailMoments
from lwaccessor.kernels.layout import HIGH, LEFT, LOW, MU, NOBS, RIGHT, SIGMA
from lwaccessor.models.base import Legend
from lwaccessor.models.distributions import gaussian
from lwaccessor.models.fields import Detail
from lwaccessor.models.paper.estimation import by_moments, estimate
from lwaccessor.models.paper.model import LambertModel, located, varying_with_no_sigma
from lwaccessor.models.paper.skewness import FOR_ANY_COLUMN
from lwaccessor.models.paper.transformation import tail_pair, unwarp, warp

# Ties thin out the extremes. At this chance IGMM's percentiles overshoot by about half.
_LEAST_CHANCE = 1e-8
_MOMENT_ENDS = {0.25: "no fourth moment", 0.5: "no variance"}


@dataclass(frozen=True)
class Tukey(LambertModel):
    """z = u exp(delta u**2 / 2), with one delta or with one for each side."""

    estimators: ClassVar = {"mle": TailLikelihood, "igmm": TailMoments}

    @classmethod
    def within(cls, model: LambertModel) -> Self:
        """Return the tails that a wider model holds."""
        names = cls(model.kind).names
        return cls(model.kind, fixed={n: v for n, v in model.fixed.items() if n in names})

    @property
    def legend(self) -> Legend:
        return replace(super().legend, landmarks=_MOMENT_ENDS)

    @cached_property
    def skew_remedy(self) -> str | None:
        # IGMM and held parameters are a user's own choice of what the scores should be.
        if self.method == "mle" and not self.fixed:
            return FOR_ANY_COLUMN
        return None

    def fit(self, source: Source, detail: Detail) -> Fields:
        return estimate(source, self, detail)

    @property
    def fallbacks(self) -> tuple[LambertModel, ...]:
        return by_moments(self)

    def describes_tails(self, estimates: Floats) -> Mask:
        """Tell which fits could give their data's extremes, and do not overshoot."""
        mu, sigma, left, right = estimates[[MU, SIGMA, LEFT, RIGHT]]
        shape = {"delta_left": left, "delta_right": right}
        with np.errstate(all="ignore"):
            z = (estimates[[LOW, HIGH]] - mu) / sigma
            # A side with no tail cannot be too heavy.
            has_tail = np.array([left, right]) > 0
            scores = np.where(has_tail, np.abs(unwarp(z, shape)[0]), np.inf)
            chance = scipy.special.ndtr(scores.min(axis=0)) ** estimates[NOBS]
            percentiles = warp(scipy.special.ndtri([[0.01], [0.99]]), shape)
        overshoots = np.abs(percentiles).max(axis=0) > 2 * np.abs(z).max(axis=0)
        return (chance >= _LEAST_CHANCE) & ~overshoots

    def forward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        _call(gaussianize_runs, runs, standardize, out)
        return varying_with_no_sigma(runs)

    def backward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        _call(degaussianize_runs, runs, standardize, out)
        return {}

    def _scores(self, fields: Fields, y: Floats) -> Floats:
        """Return u for values that are shaped as the fields, after any leading axes."""
        # Each fit's values make one run.
        count = fields["mu"].size
        if not count:
            return np.empty(y.shape)
        values = for_kernel(y.reshape(-1, count).T)
        edges = np.arange(0, y.size + 1, y.size // count)
        table = _table(fields).reshape(4, count)
        u = np.empty(len(values))
        gaussianize_runs(values, edges, table, True, thread_scratch(BATCH), u)
        return u.reshape(count, -1).T.reshape(y.shape)

    def _log_tail(self, fields: Fields, y: Numbers, side: int) -> Floats:
        u = self._scores(fields, np.broadcast_to(y, np.shape(fields["mu"])))
        return scipy.special.log_ndtr(-side * u)

    def log_within_extremes(self, fields: Fields) -> Floats:
        u = self._scores(fields, np.array([fields["low"], fields["high"]]))
        u[0] *= -1
        return scipy.special.log_ndtr(u)

    def tail_mean(self, fields: Fields, q: float) -> Floats:
        return located(fields, gaussian.tail_mean(q, fields))

    def raw_moment(self, fields: Fields, order: int) -> Floats:
        return gaussian.raw_moment(order, fields)

    def tail_indices(self, fields: Fields) -> tuple[Floats, Floats]:
        """Return one over each delta."""
        left, right = tail_pair(fields)
        with np.errstate(divide="ignore", over="ignore"):
            return np.divide(1.0, np.abs(left)), np.divide(1.0, np.abs(right))


@dataclass(frozen=True)
class TukeyExtension(LambertModel):
    """A model that adds a parameter or a step to Tukey's tails."""

    @cached_property
    def tails(self) -> Tukey:
        """The plain model within."""
        return Tukey.within(self)


def _table(params: Fields) -> Floats:
    return np.array([params["mu"], params["sigma"], *tail_pair(params)], float)


def _call(kernel: Callable[..., None], runs: Runs, standardize: bool, out: Floats) -> None:
    table = _table(runs.params)
    kernel(runs.values, runs.edges, table, standardize, thread_scratch(BATCH), out)


# The null and the wider model of each likelihood-ratio test.
GAUSSIAN_OR_HEAVY = Tukey().without_tails(), Tukey()
ONE_OR_TWO_DELTAS = Tukey("h"), Tukey("hh")
