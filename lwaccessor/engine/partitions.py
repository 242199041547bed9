"""Exact fits of lanes that come in parts: a long column, or the partitions of Dask.

Tables add across parts. So one pass surveys the data and samples it, a fit of the sample
gives a start, and each Newton step then costs one more pass.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from lwaccessor.engine.memory import for_kernel, scratch
from lwaccessor.engine.segments import PIECE_VALUES, Lanes, Segments, take
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels import models
from lwaccessor.kernels.compiler import Floats, Record
from lwaccessor.kernels.readings import READING_ROWS
from lwaccessor.kernels.segments import (
    fit_segments,
    read_search,
    step_search,
    survey_part,
    tabulate_part,
)

SAMPLE_SIZE = 1 << 16
_GOLDEN_RATIO = 0.6180339887498949


class Parts(Protocol):
    """Lanes whose rows are spread over parts."""

    def __len__(self) -> int:
        """Return the number of parts."""

    def each(self, function: Callable[[Lanes], Any]) -> Sequence[Any]:
        """Return function(part) for each part, in order. This is one pass."""


@dataclass(frozen=True)
class LongSegment:
    """One segment of one lane, in parts for the threads to share."""

    values: Lanes
    segments: Segments
    lane: int
    index: int

    def _starts(self) -> range:
        start, stop = self.segments.starts[self.index], self.segments.stops[self.index]
        return range(start, stop, PIECE_VALUES)

    def __len__(self) -> int:
        return len(self._starts())

    def each(self, function: Callable[[Lanes], Any]) -> list[Any]:
        """Return function(part) for each part, in order."""
        starts, lanes = self._starts(), slice(self.lane, self.lane + 1)
        results: list[Any] = [None] * len(starts)

        def job(k: int) -> None:
            rows = self.segments.rows(starts[k], min(starts[k] + starts.step, starts.stop))
            results[k] = function(take(self.values, lanes, rows))

        run_all(job, range(len(starts)))
        return results


@dataclass(frozen=True)
class Survey:
    """What one pass learns about a lane."""

    count: int
    infinite: int
    low: float
    high: float
    sample: Floats


def _survey(sample_size: int, part: Lanes) -> list[Survey]:
    search, buffer = scratch(models.SEARCH), np.empty(part.shape[1])
    surveys = []
    for lane in part:
        infinite = survey_part(for_kernel(lane), search, buffer)
        count = int(search["count"][0])
        picks = np.arange(min(count, sample_size))
        if count > sample_size:
            # Evenly spread, yet in step with no period that the data may have.
            picks = (picks * _GOLDEN_RATIO % 1 * count).astype(np.int64)
        low, high = search["low"][0], search["high"][0]
        surveys.append(Survey(count, infinite, low, high, buffer[picks]))
    return surveys


def survey(parts: Parts) -> list[Survey]:
    """Count and sample each lane, in one pass."""
    found = parts.each(partial(_survey, max(SAMPLE_SIZE // len(parts), 8)))
    return [_merged(surveys) for surveys in zip(*found, strict=True)]


def _merged(surveys: Sequence[Survey]) -> Survey:
    filled = [one for one in surveys if one.count]
    count = sum(one.count for one in filled)
    low = min((one.low for one in filled), default=np.nan)
    high = max((one.high for one in filled), default=np.nan)
    sample = np.concatenate([one.sample for one in surveys])
    if len(sample) < count:
        # With the extremes in the sample, its fit is a valid start for all the data.
        sample = np.append(sample, [low, high])
    return Survey(count, sum(one.infinite for one in surveys), low, high, sample)


def _tabulate(model: models.Model, points: dict[int, Floats], part: Lanes) -> Floats:
    search, buffer = scratch(models.SEARCH), np.empty(part.shape[1])
    tables = np.empty((len(points), *models.TABLE_SHAPE))
    for table, (lane, point) in zip(tables, points.items(), strict=True):
        tabulate_part(model, for_kernel(part[lane]), np.array(point), search, buffer)
        table[:] = search["table"][0]
    return tables


def _fill_tables(model: models.Model, parts: Parts, searches: dict[int, Record]) -> None:
    points = {lane: search["point"][0].copy() for lane, search in searches.items()}
    # An overflow here is an answer: the search rejects that step.
    with np.errstate(all="ignore"):
        tables = np.sum(parts.each(partial(_tabulate, model, points)), axis=0)
    for search, table in zip(searches.values(), tables, strict=True):
        search["table"] = table


def _begin(model: models.Model, lane: Survey, out: Floats) -> Record:
    """Fit a lane's sample, and where that is not all of it, begin the search proper."""
    search, size = scratch(models.SEARCH), len(lane.sample)
    edges = np.array([0, size], np.int64)
    sample = for_kernel(lane.sample)
    fit_segments(model, sample, edges[:1], edges[1:], 0, search, np.empty(size), out)
    search["count"] = out[models.NOBS] = lane.count
    out[models.INFINITE] = lane.infinite
    if size < lane.count and lane.low < lane.high:
        if out[models.STATUS, 0] not in (models.OK, models.CAPPED):
            search["point"] = search["start"]
        step_search(model, search, True, out)
    return search


def fit_parts(model: models.Model, parts: Parts, lanes: dict[int, Survey]) -> Floats:
    """Return the estimates of the given lanes, a column for each."""
    columns = {lane: np.empty((models.ESTIMATE_ROWS, 1)) for lane in lanes}
    searches = {lane: _begin(model, lanes[lane], columns[lane]) for lane in lanes}
    while searches := {
        lane: search
        for lane, search in searches.items()
        if search["status"][0] == models.RUNNING
    }:
        _fill_tables(model, parts, searches)
        for lane, search in searches.items():
            step_search(model, search, False, columns[lane])
    return np.hstack(list(columns.values()))


def read_parts(model: models.Model, parts: Parts, estimates: Floats) -> Floats:
    """Return each lane's reading at its column of estimates, in one pass."""
    readings = np.full((estimates.shape[1], READING_ROWS, 1), np.nan)
    usable = np.flatnonzero(estimates[models.SIGMA] > 0).tolist()
    searches = {lane: scratch(models.SEARCH) for lane in usable}
    for lane, search in searches.items():
        mu, sigma, left, right = estimates[:4, lane]
        search["point"] = (0.0, sigma, left, right, mu)
    if searches:
        _fill_tables(model, parts, searches)
    for lane, search in searches.items():
        read_search(model, search, estimates[:, [lane]].copy(), readings[lane])
    return readings[:, :, 0].T
