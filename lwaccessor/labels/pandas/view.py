"""A Series or DataFrame as segments, and results with its labels."""

import copy
import zlib
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.segments import Clock, Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.engine.transforms import Transformation, require_result_memory, transform
from lwaccessor.kernels.compiler import Floats
from lwaccessor.labels import parameters, tables
from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.pandas.forecasts import RowLabels, by_row
from lwaccessor.labels.pandas.params import of_segments, of_whole_series
from lwaccessor.labels.pandas.values import Columns
from lwaccessor.labels.protocols import (
    Arrangement,
    Job,
    Labelled,
    LabelledFields,
    Pandas,
    Reduced,
    Table,
)
from lwaccessor.labels.time_order import dates_of
from lwaccessor.messages import transform_messages, with_reported_status


@dataclass(frozen=True)
class Segmentation:
    """Groups or windows of rows, and their labels."""

    segments: Segments
    labels: pd.Index
    key_columns: int = 0
    # For windows within groups, how many leading levels of the labels are keys.
    key_levels: int = 0
    # What every call on them should warn of.
    messages: Sequence[str] = ()


class PandasView:
    """The numeric columns of pandas data: each whole, or cut by `rows`, or `across`."""

    def __init__(
        self,
        data: Pandas,
        rows: Segmentation | None = None,
        reserved: Collection[Hashable] = (),
        across: bool = False,
        frame: Pandas | None = None,
        clock: Clock | None = None,
    ) -> None:
        # What the data was selected from, whose other columns may hold keys and dates.
        self._frame = data if frame is None else frame
        self._data, self._rows, self._across = data, rows, across
        self._columns = Columns(data, reserved)
        self.messages = [*self._columns.messages, *(rows.messages if rows else ())]
        self._key_levels = rows.key_levels if rows else 0
        self._values = self._columns.matrix().T if across else self._columns.matrix()
        self._series = data.index if across else self._columns.labels
        self._segments = rows.segments if rows else Segments.whole(self._values.shape[1])
        if clock is not None:
            self._segments = replace(self._segments, clock=clock)
        self._layout = (
            "window" if self._segments.overlapping else "group" if rows else "whole"
        )

    @property
    def arrangement(self) -> Arrangement:
        """What the segments are."""
        segments = self._segments
        found = Arrangement(
            self._layout, self._key_levels, segments.is_forecast, self._across
        )
        if not self._key_levels:
            return found
        origins = segments.original(segments.owned[:-1])
        return found._replace(origins=origins, checksums=self._checksums())

    def _checksums(self) -> Floats:
        some = self._values[:, :: self._values.shape[1] // 64 | 1]
        return np.array(
            [zlib.crc32(np.nan_to_num(row.astype(float)).tobytes()) for row in some], float
        )

    def align_rows(
        self, values: Mapping[str, Reduced], source: Arrangement
    ) -> PandasFields:
        """Match objects that are labelled as the data is, with NaN for rows they lack."""
        is_fitted = (
            source.checksums is not None
            and np.isin(self._checksums(), source.checksums).all()
        )
        labels = RowLabels(self._frame, self._row_keys(), bool(is_fitted))
        fields = by_row(values, labels, self._columns.labels, source.origins, self.messages)
        return self.labelled({n: fields[n].T for n in values} if self._across else fields)

    def adopt(self, fits: LabelledFields) -> PandasFields | None:
        """Return fits as they are, if they have just the labels of the segments."""
        labels = self._rows and self._rows.labels
        if not isinstance(fits, PandasFields) or not (
            _is_same(fits.series, self._series) and _is_same(fits.segments, labels)
        ):
            return None
        self.messages += parameters.units_messages(fits.attrs, self._data.attrs)
        return self.labelled(fits.fields)

    def _row_keys(self) -> pd.Index | None:
        """Return each row's group; a row of none gets the first, and is not judged."""
        if self._rows is None or self._segments.overlapping or not len(self._segments):
            return None
        return self._rows.labels[np.maximum(self._segments.codes(len(self._data)), 0)]

    def labelled(self, fields: Fields) -> PandasFields:
        """Put the labels on arrays of (series, segments)."""
        data, rows = self._data, self._rows
        return PandasFields(
            fields,
            None if self._series is None else self._series.copy(),
            data.name if isinstance(data, pd.Series) else None,
            rows.labels if rows else None,
            rows.key_columns if rows else 0,
            copy.deepcopy(data.attrs) if data.attrs else {},
        )

    def reduce(self, job: Job, given: Any = None) -> PandasFields:
        """Run a job on all the segments, perhaps given fields of the same series."""
        extra = () if given is None else (given.fields,)
        fields = job.run(InMemory(self._values, self._segments), *extra)
        return self.labelled(with_reported_status(fields, self._segments))

    def require_memory(self) -> None:
        """Raise MemoryError if a transform cannot fit."""
        require_result_memory(self._values)

    def transform(self, params: Any, how: Transformation) -> Labelled:
        """Return the data, transformed."""
        values, problems = transform(self._values, self._segments, params.fields, how)
        if problems:
            whole = replace(self.labelled({}), segments=None)
            self.messages += transform_messages(problems, whole.label)
        return self._columns.rebuild(values.T if self._across else values, how.keeps_unit)

    def only_series(self) -> pd.Series | None:
        """Return the data, if all of it is one segment."""
        if self._rows is not None or len(self._values) != 1:
            return None
        index = self._columns.labels if self._across else self._data.index
        name = self._data.name if self._series is None else self._series[0]
        if not self._across and (dates := dates_of(self._frame)) is not None:
            index = dates.stamps
        return pd.Series(self._values[0].astype(float), index, name=name)

    def align(self, params: Table) -> PandasFields:
        """Match a stored parameter table to the segments, by label."""
        shape = len(self._values), len(self._segments)
        if parameters.is_plain(params):
            fields = {
                name: np.broadcast_to(parameters.checked_values(name, value), shape)
                for name, value in parameters.pick(params, self.messages).items()
            }
        else:
            table = tables.as_table(params)
            self.messages += parameters.units_messages(table.attrs, self._data.attrs)
            rows, what = self._rows, "row" if self._across else "column"
            if rows is None:
                fields = of_whole_series(
                    table, self._series, self._data, what, self.messages
                )
            else:
                needed = np.diff(self._segments.owned) > 0
                table, at = tables.find_rows(
                    table, rows.labels, self._layout, self.messages, needed
                )
                fields = of_segments(table, at, self._series, self._data, self.messages)
        return self.labelled(fields)


def _is_same(first: pd.Index | None, second: pd.Index | None) -> bool:
    if first is None or second is None:
        return first is second
    return bool(first.names == second.names and first.equals(second))
