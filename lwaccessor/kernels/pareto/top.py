"""The largest values of a segment, in falling order, kept current as a window slides.

Values are taken times `side`, so that the tail of interest is always the upper one. Those
above a floor stand in a buffer. Those on the floor, or at the limit, are only counted.
"""

import math

import numpy as np

from lwaccessor.kernels.compiler import Floats, Record, helper, inline, pasted, summing
from lwaccessor.kernels.special.vector_math import LARGEST, is_finite

TOP = np.dtype(
    [
        ("side", "f8"),
        ("limit", "f8"),
        ("threshold", "f8"),  # NaN unless it is given
        ("wanted", "f8"),  # the tail's count of values, or under 1 their share, or NaN
        ("floor", "f8"),
        ("size", "i8"),  # values above the floor
        ("ties", "i8"),  # values on it
        ("censored", "i8"),  # values at or beyond the limit
        ("above", "i8"),  # the other values beyond a given threshold
        ("is_sorted", "i8"),  # whether the buffer has all uncensored values in order
    ]
)


@inline
def ranked(top: Record, buffer: Floats, rank: int) -> float:
    """Return the uncensored value that has so many before it."""
    return buffer[rank] if rank < top.size else top.floor


@summing
def recount(top: Record, values: Floats) -> None:
    """Count a new segment's values at the limit and beyond the threshold; hold none."""
    side = top.side
    limit = top.limit
    threshold = top.threshold
    censored = above = 0
    for i in range(values.size):
        value = side * values[i]
        censored += (limit <= value) & (value <= LARGEST)
        above += (threshold < value) & (value < limit)
    top.censored = censored
    top.above = above
    top.size = 0
    top.ties = 0
    top.floor = math.inf


@helper
def _sink(heap: Floats, size: int, at: int, value: float) -> None:
    """Put a value into a heap whose least is first, from a place downward."""
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += heap[min(child + 1, size - 1)] < heap[child]
        if heap[child] >= value:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = value


@pasted
def _sort_largest(top: Record, values: Floats, wanted: int, buffer: Floats) -> int:
    """Put up to `wanted` uncensored values in falling order; return how many there are."""
    side = top.side
    limit = top.limit
    held = row = 0
    while row < values.size and held < wanted:
        buffer[held] = side * values[row]
        held += -LARGEST <= buffer[held] < limit
        row += 1
    for at in range(held // 2 - 1, -1, -1):
        _sink(buffer, held, at, buffer[at])
    for value in values[row:]:
        if buffer[0] < side * value < limit:
            _sink(buffer, held, 0, side * value)
    for last in range(held - 1, 0, -1):
        least = buffer[0]
        _sink(buffer, last, 0, buffer[last])
        buffer[last] = least
    return held


@helper
def select(top: Record, values: Floats, wanted: int, buffer: Floats) -> None:
    """Hold the `wanted` largest uncensored values, without sorting the rest."""
    held = wanted if top.is_sorted else _sort_largest(top, values, wanted, buffer)
    side = top.side
    floor = buffer[max(held - 1, 0)]
    ties = 0
    while held > 0 and buffer[held - 1] == floor:
        held -= 1
    for i in range(values.size):
        ties += side * values[i] == floor
    top.floor = floor
    top.size = held
    top.ties = ties


@helper
def update(top: Record, values: Floats, sign: int, buffer: Floats) -> float:
    """Add values, or with sign -1 take them away. Returns the greatest of them."""
    greatest = -math.inf
    for raw in values:
        value = top.side * raw
        if not is_finite(value):
            continue
        greatest = max(greatest, value)
        top.above += sign * (top.threshold < value < top.limit)
        if value >= top.limit:
            top.censored += sign
        elif value == top.floor:
            top.ties += sign
        elif value > top.floor:
            at = top.size if sign > 0 else top.size - 1
            # From the small end, each value moves one place, until the right one is met.
            if sign > 0:
                while at > 0 and buffer[at - 1] < value:
                    buffer[at] = buffer[at - 1]
                    at = at - 1
                buffer[at] = value
            else:
                moving = buffer[at]
                while moving != value:
                    at -= 1
                    moving, buffer[at] = buffer[at], moving
            top.size += sign
    return greatest
