"""Line up all that a fit holds with the segments of other data, whatever the two hosts."""

from typing import cast

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Fields
from lwaccessor.kernels.compiler import Indices
from lwaccessor.labels import parameters, tables
from lwaccessor.labels.matching import is_numbering
from lwaccessor.labels.protocols import Arrangement, LabelledFields, Table, View
from lwaccessor.labels.tables import BY_GROUP
from lwaccessor.messages import warn
from lwaccessor.models.choose import PARAMETERS
from lwaccessor.models.tails import Tails

# Tables are what every host matches by label, so the fits' positions travel as one.
_AS_TABLE = Tails().names


def aligned(view: View, fits: LabelledFields) -> LabelledFields:
    """Return the fields of the fit that each of a view's segments has by its label."""
    if (same := view.adopt(fits)) is not None:
        return same
    fits = fits.computed()
    positions = np.arange(fits.flat("mu").size, dtype=float)
    numbered = fits.assign(**dict.fromkeys(_AS_TABLE, positions)).with_keys_as_labels()
    found = view.align(numbered.table(_AS_TABLE))
    flat = {name: np.append(fits.flat(name), np.nan) for name in fits.names}

    def taken(fields: Fields) -> Fields:
        at = np.nan_to_num(fields["mu"], nan=-1).astype(np.intp)
        return {name: values[at] for name, values in flat.items()}

    return found.derive(taken, fits.names)


def scope_messages(
    fits: LabelledFields, fitted: Arrangement, found: LabelledFields, here: Arrangement
) -> list[str]:
    """Describe fits of rows or groups whose numbers have passed for those of columns."""
    if fits.is_lazy or found.is_lazy or here.layout != "whole":
        return []
    if fitted.layout in ("whole", None) and fitted.across == here.across:
        return []
    labels, used = fits.index(), found.flat("mu").size
    if labels is None or not is_numbering(labels):
        return []
    if fitted.layout in ("group", "window"):
        named = labels.name is not None and labels.name == getattr(
            found.index(), "name", None
        )
        return [] if named else [BY_GROUP]
    if len(labels) == used or not fitted.layout:
        return []
    had, has = ("rows", "columns") if fitted.across else ("columns", "rows")
    return [
        f"params has fits of {len(labels):,} {had}, and was applied to {used:,} {has} by "
        f"their numbers. To apply it as it was fitted, pass axis={int(fitted.across)}."
    ]


def by_position(params: Table, count: int) -> Table:
    """Return a table for the columns of a bare array, which have no labels to go by."""
    if parameters.is_plain(params):
        return params
    table, messages = tables.as_table(params), cast(list[str], [])
    if table.columns.nlevels > 1:
        return table
    columns = parameters.pick(tables.columns_of(table), messages)
    if len(table) < count:
        raise ValueError(
            f"params has fits of {len(table):,} columns, and the array {count:,}"
        )
    if len(table) > count:
        messages.append(
            f"params has {len(table):,} fits, and the array only {count:,} "
            f"column{'s' * (count > 1)}. An array has no labels, so the first fits were "
            "applied. Select the fits that are meant, and check axis=."
        )
    warn(messages)
    order: Indices | slice = slice(None)
    # A fit of an array keeps its columns' numbers, even after the table was sorted.
    first = (
        []
        if parameters.header(table.columns[0]) in PARAMETERS
        else [pd.Index(table.iloc[:, 0])]
    )
    for labels in (table.index, *first):
        order = labels.argsort() if is_numbering(labels) and 0 in labels else order
    return pd.DataFrame({name: one.to_numpy()[order] for name, one in columns.items()})
