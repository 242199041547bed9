"""The mean of what uncertain scores restore to.

Restoring is not linear, so a restored prediction is a median. The mean is the weighted sum
of what each possible score restores to: over a Gaussian's nodes, or a model's residuals.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import scipy

from lwaccessor.engine.arrays import Numbers
from lwaccessor.engine.memory import for_kernel
from lwaccessor.engine.segments import CHUNK_VALUES
from lwaccessor.engine.transforms import (
    Flags,
    Runs,
    Transformation,
    clip_to_fitted,
    fitted_range,
)
from lwaccessor.kernels.compiler import Floats

# Returns some of the nodes of every value, (values, nodes), and their weights.
Nodes: TypeAlias = Callable[[slice], tuple[Floats, Numbers]]

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(48)
# A Gaussian has 1e-15 of its mass beyond so many standard deviations.
_REACH = 8.0
_BISECTIONS = 32


def mean_of_restored(
    restore: Callable[[Floats], Floats], nodes: Nodes, value_count: int, node_count: int
) -> Floats:
    """Return each value's weighted mean over its nodes, a few of which are held at once."""
    total = np.zeros(value_count)
    total_weight = np.zeros(value_count)
    step = max(1, CHUNK_VALUES // max(value_count, 1))
    for first in range(0, node_count, step):
        scores, weights = nodes(slice(first, first + step))
        total += (weights * restore(scores)).sum(axis=1)
        total_weight += np.broadcast_to(weights, scores.shape).sum(axis=1)
    return total / total_weight


def check_std(std: Numbers) -> None:
    """Refuse what cannot be a standard deviation. NaN gives NaN."""
    is_invalid = np.less(std, 0) | np.isinf(std)
    if is_invalid.any():
        example = np.asarray(std)[is_invalid][0]
        raise ValueError(f"std must be finite and at least 0, not {example:g}")


def averaged(forward: Transformation, back: Transformation) -> Transformation:
    """Return the way back for values that are each the center of a Gaussian."""
    return replace(back, apply=partial(_restore_means, forward, back))


def _applied(how: Transformation, runs: Runs, values: Floats) -> Floats:
    """Transform other values than those of the runs: a row of them in place of each."""
    per_value = values.shape[1] if values.ndim == 2 else 1
    others = Runs(for_kernel(values), runs.edges * per_value, runs.params)
    out = np.empty(values.size)
    how.apply(others, how.standardize, out)
    if how.back:
        clip_to_fitted(others, out)
    return out.reshape(values.shape)


def _unclipped_scores(
    forward: Transformation, back: Transformation, runs: Runs
) -> tuple[Floats, Floats]:
    """Return the scores of each run between which restored values are inside its range.

    These are not just the scores of the extremes: a point mass at 0 has a whole stretch.
    """
    low, high = fitted_range(runs)
    extremes = np.column_stack([low, high])
    fits = Runs(low, np.arange(len(low) + 1), runs.params)
    of_extremes = _applied(forward, fits, extremes)
    outer = of_extremes
    inner = of_extremes[:, ::-1]
    for _ in range(_BISECTIONS):
        middle = outer / 2 + inner / 2
        is_clipped = _applied(back, fits, middle) == extremes
        outer = np.where(is_clipped, middle, outer)
        inner = np.where(is_clipped, inner, middle)
    return outer[:, 0], outer[:, 1]


@np.errstate(all="ignore")
def _restore_means(
    forward: Transformation,
    back: Transformation,
    runs: Runs,
    standardize: bool,
    out: Floats,
) -> Flags:
    center = runs.values
    std = np.asarray(runs.std)
    check_std(std)
    median = _applied(back, runs, center)

    # Clipping makes two corners, and the quadrature needs a smooth function. So it covers
    # only the stretch between them, in standard deviations from each center.
    first, last = (
        np.clip((runs.each(score) - center) / std, -_REACH, _REACH)
        for score in _unclipped_scores(forward, back, runs)
    )

    def nodes(some: slice) -> tuple[Floats, Floats]:
        z = (first + last)[:, None] / 2 + (last - first)[:, None] / 2 * _POINTS[some]
        return center[:, None] + std[:, None] * z, _WEIGHTS[some] * np.exp(-z * z / 2)

    restore = partial(_applied, back, runs)
    between = mean_of_restored(restore, nodes, len(center), len(_POINTS))
    low, high = map(runs.each, fitted_range(runs))
    share_at_low = scipy.special.ndtr(first)
    share_at_high = scipy.special.ndtr(-last)
    mean = between + share_at_low * (low - between) + share_at_high * (high - between)
    is_certain = (std == 0) | np.isinf(center) | (low == high)
    out[:] = np.where(is_certain, median, mean)
    return {}
