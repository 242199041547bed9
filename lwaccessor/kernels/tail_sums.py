"""One pass over the data for "h" and "hh": the likelihood table or the moment table.

With q = u**2, w = delta q and r = 1 / (1 + w), the log density is, but for a constant,
-log(sigma) - (q + w) / 2 + log(r). Every derivative below follows from
du/dz = ratio * r and du/ddelta = -u q r / 2.
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline, summing
from lwaccessor.kernels.lambert import BLOCK
from lwaccessor.kernels.models import (
    CENTER,
    LEFT,
    LOGLIK,
    MU,
    RIGHT,
    SIGMA,
    SQUARES,
    VALUE,
    Model,
)
from lwaccessor.kernels.transform import remove_tails
from lwaccessor.kernels.vector_math import LARGEST, clip

_LANES = 8


@helper
def _load_block(y: Floats, point: Floats, work: Record) -> int:
    """Compute u for a block, padded to whole vectors by entries that add nothing."""
    center, mu, scale = point[CENTER], point[MU], 1.0 / point[SIGMA]
    left, right = point[LEFT], point[RIGHT]
    padded = (y.size + _LANES - 1) // _LANES * _LANES
    for i in range(_LANES):
        work.z[padded - _LANES + i] = work.delta[padded - _LANES + i] = 0.0
    for i in range(y.size):
        z = clip(((y[i] - center) - mu) * scale, -LARGEST, LARGEST)
        work.z[i] = z
        work.delta[i] = right if z > 0.0 else left
    remove_tails(work, padded)
    for i in range(y.size, padded):
        work.ratio[i] = 0.0
    return padded


@inline
def _split(term: float, u: float) -> tuple[float, float]:
    """Return a term as the shares of the left and the right tail."""
    return (0.0, term) if u > 0.0 else (term, 0.0)


@summing
def add_tail_likelihood(
    model: Model, y: Floats, point: Floats, sign: float, table: Floats, work: Record
) -> None:
    """Add sign times the likelihood table of y to table."""
    right = RIGHT if model.size == 4 else LEFT
    for start in range(0, y.size, BLOCK):
        count = _load_block(y[start : start + BLOCK], point, work)
        # Sums are named for their derivatives: m is mu, s log sigma, l and r the deltas.
        m = s = mm = sm = ss = squares = penalty = squares_m = squares_s = 0.0
        dl = ml = sl = ll = squares_l = dr = mr = sr = rr = squares_r = 0.0
        product = 1.0
        for i in range(count):
            u, ratio, delta = work.u[i], work.ratio[i], work.delta[i]
            q = u * u
            w = delta * q
            r = 1.0 / (1.0 + w)
            q_r, q_over_z = q * r, u * ratio
            pull = r * (1.0 + delta + 2.0 * delta * r)
            pull_w = -r * (pull + 2.0 * delta * r * r)
            stiffness = 2.0 * r * (pull + w * pull_w)
            cross = q_r * (pull_w - pull) + r * (1.0 + 2.0 * r)
            excess = 0.5 * q - 0.5 - r
            m += q_over_z * pull
            s += q * pull
            mm += ratio * ratio * (pull - stiffness)
            sm -= q_over_z * stiffness
            ss -= q * stiffness
            squares += q
            squares_m += q_over_z * r
            squares_s += q_r
            penalty += w
            product *= 1.0 + w
            on_left, on_right = _split(q_r, u)
            curve = q_r * (r * r - 0.5 * q - (1.0 + r) * excess)
            cross_left, cross_right = _split(cross, u)
            dl += on_left * excess
            dr += on_right * excess
            ll += on_left * curve
            rr += on_right * curve
            squares_l += on_left * q
            squares_r += on_right * q
            ml += cross_left * q_over_z
            mr += cross_right * q_over_z
            sl += cross_left * q
            sr += cross_right * q
        # One log serves the whole block, unless the product has overflowed.
        logs = math.log(product)
        if logs > LARGEST:
            logs = 0.0
            for i in range(count):
                logs += math.log(1.0 + work.delta[i] * work.u[i] * work.u[i])
        loglik = -0.5 * (squares + penalty) - logs
        for row, by_mu, by_sigma, by_left, by_right, value in (
            (MU, mm, sm + m, ml, mr, m),
            (SIGMA, sm, ss, sl, sr, s),
            (LEFT, ml, sl, ll, 0.0, dl),
            (right, mr, sr, 0.0, rr, dr),
            (LOGLIK, m, s, dl, dr, loglik),
            (SQUARES, -2 * squares_m, -2 * squares_s, -squares_l, -squares_r, squares),
        ):
            table[row, MU] += sign * by_mu
            table[row, SIGMA] += sign * by_sigma
            table[row, LEFT] += sign * by_left
            table[row, right] += sign * by_right
            table[row, VALUE] += sign * value


@summing
def add_tail_moments(
    model: Model, y: Floats, point: Floats, sign: float, table: Floats, work: Record
) -> None:
    """Add sign times the moment table of y to table."""
    right = RIGHT if model.size == 4 else LEFT
    for start in range(0, y.size, BLOCK):
        count = _load_block(y[start : start + BLOCK], point, work)
        # Sum k is of u**k (p), of its slope in z (m), and of u**k r on each side.
        p1 = p2 = p3 = p4 = m1 = m2 = m3 = m4 = s1 = s2 = 0.0
        l3 = l4 = l5 = l6 = r3 = r4 = r5 = r6 = 0.0
        for i in range(count):
            u = work.u[i]
            q = u * u
            cube = u * q
            r = 1.0 / (1.0 + work.delta[i] * q)
            slope = work.ratio[i] * r
            on_left, on_right = _split(cube * r, u)
            p1 += u
            p2 += q
            p3 += cube
            p4 += q * q
            m1 += slope
            m2 += slope * u
            m3 += slope * q
            m4 += slope * cube
            s1 += u * r
            s2 += q * r
            l3 += on_left
            l4 += on_left * u
            l5 += on_left * q
            l6 += on_left * cube
            r3 += on_right
            r4 += on_right * u
            r5 += on_right * q
            r6 += on_right * cube
        for power, by_mu, by_sigma, by_left, by_right, value in (
            (1, m1, s1, l3, r3, p1),
            (2, m2, s2, l4, r4, p2),
            (3, m3, l3 + r3, l5, r5, p3),
            (4, m4, l4 + r4, l6, r6, p4),
        ):
            table[power - 1, MU] -= sign * power * by_mu
            table[power - 1, SIGMA] -= sign * power * by_sigma
            table[power - 1, LEFT] -= sign * 0.5 * power * by_left
            table[power - 1, right] -= sign * 0.5 * power * by_right
            table[power - 1, VALUE] += sign * value
