"""How well a generalized Pareto distribution suits the excesses of its fit."""

import math

from lwaccessor.kernels.compiler import Floats, helper, inline, summing
from lwaccessor.kernels.special.vector_math import clip, exp, is_finite, log

# A count of values beyond a quantile that is less likely than this contradicts it.
_LEAST_CHANCE = 1e-3
# Spells are looked for by cutting the rows into so many blocks.
BLOCKS = 10


@inline
def _log_survival(x: float, shape: float, scale: float, least: float) -> float:
    return clip(-log(clip(1.0 + shape * x / scale, 1e-300, 1e300)) / shape, least, 0.0)


@summing
def anderson_darling(x: Floats, censored: int, shape: float, scale: float) -> float:
    """Return that statistic of excesses in falling order, below so many that are at 1."""
    size = x.size
    total_count = float(size + censored)
    if abs(shape) < 1e-6:
        shape = 1e-6
    # One value at the threshold, or beyond the tail's end, must not decide it all.
    least_log_survival = -10.0 - math.log(total_count)
    least_cdf = 0.01 / total_count
    total = 0.0
    for i in range(size):
        log_survival = _log_survival(x[i], shape, scale, least_log_survival)
        log_cdf = log(max(1.0 - exp(log_survival), least_cdf))
        weight = (2.0 * (size - i) - 1.0) / total_count
        total -= weight * log_cdf + (2.0 - weight) * log_survival
    if not censored:
        return total - total_count
    # The part of the integral up to the limit (D'Agostino and Stephens 1986, chapter 4).
    log_survival = _log_survival(1.0, shape, scale, least_log_survival)
    cdf = 1.0 - math.exp(log_survival)
    ends = censored * censored * log_survival - size * size * math.log(cdf)
    return total - ends / total_count - total_count * cdf


@helper
def anderson_darling_of_bounded(x: Floats) -> float:
    """Return that statistic under a tail that ends just beyond the greatest excess.

    The prior stops at a shape of -0.6, and the uniform distribution has -1.
    """
    shape = -1.0
    end = 1.0
    for _ in range(3):
        end = 1.0 + max(float(x.size) ** shape, 1e-12)
        shape = 0.0
        for value in x:
            shape += math.log1p(-value / end) / x.size
    return anderson_darling(x, 0, shape, -shape * end)


@helper
def contradicts(beyond: int, count: float, share: float) -> bool:
    """Tell whether too few, or too many, of `count` values lie beyond a quantile."""
    expected = count * share
    if abs(beyond - expected) < 2.0 * math.sqrt(expected * (1.0 - share)):
        return False
    # The binomial probabilities, each from the one before, wherever they matter.
    width = 8.0 * math.sqrt(expected) + 10.0
    weight = 1.0
    total = as_extreme = 0.0
    for k in range(max(int(expected - width), 0), int(min(expected + width, count)) + 1):
        total += weight
        if (k <= beyond) if beyond < expected else (k >= beyond):
            as_extreme += weight
        weight *= (count - k) / (k + 1.0) * share / (1.0 - share)
    return as_extreme < _LEAST_CHANCE * total


@summing
def _count_exceedances(
    before: Floats, values: Floats, side: float, threshold: float
) -> tuple[int, int, int]:
    """Count the finite values, the exceedances, and those that directly follow another."""
    finite = exceedances = followers = 0
    for i in range(values.size):
        is_known = is_finite(values[i])
        exceeds = is_known & (side * values[i] > threshold)
        finite += is_known
        exceedances += exceeds
        followers += exceeds & (side * before[i] > threshold)
    return finite, exceedances, followers


@helper
def dependence(values: Floats, side: float, threshold: float) -> tuple[int, float]:
    """Return how many exceedances directly follow another, and their dispersion.

    That is the variance of their counts in `BLOCKS` blocks of equal length, over the mean
    count. Blocks may lack values, so it is taken as Pearson's chi-squared over its degrees
    of freedom.
    """
    first = 0
    last = values.size - 1
    while first < last and not is_finite(values[first]):
        first += 1
    while first < last and not is_finite(values[last]):
        last -= 1
    all_finite = all_exceedances = all_followers = 0
    squares = 0.0
    for block in range(BLOCKS):
        start = first + (last - first) * block // BLOCKS
        stop = first + (last - first) * (block + 1) // BLOCKS
        finite, exceedances, followers = _count_exceedances(
            values[start:stop], values[start + 1 : stop + 1], side, threshold
        )
        all_finite += finite
        all_exceedances += exceedances
        all_followers += followers
        squares += exceedances * exceedances / max(finite, 1)
    chi_squared = squares * all_finite / max(all_exceedances, 1) - all_exceedances
    return all_followers, chi_squared / (BLOCKS - 1)
