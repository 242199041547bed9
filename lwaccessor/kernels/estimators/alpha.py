"""Tails with an exponent: z = u exp(delta |u|**(2 alpha) / (2 alpha)), for Gaussian u."""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline
from lwaccessor.kernels.estimators.equations import Likelihood, score_equations
from lwaccessor.kernels.estimators.general_sums import (
    ROUGH_EXPONENT,
    add_general_likelihood,
)
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.estimators.tukey import (
    TailHooks,
    bound_extra,
    kinked_error_ratio,
    start_tails,
)
from lwaccessor.kernels.layout import ANCHOR, EXTRA, MAX_PARAMETERS, MU, RUNNING, VALUE

LEAST_ALPHA = 0.05
MAX_ALPHA = 20.0
# Steps this short that still fail have found a corner of the likelihood in mu.
_CORNER = 1e-6
_MOST_ROUGH_PASSES = 60


@inline
def _exponent(model: Estimator, alpha: float) -> float:
    return 2.0 * alpha


@inline
def _constant(model: Estimator, alpha: float) -> tuple[float, float, float]:
    return 0.0, 0.0, 0.0


@inline
def _input_terms(model: Estimator, q: float, alpha: float) -> tuple[float, float, float]:
    return -0.5 * q, -q, -2.0 * q


@inline
def _extra_terms(
    model: Estimator,
    q: float,
    alpha: float,
    v: float,
    power: float,
    w: float,
    r: float,
    kappa: float,
) -> tuple[float, ...]:
    a = 2.0 * alpha
    inverse = 0.5 / alpha
    c = v - inverse
    k_a = w * c * inverse
    return (
        2.0 * k_a,
        -2.0 * (kappa * k_a + r * w * v),
        -2.0 * w * (kappa * v + r + a * v * r * r),
        -2.0 * power * (kappa * c * inverse + v * r * r),
        -4.0 * w * (kappa * inverse * (c * c + inverse * inverse) + v * v * r * r),
        0.0,
    )


@helper
def _start(model: Estimator, y: Floats, search: Record, other: bool) -> None:
    search.point[EXTRA] = 1.0
    start_tails(model, y, search, other)


@helper
def _equations(model: Estimator, search: Record) -> float:
    """Hold mu once it has settled on a corner, so that the rest can converge."""
    loglik = score_equations(model, search)
    system = search.system
    if search.status == RUNNING:
        stalled = search.trust_radius < _CORNER or search.passes > _MOST_ROUGH_PASSES
        if stalled and not search.settled and search.point[EXTRA] < 1.0:
            search.settled = True
            search.loglik = -math.inf
            search.trust_radius = 0.5
        if search.settled:
            for k in range(MAX_PARAMETERS):
                system[MU, k] = system[k, MU] = -1.0 * (k == MU)
            system[MU, VALUE] = 0.0
    return loglik


@inline
def _bounds(model: Estimator, search: Record) -> None:
    bound_extra(model, search, LEAST_ALPHA, MAX_ALPHA)


@inline
def _error_ratio(model: Estimator, state: Record) -> float:
    """Below alpha = 1 the curvature is not smooth at mu, and predicts little."""
    alpha = state.points[ANCHOR, EXTRA]
    if 2.0 * alpha < ROUGH_EXPONENT:
        return math.inf
    ratio = max(kinked_error_ratio(model, state), abs(state.offset[EXTRA]) / state.radius)
    return ratio * (2.0 * alpha * alpha if alpha >= 1.0 else 30.0)


class AlphaLikelihood(Estimator, TailHooks, Likelihood):
    """Maximum likelihood."""

    set_start = _start
    add_sums = add_general_likelihood
    set_equations = _equations
    set_bounds = _bounds
    error_ratio = _error_ratio
    exponent = _exponent
    constant = _constant
    input_terms = _input_terms
    extra_terms = _extra_terms
