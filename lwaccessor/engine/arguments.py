"""Checks of a user's arguments, whose errors name the argument."""

import math
from numbers import Integral, Real

import numpy as np


def one_of(name: str, value: object, allowed: tuple[str, ...]) -> None:
    """Check an argument that picks an option."""
    if not isinstance(value, str) or value not in allowed:
        options = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {options}, not {value!r}")


def finite_number(name: str, value: object) -> float:
    """Check an argument that is a single number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}")
    return float(value)


def check_flag(name: str, value: object) -> None:
    """Check an argument that is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")


def probability(name: str, value: object) -> float:
    """Check an argument that is a probability."""
    if not 0 < (number := finite_number(name, value)) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return number


def whole_number(name: str, value: object, least: int) -> int:
    """Check an argument that counts something."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}")
    return int(value)
