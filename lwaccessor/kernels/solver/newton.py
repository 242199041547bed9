"""One Newton step, damped on request, that respects the shapes' bounds."""

import math

from lwaccessor.kernels.compiler import Record, helper, inline, pasted
from lwaccessor.kernels.estimators.interface import (
    Estimator,
    is_free,
    place_shapes,
    set_bounds,
)
from lwaccessor.kernels.layout import (
    EXTRA,
    FIXED,
    LEFT,
    MU,
    POINT_SIZE,
    RIGHT,
    SIGMA,
    VALUE,
)
from lwaccessor.kernels.special.vector_math import clip

# A residual this small is rounding, and does not lift a shape off its bound.
_NOISE = 1e-14


@inline
def _unit(search: Record, k: int) -> float:
    """Return what counts as a long step in parameter k."""
    return 1.0 if k < LEFT else 0.4 + abs(search.shapes[k])


@inline
def step_length(model: Estimator, search: Record) -> float:
    """Return how far the step goes, in its longest direction."""
    length = 0.0
    for k in range(len(model.fixed)):
        distance = abs(search.step[k]) / _unit(search, k)
        length = length if distance <= length else distance
    return length


@pasted
def solve_free(model: Estimator, search: Record, damping: float) -> float:
    """Solve for the steps of the free unknowns, given those of the pinned ones.

    Notes in `regular` whether all pivots were positive. Returns the largest factor by
    which elimination shrank a diagonal entry, which is near 1 for a well-posed step.
    """
    system = search.system
    matrix = search.matrix
    order = search.order
    for i in range(len(model.fixed)):
        row = order[i]
        free = search.pinned[row] == 0
        for j in range(len(model.fixed)):
            matrix[i, j] = -system[row, order[j]] if free else 0.0
        matrix[i, i] += damping / _unit(search, row) ** 2 if free else 1.0
        matrix[i, VALUE] = system[row, VALUE] if free else search.step[row]
    shrinkage = 1.0
    search.regular = True
    for i in range(len(model.fixed)):
        inverse = matrix[i, i] = 1.0 / matrix[i, i]
        if not inverse > 0.0:
            search.regular = False
        if search.pinned[order[i]] == 0:
            shrinkage = max(shrinkage, abs(system[order[i], order[i]] * inverse))
        for below in range(i + 1, len(model.fixed)):
            factor = matrix[below, i] * inverse
            for j in range(i + 1, len(model.fixed)):
                matrix[below, j] -= factor * matrix[i, j]
            matrix[below, VALUE] -= factor * matrix[i, VALUE]
    for i in range(len(model.fixed) - 1, -1, -1):
        total = matrix[i, VALUE]
        for j in range(i + 1, len(model.fixed)):
            total -= matrix[i, j] * search.step[order[j]]
        search.step[order[i]] = total * matrix[i, i]
    return shrinkage


@inline
def _pull(model: Estimator, search: Record, k: int) -> float:
    """Return how hard a pinned shape will be pulled off its bound, after the step."""
    residual = search.system[k, VALUE]
    for j in range(len(model.fixed)):
        residual += search.system[k, j] * search.step[j]
    return -residual * search.pinned[k]


@pasted
def _revise_pins(model: Estimator, search: Record, may_release: bool) -> bool:
    """Pin the shape that first crosses a bound, or else free one that pulls inward."""
    step = search.step
    pinned = search.pinned
    first = 0
    side = 0
    soonest = math.inf
    for k in range(LEFT, len(model.fixed)):
        if pinned[k] == 0 and step[k] != 0.0:
            upward = 1 if step[k] > 0.0 else 0
            when = (search.bounds[k, upward] - search.shapes[k]) / step[k]
            if when < min(soonest, 1.0):
                first = k
                side = upward
                soonest = when
    if first:
        pinned[first] = 2 * side - 1
        step[first] = search.bounds[first, side] - search.shapes[first]
        return True
    for position in range(LEFT, len(model.fixed)):
        k = search.order[position]
        resting = abs(pinned[k]) == 1 and step[k] == 0.0
        if may_release and resting and _pull(model, search, k) > _NOISE:
            pinned[k] = 0
            return True
    return False


@pasted
def accept_point(model: Estimator, search: Record) -> None:
    """Make the point the base of the next step."""
    set_bounds(model, search)
    for k in range(POINT_SIZE):
        search.accepted[k] = search.point[k]


@helper
def newton_step(model: Estimator, search: Record, damping: float) -> float:
    """Find the step from the base. Damping turns it toward the residuals.

    Returns the step's size in units where the error after it is about the size squared.
    """
    step = search.step
    pinned = search.pinned
    system = search.system
    for k in range(len(model.fixed)):
        step[k] = 0.0
        pinned[k] = 0 if is_free(model, k) else FIXED
        if k >= LEFT and pinned[k] == 0:
            shape = search.shapes[k]
            is_above = shape >= search.bounds[k, 1]
            pinned[k] = int(is_above) - int(shape <= search.bounds[k, 0])
    shrinkage = 1.0
    regular = True
    for attempt in range(6):
        shrinkage = solve_free(model, search, damping)
        regular = regular and search.regular != 0
        # Releases stop after a few rounds, as they could cycle with a poor Jacobian.
        if not _revise_pins(model, search, attempt < 3):
            break
    search.regular = regular
    size = 0.0
    for k in range(len(model.fixed)):
        size = max(size, abs(step[k]) * math.sqrt(max(1.0, -system[k, k])))
        if pinned[k] == 0:
            size = max(size, 0.1 * abs(system[k, VALUE]))
        elif step[k] != 0.0:
            # Only a pass on the bound can confirm that the shape stays there.
            size = max(size, 0.01)
        elif pinned[k] != FIXED:
            size = max(size, _pull(model, search, k))
    return size * math.sqrt(max(1.0, 0.5 * shrinkage))


@pasted
def _moved_shape(search: Record, k: int, fraction: float) -> float:
    shape = search.shapes[k]
    pinned = search.pinned[k]
    if fraction == 1.0 and abs(pinned) == 1:
        return search.bounds[k, (pinned + 1) // 2]
    moved = shape + fraction * search.step[k]
    return moved if pinned > 1 else clip(moved, search.bounds[k, 0], search.bounds[k, 1])


@helper
def move(model: Estimator, search: Record, fraction: float) -> None:
    """Set the point to a fraction of the step from the base."""
    point = search.point
    base = search.accepted
    step = search.step
    stretch = fraction * step[SIGMA]
    growth = math.expm1(stretch)
    # mu moves in units of the sigma along the way, or it would overshoot a narrow peak.
    average_sigma = base[SIGMA] * (growth / stretch if stretch != 0.0 else 1.0)
    point[MU] = base[MU] + average_sigma * fraction * step[MU]
    point[SIGMA] = base[SIGMA] * (1.0 + growth)
    left = _moved_shape(search, LEFT, fraction)
    for k in range(EXTRA, len(model.fixed)):
        point[k] = _moved_shape(search, k, fraction)
    place_shapes(model, search, left, _moved_shape(search, RIGHT, fraction))
