"""Windows along a dimension."""

from collections.abc import Hashable

import pandas as pd

from lwaccessor.labels.protocols import Xarray
from lwaccessor.labels.time_order import Disorder
from lwaccessor.labels.windows import Window
from lwaccessor.labels.xarray.groups import DimSegments
from lwaccessor.labels.xarray.view import XarrayView


def window_view(
    data: Xarray,
    dim: Hashable,
    window: Window,
    disorder: Disorder | None,
    dates_from: Hashable = None,
) -> XarrayView:
    """Cut each variable that has a dimension into a window for each position along it."""
    size = data.sizes[dim]
    windows = DimSegments((dim,), window.segments(pd.RangeIndex(size)), {dim: size})
    return XarrayView(
        data,
        "window",
        lambda array: windows if dim in array.dims else None,
        disorder=disorder,
        dates_from=dates_from,
    )
