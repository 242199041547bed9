"""Functions for lists and NumPy arrays, which also keep the labels of pandas and xarray."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from lwaccessor.engine import elementwise
from lwaccessor.labels.attributes import for_new_values, without_fill_values


def lambertw(x: ArrayLike, branch: int = 0) -> Any:
    """Return the real w for which w exp(w) = x.

    Parameters
    ----------
    x : array_like
        Real numbers. A pandas or xarray object keeps its labels.
    branch : {0, -1}, default 0
        The principal branch has w >= -1 and takes x >= -1/e. Branch -1 has w <= -1 and
        takes -1/e <= x <= 0.

    Returns
    -------
    float or array
        W(x), and NaN where the branch has no real value. float32 stays float32.

    Examples
    --------
    >>> lwaccessor.lambertw([0.0, 1.0, np.e, np.inf])
    array([0.        , 0.56714329, 1.        ,        inf])
    >>> round(float(lwaccessor.lambertw(-0.1, branch=-1)), 6)
    -3.577152
    """
    if isinstance(x, np.ma.MaskedArray):
        return np.ma.array(elementwise.lambertw(x, branch), mask=x.mask.copy())
    if not isinstance(x, pd.Series | pd.DataFrame | xr.DataArray | xr.Variable):
        return elementwise.lambertw(x, branch)
    w = elementwise.lambertw(without_fill_values(x.to_numpy(), x.attrs), branch)
    if isinstance(x, xr.DataArray | xr.Variable):
        result = x.copy(data=w)
        result.encoding = {}
    else:
        result = x._constructor(w, *x.axes).__finalize__(x)
    result.attrs = for_new_values(x.attrs)
    return result
