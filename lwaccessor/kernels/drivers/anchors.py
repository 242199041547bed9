"""Sums that slide with a window, and stand in for a pass near where they were made.

The sums at an *anchor* point are kept current by adding the values that enter and taking
away those that leave. Their slopes predict the sums at points close by. A long window
also keeps the sums at a shifted point for each free parameter. These finite differences
give the next order of derivatives, for any model, and stretch an anchor's reach tenfold.
"""

import math

import numpy as np

from lwaccessor.kernels.compiler import Floats, Record, helper, inline
from lwaccessor.kernels.estimators.interface import (
    Estimator,
    add_sums,
    compute_sums,
    count_rough,
    error_ratio,
    is_free,
    sums_row,
)
from lwaccessor.kernels.estimators.start import extremes
from lwaccessor.kernels.layout import (
    ANCHOR,
    CENTER,
    LEFT,
    MAX_PARAMETERS,
    MU,
    POINT_SIZE,
    RIGHT,
    SEARCH,
    SIGMA,
    SUMS_SHAPE,
    VALUE,
)

WINDOW_STATE = np.dtype(
    [
        ("search", SEARCH),
        ("points", "f8", (ANCHOR + 1, POINT_SIZE)),
        ("all_sums", "f8", (ANCHOR + 1, *SUMS_SHAPE)),
        ("gaps", "f8", ANCHOR + 1),  # from the anchor to each shifted point, or 0
        ("offset", "f8", MAX_PARAMETERS),  # from the anchor to the search's point
        ("radius", "f8"),  # how far the prediction holds
        ("rough", "f8"),  # values near a spot where the density is not smooth
        ("low", "f8"),  # the window's extremes
        ("high", "f8"),
        ("start", "i8"),  # the last window
        ("stop", "i8"),
        ("changed", "i8"),  # how many values it differs by from the one before
        ("anchored", "i8"),
        ("warm", "i8"),  # whether the search's point is its fit
        ("effort", "i8"),  # values visited
    ]
)

# The error of a prediction is about the square of this, or with differences its cube.
NEWTON_RADIUS = 7e-4
_EXTENDED_RADIUS = 7e-3
_DIFFERENCE_STEP = 1e-5


@helper
def covers(model: Estimator, state: Record) -> bool:
    """Note the offset of the search's point, and tell whether the anchor reaches it."""
    if not state.anchored:
        return False
    anchor = state.points[ANCHOR]
    point = state.search.point
    offset = state.offset
    shift = (point[CENTER] - anchor[CENTER]) + (point[MU] - anchor[MU])
    offset[MU] = shift / anchor[SIGMA]
    offset[SIGMA] = math.log(point[SIGMA] / anchor[SIGMA])
    for k in range(LEFT, len(model.fixed)):
        offset[k] = point[k] - anchor[k]
    return error_ratio(model, state) <= 1.0


@inline
def differences_pay(state: Record) -> bool:
    """Tell whether the window is so long that one anchor would outlast many steps."""
    return state.stop - state.start > 1000.0 * math.sqrt(state.changed)


@helper
def drop_anchor(model: Estimator, y: Floats, state: Record) -> None:
    """Anchor at the search's point, with full passes over the window y."""
    shifted = differences_pay(state)
    state.radius = NEWTON_RADIUS
    if shifted:
        # Shrinking the radius keeps the error of a log-likelihood, a sum, from growing.
        state.radius = _EXTENDED_RADIUS * min(1.0, 20.0 / y.size ** (1 / 3))
    for k in range(ANCHOR + 1):
        point = state.points[k]
        gap = 0.0
        for j in range(POINT_SIZE):
            point[j] = state.search.point[j]
        if shifted and k < len(model.fixed) and is_free(model, k):
            # Wide in mu, to average over the values that cross it.
            gap = 0.3 * state.radius if k == MU else _DIFFERENCE_STEP
            point[k] += gap * (point[SIGMA] if k < LEFT else 1.0)
            gap = math.log1p(gap) if k == SIGMA else gap
            point[RIGHT] = point[RIGHT if model.size == 4 else LEFT]
        state.gaps[k] = gap
        if gap != 0.0 or k == ANCHOR:
            compute_sums(model, y, point, state.all_sums[k], state.search.work)
            state.effort += y.size
    state.rough = count_rough(model, y, state)
    state.anchored = True
    for k in range(MAX_PARAMETERS):
        state.offset[k] = 0.0


@helper
def _include(model: Estimator, y: Floats, sign: float, state: Record) -> None:
    for k in range(ANCHOR + 1):
        if state.gaps[k] != 0.0 or k == ANCHOR:
            add_sums(model, y, state.points[k], sign, state.all_sums[k], state.search.work)
    state.rough += sign * count_rough(model, y, state)


@inline
def slid_extremes(
    y: Floats,
    last_start: int,
    last_stop: int,
    start: int,
    stop: int,
    low: float,
    high: float,
) -> tuple[float, float]:
    """Return a window's least and greatest value, given those of the last window."""
    is_stale = not last_start <= start < last_stop <= stop
    for i in range(last_start, last_start if is_stale else start):
        is_stale |= y[i] == low or y[i] == high
    # An extreme leaves about once in a window's length, so looking afresh costs little.
    if is_stale:
        return extremes(y[start:stop])
    for i in range(last_stop, stop):
        low = min(low, y[i])
        high = max(high, y[i])
    return low, high


@helper
def slide(model: Estimator, y: Floats, start: int, stop: int, state: Record) -> None:
    """Move the window to y[start:stop], and keep what can be kept."""
    entering = stop - state.stop
    leaving = start - state.start
    state.changed = entering + leaving
    state.low, state.high = slid_extremes(
        y, state.start, state.stop, start, stop, state.low, state.high
    )
    if entering < 0 or leaving < 0 or start >= state.stop:
        state.anchored = state.warm = False
        state.changed = stop - start
    elif state.changed >= stop - start:
        state.anchored = False
    if state.anchored:
        _include(model, y[state.stop : stop], 1.0, state)
        _include(model, y[state.start : start], -1.0, state)
    state.start = start
    state.stop = stop
    state.effort += 100 + state.changed


@helper
def predict(model: Estimator, state: Record) -> None:
    """Fill the search's sums for the offset that `covers` or `drop_anchor` noted."""
    sums = state.search.sums
    anchored = state.all_sums[ANCHOR]
    offset = state.offset
    sigma = state.points[ANCHOR, SIGMA]
    width = len(model.fixed)
    unit = state.search.point[SIGMA] / sigma
    for position in range(width + 2):
        row = sums_row(model, position)
        for column in range(width):
            sums[row, column] = anchored[row, column]
    for k in range(width):
        if state.gaps[k] != 0.0:
            share = offset[k] / state.gaps[k]
            shifted = state.all_sums[k]
            # A slope in mu is in units of its own point's sigma.
            own_unit = sigma / state.points[k, SIGMA]
            for position in range(width + 2):
                row = sums_row(model, position)
                sums[row, MU] += share * (shifted[row, MU] * own_unit - anchored[row, MU])
                for column in range(SIGMA, width):
                    change = shifted[row, column] - anchored[row, column]
                    sums[row, column] += share * change
    for position in range(width + 2):
        # The trapezoid rule along the offset.
        row = sums_row(model, position)
        rise = 0.0
        for k in range(width):
            rise += (anchored[row, k] + sums[row, k]) * offset[k]
        sums[row, VALUE] = anchored[row, VALUE] + 0.5 * rise
        sums[row, MU] *= unit
