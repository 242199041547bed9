"""A Series or DataFrame as segments, and results with its labels."""

import copy
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.engine.segments import Fields, Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.engine.transforms import require_result_memory, transform
from lwaccessor.labels import matching
from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.pandas.values import Columns
from lwaccessor.labels.protocols import Job
from lwaccessor.messages import branch_messages, listing, short_repr, with_reported_status


@dataclass(frozen=True)
class Segmentation:
    """Groups or windows of rows, and their labels."""

    segments: Segments
    labels: pd.Index
    key_columns: int = 0
    # For windows within groups, how many leading levels of the labels are keys.
    key_levels: int = 0


class PandasView:
    """The numeric columns of pandas data: each whole, or cut by `rows`, or `across`."""

    def __init__(
        self,
        data: pd.Series | pd.DataFrame,
        rows: Segmentation | None = None,
        reserved: Collection[Any] = (),
        across: bool = False,
    ) -> None:
        self._data, self._rows, self._across = data, rows, across
        self._columns = Columns(data, reserved)
        self.messages = self._columns.messages
        self.window_axis = rows.key_levels if rows else 0
        self._values = self._columns.matrix().T if across else self._columns.matrix()
        self._series = data.index if across else self._columns.labels
        self._segments = rows.segments if rows else Segments.whole(self._values.shape[1])
        self.layout = (
            "window" if self._segments.overlapping else "group" if rows else "whole"
        )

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

    def reduce(self, job: Job) -> PandasFields:
        """Run a job on all the segments."""
        fields = job.run(InMemory(self._values, self._segments))
        return self.labelled(with_reported_status(fields, self._segments))

    def require_memory(self) -> None:
        """Raise MemoryError if a transform cannot fit."""
        require_result_memory(self._values)

    def transform(self, params: Any, *, back: bool, standardize: bool) -> Any:
        """Return the data, transformed."""
        series, lost = transform(
            self._values, self._segments, params.fields, back=back, standardize=standardize
        )
        self.messages += branch_messages(lost)
        return self._columns.rebuild(series.T if self._across else series)

    def only_series(self) -> pd.Series | None:
        """Return the data, if all of it is one segment."""
        if self._rows is not None or len(self._values) != 1:
            return None
        index = self._columns.labels if self._across else self._data.index
        name = self._data.name if self._series is None else self._series[0]
        return pd.Series(self._values[0].astype(float), index, name=name)

    def align(self, params: Any) -> PandasFields:
        """Match a stored parameter table to the segments, by label."""
        params = matching.unpack(params)
        shape = len(self._values), len(self._segments)
        if matching.is_plain(params):
            names = matching.transform_names(params)
            numbers = {name: matching.checked_values(name, params[name]) for name in names}
            return self.labelled({n: np.broadcast_to(v, shape) for n, v in numbers.items()})
        table = matching.pandas_table(params)
        names = matching.transform_names(table.columns.get_level_values(0).unique())
        rows = self._stored_rows(table)
        fields = {}
        for name in names:
            part = table[name]
            values = matching.checked_values(name, part.to_numpy())
            values = matching.take_matched(
                values[:, None] if part.ndim == 1 else values, rows, 0
            )
            if self._rows is not None:
                values = matching.take_matched(values.T, self._stored_columns(part), 0)
            fields[name] = values
        return self.labelled(fields)

    def _own_series(self) -> pd.Index:
        return pd.Index([self._data.name]) if self._series is None else self._series

    def _stored_rows(self, table: pd.DataFrame) -> np.ndarray:
        if self._rows is not None:
            needed = np.diff(self._segments.owned) > 0
            return matching.match(table.index, self._rows.labels, self.layout, needed)
        if table.columns.nlevels > 1:
            raise ValueError(
                "params has a fit for each group or window; apply it through the same "
                "groupby(...) or rolling(...)"
            )
        if self._series is None and len(table) == 1:
            # A lone fit serves any Series, whatever the two are called.
            return np.array([0])
        return matching.match(
            table.index, self._own_series(), "row" if self._across else "column"
        )

    def _stored_columns(self, part: pd.Series | pd.DataFrame) -> np.ndarray:
        if isinstance(part, pd.DataFrame):
            return matching.match(part.columns, self._own_series(), "column")
        if len(self._values) != 1:
            columns = listing(map(short_repr, self._own_series()), len(self._values))
            raise ValueError(
                f"params was fitted to one column and has no fit for each of {columns}; "
                "select that column with [...]"
            )
        return np.array([0])
