"""The two things an estimator asks of data: to fit it, and to read a table off it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lwaccessor.engine import parts
from lwaccessor.engine.memory import allocate, for_kernel, scratch
from lwaccessor.engine.segments import Lanes, Piece, Segments, pieces
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels import models
from lwaccessor.kernels.anchors import TRACK
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.kernels.readings import READING_ROWS
from lwaccessor.kernels.segments import fit_segments, read_segments
from lwaccessor.kernels.windows import fit_windows, read_windows

# A segment longer than this is shared among the threads.
LONG_SEGMENT = 1 << 18


class Source(Protocol):
    """Data to fit. Results are arrays of (rows, lanes, segments)."""

    def fit(self, model: models.Model, only: NDArray[np.bool_] | None = None) -> Floats:
        """Return estimates; with a mask, what it leaves out is undefined."""

    def read(self, model: models.Model, estimates: Floats) -> Floats:
        """Return the readings at the estimates."""


@dataclass(frozen=True)
class InMemory:
    """Segments of an array."""

    values: Lanes
    segments: Segments

    def fit(self, model: models.Model, only: NDArray[np.bool_] | None = None) -> Floats:
        """Return estimates; with a mask, what it leaves out is undefined."""
        out = allocate(models.ESTIMATE_ROWS, len(self.values), len(self.segments))
        fit_piece = _fit_windows if self.segments.overlapping else _fit_separate

        def job(piece: Piece) -> Iterator[float]:
            wanted = self._wanted(piece, only)
            if wanted is not None and not wanted.any():
                return
            values, starts, stops = piece.load(self.values, self.segments)
            target = piece.part_of(out)
            if wanted is not None:
                starts, stops = starts[wanted.ravel()], stops[wanted.ravel()]
            found = np.zeros((models.ESTIMATE_ROWS, len(starts)))
            yield from fit_piece(
                model, values, starts, stops, self.segments.min_count, found
            )
            _store(found, target, wanted)

        run_all(job, self._pieces)
        for lane, index in self._long_segments(only):
            spread = Spread(parts.LongSegment(self.values, self.segments, lane, index))
            out[:, lane, index] = spread.fit(model)[:, 0, 0]
        return out

    def read(self, model: models.Model, estimates: Floats) -> Floats:
        """Return the readings at the estimates."""
        out = allocate(READING_ROWS, len(self.values), len(self.segments))
        read_piece = _read_windows if self.segments.overlapping else _read_separate

        def job(piece: Piece) -> Iterator[float]:
            wanted = self._wanted(piece, None)
            if wanted is not None and not wanted.any():
                return
            values, starts, stops = piece.load(self.values, self.segments)
            at = piece.part_of(estimates).reshape(len(estimates), -1).copy()
            if wanted is not None:
                at[models.SIGMA, ~wanted.ravel()] = np.nan
                stops = np.where(wanted.ravel(), stops, starts)
            found = np.full((READING_ROWS, len(starts)), np.nan)
            yield from read_piece(model, values, starts, stops, at, found)
            _store(found, piece.part_of(out), None)

        run_all(job, self._pieces)
        for lane, index in self._long_segments(None):
            spread = Spread(parts.LongSegment(self.values, self.segments, lane, index))
            at = estimates[:, lane, index, None, None]
            out[:, lane, index] = spread.read(model, at)[:, 0, 0]
        return out

    @cached_property
    def _pieces(self) -> list[Piece]:
        return pieces(len(self.values), self.segments)

    @cached_property
    def _is_long(self) -> NDArray[np.bool_] | None:
        if self.segments.overlapping or self.values.shape[1] <= LONG_SEGMENT:
            return None
        return self.segments.stops - self.segments.starts > LONG_SEGMENT

    def _wanted(
        self, piece: Piece, only: NDArray[np.bool_] | None
    ) -> NDArray[np.bool_] | None:
        """Return the mask of a piece's segments that are for one kernel call to do."""
        wanted = None if only is None else only[piece.lanes, piece.chosen]
        if self._is_long is None or not self._is_long[piece.chosen].any():
            return wanted
        short = np.tile(~self._is_long[piece.chosen], (len(self.values[piece.lanes]), 1))
        return short if wanted is None else short & wanted

    def _long_segments(self, only: NDArray[np.bool_] | None) -> list[list[int]]:
        if self._is_long is None:
            return []
        long = np.broadcast_to(self._is_long, (len(self.values), len(self.segments)))
        return list(np.argwhere(long if only is None else long & only).tolist())


@dataclass(frozen=True)
class Spread:
    """Lanes that come in parts, each lane one segment."""

    parts: parts.Parts

    @cached_property
    def _surveys(self) -> list["parts.Survey"]:
        return parts.survey(self.parts)

    def fit(self, model: models.Model, only: NDArray[np.bool_] | None = None) -> Floats:
        """Return estimates; with a mask, what it leaves out is undefined."""
        out = allocate(models.ESTIMATE_ROWS, len(self._surveys), 1)
        lanes = {k: s for k, s in enumerate(self._surveys) if only is None or only[k, 0]}
        out[:, list(lanes), 0] = parts.fit_parts(model, self.parts, lanes)
        return out

    def read(self, model: models.Model, estimates: Floats) -> Floats:
        """Return the readings at the estimates."""
        return parts.read_parts(model, self.parts, estimates[:, :, 0])[:, :, None]


def _store(found: Floats, target: Floats, wanted: NDArray[np.bool_] | None) -> None:
    if wanted is None:
        target[...] = found.reshape(target.shape)
    else:
        target[:, wanted] = found


def _buffer(starts: Indices, stops: Indices) -> Floats:
    return np.empty((stops - starts).max())


def _fit_separate(
    model: models.Model,
    values: Floats,
    starts: Indices,
    stops: Indices,
    min_count: int,
    out: Floats,
) -> Iterator[float]:
    search, buffer = scratch(models.SEARCH), _buffer(starts, stops)
    fit_segments(model, values, starts, stops, min_count, search, buffer, out)
    yield 1.0


def _read_separate(
    model: models.Model,
    values: Floats,
    starts: Indices,
    stops: Indices,
    estimates: Floats,
    out: Floats,
) -> Iterator[float]:
    search, buffer = scratch(models.SEARCH), _buffer(starts, stops)
    read_segments(model, values, starts, stops, estimates, search, buffer, out)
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
    model: models.Model,
    values: Floats,
    starts: Indices,
    stops: Indices,
    min_count: int,
    out: Floats,
) -> Iterator[float]:
    if (infinite := np.isinf(values)).any():
        before = _counts_before(infinite)
        out[models.INFINITE] = before[stops] - before[starts]
    y, starts, stops = finite_only(values, starts, stops)
    track, buffer = scratch(TRACK), _buffer(starts, stops)
    return _resume(
        lambda k: fit_windows(model, y, starts, stops, k, min_count, track, buffer, out),
        len(starts),
    )


def _read_windows(
    model: models.Model,
    values: Floats,
    starts: Indices,
    stops: Indices,
    estimates: Floats,
    out: Floats,
) -> Iterator[float]:
    y, starts, stops = finite_only(values, starts, stops)
    track = scratch(TRACK)
    return _resume(
        lambda k: read_windows(model, y, starts, stops, k, estimates, track, out),
        len(starts),
    )
