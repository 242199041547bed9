"""A Series or DataFrame as segments, and results with its labels."""

import copy
import zlib
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Fields, Floats, Matrix
from lwaccessor.engine.segments import Clock, Segments, in_order
from lwaccessor.engine.sources import InMemory
from lwaccessor.engine.transforms import Transformation, require_result_memory, transform
from lwaccessor.jobs import Job
from lwaccessor.labels import parameters, tables
from lwaccessor.labels.clocks import clock_of_panel
from lwaccessor.labels.dates import Dates, dates_of, labels_named, stated_dates
from lwaccessor.labels.matching import share_found
from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.pandas.forecasts import RowLabels, by_row
from lwaccessor.labels.pandas.params import (
    figure_of_segments,
    figure_of_series,
    of_segments,
    of_whole_series,
    std_of_values,
)
from lwaccessor.labels.pandas.values import Columns
from lwaccessor.labels.parts import Part, plain_label, quantity_name, split
from lwaccessor.labels.protocols import (
    Arrangement,
    ByValue,
    Labelled,
    LabelledFields,
    Pandas,
    Reduced,
    Table,
    View,
)
from lwaccessor.labels.time_order import Disorder
from lwaccessor.messages import labelled_by

_ROWS_IN_A_CHECKSUM = 64


@dataclass(frozen=True)
class RowSegments:
    """Groups or windows of rows, and their labels."""

    segments: Segments
    labels: pd.Index
    key_columns: int = 0
    # For windows within groups, how many leading levels of the labels are keys.
    key_levels: int = 0
    # For windows, how their dates fail to run forward.
    disorder: Disorder | None = None


class PandasView(View):
    """The numeric columns of pandas data: each whole, or cut by `rows`, or `across`."""

    def __init__(
        self,
        data: Pandas,
        rows: RowSegments | None = None,
        reserved: Collection[Hashable] = (),
        across: bool = False,
        frame: Pandas | None = None,
        clock: Clock | None = None,
        on: Hashable = None,
        dates_from: Hashable = None,
    ) -> None:
        self._data = data
        # What the data was selected from, whose other columns may hold keys and dates.
        self._frame = data if frame is None else frame
        self._rows = rows
        self._across = across
        self._columns = Columns(data, reserved)
        if across:
            self._values = self._columns.matrix().T
            self._series = data.index
        else:
            self._values = self._columns.matrix()
            self._series = self._columns.labels
        if rows is None:
            self._segments = Segments.whole(self._values.shape[1])
            self._layout = "whole"
        else:
            self._segments = rows.segments
            self._layout = "window" if rows.segments.overlapping else "group"
        self._given_clock = clock
        # The column that windows or periods were measured on, and any stated dates.
        self._on = on
        self._dates: Dates | None = None
        if dates_from is not None:
            self._dates = stated_dates(labels_named(self._in_time, dates_from))
        self._ordered: Matrix | None = None

    def check_input(self) -> None:
        """Report what looks amiss before anything is fitted: columns, and the dates."""
        self._columns.check()
        if self._rows and self._rows.disorder:
            self._rows.disorder.report()

    @property
    def arrangement(self) -> Arrangement:
        """What the segments are."""
        segments = self._segments
        key_levels = self._rows.key_levels if self._rows else 0
        is_forecast = segments.is_forecast
        arrangement = Arrangement(self._layout, key_levels, is_forecast, self._across)
        if not key_levels:
            return arrangement
        origins = segments.original(segments.owned[:-1])
        return arrangement._replace(origins=origins, checksums=self._checksums())

    def _checksums(self) -> Floats:
        """Return a fingerprint of each series, from some of its rows."""
        step = (self._values.shape[1] // _ROWS_IN_A_CHECKSUM) | 1
        samples = np.nan_to_num(self._values[:, ::step].astype(float))
        return np.array([zlib.crc32(sample.tobytes()) for sample in samples], float)

    def align_rows(
        self, values: Mapping[str, Reduced], source: Arrangement
    ) -> PandasFields:
        """Match objects that are labelled as the data is, with NaN for rows they lack."""
        is_fitted = False
        if source.checksums is not None:
            is_fitted = bool(np.isin(self._checksums(), source.checksums).all())
        labels = RowLabels(self._frame, self._row_keys(), is_fitted)
        fields = by_row(values, labels, self._columns.labels, source.origins)
        if self._across:
            fields = {name: fields[name].T for name in values}
        return self.labelled(fields)

    def adopt(self, fits: LabelledFields) -> PandasFields | None:
        """Return fits as they are, if they have just the labels of the segments."""
        if not isinstance(fits, PandasFields):
            return None
        segment_labels = self._rows.labels if self._rows else None
        is_same = _is_same(fits.series, self._series)
        if not (is_same and _is_same(fits.segments, segment_labels)):
            return None
        parameters.check_units(fits.attrs, self._data.attrs)
        return self.labelled(fits.fields)

    def _row_keys(self) -> pd.Index | None:
        """Return each row's group; a row of none gets the first, and is not judged."""
        if self._rows is None or self._segments.overlapping or not len(self._segments):
            return None
        return self._rows.labels[np.maximum(self._segments.codes(len(self._data)), 0)]

    def labelled(self, fields: Fields) -> PandasFields:
        """Put the labels on arrays of (series, segments)."""
        series = None if self._series is None else self._series.copy()
        name = self._data.name if isinstance(self._data, pd.Series) else None
        attrs = copy.deepcopy(self._data.attrs) if self._data.attrs else {}
        if (rows := self._rows) is None:
            return PandasFields(fields, series, name, attrs=attrs)
        return PandasFields(fields, series, name, rows.labels, rows.key_columns, attrs)

    def reduce(self, job: Job, given: Any = None) -> PandasFields:
        """Run a job on all the segments, perhaps given fields of the same series."""
        # Such jobs go over the values more than once.
        if self._ordered is None and (job.model is not None or job.follows_time):
            self._ordered = in_order(self._values, self._segments)
        with labelled_by(self._label_of_fit):
            return self.labelled(job.on(self._source(), given and given.fields))

    @property
    def _in_time(self) -> Pandas:
        """What has a row for each value of a fit, and may hold their dates."""
        if self._across:
            return pd.DataFrame(index=self._columns.labels)
        return self._frame

    @cached_property
    def _clock(self) -> Clock:
        """The time of each row. It takes a pass over the labels, so few jobs ask."""
        if self._given_clock is not None:
            return self._given_clock
        groups = self._segments if self._layout == "group" else None
        dates = self._dates
        if dates is None and self._on is not None:
            dates = dates_of(self._frame, groups, self._on)
        return clock_of_panel(self._in_time, groups, dates)

    def _source(self) -> InMemory:
        return InMemory(
            self._values, self._segments, clock=lambda: self._clock, ordered=self._ordered
        )

    def _label_of_fit(self, position: int) -> str:
        return self.labelled({}).label(position)

    def _label_of_series(self, position: int) -> str:
        return replace(self.labelled({}), segments=None).label(position)

    def require_memory(self) -> None:
        """Raise MemoryError if a transform cannot fit."""
        require_result_memory(self._values)

    def transform(
        self, params: Any, how: Transformation, std: ByValue | None = None
    ) -> Labelled:
        """Return the data, transformed."""
        stds = None
        if std is not None:
            stds = std_of_values(std, self._columns)
            if self._across:
                stds = stds.T
        values = transform(
            self._values,
            self._segments,
            params.fields,
            how,
            self._label_of_series,
            self._ordered,
            stds,
        )
        if self._across:
            values = values.T
        return self._columns.rebuild(values, how.keeps_unit)

    def only_series(self) -> pd.Series | None:
        """Return the data, if all of it is one segment."""
        if self._rows is not None or len(self._values) != 1:
            return None
        if self._across:
            index = self._columns.labels
        elif dates := dates_of(self._frame):
            index = dates.stamps
        else:
            index = self._data.index
        name = self._data.name if self._series is None else self._series[0]
        return pd.Series(self._values[0].astype(float), index, name=name)

    @property
    def fit_count(self) -> int:
        """How many fits a job makes."""
        return len(self._values) * len(self._segments)

    def parts(self, by_row: Any = None, is_grouped: bool = True) -> list[Part]:
        """Return each fit's data, series after series, and any fields of its rows."""
        names = [self._data.name] if self._series is None else list(self._series)
        groups = [()] if self._rows is None else [(label,) for label in self._rows.labels]
        parts = split(self._source(), by_row.fields if by_row else {}, is_grouped)
        named = []
        for part, (name, group) in zip(parts, product(names, groups), strict=True):
            # The name stands once: over the panel if it tells panels apart.
            apart = group
            if len(names) > 1:
                apart, name = (name, *group), None
            quantity = quantity_name(name, self._data.attrs)
            title = ", ".join(map(plain_label, apart))
            named.append(replace(part, quantity=quantity, title=title))
        return named

    def align(
        self, params: Table, of_a_fit: bool = False, may_lack: bool = False
    ) -> PandasFields:
        """Match a parameter table to the segments, by label."""
        if self._rows is None or parameters.is_dict_of_numbers(params):
            return self.align_ungrouped(params, of_a_fit)
        table = tables.as_table(params)
        parameters.check_units(table.attrs, self._data.attrs)
        has_rows = np.diff(self._segments.owned) > 0
        matched = tables.find_rows(
            table, self._rows.labels, self._layout, has_rows, may_lack=may_lack
        )
        fits = self.labelled({})
        return self.labelled(of_segments(matched.table, matched.rows, fits, of_a_fit))

    def align_ungrouped(self, params: Table, of_a_fit: bool) -> PandasFields:
        """Match a table that has no groups to the series, and repeat it for each group."""
        if parameters.is_dict_of_numbers(params):
            fields = {
                name: parameters.checked_values(name, value)
                for name, value in parameters.pick(params).items()
            }
        else:
            table = tables.as_table(params)
            parameters.check_units(table.attrs, self._data.attrs)
            fits = self.labelled({})
            if self._serves_each_column(params, table):
                fits = replace(fits, series=None)
            what = "row" if self._across else "column"
            fields = of_whole_series(table, fits, what, of_a_fit)
        shape = len(self._values), len(self._segments)
        spread = {name: np.broadcast_to(values, shape) for name, values in fields.items()}
        return self.labelled(spread)

    def takes_as_list(self, labels: pd.Index, has_own_dim: bool) -> bool:
        """Tell whether values with these labels are a list, and not one for each fit."""
        of_fits = self._series if self._rows is None else self._rows.labels
        if of_fits is None:
            if len(labels) == 1:
                return False
        elif labels.nlevels == of_fits.nlevels and _share_any(of_fits, labels):
            return False
        if has_own_dim:
            return of_fits is None or labels.name not in of_fits.names
        rows = self._in_time.index
        return rows.nlevels == labels.nlevels and bool(labels.isin(rows).all())

    def align_figure(self, figure: Labelled, argument: str) -> PandasFields:
        """Match a figure that is shaped as ``mean()`` to the segments, by label."""
        parameters.check_units(figure.attrs, self._data.attrs, argument)
        figure = tables.figure_in_pandas(figure)
        fits = self.labelled({})
        if self._rows is None:
            what = "row" if self._across else "column"
            values = figure_of_series(figure, fits, what, argument)
        else:
            has_rows = np.diff(self._segments.owned) > 0
            values = figure_of_segments(figure, fits, self._layout, has_rows, argument)
        return self.labelled({argument: values})

    def _serves_each_column(self, params: Table, table: pd.DataFrame) -> bool:
        """Tell whether params is the fit of one Series, and no column has its name."""
        if self._series is None or self._across or not tables.is_lone_fit(params):
            return False
        return len(table) == 1 and getattr(params, "name", None) not in list(self._series)


def _share_any(first: pd.Index, second: pd.Index) -> bool:
    if first.nlevels > 1:
        return bool(second.isin(first).any())
    return share_found(first, second) > 0


def _is_same(first: pd.Index | None, second: pd.Index | None) -> bool:
    if first is None or second is None:
        return first is second
    return bool(first.names == second.names and first.equals(second))
