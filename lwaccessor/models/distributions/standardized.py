"""The distribution of Z = warp(U), elementwise, for any standardized input U.

The skew kind folds the input at its branch point. A z on the short side then has two
preimages, and every probability has a share from each.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from lwaccessor.engine.arrays import Floats, Numbers, Params
from lwaccessor.kernels.solver.statistics import LOG_SQRT_2_PI
from lwaccessor.models.paper.transformation import unwarp, warp

_BISECTIONS = 64


def student_std(df: Numbers) -> Floats:
    """Return what standardizes Student's t: its standard deviation, or failing that 1."""
    with np.errstate(all="ignore"):
        return np.where(df > 2, 1 / np.sqrt(1 - np.divide(2, df)), 1.0)


class Input(Protocol):
    """The distribution of U."""

    def logpdf(self, u: Numbers) -> Floats:
        """Return the log density."""

    def log_tail(self, u: Numbers, side: int) -> Floats:
        """Return the log probability below u (side -1) or above it (side 1)."""

    def quantile(self, share: Numbers, side: int) -> Floats:
        """Return the u with this probability below it (side -1) or above it (side 1)."""


class GaussianInput:
    """The standard normal distribution, without the cost of importing `scipy.stats`."""

    def logpdf(self, u: Numbers) -> Floats:
        """Return the log density."""
        return -0.5 * np.square(u) - LOG_SQRT_2_PI

    def log_tail(self, u: Numbers, side: int) -> Floats:
        """Return the log probability beyond u."""
        return scipy.special.log_ndtr(-side * u)

    def quantile(self, share: Numbers, side: int) -> Floats:
        """Return the u with this probability beyond it."""
        return -side * scipy.special.ndtri(share)


@dataclass(frozen=True)
class StudentInput:
    """Standardized t distributions, one for each element of df."""

    df: Numbers

    def logpdf(self, u: Numbers) -> Floats:
        """Return the log density."""
        return scipy.stats.t.logpdf(u, self.df, scale=1 / student_std(self.df))

    def log_tail(self, u: Numbers, side: int) -> Floats:
        """Return the log probability beyond u."""
        return np.log(scipy.special.stdtr(self.df, -side * u * student_std(self.df)))

    def quantile(self, share: Numbers, side: int) -> Floats:
        """Return the u with this probability beyond it."""
        return -side * scipy.stats.t.ppf(share, self.df) / student_std(self.df)


@dataclass(frozen=True)
class Standardized:
    """An input, and the shape parameters that warp it."""

    input: Input
    shape: Params

    def logpdf(self, z: Numbers) -> Floats:
        """Return the log density."""
        with np.errstate(all="ignore"):
            near = self._branch_logpdf(z, 0)
            if "gamma" in self.shape:
                near = np.logaddexp(near, self._branch_logpdf(z, -1))
        return np.where(np.isnan(z), np.nan, near)

    def _branch_logpdf(self, z: Numbers, branch: int) -> Floats:
        u, log_slope = unwarp(z, self.shape, branch)
        return np.where(np.isfinite(u), self.input.logpdf(u) + log_slope, -np.inf)

    def log_tail(self, z: Numbers, side: int) -> Floats:
        """Return the log probability below z (side -1) or above it (side 1)."""
        with np.errstate(all="ignore"):
            u = unwarp(z, self.shape)[0]
            near = self.input.log_tail(u, side)
            if "gamma" not in self.shape:
                return near
            gamma = self.shape["gamma"]
            far = unwarp(z, self.shape, -1)[0]
            below, above = (self.input.log_tail(far, end) for end in (-1, 1))
            folded = np.where(gamma > 0, below, above)
            folded = np.where(np.isfinite(far), folded, -np.inf)
            long_side = side * gamma > 0
            short = near + np.log1p(-np.minimum(np.exp(folded - near), 1))
            short = np.where(np.isneginf(folded), near, short)
            inside = np.where(long_side, np.minimum(np.logaddexp(near, folded), 0), short)
            beyond = np.isnan(u) & ~np.isnan(z * gamma)
            return np.where(beyond, np.where(long_side, 0.0, -np.inf), inside)

    def quantile(self, share: Numbers, side: int) -> Floats:
        """Return the z with this probability below it (side -1) or above it (side 1)."""
        u = self.input.quantile(share, side)
        z = warp(u, self.shape)
        if "gamma" not in self.shape:
            return z
        share, u, z, gamma = np.broadcast_arrays(share, u, z, self.shape["gamma"])
        with np.errstate(all="ignore"):
            missed = np.abs(self.log_tail(z, side) - np.log(share)) > 1e-13
            folded = (gamma * u < 0) & (missed | (gamma * u < -1))
        z = z.copy()
        if folded.any():
            distribution = Standardized(self.input, {"gamma": gamma[folded]})
            z[folded] = distribution._search(share[folded], side, u[folded])
        return z

    def _search(self, share: Numbers, side: int, unfolded: Floats) -> Floats:
        """Bisect for a quantile on the short side, by its principal preimage."""
        gamma = self.shape["gamma"]
        outer = np.where(gamma * unfolded < -1, -1 / gamma, unfolded)
        inner = np.zeros_like(outer)
        with np.errstate(divide="ignore"):
            target = np.log(share)
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            too_much = self.log_tail(warp(middle, self.shape), side) > target
            outward = too_much == (side * gamma < 0)
            inner = np.where(outward, middle, inner)
            outer = np.where(outward, outer, middle)
        return warp(inner, self.shape)
