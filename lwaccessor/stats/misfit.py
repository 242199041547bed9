"""How far each segment is from Gaussian, before and after its transformation.

The misfit of n sorted values is 1 - r**2, where r is their correlation with the Gaussian
quantiles of (i - 1/2) / n. That is 1 less the Shapiro-Francia statistic.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats, Indices
from lwaccessor.engine.kernel_calls import Loaded, finite_only, in_stretches, sorted_alike
from lwaccessor.engine.memory import for_kernel
from lwaccessor.engine.sources import InMemory
from lwaccessor.engine.transforms import Runs, Transformation

# The last four are of the scores.
NAMES = ("misfit", "misfit_before", "misfit_floor", "skew", "kurtosis", "mean", "std")


def _gaussian_quantiles(counts: Indices) -> Floats:
    """Return the quantiles for samples of some sizes, one sample after the other."""
    if (counts == counts[0]).all():
        of_one = scipy.special.ndtri((np.arange(counts[0]) + 0.5) / counts[0])
        return np.tile(of_one, len(counts))
    ranks = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return scipy.special.ndtri((ranks + 0.5) / np.repeat(counts, counts))


@np.errstate(all="ignore")
def _figures(runs: Runs, scores: Floats) -> list[Floats]:
    """Return the figures of `NAMES`, for runs of sorted values and their scores."""
    y = runs.values
    starts = runs.edges[:-1]
    counts = np.diff(runs.edges)
    expected = _gaussian_quantiles(counts)

    def mean(values: Floats) -> Floats:
        return np.add.reduceat(values, starts) / counts

    of_expected = mean(expected * expected)

    def misfit(deviations: Floats, variance: Floats) -> Floats:
        r_squared = mean(deviations * expected) ** 2 / (variance * of_expected)
        return np.clip(1 - np.nan_to_num(r_squared), 0, 1)

    # In units of the range, no square overflows.
    half_range = y[runs.edges[1:] - 1] / 2 - y[starts] / 2
    scaled = (y - runs.each(y[starts + counts // 2])) / runs.each(half_range)
    scaled -= runs.each(mean(scaled))
    before = misfit(scaled, mean(scaled * scaled))

    center = mean(scores)
    deviations = scores - runs.each(center)
    squares = deviations * deviations
    variance = mean(squares)
    skew = mean(squares * deviations) / variance**1.5
    kurtosis = mean(squares * squares) / variance**2
    std = np.sqrt(variance * counts / (counts - 1))

    # The best that equal values can get is the mean of their quantiles.
    is_first = np.append(True, y[1:] != y[:-1])
    is_first[starts] = True
    floor = np.zeros(len(counts))
    if not is_first.all():
        firsts = np.flatnonzero(is_first)
        explained = np.add.reduceat(expected, firsts) ** 2 / np.diff(firsts, append=len(y))
        explained = np.add.reduceat(explained, np.searchsorted(firsts, starts))
        floor = (1 - explained / counts / of_expected).round(12).clip(0, 1)
    return [misfit(deviations, variance), before, floor, skew, kurtosis, center, std]


def _measure(how: Transformation, chunk: Loaded, params: Floats, out: Floats) -> None:
    # The transformation keeps the order, so one sort serves the values and their scores.
    for alike, rows, counts in sorted_alike(chunk):
        values = rows if counts.min() == rows.shape[1] else rows[rows < np.inf]
        own = dict(zip(how.names, params[:, alike], strict=True))
        runs = Runs(for_kernel(values), np.append(0, np.cumsum(counts)), own)
        scores = np.empty(values.size)
        how.apply(runs, True, scores)
        out[:, alike] = _figures(runs, scores)


def measured(source: InMemory, how: Transformation, params: Fields) -> Fields:
    """Return the figures of each segment, under a transformation and its parameters."""

    def call(chunk: Loaded, given: Floats, out: Floats) -> Iterator[float]:
        return in_stretches(partial(_measure, how), finite_only(*chunk), given, out)

    given = np.array([params[name] for name in how.names], float)
    return dict(zip(NAMES, source.visit(call, len(NAMES), given), strict=True))
