"""The two things an estimator asks of data: to fit it, and to read a table off it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lwaccessor.engine.memory import allocate, for_kernel, scratch
from lwaccessor.engine.parts import (
    LongSegment,
    Parts,
    Survey,
    fit_parts,
    read_parts,
    survey,
)
from lwaccessor.engine.segments import Lanes, Piece, Segments, pieces
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels import models
from lwaccessor.kernels.anchors import TRACK
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.kernels.readings import READING_ROWS
from lwaccessor.kernels.segments import fit_segments, read_segments
from lwaccessor.kernels.windows import fit_windows, read_windows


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
            values, starts, stops = piece.load(self.values, self.segments)
            if only is not None:
                wanted = piece.part_of(only)
                starts, stops = starts[wanted.ravel()], stops[wanted.ravel()]
            found = np.zeros((models.ESTIMATE_ROWS, len(starts)))
            yield from fit_piece(
                model, values, starts, stops, self.segments.min_count, found
            )
            target = piece.part_of(out)
            if only is None:
                target[...] = found.reshape(target.shape)
            else:
                target[:, wanted] = found

        todo = pieces(len(self.values), self.segments)
        todo = [piece for piece in todo if only is None or piece.part_of(only).any()]
        run_all(job, [piece for piece in todo if not piece.is_long])
        for piece in todo:
            if piece.is_long:
                piece.part_of(out)[...] = self._spread(piece).fit(model)
        return out

    def read(self, model: models.Model, estimates: Floats) -> Floats:
        """Return the readings at the estimates."""
        out = allocate(READING_ROWS, len(self.values), len(self.segments))
        read_piece = _read_windows if self.segments.overlapping else _read_separate

        def job(piece: Piece) -> Iterator[float]:
            values, starts, stops = piece.load(self.values, self.segments)
            at = piece.part_of(estimates).reshape(len(estimates), -1).copy()
            found = np.full((READING_ROWS, len(starts)), np.nan)
            yield from read_piece(model, values, starts, stops, at, found)
            target = piece.part_of(out)
            target[...] = found.reshape(target.shape)

        todo = pieces(len(self.values), self.segments)
        run_all(job, [piece for piece in todo if not piece.is_long])
        for piece in todo:
            if piece.is_long:
                at = piece.part_of(estimates)
                piece.part_of(out)[...] = self._spread(piece).read(model, at)
        return out

    def _spread(self, piece: Piece) -> "Spread":
        lane, index = piece.lanes.start, piece.chosen.start
        return Spread(LongSegment(self.values, self.segments, lane, index))


@dataclass(frozen=True)
class Spread:
    """Lanes that come in parts, each lane one segment."""

    parts: Parts

    @cached_property
    def _surveys(self) -> list[Survey]:
        return survey(self.parts)

    def fit(self, model: models.Model, only: NDArray[np.bool_] | None = None) -> Floats:
        """Return estimates; with a mask, what it leaves out is undefined."""
        out = allocate(models.ESTIMATE_ROWS, len(self._surveys), 1)
        lanes = {k: s for k, s in enumerate(self._surveys) if only is None or only[k, 0]}
        out[:, list(lanes), 0] = fit_parts(model, self.parts, lanes)
        return out

    def read(self, model: models.Model, estimates: Floats) -> Floats:
        """Return the readings at the estimates."""
        return read_parts(model, self.parts, estimates[:, :, 0])[:, :, None]


def _buffer(starts: Indices, stops: Indices) -> Floats:
    return np.empty(stops[0] - starts[0] if len(starts) == 1 else (stops - starts).max())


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
