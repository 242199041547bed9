"""A DataArray or Dataset as segments, and results with its labels."""

import copy
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.accessors import stored
from lwaccessor.accessors import xarray_blocks as blocks
from lwaccessor.accessors.columns import holds_numbers, objects_as_floats
from lwaccessor.accessors.notes import branch_notes, listing, short_repr
from lwaccessor.accessors.protocols import Job
from lwaccessor.accessors.xarray_cuts import Cut
from lwaccessor.accessors.xarray_figures import (
    Grid,
    XarrayFigures,
    is_chunked,
    without_units,
)
from lwaccessor.engine.segments import Fields
from lwaccessor.engine.transforms import TRANSFORM_NAMES, require_result_room


class _Variable:
    """One array and its cut."""

    def __init__(self, array: xr.DataArray, cut: Cut) -> None:
        self.array, self.cut = array, cut
        self._kept = tuple(dim for dim in array.dims if dim not in cut.dims)
        if clash := set(self._kept) & set(cut.sizes):
            raise ValueError(f"the groups are named {clash.pop()!r}, and so is a dimension")
        self._inner_dims = (*self._kept, *cut.sizes)
        # As in mean(), the groups or windows stand where their dimension stood.
        before = sum(array.dims.index(dim) < self._first_cut_axis() for dim in self._kept)
        self._dims = (*self._kept[:before], *cut.sizes, *self._kept[before:])
        ordered = array.variable.transpose(*self._kept, *cut.dims)
        self.values = ordered.data if is_chunked(ordered.data) else ordered.to_numpy()
        if self.values.dtype == object:
            self.values = objects_as_floats(self.values)

    def _first_cut_axis(self) -> int:
        single = len(self.cut.dims) == len(self.cut.sizes) == 1
        return self.array.dims.index(self.cut.dims[0]) if single else self.array.ndim

    def _coords(self) -> xr.Coordinates:
        holder = self.array.coords.to_dataset()
        if not self.cut.segments.overlapping:
            holder = holder.drop_dims([dim for dim in self.cut.dims if dim in holder.dims])
        return holder.assign_coords(self.cut.coords).coords

    def _grid(self, fields: Fields, attrs: Mapping[Any, Any]) -> Grid:
        axes = [self._inner_dims.index(dim) for dim in self._dims]
        fields = {name: values.transpose(axes) for name, values in fields.items()}
        return Grid(fields, self._dims, self._coords(), copy.deepcopy(attrs))

    def reduce(self, job: Job) -> Grid:
        lane_dims, cut = len(self._kept), self.cut
        arguments = job, cut.segments, lane_dims, tuple(cut.sizes.values())
        if not is_chunked(self.values):
            # If flattening takes a copy, a transform that follows uses it too.
            self.values = blocks.as_lanes(self.values, lane_dims).reshape(self.values.shape)
            fields = blocks.reduce_block(*arguments, self.values)
        elif (
            job.additive and not cut.sizes and blocks.exceeds_chunk(self.values, lane_dims)
        ):
            fields = blocks.reduce_in_passes(job, lane_dims, self.values)
        else:
            # A transform that follows then shares these chunks with the fit.
            self.values = blocks.with_whole_lanes(self.values, lane_dims)
            fields = blocks.reduce_lazily(*arguments, self.values)
        return self._grid(fields, self.array.attrs)

    def transform(
        self, grid: Grid, back: bool, standardize: bool
    ) -> tuple[xr.DataArray, int]:
        axes = [self._dims.index(dim) for dim in self._inner_dims]
        params = {
            n: grid.fields[n].transpose(axes) for n in TRANSFORM_NAMES if n in grid.fields
        }
        segments, lane_dims = self.cut.segments if self.cut.sizes else None, len(self._kept)
        options, values, lost = {"back": back, "standardize": standardize}, self.values, 0
        if is_chunked(values):
            values = (
                values if segments is None else blocks.with_whole_lanes(values, lane_dims)
            )
            values = blocks.transform_lazily(segments, lane_dims, options, values, params)
        else:
            params = {name: np.asarray(v) for name, v in params.items()}
            values, lost = blocks.transform_block(
                segments, lane_dims, options, values, params
            )
        ordered = xr.Variable((*self._kept, *self.cut.dims), values).transpose(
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
        sizes = {dim: self.array.sizes[dim] for dim in self._kept} | dict(self.cut.sizes)
        indexes, fields = self._coords().indexes, {}
        filled = (np.diff(self.cut.segments.owned) > 0).reshape(
            tuple(self.cut.sizes.values())
        )
        for name, whole in table.items():
            stored_array = self._at_scalar_coords(whole)
            values = stored_array.data
            values = values if is_chunked(values) else stored.checked_values(name, values)
            for axis, dim in enumerate(stored_array.dims):
                if dim not in sizes:
                    raise ValueError(
                        f"params varies along {dim!r}, but the fits here vary along "
                        f"{tuple(sizes)}; apply it through the same dim, groupby or rolling"
                    )
                if dim in indexes and dim in stored_array.indexes:
                    others = tuple(k for k, d in enumerate(self.cut.sizes) if d != dim)
                    needed = filled.any(axis=others) if dim in self.cut.sizes else True
                    found = stored.match(
                        stored_array.indexes[dim], indexes[dim], str(dim), needed
                    )
                    values = stored.take_matched(values, found, axis)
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
                (found,) = stored.match(parameter.indexes[dim], wanted, str(dim))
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
    """The numeric variables of xarray data, each cut by `cut_of` or else left alone."""

    def __init__(
        self,
        data: xr.DataArray | xr.Dataset,
        layout: str,
        cut_of: Callable[[xr.DataArray], Cut | None],
        recut: Callable[[xr.DataArray, xr.DataArray], Cut] | None = None,
    ) -> None:
        self._data, self.layout, self._recut = data, layout, recut
        self.notes: list[str] = []
        self._attrs = copy.deepcopy(data.attrs) if isinstance(data, xr.Dataset) else None
        arrays = dict(data.data_vars) if isinstance(data, xr.Dataset) else {data.name: data}
        self._variables = {
            key: _Variable(array, cut)
            for key, array in arrays.items()
            if _is_numeric(array) and (cut := cut_of(array)) is not None
        }
        if not self._variables:
            pairs = (f"{short_repr(key)} (dtype {a.dtype})" for key, a in arrays.items())
            raise TypeError(
                "there is no numeric variable along these dimensions to fit among "
                + (listing(pairs, len(arrays)) or "none")
            )
        self.window_axis = next(iter(next(iter(self._variables.values())).cut.sizes), None)

    def reduce(self, job: Job) -> XarrayFigures:
        """Run a job on all the segments."""
        return XarrayFigures(
            {k: v.reduce(job) for k, v in self._variables.items()}, self._attrs
        )

    def require_room(self) -> None:
        """Raise MemoryError if a transform cannot fit."""
        for variable in self._variables.values():
            if not is_chunked(variable.values):
                require_result_room(variable.values)

    def transform(self, params: Any, *, back: bool, standardize: bool) -> Any:
        """Return the data, transformed."""
        arrays, lost = {}, 0
        for key, grid in params.grids.items():
            arrays[key], count = self._variables[key].transform(grid, back, standardize)
            lost += count
        self.notes += branch_notes(lost)
        if isinstance(self._data, xr.DataArray):
            return arrays[self._data.name]
        rest = self._data.drop_vars(list(arrays)).copy(deep=True)
        result = rest.assign({key: array.variable for key, array in arrays.items()})
        return result[list(self._data.data_vars)].assign_coords(rest.coords)

    def only_series(self) -> pd.Series | None:
        """Return the data, if all of it is one segment."""
        (key, variable), *others = self._variables.items()
        array = variable.array
        if others or variable.cut.sizes or len(variable.cut.dims) < array.ndim:
            return None
        index = array.indexes.get(array.dims[0]) if array.ndim == 1 else None
        return pd.Series(np.asarray(variable.values, float).ravel(), index, name=key)

    def align(self, params: Any) -> XarrayFigures:
        """Match a stored parameter table to the segments, by coordinate."""
        params = stored.unpack(params)
        plain = stored.is_plain(params)
        if not (plain or isinstance(params, xr.Dataset)):
            raise TypeError(
                "params must be a fit of xarray data, its .params, or a dict of numbers, "
                f"not {type(params).__name__}"
            )
        params = xr.Dataset(params) if plain else params
        tables = {key: self._table_of(key, params, plain) for key in self._variables}
        fitted_dims = None
        if self._recut is not None:
            found = [(self._variables[k].array, t["mu"]) for k, t in tables.items() if t]
            fitted_dims = {
                dim for array, mu in found for dim in self._recut(array, mu).dims
            }
        grids: dict[Hashable, Grid] = {}
        for key, table in tables.items():
            array = self._variables[key].array
            if table:
                if self._recut is not None:
                    self._variables[key] = _Variable(array, self._recut(array, table["mu"]))
                grids[key] = self._variables[key].align(table)
            elif not fitted_dims or fitted_dims & set(array.dims):
                wanted = "mu" if self._attrs is None else f"{key}_mu"
                raise ValueError(
                    f"params has no fit for {short_repr(key)}: it lacks {wanted!r}"
                )
        return XarrayFigures(grids, self._attrs)

    def _table_of(self, key: Hashable, params: xr.Dataset, plain: bool) -> dict[str, Any]:
        bare = plain or (self._attrs is None and "mu" in params)
        prefix = "" if bare else f"{key}_"
        available = [name for name in TRANSFORM_NAMES if prefix + name in params]
        names = stored.transform_names(available) if available else []
        return {name: params[prefix + name] for name in names}
