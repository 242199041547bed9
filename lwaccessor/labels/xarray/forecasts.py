"""Forecasts as arrays that line up with the cells of a DataArray."""

import math
from collections.abc import Hashable, Sequence
from functools import partial
from numbers import Real

import numpy as np
import xarray as xr

from lwaccessor.engine.segments import Clock, FindClock, no_clock
from lwaccessor.labels.matching import match_forecast
from lwaccessor.labels.protocols import Reduced
from lwaccessor.labels.time_order import Dates, dates_along
from lwaccessor.labels.xarray.params import lined_up


def by_cell(forecast: Reduced, array: xr.DataArray) -> xr.Variable:
    """Return a forecast in the order of the data's cells, with NaN for what it lacks."""
    found = forecast
    if isinstance(forecast, xr.Dataset):
        found = forecast[array.name]
    elif isinstance(forecast, Real):
        found = xr.DataArray(forecast)
    if not isinstance(found, xr.DataArray) or not set(found.dims) <= {
        *array.dims,
        *array.coords,
    }:
        raise TypeError(
            "forecast must be a fit with a figure for each row, or a DataArray "
            f"over {array.dims}"
        )
    return lined_up(
        found.astype(float), array.coords, array.sizes, match_forecast, "forecast"
    )


def _time_among(
    array: xr.DataArray, pooled: Sequence[Hashable], hint: Hashable = None
) -> tuple[Hashable, Dates | None]:
    """Return which of some dimensions is that of time, and its dates if it has them."""
    dates = {dim: dates_along(array, dim) for dim in pooled}

    def evidence(dim: Hashable) -> tuple[object, ...]:
        return (
            dim == hint,
            dates[dim] is not None,
            dim == "time",
            array.sizes[dim],
            str(dim),
        )

    along = max(pooled, key=evidence)
    return along, dates[along]


def _clock_of_cells(along: Clock, axis: int, shape: tuple[int, ...]) -> Clock:
    """Spread the clock of one axis over the flattened cells of all."""
    if len(shape) == 1:
        return along
    one_time = tuple(1 if k == axis else size for k, size in enumerate(shape))
    one_series = tuple(size if k == axis else 1 for k, size in enumerate(shape))
    times = np.broadcast_to(along.times.reshape(one_series), shape)
    series = np.broadcast_to(np.arange(math.prod(one_time)).reshape(one_time), shape)
    return along._replace(times=times.ravel(), series=series.ravel())


def clock_of_cells(array: xr.DataArray, pooled: Sequence[Hashable]) -> FindClock:
    """Return what finds the time and the series of the cells of some dimensions."""
    if not pooled:
        return no_clock
    dim, dates = _time_among(array, pooled)
    if dates is None:
        along = Clock(np.arange(array.sizes[dim], dtype=float), False)
    else:
        along = Clock(dates.times(), True, year=dates.year)
    shape = tuple(array.sizes[one] for one in pooled)
    return partial(_clock_of_cells, along, pooled.index(dim), shape)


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
    numbers = np.arange(math.prod(others.values()), dtype=float).reshape(
        tuple(others.values())
    )
    return {
        "chain": xr.Variable(tuple(others), numbers),
        "time": xr.Variable((along,), times),
    }
