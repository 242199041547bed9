"""Fit a generalized Pareto law to the top of each segment."""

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
    contradicts,
    count_followers,
)
from lwaccessor.kernels.pareto.posterior import (
    GRID,
    LEAST_SHAPE,
    MAX_SHAPE,
    fill_excess,
    fill_grid,
    fill_shortfall,
    posterior_quantile,
    spread_cells,
)
from lwaccessor.kernels.pareto.top import TOP, ranked, recount, select, update
from lwaccessor.kernels.special.vector_math import clip

# What is given for each segment: the count of its finite values, or 0 to pass over it; how
# many of those may be in the tail; the threshold; and the share beyond each quantile.
COUNT, CANDIDATES, GIVEN_THRESHOLD, ASKED = range(4)

# The results. Values are times `side`, as in `top`. MISFIT is ANDERSON_DARLING, but less if
# a bounded law suits the excesses better, and inf for uneven buckets.
STATUS, THRESHOLD, EXCEEDANCES, PILE, FOLLOWERS = range(5)
ANDERSON_DARLING, MISFIT, SCALE, SHAPE, SHAPE_LOWER, SHAPE_UPPER, LEVELS = range(5, 12)
# From LEVELS on, these follow for each quantile.
SHORTFALL, QUANTILE, INNER, OUTER, PER_LEVEL = range(5)

STATE = np.dtype([("grid", GRID), ("curve", CURVE), ("top", TOP), ("tail", TAIL)])

# No law is doubted below this, so no other is tried.
_LEAST_DOUBT = 2.5


def rank_at(count: float, share: float, score: float) -> int:
    """Return a quantile of the binomial count of values beyond the true quantile."""
    spread = math.sqrt(count * share * (1.0 - share))
    skew = (score * score - 1.0) * (1.0 - 2.0 * share) / 6.0
    return math.ceil(count * share + score * spread + skew - 0.5)


_rank_at = inline(rank_at)


@helper
def _order_statistic(top: Record, buffer: Floats, candidates: float, rank: int) -> float:
    if rank < top.censored:
        return math.inf
    if rank >= candidates:
        return -math.inf
    return ranked(top, buffer, rank - top.censored)


@helper
def _own_quantile(
    top: Record,
    buffer: Floats,
    given: Floats,
    share: float,
    score: float,
    by_law: float,
    out: Floats,
) -> None:
    """Write the data's quantile and its shortfall, given that of the `by_law` greatest."""
    count = given[COUNT]
    candidates = given[CANDIDATES]
    position = (count - 1.0) * share
    rank = int(position)
    outer = _order_statistic(top, buffer, candidates, rank)
    inner = _order_statistic(top, buffer, candidates, min(rank + 1, int(count) - 1))
    if inner == -math.inf:
        # There are too few peaks for any level to be exceeded so often.
        out[QUANTILE] = out[INNER] = out[OUTER] = out[SHORTFALL] = math.nan
        return
    out[QUANTILE] = outer + (position - rank) * (inner - outer)
    out[INNER] = _order_statistic(top, buffer, candidates, _rank_at(count, share, score))
    out[OUTER] = _order_statistic(
        top, buffer, candidates, _rank_at(count, share, -score) - 1
    )
    beyond = count * share
    out[SHORTFALL] = out[SHORTFALL] * by_law / beyond if by_law else 0.0
    for rank in range(int(by_law), math.ceil(beyond)):
        weight = min(beyond - rank, 1.0) / beyond
        out[SHORTFALL] += weight * _order_statistic(top, buffer, candidates, rank)


@helper
def _fit_law(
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


@helper
def _law_quantile(grid: Record, rarity: float, score: float, out: Floats) -> None:
    """Write the posterior's quantile and shortfall, as excesses."""
    fill_excess(grid, rarity)
    fill_shortfall(grid)
    moments = spread_cells(grid, grid.log_excess)
    for row, at in ((QUANTILE, 0.0), (INNER, -score), (OUTER, score)):
        out[row] = math.exp(posterior_quantile(grid, grid.log_excess, moments, at))
    moments = spread_cells(grid, grid.inverse_shortfall)
    out[SHORTFALL] = 1.0 / max(
        posterior_quantile(grid, grid.inverse_shortfall, moments, 0.0), 0.0
    )


@helper
def _widen(law: Floats, count: float, score: float, out: Floats) -> None:
    """Add to the quantile's interval the doubt about the threshold's own probability."""
    shape = law[SHAPE]
    scale = law[SCALE]
    excess = out[QUANTILE]
    doubt = score * math.sqrt(1.0 / law[EXCEEDANCES] - 1.0 / count)
    slope = max(scale + shape * excess, 0.0)
    middle = math.asinh(excess / scale)
    for row, sign in ((INNER, -1.0), (OUTER, 1.0)):
        move = slope * (math.expm1(sign * shape * doubt) / shape if shape else doubt)
        # Far out, both errors are proportional to the excess, and so add on a log scale.
        of_law = math.asinh(out[row] / scale) - middle
        of_threshold = math.asinh((excess + move) / scale) - middle
        out[row] = scale * math.sinh(middle + sign * math.hypot(of_law, of_threshold))


@helper
def _fit_level(
    state: Record,
    buffer: Floats,
    x: Floats,
    given: Floats,
    share: float,
    score: float,
    law: Floats,
    out: Floats,
) -> None:
    """Write the quantile with `share` beyond it: the law's, or where need be the data's."""
    top = state.top
    tail = state.tail
    count = given[COUNT]
    rarity = math.log(law[EXCEEDANCES] / (count * share))
    _law_quantile(state.grid, max(rarity, 0.0), score, out)
    _widen(law, count, score, out)
    beyond = 0
    while beyond < x.size and x[beyond] > out[QUANTILE]:
        beyond += 1
    for row in range(PER_LEVEL):
        out[row] = tail.origin + tail.unit * out[row]
    if rarity < 0.0:
        _own_quantile(top, buffer, given, share, score, law[EXCEEDANCES], out)
        return
    data_reaches_it = top.limit == math.inf and count * share >= 1.0
    if data_reaches_it and (tail.uneven or contradicts(beyond, count, share)):
        _own_quantile(top, buffer, given, share, score, 0.0, out)


@pasted
def _fit(
    state: Record,
    buffer: Floats,
    x: Floats,
    given: Floats,
    learned: Floats,
    score: float,
    out: Floats,
) -> None:
    """Fit the excesses that `find_excesses` has left in x."""
    top = state.top
    tail = state.tail
    x = x[: tail.size]
    out[STATUS] = layout.TOO_FEW
    out[THRESHOLD] = tail.origin if math.isnan(top.threshold) else top.threshold
    out[EXCEEDANCES] = tail.size + top.censored
    out[PILE] = tail.pile
    has_law = tail.size >= MIN_EXCEEDANCES
    if has_law:
        _fit_law(state.grid, x, top.censored, learned, score, out)
        if tail.uneven:
            out[MISFIT] = math.inf
        out[STATUS] = layout.FAILED if math.isnan(out[SHAPE]) else layout.OK
    # Data that rests on 0, such as a river that runs dry, goes no lower.
    rests_on_zero = top.side < 0.0 and top.limit == math.inf
    rests_on_zero &= ranked(top, buffer, 0) == 0.0 and ranked(top, buffer, 1) == 0.0
    for level, share in enumerate(given[ASKED:]):
        of_level = out[LEVELS + PER_LEVEL * level :]
        if rests_on_zero:
            _own_quantile(top, buffer, given, share, score, 0.0, of_level)
            of_level[OUTER] = min(of_level[OUTER], 0.0)
        elif has_law:
            _fit_level(state, buffer, x, given, share, score, out, of_level)
    if rests_on_zero and tail.pile == 0.0:
        out[PILE] = math.nan
    out[SCALE] *= tail.unit


@helper
def _hold(
    top: Record, segment: Floats, given: Floats, score: float, slides: bool, buffer: Floats
) -> int:
    """Hold enough of the largest values for a fit, and return how many that is."""
    needed = uncensored_count(top, given[COUNT], given[CANDIDATES]) + 2
    for share in given[ASKED:]:
        needed = max(needed, _rank_at(given[COUNT], share, score) + 2 - top.censored)
    needed = min(needed, int(given[CANDIDATES]) - top.censored)
    if not needed <= top.size + top.ties or top.size > 4 * needed + 32:
        # A window holds more, so that it need not look again as values leave.
        select(top, segment, 2 * needed if slides else needed, buffer)
    return needed


@inline
def _is_same(first: float, second: float) -> bool:
    return first == second or (math.isnan(first) and math.isnan(second))


@kernel
def fit_tails(
    values: Floats,
    starts: Indices,
    stops: Indices,
    givens: Floats,
    priors: Floats,
    score: float,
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
    buffer = work[0]
    x = work[1]
    first = last = next_look = 0
    cut = math.inf
    for k in range(starts.size):
        start = starts[k]
        stop = stops[k]
        segment = values[start:stop]
        given = givens[k]
        out = results[k]
        slides = first <= start < last <= stop and _is_same(
            given[GIVEN_THRESHOLD], top.threshold
        )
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
            held = _hold(top, segment, given, score, slides, buffer)
            wanted = uncensored_count(top, given[COUNT], given[CANDIDATES])
            find_excesses(top, buffer, segment, wanted, given[CANDIDATES], tail, x)
            cut = min(ranked(top, buffer, held - 1), tail.base - tail.noise)
            _fit(state, buffer, x, given, priors[k], score, out)
            # This takes a pass, so a window looks again only once it has moved on.
            if not slides or stop >= next_look:
                out[FOLLOWERS] = count_followers(segment, top.side, tail.base + tail.noise)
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
    buffer = work[0]
    x = work[1]
    for k in range(starts.size):
        segment = values[starts[k] : stops[k]]
        given = givens[k]
        top.threshold = given[GIVEN_THRESHOLD]
        recount(top, segment)
        if given[COUNT] == 0.0 or given[CANDIDATES] <= top.censored:
            continue
        _hold(top, segment, given[:ASKED], 0.0, False, buffer)
        wanted = uncensored_count(top, given[COUNT], given[CANDIDATES])
        find_excesses(top, buffer, segment, wanted, given[CANDIDATES], state.tail, x)
        if state.tail.size >= MIN_EXCEEDANCES:
            fill_curve(state.curve, x[: state.tail.size], top.censored, results[k])
