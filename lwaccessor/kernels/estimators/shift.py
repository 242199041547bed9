"""Tukey's tails after a Box-Cox step that bends around an origin of its own.

The sixth parameter is c = sigma / (mu - origin), which is negative for a ceiling. With t =
(y - mu) / sigma and r = 1 + c t, z = g(r) / c. With R = MIRROR + |r - MIRROR|, the slope
of g is R**(power - 1). Its log, which the log density gains, has a corner for each value.
So there |r - MIRROR| is rounded off, to hypot(r - MIRROR, smoothing).
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline, summing
from lwaccessor.kernels.estimators.box_cox import growth_terms
from lwaccessor.kernels.estimators.equations import (
    Likelihood,
    score_equations,
    sigma_collapsed,
)
from lwaccessor.kernels.estimators.interface import Estimator, is_free
from lwaccessor.kernels.estimators.tukey import TailHooks, bound_extra
from lwaccessor.kernels.estimators.tukey_sums import (
    add_row,
    delta_slopes,
    pull_and_stiffness,
    remove_tails,
    side_of,
    sum_of_logs,
)
from lwaccessor.kernels.layout import (
    CENTER,
    EXTRA,
    FIXED,
    LEFT,
    LOGLIK,
    MU,
    RIGHT,
    SIGMA,
    SIXTH,
    SQUARES,
    VALUE,
)
from lwaccessor.kernels.solver.newton import solve_free
from lwaccessor.kernels.solver.statistics import TOTAL_LOGLIK, evaluate_likelihood
from lwaccessor.kernels.special.lambert import BLOCK
from lwaccessor.kernels.special.vector_math import exp, refined_log, rough_log

MIRROR = 0.03
# Under the least |c| the step is all but straight. Near the greatest, sigma has collapsed.
MIN_CURVATURE = 0.01
MAX_CURVATURE = 20.0
_LOG_MIRROR = math.log(MIRROR)
_STRAIGHT = 2e-3

# No window slides, so the slopes of SQUARES are unused. One holds what the rounding takes.
_LOST_TO_ROUNDING = (SQUARES, MU)


@helper
def _load_block(model: Estimator, y: Floats, point: Floats, work: Record) -> None:
    """Compute u, with t in a, log R in logs, and g's slopes in r, power and power twice."""
    center = point[CENTER]
    mu = point[MU]
    scale = 1.0 / point[SIGMA]
    power = point[EXTRA]
    c = point[SIXTH]
    left = point[LEFT]
    right = point[RIGHT]
    for i in range(y.size):
        t = work.a[i] = ((y[i] - center) - mu) * scale
        work.far[i] = MIRROR + abs(c * t + (1.0 - MIRROR))
        work.logs[i] = rough_log(work.far[i])
        work.delta[i] = right if t > 0.0 else left
    for i in range(y.size):
        work.logs[i] = refined_log(work.far[i], work.logs[i])
    for i in range(y.size):
        work.d[i] = exp(power * work.logs[i])
    g, slope, curvature = growth_terms(power * _LOG_MIRROR, math.exp(power * _LOG_MIRROR))
    turn = 2.0 * _LOG_MIRROR * g
    turn_p = 2.0 * _LOG_MIRROR**2 * slope
    turn_pp = 2.0 * _LOG_MIRROR**3 * curvature
    inverse = 1.0 / c
    for i in range(y.size):
        log = work.logs[i]
        beyond = c * work.a[i] < MIRROR - 1.0
        g, slope, curvature = growth_terms(power * log, work.d[i])
        g = log * g
        slope = log * log * slope
        curvature = log * log * log * curvature
        work.z[i] = (turn - g if beyond else g) * inverse
        work.b[i] = (turn_p - slope if beyond else slope) * inverse
        work.c[i] = (turn_pp - curvature if beyond else curvature) * inverse
    remove_tails(work, y.size)
    smoothing = model.smoothing * model.smoothing
    for i in range(y.size):
        gap = c * work.a[i] + (1.0 - MIRROR)
        rounded = math.sqrt(gap * gap + smoothing)
        over_far = 1.0 / work.far[i]
        work.d[i] *= over_far
        work.e[i] = work.d[i] * over_far * (power - 1.0 if gap > 0.0 else 1.0 - power)
        # The first two slopes of the rounded log R in r.
        work.far[i] = MIRROR + rounded
        over = 1.0 / (rounded * rounded * work.far[i])
        work.guess[i] = gap * rounded * over
        work.cross[i] = smoothing * over * over * rounded * work.far[i] - work.guess[i] ** 2


@summing
def _add_jacobian(count: int, point: Floats, sums: Floats, work: Record) -> None:
    """Add the terms of (power - 1) log R."""
    factor = point[EXTRA] - 1.0
    c = point[SIXTH]
    k = kt = curvature = curvature_t = curvature_tt = exact_logs = 0.0
    for i in range(count):
        t = work.a[i]
        exact_logs += work.logs[i]
        k += work.guess[i]
        kt += work.guess[i] * t
        curvature += work.cross[i]
        curvature_t += work.cross[i] * t
        curvature_tt += work.cross[i] * t * t
    logs = sum_of_logs(work.far, count)
    sums[_LOST_TO_ROUNDING] += factor * (exact_logs - logs)
    across = factor * (k + c * curvature_t)
    along = factor * (kt + c * curvature_tt)
    for row, column, term in (
        (MU, MU, factor * c * c * curvature),
        (MU, VALUE, -factor * c * k),
        (SIGMA, MU, c * across),
        (SIGMA, SIGMA, c * along),
        (SIGMA, VALUE, -factor * c * kt),
        (EXTRA, MU, -c * k),
        (EXTRA, SIGMA, -c * kt),
        (EXTRA, VALUE, logs),
        (SIXTH, MU, -across),
        (SIXTH, SIGMA, -along),
        (SIXTH, EXTRA, kt),
        (SIXTH, SIXTH, factor * curvature_tt),
        (SIXTH, VALUE, factor * kt),
        (LOGLIK, VALUE, factor * logs),
    ):
        sums[row, column] += term


@summing
def _add_sums(
    model: Estimator, y: Floats, point: Floats, sign: float, sums: Floats, work: Record
) -> None:
    """Add the values and the lower triangle. No window slides, so sign is always 1."""
    c = point[SIXTH]
    inverse = 1.0 / point[SIXTH]
    for start in range(0, y.size, BLOCK):
        count = min(BLOCK, y.size - start)
        _load_block(model, y[start : start + BLOCK], point, work)
        _add_jacobian(count, point, sums, work)
        # From here on: the log density's slopes in z (guess), z twice (far), z and delta.
        squares = penalty = 0.0
        for i in range(count):
            u = work.u[i]
            ratio = work.ratio[i]
            delta = work.delta[i]
            r = work.r[i] = 1.0 / (1.0 + delta * u * u)
            pull, stiffness, cross = pull_and_stiffness(u, delta, r)
            work.guess[i] = -u * ratio * pull
            work.far[i] = ratio * ratio * (pull - stiffness)
            work.cross[i] = -cross * u * ratio
            # The slope of z in c.
            work.z[i] = (work.a[i] * work.d[i] - work.z[i]) * inverse
            squares += u * u
            penalty += delta * u * u
        sums[SQUARES, VALUE] += squares
        sums[LOGLIK, VALUE] += sum_of_logs(work.r, count) - 0.5 * (squares + penalty)
        # Sums are named for their derivatives: m is mu, s log sigma, p power and d a delta.
        m = s = mm = sm = ss = pm = ps = 0.0
        for i in range(count):
            t = work.a[i]
            slope = work.d[i]
            first = work.guess[i]
            second = work.far[i]
            by_t = first * slope
            by_tt = second * slope * slope + first * c * work.e[i]
            by_tp = slope * (second * work.b[i] + first * work.logs[i])
            m -= by_t
            s -= t * by_t
            mm += by_tt
            sm += t * by_tt + by_t
            ss += t * (t * by_tt + by_t)
            pm -= by_tp
            ps -= t * by_tp
        p = pp = by_c = cm = cs = cp = cc = 0.0
        for i in range(count):
            t = work.a[i]
            slope = work.d[i]
            first = work.guess[i]
            second = work.far[i]
            z_p = work.b[i]
            z_c = work.z[i]
            by_tc = second * slope * z_c + first * t * work.e[i]
            p += first * z_p
            pp += second * z_p * z_p + first * work.c[i]
            by_c += first * z_c
            cm -= by_tc
            cs -= t * by_tc
            cp += second * z_p * z_c + first * (t * slope * work.logs[i] - z_p) * inverse
            cc += second * z_c * z_c + first * (t * work.e[i] * t - 2.0 * z_c) * inverse
        for row, by_mu, by_sigma, value in (
            (MU, mm, 0.0, m),
            (SIGMA, sm, ss, s),
            (EXTRA, pm, ps, p),
            (SIXTH, cm, cs, by_c),
        ):
            add_row(sums, row, by_mu, by_sigma, value)
        sums[EXTRA, EXTRA] += pp
        sums[SIXTH, EXTRA] += cp
        sums[SIXTH, SIXTH] += cc
        for shape in range(LEFT, RIGHT + 1):
            side = side_of(model, shape)
            d = dd = md = sd = pd = cd = 0.0
            for i in range(count):
                own = 1.0 if side * work.u[i] >= 0.0 else 0.0
                slope, curvature = delta_slopes(own * work.u[i] * work.u[i], work.r[i])
                cross = own * work.cross[i]
                d += slope
                dd += curvature
                md -= cross * work.d[i]
                sd -= cross * work.d[i] * work.a[i]
                pd += cross * work.b[i]
                cd += cross * work.z[i]
            add_row(sums, shape, md, sd, d)
            sums[shape, shape] += dd
            sums[EXTRA, shape] += pd
            sums[SIXTH, shape] += cd


@inline
def _bounds(model: Estimator, search: Record) -> None:
    bound_extra(model, search, 0.0, 1.0)
    c = search.shapes[SIXTH] = search.point[SIXTH]
    search.bounds[SIXTH, 0] = MIN_CURVATURE if c > 0.0 else -MAX_CURVATURE
    search.bounds[SIXTH, 1] = MAX_CURVATURE if c > 0.0 else -MIN_CURVATURE


@inline
def _has_degenerated(model: Estimator, search: Record) -> bool:
    """Tell also whether the step has become straight, which leaves the origin anywhere."""
    point = search.accepted
    curvature = (1.0 - point[EXTRA]) * abs(point[SIXTH])
    is_on_bound = curvature < _STRAIGHT or abs(point[SIXTH]) >= MAX_CURVATURE
    return is_on_bound or sigma_collapsed(model, search)


@helper
def _evaluate(model: Estimator, search: Record, out: Floats, column: int) -> None:
    """Write the errors of the rounded likelihood, but the exact likelihood itself."""
    evaluate_likelihood(model, search, out, column)
    out[TOTAL_LOGLIK, column] += search.sums[_LOST_TO_ROUNDING]


class ShiftLikelihood(Estimator, TailHooks, Likelihood):
    """Maximum likelihood, from a given start."""

    add_sums = _add_sums
    set_bounds = _bounds
    has_collapsed = _has_degenerated
    evaluate = _evaluate


@helper
def _score_test(model: Estimator, search: Record, out: Floats, column: int) -> None:
    """Write the score statistic for a power under 1, at a fit that has no step."""
    score_equations(model, search)
    for k in range(len(model.fixed)):
        on_bound = LEFT <= k <= RIGHT and search.point[k] == 0.0
        search.pinned[k] = FIXED if on_bound or k == SIXTH or not is_free(model, k) else 0
        search.step[k] = 0.0
    score = search.system[EXTRA, VALUE]
    solve_free(model, search, 0.0)
    # Where the likelihood curves upward, no bound on the gain is known.
    gain = score * search.step[EXTRA] * search.count if search.regular else math.inf
    out[0, column] = math.copysign(math.sqrt(abs(gain)), -score)


class ShiftScore(Estimator, TailHooks, Likelihood):
    """The test of whether a step around an origin could gain anything."""

    add_sums = _add_sums
    evaluate = _score_test
