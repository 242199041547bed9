"""``.lambertw`` on DataArray and Dataset, and its groups and windows."""

import copy
from collections.abc import Collection, Hashable, Mapping
from functools import partial
from typing import Any, Self

import xarray as xr
from xarray.groupers import Grouper, TimeResampler, UniqueGrouper

from lwaccessor.accessors.garch import Garch
from lwaccessor.accessors.methods import Methods
from lwaccessor.accessors.signatures import DIM, garch_method
from lwaccessor.engine.arguments import whole_number
from lwaccessor.labels.attributes import Attrs
from lwaccessor.labels.dates import dates_along, labels_along
from lwaccessor.labels.protocols import Xarray
from lwaccessor.labels.time_order import disorder_of
from lwaccessor.labels.windows import Window
from lwaccessor.labels.xarray.groups import (
    DimSegments,
    Groups,
    checked_dims,
    whole_segmentation,
)
from lwaccessor.labels.xarray.timeline import timeline
from lwaccessor.labels.xarray.view import XarrayView
from lwaccessor.labels.xarray.windows import window_view


class _OnXarray(Methods):
    """Methods on xarray data, of which ``[...]`` selects variables."""

    _data: Xarray

    @property
    def _dims(self) -> Collection[Hashable]:
        return self._data.dims

    def __getitem__(self, variables: Any) -> Self:
        if not isinstance(self._data, xr.Dataset):
            raise TypeError(f"cannot select {variables!r}: a DataArray has no variables")
        selected = copy.copy(self)
        selected._data = self._data[variables]
        return selected


def _only(method: str, given: Attrs | None, keywords: dict[str, Any]) -> tuple[Any, Any]:
    """Return the one dimension of a call, and its value."""
    entries = dict(given or {}) | keywords
    if len(entries) != 1:
        raise ValueError(f"{method} takes exactly one dimension, not {list(entries)}")
    return next(iter(entries.items()))


class XarrayGroups(_OnXarray):
    """Groups of xarray data. All methods apply; `dim` may name more dimensions to pool.

    Examples
    --------
    >>> dict(grid.lambertw.groupby("time.month").params().sizes)
    {'month': 12, 'site': 2}
    """

    _scope = DIM
    _fits = "each group"

    def __init__(self, data: Xarray, keys: list[tuple[Any, Grouper]]) -> None:
        self._data = data
        arrays = [(self._key_array(key), grouper) for key, grouper in keys]
        self._keys = {array.name for array, _ in arrays}
        self._groups = Groups.of(arrays)

    def _key_array(self, key: Any) -> xr.DataArray:
        if isinstance(key, xr.DataArray):
            xr.align(self._data, key, join="exact", copy=False)
            checked_dims(self._data, list(key.dims))
            return key.rename("group") if key.name is None else key
        try:
            return xr.DataArray(self._data[key])
        except (KeyError, AttributeError):
            known = tuple(self._data.coords)
            raise ValueError(
                f"cannot group by {key!r}; the coordinates are {known}"
            ) from None

    def _view(self, scope: object, dates_from: Hashable) -> XarrayView:
        grouped = self._groups.codes.dims
        dims = grouped if scope is None else checked_dims(self._data, scope)
        if not set(grouped) <= set(dims):
            raise ValueError(f"dim must include the grouped dimensions {grouped}")
        in_dataset = isinstance(self._data, xr.Dataset)

        def segment(array: xr.DataArray) -> DimSegments | None:
            is_key = in_dataset and array.name in self._keys
            if is_key or not set(grouped) <= set(array.dims):
                return None
            return self._groups.segmentation(array, dims)

        return XarrayView(self._data, "group", segment, dates_from=dates_from)


class XarrayWindows(_OnXarray):
    """Windows along one dimension of xarray data. All methods apply.

    Examples
    --------
    >>> grid.lambertw.rolling(time=252).params()["delta"].dims
    ('time', 'site')
    """

    _fits = "each window"

    def __init__(self, data: Xarray, dim: Hashable, window: Window) -> None:
        (self._dim,) = checked_dims(data, [dim])
        self._data = data
        self._window = window

    def _view(self, scope: object, dates_from: Hashable) -> XarrayView:
        dates = dates_along(self._data, self._dim)
        disorder = disorder_of(dates, labels_along(self._data, self._dim))
        return window_view(self._data, self._dim, self._window, disorder, dates_from)


class XarrayAccessor(_OnXarray):
    """``DataArray.lambertw`` and ``Dataset.lambertw``: the methods, with `dim` first.

    Dask arrays stay lazy. A Dataset's variables that are not numeric, or that lack
    `dim`, pass through. With ``params=``, `dim` may be left out.

    Examples
    --------
    >>> grid.lambertw.params("time")["delta"].round(2).values
    array([0.16, 0.14])
    """

    _scope = DIM

    def __init__(self, data: Xarray) -> None:
        self._data = data

    def _view(self, scope: object, dates_from: Hashable) -> XarrayView:
        dims = checked_dims(self._data, scope)

        def segment(array: xr.DataArray) -> DimSegments | None:
            segmentation = whole_segmentation(array, dims)
            if segmentation.dims or isinstance(self._data, xr.DataArray):
                return segmentation
            return None

        def segment_by_params(array: xr.DataArray, mu: xr.DataArray) -> DimSegments:
            fitted = tuple(dim for dim in array.dims if dim not in mu.dims)
            return whole_segmentation(array, fitted)

        resegment = segment_by_params if scope is None else None
        return XarrayView(self._data, "whole", segment, resegment, dates_from=dates_from)

    def groupby(self, group: Any = None, **groupers: Grouper) -> XarrayGroups:
        """Fit each group. Arguments are those of xarray's ``groupby``.

        Parameters
        ----------
        group : str, DataArray, list of str, or dict of Grouper, optional
            A coordinate, a part of one such as "time.month", or an array of labels.
        **groupers : xarray.groupers.Grouper
            A Grouper for each named coordinate.

        Examples
        --------
        >>> grid.lambertw.groupby("time.season").params()["delta"].dims
        ('season', 'site')
        """
        if (group is None) == (not groupers):
            raise ValueError("groupby takes either group or Grouper keywords")
        if isinstance(group, Mapping) or groupers:
            keys = list((groupers or group).items())
        else:
            several = isinstance(group, list | tuple)
            keys = [(key, UniqueGrouper()) for key in (group if several else [group])]
        for key, grouper in keys:
            if not isinstance(grouper, Grouper):
                raise TypeError(
                    f"groupby needs an xarray Grouper for {key!r}, not {grouper!r}"
                )
        return XarrayGroups(self._data, keys)

    def resample(
        self,
        indexer: Mapping[Hashable, Any] | None = None,
        *,
        closed: Any = None,
        label: Any = None,
        offset: Any = None,
        origin: Any = "start_day",
        **indexer_kwargs: Any,
    ) -> XarrayGroups:
        """Fit each period of time. Arguments are those of xarray's ``resample``.

        Parameters
        ----------
        indexer : dict, optional
            The dimension of time and a period's length, such as ``{"time": "YE"}``.
        closed : {"left", "right"}, optional
            The end of a period that belongs to it.
        label : {"left", "right"}, optional
            The end of a period that names it.
        offset : Timedelta or str, optional
            What is added to `origin`.
        origin : Timestamp or str, default "start_day"
            The time from which periods are counted.
        **indexer_kwargs
            `indexer` as a keyword, such as ``time="YE"``.

        Examples
        --------
        >>> grid.lambertw.resample(time="YS").params().sizes["time"]
        4
        """
        dim, rule = _only("resample", indexer, indexer_kwargs)
        if not isinstance(rule, Grouper):
            rule = TimeResampler(
                rule, closed=closed, label=label, origin=origin, offset=offset
            )
        return XarrayGroups(self._data, [(dim, rule)])

    def rolling(
        self,
        dim: Mapping[Hashable, int] | None = None,
        min_periods: int | None = None,
        center: bool | Mapping[Hashable, bool] = False,
        **window_kwargs: int,
    ) -> XarrayWindows:
        """Fit a moving window along one dimension, as in xarray's ``rolling``.

        Parameters
        ----------
        dim : dict, optional
            One dimension and the window's length, such as ``{"time": 252}``.
        min_periods : int, optional
            A window with fewer values gets NaN. By default it must be full.
        center : bool, default False
            Whether a window lies around its label, or else ends there.
        **window_kwargs
            `dim` as a keyword, such as ``time=252``.

        Examples
        --------
        >>> risk = grid.lambertw.rolling(time=252).fit().quantile(0.01)
        >>> risk.isel(time=-1).round(1).values
        array([-1.5, -3.7])
        """
        name, size = _only("rolling", dim, window_kwargs)
        centered = center.get(name, False) if isinstance(center, Mapping) else center
        window = Window(whole_number("window", size, 1), min_periods, centered)
        return XarrayWindows(self._data, name, window)

    def expanding(self, dim: Hashable, min_periods: int = 1) -> XarrayWindows:
        """Fit everything up to each position along a dimension.

        Parameters
        ----------
        dim : str
            The dimension along which the window grows.
        min_periods : int, default 1
            A window with fewer values gets NaN.

        Examples
        --------
        >>> grid.lambertw.expanding("time", min_periods=100).params()["delta"].shape
        (1390, 2)
        """
        return XarrayWindows(self._data, dim, Window(None, min_periods))

    @garch_method
    def garch(
        self,
        dim: Hashable | None = None,
        window: int | None = None,
        refit: int | None = None,
    ) -> Garch:
        """Model risk that follows volatility: each row gets a sigma from the rows before.

        Parameters
        ----------
        dim : str, optional
            The dimension of time. Data with one dimension need not name it.
        window : int, optional
            Fit to this many earlier rows, at least 100, so that no figure of a row depends
            on that row or a later one. By default there is one fit, to all the rows.
        refit : int, default 21
            With a window, how many rows pass between fits. sigma is updated on every row.

        Notes
        -----
        sigma[t + 1]**2 = omega + sigma[t]**2 (memory + shock u[t]**2), where u is a value's
        score. So ``omega`` is added at each step, ``memory`` is the share that stays, and
        ``shock_down`` and ``shock_up`` are the reactions to a fall and to a rise.
        `LambertWGarchFit` has the whole model and its sources.

        Examples
        --------
        >>> grid.lambertw.garch("time").fit().sigma.dims
        ('time', 'site')
        """
        dims = checked_dims(self._data, dim)
        if len(dims) != 1:
            raise ValueError(f"garch takes the one dimension of time first, not {dims}")
        views = timeline(self._data, dims[0], window)
        return Garch(views, lambda name: partial(self[name].garch, dims[0]), window, refit)
