"""What ``attrs`` say of missing values, and which of them new values make false."""

import copy
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np

Attrs: TypeAlias = Mapping[Hashable, Any]

_FILL_VALUES = ("_FillValue", "missing_value")
_RANGES = ("valid_range", "valid_min", "valid_max", "actual_range")
_OF_THE_UNIT = ("units", "standard_name", "scale_factor", "add_offset")


def for_new_values(attrs: Attrs, same_unit: bool = False) -> dict[Any, Any]:
    """Return a copy of the attributes that stay true when the values change."""
    stale = (*_FILL_VALUES, *_RANGES, *(() if same_unit else _OF_THE_UNIT))
    return copy.deepcopy({key: value for key, value in attrs.items() if key not in stale})


def without_fill_values(values: Any, attrs: Attrs) -> Any:
    """Return an array, NumPy's or Dask's, with NaN for each declared fill value."""
    for name in attrs.keys() & _FILL_VALUES:
        declared = np.ravel(attrs[name])
        for fill in declared.tolist() if declared.dtype.kind in "fiu" else ():
            with np.errstate(over="ignore"):
                if values.dtype.kind == "f":
                    fill = values.dtype.type(fill)
            if not np.isnan(fill):
                values = np.where(values == fill, np.nan, values)
    return values
