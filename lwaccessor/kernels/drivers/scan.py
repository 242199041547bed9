"""Count each segment's values and find its extremes, for any model or for none."""

import math

from lwaccessor.kernels.compiler import Floats, Indices, kernel
from lwaccessor.kernels.estimators.start import extremes
from lwaccessor.kernels.layout import HIGH, INFINITE, LOW, NOBS
from lwaccessor.kernels.special.vector_math import LARGEST, is_finite


@kernel
def scan_segments(values: Floats, starts: Indices, stops: Indices, out: Floats) -> None:
    """Write the counts and the extremes to out[:, k]. Windows build on the one before."""
    first = last = count = infinite = 0
    low = high = math.nan
    for k in range(starts.size):
        start = starts[k]
        stop = stops[k]
        stale = start < first or stop < last or start >= last
        for value in values[first : first if stale else start]:
            stale |= not low < value < high and is_finite(value)
            count -= is_finite(value)
            infinite -= abs(value) > LARGEST
        if stale:
            last = start
            count = 0
            infinite = 0
            low = math.inf
            high = -math.inf
        entering = values[last:stop]
        finite = 0
        for i in range(entering.size):
            finite += is_finite(entering[i])
            infinite += abs(entering[i]) > LARGEST
        if finite == entering.size > 0:
            least, greatest = extremes(entering)
            low = min(low, least)
            high = max(high, greatest)
        else:
            for value in entering:
                if is_finite(value):
                    low = min(low, value)
                    high = max(high, value)
        first = start
        last = stop
        count = count + finite
        out[NOBS, k] = count
        out[INFINITE, k] = infinite
        if count:
            out[LOW, k] = low
            out[HIGH, k] = high
