"""Scores and weights, lined up with the fits of the series that they are of."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.checks.scores import check_rows_left, check_scores
from lwaccessor.engine.arrays import Floats, Indices, Mask
from lwaccessor.labels.dates import dates_of
from lwaccessor.labels.matching import crossed, match, match_onto, take_matched
from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.pandas.forecasts import level_named
from lwaccessor.labels.pandas.values import Columns
from lwaccessor.labels.polars import is_polars, table_in_pandas
from lwaccessor.labels.protocols import LabelledFields, Pandas, Xarray


def _labels(fits: LabelledFields, levels: int) -> pd.Index:
    """Return the fits' labels, without a first level that only names their one column."""
    labels = fits.index()
    if labels is None:
        labels = pd.Index([None])
    while labels.nlevels > levels and labels.get_level_values(0).nunique() == 1:
        labels = labels.droplevel(0)
    return labels


def _from_xarray(scores: Xarray, names: Sequence[Hashable]) -> pd.DataFrame:
    array = scores.to_dataarray("variable") if isinstance(scores, xr.Dataset) else scores
    cells = [dim for dim in array.dims if {dim, *array.get_index(dim).names} & set(names)]
    if len(others := [dim for dim in array.dims if dim not in cells]) != 1:
        raise ValueError(
            f"scores must have the fit's dimensions and one of time, not {array.dims}"
        )
    values = array.transpose(*others, *cells).to_numpy()
    columns = crossed([array.get_index(dim) for dim in cells])
    return pd.DataFrame(values.reshape(len(values), -1), columns=columns)


def _from_polars(scores: Any) -> Pandas:
    if len(scores.shape) == 1:
        return pd.Series(scores.to_numpy(), name=scores.name)
    return table_in_pandas(scores)


def _from_long(scores: Pandas, keys: Sequence[Hashable], name: Hashable) -> pd.DataFrame:
    """Return a row for each date, and a column for each column and group."""
    dates = dates_of(scores)
    levels = [level_named(scores, key) for key in keys]
    if dates is None:
        raise ValueError("scores of groups need dates, by which their rows are paired")
    frame = pd.DataFrame(scores).drop(columns=keys, errors="ignore").select_dtypes("number")
    index = pd.MultiIndex.from_arrays([dates.stamps, *levels])
    if index.has_duplicates:
        raise ValueError("scores has more than one row for a date within a group")
    frame = frame.set_axis(index)
    chosen = frame[name] if name in frame.columns else frame.squeeze(axis=1)
    return chosen.unstack(list(range(1, index.nlevels)))


def with_keys(scores: object, rows: LabelledFields, origins: Indices | None) -> object:
    """Give the scores of a long panel's one column the keys that its selection dropped."""
    is_bare = isinstance(scores, pd.Series) and scores.index.nlevels == 1
    if not is_bare or origins is None or not isinstance(rows, PandasFields):
        return scores
    column = cast(pd.Series, scores)
    labels = cast(pd.Index, rows.segments)
    are_rows = len(labels) == len(origins) and len(column) > origins.max(initial=-1)
    if labels.nlevels > 1 and are_rows:
        ordered = column.iloc[origins]
        if ordered.index.equals(labels.get_level_values(-1)):
            return ordered.set_axis(labels)
    return scores


def score_matrix(scores: object, fits: LabelledFields, needed: Mask) -> Floats:
    """Return (fits, rows) of scores, without the rows in which a needed fit has a gap."""
    labels = fits.index()
    names = [] if labels is None else list(labels.names)
    if is_polars(scores):
        scores = _from_polars(scores)
    if isinstance(scores, xr.DataArray | xr.Dataset):
        frame = _from_xarray(scores, names)
    elif isinstance(scores, pd.Series | pd.DataFrame):
        keys = [name for name in names if level_named(scores, name) is not None]
        frame = _from_long(scores, keys, getattr(fits, "name", None)) if keys else scores
        if frame.ndim == 1 and len(needed) > 1:
            raise ValueError(
                "scores needs a column for each fit, or the groups' keys as columns or "
                "levels; Gaussianize the frame with its keys, or pivot it"
            )
    else:
        raise TypeError(
            'scores must be the result of gaussianize(standardize=True) or "independent", '
            f"not {scores if isinstance(scores, str) else type(scores).__name__!r}"
        )
    columns = Columns(frame)
    values = columns.matrix().astype(float)
    if labels is not None and columns.labels is not None:
        wanted = _labels(fits, columns.labels.nlevels)
        positions = match(columns.labels, wanted, "column", needed, "scores")
        values = take_matched(values, positions, 0)
    elif len(values) != 1:
        raise ValueError("scores has several columns; select the one for this fit")
    is_known = np.isfinite(values[needed])
    values = values[:, is_known.all(axis=0)]
    if not values.shape[1]:
        raise ValueError(
            "scores has no row without a gap; leave out the columns that have them"
        )
    check_rows_left(values.shape[1], is_known)
    check_scores(values[needed])
    return values


def weight_vector(weights: object, fits: LabelledFields) -> Floats:
    """Return the weight of each fit, which is 0 for one that `weights` does not name."""
    count = fits.flat("mu").size
    if isinstance(weights, xr.DataArray):
        weights = weights.to_series()
    if isinstance(weights, Mapping | pd.Series):
        given = pd.Series(weights, dtype=float)
        positions = match_onto(_labels(fits, given.index.nlevels), given.index, "weight")
        values = np.append(given.to_numpy(), 0.0)[positions]
    elif isinstance(weights, str):
        raise TypeError(
            f"weights must be numbers, not {weights!r}; for equal ones pass "
            "dict.fromkeys(columns, 1 / len(columns))"
        )
    else:
        values = np.asarray(weights, float)
        if values.shape != (count,):
            raise ValueError(
                f"weights must be a Series or dict by label, or one number for each of the "
                f"{count:,} fits"
            )
    if not np.isfinite(values).all():
        raise ValueError("weights must be finite; give 0 for what is not held")
    return values
