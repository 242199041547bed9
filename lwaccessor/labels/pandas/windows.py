"""Windows over the rows of pandas data, alone or within groups."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Indices
from lwaccessor.engine.segments import Segments
from lwaccessor.labels.dates import in_numpy
from lwaccessor.labels.matching import levels_of
from lwaccessor.labels.pandas.view import RowSegments
from lwaccessor.labels.protocols import Pandas
from lwaccessor.labels.time_order import Disorder
from lwaccessor.labels.windows import Window


def window_stamps(data: Pandas, on: Hashable) -> pd.Index:
    """Return what a window is measured on."""
    if on is None or isinstance(on, pd.Index):
        return in_numpy(data.index if on is None else on)
    if isinstance(data, pd.Series) or on not in data.columns:
        raise ValueError(f"on must be a column, an Index or None, not {on!r}")
    return in_numpy(pd.Index(data[on]))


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
    groups: RowSegments,
    window: Window,
    stamps: pd.Index,
    index: pd.Index,
    disorder: Disorder | None = None,
) -> RowSegments:
    """Return the windows within each group, labelled by the keys and then by `index`."""
    by_group = groups.segments
    count = int(by_group.owned[-1])
    rows = by_group.rows(0, count)
    sizes = by_group.stops - by_group.starts
    codes = np.repeat(np.arange(len(by_group)), sizes)
    stamps = stamps[rows]
    if window.size is None or window.counts_rows or not count:
        starts, stops = window.bounds(stamps)
    elif timeline := _one_timeline(stamps, codes, window.size):
        starts, stops = replace(window, size=timeline[1]).bounds(timeline[0])
    else:
        starts, stops = window.bounds(stamps, codes)
    first = by_group.starts[codes]
    last = by_group.stops[codes]
    segments = Segments(
        np.clip(starts, first, last),
        np.clip(stops, first, last),
        np.arange(count + 1),
        by_group.order,
        overlapping=True,
        min_count=window.min_count,
        group_starts=by_group.starts,
    )
    keys = levels_of(groups.labels[codes])
    labels = pd.MultiIndex.from_arrays([*keys, *levels_of(index[rows])])
    return RowSegments(segments, labels, groups.key_columns, len(keys), disorder)
