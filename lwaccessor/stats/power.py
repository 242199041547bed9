"""Probabilities, quantiles and moments under `power`, elementwise over arrays of fits.

These hold for data from 0 up. What the model would put below 0 lies at 0.
"""

from typing import Any

import numpy as np
import scipy

from lwaccessor.engine import box_cox
from lwaccessor.engine.warps import Params, tail_pair, unwarp, warp
from lwaccessor.kernels.solver.statistics import LOG_SQRT_2_PI
from lwaccessor.stats.standardized import GaussianInput, Standardized

# Gauss-Legendre panels in u. Near the tail index, the mass of a moment lies far out.
_EDGES = np.array(
    [0, 1, 2, 3, 4.5, 6, 8, 11, 15, 20, 27, 36, 50, 70, 100, 150, 250, 500, 2000]
)
_LEFT_END = -9.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_FITS_AT_ONCE = 2048


def _step(params: Params) -> tuple[Any, Any, Any]:
    return params["mu"], params["sigma"], params["power"]


def _score(y: Any, params: Params) -> Any:
    """Return u: the score among the positive values."""
    z = box_cox.forward(np.maximum(y, 0), *_step(params))
    z = np.where(params["sigma"] == 0, np.where(y < params["mu"], -np.inf, np.inf), z)
    return np.where(
        np.isinf(z) | np.isinf(y),
        z * np.abs(np.where(np.isinf(y), y, 1)),
        unwarp(z, params)[0],
    )


def logpdf(y: Any, params: Params) -> Any:
    """Return the log density of the positive values, which leaves out the mass at 0."""
    mu, sigma, power = _step(params)
    with np.errstate(all="ignore"):
        of_z = Standardized(GaussianInput(), params).logpdf(
            box_cox.forward(y, mu, sigma, power)
        )
        found = (
            of_z + (power - 1) * np.log(y / mu) + np.log((1 - params["zero_share"]) / sigma)
        )
    return np.where((y <= 0) | np.isinf(y), -np.inf, found)


def log_tail(y: Any, side: int, params: Params) -> Any:
    """Return the log probability of at most y (side -1), or of more than y (side 1)."""
    share = params["zero_share"]
    with np.errstate(all="ignore"):
        found = np.log1p(-share) + scipy.special.log_ndtr(-side * _score(y, params))
        found = found if side > 0 else np.minimum(np.logaddexp(np.log(share), found), 0)
    return np.where(y < 0, 0.0 if side > 0 else -np.inf, found)


def _u_at(share: Any, side: int, params: Params) -> Any:
    score, zeros = GaussianInput().quantile(share, side), params["zero_share"]
    return np.where(zeros > 0, box_cox.among_positives(score, zeros), score)


def quantile(share: Any, side: int, params: Params) -> Any:
    """Return the y with this probability below it (side -1) or above it (side 1)."""
    u = _u_at(share, side, params)
    return np.where(u == -np.inf, 0.0, box_cox.backward(warp(u, params), *_step(params)))


def tail_index(params: Params) -> Any:
    """Return the right tail index."""
    right = tail_pair(params)[1]
    with np.errstate(all="ignore"):
        return np.where(right == 0, np.inf, np.divide(params["power"], right))


def _log_size(u: Any, params: Params) -> Any:
    """Return log |y - mu| / sigma, without overflow however far out u lies."""
    mu, sigma, power = _step(params)
    log_ratio = box_cox.log_ratio(warp(u, params), mu, sigma, power)
    far = (np.log(power * sigma / mu * u) + tail_pair(params)[1] * u * u / 2) / power
    log_ratio = np.where(log_ratio == np.inf, far, log_ratio)
    return np.maximum(log_ratio, 0) + np.log(-np.expm1(-np.abs(log_ratio)) * mu / sigma)


def _integrate(order: int, start: Any, stop: Any, params: Params) -> Any:
    """Do `_partial_moment` on columns of fits."""
    zero = _score(np.zeros_like(start), params)
    # Cubed, so that the nodes crowd where y leaves 0 as a root does.
    first = np.clip(np.maximum(zero, _LEFT_END), start, stop)
    left = first + (np.clip(0, first, stop) - first) * np.linspace(0, 1, 7) ** 3
    total = (-params["mu"] / params["sigma"]) ** order * (
        scipy.special.ndtr(np.clip(zero, start, stop)) - scipy.special.ndtr(start)
    )
    for sign, edges in ((-1, left), (1, np.clip(_EDGES, start, stop))):
        widths = np.repeat(np.diff(edges), len(_NODES), axis=1)
        panels = edges.shape[1] - 1
        u = np.repeat(edges[:, :-1], len(_NODES), axis=1) + widths * np.tile(_NODES, panels)
        heights = np.exp(order * _log_size(u, params) - u * u / 2 - LOG_SQRT_2_PI)
        terms = np.where(widths > 0, heights * widths, 0) * np.tile(_WEIGHTS, panels)
        total = total + sign**order * terms.sum(axis=1, keepdims=True)
    return total


def _partial_moment(order: int, start: Any, stop: Any, params: Params) -> Any:
    """Integrate ((y - mu) / sigma)**order over u, from start to stop."""
    names = ("mu", "sigma", "power", "delta_left", "delta_right")
    arrays = np.broadcast_arrays(start, stop, *_step(params), *tail_pair(params))
    columns, out = np.reshape(arrays, (7, -1, 1)), np.empty(arrays[0].size)
    with np.errstate(all="ignore"):
        for first in range(0, out.size, _FITS_AT_ONCE):
            some = slice(first, first + _FITS_AT_ONCE)
            starts, stops, *values = columns[:, some]
            out[some] = _integrate(
                order, starts, stops, dict(zip(names, values, strict=True))
            )[:, 0]
    diverges = (stop == np.inf) & (order >= tail_index(params))
    return np.where(diverges, np.inf, out.reshape(arrays[0].shape))


def raw_moment(order: int, params: Params) -> Any:
    """Return E[((Y - mu) / sigma)**order]."""
    share = params["zero_share"]
    with np.errstate(all="ignore"):
        at_zero = share * (-params["mu"] / params["sigma"]) ** order
        return at_zero + (1 - share) * _partial_moment(order, -np.inf, np.inf, params)


def tail_mean(q: float, params: Params) -> Any:
    """Return the mean of Y below its q-quantile, or for q > 0.5 above it."""
    u, (mu, sigma, _) = _u_at(q, -1, params), _step(params)
    start, stop, share = (u, np.inf, 1 - q) if q > 0.5 else (-np.inf, u, q)
    mass = scipy.special.ndtr(-u if q > 0.5 else u)
    with np.errstate(all="ignore"):
        spread = np.where(
            (sigma == 0) | (mass == 0), 0, sigma * _partial_moment(1, start, stop, params)
        )
        return np.maximum((1 - params["zero_share"]) * (mu * mass + spread) / share, 0)
