"""The share of the data beyond a value: the inverse of `quantiles`, case by case."""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline
from lwaccessor.kernels.pareto.layout import (
    COUNT,
    ESTIMATE,
    EXCEEDANCES,
    HELD,
    INNER,
    OUTER,
    SCALE,
    SHAPE,
    Question,
)
from lwaccessor.kernels.pareto.posterior import (
    fill_excess,
    posterior_quantile,
    spread_cells,
)
from lwaccessor.kernels.pareto.quantiles import count_beyond, data_overrules, widened
from lwaccessor.kernels.pareto.top import ranked
from lwaccessor.kernels.special.vector_math import LARGEST, clip

# A value that is rarer than an exceedance by more than exp of this has probability 0.
_GREATEST_RARITY = 100.0
# The secant method converges so fast that after this step the error is about 1e-6.
_LAST_STEP = 1e-3
_MOST_STEPS = 60
# A count within so many standard deviations of the fit's cannot contradict it.
_CLOSE = 1.5


@helper
def _observed_share(
    top: Record, buffer: Floats, segment: Floats, count: float, value: float
) -> tuple[int, float, float]:
    """Return the count beyond a value, the share whose quantile it is, and the next one."""
    beyond = 0
    above = math.inf
    below = -math.inf
    if value >= top.floor and top.ties:
        while beyond < top.size and buffer[beyond] > value:
            above = buffer[beyond]
            beyond += 1
        below = ranked(top, buffer, beyond)
        beyond += top.censored
    else:
        for raw in segment:
            turned = top.side * raw
            if value < turned <= LARGEST:
                beyond += 1
                above = min(above, turned)
            elif turned <= value:
                below = max(below, turned)
    if not beyond or below == -math.inf:
        return beyond, beyond / count, below
    # A quantile is interpolated between the two values around it.
    return beyond, (beyond - (value - below) / (above - below)) / (count - 1.0), below


@helper
def _observed_end(count: float, beyond: int, score: float) -> float:
    """Return the share at which an end of the data's own interval passes the value."""
    if score < 0.0:
        low, high, rank = 0.0, beyond / count, beyond - 1
    else:
        low, high, rank = beyond / count, 1.0, beyond
    for _ in range(_MOST_STEPS):
        middle = 0.5 * (low + high)
        if count_beyond(count, middle, -score) > rank:
            high = middle
        else:
            low = middle
    return high


@helper
def _excess_at(
    grid: Record, fit: Floats, count: float, rarity: float, score: float
) -> float:
    """Return a quantile's excess, or for a score other than 0 an end of its interval."""
    fill_excess(grid, rarity)
    moments = spread_cells(grid, grid.log_excess)
    median = math.exp(posterior_quantile(grid, grid.log_excess, moments, 0.0))
    if score == 0.0:
        return median
    end = math.exp(posterior_quantile(grid, grid.log_excess, moments, score))
    return widened(fit, count, median, end, score)


@helper
def _rarity_of(
    grid: Record, fit: Floats, count: float, excess: float, score: float, start: float
) -> float:
    """Return where `_excess_at` reaches an excess, or NaN if it begins beyond that.

    The secant method, within a bracket, on a scale on which a heavy tail is a line.
    """
    scale = fit[SCALE]
    wanted = math.asinh(excess / scale)
    last = low = 0.0
    last_miss = math.asinh(widened(fit, count, 0.0, 0.0, score) / scale) - wanted
    if not last_miss < 0.0:
        return math.nan
    high = math.inf
    rarity = start
    for _ in range(_MOST_STEPS):
        miss = math.asinh(_excess_at(grid, fit, count, rarity, score) / scale) - wanted
        if miss >= 0.0:
            high = rarity
        elif rarity >= _GREATEST_RARITY:
            return math.inf
        else:
            low = rarity
        step = miss * (last - rarity) / (miss - last_miss)
        if abs(step) < _LAST_STEP and abs(miss) < _LAST_STEP:
            return max(rarity + step, 0.0)
        last = rarity
        last_miss = miss
        rarity = min(rarity + step, _GREATEST_RARITY)
        if not low < rarity < high:
            rarity = min(0.5 * (low + high), _GREATEST_RARITY)
    return rarity


@inline
def _rough_rarity(fit: Floats, excess: float) -> float:
    """Return the rarity under the estimated shape and scale."""
    shape = fit[SHAPE]
    growth = max(shape * excess / fit[SCALE], -0.99)
    return math.log1p(growth) / shape if shape else excess / fit[SCALE]


@helper
def _fitted_share(
    state: Record, fit: Floats, count: float, value: float, score: float
) -> float:
    """Return the fit's share beyond a value, or NaN short of where the fit begins."""
    excess = (value - state.tail.origin) / state.tail.unit
    start = clip(_rough_rarity(fit, excess), 0.1, _GREATEST_RARITY)
    rarity = _rarity_of(state.grid, fit, count, excess, score, start)
    return fit[EXCEEDANCES] / count * math.exp(-rarity)


@helper
def _is_overruled(
    state: Record, buffer: Floats, fit: Floats, count: float, beyond: int
) -> bool:
    """Tell whether the data rules out the fit where `beyond` values lie further out.

    That is the stretch between two neighboring values, and its ends decide.
    """
    top = state.top
    tail = state.tail
    if beyond and ranked(top, buffer, beyond) == ranked(top, buffer, beyond - 1):
        return False
    # One value alone says nothing of a share under 1 / count.
    has_few = beyond <= 1
    for rank in range(beyond if has_few else beyond - 1, beyond + 1):
        end = ranked(top, buffer, rank)
        rarity = _rough_rarity(fit, max(end - tail.origin, 0.0) / tail.unit)
        expected = fit[EXCEEDANCES] * math.exp(-rarity)
        # Nearly every fit is so close to its data that the exact share is not needed.
        if not tail.uneven and abs(beyond - expected) < _CLOSE * math.sqrt(expected):
            continue
        share = _fitted_share(state, fit, count, end, 0.0)
        if math.isnan(share) or (has_few and count * share < 1.0):
            continue
        if data_overrules(state, beyond, count, share):
            return True
    return False


@helper
def _held_to_data(
    state: Record,
    buffer: Floats,
    fit: Floats,
    count: float,
    beyond: int,
    share: float,
    observed: float,
) -> float:
    """Return the fit's share, or the data's where that overrules it.

    Near such a stretch the fit's share is held to the data's there, or else it could rise
    from one value to the next.
    """
    if state.top.limit < math.inf:
        return share
    if beyond > 1 and _is_overruled(state, buffer, fit, count, beyond):
        return max(observed, 1.0 / count)
    for further in range(beyond - 1, 1, -1):
        greatest = further / (count - 1.0)
        if greatest <= share:
            break
        if _is_overruled(state, buffer, fit, count, further):
            return greatest
    for nearer in range(beyond, state.tail.size + 1):
        least = max((nearer - 1.0) / (count - 1.0), 1.0 / count)
        if least >= share:
            break
        if _is_overruled(state, buffer, fit, count, nearer):
            return least
    return share


@helper
def _ranks_needed(question: Question, given: Floats) -> int:
    return 0


@helper
def _answer(
    question: Question,
    state: Record,
    segment: Floats,
    work: Floats,
    given: Floats,
    value: float,
    fit: Floats,
    out: Floats,
) -> float:
    """Write the share beyond a value: the fit's, or where need be the data's."""
    top = state.top
    tail = state.tail
    count = given[COUNT]
    beyond, observed, least_that_matters = _observed_share(
        top, work[HELD], segment, count, value
    )
    out[ESTIMATE] = observed
    out[INNER] = min(_observed_end(count, beyond, -question.score), observed)
    out[OUTER] = max(_observed_end(count, beyond, question.score), observed)
    if tail.rests_on_zero:
        return least_that_matters
    for row, score in ((ESTIMATE, 0.0), (INNER, -question.score), (OUTER, question.score)):
        share = _fitted_share(state, fit, count, value, score)
        if math.isnan(share):
            out[row] = max(out[row], fit[EXCEEDANCES] / count)
            continue
        if row == ESTIMATE:
            held = _held_to_data(state, work[HELD], fit, count, beyond, share, observed)
            if held != share:
                out[ESTIMATE] = held
                out[INNER] = min(out[INNER], held)
                out[OUTER] = max(out[OUTER], held)
                break
        out[row] = share
    return least_that_matters


class Probabilities(Question):
    """Asks for the shares of the values that lie beyond some values."""

    ranks_needed = _ranks_needed
    answer = _answer
