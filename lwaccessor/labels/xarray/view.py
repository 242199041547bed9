"""A DataArray or Dataset as segments, and results with its labels."""

import copy
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.engine.segments import Fields
from lwaccessor.engine.transforms import TRANSFORM_NAMES, require_result_memory
from lwaccessor.labels import matching
from lwaccessor.labels.numeric import holds_numbers, objects_as_floats
from lwaccessor.labels.protocols import Job
from lwaccessor.labels.xarray import values as blocks
from lwaccessor.labels.xarray.fields import (
    Grid,
    XarrayFields,
    is_chunked,
    without_units,
)
from lwaccessor.labels.xarray.groups import Segmentation
from lwaccessor.messages import branch_messages, listing, short_repr


class _Variable:
    """One array and its cut."""

    def __init__(self, array: xr.DataArray, segmentation: Segmentation) -> None:
        self.array, self.segmentation = array, segmentation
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
        self.values = ordered.data if is_chunked(ordered.data) else ordered.to_numpy()
        if self.values.dtype == object:
            self.values = objects_as_floats(self.values)

    def _first_fitted_axis(self) -> int:
        single = len(self.segmentation.dims) == len(self.segmentation.sizes) == 1
        return (
            self.array.dims.index(self.segmentation.dims[0]) if single else self.array.ndim
        )

    def _coords(self) -> xr.Coordinates:
        holder = self.array.coords.to_dataset()
        if not self.segmentation.segments.overlapping:
            holder = holder.drop_dims(
                [dim for dim in self.segmentation.dims if dim in holder.dims]
            )
        return holder.assign_coords(self.segmentation.coords).coords

    def _grid(self, fields: Fields, attrs: Mapping[Any, Any]) -> Grid:
        axes = [self._inner_dims.index(dim) for dim in self._dims]
        fields = {name: values.transpose(axes) for name, values in fields.items()}
        return Grid(fields, self._dims, self._coords(), copy.deepcopy(attrs))

    def reduce(self, job: Job) -> Grid:
        series_dims, segmentation = len(self._kept), self.segmentation
        arguments = (
            job,
            segmentation.segments,
            series_dims,
            tuple(segmentation.sizes.values()),
        )
        if not is_chunked(self.values):
            # If flattening takes a copy, a transform that follows uses it too.
            self.values = blocks.as_matrix(self.values, series_dims).reshape(
                self.values.shape
            )
            fields = blocks.reduce_block(*arguments, self.values)
        elif (
            job.additive
            and not segmentation.sizes
            and blocks.exceeds_chunk(self.values, series_dims)
        ):
            fields = blocks.reduce_in_passes(job, series_dims, self.values)
        else:
            # A transform that follows then shares these chunks with the fit.
            self.values = blocks.with_whole_series(self.values, series_dims)
            fields = blocks.reduce_lazily(*arguments, self.values)
        return self._grid(fields, self.array.attrs)

    def transform(
        self, grid: Grid, back: bool, standardize: bool
    ) -> tuple[xr.DataArray, int]:
        axes = [self._dims.index(dim) for dim in self._inner_dims]
        params = {
            n: grid.fields[n].transpose(axes) for n in TRANSFORM_NAMES if n in grid.fields
        }
        segments, series_dims = (
            self.segmentation.segments if self.segmentation.sizes else None,
            len(self._kept),
        )
        options, values, lost = {"back": back, "standardize": standardize}, self.values, 0
        if is_chunked(values):
            values = (
                values
                if segments is None
                else blocks.with_whole_series(values, series_dims)
            )
            values = blocks.transform_lazily(segments, series_dims, options, values, params)
        else:
            params = {name: np.asarray(v) for name, v in params.items()}
            values, lost = blocks.transform_block(
                segments, series_dims, options, values, params
            )
        ordered = xr.Variable((*self._kept, *self.segmentation.dims), values).transpose(
            *self.array.dims
        )
        result = self.array.copy(data=ordered.data)
        # Packing that suited the old values, into int16 say, could corrupt the new.
        result.encoding = {}
        if standardize and not back:
            result.attrs = without_units(result.attrs)
        elif standardize and "units" in grid.attrs:
            result.attrs["units"] = grid.attrs["units"]
        return result, lost

    def align(self, table: Mapping[str, xr.DataArray]) -> Grid:
        """Match parameters by coordinate, and spread them over any other dimensions."""
        sizes = {dim: self.array.sizes[dim] for dim in self._kept} | dict(
            self.segmentation.sizes
        )
        indexes, fields = self._coords().indexes, {}
        filled = (np.diff(self.segmentation.segments.owned) > 0).reshape(
            tuple(self.segmentation.sizes.values())
        )
        for name, whole in table.items():
            stored_array = self._at_scalar_coords(whole)
            values = stored_array.data
            values = values if is_chunked(values) else matching.checked_values(name, values)
            for axis, dim in enumerate(stored_array.dims):
                if dim not in sizes:
                    raise ValueError(
                        f"params varies along {dim!r}, but the fits here vary along "
                        f"{tuple(sizes)}; apply it through the same dim, groupby or rolling"
                    )
                if dim in indexes and dim in stored_array.indexes:
                    others = tuple(
                        k for k, d in enumerate(self.segmentation.sizes) if d != dim
                    )
                    needed = (
                        filled.any(axis=others) if dim in self.segmentation.sizes else True
                    )
                    found = matching.match(
                        stored_array.indexes[dim], indexes[dim], str(dim), needed
                    )
                    values = matching.take_matched(values, found, axis)
                elif values.shape[axis] != sizes[dim]:
                    raise ValueError(
                        f"params has {values.shape[axis]} fits along {dim!r}, not "
                        f"{sizes[dim]}, and there is no coordinate to match them by"
                    )
            spread = xr.Variable(stored_array.dims, values).set_dims(sizes)
            fields[name] = spread.transpose(*self._inner_dims).data
        return self._grid(fields, table["mu"].attrs)

    def _at_scalar_coords(self, parameter: xr.DataArray) -> xr.DataArray:
        """Select along the dimensions that ``sel`` has taken from the data."""
        for dim in parameter.dims:
            coord = self.array.coords.get(dim)
            if dim in parameter.indexes and coord is not None and not coord.ndim:
                wanted = pd.Index(coord.to_numpy()[None])
                (found,) = matching.match(parameter.indexes[dim], wanted, str(dim))
                parameter = parameter.isel({dim: found})
        return parameter


def _is_numeric(array: xr.DataArray) -> bool:
    if array.dtype.kind == "c":
        raise TypeError(
            f"{short_repr(array.name)} has dtype {array.dtype}, and must be real"
        )
    if array.dtype == object and not is_chunked(array.data):
        return holds_numbers(array.to_numpy().ravel())
    return array.dtype.kind in "fiu"


class XarrayView:
    """The numeric variables of xarray data, each cut by `segment` or else left alone."""

    def __init__(
        self,
        data: xr.DataArray | xr.Dataset,
        layout: str,
        segment: Callable[[xr.DataArray], Segmentation | None],
        resegment: Callable[[xr.DataArray, xr.DataArray], Segmentation] | None = None,
    ) -> None:
        self._data, self.layout, self._resegment = data, layout, resegment
        self.messages: list[str] = []
        self._attrs = copy.deepcopy(data.attrs) if isinstance(data, xr.Dataset) else None
        arrays = dict(data.data_vars) if isinstance(data, xr.Dataset) else {data.name: data}
        self._variables = {
            key: _Variable(array, segmentation)
            for key, array in arrays.items()
            if _is_numeric(array) and (segmentation := segment(array)) is not None
        }
        if not self._variables:
            pairs = (f"{short_repr(key)} (dtype {a.dtype})" for key, a in arrays.items())
            raise TypeError(
                "there is no numeric variable along these dimensions to fit among "
                + (listing(pairs, len(arrays)) or "none")
            )
        self.window_axis = next(
            iter(next(iter(self._variables.values())).segmentation.sizes), None
        )

    def reduce(self, job: Job) -> XarrayFields:
        """Run a job on all the segments."""
        return XarrayFields(
            {k: v.reduce(job) for k, v in self._variables.items()}, self._attrs
        )

    def require_memory(self) -> None:
        """Raise MemoryError if a transform cannot fit."""
        for variable in self._variables.values():
            if not is_chunked(variable.values):
                require_result_memory(variable.values)

    def transform(self, params: Any, *, back: bool, standardize: bool) -> Any:
        """Return the data, transformed."""
        arrays, lost = {}, 0
        for key, grid in params.grids.items():
            arrays[key], count = self._variables[key].transform(grid, back, standardize)
            lost += count
        self.messages += branch_messages(lost)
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
        return pd.Series(np.asarray(variable.values, float).ravel(), index, name=key)

    def align(self, params: Any) -> XarrayFields:
        """Match a stored parameter table to the segments, by coordinate."""
        params = matching.unpack(params)
        plain = matching.is_plain(params)
        if not (plain or isinstance(params, xr.Dataset)):
            raise TypeError(
                "params must be a fit of xarray data, its .params, or a dict of numbers, "
                f"not {type(params).__name__}"
            )
        params = xr.Dataset(params) if plain else params
        tables = {key: self._table_of(key, params, plain) for key in self._variables}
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

    def _table_of(self, key: Hashable, params: xr.Dataset, plain: bool) -> dict[str, Any]:
        bare = plain or (self._attrs is None and "mu" in params)
        prefix = "" if bare else f"{key}_"
        available = [name for name in TRANSFORM_NAMES if prefix + name in params]
        names = matching.transform_names(available) if available else []
        return {name: params[prefix + name] for name in names}
