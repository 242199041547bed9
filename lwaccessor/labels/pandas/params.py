"""Stored tables as arrays that line up with a Series or DataFrame."""

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Fields
from lwaccessor.labels import parameters, tables
from lwaccessor.labels.matching import match, take_matched
from lwaccessor.labels.protocols import Pandas
from lwaccessor.messages import listing, short_repr


def _labels(series: pd.Index | None, data: Pandas) -> pd.Index:
    if series is None:
        return pd.Index([data.name])
    return series


def _taken(name: str, column: Pandas, rows: np.ndarray) -> np.ndarray:
    """Return a parameter's matched rows. Others, such as a footer, may hold text."""
    if len(column):
        values = column.to_numpy()[np.maximum(rows, 0)]
    else:
        values = np.empty(len(rows))
    values = values.reshape(len(rows), 1 if column.ndim == 1 else column.shape[1])
    return np.where(rows[:, None] < 0, np.nan, parameters.checked_values(name, values))


def of_whole_series(
    table: pd.DataFrame, series: pd.Index | None, data: Pandas, what: str, of_a_fit: bool
) -> Fields:
    """Return the fit of each column, or of each row."""
    if table.columns.nlevels > 1:
        raise ValueError(
            "params has a fit for each group or window; apply it through the same "
            "groupby(...) or rolling(...)"
        )
    # A lone fit serves any Series, whatever the two are called.
    rows = np.array([0])
    if series is not None or len(table) != 1:
        _check_names(table)
        wanted = _labels(series, data)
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
    table: pd.DataFrame,
    rows: np.ndarray,
    series: pd.Index | None,
    data: Pandas,
) -> Fields:
    """Return the fit of each column in each group or window, given the rows of those."""
    labels = _labels(series, data)
    fields = {}
    for name, column in parameters.pick(tables.columns_of(table)).items():
        values = _taken(name, column, rows).T
        if column.ndim == 2:
            values = take_matched(values, match(column.columns, labels, "column"), 0)
        elif len(labels) != 1:
            raise ValueError(
                "params was fitted to one column and has no fit for each of "
                f"{listing(map(short_repr, labels), len(labels))}; "
                "select that column with [...]"
            )
        fields[name] = values
    return fields
