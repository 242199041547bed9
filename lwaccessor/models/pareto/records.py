"""Rows with dates as records in time: their steps, their spans and their seasons."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from lwaccessor.engine.arrays import Floats, Indices, Mask, Matrix
from lwaccessor.engine.kernel_calls import Loaded
from lwaccessor.engine.segments import DAY, YEAR, Clock, Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.kernels.pareto import seasons

# A step between dates is regular within this share of the median step.
_REGULAR_WITHIN = 0.15
_LEAST_REGULAR_SHARE = 0.6
OFF_SEASON = seasons.SHORTEST_OFF_SEASON * DAY
# The first day of each month, in a year that has a 29 February.
_MONTH_STARTS = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def regular_step(steps: Floats) -> float:
    """Return the step between dates that most of some steps are close to, or NaN."""
    steps = steps[steps > 0]
    if not len(steps):
        return math.nan
    usual = float(np.median(steps))
    share = np.mean(np.abs(steps - usual) < _REGULAR_WITHIN * usual)
    return usual if share >= _LEAST_REGULAR_SHARE else math.nan


def count_before(counts: Mask | Floats) -> np.ndarray:
    """Return the sum of the counts before each position, and last that of all."""
    return np.append(0, np.cumsum(counts))


@np.errstate(all="ignore")
def spans(times: Floats, starts: Indices, stops: Indices) -> Floats:
    """Return the time that runs of rows span. Each date stands for one step."""
    first = np.minimum(starts, len(times) - 1)
    last = np.maximum(stops - 1, first)
    steps_before = count_before(np.diff(times) != 0)
    steps = steps_before[last] - steps_before[first]
    return np.abs(times[last] - times[first]) * (steps + 1) / steps


class OwnSteps(NamedTuple):
    """The steps between the dates of each record."""

    shortest: Floats
    longest: Floats
    is_regular: Mask
    # How many steps are longer than the shortest.
    breaks: Floats


@dataclass(frozen=True)
class Records:
    """The dated rows of some records, each in the order of time."""

    # Its order lists only those rows, and its clock is theirs in that order.
    segments: Segments
    clock: Clock
    # How many rows the data has.
    length: int

    @classmethod
    def of(cls, codes: Indices, count: int, clock: Clock) -> Self:
        """Gather the rows of each code. -1 is that of none."""
        rows = np.flatnonzero((codes >= 0) & ~np.isnan(clock.times))
        rows = rows[np.argsort(clock.times[rows], kind="stable")]
        by_code = Segments.from_codes(codes[rows], count)
        rows = rows[by_code.rows(0, len(rows))]
        return cls(Segments.between(by_code.owned, rows), clock.take(rows), len(codes))

    @property
    def sizes(self) -> Indices:
        """How many rows each has."""
        return self.segments.stops - self.segments.starts

    @cached_property
    def years(self) -> Floats:
        """How many years each spans."""
        lengths = spans(self.clock.times, self.segments.starts, self.segments.stops)
        return lengths / self.clock.year

    @cached_property
    def steps(self) -> Floats:
        """How long after the row before each row is: NaN for the first of a record."""
        steps = np.diff(self.clock.times, prepend=np.nan)
        steps[self.segments.starts[self.sizes > 0]] = np.nan
        return steps

    @cached_property
    def step(self) -> float:
        """The step of regular dates, or NaN for those of events."""
        return regular_step(self.steps)

    @cached_property
    def own_steps(self) -> OwnSteps:
        """The shortest and the longest step of each, and whether it is regular alone."""
        starts = self.segments.starts[self.sizes > 0]
        shortest, longest, usual = np.full((3, len(self.sizes)), np.nan)
        shortest[self.sizes > 0] = np.fmin.reduceat(self.steps, starts)
        longest[self.sizes > 0] = np.fmax.reduceat(self.steps, starts)
        is_usual = self.steps < (1 + _REGULAR_WITHIN) * np.repeat(shortest, self.sizes)
        usual[self.sizes > 0] = np.add.reduceat(is_usual, starts, dtype=float)
        is_regular = usual >= _LEAST_REGULAR_SHARE * self.sizes
        return OwnSteps(shortest, longest, is_regular, self.sizes - 1 - usual)

    def record_of(self, rows: Indices) -> Indices:
        """Return the record that each of some rows is in."""
        return np.searchsorted(self.segments.stops, rows, side="right")

    def date(self, row: int) -> str:
        """Write the date of a row, or in a model's own calendar its year."""
        time = self.clock.calendar_times[row]
        if self.clock.year != YEAR:
            return str(int(1970 + time // self.clock.year))
        return str(np.datetime64(int(time // DAY), "D"))


def _calendar_days(clock: Clock) -> tuple[Floats, int]:
    """Return the days by a calendar whose years are equally long, and that length."""
    times = clock.calendar_times
    if clock.year != YEAR:
        return times / DAY, round(clock.year / DAY)
    months = times.astype(np.int64).view("M8[us]").astype("M8[M]")
    within_month = (times - months.astype("M8[us]").astype(np.int64)) / DAY
    years, month = np.divmod(months.astype(np.int64), 12)
    return 366 * years + _MONTH_STARTS[month] + within_month, 366


class Seasons(NamedTuple):
    """For each series and record, the rows in its season and the years. NaN with none."""

    rows: Floats
    years: Floats
    # The rows from the first value to the last, but for those outside any season.
    watched_rows: Floats


def seasons_of(records: Records, values: Matrix | None = None) -> Seasons:
    """Find seasons in the dates, and in the gaps of any values."""
    # fmax, since events have no regular step.
    has_pause = (records.steps >= np.fmax(OFF_SEASON, 1.5 * records.step)).any()
    if values is None and not has_pause:
        nothing = np.full((1, len(records.segments)), np.nan)
        return Seasons(nothing, nothing, nothing)
    if values is None:
        values = np.zeros((1, records.length))
    days, year_length = _calendar_days(records.clock)
    calendar = days, (days % year_length).astype(np.int64), records.step >= OFF_SEASON

    def call(chunk: Loaded, first_rows: Indices, out: Floats) -> Iterator[float]:
        seasons.find_seasons(*chunk, first_rows[0], *calendar, np.empty(year_length), out)
        yield 1.0

    first_rows = np.tile(records.segments.starts, (1, len(values), 1))
    found = InMemory(values, records.segments).visit(call, seasons.RESULT_ROWS, first_rows)
    return Seasons(found[seasons.ROWS], found[seasons.SEASONS], found[seasons.WATCHED_ROWS])
