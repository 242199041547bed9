"""Data as the estimators see it: in memory, or in partitions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from lwaccessor.engine import kernel_calls
from lwaccessor.engine.arrays import Floats, Mask, Matrix, as_gaps
from lwaccessor.engine.kernel_calls import Call
from lwaccessor.engine.largest import Largest, gather_largest
from lwaccessor.engine.memory import allocate, for_kernel
from lwaccessor.engine.partitions import (
    LongSegment,
    Mapped,
    Partitions,
    Scan,
    evaluate_partitions,
    fit_partitions,
    scan,
)
from lwaccessor.engine.protocols import Elementwise, Source
from lwaccessor.engine.segments import (
    CHUNK_VALUES,
    Chunk,
    FindClock,
    Segments,
    chunks,
    no_clock,
)
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels import layout
from lwaccessor.kernels.drivers import zeros
from lwaccessor.kernels.drivers.checks import find_clusters, tally_codes
from lwaccessor.kernels.drivers.short_windows import LONGEST_WINDOW
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.solver.statistics import statistic_rows


@dataclass(frozen=True)
class InMemory:
    """Segments of an array."""

    values: Matrix
    segments: Segments
    function: Elementwise | None = None
    clock: FindClock = no_clock
    # The values in the segments' order, if they have been gathered already.
    ordered: Matrix | None = None

    @property
    def series_count(self) -> int:
        """How many series there are."""
        return len(self.values)

    @property
    def _is_one_short_series(self) -> bool:
        count = self.values.shape[1]
        is_whole = len(self.values) == 1 and count <= CHUNK_VALUES and self.function is None
        return is_whole and self.segments is Segments.whole(count)

    def _whole_at_once(self, call: Call, rows: int, given: Floats | None) -> Floats:
        """Make the commonest call, which cutting into chunks would slow by half."""
        out = np.empty((rows, 1))
        out.fill(np.nan)
        chunk = for_kernel(self.values), self.segments.starts, self.segments.stops
        for _ in call(chunk, out if given is None else given[:, 0].copy(), out):
            pass
        return out[:, :, None]

    def _each_chunk(
        self,
        call: Call,
        rows: int,
        given: Any,
        only: Mask | None,
        if_long: Callable[["Partitioned", Any], Floats] | None = None,
    ) -> Floats:
        """Make a call on each chunk. The threads share a very long segment by `if_long`."""
        if only is None and self._is_one_short_series:
            return self._whole_at_once(call, rows, given)
        out = allocate(rows, len(self.values), len(self.segments))

        def job(chunk: Chunk) -> Iterator[float]:
            values, starts, stops = chunk.load(self.values, self.segments, self.ordered)
            if self.function is not None:
                values = for_kernel(self.function(values))
            at = None if given is None else chunk.share_of(given).reshape(len(given), -1)
            wanted = None if only is None else chunk.share_of(only)
            if wanted is not None and not wanted.all():
                starts = starts[wanted.ravel()]
                stops = stops[wanted.ravel()]
                at = None if at is None else at[:, wanted.ravel()]
            found = np.empty((rows, len(starts)))
            found.fill(np.nan)
            loaded = values, starts, stops
            yield from call(loaded, given if at is None else at.copy(), found)
            target = chunk.share_of(out)
            if found.size == target.size:
                target[...] = found.reshape(target.shape)
            else:
                target[:, wanted] = found

        todo = chunks(len(self.values), self.segments)
        todo = [chunk for chunk in todo if only is None or chunk.share_of(only).any()]
        fits = out[0].size if only is None else int(np.count_nonzero(only))
        run_all(job, [chunk for chunk in todo if not (chunk.is_long and if_long)], fits)
        for chunk in todo:
            if chunk.is_long and if_long:
                where = chunk.series.start, chunk.chosen.start
                long = Partitioned(LongSegment(self.values, self.segments, *where))
                if self.function is not None:
                    long = long.mapped(self.function)
                at = None if given is None else chunk.share_of(given)
                chunk.share_of(out)[...] = if_long(long, at)
        return out

    def fit(
        self, model: Estimator, only: Mask | None = None, start: Floats | None = None
    ) -> Floats:
        """Return estimates, searched from the model's own start or from given ones."""
        afresh = kernel_calls.fit_separate
        if self.segments.overlapping:
            afresh = kernel_calls.fit_overlapping
        call = partial(afresh, model, self.segments.min_count)
        return self._each_chunk(
            call if start is None else partial(kernel_calls.refit, model),
            layout.ESTIMATE_ROWS,
            start,
            only,
            lambda long, at: long.fit(model, None, at),
        )

    def scan(self) -> Floats:
        """Return estimates with only the counts, the extremes, and TOO_FEW or OK."""
        found = self._each_chunk(kernel_calls.count, layout.ESTIMATE_ROWS, None, None)
        enough = found[layout.NOBS] >= max(self.segments.min_count, layout.MIN_COUNT)
        found[layout.STATUS] = np.where(enough, layout.OK, layout.TOO_FEW)
        return found

    def fit_windows(self, model: Estimator, with_statistics: bool) -> tuple[Floats, Floats]:
        """Return the estimates of windows, and the statistics that need no further pass.

        Those are of the windows that followed their neighbour, and else NaN. The estimates
        may lack their objective.
        """
        fit = kernel_calls.fit_overlapping
        longest = (self.segments.stops - self.segments.starts).max(initial=0)
        if model.is_plain() and longest <= LONGEST_WINDOW:
            fit = kernel_calls.fit_short_overlapping
        rows = layout.ESTIMATE_ROWS + (statistic_rows(model) if with_statistics else 0)
        call = partial(fit, model, self.segments.min_count)
        both = self._each_chunk(call, rows, None, None)
        return both[: layout.ESTIMATE_ROWS], both[layout.ESTIMATE_ROWS :]

    def evaluate(
        self, model: Estimator, estimates: Floats, only: Mask | None = None
    ) -> Floats:
        """Return the statistics at the estimates."""
        call = kernel_calls.evaluate_separate
        if self.segments.overlapping:
            call = kernel_calls.evaluate_overlapping
        return self._each_chunk(
            partial(call, model),
            statistic_rows(model),
            estimates,
            only,
            lambda long, at: long.evaluate(model, at),
        )

    def has_cluster(self, estimates: Floats, only: Mask) -> Mask:
        """Tell where sigma has shrunk onto a cluster of nearly equal values."""
        call = partial(kernel_calls.check, find_clusters)
        return only & (self._each_chunk(call, 1, estimates, only)[0] == 1)

    def tally(self, codes: Floats, only: Mask) -> Floats:
        """Return the counts at a low and a high code, and the extremes between them."""
        return self._each_chunk(partial(kernel_calls.check, tally_codes), 4, codes, only)

    def zeros(self, fewest: Floats) -> Floats | None:
        """Return the count of zeros, and the least and the total size of other values."""
        # Most data has so few zeros that one count of them all settles it.
        is_zero = self.values == 0
        if not np.count_nonzero(np.count_nonzero(is_zero) > fewest):
            return None
        only = is_zero.sum(axis=1, keepdims=True) > fewest
        if not only.any() or not self._may_hold(is_zero, int(fewest.min())):
            return None
        found = self._each_chunk(kernel_calls.tally_zeros, zeros.RESULT_ROWS, None, only)
        return np.where(only, found, np.nan)

    def _may_hold(self, is_marked: Mask, count: int) -> bool:
        """Tell whether over `count` marked values lie close enough to share a segment."""
        if self.segments.order is not None:
            return True
        places = np.flatnonzero(is_marked)
        distances = places[count:] - places[: len(places) - count]
        return bool(distances.min() < (self.segments.stops - self.segments.starts).max())

    def visit_largest(
        self, call: Call, rows: int, given: np.ndarray, largest: Largest
    ) -> Floats:
        """Make a call on each segment."""
        return self.visit(call, rows, given)

    def visit(self, call: Call, rows: int, given: np.ndarray) -> Floats:
        """Make a call on each segment."""
        return self._each_chunk(call, rows, given, None)

    def quantiles(self, shares: Sequence[float], only: Mask) -> Floats:
        """Return quantiles of the finite values, or of a large sample of them."""
        call = partial(kernel_calls.quantiles, shares)
        return self._each_chunk(
            call, len(shares), None, only, lambda long, _: long.quantiles(shares, only)
        )

    def ends(self) -> Floats:
        """Return the first two and the last two values of segments that do not overlap."""
        starts = self.segments.starts
        stops = self.segments.stops
        at = np.array([starts, starts + 1, stops - 2, stops - 1])
        at = self.segments.original(np.minimum(np.maximum(at, 0), self.values.shape[1] - 1))
        return self.values[:, at].swapaxes(0, 1).astype(float)

    def sums(self, only: Mask) -> Floats:
        """Return the sums of the finite values of a few segments, none of them empty."""
        series, chosen = np.nonzero(only)
        starts = self.segments.starts[chosen]
        sizes = np.diff(self.segments.owned)[chosen]
        edges = np.cumsum(sizes) - sizes
        positions = np.arange(sizes.sum()) + np.repeat(starts - edges, sizes)
        rows = self.segments.original(positions)
        values = self.values[np.repeat(series, sizes), rows].astype(float)
        out = np.full(only.shape, np.nan)
        out[only] = np.add.reduceat(np.where(np.isfinite(values), values, 0), edges)
        return out

    def gaps(self) -> Matrix:
        """Return the values themselves."""
        return self.values

    def mapped(self, function: Elementwise) -> Self:
        """Return the same segments of a function of the values."""
        # min_periods counts the original values.
        segments = replace(self.segments, min_count=0)
        return replace(self, function=function, segments=segments)


def _whole(values: Matrix) -> InMemory:
    return InMemory(values, Segments.whole(values.shape[1]))


@dataclass(frozen=True)
class Partitioned:
    """Series that come in partitions, each series one segment."""

    partitions: Partitions
    clock: FindClock = no_clock
    segments = Segments.whole(1)

    @cached_property
    def scans(self) -> list[Scan]:
        """What a first pass shows of each series."""
        return scan(self.partitions)

    @property
    def series_count(self) -> int:
        """How many series there are."""
        return len(self.scans)

    def fit(
        self, model: Estimator, only: Mask | None = None, start: Floats | None = None
    ) -> Floats:
        """Return estimates, searched from the model's own start or from given ones."""
        out = allocate(layout.ESTIMATE_ROWS, len(self.scans), 1)
        series = {k: s for k, s in enumerate(self.scans) if only is None or only[k, 0]}
        if series:
            out[:, list(series), 0] = fit_partitions(model, self.partitions, series, start)
        return out

    def scan(self) -> Floats:
        """Return estimates with only the counts, the extremes, and TOO_FEW or OK."""
        out = np.full((layout.ESTIMATE_ROWS, len(self.scans), 1), np.nan)
        rows = [layout.STATUS, layout.NOBS, layout.INFINITE, layout.LOW, layout.HIGH]
        for k, one in enumerate(self.scans):
            status = layout.OK if one.count >= layout.MIN_COUNT else layout.TOO_FEW
            out[rows, k, 0] = status, one.count, one.infinite, one.low, one.high
        return out

    def evaluate(
        self, model: Estimator, estimates: Floats, only: Mask | None = None
    ) -> Floats:
        """Return the statistics at the estimates."""
        return evaluate_partitions(model, self.partitions, estimates[:, :, 0])[:, :, None]

    def has_cluster(self, estimates: Floats, only: Mask) -> Mask:
        """Tell, from the samples, where sigma has shrunk onto a cluster."""
        return np.vstack(
            [
                _whole(found.sample[None]).has_cluster(estimates[:, [k]], only[[k]])
                for k, found in enumerate(self.scans)
            ]
        )

    def tally(self, codes: Floats, only: Mask) -> Floats:
        """Return the counts at a low and a high code, and the extremes between them."""
        found = np.array(self.partitions.each(lambda some: _whole(some).tally(codes, only)))
        with np.errstate(all="ignore"):
            counts = found[:, :2].sum(axis=0)
        return np.array([*counts, found[:, 2].min(axis=0), found[:, 3].max(axis=0)])

    def zeros(self, fewest: Floats) -> Floats:
        """Estimate what `InMemory.zeros` returns from the samples, which takes no pass."""
        out = np.full((zeros.RESULT_ROWS, len(self.scans), 1), np.nan)
        for k, one in enumerate(self.scans):
            found = _whole(one.sample[None]).zeros(np.zeros((1, 1)))
            if found is not None:
                found[[zeros.ZEROS, zeros.TOTAL_SIZE]] *= one.count / len(one.sample)
                out[:, [k]] = found
        return out

    def visit_largest(
        self, call: Call, rows: int, given: np.ndarray, largest: Largest
    ) -> Floats:
        """Make a call on the largest values of each series, from all its partitions."""
        tops = gather_largest(self.partitions, self.scans, largest)
        found = [
            _whole(top[None]).visit_largest(call, rows, given[:, [k]], largest)
            for k, top in enumerate(tops)
        ]
        return np.concatenate([np.empty((rows, 0, 1)), *found], axis=1)

    def quantiles(self, shares: Sequence[float], only: Mask) -> Floats:
        """Return quantiles of each series' sample."""
        wanted = np.ones((1, 1), bool)
        found = [_whole(one.sample[None]).quantiles(shares, wanted) for one in self.scans]
        return np.concatenate(found, axis=1)

    def ends(self) -> Floats:
        """Return the first two and the last two values of each series."""
        return np.reshape([one.ends for one in self.scans], (-1, 4)).T[:, :, None]

    def sums(self, only: Mask) -> Floats:
        """Return the sums of the finite values."""
        parts = self.partitions.each(
            lambda some: np.sum(some, axis=1, dtype=float, where=np.isfinite(some))
        )
        return np.sum(parts, axis=0)[:, None]

    def gaps(self) -> Matrix:
        """Return (series, rows) in memory, finite just where the values are."""
        return np.concatenate(self.partitions.each(as_gaps), axis=1)

    def mapped(self, function: Elementwise) -> Self:
        """Return the same segments of a function of the values."""
        functions = [function] * len(self.partitions)
        return replace(self, partitions=Mapped(self.partitions, functions))


def in_memory(source: Source, what: str) -> InMemory:
    """Insist on data whose segments can each be held whole."""
    if not isinstance(source, InMemory):
        raise NotImplementedError(
            f"{what} is not offered for a column spread over Dask partitions; "
            "compute() the column first"
        )
    return source
