"""Kernels for overlapping windows, each of which starts from its neighbour's work.

Both take finite values only. They return the next window to do once they have visited
enough values, so that the caller can show progress and honour Ctrl-C.
"""

import math

from lwaccessor.kernels.anchors import (
    NEWTON_RADIUS,
    covers,
    drop_anchor,
    predict,
    probes_pay,
    slide,
)
from lwaccessor.kernels.bounds import move
from lwaccessor.kernels.compiler import Floats, Indices, Record, kernel, pasted
from lwaccessor.kernels.equations import set_equations, tabulate
from lwaccessor.kernels.models import CAPPED, OK, SIGMA, Model
from lwaccessor.kernels.newton import accept_point, newton_step, step_length
from lwaccessor.kernels.readings import load_estimate, read_table
from lwaccessor.kernels.search import (
    converged_status,
    fit_finite,
    has_finite_equations,
    report,
)
from lwaccessor.kernels.start import gather_finite

_EFFORT = 10_000_000
# Shorter windows often have several maxima, so each gets a search of its own.
_SHORTEST_FOLLOWED = 60
_LONGEST_STEP = 0.15


@pasted
def _follow(model: Model, y: Floats, track: Record) -> bool:
    """Take plain Newton steps from the last fit; give up at any sign of trouble."""
    search = track.search
    search.count, search.low = y.size, math.nan
    covered = covers(model, track)
    for _ in range(6):
        if not covered:
            drop_anchor(model, y, track)
            if not covers(model, track):
                return False
        predict(model, track)
        set_equations(model, search)
        if not has_finite_equations(model, search):
            return False
        accept_point(model, search)
        size = newton_step(model, search, 0.0)
        if not search.regular or not step_length(search) < _LONGEST_STEP:
            return False
        move(model, search, 1.0)
        covered = covers(model, track)
        if covered and size < NEWTON_RADIUS:
            search.status = converged_status(search)
            return search.point[SIGMA] > 100.0 * search.floor
    return False


@kernel
def fit_windows(
    model: Model,
    y: Floats,
    starts: Indices,
    stops: Indices,
    first: int,
    min_count: int,
    tracks: Record,
    buffer: Floats,
    out: Floats,
) -> int:
    """Fit y[starts[k]:stops[k]] from k = first on, into out[:, k]."""
    track = tracks[0]
    search = track.search
    track.effort = 0
    for k in range(first, starts.size):
        slide(model, y, starts[k], stops[k], track)
        window = y[starts[k] : stops[k]]
        flat = track.flat_from <= starts[k]
        followable = not flat and window.size >= max(min_count, _SHORTEST_FOLLOWED)
        if not (track.warm and followable and _follow(model, window, track)):
            # Where the verdict is too_few or constant, one value is as good as all.
            settled = flat or window.size < min_count
            gather_finite(window[:1] if settled else window, buffer, search)
            search.count = window.size
            fit_finite(model, window, min_count, search)
            track.anchored = False
            track.warm = followable and search.status in (OK, CAPPED)
            track.effort += search.passes * window.size
        report(search, out, k)
        if track.effort > _EFFORT:
            return k + 1
    return starts.size


@kernel
def read_windows(
    model: Model,
    y: Floats,
    starts: Indices,
    stops: Indices,
    first: int,
    estimates: Floats,
    tracks: Record,
    out: Floats,
) -> int:
    """Write the reading of each window from k = first on, at its estimate, to out."""
    track = tracks[0]
    search = track.search
    track.effort = 0
    for k in range(first, starts.size):
        slide(model, y, starts[k], stops[k], track)
        window = y[starts[k] : stops[k]]
        if not load_estimate(estimates, k, search):
            track.anchored = False
            continue
        if probes_pay(track):
            if not covers(model, track):
                drop_anchor(model, window, track)
            predict(model, track)
        else:
            tabulate(model, window, search.point, search.table, search.work)
            track.anchored = False
            track.effort += window.size
        read_table(model, search, out, k)
        if track.effort > _EFFORT:
            return k + 1
    return starts.size
