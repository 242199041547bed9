"""Tukey's tails on Student's t.

The kernels hold eta = 1 / df, which is 0 for the Gaussian, and t's own scale: its standard
deviation blows up at df = 2. With x = eta u**2 and h(x) = log(1 + x) / x, the input's log
density is -(1 + eta) u**2 h(x) / 2 and a constant.
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline
from lwaccessor.kernels.estimators.equations import Likelihood
from lwaccessor.kernels.estimators.general_sums import add_general_likelihood
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.estimators.tukey import (
    TailHooks,
    bound_extra,
    kinked_error_ratio,
    start_tails,
)
from lwaccessor.kernels.layout import ANCHOR, EXTRA, LEFT, RIGHT
from lwaccessor.kernels.special.vector_math import log, polynomial

MAX_ETA = 10.0
# The series of h'', for where the closed forms cancel.
_SERIES_LIMIT = 0.05
_CURVATURE_SERIES = tuple((-1) ** k * (k + 1) * (k + 2) / (k + 3) for k in range(12))
_STEPS = 20


@inline
def _exponent(model: Estimator, eta: float) -> float:
    return 2.0


@helper
def _constant(model: Estimator, eta: float) -> tuple[float, float, float]:
    """Return the log of t's constant over the Gaussian's, and its two slopes.

    A recurrence raises df by 2 at a time, to where its asymptotic series is exact.
    """
    shrink = 1.0 / (1.0 + 2.0 * _STEPS * eta)
    e = eta * shrink
    value = e * polynomial(e * e, (-1 / 4, 1 / 24, -1 / 20, 17 / 112))
    slope = polynomial(e * e, (-1 / 4, 1 / 8, -1 / 4, 17 / 16))
    curvature = (
        e * polynomial(e * e, (1 / 4, -1.0, 51 / 8)) * shrink**4
        - 4 * _STEPS * slope * shrink**3
    )
    slope *= shrink * shrink
    for k in range(1, 2 * _STEPS + 1):
        weight = -1.0 if k % 2 else 0.5 if k == 2 * _STEPS else 1.0
        rate = k / (1.0 + k * eta)
        value += weight * math.log1p(k * eta)
        slope += weight * rate
        curvature -= weight * rate * rate
    return value, slope, curvature


@inline
def _log_ratio(x: float) -> tuple[float, float, float, float]:
    """Return 1 / (1 + x), h and its two slopes."""
    near = x < _SERIES_LIMIT
    share = 1.0 / (1.0 + x)
    inverse = 1.0 / x
    near_curvature = polynomial(min(x, _SERIES_LIMIT), _CURVATURE_SERIES)
    near_slope = -0.5 * (share * share + x * near_curvature)
    h = share - x * near_slope if near else log(1.0 + x) * inverse
    slope = near_slope if near else (share - h) * inverse
    far_curvature = -(share * share + 2.0 * slope) * inverse
    return share, h, slope, near_curvature if near else far_curvature


@inline
def _input_terms(model: Estimator, q: float, eta: float) -> tuple[float, float, float]:
    share, h, _, _ = _log_ratio(eta * q)
    weighted = (1.0 + eta) * q
    return -0.5 * weighted * h, -weighted * share, -2.0 * weighted * share * share


@inline
def _extra_terms(
    model: Estimator,
    q: float,
    eta: float,
    v: float,
    power: float,
    w: float,
    r: float,
    kappa: float,
) -> tuple[float, ...]:
    share, h, slope, curvature = _log_ratio(eta * q)
    g_e = -0.5 * q * (h + (1.0 + eta) * q * slope)
    g_ee = -q * q * (slope + 0.5 * (1.0 + eta) * q * curvature)
    return 0.0, g_e, q * (q - 1.0) * share * share, 0.0, g_ee, g_e


@helper
def _start(model: Estimator, y: Floats, search: Record, other: bool) -> None:
    """Share the tails between t and the deltas.

    Below df = 2, delta = 0 is always a local maximum, so the start keeps clear of both.
    """
    point = search.point
    point[EXTRA] = 0.0
    start_tails(model, y, search, other)
    if math.isnan(model.fixed[EXTRA]):
        greatest = 0.25 if math.isnan(model.fixed[LEFT]) else 1.0
        point[EXTRA] = min(1.5 * max(point[LEFT], point[RIGHT]), greatest)
    for k in (LEFT, RIGHT):
        if math.isnan(model.fixed[k]):
            point[k] = max(point[k] - point[EXTRA] / 1.5, 0.25 * point[k])


@inline
def _bounds(model: Estimator, search: Record) -> None:
    bound_extra(model, search, 0.0, MAX_ETA)


@inline
def _error_ratio(model: Estimator, state: Record) -> float:
    """Allow for the flat ridge along which df trades with the deltas."""
    curvature = abs(state.offset[EXTRA]) * (0.3 + 0.5 / (state.points[ANCHOR, EXTRA] + 0.1))
    return 5.0 * max(kinked_error_ratio(model, state), curvature / state.radius)


class StudentLikelihood(Estimator, TailHooks, Likelihood):
    """Maximum likelihood."""

    set_start = _start
    add_sums = add_general_likelihood
    set_bounds = _bounds
    error_ratio = _error_ratio
    exponent = _exponent
    constant = _constant
    input_terms = _input_terms
    extra_terms = _extra_terms
