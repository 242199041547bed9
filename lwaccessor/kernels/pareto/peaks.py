"""The peaks of each segment: the values that are the most extreme within a gap."""

import math

from lwaccessor.kernels.compiler import Floats, Indices, helper, inline, kernel
from lwaccessor.kernels.special.vector_math import is_finite


@inline
def _turned(value: float, side: float) -> float:
    return side * value if is_finite(value) else -math.inf


@helper
def _peaks_of(
    y: Floats, times: Floats, series: Indices, side: float, gap: float, out: Floats
) -> int:
    """Write the peaks of one segment, the first of equals, and return how many they are.

    A value that no later one within the gap beats rules out all those. So such values lie
    more than a gap apart, and the looks back from them visit each row only once.
    """
    count = row = 0
    while row < y.size:
        value = _turned(y[row], side)
        later = row + 1
        is_peak = value > -math.inf
        while is_peak and later < y.size:
            if series[later] != series[row] or not times[later] - times[row] <= gap:
                break
            if _turned(y[later], side) > value:
                is_peak = False
            else:
                later += 1
        earlier = row - 1
        while is_peak and earlier >= 0:
            if series[earlier] != series[row] or not times[row] - times[earlier] <= gap:
                break
            is_peak = _turned(y[earlier], side) < value
            earlier -= 1
        if is_peak:
            out[count] = y[row]
            count += 1
        row = later
    return count


@kernel
def find_peaks(
    values: Floats,
    starts: Indices,
    stops: Indices,
    first_rows: Indices,
    times: Floats,
    series: Indices,
    side: float,
    gap: float,
    peaks: Floats,
    edges: Indices,
) -> None:
    """Write the peaks of segment k to peaks[edges[k]:edges[k + 1]].

    Its rows' times, and the series that they are of, begin at first_rows[k].
    """
    edges[0] = 0
    for k in range(starts.size):
        row = first_rows[k]
        y = values[starts[k] : stops[k]]
        count = _peaks_of(y, times[row:], series[row:], side, gap, peaks[edges[k] :])
        edges[k + 1] = edges[k] + count
