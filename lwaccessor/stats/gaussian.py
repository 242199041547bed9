"""Closed forms for Gaussian input, elementwise over arrays of parameters."""

import math
from typing import Any

import numpy as np
import scipy

from lwaccessor.engine.warps import Params, tail_pair
from lwaccessor.kernels.solver.statistics import LOG_SQRT_2_PI


def tail_indices(params: Params) -> tuple[Any, Any]:
    """Return the left and the right tail index."""
    if "gamma" in params:
        endless = np.where(np.isnan(params["gamma"]), np.nan, np.inf)
        return endless, endless
    left, right = tail_pair(params)
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(1.0, np.abs(left)), np.divide(1.0, np.abs(right))


def raw_moment(order: int, params: Params) -> Any:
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


def tail_mean(q: float, params: Params) -> Any:
    """Return the mean of Z below its q-quantile, or for q > 0.5 above it."""
    side, share = (1, 1 - q) if q > 0.5 else (-1, q)
    delta = tail_pair(params)[q > 0.5]
    slack = np.maximum(1 - delta, 0.0)
    with np.errstate(divide="ignore"):
        density = np.exp(-slack * scipy.special.ndtri(q) ** 2 / 2 - LOG_SQRT_2_PI)
        return side * density / (slack * share)


def skew_tail_mean(q: float, gamma: Any, near: Any, far: Any) -> Any:
    """Return `tail_mean` for the skew kind, given both preimages of the quantile."""

    def below(u: Any) -> Any:
        """Return the integral of z over the input below u."""
        density = np.exp(-((u - gamma) ** 2) / 2 - LOG_SQRT_2_PI)
        return np.exp(gamma**2 / 2) * (gamma * scipy.special.ndtr(u - gamma) - density)

    # With no second preimage, it lies at infinity on the short side.
    far = np.where(np.isnan(far), np.where(gamma < 0, np.inf, -np.inf), far)
    between, whole = below(near) - below(far), below(np.inf)
    lower = np.where(gamma < 0, whole + between, between)
    return (whole - lower) / (1 - q) if q > 0.5 else lower / q
