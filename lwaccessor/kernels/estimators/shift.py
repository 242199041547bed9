"""Tukey's tails after a Box-Cox step that bends around an origin of its own.

The sixth slot holds c = sigma / (mu - origin), which is negative for a ceiling. With t =
(y - mu) / sigma and r = 1 + c t, z = g(r) / c. With R = MIRROR + |r - MIRROR|, the slope
of g is R**(power - 1). Its log, which the log density gains, has a corner for each value.
So there |r - MIRROR| is rounded off, to hypot(r - MIRROR, smoothing).
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline, summing
from lwaccessor.kernels.estimators.box_cox import growth_terms
from lwaccessor.kernels.estimators.equations import Likelihood, sigma_collapsed
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.estimators.tukey import Tails, bound_extra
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
    LEFT,
    LOGLIK,
    MU,
    RIGHT,
    SIGMA,
    SIXTH,
    SQUARES,
    VALUE,
)
from lwaccessor.kernels.special.lambert import BLOCK
from lwaccessor.kernels.special.vector_math import exp, refined_log, rough_log

MIRROR = 0.03
# Under the least |c| the step is all but straight. Near the greatest, sigma has collapsed.
LEAST_BEND, MAX_BEND = 0.01, 20.0
_LOG_MIRROR = math.log(MIRROR)
_STRAIGHT = 2e-3


@helper
def _load_block(model: Estimator, y: Floats, point: Floats, work: Record) -> None:
    """Compute u, with t in a, log R in logs, and g's slopes in r, power and power twice."""
    center, mu, scale = point[CENTER], point[MU], 1.0 / point[SIGMA]
    power, c, left, right = point[EXTRA], point[SIXTH], point[LEFT], point[RIGHT]
    for i in range(y.size):
        t = work.a[i] = ((y[i] - center) - mu) * scale
        work.far[i] = MIRROR + abs(c * t + (1.0 - MIRROR))
        work.logs[i] = rough_log(work.far[i])
        work.delta[i] = right if t > 0.0 else left
    for i in range(y.size):
        work.logs[i] = refined_log(work.far[i], work.logs[i])
    for i in range(y.size):
        work.d[i] = exp(power * work.logs[i])
    g, slope, bend = growth_terms(power * _LOG_MIRROR, math.exp(power * _LOG_MIRROR))
    turn, turn_p, turn_pp = (
        2.0 * _LOG_MIRROR * g,
        2.0 * _LOG_MIRROR**2 * slope,
        2.0 * _LOG_MIRROR**3 * bend,
    )
    inverse = 1.0 / c
    for i in range(y.size):
        log, beyond = work.logs[i], c * work.a[i] < MIRROR - 1.0
        g, slope, bend = growth_terms(power * log, work.d[i])
        g, slope, bend = log * g, log * log * slope, log * log * log * bend
        work.z[i] = (turn - g if beyond else g) * inverse
        work.b[i] = (turn_p - slope if beyond else slope) * inverse
        work.c[i] = (turn_pp - bend if beyond else bend) * inverse
    remove_tails(work, y.size)
    smoothing = model.smoothing * model.smoothing
    for i in range(y.size):
        gap = c * work.a[i] + (1.0 - MIRROR)
        rounded, over_far = math.sqrt(gap * gap + smoothing), 1.0 / work.far[i]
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
    factor, c = point[EXTRA] - 1.0, point[SIXTH]
    k = kt = bend = bend_t = bend_tt = 0.0
    for i in range(count):
        t = work.a[i]
        k += work.guess[i]
        kt += work.guess[i] * t
        bend += work.cross[i]
        bend_t += work.cross[i] * t
        bend_tt += work.cross[i] * t * t
    logs = sum_of_logs(work.far, count)
    across, along = factor * (k + c * bend_t), factor * (kt + c * bend_tt)
    for row, column, term in (
        (MU, MU, factor * c * c * bend),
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
        (SIXTH, SIXTH, factor * bend_tt),
        (SIXTH, VALUE, factor * kt),
        (LOGLIK, VALUE, factor * logs),
    ):
        sums[row, column] += term


@summing
def _add_sums(
    model: Estimator, y: Floats, point: Floats, sign: float, sums: Floats, work: Record
) -> None:
    """Add the values and the lower triangle. No window slides, so sign is always 1."""
    c, inverse = point[SIXTH], 1.0 / point[SIXTH]
    for start in range(0, y.size, BLOCK):
        count = min(BLOCK, y.size - start)
        _load_block(model, y[start : start + BLOCK], point, work)
        _add_jacobian(count, point, sums, work)
        # From here on: the log density's slopes in z (guess), z twice (far), z and delta.
        squares = penalty = 0.0
        for i in range(count):
            u, ratio, delta = work.u[i], work.ratio[i], work.delta[i]
            r = work.r[i] = 1.0 / (1.0 + delta * u * u)
            pull, stiffness, cross = pull_and_stiffness(u, delta, r)
            work.guess[i], work.far[i] = (
                -u * ratio * pull,
                ratio * ratio * (pull - stiffness),
            )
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
            t, slope, first, second = work.a[i], work.d[i], work.guess[i], work.far[i]
            by_t, by_tt = first * slope, second * slope * slope + first * c * work.e[i]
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
            t, slope, first, second = work.a[i], work.d[i], work.guess[i], work.far[i]
            z_p, z_c = work.b[i], work.z[i]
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
                slope, bend = delta_slopes(own * work.u[i] * work.u[i], work.r[i])
                cross = own * work.cross[i]
                d += slope
                dd += bend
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
    search.bounds[SIXTH, 0] = LEAST_BEND if c > 0.0 else -MAX_BEND
    search.bounds[SIXTH, 1] = MAX_BEND if c > 0.0 else -LEAST_BEND


@inline
def _has_degenerated(model: Estimator, search: Record) -> bool:
    """Tell also whether the step has become straight, which leaves the origin anywhere."""
    point = search.accepted
    bend = (1.0 - point[EXTRA]) * abs(point[SIXTH])
    return (
        bend < _STRAIGHT or abs(point[SIXTH]) >= MAX_BEND or sigma_collapsed(model, search)
    )


class ShiftLikelihood(Estimator, Tails, Likelihood):
    """Maximum likelihood, from a given start."""

    add_sums = _add_sums
    set_bounds = _bounds
    has_collapsed = _has_degenerated
