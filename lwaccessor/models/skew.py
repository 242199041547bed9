"""The skew kind, "s", on Gaussian input."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from lwaccessor.engine.arrays import Fields, Mask
from lwaccessor.engine.sources import Source
from lwaccessor.engine.transforms import Flags, Runs
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.estimators.skew import SPIKY_GAMMA, SkewLikelihood, SkewMoments
from lwaccessor.kernels.layout import CAPPED, HIGH, LOW, MU, NOBS, OBJECTIVE, STATUS, TIES
from lwaccessor.models import stretch
from lwaccessor.models.distributions import gaussian
from lwaccessor.models.distributions.standardized import GaussianInput, Standardized
from lwaccessor.models.estimation import by_moments, estimate, fit_above_nested, fit_some
from lwaccessor.models.fields import Detail, nan_where_unfitted
from lwaccessor.models.stretch import unwarp
from lwaccessor.models.stretched import Stretched, located

_TIED_SHARE = 0.05


@dataclass(frozen=True)
class Skew(Stretched):
    """z = u exp(gamma u), which folds back at gamma u = -1."""

    kind: str = "s"

    estimators: ClassVar = {"mle": SkewLikelihood, "igmm": SkewMoments}
    may_collapse = False

    def fit(self, source: Source, detail: Detail) -> Fields:
        found = fit_above_nested(source, self)
        if "gamma" not in self.fixed and (spiky := found[STATUS] == TIES).any():
            self._cap(source, found, spiky)
        return estimate(source, self, detail, found)

    def _cap(self, source: Source, found: Floats, spiky: Mask) -> None:
        """Hold gamma at its limit where it ran off for skew, and not for ties."""
        low, high = found[LOW], found[HIGH]
        at_ends = source.tally(found[[LOW, HIGH]], spiky)[:2].max(axis=0)
        untied = spiky & (at_ends <= np.maximum(1, _TIED_SHARE * found[NOBS]))
        best = np.full(low.shape, -np.inf)
        for gamma in (SPIKY_GAMMA, -SPIKY_GAMMA) if untied.any() else ():
            held = fit_some(
                source, replace(self, fixed={**self.fixed, "gamma": gamma}), untied
            )
            # On the wall, a value at the short end is what keeps sigma from shrinking.
            better = (held[STATUS] == CAPPED) & (held[OBJECTIVE] > best)
            better &= np.sign(gamma) * (low / 2 + high / 2 - held[MU]) > 0
            found[:STATUS, better], found[STATUS, better] = held[:STATUS, better], CAPPED
            best[better] = held[OBJECTIVE, better]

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
