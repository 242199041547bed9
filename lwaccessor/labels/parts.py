"""The data of each fit on its own, for pictures that give each a panel."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Fields, Floats
from lwaccessor.engine.segments import Clock, Segments
from lwaccessor.engine.sources import InMemory


@dataclass(frozen=True)
class Part:
    """The values of one column, group or cell."""

    values: Floats
    clock: Clock | None
    # Any fields that have a figure for each of the values.
    by_row: Fields
    # What the values measure, and what tells this part from the others.
    quantity: str = ""
    title: str = ""

    @property
    def source(self) -> InMemory:
        """The values, ready to be fitted."""
        whole = Segments.whole(len(self.values))
        return InMemory(self.values[None], whole, clock=lambda: self.clock)

    @property
    def series(self) -> pd.Series:
        """The values, by their dates in UTC if they have any."""
        index = None
        if self.clock is not None and self.clock.is_dated:
            index = pd.DatetimeIndex(self.clock.times.astype("M8[us]"))
        return pd.Series(self.values, index, name=self.quantity)


def split(source: InMemory, by_row: Fields, is_grouped: bool) -> Iterator[Part]:
    """Cut a source into its segments, series after series.

    The fields have their rows as the data has, or if `is_grouped` group after group.
    """
    segments = source.segments
    clock = source.clock()
    for series, values in enumerate(source.values):
        for start, stop in zip(segments.starts, segments.stops, strict=True):
            rows = segments.rows(start, stop)
            own_clock = clock and clock.take(rows)
            own = slice(start, stop) if is_grouped else rows
            fields = {name: field[series, own] for name, field in by_row.items()}
            yield Part(np.array(values[rows], float), own_clock, fields)


def quantity_name(name: Hashable, attrs: Mapping[Hashable, object]) -> str:
    """Return what an axis calls a series: its name, with its unit if it has one."""
    text = plain_label("value" if name is None else name)
    if attrs.get("units"):
        return f"{text} [{attrs['units']}]"
    return text


def plain_label(label: Hashable) -> str:
    """Write a label with no quotes or brackets."""
    parts = label if isinstance(label, tuple) else (label,)
    return ", ".join(str(part).removesuffix(" 00:00:00") for part in parts)
