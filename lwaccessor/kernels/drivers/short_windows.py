"""Rolling "h" and "hh" by likelihood, for windows so short that each takes a pass.

The next window's fit lies one Newton step from the sums that slide, and a pass there places
it to 1e-5. That needs neither 16 digits nor the safeguards of the general search. So this
pass is in single precision, and the step is in closed form. At any sign of trouble a window
gets the general search from its own start, as its rows alone would.

The formulas are those of `tukey_sums`. The anchor is the point of the last pass. Sums are
named for their derivatives: m is mu / sigma, s log sigma and d a delta.
"""

import math

import numpy as np

from lwaccessor.kernels import layout
from lwaccessor.kernels.compiler import (
    Floats,
    Indices,
    Record,
    helper,
    inline,
    kernel,
    pasted,
    summing,
)
from lwaccessor.kernels.drivers import windows
from lwaccessor.kernels.drivers.anchors import NEWTON_RADIUS, slid_extremes
from lwaccessor.kernels.drivers.windows import LONGEST_STEP, SHORTEST_FOLLOWED
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.estimators.tukey import KINK_ERROR, delta_weight, mu_weight
from lwaccessor.kernels.estimators.tukey_sums import delta_slopes, pull_and_stiffness
from lwaccessor.kernels.layout import LEFT, MU, RIGHT, SIGMA
from lwaccessor.kernels.solver.search import write_estimate
from lwaccessor.kernels.solver.statistics import (
    CORRELATIONS,
    INPUT_LOGLIK,
    LOG_SQRT_2_PI,
    TOTAL_LOGLIK,
)
from lwaccessor.kernels.special.lambert import correction, first_guess
from lwaccessor.kernels.special.single import exp, log, short, single
from lwaccessor.kernels.special.vector_math import HALF, ONE

# In longer windows the general kernel's anchors outlast enough steps to be quicker.
LONGEST_WINDOW = 2000
# Single precision holds values within so many sigmas, and places deltas up to this.
_FARTHEST = 1e12
_GREATEST_DELTA = 3.0
_MOST_STEPS = 6
# On a ridge, the other parameters inflate the variance of sigma by more than this.
_RIDGE = 20.0
# Loops run over whole vectors, and compute a few values ahead for the windows to come.
_VECTOR = 16
_ROWS_FOR_ONE_AHEAD = 64
_MOST_VALUES = LONGEST_WINDOW + 1 + LONGEST_WINDOW // _ROWS_FOR_ONE_AHEAD
# One vector more for the last loop's overhang. And an odd number of cache lines, so that
# the stages do not compete for the same sets.
_ROOM = ((math.ceil(_MOST_VALUES / _VECTOR) + 1) | 1) * _VECTOR

# The sums. LOGLIK lacks its constants, and SQUARES is of u, with its slopes.
M, S, MM, SM, SS, NEAR_MU, LOGLIK, SQUARES, SQUARES_M, SQUARES_S = range(10)
# Each of these has two places, one for each delta.
D, MD, SD, DD, SQUARES_D, _SUM_COUNT = range(10, 22, 2)
SHORT_STATE = np.dtype(
    [(name, "f4", _ROOM) for name in ("z", "guess", "ratio", "u", "r", "cross")]
    + [("search", layout.SEARCH), ("sums", "f8", _SUM_COUNT)]
    + [(name, "f8") for name in ("mu", "sigma", "step_m", "step_s")]
    + [(name, "f8") for name in ("variance_m", "covariance", "variance_s")]
    + [(name, "f8", 2) for name in ("deltas", "step_d", "inverse_dd")]
    # The rows that the anchor has values for, and those that are in the sums.
    + [(name, "i8") for name in ("origin", "reach", "start", "stop", "with_statistics")]
)


@helper
def _load(y: Floats, count: int, state: Record) -> None:
    """Find z and ratio = u / z at the anchor, for so many values, or as many as y has."""
    mu = state.mu
    scale = 1.0 / state.sigma
    left = single(state.deltas[0])
    right = single(state.deltas[1])
    for i in range(min(count, y.size)):
        # In double precision, so that neither the offset nor the unit matters.
        state.z[i] = (y[i] - mu) * scale
    for i in range(count):
        z = state.z[i]
        state.guess[i] = first_guess(log(ONE + (right if z > 0 else left) * z * z))
    for i in range(count):
        state.ratio[i] = exp(-HALF * state.guess[i])
    for i in range(count):
        u = state.z[i] * state.ratio[i]
        shift = correction(state.guess[i], (right if u > 0 else left) * u * u)
        state.ratio[i] -= state.ratio[i] * HALF * shift


@summing
def _add(
    model: Estimator, state: Record, first: int, count: int, padded: int, sign: float
) -> None:
    """Add sign times the sums of some loaded values. Those from `count` on add nothing."""
    z = state.z[first:]
    ratios = state.ratio[first:]
    sums = state.sums
    left = single(state.deltas[0])
    right = single(state.deltas[1])
    zero = single(0)
    m = s = mm = sm = ss = near_mu = zero
    for i in range(padded):
        is_in = short(i) < short(count)
        ratio = ratios[i] if is_in else zero
        u = z[i] * ratio if is_in else zero
        delta = right if u > 0 else left
        q = u * u
        r = ONE / (ONE + delta * q)
        pull, stiffness, cross = pull_and_stiffness(u, delta, r)
        state.u[i] = u
        state.r[i] = r
        state.cross[i] = cross
        m += u * ratio * pull
        s += q * pull
        mm += ratio * ratio * (pull - stiffness)
        sm -= u * ratio * stiffness
        ss -= q * stiffness
        near_mu += ratio if abs(u) < single(NEWTON_RADIUS) else zero
    sums[M] += sign * m
    sums[S] += sign * (s - count)
    sums[MM] += sign * mm
    sums[SM] += sign * sm
    sums[SS] += sign * ss
    sums[NEAR_MU] += sign * near_mu
    for shape in range(model.size - LEFT):
        side = single(0 if model.size == 3 else 2 * shape - 1)
        d = md = sd = dd = squares_d = zero
        for i in range(padded):
            u = state.u[i] if side * state.u[i] >= 0 else zero
            q = u * u
            slope, curvature = delta_slopes(q, state.r[i])
            d += slope
            md += state.cross[i] * u * (ratios[i] if u else zero)
            sd += state.cross[i] * q
            dd += curvature
            squares_d -= q * state.r[i] * q
        sums[D + shape] += sign * d
        sums[MD + shape] += sign * md
        sums[SD + shape] += sign * sd
        sums[DD + shape] += sign * dd
        sums[SQUARES_D + shape] += sign * squares_d
    if state.with_statistics:
        penalty = squares = squares_m = squares_s = zero
        for i in range(padded):
            u = state.u[i]
            w = (right if u > 0 else left) * u * u
            penalty += HALF * w + log(ONE + w)
            squares += u * u
            squares_m += u * (ratios[i] if u else zero) * state.r[i]
            squares_s += u * u * state.r[i]
        sums[LOGLIK] -= sign * (0.5 * squares + penalty)
        sums[SQUARES] += sign * squares
        sums[SQUARES_M] -= sign * 2.0 * squares_m
        sums[SQUARES_S] -= sign * 2.0 * squares_s


@inline
def _whole_vectors(count: int) -> int:
    return (count + _VECTOR - 1) // _VECTOR * _VECTOR


@pasted
def _anchor(model: Estimator, y: Floats, start: int, stop: int, state: Record) -> None:
    """Take a pass over a window."""
    count = stop - start
    loaded = _whole_vectors(count + 1 + count // _ROWS_FOR_ONE_AHEAD)
    _load(y[start:], loaded, state)
    state.origin = state.start = start
    state.stop = stop
    state.reach = start + loaded
    for row in range(_SUM_COUNT):
        state.sums[row] = 0.0
    _add(model, state, 0, count, _whole_vectors(count), 1.0)


@helper
def _newton_step(model: Estimator, state: Record) -> bool:
    """Find the step from the anchor; tell whether it leads to a maximum.

    The deltas do not act on each other, so each is eliminated alone. That leaves two
    equations. A delta that would fall below 0 steps just to 0, and its inverse_dd is 0.
    """
    sums = state.sums
    shapes = model.size - LEFT
    for shape in range(shapes):
        state.inverse_dd[shape] = 1.0 / sums[DD + shape] if state.deltas[shape] else 0.0
    for _ in range(4):
        m, s, mm, sm, ss = sums[M], sums[S], sums[MM], sums[SM], sums[SS]
        for shape in range(shapes):
            inverse = state.inverse_dd[shape]
            own_step = -sums[D + shape] * inverse if inverse else -state.deltas[shape]
            m += sums[MD + shape] * own_step
            s += sums[SD + shape] * own_step
            mm -= sums[MD + shape] * sums[MD + shape] * inverse
            sm -= sums[MD + shape] * sums[SD + shape] * inverse
            ss -= sums[SD + shape] * sums[SD + shape] * inverse
        determinant = mm * ss - sm * sm
        inverse = 1.0 / determinant
        state.variance_m = -ss * inverse
        state.covariance = sm * inverse
        state.variance_s = -mm * inverse
        state.step_m = state.variance_m * m + state.covariance * s
        state.step_s = state.covariance * m + state.variance_s * s
        is_maximum = mm < 0.0 < determinant
        is_settled = True
        for shape in range(shapes):
            delta = state.deltas[shape]
            score = (
                sums[D + shape]
                + sums[MD + shape] * state.step_m
                + sums[SD + shape] * state.step_s
            )
            was_free = state.inverse_dd[shape] != 0.0
            # It is free if at 0 the likelihood would still rise with it.
            is_free = score - sums[DD + shape] * delta > 0.0
            state.step_d[shape] = -score * state.inverse_dd[shape] if was_free else -delta
            is_maximum &= sums[DD + shape] < 0.0 or not (was_free or delta)
            if is_free != was_free:
                state.inverse_dd[shape] = 1.0 / sums[DD + shape] if is_free else 0.0
                is_settled = False
        if is_settled:
            return is_maximum
    return False


@inline
def _step_size(model: Estimator, state: Record) -> tuple[float, float]:
    """Return the step's length, and the error after it over the error that is allowed."""
    left, right = state.deltas[0], state.deltas[1]
    length = max(abs(state.step_m), abs(state.step_s))
    weighted = max(abs(state.step_m) * mu_weight(max(left, right)), abs(state.step_s))
    for shape in range(model.size - LEFT):
        delta = state.deltas[shape]
        length = max(length, abs(state.step_d[shape]) / (0.4 + delta))
        weighted = max(weighted, abs(state.step_d[shape]) * delta_weight(delta))
    inflation = -state.sums[SS] * state.variance_s
    if inflation > _RIDGE:
        return math.inf, math.inf
    weighted *= max(1.0, 0.5 * inflation)
    # Where two deltas meet, the curvature jumps for each value that mu passes.
    jumps = 3.0 * abs(left - right) * state.sums[NEAR_MU] / (state.stop - state.start)
    return length, max(weighted / NEWTON_RADIUS, jumps * abs(state.step_m) / KINK_ERROR)


@inline
def _stepped(model: Estimator, state: Record) -> tuple[float, float, float, float]:
    """Return mu, sigma and the two deltas after the step."""
    step = state.step_s
    growth = step * (1.0 + step * (0.5 + step * (1.0 / 6.0)))
    mu = state.mu + state.sigma * (1.0 + 0.5 * growth) * state.step_m
    left = state.deltas[0] + state.step_d[0]
    right = left if model.size == 3 else state.deltas[1] + state.step_d[1]
    return mu, state.sigma * (1.0 + growth), max(left, 0.0), max(right, 0.0)


@pasted
def _follow(
    model: Estimator,
    y: Floats,
    start: int,
    stop: int,
    low: float,
    high: float,
    state: Record,
) -> bool:
    """Step from the anchor until a step is short enough to be the last, or give up."""
    if not max(high - state.mu, state.mu - low) < _FARTHEST * state.sigma:
        return False
    slides = state.start <= start < state.stop <= stop <= state.reach
    if slides:
        entering = stop - state.stop
        leaving = start - state.start
        _add(model, state, state.stop - state.origin, entering, entering, 1.0)
        _add(model, state, state.start - state.origin, leaving, leaving, -1.0)
        state.start = start
        state.stop = stop
    for steps in range(_MOST_STEPS):
        if steps or not slides:
            _anchor(model, y, start, stop, state)
        if not _newton_step(model, state):
            return False
        length, error_ratio = _step_size(model, state)
        heavier = max(state.deltas[0], state.deltas[1])
        if not (length < LONGEST_STEP and heavier < _GREATEST_DELTA):
            return False
        if error_ratio <= 1.0:
            return True
        state.mu, state.sigma, state.deltas[0], state.deltas[1] = _stepped(model, state)
    return False


@helper
def _write_statistics(
    model: Estimator, state: Record, sigma: float, out: Floats, k: int
) -> None:
    """Write the log-likelihoods, the standard errors and their correlations."""
    sums = state.sums
    gain = sums[M] * state.step_m + sums[S] * state.step_s
    squares = (
        sums[SQUARES] + sums[SQUARES_M] * state.step_m + sums[SQUARES_S] * state.step_s
    )
    error_m = math.sqrt(state.variance_m)
    error_s = math.sqrt(state.variance_s)
    out[MU, k] = error_m * state.sigma
    out[SIGMA, k] = error_s * sigma
    out[CORRELATIONS, k] = state.covariance / (error_m * error_s)
    first_by_m = first_by_s = first_error = math.nan
    for shape in range(model.size - LEFT):
        gain += sums[D + shape] * state.step_d[shape]
        squares += sums[SQUARES_D + shape] * state.step_d[shape]
        inverse = state.inverse_dd[shape]
        if not inverse:
            continue
        # The delta follows mu and sigma by these slopes, and has a variance of its own.
        by_m = -sums[MD + shape] * inverse
        by_s = -sums[SD + shape] * inverse
        with_m = by_m * state.variance_m + by_s * state.covariance
        with_s = by_m * state.covariance + by_s * state.variance_s
        error = math.sqrt(by_m * with_m + by_s * with_s - inverse)
        row = LEFT + shape
        pairs = CORRELATIONS + row * (row - 1) // 2
        out[row, k] = error
        out[pairs + MU, k] = with_m / (error * error_m)
        out[pairs + SIGMA, k] = with_s / (error * error_s)
        if row == RIGHT:
            with_first = first_by_m * with_m + first_by_s * with_s
            out[pairs + LEFT, k] = with_first / (error * first_error)
        first_by_m, first_by_s, first_error = by_m, by_s, error
    count = state.stop - state.start
    constant = count * (math.log(state.sigma) + LOG_SQRT_2_PI)
    out[TOTAL_LOGLIK, k] = sums[LOGLIK] + 0.5 * gain - constant
    out[INPUT_LOGLIK, k] = -0.5 * squares - constant - count * state.step_s


@kernel
def fit_short_windows(
    model: Estimator,
    y: Floats,
    starts: Indices,
    stops: Indices,
    min_count: int,
    states: Record,
    buffer: Floats,
    out: Floats,
) -> None:
    """Do as `fit_windows` does, but leave out the objective and the skewness."""
    statistics = out[layout.ESTIMATE_ROWS :]
    state = states[0]
    search = state.search
    state.with_statistics = statistics.size > 0
    is_warm = False
    low = high = math.nan
    repeats = last_start = last_stop = 0
    for k in range(starts.size):
        start = starts[k]
        stop = stops[k]
        low, high = slid_extremes(y, last_start, last_stop, start, stop, low, high)
        repeats = windows.slid_repeats(y, last_start, last_stop, start, stop, repeats)
        may_follow = low < high and stop - start >= max(min_count, SHORTEST_FOLLOWED)
        has_one_peak = windows.has_one_peak(repeats, stop - start)
        is_warm &= may_follow and has_one_peak and last_start <= start < last_stop <= stop
        last_start, last_stop = start, stop
        is_followed = False
        for has_searched in (False, True):
            is_followed = is_warm and _follow(model, y, start, stop, low, high, state)
            if is_followed or has_searched:
                break
            windows.search_window(
                model, y[start:stop], min_count, may_follow, low == high, search, buffer
            )
            write_estimate(search, out, k)
            is_warm = may_follow and has_one_peak and search.status == layout.OK
            state.mu = search.point[layout.CENTER] + search.point[MU]
            state.sigma = search.point[SIGMA]
            state.deltas[0] = search.point[LEFT]
            state.deltas[1] = search.point[RIGHT]
            state.reach = 0
        is_warm = is_followed
        if is_followed:
            mu, sigma, left, right = _stepped(model, state)
            out[MU, k] = mu
            out[SIGMA, k] = sigma
            out[LEFT, k] = left
            out[RIGHT, k] = right
            out[layout.EXTRA, k] = out[layout.SIXTH, k] = 0.0
            out[layout.STATUS, k] = layout.OK
            out[layout.NOBS, k] = stop - start
            if statistics.size:
                _write_statistics(model, state, sigma, statistics, k)
        out[layout.LOW, k] = low
        out[layout.HIGH, k] = high
