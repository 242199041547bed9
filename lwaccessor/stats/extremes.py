"""Whether a fit's tails agree with the least and the greatest value of its data.

For each side, P is the chance that the most extreme of nobs draws from the fit lies no
further out than the data's. Near 0 the fit's tail is too heavy, and near 1 too light.
"""

from typing import Any

import numpy as np

from lwaccessor.engine.segments import Fields
from lwaccessor.engine.specification import Specification
from lwaccessor.stats import derived

ALARM = 1e-6
_RANGES = 10


def _log_chances(spec: Specification, fields: Fields) -> Any:
    """Return log P for the left and the right side."""
    with np.errstate(all="ignore"):
        beyond = [
            derived.log_tail(spec, fields, fields[end], side)
            for end, side in (("low", -1), ("high", 1))
        ]
        chances = fields["nobs"] * np.log1p(-np.exp(beyond))
    return np.where(fields["sigma"] > 0, chances, np.nan)


def pvalue(spec: Specification, fields: Fields) -> Any:
    """Return the p-value of the more surprising extreme."""
    logs = _log_chances(spec, fields)
    left, right = np.minimum(np.exp(logs), -np.expm1(logs))
    if "zero_share" in fields:
        # Zeros are a point mass, and not the end of a tail.
        left = np.where(fields["zero_share"] > 0, right, left)
    return np.minimum(4 * np.minimum(left, right), 1) + 0.0


def is_unsupported(spec: Specification, fields: Fields, figure: Any) -> Any:
    """Tell where a figure lies far beyond the data, or beyond it in a tail that misfits."""
    low, high = fields["low"], fields["high"]
    with np.errstate(all="ignore"):
        excess = np.maximum(low - figure, figure - high)
        found = np.asarray(excess > _RANGES * (high - low))
    if (doubtful := np.asarray((excess > 0) & ~found)).any():
        some = {name: np.asarray(values)[doubtful] for name, values in fields.items()}
        left, right = _log_chances(spec, some)
        found[doubtful] = np.where(
            np.asarray(figure > high)[doubtful], right, left
        ) < np.log(ALARM)
    return found


def is_skewed(spec: Specification, fields: Fields) -> Any:
    """Tell where data from 0 up stops far short of the fit's left tail, and runs right."""
    mu, low, high = fields["mu"], fields["low"], fields["high"]
    with np.errstate(all="ignore"):
        lopsided = (low >= 0) & (high - mu > 2 * (mu - low))
    return lopsided & (_log_chances(spec, fields)[0] < np.log(1e-3))
