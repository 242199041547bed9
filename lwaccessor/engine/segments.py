"""Segments: what columns, groups, windows and grid cells have in common.

Data is a 2-D array with a *series* for each column or grid cell. `Segments` says which
runs of rows are fitted, and is the same for every series. Estimates then have the shape
(series, segments).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise, product
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lwaccessor.engine.arrays import Floats, Indices, Matrix
from lwaccessor.engine.memory import for_kernel
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels.drivers.indexing import (
    count_codes,
    find_chunk_starts,
    order_by_code,
)

# Work is cut by these sizes alone, so results do not depend on the number of threads.
CHUNK_VALUES = 1 << 17
# A segment longer than this is shared among the threads.
LONG_SEGMENT = 1 << 18
_CHUNK_WINDOWS = 1 << 12
_LONGEST_RUN = 1 << 20
_PAGE_BYTES = 4096
_TILE_ROWS = 256

_MOST_KEPT = 1 << 25


# In microseconds.
MINUTE = 60e6
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365.25 * DAY


class Clock(NamedTuple):
    """When each row was: microseconds since 1970 in UTC, or else its numeric label."""

    times: Floats
    is_dated: bool
    # What to add to the last time for the local one, or NaN if there is no time zone.
    utc_offset: float = np.nan
    # Which series each row is of, where the rows hold several, as those of a long panel do.
    series: Indices | None = None
    year: float = YEAR
    # The times as local clocks showed them, if there is a time zone.
    local: Floats | None = None
    # The column that the dates were taken from, if that was a guess and they have no order.
    doubted: str = ""
    # For rows with no dates, what the user could do about labels that come close.
    why_undated: str = ""

    def take(self, rows: slice | Indices) -> "Clock":
        """Return the clock of some rows."""
        return self._replace(
            times=self.times[rows],
            series=None if self.series is None else self.series[rows],
            local=None if self.local is None else self.local[rows],
        )

    @property
    def calendar_times(self) -> Floats:
        """The times by which every day has 24 hours."""
        return self.times if self.local is None else self.local


# That of rows with no labels at all.
NO_TIMES = Clock(np.empty(0), is_dated=False)

# Finds the clock, which takes a pass over the labels, only if it is asked for.
FindClock: TypeAlias = Callable[[], Clock | None]


def no_clock() -> None:
    """Say that the rows have no times."""


@dataclass(frozen=True)
class Segments:
    """Runs of rows, starts[k]:stops[k], after the rows are put in `order`."""

    starts: Indices
    stops: Indices
    # Row owned[k] up to owned[k + 1] takes the parameters of segment k in a transform.
    owned: Indices
    order: Indices | None = None
    overlapping: bool = False
    min_count: int = 0
    # For windows in groups, the first window of each group.
    group_starts: Indices | None = None

    def __len__(self) -> int:
        return len(self.starts)

    @classmethod
    def between(cls, edges: Indices, order: Indices | None = None) -> Self:
        """Make segments that follow one another."""
        return cls(edges[:-1], edges[1:], edges, order)

    @staticmethod
    @lru_cache(maxsize=8)
    def whole(rows: int) -> "Segments":
        """Make one segment of all the rows."""
        return Segments.between(np.array([0, rows], np.int64))

    @classmethod
    def from_codes(cls, codes: Indices, groups: int) -> Self:
        """Make a segment for each group. Rows with code -1 go last, and into none."""
        codes = np.require(codes, np.int64, ["C"]).view()
        codes.setflags(write=False)
        sizes = np.zeros(groups + 1, np.int64)
        is_in_order = count_codes(codes, sizes)
        edges = np.append(0, np.cumsum(sizes[:groups]))
        if is_in_order:
            return cls.between(edges)
        order = np.empty(len(codes), np.int64)
        order_by_code(codes, edges.copy(), order)
        return cls.between(edges, order)

    @property
    def is_forecast(self) -> bool:
        """Whether these are windows that each end before the row that they stand for."""
        return self.overlapping and bool((self.stops <= self.owned[:-1]).all())

    def rows(self, start: int, stop: int) -> slice | Indices:
        """Return the original rows at a stretch of the ordered ones."""
        if self.order is None:
            return slice(start, stop)
        return self.order[start:stop]

    def codes(self, rows: int) -> Indices:
        """Return the segment of each of so many original rows, or -1. Not for windows."""
        codes = np.full(rows, -1)
        sizes = self.stops - self.starts
        codes[self.rows(0, sizes.sum())] = np.repeat(np.arange(len(sizes)), sizes)
        return codes

    def original(self, positions: Indices) -> Indices:
        """Return the original rows at some positions of the ordered ones."""
        if self.order is None:
            return positions
        return self.order[positions]

    def group_bounds(self) -> tuple[Indices, Indices]:
        """Return the first window of each group, and the one after its last."""
        starts = self.group_starts
        if starts is None:
            starts = np.zeros(1, np.int64)
        return starts, np.append(starts[1:], len(self))[: len(starts)]

    def runs(self) -> tuple["Segments", Indices]:
        """Return the groups of rows that windows slide in, and the group of each window.

        Segments that do not overlap are their own.
        """
        if not self.overlapping:
            return self, np.arange(len(self))
        first, last = self.group_bounds()
        edges = self.owned[np.append(first, len(self))]
        group_of_window = np.repeat(np.arange(len(first)), last - first)
        return Segments.between(edges, self.order), group_of_window

    def in_time_order(self, clock: Clock) -> "Segments":
        """Return the segments with their rows by series, and then by time. Windows stay."""
        if self.overlapping:
            return self
        rows = self.rows(0, int(self.owned[-1]))
        is_in_order = ~(np.diff(clock.times[rows]) < 0)
        keys: list[np.ndarray] = [clock.times]
        if clock.series is not None:
            change = np.diff(clock.series[rows])
            is_in_order = (change > 0) | ((change == 0) & is_in_order)
            keys.append(clock.series)
        inner_starts = self.starts[(self.starts > 0) & (self.starts <= len(is_in_order))]
        is_in_order[inner_starts - 1] = True
        if is_in_order.all():
            return self
        codes = self.codes(len(clock.times))
        keys.append(np.where(codes < 0, len(self), codes))
        return replace(self, order=np.lexsort(keys))

    def edges(self) -> list[int]:
        """Return the segments at which chunks of work begin, and the end."""
        if len(self) <= 1:
            return [0, 1] if len(self) else [0]
        if self.overlapping:
            edges = np.empty(len(self), np.int64)
            found = find_chunk_starts(
                self.starts, self.stops, _CHUNK_WINDOWS, _LONGEST_RUN, edges
            )
            return [0, *edges[:found].tolist(), len(self)]
        # An empty segment costs a little too.
        sizes = self.stops - self.starts
        load = np.cumsum(sizes + 8) // CHUNK_VALUES
        ends = (np.diff(load) > 0) | (sizes[:-1] > LONG_SEGMENT)
        return [0, *(np.flatnonzero(ends) + 1).tolist(), len(self)]


@dataclass(frozen=True)
class Chunk:
    """Some segments of some series: the work of one kernel call."""

    series: slice
    chosen: slice
    # Whether it is one segment of one series, so long that the threads should share it.
    is_long: bool = False

    def load(
        self, values: Matrix, segments: Segments, ordered: Matrix | None = None
    ) -> tuple[Floats, Indices, Indices]:
        """Return the chunk's values in one buffer, and its segments' bounds in that."""
        starts = segments.starts[self.chosen]
        stops = segments.stops[self.chosen]
        first = int(starts[0] if len(starts) == 1 else starts.min())
        last = int(stops[0] if len(stops) == 1 else stops.max())
        if ordered is None:
            block = take(values, self.series, segments.rows(first, last))
        else:
            block = ordered[self.series, first:last]
        if first or len(block) > 1:
            shifts = np.arange(len(block))[:, None] * (last - first) - first
            starts = (starts + shifts).ravel()
            stops = (stops + shifts).ravel()
        return for_kernel(block), starts, stops

    def share_of(self, array: NDArray[Any]) -> NDArray[Any]:
        """Return the chunk's share of an array that ends in (series, segments)."""
        return array[..., self.series, self.chosen]


def take(values: Matrix, series: slice, rows: slice | Indices) -> Matrix:
    """Return a block of series and rows."""
    block = values[series]
    if not isinstance(rows, slice):
        # take is the quicker, but would first copy all of a strided array.
        if block.flags.c_contiguous:
            return block.take(rows, axis=1)
        return block[:, rows]
    block = block[:, rows]
    if len(block) == 1 or block.strides[1] < _PAGE_BYTES:
        return block
    # Each row lies on a page of its own, so turn only as many at once as stay in cache.
    turned = np.empty(block.shape, block.dtype)
    for first in range(0, block.shape[1], _TILE_ROWS):
        turned[:, first : first + _TILE_ROWS] = block[:, first : first + _TILE_ROWS]
    return turned


def series_blocks(series: int, load: int) -> Iterator[slice]:
    """Cut the series, each of which holds `load` values, into blocks of a chunk's size."""
    count = max(1, CHUNK_VALUES // max(load, 1))
    return (slice(start, min(start + count, series)) for start in range(0, series, count))


def in_order(values: Matrix, segments: Segments) -> Matrix | None:
    """Return the values with each segment's rows together, if that is worth keeping.

    Gathering scattered rows takes half as long as fitting them, and most calls go over
    them more than once.
    """
    if segments.order is None or not CHUNK_VALUES < values.size <= _MOST_KEPT:
        return None
    ordered = np.empty(values.shape, values.dtype)
    count = values.shape[1]

    def gather(corner: tuple[slice, int]) -> None:
        series, start = corner
        stop = start + CHUNK_VALUES
        ordered[series, start:stop] = take(values, series, segments.rows(start, stop))

    corners = product(series_blocks(len(values), count), range(0, count, CHUNK_VALUES))
    run_all(gather, list(corners))
    return ordered


def chunks(series: int, segments: Segments) -> list[Chunk]:
    """Cut the work of fitting into chunks."""
    found = []
    for first, last in pairwise(segments.edges()):
        span = int(segments.stops[last - 1] - segments.starts[first])
        per_segment = CHUNK_VALUES // _CHUNK_WINDOWS if segments.overlapping else 8
        load = max(span, per_segment * (last - first))
        long = span > LONG_SEGMENT and last - first == 1 and not segments.overlapping
        found += [Chunk(b, slice(first, last), long) for b in series_blocks(series, load)]
    return found
