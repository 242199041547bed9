"""Tukey's h transformation z = u exp(delta u**2 / 2), and its inverse."""

import math
from typing import Any

import numpy as np

from lwaccessor.kernels.compiler import Floats, Indices, Record, kernel, pasted
from lwaccessor.kernels.estimators.tukey_sums import remove_tails
from lwaccessor.kernels.layout import LEFT, MU, RIGHT, SIGMA, WORK
from lwaccessor.kernels.special.lambert import BLOCK
from lwaccessor.kernels.special.vector_math import EXP_LIMIT, LARGEST, clip, exp, is_finite

BATCH = np.dtype([("work", WORK), ("mu", "f8", BLOCK), ("sigma", "f8", BLOCK)])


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
        mu = params[MU, run]
        sigma = params[SIGMA, run]
        left = params[LEFT, run]
        right = params[RIGHT, run]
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
    batch = batches[0]
    run = np.int64(0)
    work = batch.work
    for start in range(0, values.size, BLOCK):
        block = values[start : start + BLOCK]
        result = out[start : start + BLOCK]
        run = _load(batch, values, params, edges, run, start, False)
        remove_tails(work, block.size)
        for i in range(block.size):
            y = block[i]
            u = work.u[i]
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
    batch = batches[0]
    run = np.int64(0)
    work = batch.work
    for start in range(0, values.size, BLOCK):
        block = values[start : start + BLOCK]
        result = out[start : start + BLOCK]
        run = _load(batch, values, params, edges, run, start, standardize)
        for i in range(block.size):
            x = block[i]
            u = work.z[i]
            delta = work.delta[i]
            # In two factors, so that a small sigma can make up for a huge exponential.
            root = exp(clip(0.25 * delta * u * u, 0.0, EXP_LIMIT))
            y = batch.mu[i] + batch.sigma[i] * u * root * root
            y = x if delta == 0.0 and not standardize else y
            result[i] = y if is_finite(x) or math.isnan(batch.mu[i]) else x
