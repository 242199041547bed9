"""The GARCH log-likelihood, with its exact gradient and Hessian.

The variance follows h[t + 1] = f(h[t]) = omega + h[t] (memory + shock q[t]), with q = u**2.
Step by step, each W would wait for the last. So the whole path is solved by Newton's
method instead: all the W are found at once, as vector code, at a guess of the path, and
only the linearized recursion runs in order. f is increasing and concave in h, so from any
positive guess the iterates stay positive and fall to the solution.

With D[t] the slopes of h[t] in the parameters, and weight[t] the slope in h[t + 1] of all
later log densities, the Hessian is that of the sum of l[t] + weight[t] f[t], taken along D.
"""

import math

import numpy as np

from lwaccessor.kernels.compiler import Floats, Record, helper, summing
from lwaccessor.kernels.estimators.tukey_sums import pull_and_stiffness, remove_tails
from lwaccessor.kernels.layout import POINT_SIZE, WORK
from lwaccessor.kernels.special.lambert import BLOCK
from lwaccessor.kernels.special.vector_math import LARGEST, clip

MU, OMEGA, DOWN, UP, MEMORY, LEFT, RIGHT = range(7)
SIZE = 7

# The rows of the scratch array, each one longer than the data.
# SLOPES and MIXED each begin a row for every parameter.
DATA, VARIANCE, U, RATIO, SCALE, R, CARRY, NEXT, WEIGHT, BY_H, BY_HH = range(11)
SLOPES = 11
MIXED = 11 + SIZE
PATH_ROWS = 11 + 2 * SIZE

STATE = np.dtype(
    [
        ("work", WORK),
        ("point", "f8", SIZE),  # where the next pass is wanted
        ("accepted", "f8", SIZE),
        ("gradient", "f8", SIZE),
        ("curvature", "f8", (SIZE, SIZE)),  # minus the Hessian
        ("factor", "f8", (SIZE, SIZE)),
        ("outer", "f8", (SIZE, SIZE)),
        ("step", "f8", SIZE),
        ("target", "f8", SIZE),
        ("normal", "f8", SIZE),
        ("held", "f8", SIZE),  # NaN where free
        # 0 free, -1 or 1 on a bound, 2 held. The last is for the limit on persistence.
        ("pinned", "i8", SIZE + 1),
        ("one_delta", "i8"),
        ("loglik", "f8"),
        ("start", "f8", POINT_SIZE),
    ]
)

_PATH_TOLERANCE = 1e-8


@helper
def solve_path(state: Record, path: Floats, count: int) -> bool:
    """Bring the variances, from the guess that path holds, to those of the point."""
    point = state.point
    work = state.work
    mu = point[MU]
    omega = point[OMEGA]
    memory = point[MEMORY]
    down = point[DOWN]
    up = point[UP]
    left = point[LEFT]
    right = point[RIGHT]
    for _ in range(40):
        for start in range(0, count, BLOCK):
            size = min(BLOCK, count - start)
            y = path[DATA, start:]
            h = path[VARIANCE, start:]
            scale = path[SCALE, start:]
            for i in range(size):
                scale[i] = 1.0 / math.sqrt(h[i])
                z = clip((y[i] - mu) * scale[i], -LARGEST, LARGEST)
                work.z[i] = z
                work.delta[i] = right if z > 0.0 else left
            remove_tails(work, size)
            u = path[U, start:]
            ratio = path[RATIO, start:]
            r = path[R, start:]
            for i in range(size):
                u[i] = work.u[i]
                ratio[i] = work.ratio[i]
                r[i] = 1.0 / (1.0 + work.delta[i] * work.u[i] * work.u[i])
            carry = path[CARRY, start:]
            rest = path[NEXT, start:]
            for i in range(size):
                push = (up if work.u[i] > 0.0 else down) * work.u[i] * work.u[i]
                carry[i] = memory + push * (1.0 - r[i])
                rest[i] = omega + h[i] * push * r[i]
        h = path[VARIANCE]
        carry = path[CARRY]
        rest = path[NEXT]
        moved = 0
        variance = h[0]
        for t in range(count):
            variance = rest[t] + carry[t] * variance
            moved += not abs(variance - h[t + 1]) <= _PATH_TOLERANCE * variance
            h[t + 1] = variance
        if not variance <= LARGEST:
            return False
        if not moved:
            return True
    return False


@summing
def log_likelihood(path: Floats, count: int) -> float:
    """Return the log-likelihood of a solved path, less its constant."""
    total = 0.0
    for start in range(0, count, 32):
        u = path[U, start:]
        r = path[R, start:]
        scale = path[SCALE, start:]
        size = min(32, count - start)
        product = 1.0
        for i in range(size):
            total -= 0.5 * (u[i] * u[i] + 1.0 / r[i] - 1.0)
            product *= r[i] * scale[i]
        # One log serves them all, unless the product is out of range.
        if 1e-290 < product < 1e290:
            total += math.log(product)
        else:
            for i in range(size):
                total += math.log(r[i] * scale[i])
    return total


@summing
def dot(first: Floats, second: Floats, count: int) -> float:
    """Return the dot product of the first values of two rows."""
    total = 0.0
    for t in range(count):
        total += first[t] * second[t]
    return total


@helper
def _run_recursions(point: Floats, path: Floats, count: int) -> None:
    """Find the slopes of the variances, forward, and the weights, backward."""
    h = path[VARIANCE]
    u = path[U]
    ratio = path[RATIO]
    r = path[R]
    scale = path[SCALE]
    carry = path[CARRY]
    by_h = path[BY_H]
    weight = path[WEIGHT]
    down = point[DOWN]
    up = point[UP]
    left = point[LEFT]
    right = point[RIGHT]
    for t in range(count):
        pull, _, _ = pull_and_stiffness(u[t], right if u[t] > 0.0 else left, r[t])
        by_h[t] = 0.5 * (u[t] * u[t] * pull - 1.0) * scale[t] * scale[t]
    later = 0.0
    for t in range(count - 1, -1, -1):
        weight[t] = later
        later = by_h[t] + carry[t] * later
    d_mu = d_omega = d_down = d_up = d_memory = d_left = d_right = 0.0
    slopes = path[SLOPES:]
    for t in range(np.uint64(count)):
        slopes[MU, t] = d_mu
        slopes[OMEGA, t] = d_omega
        slopes[MEMORY, t] = d_memory
        slopes[DOWN, t] = d_down
        slopes[UP, t] = d_up
        slopes[LEFT, t] = d_left
        slopes[RIGHT, t] = d_right
        rise = max(u[t], 0.0)
        fall = min(u[t], 0.0)
        above = h[t] * rise * rise
        below = h[t] * fall * fall
        c = carry[t]
        d_mu = (
            c * d_mu - 2.0 * h[t] * scale[t] * (up * rise + down * fall) * ratio[t] * r[t]
        )
        d_omega = c * d_omega + 1.0
        d_memory = c * d_memory + h[t]
        d_down = c * d_down + below
        d_up = c * d_up + above
        d_left = c * d_left - down * below * fall * fall * r[t]
        d_right = c * d_right - up * above * rise * rise * r[t]


@summing
def _add_side(state: Record, path: Floats, count: int, side: float) -> None:
    """Add the direct terms of the values on one side of mu, and note their mixed ones."""
    shock_at, delta_at = (UP, RIGHT) if side > 0.0 else (DOWN, LEFT)
    shock = state.point[shock_at]
    delta = state.point[delta_at]
    work = state.work
    # Named for their derivatives: m is mu, a the shock, d the delta and h the variance.
    m = d = mm = md = dd = ma = ad = 0.0
    for start in range(0, count, BLOCK):
        size = min(BLOCK, count - start)
        us = path[U, start:]
        ratios = path[RATIO, start:]
        rs = path[R, start:]
        hs = path[VARIANCE, start:]
        scales = path[SCALE, start:]
        weights = path[WEIGHT, start:]
        for i in range(size):
            own = 1.0 if (us[i] > 0.0) == (side > 0.0) else 0.0
            work.u[i] = own * us[i]
            work.ratio[i] = own * ratios[i]
            work.r[i] = rs[i]
            work.a[i] = hs[i]
            work.b[i] = scales[i]
            work.c[i] = weights[i]
        for i in range(size):
            u = work.u[i]
            ratio = work.ratio[i]
            r = work.r[i]
            scale = work.b[i]
            q = u * u
            lever = work.c[i] * shock
            pull, stiffness, cross = pull_and_stiffness(u, delta, r)
            q_m = -2.0 * u * ratio * r
            half = 0.5 * scale * scale
            m += u * ratio * pull * scale
            in_mu = 2.0 * half * (pull - stiffness) + lever * r * (4.0 * r * r - 2.0)
            mm += ratio * ratio * in_mu
            across = cross + 2.0 * lever * work.a[i] * q * r * r * (1.0 + r)
            md += u * ratio * scale * across
            work.z[i] = scale * (lever * q_m * (1.0 - r * r) - half * u * ratio * stiffness)
            work.d[i] = half * cross * q + lever * q * q * r * (r * (1.0 + r) - 1.0)
            work.e[i] = q * (
                2.0 * half * lever * r * (r * r - 1.0) - half * half * stiffness
            )
        for i in range(size):
            u = work.u[i]
            r = work.r[i]
            worth = work.c[i] * work.a[i]
            q = u * u
            q_r = q * r
            excess = 0.5 * q - 0.5 - r
            d += q_r * excess
            in_delta = r * r - 0.5 * q - (1.0 + r) * excess + worth * shock * q * (2.0 + r)
            dd += q_r * q_r * in_delta
            ma -= 2.0 * worth * work.b[i] * u * work.ratio[i] * r
            ad -= worth * q * q_r
            work.cross[i] = work.c[i] * (q - q_r)
        by_mu = path[MIXED + MU, start:]
        by_hh = path[BY_HH, start:]
        by_shock = path[MIXED + shock_at, start:]
        by_delta = path[MIXED + delta_at, start:]
        for i in range(size):
            by_mu[i] += work.z[i]
            by_hh[i] += work.e[i]
        for i in range(size):
            by_shock[i] = work.cross[i]
            by_delta[i] = work.d[i]
    state.gradient[MU] += m
    state.gradient[delta_at] += d
    for j, k, term in (
        (MU, MU, 0.5 * mm),
        (MU, delta_at, md),
        (delta_at, delta_at, 0.5 * dd),
        (MU, shock_at, ma),
        (shock_at, delta_at, ad),
    ):
        state.curvature[j, k] -= term
        state.curvature[k, j] -= term


@helper
def tie_deltas(matrix: Floats) -> None:
    """Restate a matrix of second derivatives for one delta, which LEFT holds."""
    for k in range(SIZE):
        matrix[LEFT, k] += matrix[RIGHT, k]
    for k in range(SIZE):
        matrix[k, LEFT] += matrix[k, RIGHT]


@helper
def differentiate(state: Record, path: Floats, count: int) -> None:
    """Set the gradient and the curvature of a solved path."""
    _run_recursions(state.point, path, count)
    by_h = path[BY_H]
    by_hh = path[BY_HH]
    scale = path[SCALE]
    weight = path[WEIGHT]
    by_mu = path[MIXED + MU]
    by_omega = path[MIXED + OMEGA]
    by_memory = path[MIXED + MEMORY]
    for t in range(count):
        by_hh[t] = -by_h[t] * scale[t] * scale[t]
    for t in range(count):
        by_mu[t] = 0.0
        by_omega[t] = 0.0
        by_memory[t] = weight[t]
    for j in range(SIZE):
        state.gradient[j] = dot(by_h, path[SLOPES + j], count)
        for k in range(SIZE):
            state.curvature[j, k] = 0.0
    for side in (-1.0, 1.0):
        _add_side(state, path, count, side)
    for j in range(SIZE):
        mixed = path[MIXED + j]
        slopes = path[SLOPES + j]
        for t in range(count):
            mixed[t] += 0.5 * by_hh[t] * slopes[t]
        for k in range(SIZE):
            term = dot(mixed, path[SLOPES + k], count)
            state.curvature[j, k] -= term
            state.curvature[k, j] -= term
    if state.one_delta:
        state.gradient[LEFT] += state.gradient[RIGHT]
        tie_deltas(state.curvature)


@helper
def sum_score_products(state: Record, path: Floats, count: int) -> None:
    """After `differentiate`, set the sum of each value's score times itself."""
    u = path[U]
    ratio = path[RATIO]
    r = path[R]
    scale = path[SCALE]
    by_h = path[BY_H]
    left = state.point[LEFT]
    right = state.point[RIGHT]
    for j in range(SIZE):
        scores = path[MIXED + j]
        slopes = path[SLOPES + j]
        for t in range(count):
            scores[t] = by_h[t] * slopes[t]
    by_mu = path[MIXED + MU]
    for t in range(count):
        pull, _, _ = pull_and_stiffness(u[t], right if u[t] > 0.0 else left, r[t])
        by_mu[t] += u[t] * ratio[t] * pull * scale[t]
    for j in range(LEFT, RIGHT + 1):
        scores = path[MIXED + j]
        for t in range(count):
            q = u[t] * u[t] if (u[t] > 0.0) == (j == RIGHT) else 0.0
            scores[t] += q * r[t] * (0.5 * q - 0.5 - r[t])
    for j in range(SIZE):
        for k in range(j + 1):
            product = dot(path[MIXED + j], path[MIXED + k], count)
            state.outer[j, k] = state.outer[k, j] = product
    if state.one_delta:
        tie_deltas(state.outer)
