"""What an estimator asks of data: to be fitted, and the statistics of a fit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lwaccessor.engine.memory import allocate, for_kernel, scratch
from lwaccessor.engine.partitions import (
    LongSegment,
    Partitions,
    Survey,
    evaluate_partitions,
    fit_partitions,
    survey,
)
from lwaccessor.engine.segments import Chunk, Matrix, Segments, chunks
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels import layout
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.kernels.drivers.anchors import WINDOW_STATE
from lwaccessor.kernels.drivers.separate import evaluate_segments, fit_segments
from lwaccessor.kernels.drivers.windows import evaluate_windows, fit_windows
from lwaccessor.kernels.models import Estimator
from lwaccessor.kernels.solver.statistics import statistic_rows


class Source(Protocol):
    """Data to fit. Results are arrays of (rows, series, segments)."""

    def fit(self, model: Estimator, only: NDArray[np.bool_] | None = None) -> Floats:
        """Return estimates; with a mask, what it leaves out is undefined."""

    def evaluate(self, model: Estimator, estimates: Floats) -> Floats:
        """Return the statistics at the estimates."""


@dataclass(frozen=True)
class InMemory:
    """Segments of an array."""

    values: Matrix
    segments: Segments

    def fit(self, model: Estimator, only: NDArray[np.bool_] | None = None) -> Floats:
        """Return estimates; with a mask, what it leaves out is undefined."""
        out = allocate(layout.ESTIMATE_ROWS, len(self.values), len(self.segments))
        fit_chunk = _fit_windows if self.segments.overlapping else _fit_separate

        def job(chunk: Chunk) -> Iterator[float]:
            values, starts, stops = chunk.load(self.values, self.segments)
            if only is not None:
                wanted = chunk.share_of(only)
                starts, stops = starts[wanted.ravel()], stops[wanted.ravel()]
            found = np.zeros((layout.ESTIMATE_ROWS, len(starts)))
            yield from fit_chunk(
                model, values, starts, stops, self.segments.min_count, found
            )
            target = chunk.share_of(out)
            if only is None:
                target[...] = found.reshape(target.shape)
            else:
                target[:, wanted] = found

        todo = chunks(len(self.values), self.segments)
        todo = [chunk for chunk in todo if only is None or chunk.share_of(only).any()]
        run_all(job, [chunk for chunk in todo if not chunk.is_long])
        for chunk in todo:
            if chunk.is_long:
                chunk.share_of(out)[...] = self._partitioned(chunk).fit(model)
        return out

    def evaluate(self, model: Estimator, estimates: Floats) -> Floats:
        """Return the statistics at the estimates."""
        out = allocate(statistic_rows(model), len(self.values), len(self.segments))
        evaluate_chunk = (
            _evaluate_windows if self.segments.overlapping else _evaluate_separate
        )

        def job(chunk: Chunk) -> Iterator[float]:
            values, starts, stops = chunk.load(self.values, self.segments)
            at = chunk.share_of(estimates).reshape(len(estimates), -1).copy()
            found = np.full((statistic_rows(model), len(starts)), np.nan)
            yield from evaluate_chunk(model, values, starts, stops, at, found)
            target = chunk.share_of(out)
            target[...] = found.reshape(target.shape)

        todo = chunks(len(self.values), self.segments)
        run_all(job, [chunk for chunk in todo if not chunk.is_long])
        for chunk in todo:
            if chunk.is_long:
                at = chunk.share_of(estimates)
                chunk.share_of(out)[...] = self._partitioned(chunk).evaluate(model, at)
        return out

    def _partitioned(self, chunk: Chunk) -> "Partitioned":
        series_index, index = chunk.series.start, chunk.chosen.start
        return Partitioned(LongSegment(self.values, self.segments, series_index, index))


@dataclass(frozen=True)
class Partitioned:
    """Matrix that come in partitions, each series one segment."""

    partitions: Partitions

    @cached_property
    def _surveys(self) -> list[Survey]:
        return survey(self.partitions)

    def fit(self, model: Estimator, only: NDArray[np.bool_] | None = None) -> Floats:
        """Return estimates; with a mask, what it leaves out is undefined."""
        out = allocate(layout.ESTIMATE_ROWS, len(self._surveys), 1)
        series = {k: s for k, s in enumerate(self._surveys) if only is None or only[k, 0]}
        out[:, list(series), 0] = fit_partitions(model, self.partitions, series)
        return out

    def evaluate(self, model: Estimator, estimates: Floats) -> Floats:
        """Return the statistics at the estimates."""
        return evaluate_partitions(model, self.partitions, estimates[:, :, 0])[:, :, None]


def _buffer(starts: Indices, stops: Indices) -> Floats:
    return np.empty(stops[0] - starts[0] if len(starts) == 1 else (stops - starts).max())


def _fit_separate(
    model: Estimator,
    values: Floats,
    starts: Indices,
    stops: Indices,
    min_count: int,
    out: Floats,
) -> Iterator[float]:
    search, buffer = scratch(layout.SEARCH), _buffer(starts, stops)
    fit_segments(model, values, starts, stops, min_count, search, buffer, out)
    yield 1.0


def _evaluate_separate(
    model: Estimator,
    values: Floats,
    starts: Indices,
    stops: Indices,
    estimates: Floats,
    out: Floats,
) -> Iterator[float]:
    search, buffer = scratch(layout.SEARCH), _buffer(starts, stops)
    evaluate_segments(model, values, starts, stops, estimates, search, buffer, out)
    yield 1.0


def _counts_before(mask: NDArray[np.bool_]) -> Indices:
    return np.concatenate([[0], np.cumsum(mask)])


def finite_only(
    values: Floats, starts: Indices, stops: Indices
) -> tuple[Floats, Indices, Indices]:
    """Drop the values that are not finite, and move the bounds to match."""
    finite = np.isfinite(values)
    if finite.all():
        return values, starts, stops
    before = _counts_before(finite)
    return for_kernel(values[finite]), before[starts], before[stops]


def _resume(run_from: Callable[[int], int], count: int) -> Iterator[float]:
    done = 0
    while done < count:
        done = run_from(done)
        yield done / count


def _fit_windows(
    model: Estimator,
    values: Floats,
    starts: Indices,
    stops: Indices,
    min_count: int,
    out: Floats,
) -> Iterator[float]:
    if (infinite := np.isinf(values)).any():
        before = _counts_before(infinite)
        out[layout.INFINITE] = before[stops] - before[starts]
    y, starts, stops = finite_only(values, starts, stops)
    state, buffer = scratch(WINDOW_STATE), _buffer(starts, stops)
    return _resume(
        lambda k: fit_windows(model, y, starts, stops, k, min_count, state, buffer, out),
        len(starts),
    )


def _evaluate_windows(
    model: Estimator,
    values: Floats,
    starts: Indices,
    stops: Indices,
    estimates: Floats,
    out: Floats,
) -> Iterator[float]:
    y, starts, stops = finite_only(values, starts, stops)
    state = scratch(WINDOW_STATE)
    return _resume(
        lambda k: evaluate_windows(model, y, starts, stops, k, estimates, state, out),
        len(starts),
    )
