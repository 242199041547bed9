"""Whether what was passed as past scores is independent and standard Gaussian."""

import math

import numpy as np

from lwaccessor.engine.arrays import Floats, Mask
from lwaccessor.messages import report

_LEAST_ROWS = 30
# A mistake shows in every column, so a few of them will do.
_MOST_COLUMNS = 15
_LAGS = 5
# Scores of rows that a fit has not seen stay under these, and returns seldom do.
_MOST_KURTOSIS = 4.0
_MOST_CLUSTERING = 0.06
_REMEDY = (
    "Pass the result of garch().gaussianize(standardize=True), and in a long table no "
    "column of returns beside it."
)


def check_rows_left(whole_rows: int, is_known: Mask) -> None:
    """Report gaps in some columns that cost most of the rows of others."""
    most = is_known.sum(axis=1).max(initial=0)
    if 2 * whole_rows < most:
        report(
            f"Rows with a gap were left out of scores, which leaves {whole_rows:,} of "
            f"{most:,} for every column.",
            "Leave out the columns with long gaps, or fill those.",
        )


@np.errstate(all="ignore")
def check_scores(scores: Floats) -> None:
    """Report scores, with a row for each series, that still have scale or tails in them."""
    count = scores.shape[1]
    if count < _LEAST_ROWS or not len(scores):
        return
    spread = np.sqrt(np.mean(scores**2, axis=1))
    odd = spread[(spread < 0.6) | (spread > 1.6)]
    if len(odd):
        report(
            f"scores has a column with a spread of {odd[0]:.3g}, where scores have 1.",
            _REMEDY,
        )
        return
    some = scores[:: math.ceil(len(scores) / _MOST_COLUMNS)]
    squares = (some - some.mean(axis=1, keepdims=True)) ** 2
    kurtosis = np.median(np.mean(squares**2, axis=1) / np.mean(squares, axis=1) ** 2)
    if kurtosis > max(_MOST_KURTOSIS, 3 + 6 * math.sqrt(24 / count)):
        report(
            f"scores has heavy tails: a kurtosis of {kurtosis:.1f}, where scores have 3.",
            _REMEDY,
        )
    sizes = np.abs(some) - np.abs(some).mean(axis=1, keepdims=True)
    lags = range(1, _LAGS + 1)
    products = [np.mean(sizes[:, lag:] * sizes[:, :-lag], axis=1) for lag in lags]
    clustering = np.median(np.mean(products, axis=0) / np.mean(sizes**2, axis=1))
    if clustering > _MOST_CLUSTERING + 3 / math.sqrt(_LAGS * count):
        report("scores still has calm and turbulent spells in it.", _REMEDY)
