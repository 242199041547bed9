"""Stored tables, and figures by label, as arrays that line up with pandas data."""

from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.engine.arrays import Fields, Floats, Indices, Mask, Matrix
from lwaccessor.labels import parameters, tables
from lwaccessor.labels.matching import as_numbers, match, of_the_shape, take_matched
from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.pandas.values import Columns
from lwaccessor.labels.protocols import ByValue, Pandas
from lwaccessor.messages import listing, report, short_repr


def _labels(fits: PandasFields) -> pd.Index:
    return pd.Index([fits.name]) if fits.series is None else fits.series


def _taken(name: str, column: Pandas, rows: np.ndarray) -> np.ndarray:
    """Return a parameter's matched rows. Others, such as a footer, may hold text."""
    values = column.to_numpy()[np.maximum(rows, 0)] if len(column) else np.empty(len(rows))
    values = values.reshape(len(rows), 1 if column.ndim == 1 else column.shape[1])
    return np.where(rows[:, None] < 0, np.nan, parameters.checked_values(name, values))


def of_whole_series(
    table: pd.DataFrame, fits: PandasFields, what: str, of_a_fit: bool
) -> Fields:
    """Return the fit of each column, or of each row."""
    if table.columns.nlevels > 1:
        raise ValueError(
            "params has a fit for each group or window; apply it through the same "
            "groupby(...) or rolling(...)"
        )
    # A lone fit serves any Series, whatever the two are called.
    rows = np.array([0])
    if fits.series is not None or len(table) != 1:
        _check_names(table)
        wanted = _labels(fits)
        table, rows, stored = tables.find_rows(table, wanted, what)
        if what == "column" and not of_a_fit and tables.seems_by_group(stored, wanted):
            tables.report_groups_as_columns()
    columns = parameters.pick(tables.columns_of(table))
    return {name: _taken(name, column, rows) for name, column in columns.items()}


def _check_names(table: pd.DataFrame) -> None:
    """Say that a table is not one of parameters, before saying that it lacks a label."""
    if "mu" not in map(parameters.header, table.columns):
        parameters.pick(tables.columns_of(table))


def of_segments(
    table: pd.DataFrame, rows: Indices, fits: PandasFields, of_a_fit: bool
) -> Fields:
    """Return the fit of each column in each group or window, given the rows of those."""
    labels = _labels(fits)
    fields = {}
    for name, column in parameters.pick(tables.columns_of(table)).items():
        values = _taken(name, column, rows).T
        if column.ndim == 2:
            values = take_matched(values, match(column.columns, labels, "column"), 0)
        elif len(labels) != 1:
            values = np.broadcast_to(values, (len(labels), len(rows)))
            if not of_a_fit:
                report(
                    "params was fitted to one column, and was applied to each of "
                    f"{listing(map(short_repr, labels), len(labels))}.",
                    "Select the column with [...], or if that is meant pass the fit "
                    "itself.",
                )
        fields[name] = values
    return fields


def figure_of_series(figure: Pandas, fits: PandasFields, what: str, owner: str) -> Floats:
    """Return a figure of each column, or of each row."""
    if figure.ndim == 2:
        raise ValueError(
            f"{owner} is a DataFrame, as for groups or windows; here it must be a number, "
            f"or a Series with one for each {what}"
        )
    values = as_numbers(figure, owner)[:, None]
    if fits.series is None and len(figure) == 1:
        return values
    return values[tables.rows_of_figure(figure, _labels(fits), what, True, owner)]


def figure_of_segments(
    figure: Pandas, fits: PandasFields, what: str, needed: Mask, owner: str
) -> Floats:
    """Return a figure of each column in each group or window."""
    labels = _labels(fits)
    segments = cast(pd.Index, fits.segments)
    if figure.ndim == 2:
        # With as_index=False the keys are columns.
        keys = [n for n in segments.names if n in figure and n not in figure.index.names]
        if keys:
            figure = figure.set_index(keys, append=any(figure.index.names))
        if fits.series is None and fits.name is None and figure.shape[1] == 1:
            labels = figure.columns
        figure = figure.iloc[:, match(figure.columns, labels, "column", owner=owner)]
    elif len(labels) != 1:
        raise ValueError(
            f"{owner} is of one column, and the data has "
            f"{listing(map(short_repr, labels), len(labels))}; pass a DataFrame with one "
            f"for each {what} and column, or select a column with [...]"
        )
    rows = tables.rows_of_figure(figure, segments, what, needed, owner)
    return take_matched(as_numbers(pd.DataFrame(figure), owner), rows, 0).T


def std_of_values(std: ByValue, columns: Columns) -> Matrix:
    """Return the standard deviation of each value, shaped as the matrix of the columns."""
    data = columns.data
    labels = pd.Index([data.name]) if columns.labels is None else columns.labels
    shape = len(labels), len(data)
    if isinstance(std, xr.DataArray):
        std = std.to_pandas()
    if not isinstance(std, pd.Series | pd.DataFrame):
        values = of_the_shape(std, data.shape)
        if data.ndim == 1:
            return values[None]
        if np.ndim(std) == 0:
            return values.T[: len(labels)]
        return values.T[columns.positions]
    if isinstance(std, pd.DataFrame):
        std = std.iloc[:, match(std.columns, labels, "column", owner="std")]
    elif data.ndim == 2 and _is_by_column(std.index, data):
        by_column = std.iloc[match(std.index, labels, "column", owner="std")]
        return np.broadcast_to(by_column.to_numpy(float, na_value=np.nan)[:, None], shape)
    by_row = std.iloc[match(std.index, data.index, "row", owner="std")]
    return np.broadcast_to(by_row.to_numpy(float, na_value=np.nan).T, shape)


def _is_by_column(labels: pd.Index, frame: pd.DataFrame) -> bool:
    """Tell whether a Series has a frame's columns for labels. Rows come first."""
    return not labels.equals(frame.index) and all(one in frame.columns for one in labels)
