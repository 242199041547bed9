"""One pass over the data for "h" and "hh": the sums of the likelihood, or of the moments.

With q = u**2, w = delta q and r = 1 / (1 + w), the log density is, but for a constant,
-log(sigma) - (q + w) / 2 + log(r). Every derivative below follows from
du/dz = ratio * r and du/ddelta = -u q r / 2.
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline, pasted, summing
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.layout import (
    CENTER,
    CUBES,
    FIRST_POWERS,
    LEFT,
    LOGLIK,
    MU,
    RIGHT,
    SIGMA,
    SQUARES,
    VALUE,
)
from lwaccessor.kernels.special.lambert import BLOCK, correction, first_guess
from lwaccessor.kernels.special.vector_math import (
    HALF,
    LARGEST,
    ONE,
    TWO,
    clip,
    exp,
    log,
    rough_log,
)

_VECTOR = 8
_HUGE = 1e300
# Its W is just under twice EXP_LIMIT. Any finite z with a delta up to 10 stays below it.
_LARGEST_LOG = 1423.0


@helper
def remove_tails(work: Record, count: int) -> None:
    """Turn a block's z and delta into u and ratio = u / z = exp(-W(delta z**2) / 2)."""
    huge = 0
    for i in range(count):
        x = work.delta[i] * work.z[i] * work.z[i]
        work.guess[i] = rough_log(1.0 + x)
        huge += x > _HUGE
    if huge:
        for i in range(count):
            z = abs(work.z[i])
            delta = work.delta[i]
            if delta * z * z > _HUGE:
                work.guess[i] = min(math.log(delta) + 2.0 * math.log(z), _LARGEST_LOG)
    for i in range(count):
        work.guess[i] = first_guess(work.guess[i])
    for i in range(count):
        work.ratio[i] = exp(-0.5 * work.guess[i])
    for i in range(count):
        u = work.z[i] * work.ratio[i]
        work.guess[i] = correction(work.guess[i], work.delta[i] * u * u)
    for i in range(count):
        # The ratio times exp(-shift / 2), for the small shift that W has just taken.
        shift = work.guess[i]
        ratio = work.ratio[i]
        ratio -= ratio * shift * (0.5 - shift * (0.125 - shift * (1.0 / 48.0)))
        work.ratio[i] = ratio
        work.u[i] = work.z[i] * ratio


@helper
def load_block(y: Floats, point: Floats, work: Record) -> int:
    """Compute u for a block, padded to whole vectors by entries that add nothing."""
    center = point[CENTER]
    mu = point[MU]
    scale = 1.0 / point[SIGMA]
    left = point[LEFT]
    right = point[RIGHT]
    # The one value that enters or leaves a window is quicker alone.
    padded = y.size if y.size == 1 else (y.size + _VECTOR - 1) // _VECTOR * _VECTOR
    for i in range(y.size, padded):
        work.z[i] = work.delta[i] = 0.0
    for i in range(y.size):
        z = clip(((y[i] - center) - mu) * scale, -LARGEST, LARGEST)
        work.z[i] = z
        work.delta[i] = right if z > 0.0 else left
    remove_tails(work, padded)
    for i in range(y.size, padded):
        work.ratio[i] = 0.0
    return padded


@inline
def side_of(model: Estimator, shape: int) -> float:
    """Return the sign of the u that a delta acts on, or 0 if it acts on all."""
    return 0.0 if model.size == 3 else -1.0 if shape == LEFT else 1.0


@inline
def add_row(sums: Floats, row: int, by_mu: float, by_sigma: float, value: float) -> None:
    """Add a sum, and its slopes in mu and sigma."""
    sums[row, MU] += by_mu
    sums[row, SIGMA] += by_sigma
    sums[row, VALUE] += value


@inline
def pull_and_stiffness(u: float, delta: float, r: float) -> tuple[float, float, float]:
    """Return factors of the log density's slopes in z, z twice, and z and delta."""
    q = u * u
    pull = r * (ONE + delta + TWO * delta * r)
    pull_w = -r * (pull + TWO * delta * r * r)
    stiffness = TWO * r * (pull + delta * q * pull_w)
    return pull, stiffness, r * (q * (pull_w - pull) + ONE + TWO * r)


@pasted
def delta_slopes(q: float, r: float) -> tuple[float, float]:
    """Return the log density's slopes in delta, and in delta twice."""
    q_r = q * r
    excess = HALF * q - HALF - r
    return q_r * excess, q_r * q_r * (r * r - HALF * q - (ONE + r) * excess)


@summing
def sum_of_logs(values: Floats, count: int) -> float:
    """Sum the logs of a block: by one log, unless the product is out of range."""
    product = 1.0
    total = 0.0
    for i in range(count):
        product *= values[i]
    if 1e-150 < product < 1e150:
        return math.log(product)
    for i in range(count):
        total += log(values[i])
    return total


@pasted
def add_block(
    model: Estimator, count: int, sign: float, sums: Floats, work: Record
) -> None:
    """Add sign times the likelihood's sums, from a block's u, delta and ratio."""
    # Sums are named for their derivatives: m is mu, s log sigma and d a delta.
    squares = penalty = squares_m = squares_s = first_powers = cubes = 0.0
    product = 1.0
    for i in range(count):
        u = work.u[i]
        q = u * u
        w = work.delta[i] * q
        r = work.r[i] = 1.0 / (1.0 + w)
        squares += q
        squares_m += u * work.ratio[i] * r
        squares_s += q * r
        penalty += w
        product *= 1.0 + w
        first_powers += u
        cubes += u * q
    sums[FIRST_POWERS, VALUE] += sign * first_powers
    sums[CUBES, VALUE] += sign * cubes
    # One log serves the whole block, unless the product has overflowed.
    logs = math.log(product)
    if logs > LARGEST:
        logs = 0.0
        for i in range(count):
            logs -= math.log(work.r[i])
    m = s = mm = sm = ss = 0.0
    for i in range(count):
        u = work.u[i]
        ratio = work.ratio[i]
        delta = work.delta[i]
        r = work.r[i]
        q = u * u
        q_over_z = u * ratio
        pull, stiffness, work.cross[i] = pull_and_stiffness(u, delta, r)
        m += q_over_z * pull
        s += q * pull
        mm += ratio * ratio * (pull - stiffness)
        sm -= q_over_z * stiffness
        ss -= q * stiffness
    for row, by_mu, by_sigma, value in (
        (MU, mm, sm + m, m),
        (SIGMA, sm, ss, s),
        (LOGLIK, m, s, -0.5 * (squares + penalty) - logs),
        (SQUARES, -2.0 * squares_m, -2.0 * squares_s, squares),
    ):
        add_row(sums, row, sign * by_mu, sign * by_sigma, sign * value)
    for shape in range(LEFT, model.size):
        side = side_of(model, shape)
        d = md = sd = dd = squares_d = 0.0
        for i in range(count):
            u = work.u[i]
            r = work.r[i]
            cross = work.cross[i]
            u = u if side * u >= 0.0 else 0.0
            q = u * u
            slope, curvature = delta_slopes(q, r)
            d += slope
            md += cross * u * work.ratio[i]
            sd += cross * q
            dd += curvature
            squares_d += q * r * q
        add_row(sums, shape, sign * md, sign * sd, sign * d)
        for row, slope in (
            (MU, md),
            (SIGMA, sd),
            (shape, dd),
            (LOGLIK, d),
            (SQUARES, -squares_d),
        ):
            sums[row, shape] += sign * slope


@summing
def add_tail_likelihood(
    model: Estimator, y: Floats, point: Floats, sign: float, sums: Floats, work: Record
) -> None:
    """Add sign times the likelihood sums of y to sums."""
    for start in range(0, y.size, BLOCK):
        count = load_block(y[start : start + BLOCK], point, work)
        add_block(model, count, sign, sums, work)


@summing
def add_tail_moments(
    model: Estimator, y: Floats, point: Floats, sign: float, sums: Floats, work: Record
) -> None:
    """Add sign times the moment sums of y to sums."""
    for start in range(0, y.size, BLOCK):
        count = load_block(y[start : start + BLOCK], point, work)
        # Sum k is of u**k (p), of u**(k - 1) du/dz (m), and of u**k r (s, and d by side).
        p1 = p2 = p3 = p4 = s1 = s2 = s3 = s4 = 0.0
        for i in range(count):
            u = work.u[i]
            q = u * u
            r = work.r[i] = 1.0 / (1.0 + work.delta[i] * q)
            p1 += u
            p2 += q
            p3 += u * q
            p4 += q * q
            s1 += u * r
            s2 += q * r
            s3 += u * q * r
            s4 += q * q * r
        m1 = m2 = m3 = m4 = 0.0
        for i in range(count):
            u = work.u[i]
            slope = work.ratio[i] * work.r[i]
            m1 += slope
            m2 += slope * u
            m3 += slope * u * u
            m4 += slope * u * u * u
        for row, (m, s, p) in enumerate(
            ((m1, s1, p1), (m2, s2, p2), (m3, s3, p3), (m4, s4, p4))
        ):
            factor = -sign * (row + 1)
            add_row(sums, row, factor * m, factor * s, sign * p)
        for shape in range(LEFT, model.size):
            side = side_of(model, shape)
            d3 = d4 = d5 = d6 = 0.0
            for i in range(count):
                u = work.u[i] if side * work.u[i] >= 0.0 else 0.0
                term = u * u * u * work.r[i]
                d3 += term
                d4 += term * u
                d5 += term * u * u
                d6 += term * u * u * u
            for row, d in enumerate((d3, d4, d5, d6)):
                sums[row, shape] -= sign * 0.5 * (row + 1) * d
