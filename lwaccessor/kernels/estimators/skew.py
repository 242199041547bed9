"""The skew kind, "s": z = u exp(gamma u).

gamma is bounded by the data: the most extreme value on the short side must not pass the
branch point. So gamma is searched through depth = -W(gamma z) of that value, signed like
gamma, whose bounds are constant.
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline
from lwaccessor.kernels.estimators.equations import (
    Likelihood,
    Moments,
    sigma_collapsed,
    standard_moments,
)
from lwaccessor.kernels.estimators.interface import Estimator, chain_rows, follow_rows
from lwaccessor.kernels.estimators.skew_sums import add_skew_likelihood, add_skew_moments
from lwaccessor.kernels.estimators.start import describe, hold_fixed, start_from_quantiles
from lwaccessor.kernels.layout import (
    ANCHOR,
    CAPPED,
    CENTER,
    GAMMA,
    MAX_DELTA,
    MU,
    RIGHT,
    SIGMA,
    VALUE,
)
from lwaccessor.kernels.special.lambert import principal_branch

# The likelihood is infinite at depth 1, the branch point itself.
MAX_DEPTH = 0.99
# gamma z at that depth.
SUPPORT_END = -MAX_DEPTH * math.exp(-MAX_DEPTH)
# Beyond this the second branch gives the density a spike at mu, which any value can mount.
SPIKY_GAMMA = 3.0
# gamma z where W is -0.8: nearer the branch point, derivatives grow without bound.
_NEAR_BRANCH = -0.3595

# The greatest |gamma z| on the short side at the start. The branch point is at 1 / e.
_START_DEPTH = 0.3


@inline
def _uses_depth(model: Estimator, search: Record) -> bool:
    # A window that follows its neighbour does not know its extremes.
    return math.isnan(model.fixed[GAMMA]) and not math.isnan(search.low)


@inline
def _extreme_z(search: Record, direction: float) -> float:
    """Return z of the value that bounds a gamma of this sign."""
    point = search.point
    extreme = search.low if direction >= 0.0 else search.high
    return ((extreme - point[CENTER]) - point[MU]) / point[SIGMA]


@inline
def _chain_scores(
    model: Estimator, system: Floats, slopes: Floats, curvatures: Floats
) -> None:
    """Finish the chain rule for a Hessian, whose rows are derivatives too."""
    score = system[GAMMA, VALUE]
    for column in range(VALUE + 1):
        by_gamma = system[GAMMA, column]
        system[GAMMA, column] = 0.0
        for row in range(3):
            system[row, column] += slopes[row] * by_gamma
            if column < 3:
                system[row, column] += score * curvatures[row, column]


@inline
def _chain_moments(
    model: Estimator, system: Floats, slopes: Floats, curvatures: Floats
) -> None:
    """Leave moment equations alone: their rows are not derivatives."""


@helper
def _follow_support_end(model: Estimator, search: Record) -> None:
    """With gamma held, keep the equations to the limit if the fit presses on it."""
    gamma = search.point[GAMMA]
    system = search.system
    z = _extreme_z(search, gamma)
    if not gamma * z < SUPPORT_END * (1.0 - 1e-10):
        return
    # On the limit mu follows sigma, or if mu is held then sigma has no freedom left.
    tied = MU if math.isnan(model.fixed[MU]) else SIGMA
    score = system[tied, VALUE]
    search.at_support_end = score * (gamma if tied == MU else -1.0) > 0.0
    if search.at_support_end:
        if tied == MU:
            for row in range(3):
                system[row, SIGMA] -= z * system[row, MU]
            follow_rows(model, system, -z)
        # The equation of that parameter becomes "take no step".
        for k in range(VALUE + 1):
            system[tied, k] = 0.0
        system[tied, tied] = -1.0


@inline
def _follow_scores(model: Estimator, system: Floats, slope: float) -> None:
    for column in range(VALUE + 1):
        system[SIGMA, column] += slope * system[MU, column]
    system[SIGMA, SIGMA] += slope * system[MU, VALUE]


@inline
def _follow_moments(model: Estimator, system: Floats, slope: float) -> None:
    """Give up the equation of the mean."""


@helper
def _bound_gamma(model: Estimator, search: Record) -> None:
    """Restate the equations in terms of depth."""
    gamma = search.point[GAMMA]
    system = search.system
    search.at_support_end = False
    if not math.isnan(model.fixed[GAMMA]):
        _follow_support_end(model, search)
    if not _uses_depth(model, search):
        search.bounds[GAMMA, 0] = -math.inf
        search.bounds[GAMMA, 1] = math.inf
        search.shapes[GAMMA] = gamma
        return
    z = _extreme_z(search, gamma)
    size = -principal_branch(gamma * z)
    # Rounding must not lift a depth off its bound.
    size = MAX_DEPTH if size > MAX_DEPTH - 1e-11 else size
    search.bounds[GAMMA, 0] = -MAX_DEPTH
    search.bounds[GAMMA, 1] = MAX_DEPTH
    search.shapes[GAMMA] = size if gamma >= 0.0 else -size
    # The first and second derivatives of gamma = depth exp(-|depth|) / |z|.
    slopes = search.matrix[3]
    curvatures = search.matrix
    slopes[MU] = gamma / z
    slopes[SIGMA] = gamma
    slopes[GAMMA] = (1.0 - size) * math.exp(-size) / abs(z)
    for k in range(3):
        curvatures[MU, k] = curvatures[k, MU] = slopes[k] / z
        curvatures[SIGMA, k] = curvatures[k, SIGMA] = slopes[k]
    curvatures[MU, MU] *= 2.0
    curvatures[GAMMA, GAMMA] = (2.0 - size) * math.exp(-size) / z
    for row in range(3):
        by_gamma = system[row, GAMMA]
        system[row, GAMMA] = 0.0
        for column in range(3):
            system[row, column] += by_gamma * slopes[column]
    chain_rows(model, system, slopes, curvatures)


@helper
def _place_gamma(model: Estimator, search: Record, shape: float, right: float) -> None:
    if _uses_depth(model, search):
        z = _extreme_z(search, shape)
        inside = z < 0.0 if shape >= 0.0 else z > 0.0
        shape = shape * math.exp(-abs(shape)) / abs(z) if inside else math.nan
    point = search.point
    point[GAMMA] = point[RIGHT] = shape
    z = _extreme_z(search, shape)
    reaches_end = search.at_support_end or shape * z < SUPPORT_END
    if reaches_end and not math.isnan(model.fixed[GAMMA]):
        if math.isnan(model.fixed[MU]):
            point[MU] += (z - SUPPORT_END / shape) * point[SIGMA]
        elif math.isnan(model.fixed[SIGMA]):
            point[SIGMA] *= shape * z / SUPPORT_END


@helper
def _start_skew(model: Estimator, y: Floats, search: Record, other: bool) -> None:
    """Start from moments, or else from quantiles, well short of the branch point."""
    point = search.point
    fixed = model.fixed
    mean, std, flatness, skewness, _ = describe(y, search.low, search.high)
    point[CENTER] = mean
    point[SIGMA] = std
    # From the mean of very skewed data, the search would climb the spike at mu.
    if (flatness < 0.5 or abs(skewness) > 2.0) != other:
        start_from_quantiles(y, fixed[MU], point)
    center = point[CENTER] if math.isnan(fixed[MU]) else fixed[MU]
    sigma = point[SIGMA] if math.isnan(fixed[SIGMA]) else fixed[SIGMA]
    if not math.isnan(fixed[MU]) and math.isnan(fixed[GAMMA]):
        # With no value on one side of mu, nothing else would bound gamma.
        search.low = min(search.low, center - sigma / (math.e * MAX_DELTA))
        search.high = max(search.high, center + sigma / (math.e * MAX_DELTA))
    elif not search.low < center < search.high:
        center = point[CENTER] = mean
    gamma = (skewness - model.skewness) / 6.0
    gamma = gamma if math.isnan(fixed[GAMMA]) else fixed[GAMMA]
    gap = center - search.low if gamma >= 0.0 else search.high - center
    # Whichever parameter is free gives way, until the extreme lies this far from the end.
    excess = max(abs(gamma) * gap / sigma / _START_DEPTH, 1.0)
    if math.isnan(fixed[GAMMA]):
        gamma /= excess
    elif math.isnan(fixed[SIGMA]):
        point[SIGMA] *= excess
    else:
        point[CENTER] -= math.copysign(gap - gap / excess, gamma)
    point[GAMMA] = point[RIGHT] = gamma
    hold_fixed(model, point)


@inline
def _skew_collapsed(model: Estimator, search: Record) -> bool:
    spiky = abs(search.accepted[GAMMA]) > SPIKY_GAMMA and math.isnan(model.fixed[GAMMA])
    return spiky or sigma_collapsed(model, search)


@helper
def _gamma_on_bound(model: Estimator, search: Record, k: int) -> bool:
    return search.status == CAPPED


@helper
def _skew_moment_equations(model: Estimator, search: Record) -> float:
    standard_moments(search.sums, search.count, search.system)
    search.system[GAMMA, VALUE] -= model.skewness
    for row in range(4):
        search.order[row] = row
    return 0.0


@helper
def _count_near_branch(model: Estimator, y: Floats, state: Record) -> int:
    anchor = state.points[ANCHOR]
    center = anchor[CENTER]
    mu = anchor[MU]
    scale = anchor[GAMMA] / anchor[SIGMA]
    count = 0
    for i in range(y.size):
        count += ((y[i] - center) - mu) * scale < _NEAR_BRANCH
    return count


@inline
def _skew_error_ratio(model: Estimator, state: Record) -> float:
    if state.rough > 0.0:
        return math.inf
    offset = state.offset
    longest = max(abs(offset[MU]), abs(offset[SIGMA]), 10.0 * abs(offset[GAMMA]))
    return 3.0 * longest / state.radius


class SkewHooks:
    """The hooks that do not depend on the method."""

    set_start = _start_skew
    set_bounds = _bound_gamma
    place_shapes = _place_gamma
    has_collapsed = _skew_collapsed
    is_on_bound = _gamma_on_bound
    count_rough = _count_near_branch
    error_ratio = _skew_error_ratio


class SkewLikelihood(Estimator, SkewHooks, Likelihood):
    """Maximum likelihood."""

    add_sums = add_skew_likelihood
    chain_rows = _chain_scores
    follow_rows = _follow_scores


class SkewMoments(Estimator, SkewHooks, Moments):
    """IGMM."""

    add_sums = add_skew_moments
    set_equations = _skew_moment_equations
    chain_rows = _chain_moments
    follow_rows = _follow_moments
