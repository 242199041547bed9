"""pandas data as series in time: for a fit, or as the rows that follow one."""

from collections.abc import Callable, Collection, Hashable

import numpy as np
import pandas as pd

from lwaccessor.engine.segments import Segments
from lwaccessor.labels import parameters
from lwaccessor.labels.clocks import clock_of, rising_labels
from lwaccessor.labels.dates import dates_of, labels_of
from lwaccessor.labels.matching import (
    from_levels,
    levels_of,
    match,
    match_onto,
    take_matched,
)
from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.pandas.forecasts import level_named
from lwaccessor.labels.pandas.values import Columns
from lwaccessor.labels.pandas.view import PandasView, RowSegments
from lwaccessor.labels.pandas.windows import grouped_windows
from lwaccessor.labels.parameters import check_same_series
from lwaccessor.labels.protocols import Pandas, Timeline
from lwaccessor.labels.time_order import disorder_of
from lwaccessor.labels.windows import Window


def timeline(
    data: Pandas,
    frame: Pandas,
    groups: RowSegments | None,
    reserved: Collection[Hashable],
    window: int | None,
) -> Callable[[], Timeline]:
    """Check the order of time, and return what opens the views for each call.

    `frame` is what the data was selected from, and may hold its dates.
    """
    by_group = None if groups is None else groups.segments
    dates = dates_of(frame, by_group)
    before = Window.before_each_row(window)
    if disorder := disorder_of(dates, labels_of(frame), by_group):
        disorder.refuse_if_backwards()
    clock = clock_of(dates or rising_labels(data.index, by_group), by_group)
    positions = pd.RangeIndex(len(data))
    if groups is None:
        rows = RowSegments(before.segments(positions), data.index, disorder=disorder)
    else:
        rows = grouped_windows(groups, before, positions, data.index, disorder)
    return lambda: Timeline(
        PandasView(data, groups, reserved, frame=frame, clock=clock),
        PandasView(data, rows, reserved),
    )


def _groups_of(new: Pandas, last: PandasFields, labels: pd.Index) -> RowSegments:
    """Return the rows of each fitted group, in the order of the fit."""
    levels = [level_named(new, name) for name in labels.names]
    if any(level is None for level in levels):
        if new.index.nlevels <= labels.nlevels:
            raise ValueError(
                f"the fit is by group, so new needs {list(labels.names)} as columns, or "
                "the keys as the first levels of its index"
            )
        levels = levels_of(new.index)[: labels.nlevels]
    keys = from_levels(levels)
    has_keys = ~np.any([level.isna() for level in levels_of(keys)], axis=0)
    codes = match(labels, keys, "group", has_keys, "the fit")
    return RowSegments(Segments.from_codes(codes, len(labels)), labels, last.key_columns)


def _columns_of(new: Pandas, last: PandasFields) -> Pandas:
    """Return the fitted columns, in the order of the fit, with NaN for absent ones."""
    if last.series is None and new.ndim == 1:
        check_same_series(last.name, new.name)
        return new.rename(last.name)
    frame = pd.DataFrame(new)
    if last.series is None and last.name in frame.columns:
        return frame[last.name]
    # A long table has other columns, from which the fitted ones were selected.
    is_long = last.segments is not None
    if is_long and last.series is not None and last.series.isin(frame.columns).all():
        frame = frame[list(last.series)]
    keys = [] if last.segments is None else last.segments.names
    columns = Columns(frame, [name for name in keys if name in frame.columns])
    columns.check()
    fitted = pd.Index([last.name]) if last.series is None else last.series
    positions = match_onto(fitted, columns.labels, "column")
    values = take_matched(columns.matrix().astype(float), positions, 0)
    return pd.DataFrame(values.T, new.index, fitted, copy=False).__finalize__(new)


def _is_one_row(new: pd.Series, columns: pd.Index) -> bool:
    """Tell frame.loc[today] from frame[column]."""
    return bool(new.index.isin(columns).any() and new.name not in columns)


def following(last: PandasFields, new: object) -> Timeline:
    """Return new rows as a timeline with just the series and groups of a fit."""
    if not isinstance(new, pd.Series | pd.DataFrame):
        raise TypeError(
            "new must be a Series or DataFrame labelled as the fitted data was, not "
            f"{type(new).__name__}"
        )
    parameters.check_units(last.attrs, new.attrs)
    is_wide = last.series is not None and last.segments is None
    if is_wide and new.ndim == 1 and _is_one_row(new, last.series):
        new = pd.DataFrame(new.to_numpy()[None], [new.name], new.index)
    groups = None if last.segments is None else _groups_of(new, last, last.segments)
    return timeline(_columns_of(new, last), new, groups, (), None)()
