"""Tukey's h transformation z = u exp(delta u**2 / 2), and its inverse."""

import math
from typing import Any

import numpy as np

from lwaccessor.kernels.compiler import Floats, Indices, Record, helper, kernel, pasted
from lwaccessor.kernels.lambert import BLOCK, correction, first_guess
from lwaccessor.kernels.models import LEFT, MU, RIGHT, SIGMA, WORK
from lwaccessor.kernels.vector_math import (
    EXP_LIMIT,
    LARGEST,
    clip,
    exp,
    is_finite,
    rough_log,
)

_HUGE = 1e300
# Its W is just under twice EXP_LIMIT. Any finite z with a delta up to 10 stays below it.
_LARGEST_LOG = 1423.0

BATCH = np.dtype([("work", WORK), ("mu", "f8", BLOCK), ("sigma", "f8", BLOCK)])


@helper
def remove_tails(work: Record, count: int) -> None:
    """Turn a block's z and delta into u and ratio = u / z = exp(-W(delta z**2) / 2)."""
    huge = 0
    for i in range(count):
        x = work.delta[i] * work.z[i] * work.z[i]
        work.guess[i] = rough_log(1.0 + x)
        huge += x > _HUGE
    if huge:
        for i in range(count):
            z, delta = abs(work.z[i]), work.delta[i]
            if delta * z * z > _HUGE:
                work.guess[i] = min(math.log(delta) + 2.0 * math.log(z), _LARGEST_LOG)
    for i in range(count):
        work.guess[i] = first_guess(work.guess[i])
    for i in range(count):
        work.ratio[i] = exp(-0.5 * work.guess[i])
    for i in range(count):
        ratio = work.ratio[i]
        u = work.z[i] * ratio
        shift = correction(work.guess[i], work.delta[i] * u * u)
        ratio -= ratio * shift * (0.5 - shift * (0.125 - shift * (1.0 / 48.0)))
        work.ratio[i] = ratio
        work.u[i] = work.z[i] * ratio


@pasted
def _load(
    batch: Record,
    values: Floats,
    params: Floats,
    edges: Indices,
    run: Any,
    start: int,
    standardized: bool,
) -> Any:
    """Fill a batch from the values at start, and return the run that it ends in."""
    work = batch.work
    done = 0
    count = min(BLOCK, values.size - start)
    while done < count:
        while edges[run + 1] <= start + done:
            run += 1
        mu, sigma = params[MU, run], params[SIGMA, run]
        left, right = params[LEFT, run], params[RIGHT, run]
        center, scale = (0.0, 1.0) if standardized else (mu, 1.0 / sigma)
        # A constant's fit has sigma = 0: it standardizes everything to 0.
        scale = 0.0 if sigma == 0.0 else scale
        stop = min(count, edges[run + 1] - start)
        block = values[start:]
        # Unsigned indices spare the check for negative ones, which is not vectorized.
        for i in range(np.uint64(done), np.uint64(stop)):
            z = clip((block[i] - center) * scale, -LARGEST, LARGEST)
            work.z[i] = z
            work.delta[i] = right if z > 0.0 else left
            batch.mu[i] = mu
            batch.sigma[i] = sigma
        done = stop
    return run


@kernel
def gaussianize_runs(
    values: Floats,
    edges: Indices,
    params: Floats,
    standardize: bool,
    batches: Record,
    out: Floats,
) -> None:
    """Remove the tails of values[edges[k]:edges[k + 1]] by params[:, k], for each k."""
    batch, run = batches[0], np.int64(0)
    work = batch.work
    for start in range(0, values.size, BLOCK):
        block, result = values[start : start + BLOCK], out[start : start + BLOCK]
        run = _load(batch, values, params, edges, run, start, False)
        remove_tails(work, block.size)
        for i in range(block.size):
            y, u = block[i], work.u[i]
            x = y if work.delta[i] == 0.0 else batch.mu[i] + batch.sigma[i] * u
            x = u if standardize else x
            result[i] = x if is_finite(y) or math.isnan(batch.mu[i]) else y


@kernel
def degaussianize_runs(
    values: Floats,
    edges: Indices,
    params: Floats,
    standardize: bool,
    batches: Record,
    out: Floats,
) -> None:
    """Undo `gaussianize_runs`."""
    batch, run = batches[0], np.int64(0)
    work = batch.work
    for start in range(0, values.size, BLOCK):
        block, result = values[start : start + BLOCK], out[start : start + BLOCK]
        run = _load(batch, values, params, edges, run, start, standardize)
        for i in range(block.size):
            x, u, delta = block[i], work.z[i], work.delta[i]
            # In two factors, so that a small sigma can make up for a huge exponential.
            root = exp(clip(0.25 * delta * u * u, 0.0, EXP_LIMIT))
            y = batch.mu[i] + batch.sigma[i] * u * root * root
            y = x if delta == 0.0 and not standardize else y
            result[i] = y if is_finite(x) or math.isnan(batch.mu[i]) else x
