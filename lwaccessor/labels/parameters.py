"""Which of a stored table's names are parameters, and whether their values will do."""

import difflib
import re
from collections.abc import Collection, Hashable, Mapping
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from lwaccessor.checks.misread import is_spoiled_number, number_remedy
from lwaccessor.engine.transforms import RANGES
from lwaccessor.labels.attributes import Attrs
from lwaccessor.labels.numeric import objects_as_floats
from lwaccessor.labels.protocols import LabelledFields, flat_fields
from lwaccessor.messages import labelled_by, listing, report, short_repr
from lwaccessor.models.base import ParametricModel
from lwaccessor.models.box_cox.power import Power
from lwaccessor.models.choose import PARAMETERS, from_names

OPTIONAL = {name for name, parameter in PARAMETERS.items() if parameter.optional}

# The parameters that an optional one follows in a table.
BEFORE_OPTIONAL = {one.name for one in Power.extra}

# Parameters by their letters alone, for headers such as "Delta Left".
_BY_LETTERS = {name.replace("_", ""): name for name in PARAMETERS}


# The other columns of a summary, which are keys only where the data says so by name.
FIGURES = re.compile(
    r"nobs|status|loglik|df|max_moment|extremes_pvalue|tail_index.*|fitted_(low|high)"
    r"|(sample_|gaussianized_)?(mean|std|skew|kurtosis)"
)


def header(name: object) -> str:
    """Return a name without case, spaces, a byte-order mark or read_csv's ".1"."""
    if isinstance(name, str) and name in PARAMETERS:
        return name
    text = str(name[0] if isinstance(name, tuple) else name)
    text = text.removeprefix("\xef\xbb\xbf").strip("\ufeff\xa0 \t\"'").lower()
    text = re.sub(r"(?<=\D)\.\d+$", "", text)
    return _BY_LETTERS.get(re.sub(r"[\s_.-]", "", text), text)


def _check_strays(columns: Mapping[Any, Any], used: Collection[str], every: bool) -> None:
    """Report unused names that are like a parameter's, or with `every` any long one."""
    unused = [name for name in PARAMETERS if name not in used]
    for label, values in columns.items():
        name = header(label)
        # "delta_left" beside "delta" is a stray, but the "a_delta" of a variable is not.
        of_another = name.partition("_")[2] in used
        if name in used or of_another or FIGURES.fullmatch(name):
            continue
        close = difflib.get_close_matches(name, unused, n=1, cutoff=0.75)
        if not (close or (every and len(name) > 5)) or _is_empty(values):
            continue
        what = (
            f"params has {short_repr(label)}, which is no parameter of its model and "
            "was ignored."
        )
        if close and close[0] != name:
            report(what, f"If it is {close[0]!r}, rename it.")
        else:
            report(what, "If it is not needed, drop it.")


def is_dict_of_numbers(params: object) -> TypeGuard[dict[str, float]]:
    """Tell whether params is a dict of numbers, which applies to every label."""
    if not isinstance(params, dict):
        return False
    return all(value is None or np.isscalar(value) for value in params.values())


def is_namesake(name: str, values: Any) -> bool:
    """Tell whether text has an optional parameter's name, as a flight's origin does."""
    if name not in OPTIONAL:
        return False
    if getattr(getattr(values, "dtype", None), "kind", "O") in "fiu":
        return False
    cells = [cell for cell in np.ravel(np.asarray(values, object)) if not pd.isna(cell)]
    are_words = (_is_no_number(cell) and not is_spoiled_number(cell) for cell in cells)
    return bool(cells) and all(are_words)


def _without_namesakes(columns: Mapping[Any, Any]) -> dict[Any, Any]:
    kept: dict[Any, Any] = {}
    for label, values in columns.items():
        if not is_namesake(header(label), values):
            kept[label] = values
        elif header(next(reversed(kept), "")) in BEFORE_OPTIONAL:
            report(
                f"params has text in {short_repr(label)}, so that was taken for a label "
                "and not applied as a parameter.",
                "If it is the parameter, correct its cells.",
            )
    return kept


def pick(columns: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the parameters of one transformation, by their proper names."""
    found: dict[str, Any] = {}
    columns = _without_namesakes(columns)
    for label, values in columns.items():
        if (name := header(label)) in found:
            raise ValueError(
                f"params has {name!r} more than once; a CSV table with two header rows "
                "needs read_csv(..., header=[0, 1], index_col=0)"
            )
        if name in PARAMETERS or name in RANGES:
            found[name] = values
    # A column left empty, as in a sheet made for several kinds, is not a parameter.
    filled = {name for name in found if name in OPTIONAL or not _is_empty(found[name])}
    for names in (filled, set(found)):
        if (model := from_names(names)) is not None:
            used = {name: found[name] for name in model.names if name in names}
            _check_strays(columns, used, is_dict_of_numbers(columns))
            return used | {name: found[name] for name in RANGES if name in found}
    unknown = [label for label in columns if header(label) not in found]
    others = listing(map(short_repr, unknown), len(unknown))
    has = [*found, f"and also {others}"] if found and unknown else list(found)
    raise ValueError(
        "params must hold mu, sigma and one of delta, delta_left with delta_right, or "
        f"gamma; it has {', '.join(has) or others or 'nothing'}"
    )


def _is_empty(values: Any) -> bool:
    if hasattr(values, "dims") and values.chunks is not None:
        return False
    array = np.asarray(values)
    return bool(array.size and array.dtype.kind in "fO" and np.all(pd.isna(array)))


def _is_no_number(cell: object) -> bool:
    return isinstance(cell, str) and bool(pd.isna(pd.to_numeric(cell, errors="coerce")))


def checked_values(name: str, values: Any) -> np.ndarray:
    """Return a stored parameter as floats, if a transformation can have them."""
    array = np.asarray(values)
    if name in RANGES:
        return array.astype(float)
    if array.dtype.kind in "OU":
        is_blank = np.char.strip(array.astype(str)) == ""
        array = np.where(is_blank, np.nan, array.astype(object))
    try:
        array = objects_as_floats(array)
    except (TypeError, ValueError) as error:
        remedy = (
            "in read_csv name a marker in na_values=, or a second header in header=[0, 1]"
        )
        if found := number_remedy([cell for cell in array.ravel() if _is_no_number(cell)]):
            remedy = f"try {found[1]}"
        raise ValueError(
            f"params[{name!r}] must hold numbers ({error}); correct that cell, or {remedy}"
        ) from None
    least = PARAMETERS[name].lower
    strict = PARAMETERS[name].strict
    if (wrong := np.isinf(array) | (array < least) | (strict & (array == least))).any():
        limit = ""
        if least >= 0:
            limit = " and above 0" if strict else " and at least 0"
        raise ValueError(f"params[{name!r}] must be finite{limit}, not {array[wrong][0]}")
    if (array >= (below := PARAMETERS[name].below)).any():
        raise ValueError(
            f"params[{name!r}] must be below {below:g}, not {np.nanmax(array)}"
        )
    return array


def check_table(params: LabelledFields, model: ParametricModel) -> None:
    """Report the matched fits that are only partly NaN, or that their model doubts."""
    if params.is_lazy:
        return
    fields = flat_fields(params)
    with labelled_by(params.label):
        model.check_table(fields)
    required = [name for name in fields if name not in {*OPTIONAL, *RANGES}]
    missing = {name: np.isnan(fields[name]) for name in required}
    missing_count = np.sum(list(missing.values()), axis=0)
    partly = (missing_count > 0) & (missing_count < len(missing))
    if partly.any():
        names = ", ".join(name for name in missing if missing[name][partly].any())
        report(
            f"params has NaN for {names} alone in {{fits}}, so the results there are NaN.",
            "Fill in the table, or fit again.",
            where=partly,
            label=params.label,
        )


def check_units(stored: Attrs, given: Attrs, owner: str = "params") -> None:
    """Report a difference between the units of params and of the data."""
    theirs = stored.get("units")
    ours = given.get("units")
    if theirs is not None and ours is not None and str(theirs).strip() != str(ours).strip():
        report(
            f"{owner} has units {theirs!r} and the data {ours!r}, and was used as it is.",
            "If the units really differ, convert the data first.",
        )


def check_same_series(fitted: Hashable, new: Hashable) -> None:
    """Report new rows that go by another name than the series that they are added to."""
    if fitted is not None and new is not None and fitted != new:
        report(
            f"The fit is of {short_repr(fitted)}, and rows of {short_repr(new)} were taken "
            "as its next values.",
            "If that is meant, rename them.",
        )
