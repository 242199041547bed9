"""Moments and tail means of Z = warp(U), for any input.

Whether an integral converges is decided from the tails' decay, and never by quadrature.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from lwaccessor.engine.arrays import Floats, Params
from lwaccessor.models.distributions import gaussian
from lwaccessor.models.distributions.inputs import ScipyInput
from lwaccessor.models.distributions.standardized import Standardized
from lwaccessor.models.paper.transformation import log_stretch, unwarp


@dataclass(frozen=True)
class Integrals:
    """An input, and the shape parameters that warp it."""

    input: ScipyInput
    shape: Params

    @cached_property
    def tail_indices(self) -> tuple[float, float]:
        """The left and the right tail index."""
        return self.input.tail_indices(self.shape)

    def raw_moment(self, order: int) -> float:
        """Return E[Z**order]."""
        base = self.input.base
        if order == 0:
            return 1.0
        if base.dist.name == "norm" and "alpha" not in self.shape:  # noqa: SIM102
            if (base.mean(), base.std()) == (self.input.center, self.input.scale):
                return float(gaussian.raw_moment(order, self.shape))
        return self._partial_moment(order, -math.inf, math.inf)

    def _partial_moment(self, order: int, start: float, stop: float) -> float:
        """Integrate z**order over the input from start to stop, if that converges."""
        total = 0.0
        low, high = np.clip(self.input.support(), start, stop)
        for side, index in zip((-1, 1), self.tail_indices, strict=True):
            near = max(0.0, min(side * low, side * high))
            far = max(side * low, side * high)
            if math.isinf(far) and order >= index:
                total += side**order * math.inf
            elif near < far:
                total += side**order * self._integrate(order, side, near, far)
        return total

    def _integrate(self, order: int, side: int, near: float, far: float) -> float:
        def log_integrand(u: Floats) -> Floats:
            log_z = np.log(u) + log_stretch(side * u, self.shape)
            return np.nan_to_num(order * log_z + self.input.logpdf(side * u), nan=-1e300)

        # In logs, and in stretches that grow, as the mass can lie very far out.
        edges = np.unique(np.clip([0, *2.0 ** np.arange(-2, 40), np.inf], near, far))
        with np.errstate(all="ignore"):
            found = scipy.integrate.tanhsinh(
                lambda u: np.maximum(log_integrand(u), -1e300),
                edges[:-1],
                edges[1:],
                log=True,
            )
            return float(np.nansum(np.exp(found.integral.real)))

    def tail_mean(self, q: float) -> float:
        """Return the mean of Z below the q-quantile, or for q > 0.5 above it."""
        z = Standardized(self.input, self.shape).quantile(q, -1)
        gamma = self.shape.get("gamma", 0.0)
        near = float(unwarp(z, self.shape)[0])
        far = float(unwarp(z, self.shape, -1)[0]) if gamma else math.nan
        side, share = (1, 1 - q) if q > 0.5 else (-1, q)
        if not math.isfinite(far):
            stretches = [(near, side * math.inf)]
        elif side * gamma < 0:
            stretches = [(near, far)]
        else:
            stretches = [(near, side * math.inf), (far, -side * math.inf)]
        total = sum(self._partial_moment(1, *sorted(stretch)) for stretch in stretches)
        return total / share
