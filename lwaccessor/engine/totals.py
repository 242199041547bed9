"""Find a first or last row that is the sum of the others, as in a spreadsheet."""

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.sources import InMemory, Source

_LEAST_COUNT, _RARE = 6, 20
# A total may have been rounded, or be the sum of values that were not.
_ROUNDING, _ARITHMETIC = 2e-3, 1e-9


def find_totals(source: Source, fields: Fields) -> Fields:
    """Flag the segments that seem to hold their own total."""
    low, high, nobs = fields["low"], fields["high"], fields["nobs"]
    found = {"total": np.zeros(low.shape)}
    if source.is_windowed or not np.count_nonzero(nobs):
        return found
    if (
        low.size == 1
        and isinstance(source, InMemory)
        and len(source.values[0]) == nobs.item()
    ):
        # One plain series is the commonest call, and NumPy's overhead shows.
        y, extremes = source.values[0], (low.item(), high.item())
        if y[0] not in extremes and y[-1] not in extremes and source.segments.order is None:
            return found
    ends = source.ends()
    outer, inner = ends[::3], ends[1:3]
    # A total matters only as an extreme, and then it stands well clear of its neighbour.
    suspect = (outer == high) | (outer == low)
    if not np.count_nonzero(suspect):
        return found
    with np.errstate(all="ignore"):
        suspect &= (np.abs(outer) >= np.maximum(high, -low)) & (nobs >= _LEAST_COUNT)
        suspect &= ~(np.abs(outer) <= 1.5 * np.abs(inner))
        if not (some := suspect.any(axis=0)).any():
            return found
        total = np.where(suspect[0], *outer)
        error = np.abs(source.sums(some) / total - 2)
        if not (some := some & (error < _ROUNDING)).any():
            return found
        size = np.where(some, np.abs(total), np.inf)
        below, above, least, greatest = source.tally(np.array([-size, size]), some)
        # Among a few small whole numbers, one is often the sum of the rest by chance.
        is_exact = (error < _ARITHMETIC) & ((size > 1000) | (size % 1 > 0))
        stands_out = size > 4 * np.maximum(greatest, -least)
        some &= below + above == 1
        # Among many heavy-tailed segments, one comes close by chance.
        stands_out &= _RARE * np.count_nonzero(some) >= some.size
        found["total"][some & (is_exact | stands_out)] = 1
    return found
