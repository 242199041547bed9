"""Where a search starts. No start depends on the order of the values."""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline, pasted, summing
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.layout import CENTER, LEFT, MAX_DELTA, MU, RIGHT, SIGMA
from lwaccessor.kernels.special.vector_math import (
    LARGEST,
    clip,
    from_bits,
    is_finite,
    to_bits,
)

# The 30% and 90% quantiles of |u|.
_INNER_U = 0.38532
_OUTER_U = 1.64485
_MAGNITUDE_BITS = (1 << 63) - 1


@inline
def ordinal_of(bits: int) -> int:
    """Map a float's bits to an integer that sorts as the float does, and back."""
    return bits ^ ((bits >> 63) & _MAGNITUDE_BITS)


@pasted
def extremes(y: Floats) -> tuple[float, float]:
    """Return the least and the greatest of finite values, or NaN if there are none."""
    # As integers, because LLVM vectorizes no float minimum that must respect NaN.
    low = _MAGNITUDE_BITS
    high = -_MAGNITUDE_BITS
    for i in range(y.size):
        ordinal = ordinal_of(to_bits(y[i]))
        low = min(low, ordinal)
        high = max(high, ordinal)
    return from_bits(ordinal_of(low)), from_bits(ordinal_of(high))


@helper
def gather_finite(values: Floats, out: Floats, search: Record) -> int:
    """Copy the finite values to out, and note their count and extremes.

    Returns how many values were infinite.
    """
    finite = infinite = 0
    for i in range(values.size):
        out[i] = values[i]
        finite += is_finite(values[i])
    if finite < values.size:
        kept = 0
        for i in range(values.size):
            out[kept] = values[i]
            kept += is_finite(values[i])
            infinite += abs(values[i]) > LARGEST
    search.count = finite
    search.low, search.high = extremes(out[:finite])
    return infinite


@inline
def hold_fixed(model: Estimator, point: Floats) -> None:
    """Finish a start: put in the parameters that are held."""
    for k in range(len(model.fixed)):
        if not math.isnan(model.fixed[k]):
            point[CENTER if k == MU else k] = model.fixed[k]
    point[MU] = 0.0


@summing
def describe(y: Floats, low: float, high: float) -> tuple[float, ...]:
    """Return the mean, std, mean absolute deviation over std, skewness and kurtosis."""
    # In units of the range, where no power overflows.
    spread = max(0.5 * high - 0.5 * low, 1e-300)
    origin = clip(0.0, low, high)
    scale = 1.0 / spread
    total = 0.0
    for i in range(y.size):
        total += _standardized(y[i], origin, scale)
    mean = origin + total / y.size * spread
    m1 = m2 = m3 = m4 = 0.0
    for i in range(y.size):
        d = _standardized(y[i], mean, scale)
        m1 += abs(d)
        m2 += d * d
        m3 += d * d * d
        m4 += d * d * d * d
    std = math.sqrt(m2 / y.size)
    return mean, std * spread, m1 * std / m2, m3 / (m2 * std), m4 / (m2 * std * std)


@inline
def _standardized(y: float, center: float, scale: float) -> float:
    # Outside the summing loop's code, whose reordering would undo the centring.
    return (0.5 * y - 0.5 * center) * scale * 2.0


@helper
def _count_between(y: Floats, center: float, low: float, high: float) -> int:
    count = 0
    for i in range(y.size):
        count += (low <= y[i] - center) & (y[i] - center <= high)
    return count


@helper
def _quantile(y: Floats, center: float, rank: float, slack: float, both: bool) -> float:
    """Bisect for the value of y - center, or its absolute value, near a given rank.

    Counting vectorizes, so this is several times quicker than sorting.
    """
    low = 0 if both else ordinal_of(to_bits(-LARGEST))
    high = to_bits(LARGEST)
    while low < high:
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        value = from_bits(ordinal_of(middle))
        count = _count_between(y, center, -value if both else -math.inf, value)
        if count < rank:
            low = middle + 1
        else:
            high = middle
        # Stop early only on a narrow bracket, so that the unit of y hardly matters.
        if both and (high >> 44) == (low >> 44):
            break
        if not both and abs(count - rank) <= slack:
            below = _count_between(y, center, -math.inf, from_bits(ordinal_of(low)))
            if rank - below <= 2.0 * slack:
                return value
    return from_bits(ordinal_of(high))


@pasted
def start_from_quantiles(y: Floats, center: float, point: Floats) -> None:
    """Start from the median, unless given a center, and two quantiles of the distance."""
    if math.isnan(center):
        center = _quantile(y, 0.0, 0.5 * y.size, 0.005 * y.size, False)
    # Values tied with the center are left out, to start well clear of a collapse.
    ties = _count_between(y, center, 0.0, 0.0)
    inner = _quantile(y, center, ties + 0.3 * (y.size - ties), 0.0, True)
    outer = _quantile(y, center, ties + 0.9 * (y.size - ties), 0.0, True)
    stretch = math.log(outer / inner * (_INNER_U / _OUTER_U))
    delta = clip(2.0 * stretch / (_OUTER_U**2 - _INNER_U**2), 0.1, MAX_DELTA)
    point[CENTER] = center
    point[SIGMA] = inner / (_INNER_U * math.exp(0.5 * delta * _INNER_U**2))
    point[LEFT] = point[RIGHT] = delta
