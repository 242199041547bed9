"""Figures with xarray labels, in memory or lazy."""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.engine.arrays import Fields
from lwaccessor.labels.attributes import Attrs, for_new_values
from lwaccessor.labels.matching import crossed
from lwaccessor.labels.parts import quantity_name
from lwaccessor.labels.plain_index import from_plain, to_plain
from lwaccessor.labels.protocols import Comparison, Key, Labelled, Reduced
from lwaccessor.labels.xarray.grid import Grid
from lwaccessor.messages import labelled_by


@dataclass(frozen=True)
class XarrayFields:
    """The figures of a DataArray, or of each fitted variable of a Dataset."""

    grids: dict[Hashable, Grid]
    # A Dataset's own attributes; None for a DataArray.
    attrs: Attrs | None

    @property
    def _first(self) -> Grid:
        return next(iter(self.grids.values()))

    @property
    def names(self) -> list[str]:
        """The names of the arrays."""
        return list(self._first.fields)

    @property
    def is_lazy(self) -> bool:
        """Whether Dask has yet to compute the figures."""
        return any(grid.is_lazy for grid in self.grids.values())

    @property
    def size(self) -> int:
        """How many fits there are."""
        return sum(grid.size for grid in self.grids.values())

    @property
    def quantity(self) -> str:
        """The name and unit of what was fitted, if it is one variable."""
        (key, grid), *others = self.grids.items()
        if others or key is None:
            return ""
        return quantity_name(key, grid.attrs)

    def _each(self, function: Callable[[Grid], Grid]) -> Self:
        return replace(self, grids={key: function(one) for key, one in self.grids.items()})

    def subset(self, names: Iterable[str]) -> Self:
        """Return only some of the fields."""
        names = list(names)
        return self._each(lambda grid: grid.subset(names))

    def at(self, position: int) -> Self:
        """Return the fields, with only one position of any last axis."""
        return self._each(lambda grid: grid.at(position))

    def joined(self, other: Self) -> Self:
        """Return the fields together with other fields of the same fits."""
        grids = {
            key: replace(grid, fields=grid.fields | other.grids[key].fields)
            for key, grid in self.grids.items()
        }
        return replace(self, grids=grids)

    def with_last_level(self, labels: pd.Index, layers: Sequence[Self]) -> Self:
        """Return layers that are labelled as these fits are, along one more dimension."""
        self._check_names([labels.name])
        grids = {}
        for key, grid in self.grids.items():
            fields = {
                name: np.stack([one.grids[key].fields[name] for one in layers], axis=-1)
                for name in grid.fields
            }
            coords = grid.coords.assign({labels.name: labels.to_numpy()})
            grids[key] = Grid(fields, (*grid.dims, labels.name), coords, grid.attrs)
        return replace(self, grids=grids)

    def comparison(self, group_dims: Collection[Hashable]) -> Comparison:
        """Return each cell's groups, or a variable's cells, or else all the variables."""
        if not any(grid.dims for grid in self.grids.values()):
            whole = Grid({"set": np.zeros(())}, (), xr.Coordinates(), {})
            variables = np.arange(len(self.grids))[None]
            return Comparison([variables], XarrayFields({None: whole}, None))
        members = []
        sets = {}
        first = 0
        for key, grid in self.grids.items():
            compared = [dim for dim in grid.dims if dim in group_dims or not group_dims]
            kept = tuple(dim for dim in grid.dims if dim not in compared)
            numbers = first + np.arange(grid.size).reshape(grid.shape)
            positions = xr.Variable(grid.dims, numbers).transpose(*kept, *compared)
            shape = positions.shape[: len(kept)]
            members.append(positions.data.reshape(math.prod(shape), -1))
            coords = grid.coords.to_dataset().drop_dims(compared, errors="ignore").coords
            sets[key] = Grid({"set": np.zeros(shape)}, kept, coords, {})
            first += grid.size
        return Comparison(members, replace(self, grids=sets))

    def _check_names(self, names: Iterable[Hashable]) -> None:
        for name in names:
            if any(name in (*grid.coords, *grid.dims) for grid in self.grids.values()):
                raise ValueError(
                    f"the data has a coordinate called {name!r}, and so is a figure of the "
                    f'result; rename it first, as with data.rename({name}="{name}_")'
                )

    def derive(self, function: Callable[[Fields], Fields], names: Sequence[str]) -> Self:
        """Return the named results of an elementwise function."""
        grids = {}
        for key, grid in self.grids.items():
            with labelled_by(partial(grid.label, key, self.attrs is not None), self.size):
                grids[key] = grid.derive(function, names)
        return replace(self, grids=grids)

    def _dataset(self, variables: Mapping[Any, xr.Variable]) -> xr.Dataset:
        self._check_names(variables)
        dataset = xr.Dataset(variables, self._first.coords)
        for grid in list(self.grids.values())[1:]:
            dataset = dataset.assign_coords(grid.coords)
        attrs = self._first.attrs if self.attrs is None else self.attrs
        dataset.attrs = for_new_values(attrs)
        return dataset.copy(deep=True, data=dict(variables))

    def one(self, name: str) -> Reduced:
        """Return one figure, shaped as ``mean()``."""
        variables = {key: one.variable(name, one.attrs) for key, one in self.grids.items()}
        if self.attrs is not None:
            return self._dataset(variables)
        ((key, variable),) = variables.items()
        return xr.DataArray(variable, self._first.coords.copy(deep=True), name=key)

    def table(self, names: Sequence[str]) -> xr.Dataset:
        """Return several figures as variables, for a Dataset as <variable>_<name>."""
        variables = {
            name if self.attrs is None else f"{key}_{name}": grid.variable(name, {})
            for key, grid in self.grids.items()
            for name in names
        }
        return self._dataset(variables)

    def stacked(
        self, axis: str, layers: Mapping[Key, Self], names: Sequence[str] | str
    ) -> Reduced:
        """Return the layers along a new first dimension."""
        parts: list[Any] = [
            layer.one(names) if isinstance(names, str) else layer.table(names)
            for layer in layers.values()
        ]
        along = pd.Index(list(layers), object if axis == "bound" else None, name=axis)
        return xr.concat(parts, along, coords="minimal", compat="override", join="exact")

    def side_by_side(self, labels: pd.Index, name: str) -> Reduced:
        """Return all the fields along a new first dimension."""
        self._check_names([labels.name])

        def stacked(grid: Grid) -> Grid:
            fields = {name: np.stack(list(grid.fields.values()))}
            coords = grid.coords.assign({labels.name: labels.to_numpy()})
            return Grid(fields, (labels.name, *grid.dims), coords, grid.attrs)

        return self._each(stacked).one(name)

    def flat(self, name: str) -> np.ndarray:
        """Return a figure of all the fits, variable after variable."""
        return np.concatenate([grid.flat(name) for grid in self.grids.values()])

    def label(self, position: int) -> str:
        """Describe the fit at a position of `flat`."""
        for key, grid in self.grids.items():
            if position < grid.size:
                return grid.label(key, self.attrs is not None, position)
            position -= grid.size
        raise IndexError(position)

    def pick(self, label: Any) -> dict[str, float]:
        """Return the figures of one fit."""
        grid = self._first
        if self.attrs is not None:
            key, label = label if isinstance(label, tuple) else (label, None)
            if key not in self.grids:
                raise ValueError(
                    f"label must start with one of {list(self.grids)}, not {key!r}"
                )
            grid = self.grids[key]
        if not isinstance(label, Mapping):
            label = {} if label is None else dict(zip(grid.dims, [label], strict=False))
        single = {n: v for n, v in grid.fields.items() if v.ndim == len(grid.dims)}
        table = xr.Dataset({n: (grid.dims, v) for n, v in single.items()}, grid.coords)
        try:
            cell = table.sel(label)
        except KeyError:
            raise ValueError(f"label {label!r} is not among the fits") from None
        if cell["mu"].size != 1:
            raise ValueError(f"label must be a dict with one value for each of {grid.dims}")
        return {str(name): float(value.item()) for name, value in cell.compute().items()}

    def select(self, label: Any) -> Self:
        """Return the fits of a Dataset's variable, or those at some coordinates."""
        if self.attrs is not None and not isinstance(label, Mapping):
            key, rest = label if isinstance(label, tuple) else (label, None)
            one = replace(self, grids={key: self.grids[key]}, attrs=None)
            return one if rest is None else one.select(rest)
        return self._each(lambda grid: grid.select(label))

    def index(self) -> pd.Index | None:
        """Return the labels of the positions of `flat`, or None for a lone fit."""
        if self.attrs is None:
            return crossed(self._first.indexes())
        if len({grid.dims for grid in self.grids.values()}) > 1:
            return pd.Index(list(map(self.label, range(self.flat("mu").size))))
        variables = pd.Index(list(self.grids), name="variable")
        return crossed([variables, *self._first.indexes()])

    def assign(self, **flat: np.ndarray) -> Self:
        """Return the fits with more fields, each given as `flat` returns it."""
        grids = {}
        start = 0
        for key, grid in self.grids.items():
            stop = start + math.prod(grid.shape)
            more = {
                name: v[start:stop].reshape(grid.shape + v.shape[1:])
                for name, v in flat.items()
            }
            grids[key] = replace(grid, fields=grid.fields | more)
            start = stop
        return replace(self, grids=grids)

    def alone(self, figures: Mapping[str, float]) -> xr.Dataset:
        """Return figures of all the fits together."""
        return xr.Dataset(figures)

    def paths(self, function: Callable[[Fields], np.ndarray]) -> Labelled:
        """Return a function's result, with the last dimension step, or step and path."""
        arrays = {}
        for key, grid in self.grids.items():
            values = function(grid.fields)
            attrs = for_new_values(grid.attrs, same_unit=True)
            dims = (*grid.dims, "step", "path")[: values.ndim]
            array = xr.DataArray(values, grid.coords, dims, key, attrs)
            arrays[key] = array.assign_coords(step=np.arange(1, array.sizes["step"] + 1))
        if self.attrs is None:
            return arrays[key]
        return xr.Dataset(arrays)

    def with_keys_as_labels(self) -> Self:
        """Return the fits, whose keys are always coordinates."""
        return self

    def computed(self) -> Self:
        """Return the figures in memory."""
        if not self.is_lazy:
            return self
        from dask.base import compute

        (found,) = compute([grid.fields for grid in self.grids.values()])
        grids = {
            key: replace(grid, fields={name: np.asarray(v) for name, v in fields.items()})
            for (key, grid), fields in zip(self.grids.items(), found, strict=True)
        }
        return replace(self, grids=grids)

    def to_state(self) -> dict[str, Any]:
        """Return dicts of builtins and arrays."""
        grids = {
            k: vars(g) | {"coords": _plain_coords(g.coords)} for k, g in self.grids.items()
        }
        return {"grids": grids, "attrs": self.attrs}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Undo `to_state`."""
        grids = {
            key: Grid(**grid | {"coords": _coords_from(grid["coords"])})
            for key, grid in state["grids"].items()
        }
        return cls(grids, state["attrs"])


def _plain_coords(coords: xr.Coordinates) -> dict[Hashable, Any]:
    indexes = {dim: coords.indexes[dim] for dim in coords.dims if dim in coords.indexes}
    levels = {n for index in indexes.values() if index.nlevels > 1 for n in index.names}
    plain = {}
    for name, variable in coords.variables.items():
        # Only an index that NumPy cannot hold needs to be kept as one.
        index = indexes.get(name)
        is_special = index is not None and (
            index.nlevels > 1 or not isinstance(index.dtype, np.dtype)
        )
        if name not in levels:
            is_kept = is_special and variable.dtype.kind != "U"
            values = to_plain(index) if is_kept else variable.to_numpy()
            plain[name] = (variable.dims, values, dict(variable.attrs))
    return plain


def _coords_from(state: dict[Hashable, Any]) -> xr.Coordinates:
    holder = xr.Dataset()
    for name, (dims, values, attrs) in state.items():
        if isinstance(values, dict):
            values = from_plain(values)
        if isinstance(values, pd.MultiIndex):
            levels = xr.Coordinates.from_pandas_multiindex(values, name)
            holder = holder.assign_coords(levels)
        else:
            holder = holder.assign_coords({name: (dims, values, attrs)})
    return holder.coords
