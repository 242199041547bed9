"""Fit GARCH to segments, and run its recursion along data."""

import math

from lwaccessor.kernels import layout
from lwaccessor.kernels.compiler import (
    Floats,
    Indices,
    Record,
    Value,
    helper,
    inline,
    kernel,
    read_only,
)
from lwaccessor.kernels.estimators.start import extremes, start_from_quantiles
from lwaccessor.kernels.garch.likelihood import (
    DATA,
    DOWN,
    LEFT,
    MEMORY,
    MU,
    NEXT,
    OMEGA,
    RIGHT,
    SIZE,
    UP,
    VARIANCE,
    U,
)
from lwaccessor.kernels.garch.search import (
    LOWER,
    MAX_PERSISTENCE,
    climb,
    persistence,
    sandwich,
)
from lwaccessor.kernels.solver.statistics import LOG_SQRT_2_PI
from lwaccessor.kernels.special.lambert import principal_branch
from lwaccessor.kernels.special.vector_math import LARGEST, clip, is_finite

MIN_COUNT = 100

# The rows of the results: the parameters, these, a standard error for each parameter, and
# the correlations of the parameters (0, 1), (0, 2), (1, 2), (0, 3) and so on.
SIGMA_START, SIGMA_NEXT, STATUS, NOBS, INFINITE, LOW, HIGH, LOGLIK, ERRORS = range(
    SIZE, SIZE + 9
)
CORRELATIONS = ERRORS + SIZE
RESULT_ROWS = CORRELATIONS + math.comb(SIZE, 2)
# What the values are, for `filter_segments`.
OBSERVED, GAUSSIANIZED, SCORES = range(3)

_GAUSSIAN_MAD = 0.6744897501960817
_START = (0.0, 0.04, 0.08, 0.08, 0.88, 0.05, 0.05)
# After a collapse the deltas are held at 0, and if that will not do the dynamics too.
_WARM, _COLD, _NO_TAILS, _NO_DYNAMICS = range(4)
# Where one wild value rules that fit, the values within this share of the scale from the
# median are left out instead. Failing that too, mu stays at the median.
_AS_IT_IS, _WITHOUT_TIES, _AT_THE_MEDIAN = range(3)
_ALL_BUT_EQUAL = 0.01


def next_variance(
    variance: Value, omega: Value, memory: Value, shock: Value, square: Value
) -> Value:
    """Return sigma**2 after a value whose score has this square. NumPy can run it too."""
    return omega + variance * (memory + shock * square)


_next_variance = inline(next_variance)


@helper
def _median(values: Floats) -> float:
    """Sort a few values in place, and return their median."""
    for i in range(1, values.size):
        value = values[i]
        j = i
        while j > 0 and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return 0.5 * (values[(values.size - 1) // 2] + values[values.size // 2])


@helper
def _first_scale(y: Floats, buffer: Floats) -> float:
    """Return the scaled MAD of the first values, without those equal to their median."""
    for i in range(MIN_COUNT):
        buffer[i] = y[i]
    center = _median(buffer[:MIN_COUNT])
    count = 0
    for i in range(y.size):
        buffer[count] = abs(y[i] - center)
        count += y[i] != center
        if count == MIN_COUNT:
            break
    return _median(buffer[:count]) / _GAUSSIAN_MAD


@helper
def _has_collapsed(state: Record, path: Floats, count: int) -> bool:
    """Tell whether sigma has shrunk onto equal values, and left the rest to the tails."""
    farthest = 0.0
    least = math.inf
    for t in range(count):
        farthest = max(farthest, abs(path[U, t]))
        least = min(least, path[VARIANCE, t + 1])
    heavy = max(state.point[LEFT], state.point[RIGHT]) > 0.5
    too_heavy = heavy and math.erf(farthest / math.sqrt(2.0)) ** count < 1e-6
    return too_heavy or least < 1e-6


@helper
def _search(state: Record, path: Floats, count: int, warm: bool) -> int:
    """Climb from the point if it is warm, else afresh, and return the status."""
    point = state.point
    held = state.held
    stage = _WARM if warm else _COLD
    while stage <= _NO_DYNAMICS:
        for j in range(SIZE):
            dropped = stage >= _NO_TAILS and j >= LEFT
            dropped |= stage == _NO_DYNAMICS and j >= DOWN
            held[j] = 0.0 if dropped and math.isnan(held[j]) else held[j]
            start = max(point[j], LOWER[j]) if stage == _WARM else _START[j]
            point[j] = start if math.isnan(held[j]) else held[j]
        for _ in range(60):
            for j in range(DOWN, MEMORY + 1):
                if math.isnan(held[j]) and persistence(point) > MAX_PERSISTENCE + 1e-9:
                    point[j] *= 0.7
        converged = climb(state, path, count)
        if converged and not _has_collapsed(state, path, count):
            capped = max(point[LEFT], point[RIGHT]) >= layout.MAX_DELTA
            return layout.TIES if stage > _COLD else layout.CAPPED if capped else layout.OK
        if stage == _COLD and not converged and not _has_collapsed(state, path, count):
            break
        stage += 1
    return layout.FAILED


@helper
def _is_ruled_by_one_value(state: Record, path: Floats, count: int) -> bool:
    """Tell whether, with no tails, one value draws mu to it or makes up much of sigma."""
    farthest = 0.0
    for t in range(count):
        farthest = max(farthest, abs(path[U, t]))
    return abs(state.point[MU]) > 1.0 or farthest * farthest > 0.25 * count


@helper
def _standardize(
    values: Floats, center: float, scale: float, least: float, y: Floats
) -> int:
    """Write the finite values that lie at least so far out, and return their count."""
    count = 0
    for value in values:
        y[count] = (value - center) / scale
        count += is_finite(value) and abs(y[count]) >= least
    return count


@helper
def _report(state: Record, center: float, scale: float, out: Floats) -> None:
    for j in range(SIZE):
        unit = scale if j == MU else scale * scale if j == OMEGA else 1.0
        out[j] = state.point[j] * unit + (center if j == MU else 0.0)
        if out[STATUS] != layout.TIES:
            out[ERRORS + j] = math.sqrt(state.outer[j, j]) * unit
            for k in range(j):
                errors = math.sqrt(state.outer[j, j] * state.outer[k, k])
                out[CORRELATIONS + j * (j - 1) // 2 + k] = state.outer[j, k] / errors


@kernel
def fit_segments(
    values: Floats,
    starts: Indices,
    stops: Indices,
    held: Floats,
    follow: bool,
    states: Record,
    path: Floats,
    results: Floats,
) -> None:
    """Fit each segment into results[k]. With `follow`, start from the fit before."""
    state = states[0]
    y = path[DATA]
    for k in range(starts.size):
        out = results[k]
        count = 0
        infinite = 0
        for value in values[starts[k] : stops[k]]:
            y[count] = value
            count += is_finite(value)
            infinite += abs(value) > LARGEST
        out[NOBS] = count
        out[INFINITE] = infinite
        out[STATUS] = layout.TOO_FEW
        out[LOW], out[HIGH] = extremes(y[:count])
        if count < MIN_COUNT:
            continue
        if out[LOW] == out[HIGH]:
            for j in range(SIGMA_NEXT + 1):
                out[j] = 0.0
            out[MU] = out[LOW]
            out[STATUS] = layout.CONSTANT
            continue
        start_from_quantiles(read_only(y[:count]), math.nan, state.start)
        # From the 90% quantile of the distances, which a cluster of values cannot shrink.
        scale = state.start[layout.SIGMA] * math.exp(1.35 * state.start[layout.LEFT])
        center = state.start[layout.CENTER]
        sigma_start = held[SIGMA_START]
        if math.isnan(sigma_start):
            sigma_start = max(_first_scale(y[:count], path[NEXT]), 0.01 * scale)
        segment = values[starts[k] : stops[k]]
        warm = follow and k > 0 and results[k - 1, STATUS] == layout.OK
        start = sigma_start
        for attempt in range(_AT_THE_MEDIAN + 1):
            least = _ALL_BUT_EQUAL if attempt == _WITHOUT_TIES else 0.0
            kept = _standardize(segment, center, scale, least, y)
            if kept < MIN_COUNT:
                continue
            start = sigma_start
            if attempt == _WITHOUT_TIES and math.isnan(held[SIGMA_START]):
                start = scale * max(_first_scale(y[:kept], path[NEXT]), _ALL_BUT_EQUAL)
            path[VARIANCE, 0] = (start / scale) ** 2
            for j in range(SIZE):
                shift = center if j == MU else 0.0
                unit = scale if j == MU else scale * scale if j == OMEGA else 1.0
                state.held[j] = (held[j] - shift) / unit
                state.point[j] = (results[k - 1, j] - shift) / unit if warm else 0.0
            if attempt == _AT_THE_MEDIAN and math.isnan(held[MU]):
                state.held[MU] = 0.0
            out[STATUS] = status = _search(state, path, kept, warm)
            if attempt == _WITHOUT_TIES and status <= layout.CAPPED:
                # Sigma and the likelihood are those of all the values.
                for j in range(SIZE):
                    state.held[j] = state.point[j]
                _standardize(segment, center, scale, 0.0, y)
                if climb(state, path, count):
                    out[STATUS] = layout.TIES
                    break
            elif attempt == _AS_IT_IS and not (
                status == layout.TIES and _is_ruled_by_one_value(state, path, count)
            ):
                break
        if out[STATUS] != layout.FAILED:
            out[SIGMA_START] = start
            out[SIGMA_NEXT] = scale * math.sqrt(path[VARIANCE, count])
            out[LOGLIK] = state.loglik - count * (math.log(scale) + LOG_SQRT_2_PI)
            sandwich(state, path, count)
            _report(state, center, scale, out)


@kernel
def filter_segments(
    values: Floats, starts: Indices, stops: Indices, params: Floats, given: int, out: Floats
) -> None:
    """Write to out each value's sigma, known from those before it, from sigma_start on.

    Each row of params ends with the sigma that follows its segment.
    """
    for k in range(starts.size):
        p = params[k]
        # In units of the first sigma, so that no square overflows.
        unit = p[SIGMA_START]
        variance = 1.0
        omega = p[OMEGA] / unit / unit
        for t in range(starts[k], stops[k]):
            sigma = out[t] = unit * math.sqrt(variance)
            if is_finite(values[t]) and unit > 0.0:
                z = values[t] if given == SCORES else (values[t] - p[MU]) / sigma
                q = clip(z * z, 0.0, 1e300)
                delta = p[RIGHT if z > 0.0 else LEFT]
                if given == OBSERVED and delta > 0.0:
                    q = principal_branch(delta * q) / delta
                shock = p[UP if z > 0.0 else DOWN]
                variance = _next_variance(variance, omega, p[MEMORY], shock, q)
        p[SIGMA_NEXT] = unit * math.sqrt(variance)
