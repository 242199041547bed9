"""Kernels for overlapping windows, each of which starts from its neighbour's work.

Both take finite values only. They return the next window to do once they have visited
enough values, so that the caller can show progress and honour Ctrl-C.
"""

import math

from lwaccessor.kernels.compiler import Floats, Indices, Record, kernel, pasted
from lwaccessor.kernels.drivers.anchors import (
    NEWTON_RADIUS,
    covers,
    differences_pay,
    drop_anchor,
    predict,
    slide,
)
from lwaccessor.kernels.estimators.interface import (
    Estimator,
    compute_sums,
    evaluate,
    set_equations,
    tie_share,
)
from lwaccessor.kernels.estimators.start import gather_finite
from lwaccessor.kernels.layout import (
    CAPPED,
    CENTER,
    ESTIMATE_ROWS,
    HIGH,
    LOW,
    MU,
    OK,
    RIGHT,
    SIGMA,
    TIES,
)
from lwaccessor.kernels.solver.newton import accept_point, move, newton_step, step_length
from lwaccessor.kernels.solver.search import (
    converged_status,
    fit_finite,
    has_finite_equations,
    write_estimate,
)
from lwaccessor.kernels.solver.statistics import load_estimate

_EFFORT = 10_000_000
# Shorter windows often have several maxima, so each gets a search of its own.
_SHORTEST_FOLLOWED = 60
_LONGEST_STEP = 0.15


@pasted
def _follow(model: Estimator, y: Floats, state: Record) -> bool:
    """Take plain Newton steps from the last fit; give up at any sign of trouble."""
    search = state.search
    search.count = y.size
    search.low = math.nan
    covered = covers(model, state)
    for _ in range(6):
        if not covered:
            drop_anchor(model, y, state)
            if not covers(model, state):
                return False
        predict(model, state)
        search.loglik = set_equations(model, search)
        if not has_finite_equations(model, search):
            return False
        accept_point(model, search)
        size = newton_step(model, search, 0.0)
        if not search.regular or not step_length(model, search) < _LONGEST_STEP:
            return False
        move(model, search, 1.0)
        covered = covers(model, state)
        if covered and size < NEWTON_RADIUS:
            search.status = converged_status(search)
            return search.point[SIGMA] > 100.0 * search.floor
    return False


@pasted
def _is_still_tied(model: Estimator, y: Floats, state: Record) -> bool:
    """Tell whether the last window's ties are still so many that no search is needed."""
    point = state.search.point
    free = True
    for k in range(RIGHT + 1):
        free &= math.isnan(model.fixed[k])
    center = point[CENTER] + point[MU]
    nearest = y[0]
    count = 0
    if not abs(state.tied - center) < 1e3 * point[SIGMA]:
        for value in y:
            nearest = value if abs(value - center) < abs(nearest - center) else nearest
        state.tied = nearest
    for i in range(y.size):
        count += y[i] == state.tied
    state.effort += y.size // 16
    return free and count > tie_share(model) * y.size + 1.2 * math.sqrt(y.size)


@kernel
def fit_windows(
    model: Estimator,
    y: Floats,
    starts: Indices,
    stops: Indices,
    first: int,
    min_count: int,
    states: Record,
    buffer: Floats,
    out: Floats,
) -> int:
    """Fit y[starts[k]:stops[k]] from k = first on, into out[:, k].

    If out has rows beyond the estimates, they get the statistics of each window that
    followed its neighbour.
    """
    statistics = out[ESTIMATE_ROWS:]
    state = states[0]
    search = state.search
    state.effort = 0
    for k in range(first, starts.size):
        slide(model, y, starts[k], stops[k], state)
        window = y[starts[k] : stops[k]]
        flat = state.flat_from <= starts[k]
        followable = not flat and window.size >= max(min_count, _SHORTEST_FOLLOWED)
        if followable and search.status == TIES and _is_still_tied(model, window, state):
            search.count = window.size
        elif state.warm and followable and _follow(model, window, state):
            if statistics.size:
                predict(model, state)
                evaluate(model, search, statistics, k)
        else:
            # Where the verdict is too_few or constant, one value is as good as all.
            settled = flat or window.size < min_count
            gather_finite(window[:1] if settled else window, buffer, search)
            search.count = window.size
            fit_finite(model, window, min_count, search)
            state.anchored = False
            state.warm = followable and search.status in (OK, CAPPED)
            state.effort += search.passes * window.size
        write_estimate(search, out, k)
        out[LOW, k] = state.low
        out[HIGH, k] = state.high
        if state.effort > _EFFORT:
            return k + 1
    return starts.size


@kernel
def evaluate_windows(
    model: Estimator,
    y: Floats,
    starts: Indices,
    stops: Indices,
    first: int,
    estimates: Floats,
    states: Record,
    out: Floats,
) -> int:
    """Write the statistics of each window from k = first on, at its estimate, to out."""
    state = states[0]
    search = state.search
    state.effort = 0
    for k in range(first, starts.size):
        slide(model, y, starts[k], stops[k], state)
        window = y[starts[k] : stops[k]]
        if not load_estimate(estimates, k, search):
            state.anchored = False
            continue
        if differences_pay(state):
            if not covers(model, state):
                drop_anchor(model, window, state)
            predict(model, state)
        else:
            compute_sums(model, window, search.point, search.sums, search.work)
            state.anchored = False
            state.effort += window.size
        evaluate(model, search, out, k)
        if state.effort > _EFFORT:
            return k + 1
    return starts.size
