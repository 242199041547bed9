"""Damped Newton steps within the bounds, and robust standard errors at their end.

The data is standardized, so omega's floor is relative to its scale.
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline
from lwaccessor.kernels.garch.likelihood import (
    DOWN,
    LEFT,
    MEMORY,
    OMEGA,
    RIGHT,
    SIZE,
    UP,
    VARIANCE,
    differentiate,
    log_likelihood,
    solve_path,
    sum_score_products,
)
from lwaccessor.kernels.layout import FIXED, MAX_DELTA

# The limit of memory + (shock_down + shock_up) / 2, which keeps the model stationary.
MAX_PERSISTENCE = 0.9999
LOWER = (-math.inf, 1e-8, 0.0, 0.0, 0.0, 0.0, 0.0)
UPPER = (math.inf, math.inf, math.inf, math.inf, math.inf, MAX_DELTA, MAX_DELTA)
_PERSISTENCE = (0.0, 0.0, 0.5, 0.5, 1.0, 0.0, 0.0)
# The gain in log-likelihood that a further step may still promise.
_LAST_GAIN = 1e-6
_LEAST_DAMPING = 1e-10
_MAX_PASSES = 300


@inline
def persistence(point: Floats) -> float:
    """Return the share of a rise in variance that is expected to last another step."""
    return point[MEMORY] + 0.5 * (point[DOWN] + point[UP])


@helper
def _factorize(state: Record, damping: float) -> bool:
    """Take the Cholesky factor of the free parameters' curvature, if it has one."""
    curvature = state.curvature
    factor = state.factor
    pinned = state.pinned
    # Along a binding limit this changes no step, and across it the curvature is no matter.
    stiffening = abs(curvature[MEMORY, MEMORY]) * 10.0 * pinned[SIZE]
    for j in range(SIZE):
        for k in range(j + 1):
            free = pinned[j] == 0 and pinned[k] == 0
            total = curvature[j, k] + stiffening * _PERSISTENCE[j] * _PERSISTENCE[k]
            total += damping * (abs(curvature[j, j]) + 1.0) * (j == k)
            total = total if free else 1.0 * (j == k)
            for i in range(k):
                total -= factor[j, i] * factor[k, i]
            if j == k and not total > 0.0:
                return False
            factor[j, k] = math.sqrt(total) if j == k else total / factor[k, k]
    return True


@helper
def _substitute(state: Record, vector: Floats) -> None:
    factor = state.factor
    for j in range(SIZE):
        vector[j] *= state.pinned[j] == 0
        for k in range(j):
            vector[j] -= factor[j, k] * vector[k]
        vector[j] /= factor[j, j]
    for j in range(SIZE - 1, -1, -1):
        for k in range(j + 1, SIZE):
            vector[j] -= factor[k, j] * vector[k]
        vector[j] /= factor[j, j]


@helper
def _solve(state: Record, vector: Floats) -> float:
    """Turn scores into a step within the binding limits; return the limit's force."""
    _substitute(state, vector)
    force = 0.0
    if state.pinned[SIZE]:
        normal = state.normal
        for j in range(SIZE):
            normal[j] = _PERSISTENCE[j]
        _substitute(state, normal)
        force = persistence(vector) / max(persistence(normal), 1e-300)
        for j in range(SIZE):
            vector[j] -= force * normal[j]
    return force


@helper
def _residual(state: Record, damping: float, j: int) -> float:
    """Return the score that the quadratic model expects after the step."""
    total = state.gradient[j] - damping * (abs(state.curvature[j, j]) + 1.0) * state.step[j]
    for k in range(SIZE):
        total -= state.curvature[j, k] * state.step[k]
    return total


@helper
def _find_step(state: Record, damping: float) -> float:
    """Maximize the damped quadratic model within the bounds; return its gain, or NaN."""
    base = state.accepted
    step = state.step
    target = state.target
    pinned = state.pinned
    for j in range(SIZE):
        held = not math.isnan(state.held[j]) or (j == RIGHT and state.one_delta)
        pinned[j] = FIXED if held else int(base[j] >= UPPER[j]) - int(base[j] <= LOWER[j])
        step[j] = 0.0
    pinned[SIZE] = persistence(base) > MAX_PERSISTENCE - 1e-12
    for _ in range(20):
        if not _factorize(state, damping):
            return math.nan
        for j in range(SIZE):
            target[j] = _residual(state, damping, j)
        force = _solve(state, target)
        share = 1.0
        blocker = -1
        for j in range(SIZE):
            if pinned[j] == 0 and target[j] != 0.0:
                bound = UPPER[j] if target[j] > 0.0 else LOWER[j]
                reached = (bound - base[j] - step[j]) / target[j]
                if reached < share:
                    share = reached
                    blocker = j
        slack = MAX_PERSISTENCE - persistence(base) - persistence(step)
        if not pinned[SIZE] and persistence(target) * share > max(slack, 0.0):
            share = slack / persistence(target)
            blocker = SIZE
        for j in range(SIZE):
            step[j] += max(share, 0.0) * target[j]
        if blocker >= 0:
            pinned[blocker] = 1 if blocker == SIZE or target[blocker] > 0.0 else -1
            continue
        strongest = 1e-9
        released = SIZE if force < -1e-9 else -1
        for j in range(SIZE):
            if abs(pinned[j]) == 1:
                pull = pinned[j] * (force * _PERSISTENCE[j] - _residual(state, damping, j))
                if pull > strongest:
                    strongest = pull
                    released = j
        if released < 0:
            break
        pinned[released] = 0
    gain = 0.0
    for j in range(SIZE):
        gain += 0.5 * step[j] * (state.gradient[j] + _residual(state, 0.0, j))
    return gain


@helper
def _flatten(path: Floats, count: int) -> None:
    for t in range(count):
        path[VARIANCE, t + 1] = 1.0


@helper
def climb(state: Record, path: Floats, count: int) -> bool:
    """Search from the point. On success the path and the derivatives are the maximum's."""
    point = state.point
    base = state.accepted
    step = state.step
    _flatten(path, count)
    state.loglik = -math.inf
    damping = _LEAST_DAMPING
    for passes in range(_MAX_PASSES):
        solved = solve_path(state, path, count)
        loglik = log_likelihood(path, count) if solved else math.nan
        improved = loglik >= state.loglik - 1e-9 * count
        if improved:
            state.loglik = loglik
            damping = max(0.1 * damping, _LEAST_DAMPING)
            for j in range(SIZE):
                base[j] = point[j]
            differentiate(state, path, count)
        elif passes == 0:
            return False
        else:
            damping = max(10.0 * damping, 1e-3)
            if not solved:
                _flatten(path, count)
        gain = _find_step(state, damping)
        # A step that nearly wipes out omega is rarely good, and costs a pass to find out.
        while not gain >= -_LAST_GAIN or (
            step[OMEGA] < -0.9 * base[OMEGA] and base[OMEGA] > 1e-3
        ):
            damping = max(4.0 * damping, 1e-6)
            if damping > 1e12:
                return False
            gain = _find_step(state, damping)
        # On a ridge, as where there is no clustering, the last gains come very slowly.
        if improved and gain < _LAST_GAIN * (1.0 if passes < 100 else 100.0):
            return True
        for j in range(SIZE):
            bound = UPPER[j] if state.pinned[j] > 0 else LOWER[j]
            is_on_bound = abs(state.pinned[j]) == 1
            point[j] = bound if is_on_bound else max(base[j] + step[j], LOWER[j])
        point[RIGHT] = point[LEFT if state.one_delta else RIGHT]
    return False


@helper
def sandwich(state: Record, path: Floats, count: int) -> None:
    """After `climb`, leave the robust covariance in `outer`, with NaN on a bound."""
    sum_score_products(state, path, count)
    outer = state.outer
    regular = _factorize(state, 0.0)
    for _ in range(2):
        for j in range(SIZE):
            _solve(state, outer[j])
        for j in range(SIZE):
            for k in range(j):
                outer[j, k], outer[k, j] = outer[k, j], outer[j, k]
    for j in range(SIZE):
        on_limit = state.pinned[SIZE] and j == MEMORY
        if state.pinned[j] or on_limit or not regular:
            outer[j, j] = math.nan
