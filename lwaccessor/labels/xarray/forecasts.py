"""Forecasts as arrays that line up with the cells of a DataArray."""

import math
from collections.abc import Hashable, Sequence
from numbers import Real

import numpy as np
import xarray as xr

from lwaccessor.labels.matching import match_forecast
from lwaccessor.labels.protocols import Reduced
from lwaccessor.labels.time_order import dates_along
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


def order_of_cells(
    array: xr.DataArray, pooled: Sequence[Hashable], hint: Hashable
) -> dict[str, xr.Variable]:
    """Return each cell's series and time, unless a segment is one series and in order."""
    if not pooled:
        return {}
    dated = {dim: dates for dim in pooled if (dates := dates_along(array, dim)) is not None}
    along = max(
        pooled, key=lambda d: (d == hint, d in dated, d == "time", array.sizes[d], str(d))
    )
    others = {dim: array.sizes[dim] for dim in pooled if dim != along}
    if not others and (along not in dated or dated[along].stamps.is_monotonic_increasing):
        return {}
    if along in dated:
        times = dated[along].times()
    else:
        times = np.arange(array.sizes[along], dtype=float)
    numbers = np.arange(math.prod(others.values()), dtype=float).reshape(
        tuple(others.values())
    )
    return {
        "chain": xr.Variable(tuple(others), numbers),
        "time": xr.Variable((along,), times),
    }
