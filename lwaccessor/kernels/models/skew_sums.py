"""One pass over the data for the skew kind, z = u exp(gamma u).

With w = gamma u and r = 1 / (1 + w), du/dz = exp(-w) r and du/dgamma = -u**2 r.
A value beyond the branch point makes the sums NaN.
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline
from lwaccessor.kernels.layout import CENTER, GAMMA, LOGLIK, MU, SIGMA, SQUARES, VALUE
from lwaccessor.kernels.models.interface import Estimator
from lwaccessor.kernels.special.lambert import lower_branch, principal_branch
from lwaccessor.kernels.special.vector_math import exp

# A second preimage this much less likely than the first changes no digit.
_NEGLIGIBLE = 40.0


@inline
def _preimage(y: float, point: Floats) -> tuple[float, float, float]:
    """Return z, w and exp(-w) on the principal branch."""
    z = ((y - point[CENTER]) - point[MU]) / point[SIGMA]
    w = principal_branch(point[GAMMA] * z)
    return z, w, exp(-w)


@inline
def _add_row(
    sums: Floats, row: int, z: float, value: float, by_z: float, by_gamma: float
) -> None:
    sums[row, MU] -= by_z
    sums[row, SIGMA] -= z * by_z
    sums[row, GAMMA] += by_gamma
    sums[row, VALUE] += value


@helper
def _branch_terms(u: float, ratio: float, gamma: float) -> tuple[float, ...]:
    """Return one branch's log density l, then l_z, l_g, l_zz, l_zg and l_gg."""
    w = gamma * u
    r = 1.0 / (1.0 + w)
    u_z, u_g = ratio * r, -u * u * r
    w_z, w_g = gamma * u_z, u * r
    pull = u + gamma * (1.0 + r)
    excess = u * u - 1.0 - r
    damping = gamma * r * r + (1.0 + r) * pull
    return (
        -0.5 * u * u - w - math.log(abs(1.0 + w)),
        -u_z * pull,
        w_g * excess,
        -u_z * (u_z - damping * w_z),
        -u_z * (u_g + 1.0 + r - damping * w_g),
        r * (u_g - w_g * w_g) * excess + w_g * (2.0 * u * u_g + r * r * w_g),
    )


@helper
def add_skew_likelihood(
    model: Estimator, y: Floats, point: Floats, sign: float, sums: Floats, work: Record
) -> None:
    """Add sign times the likelihood sums of y to sums."""
    gamma = point[GAMMA]
    for i in range(y.size):
        z, w, ratio = _preimage(y[i], point)
        u = z * ratio
        log, l_z, l_g, l_zz, l_zg, l_gg = _branch_terms(u, ratio, gamma)
        # The second preimage is at least as far beyond the branch point -1 / gamma.
        if w < 0.0 and 2.0 * (1.0 + w) < _NEGLIGIBLE * gamma * gamma:
            far = lower_branch(gamma * z) / gamma
            log2, z2, g2, zz2, zg2, gg2 = _branch_terms(far, far / z, gamma)
            if log2 > log - _NEGLIGIBLE:
                odds = math.exp(log2 - log)
                share = odds / (1.0 + odds)
                gap_z, gap_g = z2 - l_z, g2 - l_g
                log += math.log1p(odds)
                l_z += share * gap_z
                l_g += share * gap_g
                l_zz += share * (zz2 - l_zz + (1.0 - share) * gap_z * gap_z)
                l_zg += share * (zg2 - l_zg + (1.0 - share) * gap_z * gap_g)
                l_gg += share * (gg2 - l_gg + (1.0 - share) * gap_g * gap_g)
        twice_u_r = 2.0 * u / (1.0 + w)
        for row, value, by_z, by_gamma in (
            (MU, -l_z, -l_zz, -l_zg),
            (SIGMA, -z * l_z, -l_z - z * l_zz, -z * l_zg),
            (GAMMA, l_g, l_zg, l_gg),
            (LOGLIK, log, l_z, l_g),
            (SQUARES, u * u, twice_u_r * ratio, -twice_u_r * u * u),
        ):
            _add_row(sums, row, z, sign * value, sign * by_z, sign * by_gamma)


@helper
def add_skew_moments(
    model: Estimator, y: Floats, point: Floats, sign: float, sums: Floats, work: Record
) -> None:
    """Add sign times the moment sums of y to sums."""
    for i in range(y.size):
        z, w, ratio = _preimage(y[i], point)
        u, r = z * ratio, 1.0 / (1.0 + w)
        power = sign
        for row in range(4):
            slope = (row + 1) * power * r
            power *= u
            _add_row(sums, row, z, power, slope * ratio, -slope * u * u)
