"""The shapes' bounds, and how a step moves a point.

Each delta lies in [0, MAX_DELTA]. gamma is bounded by the data: the most extreme value
on the short side must not pass the branch point. So gamma is searched through
depth = -W(gamma z) of that value, signed like gamma, whose bounds are constant.
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, by_model, helper, inline, pasted
from lwaccessor.kernels.lambert import principal_branch
from lwaccessor.kernels.models import (
    CENTER,
    GAMMA,
    LEFT,
    MAX_DELTA,
    MU,
    RIGHT,
    SIGMA,
    VALUE,
    Likelihood,
    Model,
    Moments,
    Skew,
    Tail,
)
from lwaccessor.kernels.vector_math import clip

# The likelihood is infinite at depth 1, the branch point itself.
MAX_DEPTH = 0.99


@inline
def _bound_deltas(model: Model, search: Record) -> None:
    search.room[0], search.room[1] = 0.0, MAX_DELTA
    search.shape[0], search.shape[1] = search.point[LEFT], search.point[RIGHT]


@inline
def _place_deltas(model: Model, search: Record, left: float, right: float) -> None:
    search.point[LEFT] = left
    search.point[RIGHT] = right if model.size == 4 else left


@inline
def _uses_depth(model: Model, search: Record) -> bool:
    # A window that follows its neighbour does not know its extremes.
    return math.isnan(model.fixed[GAMMA]) and not math.isnan(search.low)


@inline
def _extreme_z(search: Record, direction: float) -> float:
    """Return z of the value that bounds a gamma of this sign."""
    point = search.point
    extreme = search.low if direction >= 0.0 else search.high
    return ((extreme - point[CENTER]) - point[MU]) / point[SIGMA]


@inline
def _chain_scores(model: Model, system: Floats, slopes: Floats, bends: Floats) -> None:
    """Finish the chain rule for a Hessian, whose rows are derivatives too."""
    score = system[GAMMA, VALUE]
    for column in range(VALUE + 1):
        by_gamma = system[GAMMA, column]
        system[GAMMA, column] = 0.0
        for row in range(3):
            system[row, column] += slopes[row] * by_gamma
            if column < 3:
                system[row, column] += score * bends[row, column]


@inline
def _chain_moments(model: Model, system: Floats, slopes: Floats, bends: Floats) -> None:
    """Leave moment equations alone: their rows are not derivatives."""


_chain_rows = by_model({Likelihood: _chain_scores, Moments: _chain_moments})


@helper
def _bound_gamma(model: Model, search: Record) -> None:
    """Restate the equations in terms of depth."""
    gamma, system = search.point[GAMMA], search.system
    if not _uses_depth(model, search):
        search.room[0], search.room[1], search.shape[0] = -math.inf, math.inf, gamma
        return
    z = _extreme_z(search, gamma)
    size = -principal_branch(gamma * z)
    # Rounding must not lift a depth off its bound.
    size = MAX_DEPTH if size > MAX_DEPTH - 1e-11 else size
    search.room[0], search.room[1] = -MAX_DEPTH, MAX_DEPTH
    search.shape[0] = size if gamma >= 0.0 else -size
    # The first and second derivatives of gamma = depth exp(-|depth|) / |z|.
    slopes, bends = search.matrix[3], search.matrix
    slopes[MU], slopes[SIGMA] = gamma / z, gamma
    slopes[GAMMA] = (1.0 - size) * math.exp(-size) / abs(z)
    for k in range(3):
        bends[MU, k] = bends[k, MU] = slopes[k] / z
        bends[SIGMA, k] = bends[k, SIGMA] = slopes[k]
    bends[MU, MU] *= 2.0
    bends[GAMMA, GAMMA] = (2.0 - size) * math.exp(-size) / z
    for row in range(3):
        by_gamma = system[row, GAMMA]
        system[row, GAMMA] = 0.0
        for column in range(3):
            system[row, column] += by_gamma * slopes[column]
    _chain_rows(model, system, slopes, bends)


@helper
def _place_gamma(model: Model, search: Record, shape: float, unused: float) -> None:
    if _uses_depth(model, search):
        z = _extreme_z(search, shape)
        inside = z < 0.0 if shape >= 0.0 else z > 0.0
        shape = shape * math.exp(-abs(shape)) / abs(z) if inside else math.nan
    search.point[GAMMA] = search.point[RIGHT] = shape


set_bounds = by_model({Tail: _bound_deltas, Skew: _bound_gamma})
_place_shapes = by_model({Tail: _place_deltas, Skew: _place_gamma})


@pasted
def _moved_shape(search: Record, k: int, fraction: float) -> float:
    shape, pinned = search.shape[k - LEFT], search.pinned[k]
    if fraction == 1.0 and abs(pinned) == 1:
        return search.room[(pinned + 1) // 2]
    moved = shape + fraction * search.step[k]
    return moved if pinned > 1 else clip(moved, search.room[0], search.room[1])


@helper
def move(model: Model, search: Record, fraction: float) -> None:
    """Set the point to a fraction of the step from the base."""
    point, base, step = search.point, search.base, search.step
    stretch = fraction * step[SIGMA]
    growth = math.expm1(stretch)
    # mu moves in units of the sigma along the way, or it would overshoot a narrow peak.
    average_sigma = base[SIGMA] * (growth / stretch if stretch != 0.0 else 1.0)
    point[MU] = base[MU] + average_sigma * fraction * step[MU]
    point[SIGMA] = base[SIGMA] * (1.0 + growth)
    left = _moved_shape(search, LEFT, fraction)
    _place_shapes(model, search, left, _moved_shape(search, RIGHT, fraction))
