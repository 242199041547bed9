"""How many rows a year has, which turns a probability into a return period.

A row with no value is time that was not observed, and a date with no row is time in which
nothing happened. So a year has the rows over the years that they span, whatever their
values, with two exceptions. Of a record that keeps to one season, only the rows in that
season count. And groups that take turns in one regular record all span that whole record.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from lwaccessor.engine.arrays import Mask, Matrix
from lwaccessor.engine.kernel_calls import Loaded
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.segments import DAY, YEAR, Clock, Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.kernels.pareto import seasons
from lwaccessor.messages import report

# A step between dates is regular within this share of the median step.
_REGULAR_WITHIN = 0.15
_LEAST_REGULAR_SHARE = 0.6
_OFF_SEASON = seasons.SHORTEST_OFF_SEASON * DAY
# A spell has under this share of a record's rows, and stray dates of its dates.
_FEW = 0.01
# Strays lie beyond a step of this share of the span, and of so many of the other steps.
_STRAY_SHARE = 0.1
_STRAY_STEPS = 25
# From date to date, counts of events vary as Poisson's do, and those of a panel far less.
_STEADY_VARIANCE = 0.25
_FEWEST_DATES = 20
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


def _before(counts: Mask | Floats) -> np.ndarray:
    return np.append(0, np.cumsum(counts))


@np.errstate(all="ignore")
def _spans(times: Floats, starts: Indices, stops: Indices) -> Floats:
    """Return the time that runs of rows span. Each date stands for one step."""
    first = np.minimum(starts, len(times) - 1)
    last = np.maximum(stops - 1, first)
    steps_before = _before(np.diff(times) != 0)
    steps = steps_before[last] - steps_before[first]
    return np.abs(times[last] - times[first]) * (steps + 1) / steps


@dataclass(frozen=True)
class _Records:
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
        spans = _spans(self.clock.times, self.segments.starts, self.segments.stops)
        return spans / self.clock.year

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


class _Seasons(NamedTuple):
    """For each series and record, the rows in its season and the years. NaN with none."""

    rows: Floats
    years: Floats


def _seasons(records: _Records, values: Matrix | None = None) -> _Seasons:
    """Find seasons in the dates, and in the gaps of any values."""
    # fmax, since events have no regular step.
    has_pause = (records.steps >= np.fmax(_OFF_SEASON, 1.5 * records.step)).any()
    if values is None and not has_pause:
        nothing = np.full((1, len(records.segments)), np.nan)
        return _Seasons(nothing, nothing)
    if values is None:
        values = np.zeros((1, records.length))
    days, year_length = _calendar_days(records.clock)
    calendar = days, (days % year_length).astype(np.int64), records.step >= _OFF_SEASON

    def call(chunk: Loaded, first_rows: Indices, out: Floats) -> Iterator[float]:
        seasons.find_seasons(*chunk, first_rows[0], *calendar, np.empty(year_length), out)
        yield 1.0

    first_rows = np.tile(records.segments.starts, (1, len(values), 1))
    found = InMemory(values, records.segments).visit(call, seasons.RESULT_ROWS, first_rows)
    return _Seasons(found[seasons.ROWS], found[seasons.SEASONS])


def _shared_records(groups: _Records) -> Indices | None:
    """Return the record that each group takes turns in, if they are cut from regular rows.

    Groups share a record if their spans overlap. Periods do not, so each is its own.
    """
    filled = np.flatnonzero(groups.sizes)
    if len(filled) < 2:
        return None
    steps = np.diff(np.sort(groups.clock.times))
    if not steps.all() or math.isnan(regular_step(steps)):
        return None
    filled = filled[np.argsort(groups.clock.times[groups.segments.starts[filled]])]
    first = groups.clock.times[groups.segments.starts[filled]]
    last = groups.clock.times[groups.segments.stops[filled] - 1]
    begins = np.append(True, first[1:] > np.maximum.accumulate(last)[:-1])
    if begins.all():
        return None
    # One short spell at an end of a record overlaps nothing, and is part of it even so.
    is_short = groups.sizes[filled] < _FEW * len(groups.steps)
    is_spell = is_short & begins & np.append(begins[1:], True)
    begins[1:] &= ~is_spell[:-1]
    begins[-1] &= ~is_spell[-1]
    records = np.zeros(len(groups.sizes), np.int64)
    records[filled] = np.cumsum(begins) - begins[0]
    return records


@np.errstate(all="ignore")
def rows_per_year(source: Source, clock: Clock, nobs: Floats) -> Floats:
    """Return the rows in a year of each fit, and report dates that put that in doubt."""
    segments = source.segments
    if not isinstance(source, InMemory):
        segments = Segments.whole(len(clock.times))
    is_undated = np.isnan(clock.times)
    runs, run_of_segment = segments.runs()
    codes = runs.codes(len(is_undated))
    own = _Records.of(codes, len(runs), clock)
    if not own.sizes.any():
        return np.full(nobs.shape, np.nan)

    least_observed = (segments.stops - segments.starts) * (1 - _OFF_SEASON / clock.year)
    values = None
    if is_undated.any() or ((nobs > 0) & (nobs < least_observed)).any():
        values = source.gaps()
    season = _seasons(own, values)
    has_season = ~np.isnan(season.years)
    rows = np.where(has_season, season.rows, own.sizes)
    years = np.where(has_season, season.years, own.years)

    whole, record_of_run = own, np.arange(len(runs))
    if not segments.overlapping and (shared := _shared_records(own)) is not None:
        record_of_run = shared
        whole = _Records.of(np.append(shared, -1)[codes], shared.max() + 1, clock)
        (in_seasons,) = _seasons(whole).years
        of_record = np.where(np.isnan(in_seasons), whole.years, in_seasons)[shared]
        # A group that comes with every summer is a season, however the record ends.
        years = np.where(season.years >= of_record - 1, years, of_record)

    rate = (rows / years)[:, run_of_segment]
    if segments.overlapping:
        keeps_rate = has_season[:, run_of_segment] & ~np.isnan(own.step)
        rate = np.where(keeps_rate, rate, _rate_of_windows(segments, clock))
    if own.step >= _OFF_SEASON:
        # Months and years differ in length, so their count is whole only to about this.
        rate = np.where(np.abs(rate - rate.round()) < 0.01, rate.round(), rate)

    fits = _Fits(whole, record_of_run[run_of_segment], np.broadcast_to(rate, nobs.shape))
    _check_pauses(fits)
    _check_repeats(fits)
    if values is not None and is_undated.any():
        # A row with neither a date nor a value is a blank line.
        undated = codes[is_undated][np.isfinite(values[:, is_undated]).any(axis=0)]
        counts = np.bincount(undated[undated >= 0], minlength=len(runs))
        rate = rate * (1 + counts / own.sizes)[run_of_segment]
        report(
            "Some rows have no date in {fits}, and were counted within the years that the "
            "others span.",
            "If they are from other years, drop them or pass per_year=.",
            where=np.broadcast_to(counts[run_of_segment] > 0, nobs.shape),
        )
    return np.broadcast_to(np.where(np.isfinite(rate), rate, np.nan), nobs.shape)


def _rate_of_windows(windows: Segments, clock: Clock) -> Floats:
    times = clock.times[windows.rows(0, len(clock.times))]
    is_dated = ~np.isnan(times)
    dated_before = _before(is_dated)
    starts = dated_before[windows.starts]
    stops = dated_before[windows.stops]
    return (stops - starts) * clock.year / _spans(times[is_dated], starts, stops)


class _Fits(NamedTuple):
    """The records that some fits' years are counted in, and the rate of each fit."""

    records: _Records
    record_of_segment: Indices
    rates: Floats

    def among(self, records: Indices) -> Mask:
        """Tell which fits are of some records."""
        return np.broadcast_to(np.isin(self.record_of_segment, records), self.rates.shape)


def _check_pauses(fits: _Fits) -> None:
    """Report steps of over a year: to a stray date, or as a hole in regular dates."""
    records = fits.records
    after = np.flatnonzero(records.steps > np.fmax(records.clock.year, 1.5 * records.step))
    if not len(after):
        return
    record = records.record_of(after)
    dates_before = _before(records.steps != 0)
    earlier = dates_before[after] - dates_before[records.segments.starts[record]]
    later = dates_before[records.segments.stops[record]] - dates_before[after]
    dates = earlier + later
    pause = records.steps[after]
    span = records.years[record] * records.clock.year
    usual = (span * (dates - 1) / dates - pause) / (dates - 2)
    is_stray = np.minimum(earlier, later) <= np.maximum(2, _FEW * dates)
    is_stray &= (pause > _STRAY_SHARE * span) & (pause > _STRAY_STEPS * usual)
    if is_stray.any():
        strays = np.where(earlier < later, after - 1, after)[is_stray]
        report(
            "The date {example} lies far from all the others in {fits}, which stretches "
            "the years and makes levels too mild.",
            "Correct that date, or pass per_year=.",
            where=fits.among(record[is_stray]),
            example=records.date(strays[0]),
        )
    holes = after[~is_stray]
    if len(holes) and not math.isnan(records.step):
        report(
            "The dates leave a hole of over a year ({example}) in {fits}, which counts as "
            "time in which nothing happened and makes levels too mild.",
            "If it was not observed, reindex so that its rows are NaN, or pass per_year=.",
            where=fits.among(record[~is_stray]),
            example=f"{records.date(holes[0] - 1)} to {records.date(holes[0])}",
        )


def _check_repeats(fits: _Fits) -> None:
    """Report records that have every date several times over, as an ensemble does."""
    records = fits.records
    firsts = np.flatnonzero(records.steps != 0)
    if len(firsts) == len(records.steps) or math.isnan(records.step):
        return
    counts = np.diff(firsts, append=len(records.steps))
    changes = np.where(np.isnan(records.steps[firsts]), 0, np.diff(counts, prepend=0))
    record = records.record_of(firsts)
    dates = np.bincount(record, minlength=len(records.sizes))
    variance = np.bincount(record, changes**2, len(dates)) / (2 * (dates - 1))
    repeats = records.sizes / dates
    is_steady = (dates >= _FEWEST_DATES) & (variance < _STEADY_VARIANCE * repeats)
    is_panel = (repeats >= 1.5) & (is_steady | ((dates > 2) & (variance == 0)))
    where = fits.among(np.flatnonzero(is_panel))
    each = (fits.rates / repeats[fits.record_of_segment])[where & ~np.isnan(fits.rates)]
    if len(each):
        report(
            "Every date comes several times in {fits}, as with ensemble members or "
            "stations, so a return period is that of any one of them exceeding the level.",
            "For that of each, pass per_year={example}.",
            where=where,
            example=f"{each[0]:.5g}",
        )
