"""Extremes that come in clusters, as the days of one flood do, and their peaks."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from lwaccessor.engine.arrays import Mask
from lwaccessor.engine.kernel_calls import Loaded
from lwaccessor.engine.memory import for_kernel
from lwaccessor.engine.segments import Clock
from lwaccessor.engine.sources import InMemory, Source, in_memory
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.kernels.pareto.peaks import find_peaks

# So many of the exceedances must directly follow another, far beyond chance.
_LEAST_SHARE = 0.25
_LEAST_FOLLOWERS = 5
_CHANCE = 1e-4


class Gap(NamedTuple):
    """How far a peak must stand out on either side: in rows, or in microseconds."""

    size: float
    is_time: bool


@dataclass(frozen=True)
class Peaks:
    """What finds the peaks in segments whose rows are in order."""

    side: int
    gap: float
    times: Floats
    series: Indices

    def of(self, chunk: Loaded, first_rows: Indices) -> Loaded:
        """Return a chunk with only the peaks of each segment."""
        values, starts, stops = chunk
        peaks = np.empty(int((stops - starts).sum()))
        edges = np.empty(len(starts) + 1, np.int64)
        rows = first_rows, self.times, self.series
        find_peaks(values, starts, stops, *rows, float(self.side), self.gap, peaks, edges)
        return for_kernel(peaks), edges[:-1], edges[1:]


def in_time_order(source: InMemory, clock: Clock) -> InMemory:
    """Return a source whose segments have their rows by series, and then by time."""
    segments = source.segments.in_time_order(clock)
    if segments is source.segments:
        return source
    return replace(source, segments=segments, ordered=None)


def with_peaks(source: Source, side: int, gap: Gap) -> tuple[InMemory, Peaks]:
    """Put the rows in order, and return them with what finds their peaks."""
    data = in_memory(source, "gap=")
    count = data.values.shape[1]
    clock = data.clock()
    if gap.is_time and count and not (clock and clock.is_dated):
        raise ValueError(
            "gap is a span of time, and the rows have no dates; give it in rows"
        )
    times = np.arange(count, dtype=float)
    series = np.zeros(count, np.int64)
    if clock is not None:
        data = in_time_order(data, clock)
        rows = data.segments.rows(0, count)
        if gap.is_time:
            times = np.array(clock.times[rows])
        if clock.series is not None:
            series = np.array(clock.series[rows], np.int64)
    return data, Peaks(side, gap.size, times, series)


@np.errstate(all="ignore")
def are_clustered(followers: Floats, exceedances: Floats, nobs: Floats) -> Mask:
    """Tell where too many exceedances directly follow another."""
    suspect = followers >= np.maximum(_LEAST_SHARE * exceedances, _LEAST_FOLLOWERS)
    if suspect.any():
        count = exceedances[suspect]
        chance = scipy.special.bdtrc(
            followers[suspect] - 1, count.astype(np.int64), count / nobs[suspect]
        )
        suspect[suspect] = chance < _CHANCE / suspect.size
    return suspect
