"""Probabilities, quantiles and moments under `power`, elementwise over arrays of fits.

These hold for data from 0 up. What the model would put below 0 lies at 0.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Numbers, Params
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.estimators.box_cox import LARGEST_X
from lwaccessor.models.distributions.quadrature import EDGES, in_blocks, integrate
from lwaccessor.models.distributions.standardized import GaussianInput, Standardized
from lwaccessor.models.stretch import log_stretch, tail_pair, unwarp, warp
from lwaccessor.models.zeros import among_positives

_LEFT_END = -9.0
# At this power the formulas give the logarithm to the last digit.
NEARLY_ZERO = 1e-100


def forward(y: Numbers, mu: Numbers, sigma: Numbers, power: Numbers) -> Floats:
    """Return z, for y of at least 0."""
    power = np.maximum(power, NEARLY_ZERO)
    with np.errstate(all="ignore"):
        return np.expm1(np.minimum(power * np.log(y / mu), LARGEST_X)) * (
            mu / sigma / power
        )


def log_ratio(z: Numbers, mu: Numbers, sigma: Numbers, power: Numbers) -> Floats:
    """Return log(y / mu): -inf for a z below that of 0."""
    power = np.maximum(power, NEARLY_ZERO)
    with np.errstate(all="ignore"):
        return np.log1p(np.maximum(z * (sigma / mu) * power, -1)) / power


def backward(z: Numbers, mu: Numbers, sigma: Numbers, power: Numbers) -> Floats:
    """Undo `forward`."""
    with np.errstate(all="ignore"):
        return mu * np.exp(log_ratio(z, mu, sigma, power))


def _step(params: Params) -> tuple[Numbers, Numbers, Numbers]:
    return params["mu"], params["sigma"], params["power"]


def _score(y: Numbers, params: Params) -> Floats:
    """Return u: the score among the positive values."""
    z = forward(np.maximum(y, 0), *_step(params))
    z = np.where(params["sigma"] == 0, np.where(y < params["mu"], -np.inf, np.inf), z)
    return np.where(
        np.isinf(z) | np.isinf(y),
        z * np.abs(np.where(np.isinf(y), y, 1)),
        unwarp(z, params)[0],
    )


def logpdf(y: Numbers, params: Params) -> Floats:
    """Return the log density of the positive values, which leaves out the mass at 0."""
    mu, sigma, power = _step(params)
    with np.errstate(all="ignore"):
        of_z = Standardized(GaussianInput(), params).logpdf(forward(y, mu, sigma, power))
        found = (
            of_z + (power - 1) * np.log(y / mu) + np.log((1 - params["zero_share"]) / sigma)
        )
    return np.where((y <= 0) | np.isinf(y), -np.inf, found)


def log_tail(y: Numbers, side: int, params: Params) -> Floats:
    """Return the log probability of at most y (side -1), or of more than y (side 1)."""
    share = params["zero_share"]
    with np.errstate(all="ignore"):
        found = np.log1p(-share) + scipy.special.log_ndtr(-side * _score(y, params))
        found = found if side > 0 else np.minimum(np.logaddexp(np.log(share), found), 0)
    return np.where(y < 0, 0.0 if side > 0 else -np.inf, found)


def _u_at(share: Numbers, side: int, params: Params) -> Floats:
    score, zeros = GaussianInput().quantile(share, side), params["zero_share"]
    return np.where(zeros > 0, among_positives(score, zeros), score)


def quantile(share: Numbers, side: int, params: Params) -> Floats:
    """Return the y with this probability below it (side -1) or above it (side 1)."""
    u = _u_at(share, side, params)
    return np.where(u == -np.inf, 0.0, backward(warp(u, params), *_step(params)))


def tail_index(params: Params) -> Floats:
    """Return the right tail index."""
    right = tail_pair(params)[1]
    with np.errstate(all="ignore"):
        return np.where(right == 0, np.inf, np.divide(params["power"], right))


def _log_size(u: Numbers, params: Params) -> Floats:
    """Return log |y - mu| / sigma, without overflow however far out u lies."""
    mu, sigma, power = _step(params)
    logs = log_ratio(warp(u, params), mu, sigma, power)
    far = (np.log(power * sigma / mu * u) + log_stretch(u, params)) / power
    logs = np.where(logs == np.inf, far, logs)
    return np.maximum(logs, 0) + np.log(-np.expm1(-np.abs(logs)) * mu / sigma)


def _integrate(orders: Sequence[int], params: Fields) -> Floats:
    """Do `_partial_moments` on columns of fits."""
    start, stop, powers = params["start"], params["stop"], np.reshape(orders, (-1, 1))
    zero = _score(np.zeros_like(start), params)
    # Cubed, so that the nodes crowd where y leaves 0 as a root does.
    first = np.clip(np.maximum(zero, _LEFT_END), start, stop)
    left = first + (np.clip(0, first, stop) - first) * np.linspace(0, 1, 7) ** 3
    at_zero = scipy.special.ndtr(np.clip(zero, start, stop)) - scipy.special.ndtr(start)
    return (
        (-params["mu"] / params["sigma"]).T ** powers * at_zero.T
        + (-1.0) ** powers * integrate(_log_size, left, params, orders)
        + integrate(_log_size, np.clip(EDGES, start, stop), params, orders)
    )


def _partial_moments(
    orders: Sequence[int], start: Numbers, stop: Numbers, params: Params
) -> Floats:
    """Integrate each power of (y - mu) / sigma over u, from start to stop."""
    names = ("mu", "sigma", "power", "delta_left", "delta_right", "start", "stop")
    given = dict(zip(names, (*_step(params), *tail_pair(params), start, stop), strict=True))
    found = in_blocks(partial(_integrate, orders), given, len(orders))
    diverges = [(stop == np.inf) & (order >= tail_index(params)) for order in orders]
    return np.where(diverges, np.inf, found)


def raw_moments(orders: Sequence[int], params: Params) -> Floats:
    """Return E[((Y - mu) / sigma)**order] for each order, along a first axis."""
    share = params["zero_share"]
    with np.errstate(all="ignore"):
        at_zero = [share * (-params["mu"] / params["sigma"]) ** order for order in orders]
        return np.array(at_zero) + (1 - share) * _partial_moments(
            orders, -np.inf, np.inf, params
        )


def support() -> tuple[float, float]:
    """Return the least and the greatest value."""
    return 0.0, np.inf


def tail_mean(q: float, params: Params) -> Floats:
    """Return the mean of Y below its q-quantile, or for q > 0.5 above it."""
    u, (mu, sigma, _) = _u_at(q, -1, params), _step(params)
    start, stop, share = (u, np.inf, 1 - q) if q > 0.5 else (-np.inf, u, q)
    mass = scipy.special.ndtr(-u if q > 0.5 else u)
    with np.errstate(all="ignore"):
        spread = np.where(
            (sigma == 0) | (mass == 0),
            0,
            sigma * _partial_moments([1], start, stop, params)[0],
        )
        return np.maximum((1 - params["zero_share"]) * (mu * mass + spread) / share, 0)
