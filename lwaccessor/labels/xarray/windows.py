"""Windows along a dimension."""

from collections.abc import Hashable, Sequence

import pandas as pd

from lwaccessor.labels.protocols import Xarray
from lwaccessor.labels.windows import Window
from lwaccessor.labels.xarray.groups import Segmentation
from lwaccessor.labels.xarray.view import XarrayView


def window_view(
    data: Xarray, dim: Hashable, window: Window, messages: Sequence[str]
) -> XarrayView:
    """Cut each variable that has a dimension into a window for each position along it."""
    size = data.sizes[dim]
    windows = Segmentation((dim,), window.segments(pd.RangeIndex(size)), {dim: size})
    view = XarrayView(data, "window", lambda array: windows if dim in array.dims else None)
    view.messages += messages
    return view
