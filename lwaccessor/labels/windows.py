"""Window bounds for every host. They come from pandas, so that they match its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.engine.arguments import whole_number
from lwaccessor.engine.arrays import Indices
from lwaccessor.engine.segments import Segments


@dataclass(frozen=True)
class Window:
    """The arguments of ``rolling``; a size of None stands for ``expanding``."""

    size: Any
    min_periods: int | None
    center: bool = False
    closed: Any = None
    step: int | None = None

    def __post_init__(self) -> None:
        if self.min_periods is not None:
            whole_number("min_periods", self.min_periods, 0)
        if self.step is not None:
            whole_number("step", self.step, 1)
        if self.counts_rows:
            size = whole_number("window", self.size, 1)
            if self.min_count > size:
                raise ValueError(
                    f"min_periods is {self.min_periods}, and must be at most window={size}"
                )

    @classmethod
    def before_each_row(cls, size: int | None) -> "Window":
        """Return the windows of a GARCH fit. With no size they only label its rows."""
        if size is None:
            return cls(None, None)
        return cls(whole_number("window", size, 1), size, closed="left")

    @property
    def counts_rows(self) -> bool:
        """Whether the size is a number of rows."""
        return pd.api.types.is_integer(self.size)

    @property
    def min_count(self) -> int:
        """The fewest values that a window may have."""
        if self.min_periods is not None:
            return int(self.min_periods)
        return int(self.size if self.counts_rows else getattr(self.size, "window_size", 1))

    def bounds(
        self, stamps: pd.Index, codes: Indices | None = None
    ) -> tuple[Indices, Indices]:
        """Return where each window starts and stops, within runs of equal codes."""
        if self.size is None:
            return np.zeros(len(stamps), np.int64), np.arange(1, len(stamps) + 1)
        rows: Any = pd.Series(np.arange(len(stamps), dtype=float), stamps)
        options = {"min_periods": 0, "center": self.center, "closed": self.closed}
        # Beyond this length no window changes, and pandas' own arithmetic would overflow.
        size = min(self.size, 2 * len(stamps) + 2) if self.counts_rows else self.size
        if codes is None:
            step = self.step and self.stride(len(stamps))
            windows = rows.rolling(size, step=step, **options)
        else:
            windows = rows.groupby(codes).rolling(size, **options)
        # A run of row numbers is known by its length and its sum.
        counts = windows.count().to_numpy(np.int64)
        totals = np.rint(windows.sum().to_numpy()).astype(np.int64)
        starts = (totals - counts * (counts - 1) // 2) // np.maximum(counts, 1)
        # An empty window stays in line with its neighbours.
        starts = np.where(counts > 0, starts, np.maximum.accumulate(starts))
        return starts, starts + counts

    def stride(self, rows: int) -> int:
        """Return the step over so many rows, cut to a size that cannot overflow."""
        return min(self.step or 1, rows + 1)

    def segments(self, stamps: pd.Index) -> Segments:
        """Return the windows over some rows. Rows between steps take the latest fit."""
        owned = np.append(np.arange(0, len(stamps), self.stride(len(stamps))), len(stamps))
        return Segments(*self.bounds(stamps), owned, None, True, self.min_count)
