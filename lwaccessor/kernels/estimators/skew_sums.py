"""One pass over the data for the skew kind, z = u exp(gamma u).

With w = gamma u and r = 1 / (1 + w), du/dz = exp(-w) r and du/dgamma = -u**2 r.
A value beyond the branch point makes the sums NaN.
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline, summing
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.estimators.tukey_sums import add_row, sum_of_logs
from lwaccessor.kernels.layout import CENTER, GAMMA, LOGLIK, MU, SIGMA, SQUARES
from lwaccessor.kernels.special.lambert import BLOCK, lower_block, signed_block
from lwaccessor.kernels.special.vector_math import exp

# A second preimage this much less likely than the first changes no digit.
_NEGLIGIBLE = 40.0


@helper
def _load_block(y: Floats, point: Floats, work: Record) -> None:
    """Compute z, and on the principal branch u, ratio = exp(-w) and r. Leave w in guess."""
    center = point[CENTER]
    mu = point[MU]
    scale = 1.0 / point[SIGMA]
    gamma = point[GAMMA]
    for i in range(y.size):
        work.z[i] = ((y[i] - center) - mu) * scale
        work.delta[i] = gamma * work.z[i]
    signed_block(work.delta, work.a, work.b, work.guess, y.size)
    for i in range(y.size):
        work.ratio[i] = exp(-work.guess[i])
    for i in range(y.size):
        work.u[i] = work.z[i] * work.ratio[i]
        work.r[i] = 1.0 / (1.0 + work.guess[i])


@inline
def _branch_terms(u: float, ratio: float, r: float, gamma: float) -> tuple[float, ...]:
    """Return the slopes l_z, l_g, l_zz, l_zg and l_gg of one branch's log density."""
    u_z = ratio * r
    u_g = -u * u * r
    w_z = gamma * u_z
    w_g = u * r
    pull = u + gamma * (1.0 + r)
    excess = u * u - 1.0 - r
    damping = gamma * r * r + (1.0 + r) * pull
    return (
        -u_z * pull,
        w_g * excess,
        -u_z * (u_z - damping * w_z),
        -u_z * (u_g + 1.0 + r - damping * w_g),
        r * (u_g - w_g * w_g) * excess + w_g * (2.0 * u * u_g + r * r * w_g),
    )


@helper
def _add_second_branch(gamma: float, count: int, work: Record) -> float:
    """Mix the second preimages into the slopes, and return the log density gained."""
    far_count = 0
    gained = 0.0
    rows = work.cross
    # The second preimage is at least as far beyond the branch point -1 / gamma.
    limit = min(0.5 * _NEGLIGIBLE * gamma * gamma - 1.0, 0.0)
    for i in range(count):
        far_count += work.guess[i] < limit
    if not far_count:
        return 0.0
    far_count = 0
    for i in range(count):
        rows[far_count] = i
        work.delta[far_count] = gamma * work.z[i]
        far_count += work.guess[i] < limit
    lower_block(work.delta, work.logs, work.far, far_count)
    for k in range(far_count):
        i = int(rows[k])
        w = work.far[k]
        far = w / gamma
        r = 1.0 / (1.0 + w)
        lead = 0.5 * (work.u[i] * work.u[i] - far * far) + work.guess[i] - w
        if lead > -_NEGLIGIBLE:
            odds = math.exp(lead) * abs(r / work.r[i])
            share = odds / (1.0 + odds)
            z2, g2, zz2, zg2, gg2 = _branch_terms(far, far / work.z[i], r, gamma)
            gap_z = z2 - work.a[i]
            gap_g = g2 - work.b[i]
            gained += math.log1p(odds)
            work.a[i] += share * gap_z
            work.b[i] += share * gap_g
            work.c[i] += share * (zz2 - work.c[i] + (1.0 - share) * gap_z * gap_z)
            work.d[i] += share * (zg2 - work.d[i] + (1.0 - share) * gap_z * gap_g)
            work.e[i] += share * (gg2 - work.e[i] + (1.0 - share) * gap_g * gap_g)
    return gained


@summing
def add_skew_likelihood(
    model: Estimator, y: Floats, point: Floats, sign: float, sums: Floats, work: Record
) -> None:
    """Add sign times the likelihood's sums of y to sums."""
    gamma = point[GAMMA]
    for start in range(0, y.size, BLOCK):
        count = min(BLOCK, y.size - start)
        _load_block(y[start : start + BLOCK], point, work)
        for i in range(count):
            terms = _branch_terms(work.u[i], work.ratio[i], work.r[i], gamma)
            work.a[i], work.b[i], work.c[i], work.d[i], work.e[i] = terms
        loglik = _add_second_branch(gamma, count, work) + sum_of_logs(work.r, count)
        # Sums are named for their derivatives: m is mu, s log sigma and g gamma.
        m = s = g = mm = sm = ss = mg = sg = gg = 0.0
        for i in range(count):
            z = work.z[i]
            m -= work.a[i]
            s -= z * work.a[i]
            g += work.b[i]
            mm += work.c[i]
            sm += z * work.c[i]
            ss += z * z * work.c[i]
            mg -= work.d[i]
            sg -= z * work.d[i]
            gg += work.e[i]
        squares = squares_m = squares_s = squares_g = 0.0
        for i in range(count):
            u = work.u[i]
            twice = 2.0 * work.u[i] * work.r[i]
            loglik -= work.guess[i]
            squares += u * u
            squares_m -= twice * work.ratio[i]
            squares_s -= twice * u
            squares_g -= twice * u * u
        for row, by_mu, by_sigma, by_gamma, value in (
            (MU, mm, sm, mg, m),
            (SIGMA, sm - m, ss - s, sg, s),
            (GAMMA, mg, sg, gg, g),
            (LOGLIK, m, s, g, loglik - 0.5 * squares),
            (SQUARES, squares_m, squares_s, squares_g, squares),
        ):
            add_row(sums, row, sign * by_mu, sign * by_sigma, sign * value)
            sums[row, GAMMA] += sign * by_gamma


@summing
def add_skew_moments(
    model: Estimator, y: Floats, point: Floats, sign: float, sums: Floats, work: Record
) -> None:
    """Add sign times the sums of the powers of u to sums."""
    for start in range(0, y.size, BLOCK):
        count = min(BLOCK, y.size - start)
        _load_block(y[start : start + BLOCK], point, work)
        for i in range(count):
            work.a[i] = sign
        for row in range(4):
            m = s = g = total = 0.0
            for i in range(count):
                u = work.u[i]
                slope = work.a[i] * work.r[i]
                m += slope * work.ratio[i]
                s += slope * u
                g += slope * u * u
                work.a[i] *= u
                total += work.a[i]
            add_row(sums, row, -(row + 1) * m, -(row + 1) * s, total)
            sums[row, GAMMA] -= (row + 1) * g
