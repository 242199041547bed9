"""The posterior of a generalized Pareto law, on a grid that follows its mass.

With theta = shape / scale, the excesses x enter only through S, the sum of log(1 + theta
x). Given theta, g = S / shape has a gamma law, but for the prior. So the grid has a column
for each theta, which costs a pass over the excesses, and rows in log g, which cost none.
The excesses are in units of the greatest, and the columns are even in log(1 + theta).

Each cell's mass counts as spread evenly over the range that a figure takes in that cell.
That makes the figure's quantiles continuous in the data.
"""

import math

import numpy as np

from lwaccessor.kernels.compiler import Floats, Record, Value, helper, inline, summing
from lwaccessor.kernels.special.vector_math import clip, exp, log, rough_log

# The prior of the shape is Student's t with 3 degrees of freedom, within these bounds.
PRIOR_CENTER = 0.15
PRIOR_SCALE = 0.25
LEAST_SHAPE = -0.6
MAX_SHAPE = 3.0

# Likelihoods of the shape, and priors that are learned from them, have so many points.
SHAPE_POINTS = 128
SHAPE_STEP = (MAX_SHAPE - LEAST_SHAPE) / (SHAPE_POINTS - 1)

_COLUMNS = 32
_ROWS = 20
_CELLS = _COLUMNS * _ROWS
_OF_COLUMNS = (
    "position",
    "growth",
    "product",
    "sum",
    "height",
    "typical",
    "log_unit",
    "first",
    "step",
    "stretch",
)
_OF_CELLS = (
    "mass",
    "shape",
    "log_scale",
    "rate",
    "prior",
    "log_excess",
    "closeness",
    "sharpness",
)
GRID = np.dtype(
    [(name, "f8", _COLUMNS) for name in _OF_COLUMNS]
    + [(name, "f8", _CELLS) for name in _OF_CELLS]
)
# The grid ends where the log density has fallen by so much, or more for a wide interval.
_LEAST_FALL = 9.0
_FARTHEST = 650.0

# A step from this near, in log odds, ends too near for the results to jump with the data.
_LAST_MISS = 0.01


def prior_density(shape: Value) -> Value:
    """Return the default prior of the shape, but for a constant. NumPy can run it too."""
    t = (shape - PRIOR_CENTER) * (1.0 / PRIOR_SCALE)
    root = 3.0 / (3.0 + t * t)
    return root * root


_prior_density = inline(prior_density)


@helper
def _fill_prior(grid: Record, learned: Floats, count: int) -> None:
    """Find the prior at the first shapes: the default, unless a learned one is given."""
    if not learned.size:
        for i in range(count):
            grid.prior[i] = _prior_density(grid.shape[i])
        return
    for i in range(count):
        position = (grid.shape[i] - LEAST_SHAPE) * (1.0 / SHAPE_STEP)
        below = min(max(int(position), 0), SHAPE_POINTS - 2)
        share = clip(position - below, 0.0, 1.0)
        grid.prior[i] = learned[below] + share * (learned[below + 1] - learned[below])


@helper
def _fill_columns(
    grid: Record, x: Floats, censored: int, learned: Floats, low: float, high: float
) -> None:
    """Find S in each column between two ends, and the column's greatest log density."""
    degrees = x.size - 1.0
    for j in range(_COLUMNS):
        position = low + (j + 0.5) * (high - low) * (1.0 / _COLUMNS)
        # S / theta has a limit at 0, which is reached only from beside it.
        grid.position[j] = position = 1e-6 if abs(position) < 1e-6 else position
        grid.growth[j] = exp(position)
        grid.sum[j] = 0.0
    # One log serves as many factors as cannot overflow together.
    factors = max(1, int(_FARTHEST / max(-low, high, 10.0)))
    for start in range(0, x.size, factors):
        for j in range(_COLUMNS):
            grid.product[j] = 1.0
        for value in x[start : start + factors]:
            for j in range(_COLUMNS):
                grid.product[j] *= (1.0 - value) + grid.growth[j] * value
        for j in range(_COLUMNS):
            grid.sum[j] += log(grid.product[j])
    for j in range(_COLUMNS):
        # The shape and the scale at the mode of g, and the least log g within the bounds.
        typical = (grid.sum[j] + censored * grid.position[j]) / degrees
        grid.typical[j] = typical
        grid.log_unit[j] = log(typical / (grid.growth[j] - 1.0))
        grid.first[j] = log(
            typical * (1.0 / MAX_SHAPE if typical > 0.0 else 1.0 / LEAST_SHAPE)
        )
    for j in range(_COLUMNS):
        grid.sum[j] = grid.position[j] - grid.sum[j] - degrees * grid.log_unit[j]
        peak = max(grid.first[j], 0.0)
        stretch = exp(peak)
        grid.shape[j] = grid.typical[j] / stretch
        grid.height[j] = grid.sum[j] + degrees * (peak - stretch + 1.0)
    _fill_prior(grid, learned, _COLUMNS)
    for j in range(_COLUMNS):
        grid.height[j] += log(grid.prior[j])


@inline
def _beyond(height: Floats, column: int, side: int, least: float) -> float:
    """Return how many columns further the height falls to the least, and a little more."""
    drop = max(height[column] - height[column + side], 1e-9)
    return clip((height[column] - least) / drop, 0.0, 4.0) + 0.25


@helper
def _narrow(
    grid: Record, low: float, high: float, fall: float
) -> tuple[float, float, float]:
    """Return the ends of the columns that matter, and their greatest log density."""
    height = grid.height
    peak = -math.inf
    step = (high - low) / _COLUMNS
    for j in range(_COLUMNS):
        peak = max(peak, height[j])
    first = 0
    last = _COLUMNS - 1
    least = peak - fall
    while height[first] < least:
        first += 1
    while height[last] < least:
        last -= 1
    # Among few columns the peak is poorly known, so the ends stay a whole column out.
    rough = last - first < 6
    first = max(first, 1)
    last = min(last, _COLUMNS - 2)
    low = grid.position[first] - step * (
        1.0 if rough else _beyond(height, first, -1, least)
    )
    high = grid.position[last] + step * (1.0 if rough else _beyond(height, last, 1, least))
    return max(low, -_FARTHEST), min(high, _FARTHEST), peak if not rough else -math.inf


@helper
def fill_grid(
    grid: Record, x: Floats, censored: int, learned: Floats, score: float
) -> None:
    """Give each cell its mass, its shape and its scale, for excesses in falling order.

    `score` is the Gaussian one of the ends of an interval.
    """
    degrees = x.size - 1.0
    fall = max(_LEAST_FALL, 0.5 * score * score + 5.0)
    low = -math.log(x.size) - fall - 5.0
    high = min(10.0 - math.log(max(x[3 * x.size // 4], 1e-270)), _FARTHEST)
    settled = 0
    for _ in range(16):
        _fill_columns(grid, x, censored, learned, low, high)
        inner, outer, peak = _narrow(grid, low, high, fall)
        settled += peak > -math.inf
        if settled == 4:
            break
        low = inner
        high = outer
    reach = math.sqrt(2.0 * fall / degrees)
    for j in range(_COLUMNS):
        # Where the gamma density has fallen as far, from its mode or from the bound.
        mode = max(grid.first[j], 0.0)
        slope = 1.0 - exp(-mode)
        width = math.sqrt(slope * slope + reach * reach * (1.0 - slope)) - slope
        last = mode + log(1.0 + width * (1.0 + width * (1.0 / 3.0)))
        grid.first[j] = max(grid.first[j], -reach * (1.0 + 0.25 * reach))
        grid.step[j] = (last - grid.first[j]) * (1.0 / _ROWS)
    for j in range(_COLUMNS):
        # exp(v) grows by one factor from row to row, and so does the rate, 1 / scale.
        grid.stretch[j] = exp(grid.first[j] + 0.5 * grid.step[j])
        grid.growth[j] = exp(grid.step[j])
        grid.product[j] = exp(-clip(grid.log_unit[j], -680.0, 680.0))
    for row in range(_ROWS):
        for j in range(_COLUMNS):
            i = row * _COLUMNS + j
            v = grid.first[j] + (row + 0.5) * grid.step[j]
            stretch = grid.stretch[j]
            grid.stretch[j] = stretch * grid.growth[j]
            grid.rate[i] = stretch * grid.product[j]
            grid.shape[i] = grid.typical[j] / stretch
            grid.log_scale[i] = grid.log_unit[j] - v
            grid.mass[i] = grid.sum[j] - peak + degrees * (v - stretch + 1.0)
            grid.sharpness[i] = grid.step[j]
    _fill_prior(grid, learned, _CELLS)
    for i in range(_CELLS):
        density = exp(clip(grid.mass[i], -600.0, 600.0)) * grid.prior[i]
        grid.mass[i] = density * grid.sharpness[i]


@helper
def fill_level(grid: Record, rarity: float) -> None:
    """Give each cell a quantile and its shortfall.

    `rarity` is the log of how much rarer than an exceedance the quantile is.
    """
    for i in range(_CELLS):
        # The quantile's excess, in units of the scale.
        t = grid.shape[i] * rarity
        near = rarity * (1.0 + t * (0.5 + t * (1.0 / 6.0)))
        far = (exp(min(t, 600.0)) - 1.0) / grid.shape[i]
        grid.log_excess[i] = near if abs(t) < 1e-3 else far
    for i in range(_CELLS):
        # One over the shortfall's excess, which passes smoothly through 0 as that diverges.
        grid.closeness[i] = (
            (1.0 - grid.shape[i]) * grid.rate[i] / (1.0 + grid.log_excess[i])
        )
    for i in range(_CELLS):
        grid.log_excess[i] = grid.log_scale[i] + rough_log(max(grid.log_excess[i], 1e-300))


@summing
def spread_cells(grid: Record, figure: Floats) -> tuple[float, float, float, float]:
    """Note one over a figure's range in each cell; return its mean, std, skew and mass."""
    total = mean = second = third = 0.0
    for i in range(_CELLS):
        total += grid.mass[i]
        mean += grid.mass[i] * figure[i]
    mean /= total
    for i in range(_CELLS):
        weighted_square = grid.mass[i] * (figure[i] - mean) ** 2
        second += weighted_square
        third += weighted_square * (figure[i] - mean)
    for i in range(_CELLS - _COLUMNS):
        across = abs(figure[i + 1] - figure[i])
        down = abs(figure[i + _COLUMNS] - figure[i])
        # Their hypotenuse to 2%, without the root, which would take half of the time.
        longer = max(across, down)
        width = max(longer, 0.898 * longer + 0.485 * min(across, down))
        grid.sharpness[i] = 1.0 / (width + 1e-150)
    for i in range(_COLUMNS - 1, _CELLS - _COLUMNS, _COLUMNS):
        grid.sharpness[i] = grid.sharpness[i - 1]
    for i in range(_CELLS - _COLUMNS, _CELLS):
        grid.sharpness[i] = grid.sharpness[i - _COLUMNS]
    std = math.sqrt(second / total)
    return mean, std, third / (second * std), total


@summing
def posterior_quantile(
    grid: Record, figure: Floats, moments: tuple[float, float, float, float], score: float
) -> float:
    """Return a figure's quantile at a Gaussian score, by Newton's method in a bracket."""
    mean, std, skew, total = moments
    wanted = total * 0.5 * math.erfc(-score / math.sqrt(2.0))
    # Cornish and Fisher's first correction for skew.
    skew = skew if abs(skew) < 2.0 else 0.0
    at = mean + std * (score + skew * (score * score - 1.0) / 6.0)
    low = -math.inf
    high = math.inf
    for _ in range(200):
        below = density = 0.0
        for i in range(_CELLS):
            share = (at - figure[i]) * grid.sharpness[i] + 0.5
            inside = clip(share, 0.0, 1.0)
            below += grid.mass[i] * inside
            density += grid.mass[i] * grid.sharpness[i] if inside == share else 0.0
        # In log odds the distribution function is nearly straight.
        miss = math.log(wanted * (total - below) / (below * (total - wanted)))
        step = miss * below * (1.0 - below / total) / density
        if abs(miss) < _LAST_MISS or math.isnan(below):
            return at + step if density > 0.0 else at
        if below < wanted:
            low = at
        else:
            high = at
        at += step if abs(step) < std else math.copysign(std, wanted - below)
        if not low < at < high:
            at = 0.5 * (low + high)
    return at
