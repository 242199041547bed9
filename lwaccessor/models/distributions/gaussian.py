"""Closed forms for Gaussian input, elementwise over arrays of parameters."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from lwaccessor.engine.arrays import Floats, Numbers, Params
from lwaccessor.kernels.solver.statistics import LOG_SQRT_2_PI
from lwaccessor.models.paper.transformation import tail_pair


def raw_moment(order: int, params: Params) -> Floats:
    """Return E[Z**order]: infinite where it diverges, NaN where it is undefined."""
    with np.errstate(all="ignore"):
        if "gamma" in params:
            shift = order * np.asarray(params["gamma"])
            shifted = sum(
                math.comb(order, k) * math.prod(range(1, k, 2)) * shift ** (order - k)
                for k in range(0, order + 1, 2)
            )
            return np.exp(shift**2 / 2) * shifted
        half = 2 ** (order / 2 - 1) * math.gamma((order + 1) / 2) / math.sqrt(math.pi)
        left, right = (
            half / np.maximum(1.0 - order * np.asarray(delta), 0.0) ** ((order + 1) / 2)
            for delta in tail_pair(params)
        )
        return right + (-1) ** order * left


def tail_mean(q: float, params: Params) -> Floats:
    """Return the mean of Z below its q-quantile, or for q > 0.5 above it."""
    side, share = (1, 1 - q) if q > 0.5 else (-1, q)
    delta = tail_pair(params)[q > 0.5]
    slack = np.maximum(1 - delta, 0.0)
    with np.errstate(divide="ignore"):
        density = np.exp(-slack * scipy.special.ndtri(q) ** 2 / 2 - LOG_SQRT_2_PI)
        return side * density / (slack * share)


def skew_tail_mean(q: float, gamma: Floats, near: Floats, far: Floats) -> Floats:
    """Return `tail_mean` for the skew kind, given both preimages of the quantile."""

    def below(u: Numbers) -> Floats:
        """Return the integral of z over the input below u."""
        density = np.exp(-((u - gamma) ** 2) / 2 - LOG_SQRT_2_PI)
        return np.exp(gamma**2 / 2) * (gamma * scipy.special.ndtr(u - gamma) - density)

    # With no second preimage, it lies at infinity on the short side.
    far = np.where(np.isnan(far), np.where(gamma < 0, np.inf, -np.inf), far)
    between = below(near) - below(far)
    whole = below(np.inf)
    lower = np.where(gamma < 0, whole + between, between)
    if q > 0.5:
        return (whole - lower) / (1 - q)
    return lower / q


def standard_moments(raw: Sequence[Numbers]) -> tuple[Floats, Floats, Floats, Floats]:
    """Turn the first four raw moments into mean, variance, skewness and kurtosis."""
    m1, m2, m3, m4 = map(np.asarray, raw)
    with np.errstate(all="ignore"):
        variance = np.where(np.isinf(m2), np.inf, m2 - m1**2)
        third = m3 - 3 * m1 * m2 + 2 * m1**3
        fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        fourth = np.where(np.isinf(m4), np.inf, fourth)
        return m1, variance, third / variance**1.5, fourth / variance**2
