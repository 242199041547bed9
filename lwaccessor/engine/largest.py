"""The largest values of series in partitions, whose tops merge exactly."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from lwaccessor.engine.arrays import Floats, Matrix
from lwaccessor.engine.partitions import Partitions, Scan


@dataclass(frozen=True)
class Largest:
    """Which values to keep, after multiplying them by `side`."""

    side: float
    # All values from here on, and so many more, given the count of all.
    beyond: float
    count: Callable[[int], int]

    def among(self, values: Floats, total: int, floor: float = -math.inf) -> Floats:
        """Return those of some values that could be kept, and are not below a floor."""
        turned = self.side * np.asarray(values, float)
        turned = turned[np.isfinite(turned) & (turned >= min(floor, self.beyond))]
        dropped = np.count_nonzero(turned < self.beyond) - self.count(total)
        if dropped > 0:
            turned = np.partition(turned, dropped)[dropped:]
        return self.side * turned

    def likely_floor(self, found: Scan) -> float:
        """Return a value that, by the series' sample, all the kept ones should reach."""
        sample = np.sort(self.side * found.sample)
        sample = sample[sample < self.beyond]
        share = 2 * self.count(found.count) / max(found.count, 1)
        rank = int(share * len(found.sample)) + 30
        if rank < len(sample):
            return float(sample[-rank])
        return -math.inf


def _tops(
    largest: Largest, totals: list[int], floors: list[float], part: Matrix
) -> list[Floats]:
    return list(map(largest.among, part, totals, floors))


def gather_largest(
    partitions: Partitions, scans: list[Scan], largest: Largest
) -> list[Floats]:
    """Return each series' largest values, nearly always in one pass."""
    totals = [one.count for one in scans]
    floors = list(map(largest.likely_floor, scans))
    while True:
        parts = partitions.each(partial(_tops, largest, totals, floors))
        tops = [np.concatenate(some) for some in zip(*parts, strict=True)]
        short = [
            floor > -math.inf
            and np.sum(largest.side * top < largest.beyond) < largest.count(total)
            for top, total, floor in zip(tops, totals, floors, strict=True)
        ]
        if not any(short):
            return list(map(largest.among, tops, totals))
        floors = np.where(short, -math.inf, floors).tolist()
