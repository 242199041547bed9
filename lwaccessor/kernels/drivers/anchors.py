"""Tables that slide with a window, and stand in for a pass near where they were made.

A table at an *anchor* point is kept current by adding the values that enter and taking
away those that leave. Its slopes predict the table at points close by. A long window
also keeps a table at a *probe* beside the anchor for each free parameter. The
differences give the next order of derivatives, for any model, and stretch the reach of
an anchor tenfold.
"""

import math

import numpy as np

from lwaccessor.kernels.compiler import Floats, Record, by_model, helper, inline
from lwaccessor.kernels.equations import add_sums, tabulate
from lwaccessor.kernels.models import (
    CENTER,
    GAMMA,
    LEFT,
    MU,
    POINT_SIZE,
    RIGHT,
    SEARCH,
    SIGMA,
    TABLE_SHAPE,
    VALUE,
    Model,
    Skew,
    Tail,
    TailLikelihood,
    TailMoments,
)

TRACK = np.dtype(
    [
        ("search", SEARCH),
        ("points", "f8", (5, POINT_SIZE)),  # four probes, then the anchor
        ("tables", "f8", (5, *TABLE_SHAPE)),
        ("gaps", "f8", 5),  # from the anchor to each probe; 0 where there is none
        ("offset", "f8", 4),  # from the anchor to the search's point
        ("radius", "f8"),  # how far the prediction holds
        ("rough", "f8"),  # values near a spot where the density is not smooth
        ("start", "i8"),  # the last window
        ("stop", "i8"),
        ("changed", "i8"),  # how many values it differs by from the one before
        ("flat_from", "i8"),  # where its last run of equal values begins
        ("anchored", "i8"),
        ("warm", "i8"),  # whether the search's point is its fit
        ("effort", "i8"),  # values visited
    ]
)
ANCHOR = 4

# The error of a prediction is about the square of this, or with probes the cube of that.
NEWTON_RADIUS = 7e-4
_PROBED_RADIUS = 7e-3
_PROBE_GAP = 1e-5
_KINK_ERROR = 3e-6
# gamma z where W is -0.8: nearer the branch point, derivatives grow without bound.
_NEAR_BRANCH = -0.3595


@helper
def _count_near_center(model: Model, y: Floats, track: Record) -> int:
    count = 0
    if model.size == 4:
        anchor = track.points[ANCHOR]
        center, mu, reach = anchor[CENTER], anchor[MU], track.radius * anchor[SIGMA]
        for i in range(y.size):
            count += abs((y[i] - center) - mu) < reach
    return count


@helper
def _count_near_branch(model: Model, y: Floats, track: Record) -> int:
    anchor = track.points[ANCHOR]
    center, mu, scale = anchor[CENTER], anchor[MU], anchor[GAMMA] / anchor[SIGMA]
    count = 0
    for i in range(y.size):
        count += ((y[i] - center) - mu) * scale < _NEAR_BRANCH
    return count


@inline
def _tail_strain(model: Model, track: Record) -> float:
    """Weigh the offset by how sharply the table bends: tails bend most at small delta."""
    anchor, offset = track.points[ANCHOR], track.offset
    strain = abs(offset[MU]) * math.sqrt(1.0 + 2.0 * max(anchor[LEFT], anchor[RIGHT]))
    for k in range(LEFT, model.size):
        strain = max(strain, abs(offset[k]) * (0.3 + 0.5 / (anchor[k] + 0.1)))
    return max(strain, abs(offset[SIGMA])) / track.radius


@inline
def _kinked_strain(model: Model, track: Record) -> float:
    """Allow also for the jump in curvature at mu, where two deltas meet."""
    anchor, count = track.points[ANCHOR], track.stop - track.start
    # The probe in mu accounts for an even spread of values, but not for a cluster.
    shift, even = abs(track.offset[MU]), 1.6 * track.radius * count
    crossing = 0.5 * track.rough * shift / track.radius
    uneven = min(track.rough, 1.0 + math.sqrt(crossing) + max(0.0, track.rough - even - 3))
    jump = 3.0 * abs(anchor[LEFT] - anchor[RIGHT])
    error = jump * shift * uneven / count
    return max(_tail_strain(model, track), error / _KINK_ERROR)


@inline
def _skew_strain(model: Model, track: Record) -> float:
    if track.rough > 0.0:
        return math.inf
    offset = track.offset
    longest = max(abs(offset[MU]), abs(offset[SIGMA]), 10.0 * abs(offset[GAMMA]))
    return 3.0 * longest / track.radius


_count_rough = by_model({Tail: _count_near_center, Skew: _count_near_branch})
_strain = by_model(
    {TailLikelihood: _kinked_strain, TailMoments: _tail_strain, Skew: _skew_strain}
)


@helper
def covers(model: Model, track: Record) -> bool:
    """Note the offset of the search's point, and tell whether the anchor reaches it."""
    if not track.anchored:
        return False
    anchor, point, offset = track.points[ANCHOR], track.search.point, track.offset
    shift = (point[CENTER] - anchor[CENTER]) + (point[MU] - anchor[MU])
    offset[MU] = shift / anchor[SIGMA]
    offset[SIGMA] = math.log(point[SIGMA] / anchor[SIGMA])
    offset[LEFT], offset[RIGHT] = point[LEFT] - anchor[LEFT], point[RIGHT] - anchor[RIGHT]
    return _strain(model, track) <= 1.0


@inline
def probes_pay(track: Record) -> bool:
    """Tell whether the window is so long that one anchor would outlast many steps."""
    return track.stop - track.start > 1000.0 * math.sqrt(track.changed)


@helper
def drop_anchor(model: Model, y: Floats, track: Record) -> None:
    """Anchor at the search's point, with full passes over the window y."""
    probed = probes_pay(track)
    # Shrinking the radius keeps the error of a log-likelihood, a sum, from growing.
    radius = _PROBED_RADIUS * min(1.0, 20.0 / y.size ** (1 / 3))
    track.radius = radius if probed else NEWTON_RADIUS
    for k in range(ANCHOR + 1):
        point, gap = track.points[k], 0.0
        for j in range(POINT_SIZE):
            point[j] = track.search.point[j]
        if probed and k < model.size and math.isnan(model.fixed[k]):
            # Wide in mu, to average over the values that cross it.
            gap = 0.3 * track.radius if k == MU else _PROBE_GAP
            point[k] += gap * (point[SIGMA] if k < LEFT else 1.0)
            gap = math.log1p(gap) if k == SIGMA else gap
            point[RIGHT] = point[RIGHT if model.size == 4 else LEFT]
        track.gaps[k] = gap
        if gap != 0.0 or k == ANCHOR:
            tabulate(model, y, point, track.tables[k], track.search.work)
            track.effort += y.size
    track.rough = _count_rough(model, y, track)
    track.anchored = True
    for k in range(4):
        track.offset[k] = 0.0


@helper
def _include(model: Model, y: Floats, sign: float, track: Record) -> None:
    for k in range(ANCHOR + 1):
        if track.gaps[k] != 0.0 or k == ANCHOR:
            add_sums(model, y, track.points[k], sign, track.tables[k], track.search.work)
    track.rough += sign * _count_rough(model, y, track)


@helper
def slide(model: Model, y: Floats, start: int, stop: int, track: Record) -> None:
    """Move the window to y[start:stop], and keep what can be kept."""
    entering, leaving = stop - track.stop, start - track.start
    scan_from = track.stop
    track.changed = entering + leaving
    if entering < 0 or leaving < 0 or start >= track.stop:
        track.anchored = track.warm = False
        track.flat_from, scan_from, track.changed = start, start + 1, stop - start
    elif track.changed >= stop - start:
        track.anchored = False
    if track.anchored:
        _include(model, y[track.stop : stop], 1.0, track)
        _include(model, y[track.start : start], -1.0, track)
    for i in range(scan_from, stop):
        if y[i] != y[i - 1]:
            track.flat_from = i
    track.start, track.stop = start, stop
    track.effort += 100 + track.changed


@helper
def predict(model: Model, track: Record) -> None:
    """Fill the search's table for the offset that `covers` or `drop_anchor` noted."""
    table, anchored, offset = track.search.table, track.tables[ANCHOR], track.offset
    sigma = track.points[ANCHOR, SIGMA]
    for row in range(TABLE_SHAPE[0]):
        for column in range(VALUE + 1):
            table[row, column] = anchored[row, column]
    for k in range(model.size):
        if track.gaps[k] != 0.0:
            share, probed = offset[k] / track.gaps[k], track.tables[k]
            # Each table's slope in mu is in units of its own sigma.
            unit = sigma / track.points[k, SIGMA]
            for row in range(TABLE_SHAPE[0]):
                table[row, MU] += share * (probed[row, MU] * unit - anchored[row, MU])
                for column in range(SIGMA, VALUE):
                    table[row, column] += share * (
                        probed[row, column] - anchored[row, column]
                    )
    unit = track.search.point[SIGMA] / sigma
    for row in range(TABLE_SHAPE[0]):
        # The trapezoid rule along the offset.
        rise = 0.0
        for k in range(VALUE):
            rise += (anchored[row, k] + table[row, k]) * offset[k]
        table[row, VALUE] += 0.5 * rise
        table[row, MU] *= unit
