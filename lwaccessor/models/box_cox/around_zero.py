"""The `Step` of `power`, for data from 0 up.

    z = (mu / sigma) ((y / mu)**power - 1) / power

At power 0 that is (mu / sigma) log(y / mu). Zeros are a point mass, and what the model
would put below 0 lies at 0.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats, Mask, Numbers, Params
from lwaccessor.engine.transforms import Fault, Flags, Runs
from lwaccessor.kernels.drivers.box_cox import box_cox_runs
from lwaccessor.kernels.estimators.box_cox import LARGEST_X
from lwaccessor.models.box_cox.quadrature import EDGES, in_blocks, integrate
from lwaccessor.models.box_cox.step import keep_infinite, u_to_z, z_to_u
from lwaccessor.models.box_cox.zeros import above_zeros, among_positives
from lwaccessor.models.distributions.standardized import GaussianInput, Standardized
from lwaccessor.models.fields import nan_where_unfitted
from lwaccessor.models.paper.model import varying_with_no_sigma
from lwaccessor.models.paper.transformation import log_stretch, tail_pair, unwarp, warp

_LEFT_END = -9.0
# At this power the formulas give the logarithm to the last digit.
NEARLY_ZERO = 1e-100

# For a value at or below 0 that has no place. The limit at 0 can be hundreds below it.
_LOWEST_SCORE = -10.0
# A probability this small beside that of the zeros is mostly lost in rounding.
_LOST_SHARE = 1e-10
_NOT_POSITIVE = Fault(
    "A fit of positive data has no place at or below 0, so {values} got its lowest score "
    "and cannot be restored",
    "Fit to data that includes such values.",
)
_AMONG_ZEROS = Fault(
    "The fit cannot tell {values} from its zeros, so restoring may give 0",
    "Fit to data that includes such values.",
)


def to_z(y: Numbers, mu: Numbers, sigma: Numbers, power: Numbers) -> Floats:
    """Return z, for y of at least 0."""
    power = np.maximum(power, NEARLY_ZERO)
    with np.errstate(all="ignore"):
        exponent = np.minimum(power * np.log(y / mu), LARGEST_X)
        return np.expm1(exponent) * (mu / sigma / power)


def log_ratio(z: Numbers, mu: Numbers, sigma: Numbers, power: Numbers) -> Floats:
    """Return log(y / mu): -inf for a z below that of 0."""
    power = np.maximum(power, NEARLY_ZERO)
    with np.errstate(all="ignore"):
        return np.log1p(np.maximum(z * (sigma / mu) * power, -1)) / power


def from_z(z: Numbers, mu: Numbers, sigma: Numbers, power: Numbers) -> Floats:
    """Undo `to_z`."""
    with np.errstate(all="ignore"):
        return mu * np.exp(log_ratio(z, mu, sigma, power))


def _step(params: Params) -> tuple[Numbers, Numbers, Numbers]:
    return params["mu"], params["sigma"], params["power"]


def before_stretch(y: Floats, params: Params) -> Floats:
    """Return z, for the positive values."""
    return to_z(y[y > 0], *_step(params))


def _z_of_runs(runs: Runs) -> Floats:
    """Return z, by the kernel, and for the values that it leaves out by NumPy."""
    table = np.array(_step(runs.params), float)
    z = np.empty(len(runs.values))
    if box_cox_runs(runs.values, runs.edges, table, z):
        left_out = np.flatnonzero(np.isnan(z))
        their_params = table[:, runs.edges.searchsorted(left_out, "right") - 1]
        z[left_out] = to_z(np.maximum(runs.values[left_out], 0), *their_params)
    return z


def _check_mu(params: Fields) -> None:
    if np.any(params["mu"] <= 0):
        raise ValueError("params['mu'] must be above 0 in a row with a power or with zeros")


def _make_room_for_zeros(runs: Runs, flags: Flags, scores: Floats) -> Flags:
    """Turn the scores among the positive values into scores among all."""
    shares = runs.each(runs.params["zero_share"])
    has_mass = shares > 0
    is_positive = ~(runs.values <= 0)
    lost_below = scipy.special.ndtri(_LOST_SHARE * runs.params["zero_share"])
    among_zeros = is_positive & (scores < runs.each(lost_below))
    scores[has_mass] = above_zeros(scores[has_mass], shares[has_mass])

    low = ~is_positive
    of_zeros = scipy.special.ndtri(shares[low] / 2)
    of_low = np.where(has_mass[low], of_zeros, np.maximum(scores[low], _LOWEST_SCORE))
    scores[low] = nan_where_unfitted(of_low, runs.each(runs.params["mu"])[low])

    is_fitted_zero = has_mass & (runs.values == 0)
    flags = flags | {_AMONG_ZEROS: among_zeros, _NOT_POSITIVE: low & ~np.isnan(scores)}
    return {fault: flagged & ~is_fitted_zero for fault, flagged in flags.items()}


@np.errstate(all="ignore")
def forward(runs: Runs, standardize: bool, out: Floats) -> Flags:
    """Write the Gaussianized values to out."""
    _check_mu(runs.params)
    values = runs.values
    mu = runs.each(runs.params["mu"])
    sigma = runs.each(runs.params["sigma"])
    flags = varying_with_no_sigma(runs)
    z = _z_of_runs(runs)
    # Positive values that are all equal have sigma 0, and the middle score.
    constant = np.flatnonzero(sigma == 0) if flags else np.empty(0, int)
    z[constant] = np.where(np.isnan(values[constant]), np.nan, 0.0)
    z_to_u(runs, z, out)
    if np.any(runs.params["zero_share"]) or np.any(values <= 0):
        flags = _make_room_for_zeros(runs, flags, out)
    if not standardize:
        out *= sigma
        out += mu
        # With no spread to scale by, the zeros would join the other values.
        out[constant] = values[constant]
    keep_infinite(values, mu, out)
    return flags


@np.errstate(all="ignore")
def backward(runs: Runs, standardize: bool, out: Floats) -> Flags:
    """Undo `forward`."""
    _check_mu(runs.params)
    values = runs.values
    mu, sigma, power = (runs.each(runs.params[name]) for name in ("mu", "sigma", "power"))
    u = values.copy() if standardize else (values - mu) / sigma
    if np.any(runs.params["zero_share"]):
        shares = runs.each(runs.params["zero_share"])
        has_mass = shares > 0
        u[has_mass] = among_positives(u[has_mass], shares[has_mass])
    u_to_z(runs, u, out)
    out[:] = from_z(out, mu, sigma, power)
    zeros = u == -np.inf
    out[zeros] = nan_where_unfitted(0.0, mu[zeros])
    if not standardize:
        np.copyto(out, values, where=sigma == 0)
    keep_infinite(values, mu, out)
    return {}


def _score(y: Numbers, params: Params) -> Floats:
    """Return u: the score among the positive values."""
    z = to_z(np.maximum(y, 0), *_step(params))
    z = np.where(params["sigma"] == 0, np.where(y < params["mu"], -np.inf, np.inf), z)
    endless = z * np.abs(np.where(np.isinf(y), y, 1))
    return np.where(np.isinf(z) | np.isinf(y), endless, unwarp(z, params)[0])


def logpdf(y: Numbers, params: Params) -> Floats:
    """Return the log density of the positive values, which leaves out the mass at 0."""
    mu, sigma, power = _step(params)
    with np.errstate(all="ignore"):
        of_z = Standardized(GaussianInput(), params).logpdf(to_z(y, mu, sigma, power))
        found = of_z + (power - 1) * np.log(y / mu)
        found = found + np.log((1 - params["zero_share"]) / sigma)
    return np.where((y <= 0) | np.isinf(y), -np.inf, found)


def log_tail(y: Numbers, side: int, params: Params) -> Floats:
    """Return the log probability of at most y (side -1), or of more than y (side 1)."""
    share = params["zero_share"]
    with np.errstate(all="ignore"):
        found = np.log1p(-share) + scipy.special.log_ndtr(-side * _score(y, params))
        if side < 0:
            found = np.minimum(np.logaddexp(np.log(share), found), 0)
    return np.where(y < 0, 0.0 if side > 0 else -np.inf, found)


def _u_at(share: Numbers, side: int, params: Params) -> Floats:
    score = GaussianInput().quantile(share, side)
    zeros = params["zero_share"]
    return np.where(zeros > 0, among_positives(score, zeros), score)


def quantile(share: Numbers, side: int, params: Params) -> Floats:
    """Return the y with this probability below it (side -1) or above it (side 1)."""
    u = _u_at(share, side, params)
    return np.where(u == -np.inf, 0.0, from_z(warp(u, params), *_step(params)))


def tail_indices(params: Params) -> tuple[Floats, Floats]:
    """Return inf for the left side, which ends at 0, and power over the right delta."""
    _, delta = tail_pair(params)
    with np.errstate(all="ignore"):
        right = np.where(delta == 0, np.inf, np.divide(params["power"], delta))
    return nan_where_unfitted(np.inf, params["mu"]), right


def has_index_by_power(params: Params) -> Mask:
    """Tell where the right tail is heavy."""
    _, delta = tail_pair(params)
    return delta > 0


def _log_size(u: Numbers, params: Params) -> Floats:
    """Return log |y - mu| / sigma, without overflow however far out u lies."""
    mu, sigma, power = _step(params)
    logs = log_ratio(warp(u, params), mu, sigma, power)
    far = (np.log(power * sigma / mu * u) + log_stretch(u, params)) / power
    logs = np.where(logs == np.inf, far, logs)
    return np.maximum(logs, 0) + np.log(-np.expm1(-np.abs(logs)) * mu / sigma)


def _integrate(orders: Sequence[int], params: Fields) -> Floats:
    """Do `_partial_moments` on columns of fits."""
    start = params["start"]
    stop = params["stop"]
    powers = np.reshape(orders, (-1, 1))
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
    _, right_index = tail_indices(params)
    diverges = [(stop == np.inf) & (order >= right_index) for order in orders]
    return np.where(diverges, np.inf, found)


def raw_moments(orders: Sequence[int], params: Params) -> Floats:
    """Return E[((Y - mu) / sigma)**order] for each order, along a first axis."""
    share = params["zero_share"]
    with np.errstate(all="ignore"):
        at_zero = [share * (-params["mu"] / params["sigma"]) ** order for order in orders]
        of_positives = _partial_moments(orders, -np.inf, np.inf, params)
        return np.array(at_zero) + (1 - share) * of_positives


def support() -> tuple[float, float]:
    """Return the least and the greatest value."""
    return 0.0, np.inf


def tail_mean(q: float, params: Params) -> Floats:
    """Return the mean of Y below its q-quantile, or for q > 0.5 above it."""
    u = _u_at(q, -1, params)
    mu, sigma, _ = _step(params)
    start, stop, share = (u, np.inf, 1 - q) if q > 0.5 else (-np.inf, u, q)
    mass = scipy.special.ndtr(-u if q > 0.5 else u)
    with np.errstate(all="ignore"):
        (integral,) = _partial_moments([1], start, stop, params)
        spread = np.where((sigma == 0) | (mass == 0), 0, sigma * integral)
        return np.maximum((1 - params["zero_share"]) * (mu * mass + spread) / share, 0)
