"""One variable of xarray data as segments, in memory or in chunks."""

import copy
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.segments import no_clock
from lwaccessor.engine.sources import InMemory
from lwaccessor.engine.transforms import RANGES, Transformation
from lwaccessor.jobs import Job
from lwaccessor.labels import parameters
from lwaccessor.labels.attributes import Attrs, for_new_values, without_fill_values
from lwaccessor.labels.numeric import objects_as_floats
from lwaccessor.labels.parts import Part, quantity_name, split
from lwaccessor.labels.protocols import ByValue, Reduced
from lwaccessor.labels.xarray import values as blocks
from lwaccessor.labels.xarray.forecasts import by_cell, clock_of_cells, order_of_cells
from lwaccessor.labels.xarray.grid import Grid, is_chunked
from lwaccessor.labels.xarray.groups import DimSegments
from lwaccessor.labels.xarray.params import leading, matched, std_of_cells
from lwaccessor.messages import short_repr


def _transposed(fields: Fields, axes: list[int]) -> Fields:
    """Put the fits' axes in another order, and leave any last axis last."""
    return {
        name: values.transpose([*axes, *range(len(axes), values.ndim)])
        for name, values in fields.items()
    }


def _spread(variable: xr.Variable, dims: Collection[Hashable]) -> Any:
    """Return its values over some dimensions, which may come with their sizes."""
    return variable.set_dims(dims).transpose(*dims).data


class VariableView:
    """One array and its segments."""

    def __init__(self, array: xr.DataArray, segmentation: DimSegments) -> None:
        self.array = array
        self.segmentation = segmentation
        self._kept = tuple(dim for dim in array.dims if dim not in segmentation.dims)
        if clash := set(self._kept) & set(segmentation.sizes):
            raise ValueError(f"the groups are named {clash.pop()!r}, and so is a dimension")
        self._inner_dims = (*self._kept, *segmentation.sizes)
        # As in mean(), the groups or windows stand where their dimension stood.
        first = self._first_fitted_axis()
        before = sum(array.dims.index(dim) < first for dim in self._kept)
        self._dims = (*self._kept[:before], *segmentation.sizes, *self._kept[before:])
        ordered = array.variable.transpose(*self._kept, *segmentation.dims)
        self.values = ordered.data if is_chunked(ordered.data) else ordered.to_numpy()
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
            holder = holder.drop_dims(self.segmentation.dims, errors="ignore")
        return holder.assign_coords(self.segmentation.coords).coords

    def keys(self) -> dict[Hashable, pd.Index]:
        """Return the labels along each dimension that a table could have fits for."""
        coords = self.coords().indexes
        sizes = {**self.array.sizes, **self.sizes}
        indexes = {**self.array.indexes, **coords}
        return {d: indexes.get(d, pd.RangeIndex(size, name=d)) for d, size in sizes.items()}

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
        fields = _transposed(fields, axes)
        return Grid(fields, self._dims, self.coords(), copy.deepcopy(attrs))

    def _ordered(self, given: Grid | None) -> Fields:
        """Return given fields with their dimensions in the order of the values'."""
        if given is None:
            return {}
        # Fields may be given for each series, each row or each group.
        dims = *self._kept, *self.segmentation.dims, *self.segmentation.sizes
        order = [dim for dim in dict.fromkeys(dims) if dim in given.dims]
        axes = [given.dims.index(dim) for dim in order]
        fields = _transposed(given.fields, axes)
        if is_chunked(self.values):
            return fields
        return {n: np.asarray(v) for n, v in fields.items()}

    def align_rows(self, values: Mapping[str, Reduced], time_dim: Hashable) -> Grid:
        """Match arrays to the data by coordinate, with NaN for what they lack."""
        array = self.array
        found = {name: by_cell(one, array) for name, one in values.items()}
        found |= order_of_cells(array, self.segmentation.dims, time_dim)
        fields = {name: _spread(one, dict(array.sizes)) for name, one in found.items()}
        return Grid(fields, array.dims, array.coords, {})

    def has_labels_of(self, grid: Grid) -> bool:
        """Tell whether figures have just the coordinates and the unit of the fits."""
        return (
            grid.dims == self._dims
            and grid.shape == tuple(self.sizes[dim] for dim in self._dims)
            and grid.attrs.get("units") == self.array.attrs.get("units")
            and grid.coords.equals(self.coords())
        )

    def reduce(self, job: Job, given: Grid | None, on: xr.DataArray | None) -> Grid:
        """Run a job on the segments: at once, in passes over chunks, or lazily."""
        series_dims = len(self._kept)
        segmentation = self.segmentation
        clock = segmentation.clock or no_clock
        if job.follows_time:
            clock = clock_of_cells(self.array, segmentation.dims, on)
        sizes = tuple(segmentation.sizes.values())
        reduction = blocks.Reduction(job, segmentation.segments, clock, series_dims, sizes)
        may_take_passes = job.additive and given is None and not sizes
        if not is_chunked(self.values):
            # If flattening takes a copy, a transform that follows uses it too.
            flattened = blocks.as_matrix(self.values, series_dims)
            self.values = flattened.reshape(self.values.shape)
            fields = reduction.of_block(self.values, self._ordered(given))
        elif may_take_passes and blocks.exceeds_chunk(self.values, series_dims):
            fields = blocks.reduce_in_passes(job, series_dims, self.values)
        else:
            # A transform that follows then shares these chunks with the fit.
            self.values = blocks.with_whole_series(self.values, series_dims)
            reduce = reduction.eagerly if job.is_eager else reduction.lazily
            fields = reduce(self.values, self._ordered(given))
        return self._grid(fields, self.array.attrs)

    def parts(
        self, by_row: Grid | None, in_dataset: bool, on: xr.DataArray | None
    ) -> list[Part]:
        """Return each fit's data, in the order of a grid's fields."""
        values = blocks.as_matrix(np.asarray(self.values), len(self._kept))
        clock = clock_of_cells(self.array, self.segmentation.dims, on)
        ordered = self._ordered(by_row)
        fields = {name: np.reshape(field, values.shape) for name, field in ordered.items()}
        source = InMemory(values, self.segmentation.segments, clock=clock)
        parts = list(split(source, fields, is_grouped=False))
        shape = [self.sizes[dim] for dim in self._inner_dims]
        positions = np.arange(len(parts), dtype=float).reshape(shape)
        grid = self._grid({"position": positions}, {})
        quantity = quantity_name(self.array.name, self.array.attrs)
        named = []
        for k, position in enumerate(grid.fields["position"].ravel().astype(int)):
            label = grid.label(self.array.name if in_dataset else None, in_dataset, k)
            title = label.replace("'", "")
            named.append(replace(parts[position], quantity=quantity, title=title))
        return named

    def transform(
        self, grid: Grid, how: Transformation, std: ByValue | None
    ) -> xr.DataArray:
        """Return the array, transformed by the parameters that a grid holds."""
        value_dims = (*self._kept, *self.segmentation.dims)
        stds = None
        if std is not None:
            stds = _spread(std_of_cells(std, self.array), value_dims)
        axes = [self._dims.index(dim) for dim in self._inner_dims]
        names = [name for name in (*how.names, *RANGES) if name in grid.fields]
        params = {name: grid.fields[name].transpose(axes) for name in names}
        segments = self.segmentation.segments if self.segmentation.sizes else None
        series_dims = len(self._kept)
        values = self.values
        if is_chunked(values):
            if segments is not None:
                values = blocks.with_whole_series(values, series_dims)
            values = blocks.transform_lazily(
                segments, series_dims, how, values, params, stds
            )
        else:
            params = {name: np.asarray(v) for name, v in params.items()}
            if stds is not None:
                stds = np.broadcast_to(np.asarray(stds), values.shape)
            values = blocks.transform_block(
                segments, series_dims, how, values, params, stds, self.label
            )
        ordered = xr.Variable(value_dims, values).transpose(*self.array.dims)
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
        of_series = {dim: self.array.sizes[dim] for dim in self._kept}
        return of_series | dict(self.segmentation.sizes)

    def align(self, table: Mapping[str, xr.DataArray], owner: str, may_lack: bool) -> Grid:
        """Match parameters by coordinate, and spread them over any other dimensions."""
        groups = self.segmentation.sizes
        has_rows = np.diff(self.segmentation.segments.owned) > 0
        filled = xr.Variable(tuple(groups), has_rows.reshape(tuple(groups.values())))
        needed = {str(dim): filled.any(set(groups) - {dim}).data for dim in groups}
        coords = self.coords()
        sizes = self.sizes
        fields = {}
        for name, stored in table.items():
            in_order = matched(stored, coords, sizes, needed, owner, may_lack)
            fields[name] = _spread(in_order, sizes)
        attrs = leading(table).attrs
        parameters.check_units(attrs, self.array.attrs, owner)
        return self._grid(fields, attrs)
