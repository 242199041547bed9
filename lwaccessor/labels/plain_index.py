"""A pandas Index as builtins and NumPy arrays, which any release of pandas can read."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd


def to_plain(index: pd.Index | None) -> dict[str, Any] | None:
    """Take an index apart."""
    if index is None:
        return None
    return _contents(index) | {"names": list(index.names)}


def _contents(index: Any) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        codes = [np.array(level) for level in index.codes]
        levels = list(map(to_plain, index.levels))
        return {"type": "multi", "levels": levels, "codes": codes}
    if isinstance(index, pd.RangeIndex):
        return {"type": "range", "values": range(index.start, index.stop, index.step)}
    if isinstance(index, pd.CategoricalIndex):
        categories = to_plain(index.categories)
        parts = {"categories": categories, "codes": np.array(index.codes)}
        return {"type": "categorical", "ordered": index.ordered} | parts
    if isinstance(index, pd.IntervalIndex):
        ends = [to_plain(index.left), to_plain(index.right)]
        return {"type": "interval", "ends": ends, "closed": index.closed}
    if isinstance(index, pd.PeriodIndex):
        return {"type": "period", "values": np.array(index.asi8), "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        zone = getattr(index.tz, "key", None) or getattr(index.tz, "zone", index.tz)
        values = index.to_numpy(f"M8[{index.unit}]")
        return {"type": "datetime", "values": values, "zone": zone, "freq": index.freqstr}
    values = index.to_numpy()
    if not isinstance(index.dtype, np.dtype):
        values = index.to_numpy(object, na_value=None)
    return {"type": "flat", "values": values, "dtype": str(index.dtype)}


def from_plain(plain: Any) -> Any:
    """Undo `to_plain`."""
    if plain is None:
        return None
    return _rebuilt(plain).set_names(plain["names"])


def _rebuilt(plain: dict[str, Any]) -> pd.Index:
    match plain["type"]:
        case "multi":
            return pd.MultiIndex(list(map(from_plain, plain["levels"])), plain["codes"])
        case "range":
            return pd.Index(plain["values"])
        case "categorical":
            dtype = pd.CategoricalDtype(from_plain(plain["categories"]), plain["ordered"])
            return pd.Index(pd.Categorical.from_codes(plain["codes"], dtype=dtype))
        case "interval":
            left, right = map(from_plain, plain["ends"])
            return pd.IntervalIndex.from_arrays(left, right, plain["closed"])
        case "period":
            return pd.PeriodIndex.from_ordinals(plain["values"], freq=plain["freq"])
        case "datetime":
            index = pd.DatetimeIndex(plain["values"])
            if plain["zone"] is not None:
                index = index.tz_localize("UTC").tz_convert(plain["zone"])
            # A custom calendar is more than its name.
            with contextlib.suppress(ValueError):
                index = pd.DatetimeIndex(index, freq=plain["freq"])
            return index
    index = pd.Index(plain["values"], plain["values"].dtype, tupleize_cols=False)
    # The labels matter more than a dtype that this pandas lacks, or lacks Arrow for.
    with contextlib.suppress(TypeError, ImportError, NotImplementedError):
        index = index.astype(plain["dtype"])
    return index
