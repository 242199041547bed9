"""Names for the kinds of array that are passed around."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lwaccessor.kernels.compiler import Floats as Floats
from lwaccessor.kernels.compiler import Indices as Indices

# Real numbers of any dtype and layout, (series, rows).
Matrix: TypeAlias = NDArray[np.number]
Mask: TypeAlias = NDArray[np.bool_]
# What an elementwise formula takes.
Numbers: TypeAlias = Floats | float
# Named arrays with an element for each fit. One may have a last axis too, as a curve does.
Fields: TypeAlias = dict[str, Floats]
# Named parameters, of one fit or of many.
Params: TypeAlias = Mapping[str, Numbers]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def at_position(fields: Fields, ndim: int, position: int) -> Fields:
    """Return fields with one position of the axis that some have beyond the fits' ndim."""
    return {
        name: values[..., position] if values.ndim > ndim else values
        for name, values in fields.items()
    }


def as_gaps(values: Matrix) -> Matrix:
    """Return a small array that is finite just where some values are."""
    return np.where(np.isfinite(values), np.float32(0), np.float32(np.nan))
