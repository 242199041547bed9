"""The value that has a given share of the data beyond it: by the fit, or as observed."""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline
from lwaccessor.kernels.pareto.goodness import contradicts
from lwaccessor.kernels.pareto.layout import (
    ASKED,
    CANDIDATES,
    COUNT,
    ESTIMATE,
    EXCEEDANCES,
    EXCESSES,
    HELD,
    INNER,
    OUTER,
    PER_LEVEL,
    SCALE,
    SHAPE,
    SHORTFALL,
    Question,
)
from lwaccessor.kernels.pareto.posterior import (
    fill_excess,
    fill_shortfall,
    posterior_quantile,
    spread_cells,
)
from lwaccessor.kernels.pareto.top import ranked


def binomial_quantile(count: float, share: float, score: float) -> float:
    """Return about how many values lie beyond the true quantile, at a Gaussian score."""
    spread = math.sqrt(count * share * (1.0 - share))
    skew = (score * score - 1.0) * (1.0 - 2.0 * share) / 6.0
    return count * share + score * spread + skew - 0.5


count_beyond = inline(binomial_quantile)


@inline
def _rank_at(count: float, share: float, score: float) -> int:
    return math.ceil(count_beyond(count, share, score))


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
    by_fit: float,
    out: Floats,
) -> None:
    """Write the data's quantile and its shortfall, given that of the `by_fit` greatest."""
    count = given[COUNT]
    candidates = given[CANDIDATES]
    position = (count - 1.0) * share
    rank = int(position)
    outer = _order_statistic(top, buffer, candidates, rank)
    inner = _order_statistic(top, buffer, candidates, min(rank + 1, int(count) - 1))
    if inner == -math.inf:
        # There are too few peaks for any level to be exceeded so often.
        out[ESTIMATE] = out[INNER] = out[OUTER] = out[SHORTFALL] = math.nan
        return
    out[ESTIMATE] = outer + (position - rank) * (inner - outer)
    out[INNER] = _order_statistic(top, buffer, candidates, _rank_at(count, share, score))
    outer_rank = _rank_at(count, share, -score) - 1
    out[OUTER] = _order_statistic(top, buffer, candidates, outer_rank)
    beyond = count * share
    out[SHORTFALL] = out[SHORTFALL] * by_fit / beyond if by_fit else 0.0
    for rank in range(int(by_fit), math.ceil(beyond)):
        weight = min(beyond - rank, 1.0) / beyond
        out[SHORTFALL] += weight * _order_statistic(top, buffer, candidates, rank)


@helper
def widened(fit: Floats, count: float, median: float, end: float, score: float) -> float:
    """Add to an end of an excess's interval the doubt about the threshold's probability."""
    shape = fit[SHAPE]
    scale = fit[SCALE]
    doubt = score * math.sqrt(1.0 / fit[EXCEEDANCES] - 1.0 / count)
    slope = max(scale + shape * median, 0.0)
    move = slope * (math.expm1(shape * doubt) / shape if shape else doubt)
    # Far out, both errors are proportional to the excess, and so add on a log scale.
    middle = math.asinh(median / scale)
    of_fit = math.asinh(end / scale) - middle
    of_threshold = math.asinh((median + move) / scale) - middle
    reach = math.copysign(math.hypot(of_fit, of_threshold), score)
    return scale * math.sinh(middle + reach)


@helper
def _fitted_quantile(
    grid: Record, fit: Floats, count: float, rarity: float, score: float, out: Floats
) -> None:
    """Write the posterior's quantile and shortfall, as excesses."""
    fill_excess(grid, rarity)
    moments = spread_cells(grid, grid.log_excess)
    median = math.exp(posterior_quantile(grid, grid.log_excess, moments, 0.0))
    out[ESTIMATE] = median
    for row, at in ((INNER, -score), (OUTER, score)):
        end = math.exp(posterior_quantile(grid, grid.log_excess, moments, at))
        out[row] = widened(fit, count, median, end, at)
    fill_shortfall(grid)
    moments = spread_cells(grid, grid.inverse_shortfall)
    inverse = posterior_quantile(grid, grid.inverse_shortfall, moments, 0.0)
    out[SHORTFALL] = 1.0 / max(inverse, 0.0)


@inline
def data_overrules(state: Record, beyond: int, count: float, share: float) -> bool:
    """Tell whether values, so many of which lie beyond a fitted quantile, rule it out."""
    if state.top.limit < math.inf:
        return False
    return bool(state.tail.uneven) or contradicts(beyond, count, share)


@helper
def _ranks_needed(question: Question, given: Floats) -> int:
    needed = 0
    for share in given[ASKED:]:
        if not math.isnan(share):
            needed = max(needed, _rank_at(given[COUNT], share, question.score) + 2)
    return needed


@helper
def _answer(
    question: Question,
    state: Record,
    segment: Floats,
    work: Floats,
    given: Floats,
    share: float,
    fit: Floats,
    out: Floats,
) -> float:
    """Write the quantile with `share` beyond it: the fit's, or where need be the data's."""
    top = state.top
    tail = state.tail
    buffer = work[HELD]
    excesses = work[EXCESSES]
    score = question.score
    count = given[COUNT]
    if tail.rests_on_zero:
        _own_quantile(top, buffer, given, share, score, 0.0, out)
        out[OUTER] = min(out[OUTER], 0.0)
        return math.inf
    rarity = math.log(fit[EXCEEDANCES] / (count * share))
    _fitted_quantile(state.grid, fit, count, max(rarity, 0.0), score, out)
    beyond = 0
    while beyond < tail.size and excesses[beyond] > out[ESTIMATE]:
        beyond += 1
    for row in range(PER_LEVEL):
        out[row] = tail.origin + tail.unit * out[row]
    if rarity < 0.0:
        _own_quantile(top, buffer, given, share, score, fit[EXCEEDANCES], out)
    elif count * share >= 1.0 and data_overrules(state, beyond, count, share):
        _own_quantile(top, buffer, given, share, score, 0.0, out)
    return math.inf


class Quantiles(Question):
    """Asks for the quantiles that have some shares of the values beyond them."""

    ranks_needed = _ranks_needed
    answer = _answer
