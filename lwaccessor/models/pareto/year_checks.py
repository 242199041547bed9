"""The records whose count of rows in a year may not be what the user has in mind."""

import math
from typing import NamedTuple

import numpy as np

from lwaccessor.engine.arrays import Floats, Indices, Mask
from lwaccessor.engine.segments import MINUTE
from lwaccessor.kernels.layout import MIN_COUNT
from lwaccessor.messages import report
from lwaccessor.models.pareto.records import Records, count_before

# Stray dates are under this share of a record's dates.
_FEW = 0.01
# Strays lie beyond a step of this share of the span, and of so many of the other steps.
_STRAY_SHARE = 0.1
_STRAY_STEPS = 25
# From date to date, counts of events vary as Poisson's do, and those of a panel by under
# this share of that.
_STEADY_VARIANCE = 0.6
_FEWEST_DATES = 20
# Each series of a panel has at least this share of its dates.
_LEAST_COVERAGE = 0.25


class Rates(NamedTuple):
    """The records that some fits' years are counted in, and the rate of each fit."""

    records: Records
    record_of_segment: Indices
    rates: Floats

    def among(self, records: Indices) -> Mask:
        """Tell which fits are of some records."""
        return np.broadcast_to(np.isin(self.record_of_segment, records), self.rates.shape)


def check_pauses(fits: Rates) -> None:
    """Report steps of over a year: to a stray date, or as a hole in regular dates."""
    records = fits.records
    after = np.flatnonzero(records.steps > np.fmax(records.clock.year, 1.5 * records.step))
    if not len(after):
        return
    record = records.record_of(after)
    dates_before = count_before(records.steps != 0)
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


def check_repeats(fits: Rates) -> None:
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
    # A few dates show little of a variance.
    steady = np.minimum(_STEADY_VARIANCE, 1 - 4 * np.sqrt(3 / dates)).clip(0.25)
    is_steady = (dates >= _FEWEST_DATES) & (variance < steady * _poisson_variance(repeats))
    is_panel = (repeats >= 1.5) & (is_steady | ((dates > 2) & (variance == 0)))
    series = _series_counts(records)
    is_panel |= (series > 1) & (repeats > 1 + _FEW) & (repeats >= _LEAST_COVERAGE * series)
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


def _poisson_variance(mean: Floats) -> Floats:
    """Return the variance of the events on a date that has any, given their mean."""
    rate = mean
    for _ in range(8):
        rate = -mean * np.expm1(-rate)
    return mean * (1 + rate - mean)


def _series_counts(records: Records) -> Floats:
    """Return how many series each record has, as told by its labels."""
    if records.clock.series is None:
        return np.ones(len(records.sizes))
    record = np.repeat(np.arange(len(records.sizes)), records.sizes)
    pairs = np.unique(records.clock.series * len(records.sizes) + record)
    counts = np.bincount(pairs % len(records.sizes), minlength=len(records.sizes))
    return counts.astype(float)


def check_span(fits: Rates, nobs: Floats) -> None:
    """Report dates that span next to no time."""
    records = fits.records
    is_instant = ~(records.years * records.clock.year >= MINUTE)
    report(
        "The dates span under a minute in {fits}, as pd.to_datetime makes of whole years, "
        "so no return period can be told.",
        "Pass the rows in a year, as in per_year=1 for annual maxima.",
        where=fits.among(np.flatnonzero(is_instant)) & (nobs >= MIN_COUNT),
    )


def check_gaps(nobs: Floats, watched_rows: Floats) -> None:
    """Report records that are mostly NaN, and not by season."""
    report(
        "Over half the rows are NaN in {fits}, and count as time that was not observed.",
        "If nothing happened then, as after where(y > 20), call dropna() first, and else "
        "pass per_year=.",
        where=(2 * nobs < watched_rows) & (nobs >= MIN_COUNT),
    )


def report_missed_years(misses_years: Mask, nobs: Floats) -> None:
    """Tell the guess for a seasonal group that the other groups outlast."""
    report(
        "The rows keep to one season of only some years in {fits}, and were counted over "
        "all the years of the other groups.",
        "If the other years were not observed, pass per_year=.",
        where=np.broadcast_to(misses_years, nobs.shape),
    )
