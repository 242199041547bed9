"""Whether a generalized Pareto distribution suits a tail, and whether its dates will do."""

import math

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.segments import Clock
from lwaccessor.kernels.layout import OK
from lwaccessor.messages import report

# A sound tail passes this Anderson-Darling statistic about once in 2,000 fits, and it takes
# so much more to make that e times rarer.
_DOUBT = 2.75
_DOUBT_PER_LOG = 0.35


def alarm_level(fit_count: int) -> float:
    """Return the p-value under which a fit is reported, as in 1% of sound calls."""
    return min(0.001, 0.01 / max(fit_count, 1))


def clock_if_dated(source: Source) -> Clock | None:
    """Return the rows' clock if they have dates, and report dates that are in doubt."""
    clock = source.clock()
    return _trusted(clock) if clock and clock.is_dated else None


def required_clock(source: Source, need: str, instead: str) -> Clock:
    """Do `clock_if_dated`, or raise an error that says what needs dates, and why."""
    clock = source.clock()
    if clock and clock.is_dated:
        return _trusted(clock)
    if clock and clock.why_undated:
        raise ValueError(f"{need}, and {clock.why_undated}")
    raise ValueError(f"{need}, and the rows have no dates; {instead}")


def _trusted(clock: Clock) -> Clock:
    if clock.doubted:
        report(
            f"The rows' dates were taken from {clock.doubted}, which is not in order and "
            "may not say when they happened.",
            f"If it does, pass on={clock.doubted}, and else per_year= or the right column.",
        )
    return clock


def check_tail(
    fields: Fields, misfit: Floats, pile: Floats, is_given: bool, remedy: str
) -> None:
    """Report the tails that pile up, or that are no Pareto tails."""
    has_pile = ~np.isnan(pile)
    if np.count_nonzero(has_pile):
        report(
            "Values pile up in {fits}, as at {example}, and were fitted as they are.",
            "If that is a cap or the end of a range, pass limit={example}.",
            where=has_pile,
            example=f"{pile[has_pile][0]:.12g}",
        )
    cut = _DOUBT + _DOUBT_PER_LOG * math.log(max(misfit.size, 1))
    doubtful = misfit > cut
    if not np.count_nonzero(doubtful):
        return
    is_no_tail = doubtful & is_given & (fields["exceedances"] > fields["nobs"] / 2)
    report(
        "Most values exceed the threshold in {fits}, so they are no tail.",
        "Give threshold= in the data's own unit and sign, negative for losses, or pass a "
        "count or a share as top=.",
        where=is_no_tail,
    )
    report(
        "The extremes do not follow a Pareto tail in {fits}, as with a second mode or "
        "uneven buckets, so distrust the tail index and figures beyond the data.",
        remedy,
        where=doubtful & ~is_no_tail,
    )


def check_quantiles(fields: Fields, side: int) -> None:
    """Report quantiles that the data rules out."""
    quantiles = fields["quantile"]
    if side < 0 and np.count_nonzero(fields["low"] >= 0):
        report(
            "The quantile is below 0 in {fits}, where no value is.",
            "Take logs first, and exp of the results.",
            where=(fields["low"] >= 0) & (quantiles < 0).any(axis=-1),
        )
    if not np.count_nonzero(np.isnan(quantiles)):
        return
    is_lost = (np.isnan(quantiles) & ~np.isnan(fields["q"])).any(axis=-1)
    report(
        "There are too few peaks in {fits} for any level to be exceeded so often, so that "
        "quantile is NaN.",
        "Ask for a rarer one, or take a shorter gap=.",
        where=(fields["status"] == OK) & is_lost,
    )
