"""The skew kind, "s", on Gaussian input."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.sources import Source
from lwaccessor.engine.transforms import Flags, Runs
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.estimators.skew import SkewLikelihood, SkewMoments
from lwaccessor.models import stretch
from lwaccessor.models.distributions import gaussian
from lwaccessor.models.distributions.standardized import GaussianInput, Standardized
from lwaccessor.models.estimation import by_moments, estimate
from lwaccessor.models.fields import Detail, nan_where_unfitted
from lwaccessor.models.stretch import unwarp
from lwaccessor.models.stretched import Stretched, located


@dataclass(frozen=True)
class Skew(Stretched):
    """z = u exp(gamma u), which folds back at gamma u = -1."""

    kind: str = "s"

    estimators: ClassVar = {"mle": SkewLikelihood, "igmm": SkewMoments}
    may_collapse = False

    def fit(self, source: Source, detail: Detail) -> Fields:
        return estimate(source, self, detail)

    @property
    def stand_ins(self) -> tuple[Stretched, ...]:
        """IGMM's fit, or else the plain moments."""
        return by_moments(self)

    def forward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        flags = super().forward(runs, standardize, out)
        fitted = ~np.isnan(runs.params["mu"] + runs.params["gamma"])
        return flags | {"branch_point": np.isnan(out) & runs.each(fitted)}

    def backward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        u = stretch.apply(runs, True, standardize, out)
        with np.errstate(all="ignore"):
            return {"turning_point": runs.each(runs.params["gamma"]) * u < -1}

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
