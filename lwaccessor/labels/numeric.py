"""Which values count as numbers, for every host."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd


def holds_numbers(values: Any) -> bool:
    """Tell whether an array of objects holds only real numbers and missing values."""
    kind = pd.api.types.infer_dtype(values, skipna=True)
    if kind not in ("mixed", "mixed-integer", "unknown-array"):
        return kind in ("floating", "integer", "mixed-integer-float", "decimal", "empty")
    types = set(map(type, values[~pd.isna(values)]))
    return bool not in types and all(issubclass(one, Real | Decimal) for one in types)


def objects_as_floats(values: np.ndarray) -> np.ndarray:
    """Convert numbers of any type, and any kind of missing value, to float64."""
    return np.where(pd.isna(values), np.nan, values).astype(np.float64)
