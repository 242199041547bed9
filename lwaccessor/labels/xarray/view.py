"""A DataArray or Dataset as segments, and results with its labels."""

import copy
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.checks.misread import TIMEDELTA_REMEDY
from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.segments import no_clock
from lwaccessor.engine.sources import InMemory
from lwaccessor.engine.transforms import FITTED_RANGE, Transformation, require_result_memory
from lwaccessor.labels import parameters
from lwaccessor.labels.attributes import Attrs, for_new_values, without_fill_values
from lwaccessor.labels.numeric import holds_numbers, objects_as_floats
from lwaccessor.labels.parts import Part, quantity_name, split
from lwaccessor.labels.protocols import (
    Arrangement,
    Comparison,
    Job,
    Labelled,
    LabelledFields,
    Reduced,
    Table,
    View,
)
from lwaccessor.labels.time_order import Disorder, dates_along
from lwaccessor.labels.xarray import values as blocks
from lwaccessor.labels.xarray.fields import Grid, XarrayFields, is_chunked
from lwaccessor.labels.xarray.forecasts import by_cell, clock_of_cells, order_of_cells
from lwaccessor.labels.xarray.groups import DimSegments
from lwaccessor.labels.xarray.params import matched, parameters_of
from lwaccessor.messages import (
    held_back,
    labelled_by,
    listing,
    report,
    sentences,
    short_repr,
)


class _Variable:
    """One array and its segments."""

    def __init__(self, array: xr.DataArray, segmentation: DimSegments) -> None:
        self.array = array
        self.segmentation = segmentation
        self._kept = tuple(dim for dim in array.dims if dim not in segmentation.dims)
        if clash := set(self._kept) & set(segmentation.sizes):
            raise ValueError(f"the groups are named {clash.pop()!r}, and so is a dimension")
        self._inner_dims = (*self._kept, *segmentation.sizes)
        # As in mean(), the groups or windows stand where their dimension stood.
        before = sum(
            array.dims.index(dim) < self._first_fitted_axis() for dim in self._kept
        )
        self._dims = (*self._kept[:before], *segmentation.sizes, *self._kept[before:])
        ordered = array.variable.transpose(*self._kept, *segmentation.dims)
        if is_chunked(ordered.data):
            self.values = ordered.data
        else:
            self.values = ordered.to_numpy()
        if self.values.dtype == object:
            self.values = objects_as_floats(self.values)
        self.values = without_fill_values(self.values, array.attrs)

    def _first_fitted_axis(self) -> int:
        single = len(self.segmentation.dims) == len(self.segmentation.sizes) == 1
        if single:
            return self.array.dims.index(self.segmentation.dims[0])
        return self.array.ndim

    def coords(self) -> xr.Coordinates:
        """Return the coordinates of the fits."""
        holder = self.array.coords.to_dataset()
        if not self.segmentation.segments.overlapping:
            holder = holder.drop_dims(
                [dim for dim in self.segmentation.dims if dim in holder.dims]
            )
        return holder.assign_coords(self.segmentation.coords).coords

    def keys(self) -> dict[Hashable, pd.Index]:
        """Return the labels along each dimension that a table could have fits for."""
        coords = self.coords().indexes
        sizes = {**self.array.sizes, **self.sizes}
        indexes = {**self.array.indexes, **coords}
        return {
            dim: indexes.get(dim, pd.RangeIndex(n, name=dim)) for dim, n in sizes.items()
        }

    def label(self, series: int) -> str:
        """Describe one of the array's series."""
        cell = np.unravel_index(series, [self.array.sizes[dim] for dim in self._kept])
        keys = self.keys()
        name = self.array.name
        where = [
            f"{d}={short_repr(keys[d][k])}" for d, k in zip(self._kept, cell, strict=True)
        ]
        return " ".join(where if name is None else [short_repr(name), *where])

    def label_of_fit(self, in_dataset: bool, position: int) -> str:
        """Describe a fit by its position among those that a job makes."""
        cells = np.broadcast_to(0, [self.sizes[dim] for dim in self._inner_dims])
        grid = Grid({"cells": cells}, self._inner_dims, self.coords(), {})
        return grid.label(self.array.name, in_dataset, position)

    def _grid(self, fields: Fields, attrs: Attrs) -> Grid:
        axes = [self._inner_dims.index(dim) for dim in self._dims]
        fields = {name: values.transpose(axes) for name, values in fields.items()}
        return Grid(fields, self._dims, self.coords(), copy.deepcopy(attrs))

    def _ordered(self, given: Grid | None) -> Fields:
        """Return given fields with their dimensions in the order of the values'."""
        if given is None:
            return {}
        # Fields may be given for each series, each row or each group.
        dims = dict.fromkeys(
            (*self._kept, *self.segmentation.dims, *self.segmentation.sizes)
        )
        order = [dim for dim in dims if dim in given.dims]
        axes = [given.dims.index(dim) for dim in order]
        fields = {name: values.transpose(axes) for name, values in given.fields.items()}
        if is_chunked(self.values):
            return fields
        return {n: np.asarray(v) for n, v in fields.items()}

    def align_rows(self, values: Mapping[str, Reduced], time_dim: Hashable) -> Grid:
        """Match arrays to the data by coordinate, with NaN for what they lack."""
        array = self.array
        found = {name: by_cell(one, array) for name, one in values.items()}
        found |= order_of_cells(array, self.segmentation.dims, time_dim)
        fields = {
            name: one.set_dims(dict(array.sizes)).transpose(*array.dims).data
            for name, one in found.items()
        }
        return Grid(fields, array.dims, array.coords, {})

    def has_labels_of(self, grid: Grid) -> bool:
        """Tell whether figures have just the coordinates and the unit of the fits."""
        return (
            grid.dims == self._dims
            and grid.shape == tuple(self.sizes[dim] for dim in self._dims)
            and grid.attrs.get("units") == self.array.attrs.get("units")
            and grid.coords.equals(self.coords())
        )

    def reduce(self, job: Job, given: Grid | None) -> Grid:
        series_dims = len(self._kept)
        segmentation = self.segmentation
        clock = segmentation.clock or no_clock
        if job.follows_time:
            clock = clock_of_cells(self.array, segmentation.dims)
        arguments = (
            job,
            segmentation.segments,
            clock,
            series_dims,
            tuple(segmentation.sizes.values()),
        )
        if not is_chunked(self.values):
            # If flattening takes a copy, a transform that follows uses it too.
            self.values = blocks.as_matrix(self.values, series_dims).reshape(
                self.values.shape
            )
            fields = blocks.reduce_block(*arguments, self.values, self._ordered(given))
        elif (
            job.additive
            and given is None
            and not segmentation.sizes
            and blocks.exceeds_chunk(self.values, series_dims)
        ):
            fields = blocks.reduce_in_passes(job, series_dims, self.values)
        else:
            # A transform that follows then shares these chunks with the fit.
            self.values = blocks.with_whole_series(self.values, series_dims)
            fields = blocks.reduce_lazily(*arguments, self.values, self._ordered(given))
        return self._grid(fields, self.array.attrs)

    def parts(self, by_row: Grid | None, in_dataset: bool) -> list[Part]:
        """Return each fit's data, in the order of a grid's fields."""
        values = blocks.as_matrix(np.asarray(self.values), len(self._kept))
        clock = clock_of_cells(self.array, self.segmentation.dims)
        fields = {
            name: np.reshape(field, values.shape)
            for name, field in self._ordered(by_row).items()
        }
        parts = list(
            split(InMemory(values, self.segmentation.segments, clock=clock), fields)
        )
        shape = [self.sizes[dim] for dim in self._inner_dims]
        grid = self._grid(
            {"position": np.arange(len(parts), dtype=float).reshape(shape)}, {}
        )
        quantity = quantity_name(self.array.name, self.array.attrs)
        named = []
        for k, position in enumerate(grid.fields["position"].ravel().astype(int)):
            label = grid.label(self.array.name if in_dataset else None, in_dataset, k)
            named.append(
                replace(parts[position], quantity=quantity, title=label.replace("'", ""))
            )
        return named

    def transform(self, grid: Grid, how: Transformation) -> xr.DataArray:
        axes = [self._dims.index(dim) for dim in self._inner_dims]
        params = {
            n: grid.fields[n].transpose(axes)
            for n in (*how.names, *FITTED_RANGE)
            if n in grid.fields
        }
        if self.segmentation.sizes:
            segments = self.segmentation.segments
        else:
            segments = None
        series_dims = len(self._kept)
        values = self.values
        if is_chunked(values):
            if segments is not None:
                values = blocks.with_whole_series(values, series_dims)
            values = blocks.transform_lazily(segments, series_dims, how, values, params)
        else:
            params = {name: np.asarray(v) for name, v in params.items()}
            values = blocks.transform_block(
                segments, series_dims, how, values, params, self.label
            )
        ordered = xr.Variable((*self._kept, *self.segmentation.dims), values).transpose(
            *self.array.dims
        )
        result = self.array.copy(data=ordered.data)
        # Packing that suited the old values, into int16 say, could corrupt the new.
        result.encoding = {}
        result.attrs = for_new_values(result.attrs, how.keeps_unit)
        if how.back and how.standardize and "units" in grid.attrs:
            result.attrs["units"] = grid.attrs["units"]
        return result

    @property
    def sizes(self) -> dict[Hashable, int]:
        """The length of each dimension along which the fits vary."""
        return {dim: self.array.sizes[dim] for dim in self._kept} | dict(
            self.segmentation.sizes
        )

    def align(self, table: Mapping[str, xr.DataArray]) -> Grid:
        """Match parameters by coordinate, and spread them over any other dimensions."""
        groups = self.segmentation.sizes
        filled = (np.diff(self.segmentation.segments.owned) > 0).reshape(
            tuple(groups.values())
        )
        needed = {
            str(dim): filled.any(
                axis=tuple(k for k, other in enumerate(groups) if other != dim)
            )
            for dim in groups
        }
        coords = self.coords()
        sizes = self.sizes
        fields = {
            name: matched(name, stored, coords, sizes, needed)
            .set_dims(sizes)
            .transpose(*self._inner_dims)
            .data
            for name, stored in table.items()
        }
        parameters.check_units(table["mu"].attrs, self.array.attrs)
        return self._grid(fields, table["mu"].attrs)


def _is_numeric(array: xr.DataArray) -> bool:
    if array.dtype.kind == "c":
        raise TypeError(
            f"{short_repr(array.name)} has dtype {array.dtype}, and must be real"
        )
    if array.dtype == object and not is_chunked(array.data):
        return holds_numbers(array.to_numpy().ravel())
    return array.dtype.kind in "fiu"


class XarrayView(View):
    """The numeric variables of xarray data, each cut by `segment` or else left alone."""

    def __init__(
        self,
        data: xr.DataArray | xr.Dataset,
        layout: str,
        segment: Callable[[xr.DataArray], DimSegments | None],
        resegment: Callable[[xr.DataArray, xr.DataArray], DimSegments] | None = None,
        disorder: Disorder | None = None,
    ) -> None:
        self._data = data
        self._layout = layout
        self._resegment = resegment
        self._disorder = disorder
        self._attrs: Attrs | None = None
        if isinstance(data, xr.Dataset):
            self._attrs = copy.deepcopy(data.attrs)
            arrays = dict(data.data_vars)
        else:
            arrays = {data.name: data}
        self._durations = [key for key, array in arrays.items() if array.dtype.kind == "m"]
        self._variables = {
            key: _Variable(array, segmentation)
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
            report(f"{names} was not treated as numbers: {TIMEDELTA_REMEDY}.")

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
        if given is None:
            given_grids = dict.fromkeys(self._variables)
        else:
            given_grids = given.grids
        total = sum(math.prod(self._variables[key].sizes.values()) for key in given_grids)
        grids = {}
        for key, grid in given_grids.items():
            variable = self._variables[key]
            with labelled_by(
                partial(variable.label_of_fit, self._attrs is not None), total
            ):
                grids[key] = variable.reduce(job, grid)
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
        if (
            not isinstance(fits, XarrayFields)
            or fits.grids.keys() != self._variables.keys()
        ):
            return None
        same = all(
            one.has_labels_of(fits.grids[key]) for key, one in self._variables.items()
        )
        if same:
            return XarrayFields(fits.grids, self._attrs)
        return None

    def require_memory(self) -> None:
        """Raise MemoryError if a transform cannot fit."""
        for variable in self._variables.values():
            if not is_chunked(variable.values):
                require_result_memory(variable.values)

    def transform(self, params: Any, how: Transformation) -> Labelled:
        """Return the data, transformed."""
        arrays = {
            key: self._variables[key].transform(grid, how)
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
        if (
            others
            or variable.segmentation.sizes
            or len(variable.segmentation.dims) < array.ndim
        ):
            return None
        index = array.indexes.get(array.dims[0]) if array.ndim == 1 else None
        if array.ndim == 1 and (dates := dates_along(array, array.dims[0])) is not None:
            index = dates.stamps
        return pd.Series(np.asarray(variable.values, float).ravel(), index, name=key)

    @property
    def fit_count(self) -> int:
        """How many fits a job makes."""
        return sum(math.prod(one.sizes.values()) for one in self._variables.values())

    def parts(self, by_row: Any = None) -> list[Part]:
        """Return each fit's data, variable after variable, and any fields of its rows."""
        return [
            part
            for key, variable in self._variables.items()
            for part in variable.parts(
                by_row and by_row.grids[key], len(self._variables) > 1
            )
        ]

    def align(self, params: Table, of_a_fit: bool = False) -> XarrayFields:
        """Match a stored parameter table to the segments, by coordinate."""
        tables = {
            key: parameters_of(key, params, self._attrs is None, variable.keys())
            for key, variable in self._variables.items()
        }
        fitted_dims = None
        if self._resegment is not None:
            found = [(self._variables[k].array, t["mu"]) for k, t in tables.items() if t]
            fitted_dims = {
                dim for array, mu in found for dim in self._resegment(array, mu).dims
            }
        grids: dict[Hashable, Grid] = {}
        for key, table in tables.items():
            array = self._variables[key].array
            if table:
                if self._resegment is not None:
                    self._variables[key] = _Variable(
                        array, self._resegment(array, table["mu"])
                    )
                grids[key] = self._variables[key].align(table)
            elif not fitted_dims or fitted_dims & set(array.dims):
                wanted = "mu" if self._attrs is None else f"{key}_mu"
                raise ValueError(
                    f"params has no fit for {short_repr(key)}: it lacks {wanted!r}"
                )
        return XarrayFields(grids, self._attrs)
