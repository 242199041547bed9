"""Lambert's W: a first guess good to 1e-4, then one fourth-order correction."""

import math

import numpy as np

from lwaccessor.kernels.compiler import Floats, Record, helper, inline, kernel
from lwaccessor.kernels.special.vector_math import (
    HALF,
    LARGEST,
    ONE,
    TWO,
    clip,
    exp,
    log,
    polynomial,
    rough_log,
)

# -1/e in two parts, so that the distance from it keeps all its digits.
BRANCH_POINT = -0.36787944117144233
_BRANCH_POINT_LOW = 1.2428753672788363e-17
# Values for each loop: several short loops overlap better than one long one.
BLOCK = 256
STAGES = np.dtype([("guess", "f8", BLOCK), ("image", "f8", BLOCK)])

# fmt: off
# Minimax fit of (L - W) / L**2 in L = log(1 + x), for L up to 1480.
_GUESS_TOP = (
    0.4938433319, 0.1108678698, 0.01742234909, 0.0002812182528, 6.538695386e-07,
    1.687147689e-10,
)
_GUESS_BOTTOM = (
    1.0, 1.475304695, 0.3323374869, 0.0725115965, 0.004865631645, 5.184243449e-05,
    8.900540795e-08, 1.670762783e-11,
)
# W in powers of p = +-sqrt(2 (e x + 1)): a minimax fit for 0 <= p <= sqrt(2) ...
_NEGATIVE_GUESS = (
    -1.0, 1.0, -0.333073616, 0.1498284965, -0.06829435405, 0.02357972001,
    -0.004008135852,
)
# ... and the Taylor series, for the stretch where a correction would only add noise.
_BRANCH_SERIES = (
    -1.0, 1.0, -1 / 3, 11 / 72, -43 / 540, 769 / 17280, -221 / 8505,
    680863 / 43545600, -1963 / 204120, 226287557 / 37623398400,
    -5776369 / 1515591000, 169709463197 / 69528040243200, -1118511313 / 709296588000,
    667874164916771 / 650782456676352000, -500525573 / 744761417400,
)
# fmt: on
_SERIES_LIMIT = 0.15
_SIXTH = ONE / (TWO + TWO + TWO)
# From here to the branch point, vector code hands over to the scalar functions.
_NEAR_BRANCH = -0.363


@inline
def first_guess(log_x: float) -> float:
    """Return W(x) to 1e-4, given log(1 + x)."""
    ratio = polynomial(log_x, _GUESS_TOP) / polynomial(log_x, _GUESS_BOTTOM)
    return log_x - log_x * log_x * ratio


@inline
def correction(guess: float, image: float) -> float:
    """Return W(x) - guess, given image = x exp(-guess)."""
    slope = ONE / (ONE + image)
    step = (image - guess) * slope
    curvature = image * slope
    return step + step * step * curvature * (HALF + step * (HALF * curvature - _SIXTH))


@inline
def _corrected(guess: float, image: float) -> float:
    shift = correction(guess, image)
    # A small W needs relative accuracy, which guess + shift would cancel away.
    small = image - image * shift * (1.0 - shift * (0.5 - shift * (1.0 / 6.0)))
    return small if abs(guess) < 0.25 else guess + shift


@inline
def _branch_distance(x: float) -> float:
    if x < BRANCH_POINT:
        return math.nan
    # The double nearest to -1/e lies just beyond it, and counts as the branch point.
    return math.sqrt(max(2.0 * math.e * ((x - BRANCH_POINT) - _BRANCH_POINT_LOW), 0.0))


@helper
def principal_branch(x: float) -> float:
    """Return W0(x) for one finite x."""
    if x >= 0.0:
        guess = first_guess(rough_log(1.0 + x))
    else:
        p = _branch_distance(x)
        if not p > _SERIES_LIMIT:
            return polynomial(p, _BRANCH_SERIES)
        guess = polynomial(p, _NEGATIVE_GUESS)
    return _corrected(guess, x * exp(-guess))


@inline
def _halley(w: float, log_ratio: float) -> float:
    """Take Halley's step on w + log(w / x) = 0, which cannot underflow."""
    step = (w + log_ratio) * w / (1.0 + w)
    return w - step / (1.0 + 0.5 * step / (w * (1.0 + w)))


@helper
def lower_branch(x: float) -> float:
    """Return W-1(x) for one x."""
    if not x < 0.0:
        return -math.inf if x == 0.0 else math.nan
    p = _branch_distance(x)
    if not p > _SERIES_LIMIT:
        return polynomial(-p, _BRANCH_SERIES)
    log_x = math.log(-x)
    w = log_x - math.log(math.sqrt(-2.0 * (1.0 + log_x)) - log_x)
    for _ in range(3):
        w = _halley(w, math.log(-w) - log_x)
    return w


@kernel
def fill_principal(x: Floats, stages: Record, out: Floats) -> None:
    """Write W0(x) to out."""
    work = stages[0]
    for start in range(0, x.size, BLOCK):
        block = x[start : start + BLOCK]
        w = out[start : start + BLOCK]
        unusual = 0
        for i in range(block.size):
            work.guess[i] = rough_log(1.0 + block[i])
            unusual += not 0.0 < block[i] <= LARGEST
        if unusual:
            signed_block(block, work.guess, work.image, w, block.size)
            for i in range(block.size):
                w[i] = block[i] if block[i] == 0.0 or block[i] > LARGEST else w[i]
            continue
        for i in range(block.size):
            work.guess[i] = first_guess(work.guess[i])
        for i in range(block.size):
            work.image[i] = block[i] * exp(-work.guess[i])
        for i in range(block.size):
            w[i] = _corrected(work.guess[i], work.image[i])


@helper
def signed_block(x: Floats, guess: Floats, image: Floats, w: Floats, count: int) -> None:
    """Write W0 of a block of finite values, of either sign, to w."""
    near = 0
    for i in range(count):
        guess[i] = first_guess(rough_log(1.0 + max(x[i], 0.0)))
    for i in range(count):
        p = math.sqrt(max(2.0 * math.e * (x[i] - BRANCH_POINT), 0.0))
        guess[i] = polynomial(min(p, 2.0), _NEGATIVE_GUESS) if x[i] < 0.0 else guess[i]
        near += x[i] < _NEAR_BRANCH
    for i in range(count):
        image[i] = x[i] * exp(-guess[i])
    for i in range(count):
        w[i] = _corrected(guess[i], image[i])
    if near:
        for i in range(count):
            if x[i] < _NEAR_BRANCH:
                w[i] = principal_branch(x[i])


@helper
def lower_block(x: Floats, logs: Floats, w: Floats, count: int) -> None:
    """Write W-1 of a block of values to w."""
    unusual = 0
    for i in range(count):
        logs[i] = log(clip(-x[i], 1e-300, -_NEAR_BRANCH))
        unusual += not _NEAR_BRANCH <= x[i] <= -1e-300
    for i in range(count):
        w[i] = logs[i] - rough_log(math.sqrt(-2.0 * (1.0 + logs[i])) - logs[i])
    for _ in range(3):
        for i in range(count):
            w[i] = _halley(w[i], log(-w[i]) - logs[i])
    if unusual:
        for i in range(count):
            if not _NEAR_BRANCH <= x[i] <= -1e-300:
                w[i] = lower_branch(x[i])


@kernel
def fill_lower(x: Floats, stages: Record, out: Floats) -> None:
    """Write W-1(x) to out."""
    for start in range(0, x.size, BLOCK):
        block = x[start : start + BLOCK]
        lower_block(block, stages[0].guess, out[start:], block.size)
