"""The `Step` of `shift`: Box-Cox around an origin, with r = (y - origin) / (mu - origin).

    g = (r**power - 1) / power    from r = MIRROR up, and below that its mirror image
    z = g (mu - origin) / sigma

Everything goes through x = r - 1 and log R, where R is r or else its mirror image. Logs
are used wherever a finite value would overflow on the way.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats, Mask, Numbers, Params
from lwaccessor.engine.transforms import Flags, Runs
from lwaccessor.kernels.estimators.shift import MIRROR
from lwaccessor.kernels.special.vector_math import LARGEST
from lwaccessor.models.box_cox.around_zero import NEARLY_ZERO
from lwaccessor.models.box_cox.quadrature import EDGES, in_blocks, integrate
from lwaccessor.models.box_cox.step import keep_infinite, u_to_z, z_to_u
from lwaccessor.models.distributions.standardized import GaussianInput, Standardized
from lwaccessor.models.paper.model import varying_with_no_sigma
from lwaccessor.models.paper.transformation import log_stretch, tail_pair, unwarp, warp

_TURN = MIRROR - 1

_OF_THE_STEP = ("mu", "sigma", "power", "origin")


def _step(params: Params) -> tuple[Floats, Floats, Floats]:
    """Return mu - origin, the power, and g at the mirror."""
    power = np.maximum(params["power"], NEARLY_ZERO)
    turn = np.expm1(power * math.log(MIRROR)) / power
    return np.subtract(params["mu"], params["origin"]), power, turn


@np.errstate(all="ignore")
def to_z(
    y: Numbers, params: Params, each: Callable[[Floats], Floats] = np.asarray
) -> tuple[Floats, Floats]:
    """Return z, and log R. `each` spreads a figure of each fit over its values."""
    distance, power, turn = _step(params)
    mu = each(np.asarray(params["mu"]))
    x = (y - mu) / each(distance)
    logs = np.log1p(np.maximum(x, 2 * _TURN - x))
    if overflows := np.isinf(logs).any():
        far = np.log(np.abs(y / 2 - mu / 2)) - each(np.log(np.abs(distance) / 2))
        logs = np.where(np.isinf(logs), far, logs)
    # g times the power, which is divided out last.
    g = np.expm1(each(power) * logs)
    if (beyond := x < _TURN).any():
        g = np.where(beyond, each(2 * turn * power) - g, g)
    z = np.clip(g * each(distance / params["sigma"] / power), -LARGEST, LARGEST)
    return np.where(np.isinf(y), y, z) if overflows else z, logs


def _invert(z: Numbers, params: Params) -> tuple[Floats, Mask]:
    """Return log R, and whether r lies beyond the mirror."""
    distance, power, turn = _step(params)
    g = z * (params["sigma"] / distance)
    return np.log1p(power * np.maximum(g, 2 * turn - g)) / power, g < turn


@np.errstate(all="ignore")
def from_z(z: Numbers, params: Params) -> Floats:
    """Undo `to_z`."""
    logs, beyond = _invert(z, params)
    distance = _step(params)[0]
    x = np.expm1(logs)
    y = params["mu"] + distance * np.where(beyond, 2 * _TURN - x, x)
    if np.isinf(x).any():
        far = params["mu"] + np.copysign(np.exp(logs + np.log(np.abs(distance))), z)
        y = np.where(np.isinf(x), far, y)
    return y


def before_stretch(y: Floats, params: Params) -> Floats:
    """Return z."""
    z, _ = to_z(y, params)
    return z


def _check_params(params: Fields) -> None:
    if np.any(params["origin"] == params["mu"]):
        raise ValueError("params['origin'] must differ from params['mu']")
    if np.any(params["zero_share"] > 0):
        raise ValueError("params['zero_share'] must be 0 in a row with an origin")


@np.errstate(all="ignore")
def forward(runs: Runs, standardize: bool, out: Floats) -> Flags:
    """Write the Gaussianized values to out."""
    _check_params(runs.params)
    values = runs.values
    mu = runs.each(runs.params["mu"])
    sigma = runs.each(runs.params["sigma"])
    flags = varying_with_no_sigma(runs)
    z, _ = to_z(values, runs.params, runs.each)
    if flags:
        z = np.where(sigma == 0, 0.0 * values, z)
    z_to_u(runs, z, out)
    if not standardize:
        out *= sigma
        out += mu
        if flags:
            np.copyto(out, values, where=sigma == 0)
    keep_infinite(values, mu, out)
    return flags


@np.errstate(all="ignore")
def backward(runs: Runs, standardize: bool, out: Floats) -> Flags:
    """Undo `forward`."""
    _check_params(runs.params)
    values = runs.values
    each = {name: runs.each(runs.params[name]) for name in _OF_THE_STEP}
    u = values.copy() if standardize else (values - each["mu"]) / each["sigma"]
    u_to_z(runs, u, out)
    out[:] = from_z(out, each)
    if not standardize:
        np.copyto(out, values, where=each["sigma"] == 0)
    keep_infinite(values, each["mu"], out)
    return {}


def _distribution_of_z(params: Params) -> Standardized:
    return Standardized(GaussianInput(), params)


@np.errstate(all="ignore")
def logpdf(y: Numbers, params: Params) -> Floats:
    """Return the log density."""
    z, logs = to_z(y, params)
    of_z = _distribution_of_z(params).logpdf(z)
    found = of_z + (params["power"] - 1) * logs - np.log(params["sigma"])
    return np.where(np.isinf(y), -np.inf, found)


@np.errstate(all="ignore")
def log_tail(y: Numbers, side: int, params: Params) -> Floats:
    """Return the log probability of at most y (side -1), or of more than y (side 1)."""
    return _distribution_of_z(params).log_tail(to_z(y, params)[0], side)


def quantile(share: Numbers, side: int, params: Params) -> Floats:
    """Return the y with this probability below it (side -1) or above it (side 1)."""
    return from_z(_distribution_of_z(params).quantile(share, side), params)


@np.errstate(all="ignore")
def tail_indices(params: Params) -> tuple[Floats, Floats]:
    """Return power over each delta, since the mirror gives both sides the same power."""
    left, right = (np.where(d == 0, np.inf, params["power"] / d) for d in tail_pair(params))
    return left, right


def has_index_by_power(params: Params) -> Mask:
    """Tell where either tail is heavy."""
    return np.maximum(*tail_pair(params)) > 0


def _log_size(u: Floats, params: Fields) -> Floats:
    """Return log |y - mu| / sigma, without overflow however far out u lies."""
    logs, beyond = _invert(warp(u, params), params)
    distance, power, _ = _step(params)
    curvature = np.abs(params["sigma"] / distance)
    far = (np.log(power * curvature * np.abs(u)) + log_stretch(u, params)) / power
    logs = np.where(logs == np.inf, far, logs)
    x = np.expm1(np.minimum(logs, 40))
    size = np.abs(np.where(beyond, 2 * _TURN - x, x)) / curvature
    return np.log(size) + np.maximum(logs - 40, 0)


def _integrate(orders: Sequence[int], params: Fields) -> Floats:
    distance, _, turn = _step(params)
    # An edge at the mirror, where the curvature of y jumps.
    corner = unwarp(turn * distance / params["sigma"], params)[0]
    total = np.zeros((len(orders), len(distance)))
    for side in (-1, 1):
        usual = np.broadcast_to(side * EDGES, (len(distance), len(EDGES)))
        edges = np.hstack([usual, side * np.clip(side * corner, 0, EDGES[-1])])
        edges = np.clip(np.sort(edges), params["start"], params["stop"])
        found = integrate(_log_size, edges, params, orders)
        is_open = side * np.inf == params["stop" if side > 0 else "start"].T
        powers = np.reshape(orders, (-1, 1))
        diverges = is_open & (powers >= tail_indices(params)[side > 0].T)
        total += float(side) ** powers * np.where(diverges, np.inf, found)
    return total


def _partial_moments(
    orders: Sequence[int], start: Numbers, stop: Numbers, params: Params
) -> Floats:
    """Integrate each power of (y - mu) / sigma over u, from start to stop."""
    given = {name: params[name] for name in _OF_THE_STEP}
    given |= dict(zip(("delta_left", "delta_right"), tail_pair(params), strict=True))
    given |= {"start": start, "stop": stop}
    return in_blocks(partial(_integrate, orders), given, len(orders))


def raw_moments(orders: Sequence[int], params: Params) -> Floats:
    """Return E[((Y - mu) / sigma)**order] for each order, along a first axis."""
    return _partial_moments(orders, -np.inf, np.inf, params)


def tail_mean(q: float, params: Params) -> Floats:
    """Return the mean of Y below its q-quantile, or for q > 0.5 above it."""
    u = scipy.special.ndtri(q)
    start, stop, share = (u, np.inf, 1 - q) if q > 0.5 else (-np.inf, u, q)
    (integral,) = _partial_moments([1], start, stop, params)
    return params["mu"] + params["sigma"] * integral / share


def support() -> tuple[float, float]:
    """Return the least and the greatest value."""
    return -np.inf, np.inf
