"""Which of a stored table's names are parameters, and whether their values will do."""

import re
from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np

from lwaccessor.labels.attributes import Attrs
from lwaccessor.labels.numeric import objects_as_floats
from lwaccessor.messages import Fits, listing, short_repr, which
from lwaccessor.models.choose import PARAMETERS, from_names


def header(name: object) -> str:
    """Return a name without case, spaces, a byte-order mark or read_csv's ".1"."""
    text = str(name[0] if isinstance(name, tuple) else name)
    text = text.removeprefix("\xef\xbb\xbf").strip("\ufeff\xa0 \t\"'").lower()
    return re.sub(r"(?<=\D)\.\d+$", "", text)


def is_plain(params: object) -> TypeGuard[dict[str, float]]:
    """Tell whether params is a dict of numbers, which applies to every label."""
    return isinstance(params, dict) and all(np.isscalar(value) for value in params.values())


def pick(columns: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the parameters of one transformation, by their proper names."""
    found: dict[str, Any] = {}
    for label, values in columns.items():
        if (name := header(label)) in found:
            raise ValueError(
                f"params has {name!r} more than once; a CSV table with two header rows "
                "needs read_csv(..., header=[0, 1], index_col=0)"
            )
        if name in PARAMETERS:
            found[name] = values
    # A column left empty, as in a sheet made for several kinds, is not a parameter.
    filled = {name for name, values in found.items() if not _is_empty(values)}
    for names in (filled, set(found)):
        if (model := from_names(names)) is not None:
            return {name: found[name] for name in model.names if name in names}
    others = listing(map(short_repr, columns), len(columns))
    raise ValueError(
        "params must hold mu, sigma and one of delta, delta_left with delta_right, or "
        f"gamma; it has {', '.join(found) or others or 'nothing'}"
    )


def _is_empty(values: Any) -> bool:
    if hasattr(values, "dims") and values.chunks is not None:
        return False
    array = np.asarray(values)
    return bool(array.size and array.dtype.kind == "f" and np.isnan(array).all())


def checked_values(name: str, values: Any) -> np.ndarray:
    """Return a stored parameter as floats, if a transformation can have them."""
    array = np.asarray(values)
    if array.dtype.kind in "OU":
        array = np.where(
            np.char.strip(array.astype(str)) == "", np.nan, array.astype(object)
        )
    try:
        array = objects_as_floats(array)
    except (TypeError, ValueError) as error:
        remedy = "name a marker in na_values=, or a second header in header=[0, 1]"
        if re.search(r"\d,\d", str(error)):
            remedy = 'for decimal commas pass decimal=","'
        raise ValueError(
            f"params[{name!r}] must hold numbers ({error}); correct that cell, or "
            f"in read_csv {remedy}"
        ) from None
    least, strict = PARAMETERS[name].lower, PARAMETERS[name].strict
    if (wrong := np.isinf(array) | (array < least) | (strict & (array == least))).any():
        limit = "" if least < 0 else " and above 0" if strict else " and at least 0"
        raise ValueError(f"params[{name!r}] must be finite{limit}, not {array[wrong][0]}")
    if (array >= (below := PARAMETERS[name].below)).any():
        raise ValueError(
            f"params[{name!r}] must be below {below:g}, not {np.nanmax(array)}"
        )
    return array


def slip_messages(params: Fits) -> list[str]:
    """Describe the matched fits that are only partly NaN."""
    if params.is_lazy:
        return []
    missing = np.isnan([params.flat(name) for name in params.names])
    partly = np.asarray(missing.any(axis=0) & ~missing.all(axis=0))
    messages = []
    if partly.any():
        names = [
            n for n, row in zip(params.names, missing, strict=True) if row[partly].any()
        ]
        messages.append(
            f"params has NaN for {', '.join(names)} alone in {which(params, partly)}, so "
            "the results there are NaN. Fill in the table, or fit again."
        )
    return messages


def units_messages(stored: Attrs, given: Attrs) -> list[str]:
    """Describe a difference between the units of params and of the data."""
    theirs, ours = stored.get("units"), given.get("units")
    if theirs is None or ours is None or str(theirs).strip() == str(ours).strip():
        return []
    return [
        f"params has units {theirs!r} and the data {ours!r}. They were applied as they "
        "are; convert the data first if the units really differ."
    ]
