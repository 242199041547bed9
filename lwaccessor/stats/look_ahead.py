"""Whether forecasts of a quantile have seen the very rows that they are for.

A forecast widens after a bad day. An honest one does so on the next row, and one that saw
the day does so on that row itself.
"""

import math

import numpy as np
import scipy

from lwaccessor.engine.arrays import Floats, Mask
from lwaccessor.engine.batches import batches
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.messages import report

_WORST_SHARE = 0.02
_FEWEST_WORST = 12
# On so many of the worst rows the forecast must have widened early, beyond this chance.
_EARLY_SHARE = 2 / 3
_CHANCE = 1e-3


def _are_worst(losses: Floats, groups: Segments) -> Mask:
    """Tell which are the greatest losses of their series and group."""
    cuts = np.full((len(losses), len(groups) + 1), np.inf)
    wanted = np.ones((len(losses), len(groups)), bool)
    for batch in batches(InMemory(losses, groups), wanted):
        rank = batch.count - max(math.ceil(_WORST_SHARE * batch.count), _FEWEST_WORST)
        if rank > 0:
            cuts[batch.where] = np.partition(batch.matrix(), rank, axis=1)[:, rank]
    return losses >= cuts[:, groups.codes(losses.shape[1])]


def check_look_ahead(
    losses: Floats, limits: Floats, groups: Segments, chain: Floats | None
) -> None:
    """Report forecasts that widen on the worst rows, and not after them.

    Both have the sign that makes large values bad, and their rows in the order of `groups`
    and then of time. Where a group pools several series, `chain` tells them apart.
    """
    count = losses.shape[1]
    breaks = np.diff(groups.codes(count)) != 0
    if chain is not None:
        breaks |= np.diff(chain) != 0
    has_neighbors = ~breaks[:-1] & ~breaks[1:]
    series, rows = np.nonzero(_are_worst(losses, groups)[:, 1:-1] & has_neighbors)
    before, on_the_row, after = (limits[series, rows + k] for k in range(3))
    with np.errstate(invalid="ignore"):
        lead = (on_the_row - before) - (after - on_the_row)
    early = np.count_nonzero(lead > 0)
    moves = early + np.count_nonzero(lead < 0)
    is_mostly_early = moves and early >= _EARLY_SHARE * moves
    if is_mostly_early and scipy.special.bdtrc(early - 1, moves, 0.5) < _CHANCE:
        report(
            "The forecast widens on the worst rows themselves, so it seems to have seen "
            "them, which flatters it.",
            'Use rolling(..., closed="left"), or delay it by one row with shift().',
        )
