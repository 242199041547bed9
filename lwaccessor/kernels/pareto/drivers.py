"""Fit a generalized Pareto law to the top of each segment."""

import math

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
from lwaccessor.kernels.pareto.posterior import (
    LEAST_SHAPE,
    MAX_SHAPE,
    fill_grid,
    posterior_quantile,
    spread_cells,
)
from lwaccessor.kernels.pareto.top import ranked, recount, select, update
from lwaccessor.kernels.special.vector_math import clip

# The rows of the results. Values are times `side`, as in `top`.
STATUS, THRESHOLD, EXCEEDANCES, PILE, SCALE, SHORTFALL, SHAPE = range(7)
# SHAPE and QUANTILE are each followed by a lower and an upper bound.
QUANTILE = SHAPE + 3
RESULT_ROWS = QUANTILE + 3

MIN_EXCEEDANCES = 5
# Ties at the threshold that are this much denser than the values above are no rounding.
POINT_MASS = 20.0
# A limit may call for this many times the usual count of exceedances.
DEEPER = 10
# Values that differ by this share of the tail's range differ only by arithmetic.
_NOISE = 1e-11


def default_count(count: float) -> int:
    """Return how many of so many values exceed the default threshold."""
    return int(1.5 * math.sqrt(count) + 0.5)


def rank_at(count: float, share: float, score: float) -> int:
    """Return a quantile of the binomial count of values beyond the true quantile."""
    spread = math.sqrt(count * share * (1.0 - share))
    skew = (score * score - 1.0) * (1.0 - 2.0 * share) / 6.0
    return math.ceil(count * share + score * spread + skew - 0.5)


_default_count = inline(default_count)
_rank_at = inline(rank_at)


@inline
def _uncensored_count(top: Record, count: float) -> int:
    """Return how many exceedances lie short of the limit: some, however many are at it."""
    if not math.isnan(top.threshold):
        return top.above
    usual = _default_count(count)
    # A limit hides the values that say most of the shape, so the threshold goes lower.
    deeper = min(DEEPER * min(usual, top.censored), int(count) // 5 - top.censored)
    wanted = max(usual - top.censored, min(usual, top.censored), deeper)
    return max(min(wanted, int(count) - top.censored - 1), 0)


@helper
def _excesses(
    top: Record, buffer: Floats, count: int, x: Floats, out: Floats
) -> tuple[int, float]:
    """Write the exceedances to x, spread over their rounding step if they have one.

    Returns their count and where their excesses start from. Notes the threshold, and a pile
    of values at the extreme.
    """
    given = not math.isnan(top.threshold)
    base = top.threshold if given else ranked(top, buffer, count)
    noise = _NOISE * (ranked(top, buffer, count // 2) - base) + 1e-15 * abs(base)
    # The runs of equal values above the base: the least gap, and the first two lengths.
    above = 0
    step = math.inf
    runs = 0
    pile = 0
    second = 0
    while above < count and (given or ranked(top, buffer, above) > base + noise):
        gap = (
            ranked(top, buffer, above - 1) - ranked(top, buffer, above)
            if above
            else math.inf
        )
        runs += gap > noise
        step = min(step, gap) if gap > noise else step
        pile = pile + (runs == 1)
        second = second + (runs == 2)
        above += 1
    pile = pile if above else max(top.ties, count)
    others_tie = runs + pile - 1 < above
    is_piled = pile >= (5 + 3 * second if others_tie else 3) and not top.censored
    out[PILE] = pile * is_piled
    out[THRESHOLD] = base
    if not above:
        return 0, base
    least = ranked(top, buffer, above - 1)
    origin = base
    at_base = 1
    step = (step if step < math.inf else 0.0) if given else min(step, least - base)
    if given and runs < above and least - step <= base + noise:
        origin = least - 0.5 * step
    elif not given:
        at_base = count - above
        while above + at_base < top.size and buffer[above + at_base] >= base - noise:
            at_base += 1
        at_base = top.size + top.ties - above if top.floor >= base - noise else at_base
        half = ranked(top, buffer, above // 2) - base
        if at_base * half > POINT_MASS * step * (above - above // 2):
            count = above
            origin = base + 0.5 * step * (runs < above)
        else:
            origin = base + step * (0.5 - (count - above + 0.5) / at_base)
        out[THRESHOLD] = origin
    first = 0
    while first < count:
        value = ranked(top, buffer, first)
        size = 1 if first < above else at_base
        while first + size < above and value - ranked(top, buffer, first + size) <= noise:
            size += 1
        for j in range(min(size, count - first)):
            x[first + j] = (value - origin) + step * (0.5 - (j + 0.5) / size)
        first += size
    return count, origin


@helper
def _order_statistic(top: Record, buffer: Floats, count: float, rank: int) -> float:
    if rank < top.censored or rank >= count:
        return math.inf if rank < top.censored else -math.inf
    return ranked(top, buffer, rank - top.censored)


@helper
def _own_quantile(
    top: Record, buffer: Floats, count: float, share: float, score: float, out: Floats
) -> None:
    """Write the data's quantile, and its shortfall, given that of the exceedances."""
    rank = int((count - 1.0) * share)
    part = (count - 1.0) * share % 1.0
    outer = _order_statistic(top, buffer, count, rank)
    inner = _order_statistic(top, buffer, count, min(rank + 1, int(count) - 1))
    out[QUANTILE] = outer + part * (inner - outer)
    out[QUANTILE + 1] = _order_statistic(top, buffer, count, _rank_at(count, share, score))
    out[QUANTILE + 2] = _order_statistic(
        top, buffer, count, _rank_at(count, share, -score) - 1
    )
    beyond = count * share
    out[SHORTFALL] *= out[EXCEEDANCES] / beyond
    for rank in range(int(out[EXCEEDANCES]), math.ceil(beyond)):
        weight = min(beyond - rank, 1.0) / beyond
        out[SHORTFALL] += weight * _order_statistic(top, buffer, count, rank)


@helper
def _fit_excesses(
    grid: Record, x: Floats, censored: int, rarity: float, score: float, out: Floats
) -> None:
    """Write the posterior's figures, with the quantile and the shortfall as excesses."""
    fill_grid(grid, x, censored, rarity, score)
    for row, figure in ((SHAPE, grid.shape), (QUANTILE, grid.log_excess)):
        spread = spread_cells(grid, figure)
        for k, at in enumerate((0.0, -score, score)):
            found = posterior_quantile(grid, figure, spread, at)
            out[row + k] = (
                clip(found, LEAST_SHAPE, MAX_SHAPE) if row == SHAPE else math.exp(found)
            )
    for row, figure in ((SCALE, grid.log_scale), (SHORTFALL, grid.closeness)):
        found = posterior_quantile(grid, figure, spread_cells(grid, figure), 0.0)
        out[row] = math.exp(found) if row == SCALE else 1.0 / max(found, 0.0)


@helper
def _widen(count: float, score: float, out: Floats) -> None:
    """Add to the quantile's interval the doubt about the threshold's own probability."""
    shape = out[SHAPE]
    scale = out[SCALE]
    excess = out[QUANTILE]
    doubt = score * math.sqrt(1.0 / out[EXCEEDANCES] - 1.0 / count)
    slope = max(scale + shape * excess, 0.0)
    middle = math.asinh(excess / scale)
    for row, sign in ((QUANTILE + 1, -1.0), (QUANTILE + 2, 1.0)):
        move = slope * (math.expm1(sign * shape * doubt) / shape if shape else doubt)
        # Far out, both errors are proportional to the excess, and so add on a log scale.
        errors = math.asinh(out[row] / scale), math.asinh((excess + move) / scale)
        both = math.hypot(errors[0] - middle, errors[1] - middle)
        out[row] = scale * math.sinh(middle + sign * both)


@pasted
def _fit(
    top: Record,
    buffer: Floats,
    count: float,
    share: float,
    score: float,
    grid: Record,
    x: Floats,
    out: Floats,
) -> None:
    size, origin = _excesses(top, buffer, _uncensored_count(top, count), x, out)
    out[EXCEEDANCES] = size + top.censored
    out[STATUS] = layout.TOO_FEW
    if size < MIN_EXCEEDANCES:
        return
    unit = top.limit - origin if top.censored else x[0]
    for i in range(size):
        x[i] = min(x[i] / unit, 1.0)
    rarity = math.log(out[EXCEEDANCES] / (count * share))
    _fit_excesses(grid, x[:size], top.censored, max(rarity, 0.0), score, out)
    _widen(count, score, out)
    out[SCALE] *= unit
    for row in (SHORTFALL, QUANTILE, QUANTILE + 1, QUANTILE + 2):
        out[row] = origin + unit * out[row]
    if rarity < 0.0:
        _own_quantile(top, buffer, count, share, score, out)
    out[STATUS] = layout.FAILED if math.isnan(out[SHAPE] + out[QUANTILE]) else layout.OK


@kernel
def fit_tails(
    values: Floats,
    starts: Indices,
    stops: Indices,
    counts: Floats,
    share: float,
    score: float,
    tops: Record,
    grids: Record,
    work: Floats,
    results: Floats,
) -> None:
    """Fit each segment into results[k], for the quantile that has `share` beyond it.

    counts[k] is the count of its finite values, of which only the largest need be there, or
    0 to pass over it. A window whose top has not changed takes its neighbour's result.
    """
    top = tops[0]
    buffer = work[0]
    x = work[1]
    first = last = 0
    known = -1.0
    cut = math.inf
    for k in range(starts.size):
        start = starts[k]
        stop = stops[k]
        count = counts[k]
        out = results[k]
        segment = values[start:stop]
        changed = True
        slides = first <= start < last <= stop
        if slides:
            leaving = update(top, values[first:start], -1, buffer)
            entering = update(top, values[last:stop], 1, buffer)
            changed = count != known or max(leaving, entering) >= cut
        else:
            recount(top, segment)
        first = start
        last = stop
        known = count
        if count <= top.censored:
            out[STATUS] = layout.TOO_FEW
            out[EXCEEDANCES] = top.censored * (count > 0)
        elif changed:
            for_interval = _rank_at(count, share, score) + 2 - top.censored
            needed = max(_uncensored_count(top, count) + 1, for_interval)
            needed = min(needed, int(count) - top.censored)
            if not needed <= top.size + top.ties or top.size > 4 * needed + 32:
                # A window holds more, so that it need not look again as values leave.
                select(top, segment, 2 * needed if slides else needed, buffer)
            cut = ranked(top, buffer, needed - 1)
            _fit(top, buffer, count, share, score, grids[0], x, out)
        else:
            for row in range(RESULT_ROWS):
                out[row] = results[k - 1, row]
