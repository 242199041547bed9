"""Read a stored parameter table, and match its labels to the data's."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.engine.specification import SHAPES
from lwaccessor.engine.transforms import TRANSFORM_NAMES
from lwaccessor.labels.numeric import objects_as_floats
from lwaccessor.messages import listing, short_repr


def transform_names(available: Collection[Any]) -> list[str]:
    """Pick the parameters of a transformation from a table's names."""
    names = [name for name in TRANSFORM_NAMES if name in available]
    core = tuple(name for name in names if name != "alpha")
    if core not in [("mu", "sigma", *shapes) for shapes in SHAPES.values()]:
        found = listing(map(short_repr, available), len(available))
        raise ValueError(
            "params must hold mu, sigma and one of delta, delta_left with delta_right, or "
            f"gamma; it has {', '.join(names) or found or 'nothing'}"
        )
    return names


def checked_values(name: str, values: Any) -> np.ndarray:
    """Return a stored parameter as floats, if a transformation can have them."""
    try:
        array = objects_as_floats(np.asarray(values))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"params[{name!r}] must hold numbers ({error}); a CSV table with two header "
            "rows needs read_csv(..., header=[0, 1], index_col=0)"
        ) from None
    least = {"mu": -np.inf, "gamma": -np.inf, "alpha": np.finfo(float).tiny}.get(name, 0)
    if (wrong := np.isinf(array) | (array < least)).any():
        limit = "" if least < 0 else " and above 0" if least else " and at least 0"
        raise ValueError(f"params[{name!r}] must be finite{limit}, not {array[wrong][0]}")
    return array


def unpack(params: Any) -> Any:
    """Return the table of a fit, or the table itself."""
    return params.params if hasattr(params, "conf_int") else params


def is_plain(params: Any) -> bool:
    """Tell whether params is a dict of numbers, which applies to every label."""
    return isinstance(params, dict) and all(np.isscalar(value) for value in params.values())


def pandas_table(params: Any) -> pd.DataFrame:
    """Return a table with the parameters across, however it was saved and read."""
    if isinstance(params, Mapping) and not hasattr(params, "dims"):
        params = pd.DataFrame(dict(params))
    if isinstance(params, pd.Series):
        params = params.to_frame(params.name)
    if not isinstance(params, pd.DataFrame):
        raise TypeError(
            "params must be a fit of pandas data, its .params, or a dict of numbers, "
            f"not {type(params).__name__}"
        )
    names = params.columns.get_level_values(0).tolist()
    if not {"mu", "sigma"} <= set(names):
        if params.shape[1] == 2 and "mu" in params.iloc[:, 0].tolist():
            params = params.set_index(params.columns[0])
        return params.T if "mu" in params.index else params
    # Labels that CSV, or as_index=False, has turned into leading columns.
    ours = (*TRANSFORM_NAMES, "nobs", "status")
    keys = list(params.columns[: next(k for k, name in enumerate(names) if name in ours)])
    if not keys:
        return params
    unlabelled = params.index.name is None and params.index.equals(
        pd.RangeIndex(len(params))
    )
    return params.set_index(keys, append=not unlabelled)


def _number_text(label: Any) -> str:
    if label is None or label is pd.NA or label is pd.NaT:
        return "nan"
    text = str(label)
    whole, _, fraction = text.partition(".")
    if whole.removeprefix("-").isdecimal() and not fraction.strip("0"):
        return str(int(whole))
    return text


def _as_text(index: pd.Index, like: pd.Index) -> pd.Index:
    """Return labels in a form that a trip through a file leaves unchanged."""
    levels = []
    for k in range(index.nlevels):
        level: Any = index.get_level_values(k)
        if like.get_level_values(k).dtype.kind == "M":
            stamps = pd.to_datetime(level, utc=True, errors="coerce", format="ISO8601")
            levels.append(pd.Index(stamps.as_unit("us")))
        else:
            codes, uniques = pd.factorize(level, use_na_sentinel=False)
            levels.append(
                pd.Index([_number_text(label) for label in uniques], object)[codes]
            )
    return pd.MultiIndex.from_arrays(levels)


def _search(stored: pd.Index, wanted: pd.Index) -> np.ndarray:
    """Return positions, -1 for a missing label and -2 for an ambiguous one."""
    if stored.equals(wanted):
        return np.arange(len(wanted))
    repeated = stored.duplicated(keep=False)
    if not repeated.any():
        return stored.get_indexer(wanted)
    first = ~stored.duplicated()
    answers = np.where(repeated, -2, np.arange(len(stored)))[first]
    return np.append(answers, -1)[stored[first].get_indexer(wanted)]


def match(stored: pd.Index, wanted: pd.Index, what: str, needed: Any = True) -> np.ndarray:
    """Return where each wanted label is stored; -1 for a missing one that is not needed."""
    positions = np.full(len(wanted), -1)
    extra = stored.nlevels - wanted.nlevels
    if extra == 0:
        positions = _search(stored, wanted)
        if ((positions < 0) & needed).any():
            by_text = _search(_as_text(stored, wanted), _as_text(wanted, wanted))
            positions = np.where(positions < 0, by_text, positions)
    for code, problem in ((-1, "no"), (-2, "more than one")):
        if len(labels := wanted[(positions == code) & needed]):
            hint = f" (its labels have {stored.nlevels} levels, not {wanted.nlevels})"
            raise ValueError(
                f"params has {problem} fit for {what} "
                f"{listing(map(short_repr, labels), len(labels))}{hint if extra else ''}"
            )
    return np.maximum(positions, -1)


def take_matched(values: Any, positions: np.ndarray, axis: int) -> Any:
    """Take along an axis, with NaN for position -1."""
    if np.array_equal(positions, np.arange(values.shape[axis])):
        return values
    if (positions < 0).any():
        widths = [(0, int(k == axis)) for k in range(values.ndim)]
        values = np.pad(values, widths, constant_values=np.nan)
    return values[(slice(None),) * axis + (positions,)]
