"""What the order of a series' values says: where it begins and ends, and what it holds."""

import math

from lwaccessor.kernels.compiler import Floats, Indices, kernel
from lwaccessor.kernels.special.vector_math import is_finite

# The rows of the results. The first two are also given, from the values before.
LAST_VALUE, EQUAL_RUN, FIRST, LAST, COUNT, LONGEST_RUN, MOST_EQUAL, ROUGHNESS = range(8)
# The extremes, infinite values included.
LOW, HIGH, SCAN_ROWS = range(8, 11)


@kernel
def scan_series(
    values: Floats, starts: Indices, stops: Indices, before: Floats, out: Floats
) -> None:
    """Describe the finite values of each segment in out[:, k].

    FIRST and LAST count from the segment's start. ROUGHNESS is about one minus the lag-1
    autocorrelation. MOST_EQUAL counts the zeros, or else the value of the longest run.
    """
    for k in range(starts.size):
        y = values[starts[k] : stops[k]]
        previous = before[LAST_VALUE, k]
        run = before[EQUAL_RUN, k]
        first = last = -1
        low = math.inf
        high = -math.inf
        count = longest = total = squares = steps = repeated = 0.0
        for i in range(y.size):
            low = y[i] if y[i] < low else low
            high = y[i] if y[i] > high else high
            if is_finite(y[i]):
                first = i if first < 0 else first
                last = i
                run = run + 1.0 if y[i] == previous else 1.0
                if run > longest:
                    longest = run
                    repeated = y[i]
                steps += (y[i] - previous) ** 2 if count else 0.0
                total += y[i] - y[first]
                squares += (y[i] - y[first]) ** 2
                previous = y[i]
                count = count + 1.0
        zeros = alike = 0
        for i in range(y.size):
            zeros += y[i] == 0.0
            alike += y[i] == repeated
        out[LAST_VALUE, k] = previous
        out[EQUAL_RUN, k] = run
        out[COUNT, k] = count
        out[LOW, k] = low
        out[HIGH, k] = high
        out[FIRST, k] = first
        out[LAST, k] = last
        out[LONGEST_RUN, k] = longest
        out[MOST_EQUAL, k] = max(zeros, alike)
        out[ROUGHNESS, k] = (
            0.5 * steps / (squares - total * total / count) if count else math.nan
        )
