"""The peaks of each segment: the values that are the most extreme within a gap."""

import math

from lwaccessor.kernels.compiler import Floats, Indices, helper, inline, kernel
from lwaccessor.kernels.special.vector_math import is_finite


@inline
def _turned(value: float, side: float) -> float:
    return side * value if is_finite(value) else -math.inf


@inline
def _is_within(
    times: Floats, series: Indices, gap: float, earlier: int, later: int
) -> bool:
    return series[earlier] == series[later] and times[later] - times[earlier] <= gap


@helper
def _look_around(
    y: Floats, times: Floats, series: Indices, side: float, gap: float, row: int
) -> tuple[bool, int]:
    """Tell whether a row is a peak, the first of equals; return the next that may be."""
    value = _turned(y[row], side)
    later = row + 1
    if value == -math.inf:
        return False, later
    while later < y.size and _is_within(times, series, gap, row, later):
        if _turned(y[later], side) > value:
            return False, later
        later += 1
    earlier = row - 1
    while earlier >= 0 and _is_within(times, series, gap, earlier, row):
        if _turned(y[earlier], side) >= value:
            return False, later
        earlier -= 1
    return True, later


@helper
def _peak_rows(
    y: Floats, times: Floats, series: Indices, side: float, gap: float, out: Indices
) -> int:
    """Write the rows of the peaks of some values, and return how many they are.

    A value that no later one within the gap beats rules out all those. So such values lie
    more than a gap apart, and the looks back from them visit each row only once.
    """
    count = row = 0
    while row < y.size:
        is_peak, later = _look_around(y, times, series, side, gap, row)
        out[count] = row
        count += is_peak
        row = later
    return count


@helper
def _greatest_at_ends(
    y: Floats, times: Floats, series: Indices, side: float, gap: float
) -> tuple[int, int]:
    """Return the rows of the greatest values within a gap of the first row and the last."""
    end = y.size - 1
    first = row = 0
    while row <= end and _is_within(times, series, gap, 0, row):
        first = row if _turned(y[row], side) > _turned(y[first], side) else first
        row += 1
    last = row = end
    while row >= 0 and _is_within(times, series, gap, row, end):
        last = row if _turned(y[row], side) >= _turned(y[last], side) else last
        row -= 1
    return first, last


@inline
def _slides(starts: Indices, stops: Indices, k: int) -> bool:
    return starts[k - 1] <= starts[k] < stops[k - 1] <= stops[k]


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
    rows: Indices,
    peaks: Floats,
    peak_starts: Indices,
    peak_stops: Indices,
) -> None:
    """Write the peaks of segment k to peaks[peak_starts[k]:peak_stops[k]].

    Its rows' times, and the series that they are of, begin at first_rows[k]. Windows that
    overlap share one search of the stretch that they cover, whose peaks' `rows` are noted.
    A window has all of those within it, and at each end perhaps one whose better it cuts
    off. Only then does it get a copy of its own.
    """
    written = origin = shared = found = begin = end = shared_until = 0
    for k in range(starts.size):
        when = times[first_rows[k] :]
        whose = series[first_rows[k] :]
        if k >= shared_until:
            shared_until = k + 1
            while shared_until < starts.size and _slides(starts, stops, shared_until):
                shared_until += 1
            origin = starts[k]
            stretch = values[origin : stops[shared_until - 1]]
            found = _peak_rows(stretch, when, whose, side, gap, rows)
            shared = written
            for position in range(found):
                peaks[shared + position] = stretch[rows[position]]
            written += found
            begin = end = 0
        offset = starts[k] - origin
        y = values[starts[k] : stops[k]]
        while begin < found and rows[begin] < offset:
            begin += 1
        while end < found and rows[end] < offset + y.size:
            end += 1
        peak_starts[k] = shared + begin
        peak_stops[k] = shared + end
        if not y.size:
            continue
        own = written
        first, last = _greatest_at_ends(y, when, whose, side, gap)
        for end_number, row in enumerate((first, last)):
            is_known = end_number == 1 and last == first
            if begin < end:
                is_known |= row + offset in (rows[begin], rows[end - 1])
            if not is_known and _look_around(y, when, whose, side, gap, row)[0]:
                peaks[written] = y[row]
                written += 1
        if written > own:
            for position in range(begin, end):
                peaks[written] = peaks[shared + position]
                written += 1
            peak_starts[k] = own
            peak_stops[k] = written
