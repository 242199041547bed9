"""``.lambertw`` on the objects that the hosts' own groupby and rolling return.

The hosts have no public way to extend these, or to read back their arguments. So this
file, and no other, reads their private attributes.
"""

import importlib.util
from typing import Any, NoReturn

import numpy as np
from pandas.api import typing as hosts

from lwaccessor.accessors.pandas import GroupBy, SeriesAccessor
from lwaccessor.engine.segments import Segments
from lwaccessor.labels.pandas.groups import group_codes
from lwaccessor.labels.pandas.view import RowSegments
from lwaccessor.labels.protocols import Pandas


def _selected(ours: Any, host: Any) -> Any:
    is_chosen = host._selection is not None and host.obj.ndim == 2
    return ours[host._selection] if is_chosen else ours


def _grouped_frame(data: Pandas, grouper: Any) -> Pandas:
    """Return what was grouped, with the keys and the columns that pandas has dropped."""
    frame = getattr(next(iter(grouper.groupings), None), "obj", None)
    if frame is not None and len(frame) == len(data):
        return frame
    return data


def _groups(data: Pandas, grouper: Any, as_index: bool, keys: Any) -> GroupBy:
    frame = _grouped_frame(data, grouper)
    if not frame.index.equals(data.index):
        frame = data
    observed = all(grouping._observed for grouping in grouper.groupings)
    options = {
        "observed": observed,
        "dropna": getattr(grouper, "dropna", True),
        "sort": getattr(grouper, "_sort", True),
    }
    codes, labels = group_codes(data, grouper, options)
    if (moved := getattr(grouper, "indexer", None)) is not None:
        # pandas has sorted the rows by time.
        back = np.argsort(moved)
        data = data.iloc[back]
        frame = frame.iloc[back]
        codes = codes[back]
    key_columns = 0 if as_index else labels.nlevels
    rows = RowSegments(Segments.from_codes(codes, len(labels)), labels, key_columns)
    reserved = [key for key in getattr(data, "columns", ()) if key in keys]
    return GroupBy(data, rows, reserved, frame=frame)


def _of_groupby(host: Any) -> Any:
    return _selected(_groups(host.obj, host._grouper, host.as_index, host.exclusions), host)


def _of_resampler(host: Any) -> Any:
    if "_groupby" in vars(host):
        raise NotImplementedError("use data.lambertw.groupby([key, pd.Grouper(freq=rule)])")
    return _selected(_groups(host.obj, host._grouper, True, [host._timegrouper.key]), host)


def _before_windows(host: Any) -> Any:
    """Return the groups of grouped windows, whose frame has lost its keys or its index."""
    data = host.obj
    frame = _grouped_frame(host.obj, host._grouper)
    keys = [one.name for one in host._grouper.groupings if one.in_axis]
    if frame.ndim == 1:
        return _groups(data, host._grouper, host._as_index, [])
    ours = _groups(frame, host._grouper, host._as_index, keys)
    if data.ndim == 1:
        return ours[data.name]
    others = frame.columns.drop(host._grouper.names, errors="ignore")
    if data.columns.equals(others):
        return ours
    return ours[list(data.columns)]


def _of_windows(host: Any) -> Any:
    ours: Any = SeriesAccessor(host.obj)
    if "_grouper" in vars(host):
        ours = _before_windows(host)
    if isinstance(host, hosts.Expanding):
        return _selected(ours.expanding(host.min_periods, host.method), host)
    names = ("min_periods", "center", "win_type", "on", "closed", "step", "method")
    arguments = [getattr(host, name) for name in names]
    return _selected(ours.rolling(host.window, *arguments), host)


def _show_spelling(host: Any) -> NoReturn:
    raise AttributeError(
        "in xarray, .lambertw comes first: data.lambertw.groupby(...), "
        "data.lambertw.resample(...) or data.lambertw.rolling(...)"
    )


def _refuse_ewm(host: Any) -> NoReturn:
    raise NotImplementedError(
        "fits take no weights; use data.lambertw.garch() or .rolling()"
    )


def attach() -> None:
    """Add the property to each of the hosts' classes."""
    # By name, since making an array to find its classes would import Dask.
    has_moved = importlib.util.find_spec("xarray.core.rolling") is None
    package = "xarray.computation" if has_moved else "xarray.core"
    rolling = importlib.import_module(f"{package}.rolling")
    groupby = importlib.import_module("xarray.core.groupby")
    for host, getter in (
        (hosts.SeriesGroupBy, _of_groupby),
        (hosts.DataFrameGroupBy, _of_groupby),
        (hosts.Resampler, _of_resampler),
        (hosts.Rolling, _of_windows),
        (hosts.Window, _of_windows),
        (hosts.Expanding, _of_windows),
        (hosts.ExponentialMovingWindow, _refuse_ewm),
        (groupby.GroupBy, _show_spelling),
        (rolling.Rolling, _show_spelling),
    ):
        host.lambertw = property(getter)
