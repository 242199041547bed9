"""Windows along a dimension."""

from collections.abc import Hashable

import pandas as pd
import xarray as xr

from lwaccessor.labels.windows import Window
from lwaccessor.labels.xarray.groups import Segmentation


def window_segmentation(array: xr.DataArray, dim: Hashable, window: Window) -> Segmentation:
    """Make a window for each position along a dimension."""
    size = array.sizes[dim]
    return Segmentation((dim,), window.segments(pd.RangeIndex(size)), {dim: size})
