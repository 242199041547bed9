"""Whether the exceedances of a tail are independent, as its intervals take them to be.

They may come in clusters of a few rows, as the days of one flood do. Or they may come in
spells that last for months, as those of returns do.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats, Mask
from lwaccessor.engine.sources import InMemory
from lwaccessor.kernels.pareto.goodness import BLOCKS
from lwaccessor.kernels.pareto.layout import DISPERSION, EXCEEDANCES, FOLLOWERS
from lwaccessor.messages import report
from lwaccessor.models.pareto.checks import alarm_level
from lwaccessor.models.pareto.clusters import in_time_order, suited_gap

# In clusters, so many of the exceedances directly follow another, far beyond chance.
_LEAST_SHARE = 0.25
_LEAST_FOLLOWERS = 5
_CHANCE = 1e-4
# No lesser dispersion is significant, for any number of fits.
_LEAST_DISPERSION = 3.0
# Few exceedances reach far values of chi-squared more often than its law says. This over
# their count raises the cut enough to make up for that.
_FOR_FEW = 8.0


def _are_clustered(results: Floats, fields: Fields) -> Mask:
    followers = results[FOLLOWERS]
    exceedances = results[EXCEEDANCES]
    suspect = followers >= np.maximum(_LEAST_SHARE * exceedances, _LEAST_FOLLOWERS)
    if np.count_nonzero(suspect):
        count = exceedances[suspect]
        share = count / fields["nobs"][suspect]
        chance = scipy.special.bdtrc(followers[suspect] - 1, count.astype(np.int64), share)
        suspect[suspect] = chance < _CHANCE / suspect.size
    return suspect


@lru_cache(maxsize=16)
def _dispersion_by_chance(fit_count: int) -> float:
    freedom = BLOCKS - 1
    return float(scipy.special.chdtri(freedom, alarm_level(fit_count)) / freedom)


def _have_spells(results: Floats, fields: Fields) -> Mask:
    dispersion = results[DISPERSION]
    suspect = dispersion > _LEAST_DISPERSION
    if not np.count_nonzero(suspect):
        return suspect
    cut = _dispersion_by_chance(suspect.size)
    suspect &= dispersion > cut * (1 + _FOR_FEW / np.maximum(results[EXCEEDANCES], 1))
    return suspect & (fields["low"] < 0) & (fields["high"] > 0)


def check_dependence(
    source: InMemory,
    fields: Fields,
    results: Floats,
    has_trend: Mask | bool,
    refit: Callable[[InMemory], Floats],
) -> None:
    """Report clusters and spells. `refit` gives the results for rows in another order."""

    def clusters_and_spells(results: Floats) -> tuple[Mask, Mask]:
        clustered = _are_clustered(results, fields)
        in_spells = _have_spells(results, fields)
        # A trend also puts the extremes together, and has had advice of its own.
        clustered[has_trend] = False
        in_spells[has_trend | source.segments.overlapping] = False
        return clustered, in_spells

    clustered, in_spells = clusters_and_spells(results)
    if not np.count_nonzero(clustered | in_spells):
        return
    # Rows without dates may well be sorted by size, and so may rows that have them.
    clock = source.clock()
    if clock is None or not clock.is_dated:
        return
    ordered = in_time_order(source, clock)
    if ordered.segments is not source.segments:
        results = refit(ordered)
        clustered, in_spells = clusters_and_spells(results)
    if clustered.any():
        times = clock.times[ordered.segments.rows(0, len(clock.times))]
        report(
            "The extremes come in clusters in {fits}, as the days of one flood do, so the "
            "intervals are too short and events seem too frequent.",
            "Count each cluster once, as with gap={example}, or for returns use "
            "garch().residuals().",
            where=clustered,
            example=suited_gap(np.nanmedian(np.abs(np.diff(times)))),
        )
    in_spells &= ~clustered
    if in_spells.any():
        report(
            "The extremes come in turbulent spells in {fits}, so the intervals are about "
            "{example} times too short.",
            "For returns use garch().residuals(), for spells of days pass gap=, and for "
            "longer ones fit fewer years.",
            where=in_spells,
            example=f"{math.sqrt(np.median(results[DISPERSION][in_spells])):.1f}",
        )
