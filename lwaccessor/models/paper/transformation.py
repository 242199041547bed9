"""The paper's transformations of a standardized input u, and their inverses, in NumPy.

    Tukey's h, and hh       z = u exp(delta u**2 / 2)
    with an exponent alpha  z = u exp(delta |u|**(2 alpha) / (2 alpha))
    the skew kind           z = u exp(gamma u)

All three are z = u exp(rate |u|**exponent), with a rate for each side: `warp`. With
w = W(exponent rate |z|**exponent), the inverse is u = z exp(-w / exponent): `unwarp`. For
Tukey's h the paper calls that W_delta(z).
"""

import numpy as np

from lwaccessor.engine.arrays import Floats, Numbers, Params
from lwaccessor.engine.elementwise import lambertw
from lwaccessor.engine.transforms import Runs

# Beyond this, W(exp(x)) comes from its own equation, as exp(x) would overflow.
_LOG_LIMIT = 700.0
# From here on, exp(-w) would magnify the rounding of w, or underflow.
_FAR = 4.0


def delta_names(params: Params) -> tuple[str, str]:
    """Return the names of the left and the right delta."""
    return ("delta", "delta") if "delta" in params else ("delta_left", "delta_right")


def tail_pair(params: Params) -> tuple[Floats, Floats]:
    """Return the left and the right delta."""
    left, right = delta_names(params)
    return np.asarray(params[left]), np.asarray(params[right])


def exponent(params: Params) -> Numbers:
    """Return the exponent."""
    if "gamma" in params:
        return 1.0
    return 2 * params.get("alpha", 1.0)


def rates(params: Params) -> tuple[Numbers, Numbers]:
    """Return the left and the right rate."""
    if "gamma" in params:
        return -params["gamma"], params["gamma"]
    left, right = tail_pair(params)
    return left / exponent(params), right / exponent(params)


def _rate_at(u: Numbers, params: Params) -> Floats:
    left, right = rates(params)
    return np.where(u > 0, right, left)


def log_stretch(u: Numbers, params: Params) -> Floats:
    """Return log(z / u)."""
    rate = _rate_at(u, params)
    return np.where(rate == 0, 0.0, rate * np.abs(u) ** exponent(params))


def warp(u: Numbers, params: Params) -> Floats:
    """Return z for standardized input u."""
    with np.errstate(all="ignore"):
        return u * np.exp(log_stretch(u, params))


@np.errstate(all="ignore")
def _solved(z: Numbers, params: Params, branch: int) -> tuple[Floats, Floats]:
    """Return the u that `warp` takes to z, and w."""
    power = exponent(params)
    slope = power * _rate_at(z, params)
    if "gamma" in params:
        # Also for an infinite z, gamma = 0 leaves it as it is.
        gamma = params["gamma"]
        w = lambertw(np.where(gamma == 0, 0.0, gamma * np.asarray(z)), branch)
    else:
        argument = slope * z * z
        if "alpha" not in params and np.isfinite(argument).all():
            w = lambertw(argument)
            return z * np.exp(-w / 2), w
        log_argument = np.log(slope) + power * np.log(np.abs(z))
        w = _w_of_exp(np.where(slope == 0, -np.inf, log_argument))
    u = z * np.exp(-w / power)
    is_far = np.abs(w) >= _FAR
    if is_far.any():
        u = np.where(is_far, np.sign(z) * (w / slope) ** (1 / power), u)
    return u, w


def unwarp(z: Numbers, params: Params, branch: int = 0) -> tuple[Floats, Floats]:
    """Return the u that `warp` takes to z, and log |du/dz|."""
    u, w = _solved(z, params, branch)
    with np.errstate(all="ignore"):
        return u, -w / exponent(params) - np.log(np.abs(1 + w))


def _w_of_exp(log_x: Floats) -> Floats:
    w = lambertw(np.exp(np.minimum(log_x, _LOG_LIMIT)))
    if np.any(log_x > _LOG_LIMIT):
        far = log_x
        for _ in range(6):
            far = log_x - np.log(np.minimum(far, np.finfo(float).max))
        w = np.where(log_x > _LOG_LIMIT, far, w)
    return w


def apply(runs: Runs, back: bool, standardize: bool, out: Floats) -> Floats:
    """Gaussianize values or undo that, in NumPy. Returns what went into the step."""
    each = {name: runs.each(value) for name, value in runs.params.items()}
    values = runs.values
    mu = each["mu"]
    sigma = each["sigma"]
    with np.errstate(all="ignore"):
        scaled = values if back and standardize else (values - mu) / sigma
        scaled = np.where(sigma == 0, 0.0, scaled)
        moved = warp(scaled, each) if back else _solved(scaled, each, 0)[0]
        if back or not standardize:
            moved = np.where((sigma == 0) & (not standardize), values, mu + sigma * moved)
    out[:] = np.where(np.isfinite(values) | np.isnan(mu), moved, values)
    return scaled
