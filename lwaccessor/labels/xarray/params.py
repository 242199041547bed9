"""A stored table, or a figure by label, as arrays over the dimensions of xarray data."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.engine.arrays import Indices
from lwaccessor.labels import parameters, tables
from lwaccessor.labels.matching import (
    as_numbers,
    crossed,
    from_levels,
    match,
    of_the_shape,
    take_matched,
)
from lwaccessor.labels.parameters import header
from lwaccessor.labels.protocols import ByValue, Labelled, Xarray
from lwaccessor.labels.xarray.grid import is_chunked
from lwaccessor.messages import report, short_repr
from lwaccessor.models.choose import PARAMETERS

Keys = Mapping[Hashable, pd.Index]


def parameters_of(
    variable: Hashable, params: Any, alone: bool, keys: Keys, may_lack: bool
) -> dict[str, xr.DataArray]:
    """Return a variable's stored parameters, or nothing. `alone` is for a DataArray."""
    if parameters.is_dict_of_numbers(params):
        numbers = parameters.pick(params)
        return _checked({name: xr.DataArray(value) for name, value in numbers.items()})
    if isinstance(params, xr.Dataset) and not _is_stacked_otherwise(params, keys):
        columns = dict(params.data_vars)
    else:
        columns = _from_table(tables.as_table(params), keys, may_lack)
    prefix = "" if alone and "mu" in map(header, columns) else f"{variable}_"
    own = {
        text[len(prefix) :]: values
        for label, values in columns.items()
        if (text := str(label).strip()).lower().startswith(prefix.lower())
        # Variables may differ by case alone.
        and (text.startswith(prefix) or f"{prefix}mu" not in columns)
    }
    if PARAMETERS.keys() & map(header, own):
        return _checked(parameters.pick(own))
    return {}


def _checked(table: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    for name, stored in table.items():
        if not is_chunked(stored.data):
            values = parameters.checked_values(name, stored.data)
            table[name] = stored.copy(deep=False, data=values)
    return table


def leading(table: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """Return the array that tells a table's dimensions and unit: mu, or the one figure."""
    return next(iter(table.values()))


def figure_of(
    variable: Hashable, figure: Labelled, keys: Keys, owner: str
) -> xr.DataArray | None:
    """Return a variable's part of a figure of each fit, if there is one."""
    if isinstance(figure, xr.Dataset | pd.DataFrame):
        if variable not in figure:
            return None
        figure = figure[variable]
    if isinstance(figure, xr.DataArray):
        if not _is_stacked_otherwise(figure, keys):
            return figure.astype(float)
        figure = tables.figure_in_pandas(figure)
    _, rows = _rows_by_dims(pd.DataFrame(index=figure.index), keys, owner)
    return xr.DataArray(as_numbers(figure, owner)[rows.data], dims=rows.dims)


def _is_stacked_otherwise(params: Xarray, keys: Keys) -> bool:
    """Tell whether a dimension of params is a level of the data's, or the reverse."""
    names = {name for index in keys.values() for name in index.names}
    return any(
        dim not in keys and any(dim in params[n].dims for n in names if n in params.coords)
        for dim in params.dims
    )


def _rows_by_dims(
    table: pd.DataFrame, keys: Keys, owner: str = "params", may_lack: bool = False
) -> tuple[pd.DataFrame, xr.Variable]:
    """Return a table without its keys, and its row for each cell of those dimensions."""
    known = tables.key_names(table)
    used = {d: index for d, index in keys.items() if set(map(header, index.names)) <= known}
    if used:
        wanted = crossed(list(used.values()))
        what = ", ".join(map(str, used))
        table, rows, _ = tables.find_rows(table, wanted, what, True, owner, may_lack)
    elif len(table) == 1:
        rows = np.array([0])
    else:
        raise ValueError(
            f"{owner} has {len(table):,} rows, and no key named as one of {tuple(keys)}"
        )
    shape = [len(index) for index in used.values()]
    return table, xr.Variable(list(used), rows.reshape(shape))


def _from_table(table: pd.DataFrame, keys: Keys, may_lack: bool) -> dict[Any, xr.DataArray]:
    """Spread a table's rows over the dimensions that it has keys for."""
    table, rows = _rows_by_dims(table, keys, may_lack=may_lack)
    if table.columns.nlevels > 1:
        raise ValueError(
            "params has two rows of headers; stack its columns into a key first"
        )
    spread = {}
    for name, column in tables.columns_of(table).items():
        values = np.where(rows < 0, np.nan, column.to_numpy()[rows.data])
        spread[name] = xr.DataArray(values, dims=rows.dims)
    return spread


def _index_of(coords: xr.Coordinates, names: list[Hashable]) -> pd.Index:
    return from_levels([pd.Index(coords[name].to_numpy(), name=name) for name in names])


def _stored_index(stored: xr.DataArray, dim: Hashable, wanted: pd.Index) -> pd.Index | None:
    """Return the labels along a dimension. A file keeps stacked ones as coordinates."""
    shared = [name for name in wanted.names if name in stored.coords]
    along = [name for name in shared if stored[name].dims == (dim,)]
    if len(along) == wanted.nlevels > 1:
        return _index_of(stored.coords, along)
    if dim in stored.indexes:
        return stored.indexes[dim]
    if len(along) == wanted.nlevels:
        return pd.Index(stored[along[0]].to_numpy())
    return None


def _wanted_index(
    stored: xr.DataArray, dim: Hashable, coords: xr.Coordinates
) -> pd.Index | None:
    if dim in coords.indexes:
        return coords.indexes[dim]
    # With no index on either side, the coordinates that both have are the labels.
    names = [n for n, c in coords.items() if c.dims == (dim,) and n in stored.coords]
    if not names:
        return None
    index = _index_of(coords, names)
    return index if index.is_unique else None


def _at_scalar_coords(
    stored: xr.DataArray, coords: xr.Coordinates, owner: str
) -> xr.DataArray:
    """Select along the dimensions that ``sel`` has taken from the data."""
    for name, coord in coords.items():
        if coord.ndim or name not in stored.coords:
            continue
        theirs = stored[name]
        ours = coord.to_numpy()
        if name in stored.dims:
            wanted = pd.Index(ours[None])
            (found,) = match(stored.indexes[name], wanted, str(name), owner=owner)
            along = [other for other, one in stored.coords.items() if name in one.dims]
            stored = stored.isel({name: found}, drop=True).drop_vars(along, errors="ignore")
        elif not theirs.ndim and not theirs.variable.equals(coord.variable):
            report(
                f"{owner} is for {name}={short_repr(theirs.to_numpy()[()])}, and was "
                f"applied to data at {name}={short_repr(ours[()])}.",
                f"If that is meant, drop_vars({name!r}) from {owner}.",
            )
    return stored


def lined_up(
    stored: xr.DataArray,
    coords: xr.Coordinates,
    sizes: Mapping[Hashable, int],
    find: Callable[[pd.Index, pd.Index, str], Indices],
    owner: str = "params",
) -> xr.Variable:
    """Return an array in the order of the data's coordinates, as `find` matches them."""
    stored = _at_scalar_coords(stored, coords, owner)
    values = stored.data
    for axis, dim in enumerate(stored.dims):
        if dim not in sizes:
            raise ValueError(
                f"{owner} varies along {dim!r}, but the fits here vary along "
                f"{tuple(sizes)}; apply it through the same dim, groupby or rolling"
            )
        wanted = _wanted_index(stored, dim, coords)
        labels = None if wanted is None else _stored_index(stored, dim, wanted)
        if labels is not None:
            values = take_matched(values, find(labels, wanted, str(dim)), axis)
        elif values.shape[axis] != sizes[dim]:
            raise ValueError(
                f"{owner} has length {values.shape[axis]} along {dim!r}, not {sizes[dim]}, "
                "and there is no coordinate to match them by"
            )
    return xr.Variable(stored.dims, values)


def matched(
    stored: xr.DataArray,
    coords: xr.Coordinates,
    sizes: Mapping[Hashable, int],
    needed: Mapping[str, Any],
    owner: str,
    may_lack: bool,
) -> xr.Variable:
    """Return a parameter in the order of the data's coordinates."""

    def find(labels: pd.Index, wanted: pd.Index, dim: str) -> Indices:
        may_lack_group = may_lack and dim in needed
        return match(labels, wanted, dim, needed.get(dim, True), owner, may_lack_group)

    return lined_up(stored, coords, sizes, find, owner)


def std_of_cells(std: ByValue, array: xr.DataArray) -> xr.Variable:
    """Return the standard deviations of an array's cells, along some of its dimensions."""
    if isinstance(std, xr.Dataset):
        if array.name not in std:
            raise ValueError(f"std has no values for {short_repr(array.name)}")
        std = std[array.name]
    elif isinstance(std, pd.Series | pd.DataFrame):
        std = xr.DataArray(std)
    if not isinstance(std, xr.DataArray):
        if np.ndim(std) == 0:
            return xr.Variable((), of_the_shape(std, ()))
        return xr.Variable(array.dims, of_the_shape(std, array.shape))
    if unknown := set(std.dims) - {*array.dims, *array.coords}:
        raise ValueError(
            f"std varies along {unknown.pop()!r}, and the data along {array.dims}"
        )
    find = partial(match, owner="std")
    return lined_up(std.astype(float), array.coords, array.sizes, find, "std")
