"""xarray data as series in time: for a fit, or as the rows that follow one."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import xarray as xr

from lwaccessor.engine.segments import Clock, Segments
from lwaccessor.labels import parameters
from lwaccessor.labels.attributes import without_fill_values
from lwaccessor.labels.clocks import clock_of, rising_labels
from lwaccessor.labels.dates import dates_along, labels_along
from lwaccessor.labels.matching import match_onto, take_matched
from lwaccessor.labels.protocols import Timeline, Xarray
from lwaccessor.labels.time_order import disorder_of
from lwaccessor.labels.windows import Window
from lwaccessor.labels.xarray.fields import XarrayFields
from lwaccessor.labels.xarray.grid import Grid
from lwaccessor.labels.xarray.groups import DimSegments
from lwaccessor.labels.xarray.view import XarrayView
from lwaccessor.labels.xarray.windows import window_view
from lwaccessor.messages import short_repr


def _known(clock: Clock | None) -> Clock | None:
    return clock


def timeline(data: Xarray, dim: Hashable, window: int | None) -> Callable[[], Timeline]:
    """Check the order of time, and return what opens the views for each call."""
    dates = dates_along(data, dim)
    before = Window.before_each_row(window)
    if disorder := disorder_of(dates, labels_along(data, dim)):
        disorder.refuse_if_backwards()
    clock = None
    if dates or dim in data.indexes:
        clock = clock_of(dates or rising_labels(data.indexes[dim]))
    segments = Segments.whole(data.sizes[dim])
    whole = DimSegments((dim,), segments, clock=partial(_known, clock))
    return lambda: Timeline(
        XarrayView(data, "whole", lambda array: whole if dim in array.dims else None),
        window_view(data, dim, before, disorder),
    )


def _lined_up(array: xr.DataArray, grid: Grid, dim: Hashable) -> xr.Variable:
    """Return an array over a fit's cells, with NaN for those that it lacks."""
    dims = (dim, *grid.dims)
    for name, coord in grid.coords.items():
        if not coord.ndim and name in array.coords and not array[name].ndim:
            parameters.check_same_series(coord.item(), array[name].item())
    selected = [one for one in dims if one not in array.dims and one in array.coords]
    array = array.expand_dims(selected)
    if set(array.dims) != set(dims):
        raise ValueError(f"new must have the dimensions {dims}, not {array.dims}")
    values = without_fill_values(array.transpose(*dims).data.astype(float), array.attrs)
    for axis, (other, fitted) in enumerate(zip(grid.dims, grid.indexes(), strict=True), 1):
        if other in array.indexes and other in grid.coords.indexes:
            positions = match_onto(fitted, array.indexes[other], str(other))
            values = take_matched(values, positions, axis)
        elif array.sizes[other] != len(fitted):
            raise ValueError(
                f"new has {array.sizes[other]} values along {other!r}, not {len(fitted)}, "
                "and there is no coordinate to match them by"
            )
    parameters.check_units(grid.attrs, array.attrs)
    return xr.Variable(dims, values, grid.attrs)


def following(last: XarrayFields, rows: XarrayFields, new: object) -> Timeline:
    """Return new rows as a timeline with just the variables and cells of a fit."""
    kind = xr.DataArray if last.attrs is None else xr.Dataset
    if not isinstance(new, xr.DataArray | xr.Dataset) or not isinstance(new, kind):
        raise TypeError(f"new must be a {kind.__name__}, not {type(new).__name__}")
    key = next(iter(last.grids))
    (dim,) = set(rows.grids[key].dims) - set(last.grids[key].dims)
    data: Xarray = new if dim in new.dims else new.expand_dims([dim])
    arrays = dict(data.data_vars) if isinstance(data, xr.Dataset) else {key: data}
    for name, array in arrays.items():
        is_series = array.dtype.kind in "fiu" and dim in array.dims and dim in new.dims
        if is_series and name not in last.grids:
            raise ValueError(f"the fit has no fit for variable {short_repr(name)}")
    if isinstance(data, xr.DataArray):
        parameters.check_same_series(key, data.name)
    times = {n: c.variable for n, c in data.coords.items() if c.dims == (dim,)}
    lined = {}
    for key, grid in last.grids.items():
        if key in arrays:
            values = _lined_up(arrays[key], grid, dim)
        else:
            blank = np.full((data.sizes[dim], *grid.shape), np.nan)
            values = xr.Variable((dim, *grid.dims), blank)
        array = xr.DataArray(values, grid.coords, name=key).assign_coords(times)
        lined[key] = array.transpose(*rows.grids[key].dims)
    data = lined[key] if last.attrs is None else xr.Dataset(lined, attrs=last.attrs)
    return timeline(data, dim, None)()
