"""Polars data by way of pandas, without importing Polars or needing Arrow.

narwhals would add a dependency, and only the numeric columns ever have to cross.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.labels.protocols import Pandas


def is_polars(data: object) -> bool:
    """Tell whether data is a Polars Series or DataFrame."""
    polars = sys.modules.get("polars")
    if polars is not None and isinstance(data, polars.LazyFrame):
        raise TypeError(
            "data is a Polars LazyFrame, and a fit needs values; call collect()"
        )
    return polars is not None and isinstance(data, polars.Series | polars.DataFrame)


def _column(column: Any) -> pd.Series:
    polars = sys.modules["polars"]
    if column.dtype.is_numeric():
        narrow = column.dtype == polars.Float32
        values = (column if narrow else column.cast(polars.Float64)).to_numpy()
    elif column.dtype in (polars.String, polars.Duration):
        # These may have been meant as numbers, which the warning then says.
        values = column.to_numpy()
        has_text = column.null_count() < len(column)
        if not has_text:
            values = np.zeros(len(column), bool)
    else:
        values = np.zeros(len(column), bool)
    return pd.Series(values, name=column.name, copy=False)


def _restored(column: Any, result: pd.Series) -> Any:
    if not column.dtype.is_numeric():
        return column
    values = type(column)(column.name, result.to_numpy())
    if column.null_count():
        return values.set(column.is_null(), None)
    return values


def in_pandas(data: Any) -> tuple[Pandas, Callable[[Pandas], Any]]:
    """Return the data for pandas, and what puts a result's numbers back into its type."""
    if isinstance(data, sys.modules["polars"].Series):
        if not data.dtype.is_numeric() and data.dtype != sys.modules["polars"].String:
            raise TypeError(
                f"Series {data.name!r} has dtype {data.dtype}, and must hold numbers"
            )
        return _column(data), partial(_restored, data)
    columns = data.get_columns()
    frame = pd.DataFrame({column.name: _column(column) for column in columns}, copy=False)
    return frame, lambda result: type(data)([_restored(c, result[c.name]) for c in columns])


def table_in_pandas(table: Any) -> pd.DataFrame:
    """Return a Polars table of parameters with all its columns, keys too."""
    return pd.DataFrame(table.to_dict(as_series=False))
