"""One variable of xarray data as segments, in memory or in chunks."""

import copy
from collections.abc import Hashable, Mapping
from dataclasses import replace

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
        return Grid(
            _transposed(fields, axes), self._dims, self.coords(), copy.deepcopy(attrs)
        )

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
        fields = _transposed(given.fields, axes)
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

    def reduce(self, job: Job, given: Grid | None, on: xr.DataArray | None) -> Grid:
        """Run a job on the segments: at once, in passes over chunks, or lazily."""
        series_dims = len(self._kept)
        segmentation = self.segmentation
        clock = segmentation.clock or no_clock
        if job.follows_time:
            clock = clock_of_cells(self.array, segmentation.dims, on)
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
            reduce = blocks.reduce_eagerly if job.is_eager else blocks.reduce_lazily
            fields = reduce(*arguments, self.values, self._ordered(given))
        return self._grid(fields, self.array.attrs)

    def parts(
        self, by_row: Grid | None, in_dataset: bool, on: xr.DataArray | None
    ) -> list[Part]:
        """Return each fit's data, in the order of a grid's fields."""
        values = blocks.as_matrix(np.asarray(self.values), len(self._kept))
        clock = clock_of_cells(self.array, self.segmentation.dims, on)
        fields = {
            name: np.reshape(field, values.shape)
            for name, field in self._ordered(by_row).items()
        }
        source = InMemory(values, self.segmentation.segments, clock=clock)
        parts = list(split(source, fields, is_grouped=False))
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

    def transform(
        self, grid: Grid, how: Transformation, std: ByValue | None
    ) -> xr.DataArray:
        """Return the array, transformed by the parameters that a grid holds."""
        value_dims = (*self._kept, *self.segmentation.dims)
        stds = None
        if std is not None:
            stds = (
                std_of_cells(std, self.array)
                .set_dims(value_dims)
                .transpose(*value_dims)
                .data
            )
        axes = [self._dims.index(dim) for dim in self._inner_dims]
        params = {
            n: grid.fields[n].transpose(axes)
            for n in (*how.names, *RANGES)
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
        return {dim: self.array.sizes[dim] for dim in self._kept} | dict(
            self.segmentation.sizes
        )

    def align(self, table: Mapping[str, xr.DataArray], owner: str, may_lack: bool) -> Grid:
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
            name: matched(stored, coords, sizes, needed, owner, may_lack)
            .set_dims(sizes)
            .transpose(*self._inner_dims)
            .data
            for name, stored in table.items()
        }
        attrs = leading(table).attrs
        parameters.check_units(attrs, self.array.attrs, owner)
        return self._grid(fields, attrs)
