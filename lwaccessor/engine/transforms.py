"""Gaussianize and degaussianize segments, given their parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lwaccessor.engine.elementwise import lambertw, result_dtype
from lwaccessor.engine.memory import for_kernel, require_memory, scratch
from lwaccessor.engine.segments import CHUNK_VALUES, Matrix, Segments, series_blocks, take
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.kernels.drivers.transform import BATCH, degaussianize_runs, gaussianize_runs
from lwaccessor.kernels.models import PARAMETERS

Params = Mapping[str, Any]
# For each kind of problem, the values that have it.
Flags = dict[str, np.ndarray]

TRANSFORM_NAMES = tuple(PARAMETERS)
# Beyond this, W(exp(x)) comes from its own equation, as exp(x) would overflow.
_LOG_LIMIT = 700.0


@dataclass(frozen=True)
class Problem:
    """Values that a transformation could not treat properly, and the first of them."""

    # A key of the table of messages.
    kind: str
    series: int
    value: float
    count: int


def require_result_memory(values: Matrix) -> None:
    """Raise MemoryError if a transform of these values cannot fit."""
    require_memory(values.size, result_dtype(values.dtype))


def transform(
    values: Matrix, segments: Segments, params: Params, *, back: bool, standardize: bool
) -> tuple[Matrix, list[Problem]]:
    """Gaussianize each row by its segment's parameters, or with `back` undo that.

    Each parameter is an array of (series, segments). A row of no segment becomes NaN.
    """
    require_result_memory(values)
    out = np.empty(values.shape, result_dtype(values.dtype))
    names = [name for name in TRANSFORM_NAMES if name in params]
    apply = _in_numpy if {"gamma", "alpha"} & set(names) else _in_kernel
    owned, count = segments.owned, int(segments.owned[-1])
    problems: list[Problem] = []

    def job(item: tuple[slice, int]) -> None:
        series, start = item
        stop = min(start + CHUNK_VALUES, count)
        first, last = owned.searchsorted(start, "right") - 1, owned.searchsorted(stop)
        rows = segments.rows(start, stop)
        block = take(values, series, rows)
        edges = np.arange(0, block.size + 1, stop - start)
        if last - first > 1:
            inner = np.maximum(owned[first:last] - start, 0)
            edges = np.append(edges[:-1, None] + inner, block.size)
        chosen = {name: params[name][series, first:last].ravel() for name in names}
        direct = isinstance(rows, slice) and out.dtype == np.float64
        direct = direct and out[series, rows].flags.c_contiguous
        result = out[series, rows] if direct else np.empty(block.shape)
        given, flat = for_kernel(block), result.reshape(-1)
        flags = apply(given, edges, chosen, back, standardize, flat)
        if np.count_nonzero(chosen["sigma"] == 0) and not back:
            mu, sigma = (np.repeat(chosen[n], np.diff(edges)) for n in ("mu", "sigma"))
            flags["zero_sigma"] = (sigma == 0) & (given != mu)
        if back:
            flags["overflow"] = np.abs(flat) > np.finfo(out.dtype).max
        for kind, flagged in flags.items():
            if flagged.any() and len(at := np.flatnonzero(flagged & np.isfinite(given))):
                where = series.start + int(at[0]) // (stop - start)
                problems.append(Problem(kind, where, float(given[at[0]]), len(at)))
        if not direct:
            _scatter(result, out[series], rows)

    run_all(
        job,
        [
            (series, start)
            for series in series_blocks(len(values), count)
            for start in range(0, count, CHUNK_VALUES)
        ],
    )
    if count < values.shape[1]:
        out[:, segments.rows(count, values.shape[1])] = np.nan
    return out, sorted(problems, key=lambda found: (found.series, found.value))


def _scatter(block: Floats, target: Matrix, rows: slice | Indices) -> None:
    with np.errstate(over="ignore"):  # float32 may not hold a restored tail
        if len(block) == 1:
            target[0][rows] = block[0]  # one index is much quicker than two
        else:
            target[:, rows] = block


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
