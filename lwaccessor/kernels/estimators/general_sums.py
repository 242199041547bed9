"""One pass for z = u exp(delta |u|**a / a), with an input that may not be Gaussian.

The work is in logs: with v = log |u|, P = |u|**a, w = delta P and r = 1 / (1 + w),
log |z| = v + w / a. The log density is g(v) - w / a + log(r), where g is the input's. Its
slopes follow by implicit differentiation. A model supplies a, g, and the terms of its
extra parameter e.
"""

from lwaccessor.kernels.compiler import Floats, Record, helper, summing
from lwaccessor.kernels.estimators.interface import (
    Estimator,
    exponent,
    extra_terms,
    input_terms,
    log_constant,
)
from lwaccessor.kernels.estimators.tukey_sums import side_of, sum_of_logs
from lwaccessor.kernels.layout import (
    CENTER,
    EXTRA,
    LEFT,
    LOGLIK,
    MU,
    RIGHT,
    SIGMA,
    SQUARES,
    VALUE,
)
from lwaccessor.kernels.special.lambert import BLOCK, correction, first_guess
from lwaccessor.kernels.special.vector_math import clip, exp, log, rough_log

# Nearer to mu than this, a value counts as being this far away.
_NEAREST = 1e-9
_LARGEST_LOG = 100.0
_GUESS_LIMIT = 1400.0
ROUGH_EXPONENT = 1.5


@helper
def _load_block(y: Floats, point: Floats, a: float, work: Record) -> None:
    """Leave 1 / z in z, v in u, q in ratio, P in guess, and r."""
    center = point[CENTER]
    mu = point[MU]
    scale = 1.0 / point[SIGMA]
    left = point[LEFT]
    right = point[RIGHT]
    for i in range(y.size):
        z = ((y[i] - center) - mu) * scale
        size = clip(abs(z), _NEAREST, 1e300)
        work.z[i] = (1.0 if z > 0.0 else -1.0) / size
        work.delta[i] = right if z > 0.0 else left
        work.u[i] = log(size)
    for i in range(y.size):
        log_x = rough_log(max(work.delta[i], 1e-300)) + a * work.u[i]
        near = rough_log(1.0 + exp(clip(log_x, -700.0, 30.0)))
        work.guess[i] = 0.0 if work.delta[i] == 0.0 else log_x if log_x > 30.0 else near
    for i in range(y.size):
        log_x = work.guess[i]
        far = log_x - rough_log(max(log_x - rough_log(max(log_x, 1.0)), 1.0))
        work.guess[i] = far if log_x > _GUESS_LIMIT else first_guess(log_x)
    for i in range(y.size):
        guess = work.guess[i]
        power = exp(clip(a * work.u[i] - guess, -700.0, 2.0 * _LARGEST_LOG))
        shift = correction(guess, work.delta[i] * power)
        work.u[i] -= (guess + shift) / a
        work.guess[i] = power * (1.0 - shift * (1.0 - shift * (0.5 - shift * (1.0 / 6.0))))
    for i in range(y.size):
        work.ratio[i] = exp(2.0 * min(work.u[i], _LARGEST_LOG))
        work.r[i] = 1.0 / (1.0 + work.delta[i] * work.guess[i])


@summing
def add_general_likelihood(
    model: Estimator, y: Floats, point: Floats, sign: float, sums: Floats, work: Record
) -> None:
    """Add sign times the likelihood's sums of y to sums."""
    extra = point[EXTRA]
    a = exponent(model, extra)
    inverse = 1.0 / a
    constant, constant_e, constant_ee = log_constant(model, extra)
    for start in range(0, y.size, BLOCK):
        count = min(BLOCK, y.size - start)
        _load_block(y[start : start + BLOCK], point, a, work)
        # Sums are named for their derivatives: m is mu, s log sigma and d a delta.
        m = s = mm = sm = ss = outer = penalty = 0.0
        total = count * constant
        input_m = 0.0
        input_s = 0.0
        for i in range(count):
            r = work.r[i]
            w = work.delta[i] * work.guess[i]
            over_z = work.z[i]
            g, g_v, g_vv = input_terms(model, work.ratio[i], extra)
            slope = r * (g_v - w - a * w * r)
            curvature = g_vv - a * w * (1.0 + slope + a * r * r)
            work.a[i] = 1.0 + slope
            work.b[i] = curvature
            work.c[i] = g_v
            curvature *= r * r
            m -= slope * over_z
            s -= slope
            mm += (curvature - slope) * over_z * over_z
            sm += curvature * over_z
            ss += curvature
            outer -= min(slope * slope * over_z * over_z, 1e3)
            penalty -= w * inverse
            total += g
            input_m -= g_v * r * over_z
            input_s -= g_v * r
        # Near a corner at mu the curvature is spiky, and the squared score stands in.
        mm = outer if a < ROUGH_EXPONENT else mm
        e = count * constant_e
        ee = count * constant_ee
        input_e = count * constant_e
        me = se = 0.0
        for i in range(count):
            r = work.r[i]
            power = work.guess[i]
            curvature = work.b[i]
            k_e, h_e, h_ve, h_de, h_ee, g_e = extra_terms(
                model,
                work.ratio[i],
                extra,
                work.u[i],
                power,
                work.delta[i] * power,
                r,
                work.a[i],
            )
            v_e = -r * k_e
            mixed = curvature * v_e + h_ve
            e += h_e
            me -= r * mixed * work.z[i]
            se -= r * mixed
            ee += h_ee + (h_ve + mixed) * v_e
            input_e += g_e + work.c[i] * v_e
            work.d[i] = v_e
            work.e[i] = mixed
            work.cross[i] = h_de
        loglik = total + penalty + sum_of_logs(work.r, count)
        for row, by_mu, by_sigma, by_extra, value in (
            (MU, mm, sm + m, me, m),
            (SIGMA, sm, ss, se, s),
            (EXTRA, me, se, ee, e),
            (LOGLIK, m, s, e, loglik),
            (SQUARES, -2.0 * input_m, -2.0 * input_s, -2.0 * input_e, -2.0 * total),
        ):
            sums[row, MU] += sign * by_mu
            sums[row, SIGMA] += sign * by_sigma
            sums[row, EXTRA] += sign * by_extra
            sums[row, VALUE] += sign * value
        for shape in range(LEFT, model.size):
            side = side_of(model, shape)
            d = md = sd = dd = de = input_d = 0.0
            for i in range(count):
                own = 1.0 if side * work.z[i] >= 0.0 else 0.0
                r = work.r[i]
                power = own * work.guess[i]
                kappa = work.a[i]
                v_d = -r * power * inverse
                h_vd = -power * (kappa + a * r * r)
                mixed = work.b[i] * v_d + h_vd
                d -= power * (kappa * inverse + r)
                md -= r * mixed * work.z[i]
                sd -= r * mixed
                dd += r * r * power * power + (h_vd + mixed) * v_d
                de += own * work.cross[i] + h_vd * work.d[i] + work.e[i] * v_d
                input_d += work.c[i] * v_d
            for row, term in ((MU, md), (SIGMA, sd), (EXTRA, de)):
                sums[row, shape] += sign * term
                sums[shape, row] += sign * term
            sums[shape, shape] += sign * dd
            sums[shape, VALUE] += sign * d
            sums[LOGLIK, shape] += sign * d
            sums[SQUARES, shape] -= sign * 2.0 * input_d
