"""Kernels for overlapping windows, each of which starts from its neighbour's work.

Both take finite values only. They return the next window to do once they have visited
enough values, so that the caller can show progress and honour Ctrl-C.
"""

import math

from lwaccessor.kernels.compiler import (
    Floats,
    Indices,
    Record,
    helper,
    inline,
    kernel,
    pasted,
    summing,
)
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
SHORTEST_FOLLOWED = 60
LONGEST_STEP = 0.15
# Values crowd around a tie if this share of the others is within this share of their mean
# distance from it. Those of a Gaussian do, and whole ticks do not.
_CROWDING_SHARE = 0.2
_CROWDING_DISTANCE = 0.35
# With this share of ties, sigma collapses whatever the other values are.
_OVERWHELMING_SHARE = 0.8
# Many ties give a short window's likelihood several peaks, and only its own start tells
# which of them its rows alone would reach. They show in the values that repeat the last.
_MOST_REPEATS = 0.15
_LONGEST_WITH_PEAKS = 1000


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
        if not search.regular or not step_length(model, search) < LONGEST_STEP:
            return False
        move(model, search, 1.0)
        covered = covers(model, state)
        if covered and size < NEWTON_RADIUS:
            search.status = converged_status(search)
            return search.point[SIGMA] > 100.0 * search.floor
    return False


@helper
def _repeats(y: Floats, start: int, stop: int) -> int:
    count = 0
    for i in range(max(start, 1), stop):
        count += y[i] == y[i - 1]
    return count


@inline
def slid_repeats(
    y: Floats, last_start: int, last_stop: int, start: int, stop: int, repeats: int
) -> int:
    """Count a window's values that equal the one before, given the last window's count."""
    if last_start <= start < last_stop <= stop:
        return repeats + _repeats(y, last_stop, stop) - _repeats(y, last_start, start)
    return _repeats(y, start, stop)


@inline
def has_one_peak(repeats: int, count: int) -> bool:
    """Tell whether a window has so few ties that following finds its own fit."""
    return repeats < _MOST_REPEATS * count or count > _LONGEST_WITH_PEAKS


@summing
def _is_still_tied(model: Estimator, y: Floats, search: Record) -> bool:
    """Tell whether the last window's ties are still so many that no search is needed."""
    for k in range(RIGHT + 1):
        if not math.isnan(model.fixed[k]):
            return False
    center = search.point[CENTER] + search.point[MU]
    if not abs(search.tied - center) < 1e3 * search.point[SIGMA]:
        search.tied = y[0]
        for value in y:
            if abs(value - center) < abs(search.tied - center):
                search.tied = value
    tied = search.tied
    ties = near = 0
    distance = 0.0
    for i in range(y.size):
        ties += y[i] == tied
        distance += abs(y[i] - tied)
    others = y.size - ties
    reach = _CROWDING_DISTANCE * distance / others
    for i in range(y.size):
        near += abs(y[i] - tied) < reach
    share = tie_share(model)
    if near - ties < _CROWDING_SHARE * others:
        share = max(share, _OVERWHELMING_SHARE)
    return ties > share * y.size + 1.2 * math.sqrt(y.size)


@pasted
def search_window(
    model: Estimator,
    y: Floats,
    min_count: int,
    may_follow: bool,
    is_flat: bool,
    search: Record,
    buffer: Floats,
) -> None:
    """Fit a window as its rows alone would be, but skip a search whose end is certain."""
    search.passes = 0
    if may_follow and search.status == TIES and _is_still_tied(model, y, search):
        search.count = y.size
        return
    # Where the verdict is too_few or constant, one value is as good as all.
    is_settled = is_flat or y.size < min_count
    gather_finite(y[:1] if is_settled else y, buffer, search)
    search.count = y.size
    fit_finite(model, y, min_count, search)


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
        is_flat = state.low == state.high
        may_follow = not is_flat and window.size >= max(min_count, SHORTEST_FOLLOWED)
        if state.warm and may_follow and _follow(model, window, state):
            if statistics.size:
                predict(model, state)
                evaluate(model, search, statistics, k)
        else:
            search_window(model, window, min_count, may_follow, is_flat, search, buffer)
            state.anchored = False
            state.warm = may_follow and search.status in (OK, CAPPED)
            state.effort += search.passes * window.size + window.size // 8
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
