"""Fit a generalized Pareto distribution to the top of each segment."""

import math

import numpy as np

from lwaccessor.kernels import layout
from lwaccessor.kernels.compiler import (
    Floats,
    Indices,
    Record,
    helper,
    inline,
    kernel,
    pasted,
)
from lwaccessor.kernels.pareto.curve import CURVE, fill_curve
from lwaccessor.kernels.pareto.excesses import (
    MIN_EXCEEDANCES,
    TAIL,
    find_excesses,
    uncensored_count,
)
from lwaccessor.kernels.pareto.goodness import (
    anderson_darling,
    anderson_darling_of_bounded,
    dependence,
)
from lwaccessor.kernels.pareto.layout import (
    ANDERSON_DARLING,
    ASKED,
    CANDIDATES,
    COUNT,
    DISPERSION,
    EXCEEDANCES,
    EXCESSES,
    FOLLOWERS,
    GIVEN_THRESHOLD,
    HELD,
    LEVELS,
    MISFIT,
    PER_LEVEL,
    PILE,
    SCALE,
    SHAPE,
    SHAPE_LOWER,
    SHAPE_UPPER,
    STATUS,
    THRESHOLD,
    Question,
    answer,
    ranks_needed,
)
from lwaccessor.kernels.pareto.posterior import (
    GRID,
    LEAST_SHAPE,
    MAX_SHAPE,
    fill_grid,
    posterior_quantile,
    spread_cells,
)
from lwaccessor.kernels.pareto.top import TOP, ranked, recount, select, update
from lwaccessor.kernels.special.vector_math import clip

STATE = np.dtype([("grid", GRID), ("curve", CURVE), ("top", TOP), ("tail", TAIL)])

# No fit is doubted below this, so no other is tried.
_LEAST_DOUBT = 2.5


@helper
def _fit_excesses(
    grid: Record, x: Floats, censored: int, learned: Floats, score: float, out: Floats
) -> None:
    """Write the shape and the scale, in the unit of the excesses, and how well they fit."""
    fill_grid(grid, x, censored, learned, score)
    moments = spread_cells(grid, grid.shape)
    for row, at in ((SHAPE, 0.0), (SHAPE_LOWER, -score), (SHAPE_UPPER, score)):
        shape = posterior_quantile(grid, grid.shape, moments, at)
        out[row] = clip(shape, LEAST_SHAPE, MAX_SHAPE)
    moments = spread_cells(grid, grid.log_scale)
    out[SCALE] = math.exp(posterior_quantile(grid, grid.log_scale, moments, 0.0))
    statistic = anderson_darling(x, censored, out[SHAPE], out[SCALE])
    out[ANDERSON_DARLING] = out[MISFIT] = statistic
    if statistic > _LEAST_DOUBT and out[SHAPE] < 0.0 and not censored:
        out[MISFIT] = min(statistic, anderson_darling_of_bounded(x))


@pasted
def _fit(
    question: Question,
    state: Record,
    segment: Floats,
    work: Floats,
    given: Floats,
    learned: Floats,
    out: Floats,
) -> float:
    """Fit the excesses that `find_excesses` has left. Returns what `answer` does."""
    top = state.top
    tail = state.tail
    buffer = work[HELD]
    out[STATUS] = layout.TOO_FEW
    out[THRESHOLD] = tail.origin if math.isnan(top.threshold) else top.threshold
    out[EXCEEDANCES] = tail.size + top.censored
    out[PILE] = tail.pile
    if tail.size >= MIN_EXCEEDANCES:
        excesses = work[EXCESSES][: tail.size]
        _fit_excesses(state.grid, excesses, top.censored, learned, question.score, out)
        if tail.uneven:
            out[MISFIT] = math.inf
        out[STATUS] = layout.FAILED if math.isnan(out[SHAPE]) else layout.OK
    # Data that rests on 0, such as a river that runs dry, goes no lower.
    is_lower_tail = top.side < 0.0 and top.limit == math.inf
    ends_at_zero = ranked(top, buffer, 0) == 0.0 and ranked(top, buffer, 1) == 0.0
    tail.rests_on_zero = is_lower_tail and ends_at_zero
    if tail.rests_on_zero and tail.pile == 0.0:
        out[PILE] = math.nan
    least = math.inf
    if tail.rests_on_zero or tail.size >= MIN_EXCEEDANCES:
        for position, level in enumerate(given[ASKED:]):
            of_level = out[LEVELS + PER_LEVEL * position :]
            if not math.isnan(level):
                found = answer(question, state, segment, work, given, level, out, of_level)
                least = min(least, found)
    out[SCALE] *= tail.unit
    return least


@helper
def _hold(
    top: Record, segment: Floats, given: Floats, ranks: int, slides: bool, buffer: Floats
) -> int:
    """Hold enough of the largest values for a fit and for `ranks`; return how many."""
    needed = uncensored_count(top, given[COUNT], given[CANDIDATES]) + 2
    needed = min(max(needed, ranks - top.censored), int(given[CANDIDATES]) - top.censored)
    if not needed <= top.size + top.ties or top.size > 4 * needed + 32:
        # A window holds more, so that it need not look again as values leave.
        select(top, segment, 2 * needed if slides else needed, buffer)
    return needed


@inline
def _is_same(first: float, second: float) -> bool:
    return first == second or (math.isnan(first) and math.isnan(second))


@kernel
def fit_tails(
    question: Question,
    values: Floats,
    starts: Indices,
    stops: Indices,
    givens: Floats,
    priors: Floats,
    states: Record,
    work: Floats,
    results: Floats,
) -> None:
    """Fit each segment into results[k], given givens[k] and any learned prior, priors[k].

    Of a segment's values only the largest need be there. A window whose top has not
    changed takes its neighbour's result.
    """
    state = states[0]
    top = state.top
    tail = state.tail
    buffer = work[HELD]
    x = work[EXCESSES]
    first = last = next_look = 0
    cut = math.inf
    for k in range(starts.size):
        start = starts[k]
        stop = stops[k]
        segment = values[start:stop]
        given = givens[k]
        out = results[k]
        follows = first <= start < last <= stop
        slides = follows and _is_same(given[GIVEN_THRESHOLD], top.threshold)
        changed = True
        if slides:
            leaving = update(top, values[first:start], -1, buffer)
            entering = update(top, values[last:stop], 1, buffer)
            changed = max(leaving, entering) >= cut
            for column in range(given.size):
                changed |= not _is_same(given[column], givens[k - 1, column])
        else:
            top.threshold = given[GIVEN_THRESHOLD]
            recount(top, segment)
        first = start
        last = stop
        if given[COUNT] == 0.0 or given[CANDIDATES] <= top.censored:
            out[STATUS] = layout.TOO_FEW
            out[EXCEEDANCES] = top.censored * (given[COUNT] > 0.0)
        elif changed:
            held = _hold(top, segment, given, ranks_needed(question, given), slides, buffer)
            wanted = uncensored_count(top, given[COUNT], given[CANDIDATES])
            find_excesses(top, buffer, segment, wanted, given[CANDIDATES], tail, x)
            cut = _fit(question, state, segment, work, given, priors[k], out)
            cut = min(cut, ranked(top, buffer, held - 1), tail.base - tail.noise)
            # This takes a pass, so a window looks again only once it has moved on.
            if not slides or stop >= next_look:
                threshold = tail.base + tail.noise
                followers, dispersion = dependence(segment, top.side, threshold)
                out[FOLLOWERS] = followers
                out[DISPERSION] = dispersion
                next_look = stop + segment.size // 8
        else:
            for row in range(out.size):
                out[row] = results[k - 1, row]


@kernel
def fit_curves(
    values: Floats,
    starts: Indices,
    stops: Indices,
    givens: Floats,
    states: Record,
    work: Floats,
    results: Floats,
) -> None:
    """Write the log-likelihood of each shape to results[k], if the segment has a tail."""
    state = states[0]
    top = state.top
    buffer = work[HELD]
    x = work[EXCESSES]
    for k in range(starts.size):
        segment = values[starts[k] : stops[k]]
        given = givens[k]
        top.threshold = given[GIVEN_THRESHOLD]
        recount(top, segment)
        if given[COUNT] == 0.0 or given[CANDIDATES] <= top.censored:
            continue
        _hold(top, segment, given, 0, False, buffer)
        wanted = uncensored_count(top, given[COUNT], given[CANDIDATES])
        find_excesses(top, buffer, segment, wanted, given[CANDIDATES], state.tail, x)
        if state.tail.size >= MIN_EXCEEDANCES:
            fill_curve(state.curve, x[: state.tail.size], top.censored, results[k])
