"""What the fits with `power` are checked for, beside their extremes."""

import math

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Mask
from lwaccessor.engine.protocols import Source
from lwaccessor.kernels.layout import OK
from lwaccessor.messages import report
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.models.paper.moments import gaussianized_moments

# How unlikely, and how short beside the other, the short side of plainly skewed scores is.
_LOG_CHANCE = math.log(1e-4)
_SHORT_SHARE = 0.9
# Then they need this much skewness, or a short side that is as good as cut off.
_PLAIN_SKEW = 0.22
_CUT_SHARE = 0.75
_CUT_CHANCE = math.log(1e-25)

# Values that are all but 0 lie under one of these shares of the greatest. They and the
# rest are each at least so many, and the least of the rest is so many times as large.
_TINY_SHARES = (1e-4, 1e-5, 1e-6, 1e-7)
_LEAST_COUNT = 20
_LEAST_GAP = 100


@np.errstate(all="ignore")
def stays_skewed(
    source: Source, model: LambertModel, fields: Fields, has_no_step: Mask
) -> Mask:
    """Tell where the scores are skewed, and stop short of a Gaussian's on one side."""
    low = -scipy.special.ndtri_exp(model.log_tail(fields, fields["low"], -1))
    high = -scipy.special.ndtri_exp(model.log_tail(fields, fields["high"], 1))
    short = np.minimum(low, high)
    other = np.maximum(low, high)
    chance = fields["nobs"] * scipy.special.log_ndtr(short)
    suspect = (chance < _LOG_CHANCE) & (short < _SHORT_SHARE * other)
    suspect &= (fields["zero_share"] == 0) & (fields["status"] == OK)
    if not suspect.any():
        return suspect
    # Only these take a pass.
    some = fields | {"mu": np.where(suspect, fields["mu"], np.nan)}
    skew = np.abs(gaussianized_moments(source, model, some)["gaussianized_skew"])
    is_cut_off = (chance < _CUT_CHANCE) & (short < _CUT_SHARE * other)
    # With no Box-Cox step, one heavy tail makes up for the skew of the scores.
    is_cut_off &= has_no_step | (skew > _PLAIN_SKEW * 2 / 3)
    is_skewed = skew > np.maximum(_PLAIN_SKEW, 3 * np.sqrt(6 / fields["nobs"]))
    return suspect & (is_cut_off | is_skewed)


@np.errstate(all="ignore")
def check_almost_zeros(source: Source, fields: Fields) -> None:
    """Report a cluster of values, far under all the others, that stands for 0."""
    high = fields["high"]
    nobs = fields["nobs"]
    # Rounding errors may fall on either side of 0.
    suspect = (np.abs(fields["low"]) < _TINY_SHARES[0] * high) & (nobs >= 2 * _LEAST_COUNT)
    zero_count = np.rint(np.nan_to_num(fields["zero_share"]) * nobs)
    has_cluster = np.zeros_like(suspect)
    cuts = np.zeros(high.shape)
    for share in _TINY_SHARES:
        if not suspect.any():
            break
        cut = share * high
        _, rest_count, _, greatest_tiny = source.tally(np.array([-cut, cut]), suspect)
        suspect &= nobs - rest_count - zero_count >= _LEAST_COUNT
        if not suspect.any():
            break
        _, _, least_of_rest, _ = source.tally(np.array([greatest_tiny, 2 * high]), suspect)
        is_apart = least_of_rest > _LEAST_GAP * np.maximum(greatest_tiny, -fields["low"])
        is_apart &= suspect & (rest_count >= _LEAST_COUNT)
        cuts[is_apart] = least_of_rest[is_apart] / math.sqrt(_LEAST_GAP)
        has_cluster |= is_apart
        suspect &= ~is_apart
    if has_cluster.any():
        report(
            "Many values are all but 0 in {fits}, and were not fitted as zeros, which "
            "distorts the scores of the rest.",
            f"If they stand for 0, make them so: data.mask(data.abs() < "
            f"{cuts[has_cluster][0]:.1g}, 0).",
            where=has_cluster,
        )
