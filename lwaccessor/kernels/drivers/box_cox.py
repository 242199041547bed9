"""The Box-Cox step in vector loops, for the values that need no special care."""

import math

from lwaccessor.kernels.compiler import Floats, Indices, kernel
from lwaccessor.kernels.estimators.box_cox import LARGEST_X, growth_terms
from lwaccessor.kernels.special.lambert import BLOCK
from lwaccessor.kernels.special.vector_math import clip, exp, log


@kernel
def box_cox_runs(values: Floats, edges: Indices, params: Floats, out: Floats) -> int:
    """Write z by the mu, sigma and power in params[:, k] of each run.

    Where y / mu is not between 1e-300 and 1e300 it writes NaN. Returns how often.
    """
    unusual = 0
    for k in range(edges.size - 1):
        mu = params[0, k]
        scale = params[0, k] / params[1, k]
        power = params[2, k]
        for start in range(edges[k], edges[k + 1], BLOCK):
            stop = min(start + BLOCK, edges[k + 1])
            y = values[start:stop]
            z = out[start:stop]
            for i in range(y.size):
                ratio = y[i] / mu
                z[i] = log(ratio) if 1e-300 < ratio < 1e300 else math.nan
            for i in range(y.size):
                x = power * z[i]
                g = growth_terms(x, exp(clip(x, -LARGEST_X, LARGEST_X)))[0]
                z[i] = z[i] * g * scale if abs(x) < LARGEST_X else math.nan
                unusual += math.isnan(z[i])
    return unusual
