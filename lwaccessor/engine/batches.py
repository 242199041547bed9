"""Segments as matrices of finite values, for statistics that have no kernel."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lwaccessor.engine.arrays import Floats, Indices
from lwaccessor.engine.kernel_calls import finite_only
from lwaccessor.engine.segments import chunks
from lwaccessor.engine.sources import InMemory

BATCH_VALUES = 1 << 20


@dataclass(frozen=True)
class Batch:
    """Segments with equally many finite values."""

    # Their series and their segment numbers, to index an array of results with.
    where: tuple[Indices, Indices]
    buffer: Floats
    starts: Indices
    count: int

    def matrix(self) -> Floats:
        """Return the values, a row for each segment."""
        return self.buffer[self.starts[:, None] + np.arange(self.count)]


def batches(
    source: InMemory, wanted: np.ndarray, most: int = BATCH_VALUES
) -> Iterator[Batch]:
    """Go through the wanted segments, at most `most` at a time and in bounded memory."""
    for chunk in chunks(len(source.values), source.segments):
        mask = chunk.share_of(wanted)
        if not mask.any():
            continue
        buffer, starts, stops = finite_only(*chunk.load(source.values, source.segments))
        series, indices = np.nonzero(mask)
        series += chunk.series.start
        indices += chunk.chosen.start
        starts, counts = starts[mask.ravel()], (stops - starts)[mask.ravel()]
        for count in np.unique(counts).tolist():
            alike = np.flatnonzero(counts == count)
            size = min(max(1, BATCH_VALUES // max(count, 1)), most)
            for first in range(0, len(alike), size):
                some = alike[first : first + size]
                yield Batch((series[some], indices[some]), buffer, starts[some], count)
