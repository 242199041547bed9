"""Find a first or last row that is the sum of the others, as in a spreadsheet."""

import numpy as np

from lwaccessor.engine.arrays import Fields, Mask
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.sources import InMemory
from lwaccessor.messages import report

_LEAST_COUNT = 6
_RARE = 20
# A total may have been rounded, or be the sum of values that were not.
_ROUNDING = 2e-3
_ARITHMETIC = 1e-9


def _ends_in_an_extreme(source: Source, fields: Fields) -> bool:
    """Rule out one plain series, the commonest call, without NumPy's overhead."""
    if fields["low"].size != 1 or not isinstance(source, InMemory):
        return True
    y = source.values[0]
    if len(y) != fields["nobs"].item() or source.segments.order is not None:
        return True
    extremes = fields["low"].item(), fields["high"].item()
    return y[0] in extremes or y[-1] in extremes


@np.errstate(all="ignore")
def _holds_its_total(source: Source, fields: Fields) -> Mask:
    low = fields["low"]
    high = fields["high"]
    first, second, next_to_last, last = source.ends()
    ends = np.array([first, last])
    neighbours = np.array([second, next_to_last])
    # A total matters only as an extreme, and then it stands well clear of its neighbour.
    is_suspect = np.abs(ends) == np.maximum(high, -low)
    is_suspect &= ~(np.abs(ends) <= 1.5 * np.abs(neighbours))
    suspect = is_suspect.any(axis=0) & (fields["nobs"] >= _LEAST_COUNT)
    if not suspect.any():
        return suspect
    total = np.where(is_suspect[0], first, last)
    error = np.abs(source.sums(suspect) / total - 2)
    suspect &= error < _ROUNDING
    if not suspect.any():
        return suspect
    size = np.where(suspect, np.abs(total), np.inf)
    below, above, least, greatest = source.tally(np.array([-size, size]), suspect)
    suspect &= below + above == 1
    # Among a few small whole numbers, one is often the sum of the rest by chance.
    is_exact = (error < _ARITHMETIC) & ((size > 1000) | (size % 1 > 0))
    stands_out = size > 4 * np.maximum(greatest, -least)
    # Among many heavy-tailed segments, one comes close by chance.
    stands_out &= _RARE * np.count_nonzero(suspect) >= suspect.size
    return suspect & (is_exact | stands_out)


def check_totals(source: Source, fields: Fields) -> None:
    """Report the segments that seem to hold their own total."""
    if source.segments.overlapping or not np.count_nonzero(fields["nobs"]):
        return
    if _ends_in_an_extreme(source, fields):
        report(
            "The first or last value is the sum of the others in {fits}, so it looks like "
            "a total, but was fitted as data.",
            "If it is one, drop that row.",
            where=_holds_its_total(source, fields),
        )
