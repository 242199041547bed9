"""Functions for lists, NumPy arrays and Polars, which also take pandas and xarray data."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, TypeVar, Unpack, overload

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from lwaccessor.accessors.pandas import DataFrameAccessor, SeriesAccessor
from lwaccessor.accessors.signatures import Options, Scope, spell_out
from lwaccessor.accessors.stored import Stored, transform_params
from lwaccessor.accessors.xarray import XarrayAccessor
from lwaccessor.engine import elementwise
from lwaccessor.engine.bounds import Clip
from lwaccessor.labels import polars
from lwaccessor.labels.alignment import by_position
from lwaccessor.labels.attributes import for_new_values, without_fill_values
from lwaccessor.labels.matching import of_the_shape
from lwaccessor.labels.protocols import ByValue
from lwaccessor.messages import collect
from lwaccessor.results.base import Fit
from lwaccessor.results.fit import LambertWFit

Host = TypeVar("Host")


def _labelled(data: Any, options: Any) -> tuple[Any, Callable[[Any], Any]]:
    """Return data with the accessor, and the way back to its type. Consumes `axis`."""
    if hasattr(type(data), "lambertw"):
        return data, lambda result: result
    if polars.is_polars(data):
        return polars.in_pandas(data)
    if not isinstance(data, np.ndarray | Sequence) or isinstance(data, str):
        raise TypeError(
            f"data must be a list, a NumPy array, or pandas, Polars or xarray data, "
            f"not {type(data).__name__}"
        )
    array = np.asanyarray(data)
    axis = options.pop("axis", 0)
    if isinstance(axis, bool) or axis not in range(-array.ndim, array.ndim):
        raise ValueError(f"axis must be one of the data's {array.ndim} axes, not {axis!r}")
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(array), np.nan, array.data)

    def restore(result: Any) -> Any:
        values = np.require(np.asarray(result), requirements="W")
        values = np.moveaxis(values, 0, axis)
        if isinstance(data, np.ma.MaskedArray):
            return np.ma.array(values, mask=data.mask.copy())
        if isinstance(data, np.ndarray):
            return values
        return values.tolist()

    moved = np.moveaxis(array, axis, 0)
    if array.ndim > 2:
        dims = [f"dim_{k}" for k in range(array.ndim)]
        options["dim"] = dims.pop(axis)
        return xr.DataArray(moved, dims=[options["dim"], *dims]), restore
    return (pd.Series if array.ndim == 1 else pd.DataFrame)(moved, copy=False), restore


def _std_like(data: Any, std: Any, axis: int) -> Any:
    """Return `std` laid out as `_labelled` lays out data that has no row labels."""
    if hasattr(type(data), "lambertw"):
        return std
    if polars.is_polars(std):
        return polars.in_pandas(std)[0]
    values = of_the_shape(std, np.shape(data))
    if polars.is_polars(data):
        return values
    return np.moveaxis(values, axis, 0)


def _transformed(
    method: str, data: Any, params: Stored | None, standardize: bool, options: Any
) -> Any:
    if isinstance(data, Real | np.ndarray) and np.asarray(data).ndim == 0:
        if params is None:
            raise TypeError("data is a single number, which cannot be fitted; pass params=")
        return _transformed(method, [float(data)], params, standardize, options)[0]
    if np.ndim(options.get("std")):
        options["std"] = _std_like(data, options["std"], options.get("axis", 0))
    labelled, restore = _labelled(data, options)
    is_bare = isinstance(data, np.ndarray | Sequence) and labelled.ndim <= 2
    with collect():
        if params is not None and is_bare:
            if isinstance(params, Fit):
                fits = transform_params(params, with_range=method == "degaussianize")
                params = fits.table(fits.names)
            labelled, params = by_position(labelled, params)
        transform = getattr(labelled.lambertw, method)
        return restore(transform(params=params, standardize=standardize, **options))


def fit(data: Any, **options: Unpack[Options]) -> LambertWFit:
    """Fit a list, each column of an array, or pandas, Polars or xarray data.

    Parameters
    ----------
    data : list, ndarray, Series, DataFrame, DataArray or Dataset
        An array is fitted along `axis`, by default 0.

    Returns
    -------
    LambertWFit

    Examples
    --------
    >>> round(float(lwaccessor.fit(returns.to_numpy()).params["delta"]), 4)
    0.1722
    """
    return _labelled(data, options)[0].lambertw.fit(**options)


@overload
def gaussianize(
    data: Sequence[Any],
    params: Stored | None = ...,
    standardize: bool = ...,
    **options: Unpack[Options],
) -> list[Any]: ...
@overload
def gaussianize(
    data: Host,
    params: Stored | None = ...,
    standardize: bool = ...,
    **options: Unpack[Options],
) -> Host: ...
def gaussianize(
    data: Any,
    params: Stored | None = None,
    standardize: bool = False,
    **options: Unpack[Options],
) -> Any:
    """Remove the heavy tails from a list, an array, or pandas, Polars or xarray data.

    Parameters
    ----------
    data : float, list, ndarray, Series, DataFrame, DataArray or Dataset
        An array's fits run along `axis`, by default 0.
    params : LambertWFit or parameter table, optional
        Apply these, by label or for an array by position, and fit nothing.
    standardize : bool, default False
        Whether the Gaussianized values are scores, with mean 0 and standard deviation 1.

    Returns
    -------
    float, list, ndarray, Series, DataFrame, DataArray or Dataset
        Of the type and shape of `data`.

    Notes
    -----
    With z = (y - mu) / sigma, the score is u = z exp(-W(delta z**2) / 2), and the result is
    mu + sigma u. ``.lambertw.gaussianize`` describes the parameters and the other kinds.

    References
    ----------
    Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the inverse
    of Tukey's h transformation as a special case. The Scientific World Journal.

    Examples
    --------
    >>> columns = np.column_stack([returns, returns / 100])
    >>> lwaccessor.gaussianize(columns).min(axis=0).round(2)
    array([-2.42, -0.02])
    """
    return _transformed("gaussianize", data, params, standardize, options)


@overload
def degaussianize(
    data: Sequence[Any],
    params: Stored,
    standardize: bool = ...,
    *,
    clip: Clip = ...,
    std: ByValue | None = ...,
    **options: Unpack[Scope],
) -> list[Any]: ...
@overload
def degaussianize(
    data: Host,
    params: Stored,
    standardize: bool = ...,
    *,
    clip: Clip = ...,
    std: ByValue | None = ...,
    **options: Unpack[Scope],
) -> Host: ...
def degaussianize(
    data: Any,
    params: Stored,
    standardize: bool = False,
    *,
    clip: Clip = False,
    std: ByValue | None = None,
    **options: Unpack[Scope],
) -> Any:
    """Put the tails back: the inverse of `gaussianize`.

    Parameters
    ----------
    data : float, list, ndarray, Series, DataFrame, DataArray or Dataset
        An array's fits run along `axis`, by default 0.
    params : LambertWFit or parameter table
        Matched by label, or for an array by position.
    standardize : bool, default False
        Whether the Gaussianized values are scores, with mean 0 and standard deviation 1.
    clip : bool or (float, float), default False
        True keeps restored values within the range of the fitted data, as suits a
        model's predictions. That needs the fit, since a table knows no range. A pair
        gives known bounds instead, with None for an open side: ``(0, 1)`` for shares,
        or ``(0, None)`` for sales that grow.
    std : float or array, optional
        Take each value for the center of a Gaussian with this standard deviation, and
        return the mean of what that restores to, within that range or `clip`. It needs the
        fit.

    Returns
    -------
    float, list, ndarray, Series, DataFrame, DataArray or Dataset
        Of the type and shape of `data`.

    Notes
    -----
    A score u becomes mu + sigma u exp(delta u**2 / 2).

    References
    ----------
    Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the inverse
    of Tukey's h transformation as a special case. The Scientific World Journal.

    Examples
    --------
    >>> np.round(lwaccessor.degaussianize([0, 2], {"mu": 0, "sigma": 1, "delta": 0.2}), 2)
    array([0.  , 2.98])
    """
    arguments = {"clip": clip, "std": std, **options}
    return _transformed("degaussianize", data, params, standardize, arguments)


for _function in (fit, gaussianize, degaussianize):
    spell_out(_function)


@overload
def wrap(obj: xr.DataArray | xr.Dataset) -> XarrayAccessor: ...
@overload
def wrap(obj: pd.Series) -> SeriesAccessor: ...
@overload
def wrap(obj: pd.DataFrame) -> DataFrameAccessor: ...  # type: ignore[overload-cannot-match]
def wrap(obj: Any) -> Any:
    """Return ``obj.lambertw`` in a way that editors and type checkers can follow.

    They cannot see an accessor that is registered as the package is imported, so they
    offer no completions after ``.lambertw``, and check none of its arguments.

    Parameters
    ----------
    obj : Series, DataFrame, DataArray or Dataset
        The data.

    Returns
    -------
    accessor
        The same as ``obj.lambertw``.

    Examples
    --------
    >>> round(float(lwaccessor.wrap(returns).params()["delta"]), 4)
    0.1722
    """
    if not hasattr(type(obj), "lambertw"):
        raise TypeError(
            f"obj must be pandas or xarray data, not {type(obj).__name__}. For other data, "
            "call lwaccessor.fit, gaussianize or degaussianize"
        )
    return obj.lambertw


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

    Notes
    -----
    A rational first guess, good to four digits, is corrected by one step of fourth order.

    References
    ----------
    Corless, R. M. and others (1996). On the Lambert W function. Advances in Computational
    Mathematics 5, 329-359.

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
