"""A point mass at 0, under the scores of the positive values."""

import numpy as np
import scipy

from lwaccessor.engine.arrays import Floats, Numbers


def above_zeros(u: Numbers, zero_share: Numbers) -> Floats:
    """Return the score of a positive value, given its score among the positive ones."""
    special = scipy.special
    return -special.ndtri_exp(np.log1p(-zero_share) + special.log_ndtr(-u))


def among_positives(score: Numbers, zero_share: Numbers) -> Floats:
    """Undo `above_zeros`, with -inf for the scores that belong to the zeros."""
    special = scipy.special
    log_share = np.minimum(special.log_ndtr(-score) - np.log1p(-zero_share), 0)
    is_zero = score <= special.ndtri(zero_share)
    return np.where(is_zero, -np.inf, -special.ndtri_exp(log_share))
