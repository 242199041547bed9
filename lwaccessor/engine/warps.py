"""Each model's transformation, for runs of values that share their parameters.

Run k is values[edges[k]:edges[k + 1]], and each parameter has an element for each run.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy

from lwaccessor.engine import box_cox
from lwaccessor.engine.elementwise import lambertw
from lwaccessor.engine.memory import for_kernel, scratch
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.kernels.drivers.transform import BATCH, degaussianize_runs, gaussianize_runs

Params = Mapping[str, Any]
# For each kind of problem, the values that have it.
Flags = dict[str, np.ndarray]

# Beyond this, W(exp(x)) comes from its own equation, as exp(x) would overflow.
_LOG_LIMIT = 700.0
# For a value at or below 0 that has no place. The limit at 0 can be hundreds below it.
_LOWEST_SCORE = -10.0


def transformation_of(names: list[str]) -> Callable[..., Flags]:
    """Return the function that applies a table with these parameters."""
    if {"power", "zero_share"} & set(names):
        return _with_power
    return _in_numpy if {"gamma", "alpha"} & set(names) else _in_kernel


def tail_pair(params: Params) -> tuple[Any, Any]:
    """Return the left and the right delta."""
    if "delta" in params:
        return params["delta"], params["delta"]
    return params["delta_left"], params["delta_right"]


def _in_kernel(
    values: Floats,
    edges: Indices,
    params: Params,
    back: bool,
    standardize: bool,
    out: Floats,
) -> Flags:
    table = np.array([params["mu"], params["sigma"], *tail_pair(params)], np.float64)
    run = degaussianize_runs if back else gaussianize_runs
    run(values, edges, table, standardize, scratch(BATCH), out)
    return {}


def _in_numpy(
    values: Floats,
    edges: Indices,
    params: Params,
    back: bool,
    standardize: bool,
    out: Floats,
) -> Flags:
    each = {name: np.repeat(value, np.diff(edges)) for name, value in params.items()}
    mu, sigma = each["mu"], each["sigma"]
    with np.errstate(all="ignore"):
        scaled = values if back and standardize else (values - mu) / sigma
        scaled = np.where(sigma == 0, 0.0, scaled)
        if "gamma" in each and not back:
            x = each["gamma"] * scaled
            moved = np.where(np.abs(x) < 1e-17, scaled, lambertw(x) / each["gamma"])
        else:
            moved = warp(scaled, each) if back else unwarp(scaled, each)[0]
        if back or not standardize:
            moved = np.where((sigma == 0) & (not standardize), values, mu + sigma * moved)
    out[:] = np.where(np.isfinite(values) | np.isnan(mu), moved, values)
    if "gamma" not in each:
        return {}
    if back:
        with np.errstate(all="ignore"):
            return {"turning_point": each["gamma"] * scaled < -1}
    return {"branch_point": np.isnan(out) & ~np.isnan(mu + each["gamma"])}


def _side_delta(z: Any, params: Params) -> Any:
    left, right = tail_pair(params)
    return np.where(z > 0, right, left)


def warp(u: Any, params: Params) -> Any:
    """Return z for standardized input u, for any kind and alpha."""
    with np.errstate(all="ignore"):
        if "gamma" in params:
            rate, growth = params["gamma"], u
        else:
            power = 2 * params.get("alpha", 1.0)
            rate, growth = _side_delta(u, params) / power, np.abs(u) ** power
        return u * np.exp(np.where(rate == 0, 0.0, rate * growth))


def unwarp(z: Any, params: Params, branch: int = 0) -> tuple[Any, Any]:
    """Return the u that `warp` takes to z, and log |du/dz|."""
    with np.errstate(all="ignore"):
        if "gamma" in params:
            gamma = params["gamma"]
            w, power = lambertw(np.where(gamma == 0, 0.0, gamma * z), branch), 1.0
            far = w / gamma
        else:
            delta, power = _side_delta(z, params), 2 * params.get("alpha", 1.0)
            if "alpha" not in params and np.all(np.isfinite(x := delta * z * z)):
                w = lambertw(x)
                return z * np.exp(-w / 2), -w / 2 - np.log1p(w)
            log_x = np.log(delta) + power * np.log(np.abs(z))
            w = _w_of_exp(np.where(delta == 0, -np.inf, log_x))
            far = np.sign(z) * (w / delta) ** (1 / power)
        u = np.where(np.abs(w) < 1, z * np.exp(-w / power), far)
        return u, -w / power - np.log(np.abs(1 + w))


def _w_of_exp(log_x: Any) -> Any:
    w = lambertw(np.exp(np.minimum(log_x, _LOG_LIMIT)))
    if np.any(log_x > _LOG_LIMIT):
        far = log_x
        for _ in range(6):
            far = log_x - np.log(np.minimum(far, np.finfo(float).max))
        w = np.where(log_x > _LOG_LIMIT, far, w)
    return w


def _with_power(
    values: Floats,
    edges: Indices,
    params: Params,
    back: bool,
    standardize: bool,
    out: Floats,
) -> Flags:
    ones = np.ones(len(edges) - 1)
    params = {"power": ones, "zero_share": 0 * ones} | dict(params)
    plain, sizes = box_cox.is_plain(params), np.diff(edges)
    if plain.all():
        return _in_kernel(values, edges, params, back, standardize, out)
    if np.any(~plain & (params["mu"] <= 0)):
        raise ValueError("params['mu'] must be above 0 in a row with a power or with zeros")
    mu, sigma, power = (np.repeat(params[name], sizes) for name in ("mu", "sigma", "power"))
    unit = {**params, "mu": 0 * params["zero_share"], "sigma": ones}
    shares = np.repeat(params["zero_share"], sizes) if np.any(params["zero_share"]) else 0.0
    mixed, flags = np.flatnonzero(shares > 0), {}
    with np.errstate(all="ignore"):
        if back:
            u = values.copy() if standardize else (values - mu) / sigma
            if len(mixed):
                u[mixed] = box_cox.among_positives(u[mixed], np.take(shares, mixed))
            _in_kernel(for_kernel(u), edges, unit, True, True, out)
            out[:] = np.where(u == -np.inf, 0 * mu, box_cox.backward(out, mu, sigma, power))
        else:
            z = box_cox.forward(np.maximum(values, 0), mu, sigma, power)
            # Positive values that are all equal have sigma 0, and the middle score.
            constant = sigma == 0 if np.any(params["sigma"] == 0) else []
            z[constant] = np.where(np.isnan(values[constant]), np.nan, 0.0)
            _in_kernel(for_kernel(z), edges, unit, False, True, out)
            if len(mixed):
                out[mixed] = box_cox.above_zeros(out[mixed], np.take(shares, mixed))
            if (low := values <= 0).any():
                share = np.broadcast_to(shares, low.shape)[low]
                floor = np.maximum(out[low], _LOWEST_SCORE)
                out[low] = (
                    np.where(share > 0, scipy.special.ndtri(share / 2), floor) + 0 * mu[low]
                )
                placeless = low & ((values < 0) | (shares == 0)) & ~np.isnan(out)
                flags["not_positive"] = placeless & ~np.repeat(plain, sizes)
            if not standardize:
                # With no spread to scale by, the zeros would join the other values.
                out[:] = mu + sigma * out
                out[constant] = values[constant]
        if back and not standardize and np.any(params["sigma"] == 0):
            np.copyto(out, values, where=sigma == 0)
    if (infinite := np.isinf(values)).any():
        out[infinite] = values[infinite] + 0 * mu[infinite]
    if plain.any():
        others = np.empty_like(out)
        _in_kernel(values, edges, params, back, standardize, others)
        np.copyto(out, others, where=np.repeat(plain, sizes))
    return flags
