"""How many rows a year has, which turns a probability into a return period.

A row with no value is time that was not observed, and a date with no row is time in which
nothing happened. So a year has the rows over the years that they span, whatever their
values, with two exceptions. Of a record that keeps to one season, only the rows in that
season count. And groups that take turns in one regular record all span that whole record.
"""

import math
from typing import NamedTuple

import numpy as np

from lwaccessor.engine.arrays import Floats, Indices, Mask, Matrix
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.segments import DAY, Clock, Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.messages import report
from lwaccessor.models.pareto import year_checks
from lwaccessor.models.pareto.records import (
    OFF_SEASON,
    Records,
    count_before,
    regular_step,
    seasons_of,
    spans,
)

# A spell has under this share of a record's rows.
_FEW = 0.01
# A step of so many times the usual one is a break, unless it is a weekend or a holiday.
_BREAK = 1.5
_LONGEST_HOLIDAY = 5 * DAY
# A period of under so many years cannot show a season by itself.
_FEWEST_YEARS = 2


def _merged_step(groups: Records) -> float:
    """Return the step of all the groups' rows together, if they are one regular record."""
    if np.count_nonzero(groups.sizes) < 2:
        return math.nan
    steps = np.diff(np.sort(groups.clock.times))
    step = regular_step(steps)
    # Stations that are read at other hours put rows in between each other's.
    return step if steps.min() * _BREAK > step else math.nan


def _stand_alone(groups: Records, merged_step: float) -> Mask:
    """Tell which groups are regular records of their own, as a station added later is."""
    shortest, longest, is_regular, _ = groups.own_steps
    has_only_holidays = (_BREAK * shortest > DAY) & (longest <= _LONGEST_HOLIDAY)
    is_unbroken = has_only_holidays | (longest <= _BREAK * shortest)
    has_own_step = shortest > _BREAK * merged_step
    return is_regular & (groups.years > 1 - _FEW) & (is_unbroken | has_own_step)


def _shared_records(groups: Records) -> Indices:
    """Return the record that each group takes turns in.

    Groups share a record if their spans overlap. Periods do not, so each is its own.
    """
    filled = np.flatnonzero(groups.sizes)
    filled = filled[np.argsort(groups.clock.times[groups.segments.starts[filled]])]
    first = groups.clock.times[groups.segments.starts[filled]]
    last = groups.clock.times[groups.segments.stops[filled] - 1]
    begins = np.append(True, first[1:] > np.maximum.accumulate(last)[:-1])
    if not begins.all():
        # One short spell at an end of a record overlaps nothing, and is part of it even so.
        is_short = groups.sizes[filled] < _FEW * len(groups.steps)
        is_spell = is_short & begins & np.append(begins[1:], True)
        begins[1:] &= ~is_spell[:-1]
        begins[-1] &= ~is_spell[-1]
    records = np.zeros(len(groups.sizes), np.int64)
    records[filled] = np.cumsum(begins) - begins[0]
    return records


class _Count(NamedTuple):
    """For each series and group, its rows and years, and the record that these are of."""

    rows: Floats
    years: Floats
    has_season: Mask
    watched_rows: Floats
    records: Records
    record_of_group: Indices
    # Seasonal groups that were given years in which they have no rows.
    misses_years: Mask | None = None

    @classmethod
    def of_each_alone(cls, groups: Records, values: Matrix | None) -> "_Count":
        season = seasons_of(groups, values)
        has_season = ~np.isnan(season.years)
        rows = np.where(has_season, season.rows, groups.sizes)
        years = np.where(has_season, season.years, groups.years)
        own = np.arange(len(groups.sizes))
        return cls(rows, years, has_season, season.watched_rows, groups, own)

    def within_one_record(
        self, codes: Indices, clock: Clock, values: Matrix | None
    ) -> "_Count":
        """Count again, if the groups are cut from one regular record."""
        groups = self.records
        if math.isnan(merged_step := _merged_step(groups)):
            return self
        shared = _shared_records(groups)
        if shared.max() + 1 == np.count_nonzero(groups.sizes):
            return self._as_periods(Records.of(np.minimum(codes, 0), 1, clock), values)
        whole = Records.of(np.append(shared, -1)[codes], shared.max() + 1, clock)
        (in_seasons,) = seasons_of(whole).years
        of_record = np.where(np.isnan(in_seasons), whole.years, in_seasons)[shared]
        # A group that comes with every summer is a season, however the record ends.
        keeps_own = self.has_season & (self.years >= of_record - 1)
        # So is one whose rows break off only between its seasons.
        keeps_own |= self.has_season & (groups.own_steps.breaks <= self.years)
        keeps_own |= _stand_alone(groups, merged_step)
        years = np.where(keeps_own, self.years, of_record)
        return self._replace(
            years=years,
            records=whole,
            record_of_group=shared,
            misses_years=self.has_season & ~keeps_own,
        )

    def _as_periods(self, whole: Records, values: Matrix | None) -> "_Count":
        """Give periods that are too short to show a season that of the whole record."""
        season = seasons_of(whole, values)
        takes_it = ~np.isnan(season.years) & ~self.has_season & (self.years < _FEWEST_YEARS)
        return self._replace(
            rows=np.where(takes_it, season.rows, self.rows),
            years=np.where(takes_it, season.years, self.years),
            watched_rows=np.where(takes_it, np.nan, self.watched_rows),
        )


@np.errstate(all="ignore")
def rows_per_year(source: Source, clock: Clock, nobs: Floats) -> Floats:
    """Return the rows in a year of each fit, and report dates that put that in doubt."""
    segments = source.segments
    if not isinstance(source, InMemory):
        segments = Segments.whole(len(clock.times))
    is_undated = np.isnan(clock.times)
    runs, run_of_segment = segments.runs()
    codes = runs.codes(len(is_undated))
    own = Records.of(codes, len(runs), clock)
    if not own.sizes.any():
        return np.full(nobs.shape, np.nan)

    least_observed = (segments.stops - segments.starts) * (1 - OFF_SEASON / clock.year)
    values = None
    if is_undated.any() or ((nobs > 0) & (nobs < least_observed)).any():
        values = source.gaps()
    count = _Count.of_each_alone(own, values)
    if not segments.overlapping:
        count = count.within_one_record(codes, clock, values)

    rate = (count.rows / count.years)[:, run_of_segment]
    if segments.overlapping:
        keeps_rate = count.has_season[:, run_of_segment] & ~np.isnan(own.step)
        rate = np.where(keeps_rate, rate, _rate_of_windows(segments, clock))
    if own.step >= OFF_SEASON:
        # Months and years differ in length, so their count is whole only to about this.
        rate = np.where(np.abs(rate - rate.round()) < 0.01, rate.round(), rate)

    record_of_segment = count.record_of_group[run_of_segment]
    rates = np.broadcast_to(rate, nobs.shape)
    fits = year_checks.Rates(count.records, record_of_segment, rates)
    year_checks.check_span(fits, nobs)
    year_checks.check_pauses(fits)
    year_checks.check_repeats(fits)
    if count.misses_years is not None:
        year_checks.report_missed_years(count.misses_years[:, run_of_segment], nobs)
    if values is not None and not segments.overlapping:
        year_checks.check_gaps(nobs, count.watched_rows)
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
    dated_before = count_before(is_dated)
    starts = dated_before[windows.starts]
    stops = dated_before[windows.stops]
    return (stops - starts) * clock.year / spans(times[is_dated], starts, stops)
