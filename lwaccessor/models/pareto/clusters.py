"""Extremes that come in clusters, as the days of one flood do, and their peaks."""

import datetime
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lwaccessor.engine.arrays import Floats, Indices
from lwaccessor.engine.kernel_calls import Loaded
from lwaccessor.engine.memory import for_kernel
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.segments import DAY, HOUR, Clock, Segments
from lwaccessor.engine.sources import InMemory, in_memory
from lwaccessor.kernels.pareto.peaks import find_peaks
from lwaccessor.messages import report
from lwaccessor.models.pareto.checks import required_clock
from lwaccessor.models.pareto.records import regular_step

_LONGEST_STEP_FOR_A_WEEK = 3.5 * DAY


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
        # Room for those of the stretches that windows share, and for a copy for each.
        peaks = np.empty(2 * int((stops - starts).sum()))
        bounds = np.empty(len(starts), np.int64), np.empty(len(starts), np.int64)
        rows = first_rows, self.times, self.series
        work = np.empty(len(values) + 1, np.int64)
        find_peaks(*chunk, *rows, float(self.side), self.gap, work, peaks, *bounds)
        return for_kernel(peaks), *bounds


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
    if gap.is_time and count:
        clock = required_clock(data, "gap is a span of time", "give it in rows")
    peaks = Peaks(side, gap.size, np.arange(count, dtype=float), np.zeros(count, np.int64))
    if clock is None:
        return data, peaks
    data = in_time_order(data, clock)
    clock = clock.take(data.segments.rows(0, count))
    if clock.series is not None:
        peaks = replace(peaks, series=np.array(clock.series, np.int64))
    if gap.is_time:
        peaks = _in_time(peaks, clock, data.segments)
    return data, peaks


def _in_time(peaks: Peaks, clock: Clock, segments: Segments) -> Peaks:
    """Measure the gap by the rows' dates, and report one that is too short to join any."""
    steps = np.diff(clock.times)
    is_within_run = np.diff(peaks.series) == 0
    run_starts = segments.runs()[0].starts
    is_within_run[run_starts[(run_starts > 0) & (run_starts <= len(steps))] - 1] = False
    steps = steps[is_within_run & (steps >= 0)]
    shortest = steps.min(initial=np.inf)
    gap = peaks.gap
    times = clock.times
    if gap % DAY == 0:
        times = clock.calendar_times
        # Local midnights that are stored in UTC are 25 hours apart once a year.
        if shortest >= DAY - HOUR:
            gap += HOUR
    step = regular_step(steps) if shortest > 0 else 0.0
    apart = np.fmax(shortest, step)
    if len(steps) and gap < apart:
        report(
            f"gap= is {_span(peaks.gap)}, and the rows are {_span(apart)} "
            "or more apart, so it joins nothing.",
            f"Pass the length of a cluster, as a time or in rows: gap={suited_gap(apart)}.",
        )
    return replace(peaks, gap=gap, times=np.array(times))


def _span(microseconds: float) -> str:
    return str(datetime.timedelta(microseconds=microseconds)).removesuffix(", 0:00:00")


def suited_gap(step: float) -> str:
    """Return a value of ``gap=`` that would join some rows which are a step apart."""
    return "3" if step > _LONGEST_STEP_FOR_A_WEEK else '"7D"'
