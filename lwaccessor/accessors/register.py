"""Put ``.lambertw`` on the hosts' classes."""

import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from lwaccessor.accessors import host_groups
from lwaccessor.accessors.pandas import DataFrameAccessor, SeriesAccessor
from lwaccessor.accessors.xarray import XarrayAccessor


def register(registrar: Callable[[str], Any], host: type, accessor: type) -> None:
    """Register an accessor, quietly if it replaces our own, as after a reload."""
    present = getattr(host, "lambertw", None)
    with warnings.catch_warnings():
        if getattr(present, "__module__", "").startswith("lwaccessor"):
            warnings.simplefilter("ignore")
        registrar("lambertw")(accessor)


register(pd.api.extensions.register_series_accessor, pd.Series, SeriesAccessor)
register(pd.api.extensions.register_dataframe_accessor, pd.DataFrame, DataFrameAccessor)
register(xr.register_dataarray_accessor, xr.DataArray, XarrayAccessor)
register(xr.register_dataset_accessor, xr.Dataset, XarrayAccessor)

host_groups.attach()
