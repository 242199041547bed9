"""Tests of normality with unknown mean and variance.

Each takes a matrix with a standardized, sorted sample in each row.
"""

import warnings
from collections.abc import Callable
from typing import Literal

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats
from lwaccessor.engine.batches import batches
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.sources import in_memory
from lwaccessor.engine.threads import in_turn
from lwaccessor.kernels.layout import OK
from lwaccessor.messages import report
from lwaccessor.models.fields import Detail
from lwaccessor.models.paper.tukey import GAUSSIAN_OR_HEAVY

NormalityTest = Literal[
    "shapiro_wilk", "shapiro_francia", "anderson_darling", "cramer_von_mises"
]
# Royston's p-values for the two Shapiro tests were calibrated up to this size.
SHAPIRO_LIMIT = 5000

# Stephens (1986, in D'Agostino and Stephens, Goodness-of-Fit Techniques): log(1 - p) on
# the first two stretches of the modified statistic, and log(p) on the last two.
_CRAMER_EDGES = (0.0275, 0.051, 0.092)
_CRAMER_QUADRATICS = np.array(
    [
        (-13.953, 775.5, -12542.61),
        (-5.903, 179.546, -1515.29),
        (0.886, -31.62, 10.897),
        (1.111, -34.242, 12.832),
    ]
)
_CRAMER_LIMIT = 1.1
_ANDERSON_EDGES = (0.2, 0.34, 0.6)
_ANDERSON_QUADRATICS = np.array(
    [
        (-13.436, 101.14, -223.73),
        (-8.318, 42.796, -59.938),
        (0.9177, -4.279, -1.38),
        (1.2937, -5.709, 0.0186),
    ]
)
# Beyond this the p-value is under 1e-30, and is given as 0.
_ANDERSON_LIMIT = 13.0


def _shapiro_wilk(z: Floats) -> tuple[Floats, Floats]:
    if z.shape[1] <= SHAPIRO_LIMIT:
        return tuple(scipy.stats.shapiro(z, axis=1))
    with warnings.catch_warnings():
        # `normality` says this in the call's one warning.
        warnings.filterwarnings("ignore", ".*N > 5000")
        return tuple(scipy.stats.shapiro(z, axis=1))


def _shapiro_francia(z: Floats) -> tuple[Floats, Floats]:
    """Not in SciPy. The p-value is Royston's (1993)."""
    n = z.shape[1]
    scores = scipy.special.ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    statistic = np.minimum((z @ scores) ** 2 / ((n - 1) * (scores @ scores)), 1)
    log_n = np.log(n)
    log_log_n = np.log(np.log(n))
    mean = -1.2725 + 1.0521 * (log_log_n - log_n)
    std = 1.0308 - 0.26758 * (log_log_n + 2 / log_n)
    return statistic, scipy.special.ndtr((mean - np.log1p(-statistic)) / std)


def _anderson_darling(z: Floats) -> tuple[Floats, Floats]:
    """From log tails, which stay finite however far out a value lies."""
    n = z.shape[1]
    logs = scipy.special.log_ndtr(z) + scipy.special.log_ndtr(-z[:, ::-1])
    statistic = -n - logs @ (2 * np.arange(n) + 1.0) / n
    modified = statistic * (1 + 0.75 / n + 2.25 / n**2)
    limited = np.minimum(modified, _ANDERSON_LIMIT)
    pvalue = _stephens(limited, _ANDERSON_EDGES, _ANDERSON_QUADRATICS)
    return statistic, np.where(modified > _ANDERSON_LIMIT, 0.0, pvalue)


def _cramer_von_mises(z: Floats) -> tuple[Floats, Floats]:
    """SciPy's p-value takes mean and variance as known, and so is far too high."""
    n = z.shape[1]
    gaps = scipy.special.ndtr(z) - (np.arange(n) + 0.5) / n
    statistic = 1 / (12 * n) + (gaps**2).sum(axis=1)
    modified = np.minimum(statistic * (1 + 0.5 / n), _CRAMER_LIMIT)
    return statistic, _stephens(modified, _CRAMER_EDGES, _CRAMER_QUADRATICS)


def _stephens(modified: Floats, edges: tuple[float, ...], quadratics: Floats) -> Floats:
    stretch = np.searchsorted(edges, modified, "right")
    constant, linear, square = quadratics[stretch].T
    share = np.exp(constant + modified * (linear + modified * square))
    return np.where(stretch < 2, 1 - share, share)


TESTS: dict[str, Callable[[Floats], tuple[Floats, Floats]]] = {
    "shapiro_wilk": _shapiro_wilk,
    "shapiro_francia": _shapiro_francia,
    "anderson_darling": _anderson_darling,
    "cramer_von_mises": _cramer_von_mises,
}


def normality(source: Source, test: NormalityTest) -> Fields:
    """Test each segment's finite values."""
    data = in_memory(source, "test_normality")
    fields = GAUSSIAN_OR_HEAVY[0].fit(data, Detail.PARAMS)
    out = np.full((2, *fields["mu"].shape), np.nan)
    wanted = fields["status"] == OK

    done = 0
    total = wanted.sum()
    with in_turn() as show_progress:
        for batch in batches(data, wanted, most=500):
            z = np.sort(batch.matrix(), axis=1) - fields["mu"][batch.where][:, None]
            z = (z - z.mean(axis=1, keepdims=True)) / fields["sigma"][batch.where][:, None]
            with np.errstate(divide="ignore"):
                out[:, *batch.where] = TESTS[test](z / z.std(axis=1, ddof=1, keepdims=True))
            done += len(z)
            show_progress(done / total)
    if test.startswith("shapiro") and np.any(fields["nobs"] > SHAPIRO_LIMIT):
        report(
            f"The p-value of {test} may be inaccurate beyond {SHAPIRO_LIMIT:,} values.",
            'Pass test="anderson_darling", which has no such limit.',
        )
    statistic, pvalue = out
    return fields | {"statistic": statistic, "pvalue": pvalue}
