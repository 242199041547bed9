"""Skew that stretching the tails cannot remove, and the kind that can."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Mask
from lwaccessor.engine.transforms import MASK_THEM
from lwaccessor.kernels.layout import TIES
from lwaccessor.models.outcomes import Outcome

FOR_ANY_COLUMN = 'kind="auto", shift=True'
# Under this skewness of the scores, that kind gains little on real columns.
PLAIN_SKEW = 0.4
# The share of calls on symmetric data that may be taken for skewed.
_FALSE_ALARMS = 0.002
# Windows pass through every sort of tie on their way into a halt, and that is one story.
_IN_WINDOWS = ("so many values are equal that a simpler fit stands in", MASK_THEM)


@np.errstate(all="ignore")
def _is_flag(fields: Fields) -> Mask:
    """Tell which tied fits have only two values, which no transformation makes Gaussian."""
    # Only then does the variance reach this product (the Bhatia-Davis inequality).
    above = (fields["high"] - fields["mu"]) / fields["sigma"]
    below = (fields["mu"] - fields["low"]) / fields["sigma"]
    return (fields["status"] == TIES) & (above * below <= 1 + 1e-9)


@np.errstate(all="ignore")
def is_plainly_skewed(fields: Fields, fit_count: int) -> Mask:
    """Tell where the scores are skewed, beyond chance for so many values and fits."""
    skew = np.abs(fields["score_skew"])
    is_skewed = skew > PLAIN_SKEW
    if not np.count_nonzero(is_skewed):
        return is_skewed
    standard_error = math.sqrt(6) / np.sqrt(fields["nobs"])
    by_chance = -scipy.special.ndtri(_FALSE_ALARMS / (2 * fit_count)) * standard_error
    return is_skewed & (skew > by_chance) & ~_is_flag(fields)


def outcomes_of_ties(fields: Fields, shape_names: Sequence[str]) -> list[Outcome]:
    """Say what stood in for each fit whose sigma collapsed, and what would do better."""
    if not np.count_nonzero(fields["status"] == TIES):
        return []
    has_shape = np.any([fields[name] != 0 for name in shape_names], axis=0)
    is_skewed = np.abs(fields.get("score_skew", 0)) > PLAIN_SKEW
    is_like_counts = is_skewed | (fields["low"] >= 0)
    cause = "too many values are equal or nearly equal"
    done = {
        f"{cause}, so the tails were fitted by moments": has_shape,
        f"{cause}, so the tails were left as they are": ~has_shape,
    }
    remedies = {
        "If it is a flag with two values, leave it out.": _is_flag(fields),
        f"For counts or many zeros, pass {FOR_ANY_COLUMN}.": is_like_counts,
        MASK_THEM: np.True_,
    }
    return [
        Outcome(TIES, what, remedy, was_done & would_help, _IN_WINDOWS)
        for what, was_done in done.items()
        for remedy, would_help in remedies.items()
    ]
