"""Tukey's tails, the kinds "h" and "hh": z = u exp(delta u**2 / 2)."""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline
from lwaccessor.kernels.estimators.equations import (
    Likelihood,
    Moments,
    sigma_collapsed,
    standard_moments,
)
from lwaccessor.kernels.estimators.interface import Estimator, set_bounds
from lwaccessor.kernels.estimators.start import describe, hold_fixed, start_from_quantiles
from lwaccessor.kernels.estimators.tukey_sums import add_tail_likelihood, add_tail_moments
from lwaccessor.kernels.layout import (
    ANCHOR,
    CENTER,
    EXTRA,
    LEFT,
    MAX_DELTA,
    MU,
    RIGHT,
    SIGMA,
    VALUE,
)

_MEAN_ABSOLUTE_GAUSSIAN = math.sqrt(2.0 / math.pi)
# Beyond this delta the sample variance says too little, and quantiles take over.
_MOMENTS_LIMIT = 0.33
KINK_ERROR = 3e-6


@helper
def start_tails(model: Estimator, y: Floats, search: Record, other: bool) -> None:
    """Start from moments, or for heavy tails from quantiles; `other` swaps the two."""
    point = search.point
    fixed = model.fixed
    mean, std, flatness, _, kurtosis = describe(y, search.low, search.high)
    # E z**2 / (E|z|)**2 = pi / 2 * (1 - delta)**2 / (1 - 2 delta)**1.5, solved roughly.
    excess = max(2.0 * math.log(_MEAN_ABSOLUTE_GAUSSIAN / flatness), 0.01)
    delta = excess / (1.0 + excess * (2.0 - 0.15 * min(excess, 1.0)))
    gaussian = kurtosis <= model.kurtosis or fixed[LEFT] == fixed[RIGHT] == 0.0
    if (delta > _MOMENTS_LIMIT and not gaussian) != other:
        start_from_quantiles(y, fixed[MU], point)
    elif gaussian or other:
        point[CENTER] = mean
        point[SIGMA] = std
        point[LEFT] = 0.0
        point[RIGHT] = 0.0
    else:
        point[CENTER] = mean
        point[LEFT] = delta
        point[RIGHT] = delta
        point[SIGMA] = std * flatness * (1.0 - delta) / _MEAN_ABSOLUTE_GAUSSIAN
    hold_fixed(model, point)


@inline
def bound_deltas(model: Estimator, search: Record) -> None:
    """Note the deltas and their bounds."""
    for k in range(LEFT, RIGHT + 1):
        search.bounds[k, 0] = 0.0
        search.bounds[k, 1] = MAX_DELTA
        search.shapes[k] = search.point[k]


@inline
def bound_extra(model: Estimator, search: Record, lower: float, upper: float) -> None:
    """Note the deltas and a fifth parameter, and their bounds."""
    bound_deltas(model, search)
    search.bounds[EXTRA, 0] = lower
    search.bounds[EXTRA, 1] = upper
    search.shapes[EXTRA] = search.point[EXTRA]


@inline
def place_deltas(model: Estimator, search: Record, left: float, right: float) -> None:
    """Write the deltas to the point."""
    search.point[LEFT] = left
    search.point[RIGHT] = right if model.size == 4 else left


@helper
def _is_on_bound(model: Estimator, search: Record, k: int) -> bool:
    set_bounds(model, search)
    return not search.bounds[k, 0] < search.point[k] < search.bounds[k, 1]


@helper
def _tail_moment_equations(model: Estimator, search: Record) -> float:
    """Give the kurtosis to the heavier tail's delta, and the skewness to the other."""
    system = search.system
    point = search.point
    standard_moments(search.sums, search.count, system)
    system[2, VALUE] -= model.skewness
    system[3, VALUE] -= math.log(model.kurtosis)
    if model.size == 3 or not math.isnan(model.fixed[RIGHT]):
        right_leads = False
    elif not math.isnan(model.fixed[LEFT]):
        right_leads = True
    elif point[LEFT] == point[RIGHT]:
        right_leads = system[2, VALUE] > 0.0
    else:
        right_leads = point[RIGHT] > point[LEFT]
    lead, other = (RIGHT, LEFT) if right_leads else (LEFT, RIGHT)
    for column in range(VALUE + 1):
        skewness = system[2, column]
        kurtosis = system[3, column]
        system[lead, column] = kurtosis
        system[other, column] = -skewness if right_leads else skewness
    for position, unknown in enumerate((MU, SIGMA, lead, other)):
        search.order[position] = unknown
    return 0.0


@helper
def _count_near_center(model: Estimator, y: Floats, state: Record) -> int:
    count = 0
    if model.size == 4:
        anchor = state.points[ANCHOR]
        center = anchor[CENTER]
        mu = anchor[MU]
        reach = state.radius * anchor[SIGMA]
        for i in range(y.size):
            count += abs((y[i] - center) - mu) < reach
    return count


@inline
def mu_weight(delta: float) -> float:
    """Return how much an offset in mu counts, by the curvature of the sums."""
    return math.sqrt(1.0 + 2.0 * delta)


@inline
def delta_weight(delta: float) -> float:
    """Return the same for an offset in a delta, which counts most where that is small."""
    return 0.3 + 0.5 / (delta + 0.1)


@inline
def _tail_error_ratio(model: Estimator, state: Record) -> float:
    """Return the weighted offset, over the anchor's radius."""
    anchor = state.points[ANCHOR]
    offset = state.offset
    error_ratio = abs(offset[MU]) * mu_weight(max(anchor[LEFT], anchor[RIGHT]))
    for k in range(LEFT, model.size):
        error_ratio = max(error_ratio, abs(offset[k]) * delta_weight(anchor[k]))
    return max(error_ratio, abs(offset[SIGMA])) / state.radius


@inline
def kinked_error_ratio(model: Estimator, state: Record) -> float:
    """Allow also for the jump in curvature at mu, where two deltas meet."""
    anchor = state.points[ANCHOR]
    count = state.stop - state.start
    # The shifted point in mu accounts for an even spread of values, but not for a cluster.
    shift = abs(state.offset[MU])
    even = 1.6 * state.radius * count
    crossing = 0.5 * state.rough * shift / state.radius
    uneven = min(state.rough, 1.0 + math.sqrt(crossing) + max(0.0, state.rough - even - 3))
    jump = 3.0 * abs(anchor[LEFT] - anchor[RIGHT])
    error = jump * shift * uneven / count
    return max(_tail_error_ratio(model, state), error / KINK_ERROR)


@inline
def _likelihood_tie_share(model: Estimator) -> float:
    return 0.36


@inline
def _moments_tie_share(model: Estimator) -> float:
    return 0.7


class TailHooks:
    """The hooks that do not depend on the method."""

    set_start = start_tails
    set_bounds = bound_deltas
    place_shapes = place_deltas
    has_collapsed = sigma_collapsed
    is_on_bound = _is_on_bound
    count_rough = _count_near_center


class TailLikelihood(Estimator, TailHooks, Likelihood):
    """Maximum likelihood."""

    add_sums = add_tail_likelihood
    tie_share = _likelihood_tie_share
    error_ratio = kinked_error_ratio

    def is_plain(self) -> bool:
        """Tell whether nothing is held."""
        return all(map(math.isnan, self.fixed))


class TailMoments(Estimator, TailHooks, Moments):
    """IGMM."""

    add_sums = add_tail_moments
    tie_share = _moments_tie_share
    set_equations = _tail_moment_equations
    error_ratio = _tail_error_ratio
