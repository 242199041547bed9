"""The posterior of a generalized Pareto distribution, on a grid that follows its mass.

Take k excesses x, in units of the greatest, and c more that are censored at 1. With
theta = shape / scale, and S the sum of log(1 + theta x), the log-likelihood is

    k log(theta / shape) - S - (S + c log(1 + theta)) / shape.

So the data enters only through S. The grid has a column for each theta, which costs a pass
over the excesses, and rows for the shape, which cost none. The columns are even in
`position` = log(1 + theta). Within one, let

    modal_shape = (S + c log(1 + theta)) / (k - 1),    v = log(modal_shape / shape).

The rows are even in v. Under a prior that is flat in log(scale), the log density of
(position, v) is, but for a constant and the prior of the shape,

    position - S - (k - 1) log(modal_shape / theta)  +  (k - 1) (v - exp(v) + 1).

The first part is the column's `log_weight`. The second is that of a gamma distribution,
and peaks at v = 0.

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
    "one_plus_theta",
    "product",  # of some factors 1 + theta x
    "log_sum",  # S
    "modal_shape",
    "log_modal_scale",
    "log_weight",
    "least_v",  # where the shape meets its bound
    "peak",  # the greatest log density, with the prior
    "first_v",  # where the rows begin
    "row_step",
    "exp_v",  # in the row that is being filled
    "exp_step",
    "modal_rate",
)
_OF_CELLS = (
    "shape",
    "log_scale",
    "rate",  # 1 / scale
    "log_density",  # without the prior
    "prior",
    "height",  # of the cell, in v
    "mass",
    "excess",  # of the quantile that is asked for, in units of the scale
    "log_excess",  # in the unit of the data
    "inverse_shortfall",
    "inverse_width",  # of the range that a figure takes in the cell
)
GRID = np.dtype(
    [(name, "f8", _COLUMNS) for name in _OF_COLUMNS]
    + [(name, "f8", _CELLS) for name in _OF_CELLS]
)
# The grid ends where the log density has fallen by so much, or more for a wide interval.
_LEAST_FALL = 9.0
# exp of more than this would come close to overflow.
_FARTHEST = 650.0
# The columns' ends settle in a few rounds, once enough columns have mass to find the peak.
_MOST_ROUNDS = 16
_SETTLING_ROUNDS = 4
_FEWEST_COLUMNS = 6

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
    """Find S in each column between two positions, and the column's peak."""
    degrees = x.size - 1.0
    for j in range(_COLUMNS):
        position = low + (j + 0.5) * (high - low) * (1.0 / _COLUMNS)
        # S / theta has a limit at 0, which is reached only from beside it.
        grid.position[j] = 1e-6 if abs(position) < 1e-6 else position
        grid.one_plus_theta[j] = exp(grid.position[j])
        grid.log_sum[j] = 0.0
    # One log serves as many factors as cannot overflow together.
    factors = max(1, int(_FARTHEST / max(-low, high, 10.0)))
    for start in range(0, x.size, factors):
        for j in range(_COLUMNS):
            grid.product[j] = 1.0
        for value in x[start : start + factors]:
            for j in range(_COLUMNS):
                # 1 + theta x, in a form that keeps its digits as theta nears -1.
                grid.product[j] *= (1.0 - value) + grid.one_plus_theta[j] * value
        for j in range(_COLUMNS):
            grid.log_sum[j] += log(grid.product[j])
    for j in range(_COLUMNS):
        modal_shape = (grid.log_sum[j] + censored * grid.position[j]) / degrees
        theta = grid.one_plus_theta[j] - 1.0
        grid.modal_shape[j] = modal_shape
        grid.log_modal_scale[j] = log(modal_shape / theta)
        # A column's shapes all have theta's sign, so only one bound applies.
        inverse_bound = 1.0 / MAX_SHAPE if modal_shape > 0.0 else 1.0 / LEAST_SHAPE
        grid.least_v[j] = log(modal_shape * inverse_bound)
    for j in range(_COLUMNS):
        log_weight = grid.position[j] - grid.log_sum[j] - degrees * grid.log_modal_scale[j]
        grid.log_weight[j] = log_weight
        # The peak is at v = 0, or on the bound if that is in the way.
        v = max(grid.least_v[j], 0.0)
        exp_v = exp(v)
        grid.peak[j] = log_weight + degrees * (v - exp_v + 1.0)
        # The first row of cells holds the shapes at the peaks, for the prior to be read.
        grid.shape[j] = grid.modal_shape[j] / exp_v
    _fill_prior(grid, learned, _COLUMNS)
    for j in range(_COLUMNS):
        grid.peak[j] += log(grid.prior[j])


@inline
def _columns_to_fall(peaks: Floats, column: int, side: int, least: float) -> float:
    """Return how many columns further the peaks fall to the least, and a little more."""
    drop = max(peaks[column] - peaks[column + side], 1e-9)
    return clip((peaks[column] - least) / drop, 0.0, 4.0) + 0.25


@helper
def _narrow(
    grid: Record, low: float, high: float, fall: float
) -> tuple[float, float, float]:
    """Return the ends of the columns that matter, and their highest peak, or -inf."""
    highest = -math.inf
    for j in range(_COLUMNS):
        highest = max(highest, grid.peak[j])
    least = highest - fall
    first = 0
    last = _COLUMNS - 1
    while grid.peak[first] < least:
        first += 1
    while grid.peak[last] < least:
        last -= 1
    is_rough = last - first < _FEWEST_COLUMNS
    first = max(first, 1)
    last = min(last, _COLUMNS - 2)
    if is_rough:
        # Among few columns the peak is poorly known, so the ends stay a whole column out.
        highest = -math.inf
        before = after = 1.0
    else:
        before = _columns_to_fall(grid.peak, first, -1, least)
        after = _columns_to_fall(grid.peak, last, 1, least)
    spacing = (high - low) / _COLUMNS
    new_low = max(grid.position[first] - spacing * before, -_FARTHEST)
    new_high = min(grid.position[last] + spacing * after, _FARTHEST)
    return new_low, new_high, highest


@helper
def _place_rows(grid: Record, degrees: float, fall: float) -> None:
    """Lay each column's rows between the places where its gamma density has so fallen."""
    # How far out a Gaussian of the same curvature has fallen so far.
    reach = math.sqrt(2.0 * fall / degrees)
    for j in range(_COLUMNS):
        # On a bound the density falls from the start, so it needs less room.
        peak_v = max(grid.least_v[j], 0.0)
        slope = 1.0 - exp(-peak_v)
        width = math.sqrt(slope * slope + reach * reach * (1.0 - slope)) - slope
        # The gamma density falls faster than that Gaussian above, and slower below.
        last_v = peak_v + log(1.0 + width * (1.0 + width * (1.0 / 3.0)))
        grid.first_v[j] = max(grid.least_v[j], -reach * (1.0 + 0.25 * reach))
        grid.row_step[j] = (last_v - grid.first_v[j]) * (1.0 / _ROWS)
    for j in range(_COLUMNS):
        # exp(v) grows by one factor from row to row, which spares the cells an exp each.
        grid.exp_v[j] = exp(grid.first_v[j] + 0.5 * grid.row_step[j])
        grid.exp_step[j] = exp(grid.row_step[j])
        grid.modal_rate[j] = exp(-clip(grid.log_modal_scale[j], -680.0, 680.0))


@helper
def fill_grid(
    grid: Record, x: Floats, censored: int, learned: Floats, score: float
) -> None:
    """Give each cell its mass, its shape and its scale, for excesses in falling order.

    `score` is the Gaussian one of the ends of an interval.
    """
    degrees = x.size - 1.0
    fall = max(_LEAST_FALL, 0.5 * score * score + 5.0)
    # The first columns are far too wide: from a tail that ends all but at the greatest
    # excess, to one whose scale is a tiny share of the lower quartile.
    low = -math.log(x.size) - fall - 5.0
    high = min(10.0 - math.log(max(x[3 * x.size // 4], 1e-270)), _FARTHEST)
    settled = 0
    for _ in range(_MOST_ROUNDS):
        _fill_columns(grid, x, censored, learned, low, high)
        low, high, highest = _narrow(grid, low, high, fall)
        settled += highest > -math.inf
        if settled == _SETTLING_ROUNDS:
            break
    _place_rows(grid, degrees, fall)
    for row in range(_ROWS):
        for j in range(_COLUMNS):
            i = row * _COLUMNS + j
            v = grid.first_v[j] + (row + 0.5) * grid.row_step[j]
            exp_v = grid.exp_v[j]
            grid.exp_v[j] = exp_v * grid.exp_step[j]
            grid.shape[i] = grid.modal_shape[j] / exp_v
            grid.log_scale[i] = grid.log_modal_scale[j] - v
            grid.rate[i] = exp_v * grid.modal_rate[j]
            # Less the highest peak, so that its exp is within range.
            grid.log_density[i] = grid.log_weight[j] - highest + degrees * (v - exp_v + 1.0)
            grid.height[i] = grid.row_step[j]
    _fill_prior(grid, learned, _CELLS)
    for i in range(_CELLS):
        density = exp(clip(grid.log_density[i], -600.0, 600.0)) * grid.prior[i]
        # All cells are equally wide.
        grid.mass[i] = density * grid.height[i]


@helper
def fill_excess(grid: Record, rarity: float) -> None:
    """Give each cell a quantile's excess: scale (exp(shape rarity) - 1) / shape.

    `rarity` is the log of how much rarer than an exceedance the quantile is.
    """
    for i in range(_CELLS):
        exponent = grid.shape[i] * rarity
        # Near 0 the difference would cancel, so a series takes its place.
        by_series = rarity * (1.0 + exponent * (0.5 + exponent * (1.0 / 6.0)))
        by_formula = (exp(min(exponent, 600.0)) - 1.0) / grid.shape[i]
        grid.excess[i] = by_series if abs(exponent) < 1e-3 else by_formula
    for i in range(_CELLS):
        grid.log_excess[i] = grid.log_scale[i] + rough_log(max(grid.excess[i], 1e-300))


@helper
def fill_shortfall(grid: Record) -> None:
    """Give each cell one over the mean excess beyond the quantile of `fill_excess`.

    That mean diverges at a shape of 1, where its inverse passes smoothly through 0.
    """
    for i in range(_CELLS):
        grid.inverse_shortfall[i] = (
            (1.0 - grid.shape[i]) * grid.rate[i] / (1.0 + grid.excess[i])
        )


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
        grid.inverse_width[i] = 1.0 / (width + 1e-150)
    # The last column and the last row have no neighbour, and take the one before.
    for i in range(_COLUMNS - 1, _CELLS - _COLUMNS, _COLUMNS):
        grid.inverse_width[i] = grid.inverse_width[i - 1]
    for i in range(_CELLS - _COLUMNS, _CELLS):
        grid.inverse_width[i] = grid.inverse_width[i - _COLUMNS]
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
            share = (at - figure[i]) * grid.inverse_width[i] + 0.5
            inside = clip(share, 0.0, 1.0)
            below += grid.mass[i] * inside
            density += grid.mass[i] * grid.inverse_width[i] if inside == share else 0.0
        # In log odds the distribution function is nearly straight.
        miss = math.log(wanted * (total - below) / (below * (total - wanted)))
        step = miss * below * (1.0 - below / total) / density
        if abs(miss) < _LAST_MISS or math.isnan(below):
            return at + step if density > 0.0 else at
        # Steps are at most a standard deviation long, and stay within the bracket.
        if below < wanted:
            low = at
        else:
            high = at
        at += step if abs(step) < std else math.copysign(std, wanted - below)
        if not low < at < high:
            at = 0.5 * (low + high)
    return at
