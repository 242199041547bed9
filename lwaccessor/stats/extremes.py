"""Whether a fit's tails agree with the least and the greatest value of its data.

For each side, P is the chance that the most extreme of nobs draws from the fit lies no
further out than the data's. Near 0 the fit's tail is too heavy, and near 1 too light.
"""

import math

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Mask
from lwaccessor.engine.bounds import FAR_RANGES
from lwaccessor.engine.transforms import RANGES
from lwaccessor.models.paper.model import LambertModel

ALARM = 1e-6
# For a figure beyond the data less will do: this chance, shared among the fits of a call.
_DOUBT = 1e-3

_ROUNDING = 1e-4

_LOG_ALARM = math.log(ALARM)
_LOG_REST = math.log1p(-ALARM)


def _log_chances(model: LambertModel, fields: Fields) -> Floats:
    """Return log P for the left and the right side."""
    # With no spread there is no tail to check.
    count = np.where(fields["sigma"] > 0, fields["nobs"], np.nan)
    return count * model.log_within_extremes(fields)


def pvalue(model: LambertModel, fields: Fields) -> Floats:
    """Return the p-value of the more surprising extreme."""
    logs = _log_chances(model, fields)
    left, right = np.minimum(np.exp(logs), -np.expm1(logs))
    left = np.where(model.point_mass(fields) > 0, right, left)
    return np.abs(np.minimum(4 * np.minimum(left, right), 1))  # never -0.0


def misfits(model: LambertModel, fields: Fields) -> Mask:
    """Tell where a fitted tail is clearly too heavy or too light for the data."""
    if "extremes_pvalue" in fields:
        return fields["extremes_pvalue"] < 4 * ALARM
    logs = _log_chances(model, fields)
    left, right = (logs < _LOG_ALARM) | (logs > _LOG_REST)
    return right | (left & np.logical_not(model.point_mass(fields) > 0))


def _log_doubt(fit_count: int) -> float:
    return math.log(max(_DOUBT / max(fit_count, 1), ALARM))


@np.errstate(all="ignore")
def ranges(model: LambertModel, fields: Fields, fit_count: int) -> Fields:
    """Return the range of the fitted data, and that of the values which it supports.

    Those are what `is_unsupported` allows, and none below 0 if no fitted value was.
    """
    ends = np.array([fields["low"], fields["high"]])
    low, high = ends
    is_too_heavy = _log_chances(model, fields) < _log_doubt(fit_count)
    # The fitted values themselves must pass, after a round trip in single precision.
    rounding = _ROUNDING * (np.abs(ends - fields["mu"]) + np.abs(ends) / 100)
    far = np.where(high > low, FAR_RANGES * (high - low), np.nan)
    below, above = np.where(is_too_heavy, rounding, far)
    floor = np.where((low >= 0) & (high > low), np.minimum(low - rounding[0], 0), -np.inf)
    bounds = low, high, np.maximum(low - below, floor), high + above
    return dict(zip(RANGES, bounds, strict=True))


def is_unsupported(
    model: LambertModel, fields: Fields, figure: Floats, fit_count: int
) -> Mask:
    """Tell where a figure lies far beyond the data, or beyond it in a tail too heavy."""
    low = fields["low"]
    high = fields["high"]
    with np.errstate(all="ignore"):
        excess = np.maximum(low - figure, figure - high)
        found = np.asarray(excess > FAR_RANGES * (high - low))
    if (doubtful := np.asarray((excess > 0) & ~found)).any():
        some = {name: np.asarray(values)[doubtful] for name, values in fields.items()}
        left, right = _log_chances(model, some)
        log_chance = np.where(np.asarray(figure > high)[doubtful], right, left)
        found[doubtful] = log_chance < _log_doubt(fit_count)
    return found


def tail_indices(model: LambertModel, fields: Fields) -> Fields:
    """Return the tail indices, and the highest whole order of a finite moment."""
    left, right = model.tail_indices(fields)
    heaviest = np.minimum(left, right)
    return {
        "tail_index": heaviest,
        "tail_index_left": left,
        "tail_index_right": right,
        "max_moment": np.maximum(np.ceil(heaviest) - 1, 0),
    }
