"""The likelihood of the shape alone: summed over log(scale), on a fixed grid of shapes.

For each shape, Newton's method finds the likeliest scale, and Laplace's approximation sums
around it. The unknown is v, which is 1 / scale for a positive shape and else
1 / (scale + shape). Each excess x then adds (1 + shape) v x / (1 + v d) to the score, where
d is shape x, or for a negative shape |shape| (1 - x). That is smooth for every v > 0.
"""

import numpy as np

from lwaccessor.kernels.compiler import Floats, Record, helper, inline
from lwaccessor.kernels.pareto.posterior import LEAST_SHAPE, SHAPE_POINTS, SHAPE_STEP
from lwaccessor.kernels.special.vector_math import LOG_2, clip, exp, log

_ROWS = ("shape", "log_v", "v", "rising", "falling", "score", "slope", "product", "logs")
CURVE = np.dtype([(name, "f8", SHAPE_POINTS) for name in _ROWS])

_LAST_STEP = 0.02
_LONGEST_STEP = 2.0
_MOST_STEPS = 400


@inline
def _factor(curve: Record, j: int, value: float) -> float:
    return 1.0 + curve.rising[j] * value + curve.falling[j] * (1.0 - value)


@helper
def _sum_scores(curve: Record, x: Floats) -> None:
    """Sum v x / (1 + v d), and its slope in log v, for every shape at once."""
    for j in range(SHAPE_POINTS):
        curve.v[j] = v = exp(curve.log_v[j])
        # v d is rising x + falling (1 - x).
        curve.rising[j] = v * max(curve.shape[j], 0.0)
        curve.falling[j] = v * max(-curve.shape[j], 0.0)
        curve.score[j] = curve.slope[j] = 0.0
    for value in x:
        for j in range(SHAPE_POINTS):
            share = 1.0 / _factor(curve, j, value)
            term = curve.v[j] * value * share
            curve.score[j] += term
            curve.slope[j] += term * share


@helper
def _sum_logs(curve: Record, x: Floats) -> None:
    """Sum log(1 + v d), by one log for as many factors as cannot overflow."""
    widest = 1.0
    for j in range(SHAPE_POINTS):
        curve.logs[j] = 0.0
        widest = max(widest, curve.log_v[j])
    factors = max(1, int(600.0 / (widest + 2.0)))
    for start in range(0, x.size, factors):
        for j in range(SHAPE_POINTS):
            curve.product[j] = 1.0
        for value in x[start : start + factors]:
            for j in range(SHAPE_POINTS):
                curve.product[j] *= _factor(curve, j, value)
        for j in range(SHAPE_POINTS):
            curve.logs[j] += log(curve.product[j])


@helper
def fill_curve(curve: Record, x: Floats, censored: int, out: Floats) -> None:
    """Write the log-likelihood of each shape, for excesses in falling order."""
    size = float(x.size)
    median = max(x[x.size // 2], 1e-250)
    for j in range(SHAPE_POINTS):
        curve.shape[j] = shape = LEAST_SHAPE + j * SHAPE_STEP
        # The scale that matches the excesses' median, unless the tail would end too soon.
        v = (exp(LOG_2 * shape) - 1.0) / (shape * median)
        curve.log_v[j] = log(v if shape > 0.0 else min(v, 10.0 * size))
    for _ in range(_MOST_STEPS):
        _sum_scores(curve, x)
        unsettled = 0
        for j in range(SHAPE_POINTS):
            shape = curve.shape[j]
            share = 1.0 / (1.0 + curve.v[j] * max(shape, 0.0))
            at_limit = censored * curve.v[j] * share
            total = (1.0 + shape) * curve.score[j] + at_limit
            curve.score[j] = size - total
            curve.slope[j] = (1.0 + shape) * curve.slope[j] + at_limit * share
            step = log(size / total) * total / curve.slope[j]
            step = clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            curve.log_v[j] = clip(curve.log_v[j] + step, -600.0, 600.0)
            unsettled += abs(step) > _LAST_STEP
        if not unsettled:
            break
    _sum_logs(curve, x)
    for j in range(SHAPE_POINTS):
        shape = curve.shape[j]
        # The slope of log v in log(1 / scale).
        stretch = 1.0 + curve.falling[j]
        curvature = curve.slope[j] * stretch
        log_stretch = log(stretch)
        # Of 1 + shape x / scale: the sum over the excesses, and the value at the limit.
        logs = curve.logs[j] - size * log_stretch
        log_at_limit = log(1.0 + curve.rising[j]) - log_stretch
        loglik = size * (log(curve.v[j]) - log_stretch) - (1.0 + 1.0 / shape) * logs
        loglik -= censored * log_at_limit / shape
        last_gain = 0.5 * curve.score[j] * curve.score[j] / curvature
        out[j] = loglik + last_gain - 0.5 * log(curvature)
