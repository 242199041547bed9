"""What the fields of a fit are called."""

import math
from collections.abc import Mapping
from enum import IntEnum
from functools import cache
from itertools import combinations

import numpy as np

from lwaccessor.engine.arrays import Floats, Numbers
from lwaccessor.kernels import layout

MOMENTS = ("mean", "std", "skew", "kurtosis")
# What every fit knows of its data, and the kernels' row for each.
FACTS = {
    "status": layout.STATUS,
    "nobs": layout.NOBS,
    "infinite": layout.INFINITE,
    "low": layout.LOW,
    "high": layout.HIGH,
}


class Detail(IntEnum):
    """How much a call needs. Each level beyond the first costs more passes."""

    PARAMS = 0
    LIKELIHOOD = 1
    MOMENTS = 2


def stderr_name(name: str) -> str:
    """Return the field that holds a parameter's standard error."""
    return f"stderr_{name}"


def correlation_name(first: str, second: str) -> str:
    """Return the field that holds the correlation of two estimates, in table order."""
    return f"correlation_{first}_{second}"


def correlation_rows(parameter_rows: Mapping[str, int], start: int) -> dict[str, int]:
    """Return the row in which kernels write each correlation, counting from `start`."""
    return {
        correlation_name(first, second): start + math.comb(k, 2) + j
        for (first, j), (second, k) in combinations(parameter_rows.items(), 2)
    }


@cache
def likelihood_names(names: tuple[str, ...]) -> tuple[str, ...]:
    """List the fields that `Detail.LIKELIHOOD` adds to those of some parameters."""
    pairs = [correlation_name(*pair) for pair in combinations(names, 2)]
    return *map(stderr_name, names), "loglik", "loglik_input", *pairs


def nan_where_unfitted(values: Numbers, mu: Numbers) -> Floats:
    """Return values, with NaN where there is no fit."""
    return np.where(np.isnan(mu), np.nan, values)
