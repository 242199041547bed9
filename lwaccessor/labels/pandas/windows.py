"""Windows of rows. Their bounds come from pandas itself, so that they match exactly."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.accessors.pandas_view import Rows
from lwaccessor.engine.options import whole_number
from lwaccessor.engine.segments import Segments
from lwaccessor.kernels.compiler import Indices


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
        if codes is None:
            windows = rows.rolling(self.size, step=self.step, **options)
        else:
            windows = rows.groupby(codes).rolling(self.size, **options)
        # A run of row numbers is known by its length and its sum.
        counts = windows.count().to_numpy(np.int64)
        totals = np.rint(windows.sum().to_numpy()).astype(np.int64)
        starts = (totals - counts * (counts - 1) // 2) // np.maximum(counts, 1)
        # An empty window stays in line with its neighbours.
        starts = np.where(counts > 0, starts, np.maximum.accumulate(starts))
        return starts, starts + counts

    def segments(self, stamps: pd.Index) -> Segments:
        """Return the windows over some rows. Rows between steps take the latest fit."""
        owned = np.append(np.arange(0, len(stamps), self.step or 1), len(stamps))
        return Segments(*self.bounds(stamps), owned, None, True, self.min_count)


def window_stamps(data: pd.Series | pd.DataFrame, on: Any) -> pd.Index:
    """Return what a window is measured on."""
    if on is None or isinstance(on, pd.Index):
        return data.index if on is None else on
    if isinstance(data, pd.Series) or on not in data.columns:
        raise ValueError(f"on must be a column, an Index or None, not {on!r}")
    return pd.Index(data[on])


def _one_timeline(
    stamps: pd.Index, codes: Indices, size: Any
) -> tuple[pd.Index, Any] | None:
    """Lay the groups end to end in time, too far apart to share a window.

    pandas can then find all the bounds in one call, where it would loop over groups.
    Returns the new stamps and the size in their unit, or None where that cannot be done.
    """
    if not isinstance(stamps, pd.DatetimeIndex | pd.TimedeltaIndex) or stamps.hasnans:
        return None
    try:
        span = pd.Timedelta(pd.tseries.frequencies.to_offset(size).nanos)
    except (TypeError, ValueError):
        return None
    width, rest = divmod(span, pd.Timedelta(1, stamps.unit))
    gaps = np.diff(stamps.to_numpy(f"{stamps.dtype.kind}8[{stamps.unit}]").view(np.int64))
    gaps = np.where(np.diff(codes) > 0, 2 * width, np.minimum(gaps, 2 * width))
    if rest or width <= 0 or (gaps < 0).any():
        return None
    tick = np.gcd.reduce(gaps, initial=width)
    # Doubled, so that half a window is a whole number too.
    gaps = gaps // tick * 2
    if gaps.sum(dtype=float) > 2**62:
        return None
    timeline = np.concatenate([[0], np.cumsum(gaps)]).view("M8[ns]")
    return pd.DatetimeIndex(timeline), pd.Timedelta(int(width // tick * 2), "ns")


def grouped_windows(
    groups: Rows, window: Window, stamps: pd.Index, index: pd.Index
) -> Rows:
    """Return the windows within each group, labelled by the keys and then by `index`."""
    by_group = groups.segments
    count = int(by_group.owned[-1])
    rows, sizes = by_group.rows(0, count), by_group.stops - by_group.starts
    codes = np.repeat(np.arange(len(by_group)), sizes)
    stamps = stamps[rows]
    if window.size is None or window.counts_rows or not count:
        starts, stops = window.bounds(stamps)
    elif timeline := _one_timeline(stamps, codes, window.size):
        starts, stops = replace(window, size=timeline[1]).bounds(timeline[0])
    else:
        starts, stops = window.bounds(stamps, codes)
    first, last = by_group.starts[codes], by_group.stops[codes]
    segments = Segments(
        np.clip(starts, first, last),
        np.clip(stops, first, last),
        np.arange(count + 1),
        by_group.order,
        overlapping=True,
        min_count=window.min_count,
        group_starts=by_group.starts,
    )
    parts = groups.labels[codes], index[rows]
    levels = [part.get_level_values(k) for part in parts for k in range(part.nlevels)]
    return Rows(
        segments,
        pd.MultiIndex.from_arrays(levels),
        groups.key_columns,
        groups.labels.nlevels,
    )
