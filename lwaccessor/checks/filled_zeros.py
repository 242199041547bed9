"""Find zeros that stand for closed days, halts or stale prices, and are no data.

They shrink sigma and inflate delta long before the status is "ties". Zeros from rounding
to whole ticks do no harm. If a is the least and m the mean size of the other values,
rounding explains a share of about 1 - exp(-a / (2 m)), and only the rest counts.
"""

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.protocols import Source
from lwaccessor.messages import report

# The unexplained share must be over this, and over _BY_CHANCE / sqrt(n).
_LEAST_SHARE = 0.1
_BY_CHANCE = 1.5


def check_filled_zeros(source: Source, fields: Fields) -> None:
    """Report the fits of data with both signs that has too many zeros."""
    nobs = fields["nobs"]
    found = source.zeros(np.where(fields["low"] < 0, _LEAST_SHARE * nobs, np.inf))
    if found is None:
        return
    fewest = np.maximum(_LEAST_SHARE * nobs, _BY_CHANCE * np.sqrt(nobs))
    is_signed = (fields["low"] < 0) & (fields["high"] > 0) & (fields["sigma"] > 0)
    is_filled = is_signed & (found[0] > fewest)
    zeros, least_size, total_size = found[:, is_filled]
    count = nobs[is_filled]
    mean_size = total_size / (count - zeros)
    by_rounding = -count * np.expm1(-least_size / mean_size / 2)
    is_filled[is_filled] = zeros - by_rounding > fewest[is_filled]
    remedy = "If they stand for closed days or a halt, use data.mask(data == 0)"
    if source.segments.overlapping:
        remedy += ", with a min_periods under the window"
    report(
        "There are more zeros in {fits} than rounding explains, which makes the tails "
        "come out too heavy.",
        f"{remedy}.",
        where=is_filled,
        comes_first=True,
    )
