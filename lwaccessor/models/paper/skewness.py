"""Skew that stretching the tails cannot remove, and the kind that can."""

import math

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats, Mask, Numbers
from lwaccessor.engine.protocols import Source
from lwaccessor.kernels.layout import TIES

FOR_ANY_COLUMN = 'kind="auto", shift=True'
# Under this skewness of the scores, that kind gains little on real columns.
PLAIN_SKEW = 0.4
# The share of calls on symmetric data that may be taken for skewed.
_FALSE_ALARMS = 0.001
# A short scale has whole steps, and no more than so many values among these quantiles.
_LONGEST_SCALE = 100
_FEW_VALUES = 4
_SHARES = np.arange(1, 50) / 50


def _by_chance(nobs: Numbers, fit_count: int) -> Floats:
    """Return the skewness that Gaussian samples reach, given how many there are."""
    standard_error = math.sqrt(6) / np.sqrt(nobs)
    return -scipy.special.ndtri(_FALSE_ALARMS / (2 * fit_count)) * standard_error


def is_skewed(skew: Numbers, nobs: Numbers, fit_count: int = 1) -> Mask:
    """Tell where scores are plainly skewed: much, and beyond chance."""
    return np.abs(skew) > np.maximum(PLAIN_SKEW, _by_chance(nobs, fit_count))


def has_few_values(source: Source, fields: Fields, skew: Floats) -> Mask:
    """Tell where skewed data is a flag or a short scale, whose skew no kind can mend."""
    suspect = np.abs(skew) > PLAIN_SKEW
    if np.count_nonzero(suspect):
        # Only such data is sorted, since that takes longer than its fit.
        span = fields["high"] - fields["low"]
        suspect &= (span <= _LONGEST_SCALE) & (span == np.rint(span))
        suspect &= fields["status"] != TIES
    if np.count_nonzero(suspect):
        quantiles = source.quantiles(_SHARES.tolist(), suspect)
        suspect &= np.count_nonzero(np.diff(quantiles, axis=0), axis=0) < _FEW_VALUES
    return suspect


def _lean_together(skew: Floats, nobs: Floats, fit_count: int) -> Mask:
    """Tell which of the fits that are too small to judge alone are skewed as a whole."""
    is_small = (_by_chance(nobs, fit_count) > PLAIN_SKEW) & ~np.isnan(skew)
    # The groups of one column go together, or else all the fits.
    axis = -1 if np.ndim(skew) == 2 and skew.shape[-1] > 1 else None
    pooled_count = np.sum(nobs, axis, where=is_small, keepdims=True)
    pooled = np.sum(skew * nobs, axis, where=is_small, keepdims=True) / pooled_count
    leans = is_skewed(pooled, pooled_count, np.size(pooled))
    return is_small & leans & (np.sign(pooled) * skew > PLAIN_SKEW)


@np.errstate(all="ignore")
def is_plainly_skewed(fields: Fields, fit_count: int) -> Mask:
    """Tell where the scores are skewed. A fit with ties has had advice of its own."""
    skew = fields["score_skew"]
    if not np.count_nonzero(suspect := np.abs(skew) > PLAIN_SKEW):
        return suspect
    skew = np.where(fields["status"] == TIES, np.nan, skew)
    nobs = fields["nobs"]
    return is_skewed(skew, nobs, fit_count) | _lean_together(skew, nobs, fit_count)
