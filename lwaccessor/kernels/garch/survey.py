"""What the order of a series' values says: where it begins and ends, and what it holds."""

import math

from lwaccessor.kernels.compiler import Floats, Indices, kernel
from lwaccessor.kernels.special.vector_math import is_finite

# The rows of the results. The first two are also given, from the values before.
LAST_VALUE, EQUAL_RUN, FIRST, LAST, COUNT, LONGEST_RUN, MOST_EQUAL, ROUGHNESS = range(8)
SURVEY_ROWS = 8


@kernel
def survey_series(
    values: Floats, starts: Indices, stops: Indices, before: Floats, out: Floats
) -> None:
    """Describe the finite values of each segment in out[:, k].

    FIRST and LAST count from the segment's start. ROUGHNESS is about one minus the lag-1
    autocorrelation. MOST_EQUAL counts the zeros, or else the value of the longest run.
    """
    for k in range(starts.size):
        y, previous, run = (
            values[starts[k] : stops[k]],
            before[LAST_VALUE, k],
            before[EQUAL_RUN, k],
        )
        first = last = -1
        count = longest = total = squares = steps = repeated = 0.0
        for i in range(y.size):
            if is_finite(y[i]):
                first, last = i if first < 0 else first, i
                run = run + 1.0 if y[i] == previous else 1.0
                if run > longest:
                    longest, repeated = run, y[i]
                steps += (y[i] - previous) ** 2 if count else 0.0
                total += y[i] - y[first]
                squares += (y[i] - y[first]) ** 2
                previous, count = y[i], count + 1.0
        zeros = alike = 0
        for i in range(y.size):
            zeros += y[i] == 0.0
            alike += y[i] == repeated
        out[LAST_VALUE, k], out[EQUAL_RUN, k], out[COUNT, k] = previous, run, count
        out[FIRST, k], out[LAST, k], out[LONGEST_RUN, k] = first, last, longest
        out[MOST_EQUAL, k] = max(zeros, alike)
        out[ROUGHNESS, k] = (
            0.5 * steps / (squares - total * total / count) if count else math.nan
        )
