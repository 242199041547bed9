"""A DataArray or Dataset as segments, and results with its labels."""

import copy
import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.checks.misread import TIMEDELTA_REMEDY, report_not_numbers
from lwaccessor.engine.transforms import Transformation, require_result_memory
from lwaccessor.jobs import Job
from lwaccessor.labels.attributes import Attrs
from lwaccessor.labels.dates import dates_along
from lwaccessor.labels.numeric import holds_numbers
from lwaccessor.labels.parts import Part
from lwaccessor.labels.protocols import (
    Arrangement,
    ByValue,
    Comparison,
    Labelled,
    LabelledFields,
    Reduced,
    Table,
    View,
)
from lwaccessor.labels.time_order import Disorder
from lwaccessor.labels.xarray.fields import XarrayFields
from lwaccessor.labels.xarray.grid import Grid, is_chunked
from lwaccessor.labels.xarray.groups import DimSegments
from lwaccessor.labels.xarray.params import figure_of, leading, parameters_of
from lwaccessor.labels.xarray.variable import VariableView
from lwaccessor.messages import held_back, labelled_by, listing, sentences, short_repr

# For each variable, its stored arrays by their names.
_Tables: TypeAlias = Mapping[Hashable, Mapping[str, xr.DataArray]]


def _is_numeric(array: xr.DataArray) -> bool:
    if array.dtype.kind == "c":
        raise TypeError(
            f"{short_repr(array.name)} has dtype {array.dtype}, and must be real"
        )
    if array.dtype == object and not is_chunked(array.data):
        return holds_numbers(array.to_numpy().ravel())
    return array.dtype.kind in "fiu"


def _array_named(data: xr.DataArray | xr.Dataset, on: Hashable) -> xr.DataArray | None:
    """Return the coordinate, or a Dataset's variable, that ``on=`` names."""
    if on is None:
        return None
    names = data.variables if isinstance(data, xr.Dataset) else data.coords
    if not isinstance(on, Hashable) or on not in names:
        raise ValueError(f"on must name one of {tuple(names)}, not {on!r}")
    return data[on]


class XarrayView(View):
    """The numeric variables of xarray data, each cut by `segment` or else left alone."""

    def __init__(
        self,
        data: xr.DataArray | xr.Dataset,
        layout: str,
        segment: Callable[[xr.DataArray], DimSegments | None],
        resegment: Callable[[xr.DataArray, xr.DataArray], DimSegments] | None = None,
        disorder: Disorder | None = None,
        dates_from: Hashable = None,
    ) -> None:
        self._data = data
        self._layout = layout
        self._resegment = resegment
        self._disorder = disorder
        self._on = _array_named(data, dates_from)
        self._attrs: Attrs | None = None
        if isinstance(data, xr.Dataset):
            self._attrs = copy.deepcopy(data.attrs)
            arrays = dict(data.data_vars)
        else:
            arrays = {data.name: data}
        self._durations = [key for key, array in arrays.items() if array.dtype.kind == "m"]
        self._variables = {
            key: VariableView(array, segmentation)
            for key, array in arrays.items()
            if _is_numeric(array) and (segmentation := segment(array)) is not None
        }
        if not self._variables:
            pairs = (f"{short_repr(key)} (dtype {a.dtype})" for key, a in arrays.items())
            with held_back() as records:
                self._check_durations()
            what = "there is no numeric variable along these dimensions to fit among "
            what += listing(pairs, len(arrays)) or "none"
            raise TypeError(". ".join([what, *sentences(records)]))
        first = next(iter(self._variables.values()))
        self._window_axis = next(iter(first.segmentation.sizes), None)

    def _check_durations(self) -> None:
        if self._durations:
            names = listing(map(short_repr, self._durations), len(self._durations))
            report_not_numbers(names, TIMEDELTA_REMEDY)

    def check_input(self) -> None:
        """Report what looks amiss before anything is fitted: variables, and the dates."""
        self._check_durations()
        if self._disorder:
            self._disorder.report()

    @property
    def arrangement(self) -> Arrangement:
        """What the segments are."""
        return Arrangement(self._layout, self._window_axis)

    def reduce(self, job: Job, given: Any = None) -> XarrayFields:
        """Run a job on all the segments, perhaps given fields of the same series."""
        given_grids = dict.fromkeys(self._variables) if given is None else given.grids
        total = sum(math.prod(self._variables[key].sizes.values()) for key in given_grids)
        grids = {}
        for key, grid in given_grids.items():
            variable = self._variables[key]
            label = partial(variable.label_of_fit, self._attrs is not None)
            with labelled_by(label, total):
                grids[key] = variable.reduce(job, grid, self._on)
        return XarrayFields(grids, self._attrs)

    def comparison(self, fits: Any) -> Comparison:
        """Return the groups of each cell, or if there are no groups all the cells."""
        return fits.comparison(next(iter(self._variables.values())).segmentation.sizes)

    def align_rows(
        self, values: Mapping[str, Reduced], source: Arrangement
    ) -> XarrayFields:
        """Match objects that are labelled as the data is, with NaN for rows they lack."""
        grids = {
            key: one.align_rows(values, source.window_axis)
            for key, one in self._variables.items()
        }
        return XarrayFields(grids, self._attrs)

    def adopt(self, fits: LabelledFields) -> XarrayFields | None:
        """Return fits as they are, if they have just the labels of the segments."""
        variables = self._variables
        if not isinstance(fits, XarrayFields) or fits.grids.keys() != variables.keys():
            return None
        if all(one.has_labels_of(fits.grids[key]) for key, one in variables.items()):
            return XarrayFields(fits.grids, self._attrs)
        return None

    def require_memory(self) -> None:
        """Raise MemoryError if a transform cannot fit."""
        for variable in self._variables.values():
            if not is_chunked(variable.values):
                require_result_memory(variable.values)

    def transform(
        self, params: Any, how: Transformation, std: ByValue | None = None
    ) -> Labelled:
        """Return the data, transformed."""
        arrays = {
            key: self._variables[key].transform(grid, how, std)
            for key, grid in params.grids.items()
        }
        if isinstance(self._data, xr.DataArray):
            return arrays[self._data.name]
        rest = self._data.drop_vars(list(arrays)).copy(deep=True)
        result = rest.assign({key: array.variable for key, array in arrays.items()})
        return result[list(self._data.data_vars)].assign_coords(rest.coords)

    def only_series(self) -> pd.Series | None:
        """Return the data, if all of it is one segment."""
        (key, variable), *others = self._variables.items()
        array = variable.array
        is_whole = len(variable.segmentation.dims) == array.ndim
        if others or variable.segmentation.sizes or not is_whole:
            return None
        index = array.indexes.get(array.dims[0]) if array.ndim == 1 else None
        if array.ndim == 1 and (dates := dates_along(array, array.dims[0])) is not None:
            index = dates.stamps
        return pd.Series(np.asarray(variable.values, float).ravel(), index, name=key)

    @property
    def fit_count(self) -> int:
        """How many fits a job makes."""
        return sum(math.prod(one.sizes.values()) for one in self._variables.values())

    def parts(self, by_row: Any = None, is_grouped: bool = True) -> list[Part]:
        """Return each fit's data, variable after variable, and any fields of its rows."""
        in_dataset = len(self._variables) > 1
        parts = []
        for key, variable in self._variables.items():
            parts += variable.parts(by_row and by_row.grids[key], in_dataset, self._on)
        return parts

    def align(
        self, params: Table, of_a_fit: bool = False, may_lack: bool = False
    ) -> XarrayFields:
        """Match a stored parameter table to the segments, by coordinate."""
        return self._aligned_params(self._tables(params, may_lack), may_lack)

    def align_ungrouped(self, params: Table, of_a_fit: bool) -> XarrayFields:
        """Match a table that has no groups to the series, and repeat it for each group."""
        tables = self._tables(params, False)
        for key, table in tables.items():
            for dim in self._variables[key].segmentation.sizes:
                if table and dim in leading(table).dims:
                    raise ValueError(f"params has a fit for each {dim!r}")
        return self._aligned_params(tables, False)

    def _tables(self, params: Table, may_lack: bool) -> _Tables:
        is_alone = self._attrs is None
        return {
            key: parameters_of(key, params, is_alone, variable.keys(), may_lack)
            for key, variable in self._variables.items()
        }

    def _aligned_params(self, tables: _Tables, may_lack: bool) -> XarrayFields:
        def lacks(key: Hashable) -> str:
            wanted = "mu" if self._attrs is None else f"{key}_mu"
            return f"params has no fit for {short_repr(key)}: it lacks {wanted!r}"

        return self._aligned(tables, "params", lacks, may_lack)

    def takes_as_list(self, labels: pd.Index, has_own_dim: bool) -> bool:
        """Tell whether values with these labels are a list, and not one for each fit."""
        if labels.nlevels > 1 or labels.name is None:
            return False
        variables = self._variables.values()
        if any(labels.name in (*one.sizes, *one.coords()) for one in variables):
            return False
        # With no dim given, the figure's own dimension says which one is kept.
        if self._resegment and has_own_dim and labels.name in self._data.dims:
            return len(self._data.dims) == 1
        return has_own_dim or (labels.name in self._data.dims and len(labels) > 1)

    def align_figure(self, figure: Labelled, argument: str) -> XarrayFields:
        """Match a figure that is shaped as ``mean()`` to the segments, by coordinate."""
        tables = {}
        for key, variable in self._variables.items():
            own = figure_of(key, figure, variable.keys(), argument)
            tables[key] = {} if own is None else {argument: own}
        return self._aligned(
            tables, argument, lambda key: f"{argument} has nothing for {short_repr(key)}"
        )

    def _aligned(
        self,
        tables: _Tables,
        owner: str,
        lacks: Callable[[Hashable], str],
        may_lack: bool = False,
    ) -> XarrayFields:
        """Match each variable's table. `lacks` words the error for one that has none."""
        grids: dict[Hashable, Grid] = {}
        fitted_dims: set[Hashable] = set()
        for key, table in tables.items():
            if table and self._resegment is not None:
                array = self._variables[key].array
                segmentation = self._resegment(array, leading(table))
                self._variables[key] = VariableView(array, segmentation)
                fitted_dims.update(segmentation.dims)
            if table:
                grids[key] = self._variables[key].align(table, owner, may_lack)
        for key, variable in self._variables.items():
            is_along_them = not fitted_dims or fitted_dims & set(variable.array.dims)
            if key not in grids and is_along_them:
                raise ValueError(lacks(key))
        return XarrayFields(grids, self._attrs)
