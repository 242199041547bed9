"""The zeros of each segment, and the sizes of its other values."""

import math

from lwaccessor.kernels.compiler import Floats, Indices, inline, kernel
from lwaccessor.kernels.special.vector_math import is_finite

# The results: how many values are 0, and the least and the sum of the others' sizes.
ZEROS, LEAST_SIZE, TOTAL_SIZE, RESULT_ROWS = range(4)


@inline
def _with(
    value: float, zeros: float, least: float, total: float
) -> tuple[float, float, float]:
    size = abs(value)
    if size > 0.0 and is_finite(size):
        return zeros, min(least, size), total + size
    return zeros + (size == 0.0), least, total


@kernel
def tally_zeros(
    values: Floats, starts: Indices, stops: Indices, work: Floats, out: Floats
) -> None:
    """Write out[:, k] for each segment. `work` has a column for each of the values.

    A window is split at a pivot. `work` holds the tally from each earlier row up to the
    pivot, and a running tally has the rest. So a window costs O(1), and nothing is ever
    subtracted, which a wild value would spoil.
    """
    first = pivot = last = 0
    zeros, least, total = 0.0, math.inf, 0.0
    for k in range(starts.size):
        start = starts[k]
        stop = stops[k]
        if start == stop:
            continue
        if not first <= start < pivot or stop < last:
            first = start
            pivot = last = stop
            zeros, least, total = 0.0, math.inf, 0.0
            for row in range(stop - 1, start - 1, -1):
                zeros, least, total = _with(values[row], zeros, least, total)
                work[ZEROS, row] = zeros
                work[LEAST_SIZE, row] = least
                work[TOTAL_SIZE, row] = total
            zeros, least, total = 0.0, math.inf, 0.0
        for row in range(last, stop):
            zeros, least, total = _with(values[row], zeros, least, total)
        last = stop
        out[ZEROS, k] = work[ZEROS, start] + zeros
        out[LEAST_SIZE, k] = min(work[LEAST_SIZE, start], least)
        out[TOTAL_SIZE, k] = work[TOTAL_SIZE, start] + total
