"""Exact fits of series that come in partitions: a long column, or the partitions of Dask.

Sums add across partitions. So one pass scans the data and samples it, a fit of the sample
gives a start, and each Newton step then costs one more pass.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from lwaccessor.engine.arrays import Floats, Matrix
from lwaccessor.engine.memory import for_kernel, scratch
from lwaccessor.engine.segments import CHUNK_VALUES, Segments, take
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels import layout
from lwaccessor.kernels.compiler import Record
from lwaccessor.kernels.drivers.checks import GOLDEN_RATIO
from lwaccessor.kernels.drivers.separate import (
    evaluate_search,
    fit_segments,
    scan_partition,
    step_search,
    sum_partition,
)
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.solver.statistics import statistic_rows

Result = TypeVar("Result")
SAMPLE_SIZE = 1 << 16


class Partitions(ABC):
    """A matrix whose rows are spread over partitions."""

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of partitions."""

    @abstractmethod
    def in_turn(self, functions: Sequence[Callable[[Matrix], Result]]) -> Sequence[Result]:
        """Return functions[k](partition k) for each partition. This is one pass."""

    def each(self, function: Callable[[Matrix], Result]) -> Sequence[Result]:
        """Return function(partition) for each partition, in order."""
        return self.in_turn([function] * len(self))


@dataclass(frozen=True)
class LongSegment(Partitions):
    """One segment of one series, in partitions for the threads to share."""

    values: Matrix
    segments: Segments
    series_index: int
    index: int

    def _starts(self) -> range:
        start = self.segments.starts[self.index]
        stop = self.segments.stops[self.index]
        return range(start, stop, CHUNK_VALUES)

    def __len__(self) -> int:
        return len(self._starts())

    def in_turn(self, functions: Sequence[Callable[[Matrix], Result]]) -> list[Result]:
        """Return functions[k](partition k) for each partition."""
        starts = self._starts()
        series = slice(self.series_index, self.series_index + 1)
        results: list[Any] = [None] * len(starts)

        def job(k: int) -> None:
            rows = self.segments.rows(starts[k], min(starts[k] + starts.step, starts.stop))
            results[k] = functions[k](take(self.values, series, rows))

        run_all(job, range(len(starts)))
        return results


@dataclass(frozen=True)
class Mapped(Partitions):
    """The values of other partitions, each after a function of its own."""

    partitions: Partitions
    functions: Sequence[Callable[[Matrix], Floats]]

    def __len__(self) -> int:
        return len(self.partitions)

    def in_turn(self, functions: Sequence[Callable[[Matrix], Result]]) -> Sequence[Result]:
        """Return functions[k](partition k) for each partition."""
        pairs = zip(self.functions, functions, strict=True)
        return self.partitions.in_turn([partial(_composed, *pair) for pair in pairs])


def _composed(
    first: Callable[[Matrix], Floats], second: Callable[[Matrix], Result], values: Matrix
) -> Result:
    return second(first(values))


@dataclass(frozen=True)
class Scan:
    """What one pass learns about a series."""

    count: int
    infinite: int
    low: float
    high: float
    sample: Floats
    # The first two and the last two finite values.
    ends: Floats


def _scan(sample_size: int, partition: Matrix) -> list[Scan]:
    search = scratch(layout.SEARCH)
    buffer = np.empty(partition.shape[1])
    scans = []
    for values in partition:
        infinite = scan_partition(for_kernel(values), search, buffer)
        count = int(search["count"][0])
        picks = np.arange(min(count, sample_size))
        if count > sample_size:
            # Evenly spread, yet in step with no period that the data may have.
            picks = (picks * GOLDEN_RATIO % 1 * count).astype(np.int64)
        low = search["low"][0]
        high = search["high"][0]
        outer = np.clip([0, 1, count - 2, count - 1], 0, count - 1)
        ends = buffer[outer] if count else np.full(4, np.nan)
        scans.append(Scan(count, infinite, low, high, buffer[picks], ends))
    return scans


def scan(partitions: Partitions) -> list[Scan]:
    """Count and sample each series, in one pass."""
    found = partitions.each(partial(_scan, max(SAMPLE_SIZE // len(partitions), 8)))
    return [_merged(scans) for scans in zip(*found, strict=True)]


def _merged(scans: Sequence[Scan]) -> Scan:
    filled = [one for one in scans if one.count]
    count = sum(one.count for one in filled)
    low = min((one.low for one in filled), default=np.nan)
    high = max((one.high for one in filled), default=np.nan)
    sample = np.concatenate([one.sample for one in scans])
    if len(sample) < count:
        # With the extremes in the sample, its fit is a valid start for all the data.
        sample = np.append(sample, [low, high])
    first = (filled or scans)[0]
    last = (filled or scans)[-1]
    ends = np.append(first.ends[:2], last.ends[2:])
    return Scan(count, sum(one.infinite for one in scans), low, high, sample, ends)


def _compute_sums(model: Estimator, points: dict[int, Floats], partition: Matrix) -> Floats:
    search = scratch(layout.SEARCH)
    buffer = np.empty(partition.shape[1])
    all_sums = np.empty((len(points), *layout.SUMS_SHAPE))
    for sums, (k, point) in zip(all_sums, points.items(), strict=True):
        sum_partition(model, for_kernel(partition[k]), np.array(point), search, buffer)
        sums[:] = search["sums"][0]
    return all_sums


def _fill_all_sums(
    model: Estimator, partitions: Partitions, searches: dict[int, Record]
) -> None:
    points = {k: search["point"][0].copy() for k, search in searches.items()}
    # An overflow here is an answer: the search rejects that step.
    with np.errstate(all="ignore"):
        all_sums = np.sum(partitions.each(partial(_compute_sums, model, points)), axis=0)
    for search, sums in zip(searches.values(), all_sums, strict=True):
        search["sums"] = sums


def _place(search: Record, estimate: Floats) -> None:
    mu, *rest = estimate[: layout.MAX_PARAMETERS]
    search["point"] = (0.0, *rest, mu)


def _begin(model: Estimator, found: Scan, start: Floats | None, out: Floats) -> Record:
    """Fit a series's sample, and where that is not all of it, begin the search proper."""
    search = scratch(layout.SEARCH)
    size = len(found.sample)
    if start is None:
        edges = np.array([0, size], np.int64)
        sample = for_kernel(found.sample)
        fit_segments(model, sample, edges[:1], edges[1:], 0, search, np.empty(size), out)
    search["count"] = out[layout.NOBS] = found.count
    out[layout.INFINITE] = found.infinite
    if start is not None:
        search["low"] = out[layout.LOW] = found.low
        search["high"] = out[layout.HIGH] = found.high
        _place(search, start)
        step_search(model, search, True, out)
    elif size < found.count and found.low < found.high:
        if out[layout.STATUS, 0] not in (layout.OK, layout.CAPPED):
            search["point"] = search["start"]
        step_search(model, search, True, out)
    return search


def fit_partitions(
    model: Estimator, partitions: Partitions, series: dict[int, Scan], start: Floats | None
) -> Floats:
    """Return the estimates of the given series, a column for each."""
    columns = {k: np.empty((layout.ESTIMATE_ROWS, 1)) for k in series}
    searches = {
        k: _begin(model, found, None if start is None else start[:, k, 0], columns[k])
        for k, found in series.items()
    }
    while searches := {
        k: search for k, search in searches.items() if search["status"][0] == layout.RUNNING
    }:
        _fill_all_sums(model, partitions, searches)
        for k, search in searches.items():
            step_search(model, search, False, columns[k])
    return np.hstack(list(columns.values()))


def evaluate_partitions(
    model: Estimator, partitions: Partitions, estimates: Floats
) -> Floats:
    """Return each series's statistics at its column of estimates, in one pass."""
    statistics = np.full((estimates.shape[1], statistic_rows(model), 1), np.nan)
    usable = np.flatnonzero(estimates[layout.SIGMA] > 0).tolist()
    searches = {k: scratch(layout.SEARCH) for k in usable}
    for k, search in searches.items():
        _place(search, estimates[:, k])
    if searches:
        _fill_all_sums(model, partitions, searches)
    for k, search in searches.items():
        evaluate_search(model, search, estimates[:, [k]].copy(), statistics[k])
    return statistics[:, :, 0].T
