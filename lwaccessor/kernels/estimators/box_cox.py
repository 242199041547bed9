"""Tukey's tails after a Box-Cox step. The kernels see t = log y, of positive y only.

A point holds m = log mu and s = sigma / mu. With L = t - m and x = power L,
z = L g(x) / s for g(x) = (exp(x) - 1) / x, and the log density of y gains x - t.
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline, summing
from lwaccessor.kernels.estimators.equations import Likelihood, score_equations
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.estimators.tukey import (
    TailHooks,
    bound_extra,
    kinked_error_ratio,
    place_deltas,
    start_tails,
)
from lwaccessor.kernels.estimators.tukey_sums import (
    add_block,
    pull_and_stiffness,
    remove_tails,
    side_of,
)
from lwaccessor.kernels.layout import (
    ANCHOR,
    CENTER,
    EXTRA,
    LEFT,
    LOGLIK,
    MAX_PARAMETERS,
    MU,
    RIGHT,
    SIGMA,
    SQUARES,
    VALUE,
)
from lwaccessor.kernels.special.lambert import BLOCK
from lwaccessor.kernels.special.vector_math import clip, exp, polynomial

# Below 0 the distribution would have mass at infinity.
MAX_POWER = 4.0
# The exponent x is clipped here, short of overflow.
LARGEST_X = 700.0
# The series of g'', for where the closed forms cancel.
_SERIES_LIMIT = 0.25
_CURVATURE_SERIES = tuple(1 / (math.factorial(k) * (k + 3)) for k in range(10))


@inline
def growth_terms(x: float, grown: float) -> tuple[float, float, float]:
    """Return g(x) and its first two derivatives, given exp(x)."""
    near = abs(x) < _SERIES_LIMIT
    inverse = 1.0 / x
    near_curvature = polynomial(x, _CURVATURE_SERIES)
    near_slope = 0.5 * (grown - x * near_curvature)
    g = grown - x * near_slope if near else (grown - 1.0) * inverse
    slope = near_slope if near else (grown - g) * inverse
    return g, slope, near_curvature if near else (grown - 2.0 * slope) * inverse


@helper
def _load_block(t: Floats, point: Floats, work: Record) -> None:
    """Compute u. Leave L in a, and ratio times the slopes of z in ratio, b and c."""
    center = point[CENTER]
    m = point[MU]
    scale = 1.0 / point[SIGMA]
    power = point[EXTRA]
    left = point[LEFT]
    right = point[RIGHT]
    for i in range(t.size):
        work.a[i] = (t[i] - center) - m
        work.d[i] = exp(clip(power * work.a[i], -LARGEST_X, LARGEST_X))
    for i in range(t.size):
        log = work.a[i]
        g, slope, curvature = growth_terms(power * log, work.d[i])
        work.z[i] = log * scale * g
        work.b[i] = log * scale * log * slope
        work.c[i] = log * scale * log * log * curvature
        work.delta[i] = right if log > 0.0 else left
    remove_tails(work, t.size)
    for i in range(t.size):
        work.b[i] *= work.ratio[i]
        work.c[i] *= work.ratio[i]
        work.ratio[i] *= work.d[i]


@summing
def _add_sums(
    model: Estimator, t: Floats, point: Floats, sign: float, sums: Floats, work: Record
) -> None:
    s = point[SIGMA]
    power = point[EXTRA]
    for start in range(0, t.size, BLOCK):
        block = t[start : start + BLOCK]
        count = block.size
        _load_block(block, point, work)
        add_block(model, count, sign, sums, work)
        # Sums are named for their derivatives, with p for the power.
        m = p = mp = sp = pp = squares_p = logs = 0.0
        for i in range(count):
            u = work.u[i]
            a = work.ratio[i]
            b = work.b[i]
            log = work.a[i]
            pull, stiffness, _ = pull_and_stiffness(u, work.delta[i], work.r[i])
            slope = -u * pull
            curvature = pull - stiffness
            m -= slope * a
            p += slope * b
            mp -= a * (curvature * b + slope * log)
            sp -= b * (curvature * u + slope)
            pp += curvature * b * b + slope * work.c[i]
            squares_p += u * b * work.r[i]
            logs += log
        p = p + logs
        mp = mp - s * count
        drift = power * s * count
        jacobian = (power - 1.0) * logs - count * (point[CENTER] + point[MU])
        for row, column, term in (
            (MU, MU, -power * s * m),
            (MU, SIGMA, -drift),
            (MU, EXTRA, mp),
            (MU, VALUE, -drift),
            (SIGMA, EXTRA, sp),
            (EXTRA, MU, mp),
            (EXTRA, SIGMA, sp),
            (EXTRA, EXTRA, pp),
            (EXTRA, VALUE, p),
            (LOGLIK, MU, -drift),
            (LOGLIK, EXTRA, p),
            (LOGLIK, VALUE, jacobian),
            (SQUARES, EXTRA, 2.0 * squares_p),
        ):
            sums[row, column] += sign * term
        for shape in range(LEFT, model.size):
            side = side_of(model, shape)
            pd = 0.0
            for i in range(count):
                u = work.u[i] if side * work.u[i] >= 0.0 else 0.0
                pd -= work.cross[i] * u * work.b[i]
            sums[EXTRA, shape] += sign * pd
            sums[shape, EXTRA] += sign * pd


@inline
def _follow_held_sigma(model: Estimator, point: Floats) -> None:
    if not math.isnan(model.fixed[SIGMA]):
        point[SIGMA] = model.fixed[SIGMA] * math.exp(-(point[CENTER] + point[MU]))


@helper
def _start(model: Estimator, y: Floats, search: Record, other: bool) -> None:
    """Start as the tails do for the logs, which is the model at power 0."""
    search.point[EXTRA] = 0.0
    start_tails(model, y, search, other)
    _follow_held_sigma(model, search.point)


@helper
def _equations(model: Estimator, search: Record) -> float:
    loglik = score_equations(model, search)
    system = search.system
    if not math.isnan(model.fixed[SIGMA]):
        # With sigma held, a step in m takes log s along, by -s for each unit.
        for column in range(VALUE + 1):
            system[MU, column] -= search.point[SIGMA] * system[SIGMA, column]
        for row in range(MAX_PARAMETERS):
            system[row, MU] -= search.point[SIGMA] * system[row, SIGMA]
    return loglik


@inline
def _bounds(model: Estimator, search: Record) -> None:
    bound_extra(model, search, 0.0, MAX_POWER)


@inline
def _place(model: Estimator, search: Record, left: float, right: float) -> None:
    place_deltas(model, search, left, right)
    _follow_held_sigma(model, search.point)


@inline
def _error_ratio(model: Estimator, state: Record) -> float:
    """Allow for the power, and for the flat ridge along which it trades with the deltas."""
    anchor = state.points[ANCHOR]
    reach = max(state.high - anchor[CENTER] - anchor[MU], 3.0 * anchor[SIGMA])
    curvature = abs(state.offset[EXTRA]) * reach / state.radius
    shift = abs(state.offset[MU]) * anchor[EXTRA] * anchor[SIGMA] / state.radius
    caution = 2.0 if math.isnan(model.fixed[SIGMA]) else 20.0
    return caution * max(kinked_error_ratio(model, state), curvature, shift)


class PowerLikelihood(Estimator, TailHooks, Likelihood):
    """Maximum likelihood."""

    set_start = _start
    add_sums = _add_sums
    set_equations = _equations
    set_bounds = _bounds
    place_shapes = _place
    error_ratio = _error_ratio
