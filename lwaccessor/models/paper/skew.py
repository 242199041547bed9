"""The skew kind, "s", on Gaussian input (Goerg 2011, arXiv:0912.4554).

    z = u exp(gamma u)

It turns back at gamma u = -1, so the data has an end on its short side.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.transforms import CHECK_STANDARDIZE, Fault, Flags, Runs
from lwaccessor.kernels.estimators.skew import SPIKY_GAMMA, SkewLikelihood, SkewMoments
from lwaccessor.kernels.layout import CAPPED, HIGH, LOW, MU, NOBS, OBJECTIVE, STATUS, TIES
from lwaccessor.models.distributions import gaussian
from lwaccessor.models.distributions.standardized import GaussianInput, Standardized
from lwaccessor.models.fields import Detail, nan_where_unfitted
from lwaccessor.models.paper import transformation
from lwaccessor.models.paper.estimation import by_moments, copy_fits, estimate, fit_some
from lwaccessor.models.paper.model import LambertModel, located
from lwaccessor.models.paper.transformation import unwarp

_TIED_SHARE = 0.05

_BEYOND_BRANCH_POINT = Fault(
    "The skew transformation ends at a branch point, so {values} beyond it became NaN",
    'Fit with kind="auto", shift=True, which has no such limit.',
)
_PAST_TURNING_POINT = Fault(
    "The skew transformation has a turning point, so {values} past it came back out of "
    "order",
    CHECK_STANDARDIZE,
)


@dataclass(frozen=True)
class Skew(LambertModel):
    """z = u exp(gamma u), which folds back at gamma u = -1."""

    kind: str = "s"

    estimators: ClassVar = {"mle": SkewLikelihood, "igmm": SkewMoments}
    may_collapse = False

    def fit(self, source: Source, detail: Detail) -> Fields:
        return estimate(source, self, detail, repair=partial(self._cap_gamma, source))

    def _cap_gamma(self, source: Source, estimates: Floats) -> None:
        """Hold gamma at its limit where it ran off for skew, and not for ties."""
        collapsed = estimates[STATUS] == TIES
        if "gamma" in self.fixed or not collapsed.any():
            return
        at_low, at_high, _, _ = source.tally(estimates[[LOW, HIGH]], collapsed)
        few_ties = np.maximum(1, _TIED_SHARE * estimates[NOBS])
        skewed = collapsed & (np.maximum(at_low, at_high) <= few_ties)
        if not skewed.any():
            return
        midrange = estimates[LOW] / 2 + estimates[HIGH] / 2
        best_objective = np.full(midrange.shape, -np.inf)
        for gamma in (SPIKY_GAMMA, -SPIKY_GAMMA):
            at_limit = replace(self, fixed={**self.fixed, "gamma": gamma})
            capped = fit_some(source, at_limit, skewed)
            # A value at the end of the support is what keeps sigma from shrinking.
            rests_on_end = capped[STATUS] == CAPPED
            leans_that_way = np.sign(gamma) * (midrange - capped[MU]) > 0
            better = rests_on_end & leans_that_way & (capped[OBJECTIVE] > best_objective)
            copy_fits(capped, estimates, better)
            best_objective[better] = capped[OBJECTIVE, better]

    @property
    def fallbacks(self) -> tuple[LambertModel, ...]:
        """IGMM's fit, or else the plain moments."""
        return by_moments(self)

    def forward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        flags = super().forward(runs, standardize, out)
        fitted = ~np.isnan(runs.params["mu"] + runs.params["gamma"])
        return flags | {_BEYOND_BRANCH_POINT: np.isnan(out) & runs.each(fitted)}

    def backward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        u = transformation.apply(runs, True, standardize, out)
        with np.errstate(all="ignore"):
            return {_PAST_TURNING_POINT: runs.each(runs.params["gamma"]) * u < -1}

    def tail_mean(self, fields: Fields, q: float) -> Floats:
        z = Standardized(GaussianInput(), fields).quantile(q, -1)
        near, far = (unwarp(z, fields, branch)[0] for branch in (0, -1))
        far = np.where(fields["gamma"] == 0, np.nan, far)
        with np.errstate(all="ignore"):
            return located(fields, gaussian.skew_tail_mean(q, fields["gamma"], near, far))

    def raw_moment(self, fields: Fields, order: int) -> Floats:
        return gaussian.raw_moment(order, fields)

    def tail_indices(self, fields: Fields) -> tuple[Floats, Floats]:
        """Return inf, as every moment is finite."""
        endless = nan_where_unfitted(np.inf, fields["gamma"])
        return endless, endless
