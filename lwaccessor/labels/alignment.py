"""Line up all that a fit holds with the segments of other data, whatever the two hosts."""

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Fields
from lwaccessor.labels import parameters, tables
from lwaccessor.labels.matching import is_numbering
from lwaccessor.labels.protocols import Arrangement, LabelledFields, Pandas, Table, View
from lwaccessor.messages import counted, report, short_repr
from lwaccessor.models.choose import PARAMETERS


def _positions_among(fits: LabelledFields, view: View) -> LabelledFields:
    """Return the field "params": which fit each segment has by its label, or NaN."""
    positions = np.arange(fits.size, dtype=float)
    numbered = fits.assign(position=positions).with_keys_as_labels().one("position")
    if isinstance(numbered, float):
        numbered = pd.Series([numbered], [getattr(fits, "name", None)])
    return view.align_figure(numbered, "params")


def _with_a_blank(flat: np.ndarray) -> np.ndarray:
    return np.concatenate([flat, np.full((1, *flat.shape[1:]), np.nan)])


def aligned(view: View, fits: LabelledFields) -> LabelledFields:
    """Return the fields of the fit that each of a view's segments has by its label."""
    if (same := view.adopt(fits)) is not None:
        return same
    fits = fits.computed()
    # A segment with no fit takes the NaN at the end.
    padded = {name: _with_a_blank(fits.flat(name)) for name in fits.names}

    def taken(fields: Fields) -> Fields:
        positions = np.nan_to_num(fields["params"], nan=-1).astype(np.intp)
        return {name: values[positions] for name, values in padded.items()}

    return _positions_among(fits, view).derive(taken, fits.names)


def check_not_among_others(fits: LabelledFields, matched: LabelledFields) -> None:
    """Refuse the fit of one column for a frame that has this column and others too."""
    name = getattr(fits, "name", None)
    columns = getattr(matched, "series", None)
    if name is not None and columns is not None and len(columns) > 1 and name in columns:
        raise ValueError(
            f"params was fitted to one column, {short_repr(name)}, and the data has "
            "others too; select that column with [...]"
        )


def check_scope(
    fits: LabelledFields, fitted: Arrangement, matched: LabelledFields, here: Arrangement
) -> None:
    """Report fits of rows or groups whose numbers have passed for those of columns."""
    if fits.is_lazy or matched.is_lazy or here.layout != "whole" or not fitted.layout:
        return
    if fitted.layout == "whole" and fitted.across == here.across:
        return
    labels = fits.index()
    if labels is None or not is_numbering(labels):
        return
    if fitted.layout in ("group", "window"):
        if labels.name is None or labels.name != getattr(matched.index(), "name", None):
            tables.report_groups_as_columns()
        return
    used = matched.flat("mu").size
    if len(labels) != used:
        had, has = ("rows", "columns") if fitted.across else ("columns", "rows")
        report(
            f"params has fits of {len(labels):,} {had}, and was applied to {used:,} {has} "
            "by their numbers.",
            f"To apply it as it was fitted, pass axis={int(fitted.across)}.",
        )


def by_position(array: Pandas, params: Table) -> tuple[Pandas, Table]:
    """Give the columns of a bare array and the rows of a table the same numbers."""
    if parameters.is_dict_of_numbers(params):
        return array, params
    if tables.is_lone_fit(params) and array.ndim == 2:
        # Whatever the fit is called, it is not the number of a column.
        return array, tables.as_table(params).iloc[0].rename(None)
    table = tables.as_table(params)
    if table.columns.nlevels > 1:
        return array, table
    count = 1 if array.ndim == 1 else array.shape[1]
    if len(table) < count:
        raise ValueError(
            f"params has fits of {len(table):,} columns, and the array {count:,}"
        )
    if len(table) > count:
        report(
            f"params has {len(table):,} fits, and the array only "
            f"{counted(count, 'column')}, so the first fits were applied by position.",
            "Select the fits that are meant, and check axis=.",
        )
    # A fit of an array keeps its columns' numbers, even after the table was sorted.
    keys = [table.index]
    if parameters.header(table.columns[0]) not in PARAMETERS:
        keys.append(pd.Index(table.iloc[:, 0]))
    order = np.arange(len(table))
    for labels in keys:
        if is_numbering(labels) and 0 in labels:
            order = labels.argsort()
    numbers = pd.RangeIndex(count, name="column of the array")
    table = table.iloc[order[:count]].set_axis(numbers)
    if array.ndim == 1:
        return array.rename(0), table
    return array.set_axis(numbers, axis=1), table
