"""The mean of what an uncertain score restores to.

Restoring is not linear, so a restored prediction is a median. The mean is the weighted sum
of what each possible score restores to, here by Gauss-Legendre quadrature over a Gaussian.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import scipy

from lwaccessor.engine.arrays import Floats, Mask, Numbers
from lwaccessor.engine.bounds import FITTED, FOR_TRENDS, MOVED_SHARE, Bounds, continued
from lwaccessor.engine.memory import for_kernel
from lwaccessor.engine.segments import CHUNK_VALUES
from lwaccessor.engine.transforms import Fault, Flags, Runs, Transformation, known_range

# Where a tangent takes over, the curvature jumps, and that needs more nodes.
_NODES = 48
_NODES_IF_OPEN = 240
_legendre = cache(np.polynomial.legendre.leggauss)
# A Gaussian has 1e-15 of its mass beyond so many standard deviations.
_REACH = 8.0
# A bound is looked for up to so many spans of the data's scores beyond them.
_FARTHEST_BOUND = 1000
_BISECTIONS = 42
# A fit has many zeros if the first quartile of its scores restores to 0.
_FIRST_QUARTILE = -0.6745
_MANY_ZEROS = Fault(
    "Over a quarter of the fitted data is 0, so its scores are far from Gaussian, and the "
    "means of {values} come out too low",
    "Use GaussianizedTargetRegressor, which needs no Gaussian errors.",
)
# The range decides the answer if it moves this share of the centers.
_HELD_SHARE = 0.05
_HELD = Fault("The fitted data's range held back the means of {values}", FOR_TRENDS, True)


def check_std(std: Numbers) -> None:
    """Refuse what cannot be a standard deviation. NaN gives NaN."""
    is_invalid = np.less(std, 0) | np.isinf(std)
    if is_invalid.any():
        example = np.asarray(std)[is_invalid][0]
        raise ValueError(f"std must be finite and at least 0, not {example:g}")


def averaged(forward: Transformation, back: Transformation) -> Transformation:
    """Return the way back for values that are each the center of a Gaussian."""
    apply = partial(_restore_means, forward, back)
    return replace(back, apply=apply, clip=back.clip or FITTED)


def _applied(how: Transformation, runs: Runs, values: Floats) -> Floats:
    """Transform other values than those of the runs: a row of them in place of each."""
    others = Runs(for_kernel(values), runs.edges * values.shape[1], runs.params)
    out = np.empty(values.size)
    how.apply(others, how.standardize, out)
    return out.reshape(values.shape)


def _unclipped_scores(
    back: Transformation, fits: Runs, of_extremes: Floats, bounds: Floats
) -> Floats:
    """Return the scores of each fit between which restored values are inside its bounds.

    These are not just the scores of the bounds: a point mass at 0 has a whole stretch.
    """
    sides = np.array([-1, 1])
    extremes = np.column_stack(known_range(fits))
    span = np.diff(of_extremes)
    outer = of_extremes + sides * _FARTHEST_BOUND * span * (sides * (bounds - extremes) > 0)
    inner = of_extremes[:, ::-1]
    for _ in range(_BISECTIONS):
        middle = outer / 2 + inner / 2
        is_clipped = sides * (_applied(back, fits, middle) - bounds) >= 0
        outer = np.where(is_clipped, middle, outer)
        inner = np.where(is_clipped, inner, middle)
    return np.where(np.isinf(bounds), bounds, outer)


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
    bounds = back.clip or FITTED
    low, high = known_range(runs)
    fits = Runs(low, np.arange(len(low) + 1), runs.params)
    of_extremes = _applied(forward, fits, np.column_stack([low, high]))
    ends = np.column_stack(bounds.given(low, high))
    # Nothing lies below a point mass, whatever the bound, and it makes a corner as one
    # does.
    below_all = of_extremes[:, :1] - np.diff(of_extremes)
    has_floor = _applied(back, fits, below_all)[:, 0] == low
    ends[:, 0] = np.where(has_floor, np.maximum(ends[:, 0], low), ends[:, 0])
    lower, upper = map(runs.each, ends.T)
    median = _applied(back, runs, center[:, None])[:, 0]

    # Clipping makes two corners, and the quadrature needs a smooth function. So it covers
    # only the stretch between them, in standard deviations from each center.
    first, last = (
        np.clip((runs.each(score) - center) / std, -_REACH, _REACH)
        for score in _unclipped_scores(back, fits, of_extremes, ends).T
    )
    mean = _mean_between(back, runs, first, last, of_extremes, bounds)
    between = np.clip(mean, lower, upper)
    mean = between.copy()
    below = scipy.special.ndtr(first)
    above = scipy.special.ndtr(-last)
    for end, share in ((lower, below), (upper, above)):
        mean += np.where(np.isinf(end) | np.isinf(between), 0, share * (end - between))
    is_certain = (std == 0) | np.isinf(center) | runs.each(low == high)
    out[:] = np.where(is_certain, median, mean)

    quartile = np.full((len(low), 1), _FIRST_QUARTILE)
    at_quartile = _applied(replace(back, standardize=True), fits, quartile)[:, 0]
    flags = {_MANY_ZEROS: runs.each((at_quartile == 0) & (low == 0)) & ~is_certain}
    if back.clip is None:
        moved = np.abs(median - np.clip(median, lower, upper))
        flags[_HELD] = _if_common(runs, moved > MOVED_SHARE * (upper - lower))
    return flags


def _mean_between(
    back: Transformation,
    runs: Runs,
    first: Floats,
    last: Floats,
    of_extremes: Floats,
    bounds: Bounds,
) -> Floats:
    """Return the mean restored value between two distances from each center, in stds."""
    centers = runs.values[:, None]
    std = np.asarray(runs.std)[:, None]
    middle = (first + last)[:, None] / 2
    half_width = (last - first)[:, None] / 2
    least, greatest = (runs.each(score)[:, None] for score in of_extremes.T)
    restore = partial(_applied, back, runs)
    points, weights = _legendre(_NODES_IF_OPEN if bounds.is_open else _NODES)
    total = np.zeros(len(centers))
    total_weight = np.zeros(len(centers))
    # A few nodes at a time, so that memory does not grow with their count.
    step = max(1, CHUNK_VALUES // max(len(centers), 1))
    for start in range(0, len(points), step):
        z = middle + half_width * points[start : start + step]
        density = weights[start : start + step] * np.exp(-z * z / 2)
        restored = continued(restore, centers + std * z, centers, (least, greatest), bounds)
        total += (density * restored).sum(axis=1)
        total_weight += density.sum(axis=1)
    return total / total_weight


def _if_common(runs: Runs, is_moved: Mask) -> Mask:
    """Keep the flags of the runs in which they are more than a few."""
    moved, known = (
        np.diff(np.append(0, np.cumsum(flags))[runs.edges])
        for flags in (is_moved, np.isfinite(runs.values))
    )
    return is_moved & runs.each(moved > _HELD_SHARE * known)
