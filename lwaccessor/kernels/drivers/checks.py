"""Second looks at the few segments whose fit is suspect. Most calls compile neither."""

import math

from lwaccessor.kernels.compiler import Floats, Indices, helper, kernel
from lwaccessor.kernels.layout import LEFT, MU, RIGHT, SIGMA
from lwaccessor.kernels.special.lambert import principal_branch
from lwaccessor.kernels.special.vector_math import from_bits, is_finite, to_bits

GOLDEN_RATIO = 0.6180339887498949
# Distances from mu, in sigmas, fall in two bins for each doubling, from 1/16 on.
_BINS = 128
_SHIFT = 51
_FIRST_BIN = 2 * (1023 - 4)
SCRATCH_SIZE = 2 * _BINS
_MOST_VALUES = 4096
# A gap must span 8 to 1, and end at least 4 sigmas out.
_GAP_BINS = 6
_NEAREST_END = 11
_LEAST_CLUSTER = 0.1
_LEAST_REST = 0.04
# Data from the model reaches this deviance about once in a million gaps.
_DEVIANCE = 24.0


@helper
def _share_within(distance: float, delta: float) -> float:
    u = distance * math.exp(-0.5 * principal_branch(delta * distance * distance))
    return math.erf(u / math.sqrt(2.0))


@helper
def _has_gap(observed: Floats, expected: Floats, count: float) -> bool:
    """Compare the shares of values within each bin's upper edge with the model's."""
    for inner in range(_BINS):
        if observed[inner] < _LEAST_CLUSTER:
            continue
        for outer in range(max(inner + _GAP_BINS, _NEAREST_END), _BINS):
            if 1.0 - observed[outer] < _LEAST_REST:
                break
            seen = observed[outer] - observed[inner]
            due = expected[outer] - expected[inner]
            if seen < 0.25 * due:
                deviance = (1.0 - seen) * math.log((1.0 - seen) / (1.0 - due))
                deviance += seen * math.log(seen / due) if seen > 0.0 else 0.0
                if 2.0 * count * deviance > _DEVIANCE:
                    return True
    return False


@kernel
def find_clusters(
    values: Floats,
    starts: Indices,
    stops: Indices,
    estimates: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Set out[0, k] where sigma describes only a tight cluster of segment k.

    The sign is a wide stretch of distances, between the cluster and the other values,
    that the fitted tails would fill and the data leaves nearly empty.
    """
    observed = work[:_BINS]
    expected = work[_BINS:]
    for k in range(starts.size):
        mu = estimates[MU, k]
        scale = 1.0 / estimates[SIGMA, k]
        size = stops[k] - starts[k]
        for j in range(_BINS):
            observed[j] = 0.0
        count = 0.0
        for i in range(min(size, _MOST_VALUES)):
            row = i if size <= _MOST_VALUES else int(i * GOLDEN_RATIO % 1.0 * size)
            y = values[starts[k] + row]
            if is_finite(y):
                j = (to_bits(abs(y - mu) * scale) >> _SHIFT) - _FIRST_BIN
                observed[min(max(j, 0), _BINS - 1)] += 1.0
                count += 1.0
        total = 0.0
        for j in range(_BINS):
            if total < count:
                edge = from_bits((_FIRST_BIN + j + 1) << _SHIFT)
                left = _share_within(edge, estimates[LEFT, k])
                expected[j] = 0.5 * (left + _share_within(edge, estimates[RIGHT, k]))
            total += observed[j]
            observed[j] = total / count
        out[0, k] = count > 0.0 and _has_gap(observed, expected, count)


@kernel
def tally_codes(
    values: Floats,
    starts: Indices,
    stops: Indices,
    codes: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Count each segment's values at or beyond its two codes, and bound the others.

    Writes both counts, then the least and the greatest of the values between the codes.
    """
    for k in range(starts.size):
        lower = codes[0, k]
        upper = codes[1, k]
        below = above = 0
        low = math.inf
        high = -math.inf
        for y in values[starts[k] : stops[k]]:
            if lower < y < upper:
                low = min(low, y)
                high = max(high, y)
            elif is_finite(y):
                below += y <= lower
                above += y >= upper
        out[0, k] = below
        out[1, k] = above
        out[2, k] = low
        out[3, k] = high
