"""Forecasts as arrays that line up with the cells of a DataArray."""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import partial
from numbers import Real

import numpy as np
import xarray as xr

from lwaccessor.engine.arrays import Indices
from lwaccessor.engine.segments import Clock, FindClock, no_clock
from lwaccessor.labels.clocks import clock_of
from lwaccessor.labels.dates import (
    Dates,
    dates_along,
    flattened,
    labels_along,
    stated_dates,
    why_undated,
)
from lwaccessor.labels.matching import match_forecast
from lwaccessor.labels.protocols import Reduced
from lwaccessor.labels.xarray.params import lined_up

Sizes = Mapping[Hashable, int]


def by_cell(forecast: Reduced, array: xr.DataArray) -> xr.Variable:
    """Return a forecast in the order of the data's cells, with NaN for what it lacks."""
    found = forecast
    if isinstance(forecast, xr.Dataset):
        found = forecast[array.name]
    elif isinstance(forecast, Real):
        found = xr.DataArray(forecast)
    known = {*array.dims, *array.coords}
    if not isinstance(found, xr.DataArray) or not set(found.dims) <= known:
        raise TypeError(
            "forecast must be a fit with a figure for each row, or a DataArray "
            f"over {array.dims}"
        )
    values = found.astype(float)
    return lined_up(values, array.coords, array.sizes, match_forecast, "forecast")


def _time_among(
    array: xr.DataArray, pooled: Sequence[Hashable], hint: Hashable = None
) -> tuple[Hashable, Dates | None]:
    """Return which of some dimensions is that of time, and its dates if it has them."""
    dates = {dim: dates_along(array, dim) for dim in pooled}

    def evidence(dim: Hashable) -> tuple[object, ...]:
        is_dated = dates[dim] is not None
        return dim == hint, is_dated, dim == "time", array.sizes[dim], str(dim)

    along = max(pooled, key=evidence)
    return along, dates[along]


def _spread(values: Indices, dims: Collection[Hashable], sizes: Sizes) -> Indices:
    """Spread an array over some dimensions to the flattened cells of all."""
    shape = [size if dim in dims else 1 for dim, size in sizes.items()]
    return np.broadcast_to(values.reshape(shape), tuple(sizes.values())).ravel()


def _clock_of_cells(along: Clock, dims: Collection[Hashable], sizes: Sizes) -> Clock:
    """Spread the clock of some dimensions over all. The others tell series apart."""
    others = [dim for dim in sizes if dim not in dims]
    if not others:
        return along
    rows = _spread(np.arange(len(along.times)), dims, sizes)
    series = _spread(np.arange(math.prod(sizes[dim] for dim in others)), others, sizes)
    return along.take(rows)._replace(series=series)


def clock_of_cells(
    array: xr.DataArray, pooled: Sequence[Hashable], on: xr.DataArray | None
) -> FindClock:
    """Return what finds the time and the series of the cells of some dimensions."""
    if not pooled:
        return no_clock
    sizes = {dim: array.sizes[dim] for dim in pooled}
    if on is not None:
        if not on.dims or not set(on.dims) <= set(pooled):
            raise ValueError(
                f"on={on.name!r} varies along {on.dims}, and the fits run along "
                f"{tuple(pooled)}; it must give each of their values a date"
            )
        labels = flattened(on.transpose(*pooled, missing_dims="ignore"))
        return partial(_clock_of_cells, clock_of(stated_dates(labels)), on.dims, sizes)
    dim, dates = _time_among(array, pooled)
    if dates is None:
        why = why_undated(labels for one in pooled for labels in labels_along(array, one))
        along = clock_of(np.arange(sizes[dim], dtype=float), why_undated=why)
    else:
        along = clock_of(dates)
    return partial(_clock_of_cells, along, (dim,), sizes)


def order_of_cells(
    array: xr.DataArray, pooled: Sequence[Hashable], hint: Hashable
) -> dict[str, xr.Variable]:
    """Return each cell's series and time, unless a segment is one series and in order."""
    if not pooled:
        return {}
    along, dates = _time_among(array, pooled, hint)
    others = {dim: array.sizes[dim] for dim in pooled if dim != along}
    if not others and (dates is None or dates.stamps.is_monotonic_increasing):
        return {}
    times = np.arange(array.sizes[along], dtype=float) if dates is None else dates.times()
    shape = tuple(others.values())
    chain = np.arange(math.prod(shape), dtype=float).reshape(shape)
    return {"chain": xr.Variable(tuple(others), chain), "time": xr.Variable([along], times)}
