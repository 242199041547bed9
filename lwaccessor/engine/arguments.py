"""Checks of a user's arguments, whose errors name the argument."""

import math
import sys
from collections.abc import Sequence
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np

from lwaccessor.engine.arrays import Seed
from lwaccessor.messages import report

# So many resamples, paths or steps would take more memory or time than anyone has.
MOST_DRAWS = 10**9

# One number, or several.
Levels: TypeAlias = float | Sequence[float] | np.ndarray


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


def positive_number(name: str, value: object) -> float:
    """Check an argument that is a number above 0."""
    number = finite_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, not {value!r}")
    return number


def check_flag(name: str, value: object) -> None:
    """Check an argument that is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")


def probability(name: str, value: object) -> float:
    """Check an argument that is a probability."""
    if not 0 < (number := finite_number(name, value)) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return number


def probabilities(q: Levels) -> list[float]:
    """Check one probability, or a list of them."""
    is_array = isinstance(q, np.ndarray) and q.ndim == 1 and q.dtype.kind == "f"
    if is_array and np.size(q) and np.all(np.greater(q, 0) & np.less(q, 1)):
        return np.asarray(q, float).tolist()  # thousands would take long one by one
    levels = [probability("q", level) for level in np.array(q, object, ndmin=1)]
    if not levels:
        raise ValueError("q must hold at least one probability")
    return levels


def checked_level(level: float) -> float:
    """Check an interval's coverage, and warn if it looks like statsmodels' alpha."""
    if probability("level", level) < 0.5:
        report(
            f"level={level:g} gives an interval that covers {level:.0%}.",
            f"For the usual one pass level={1 - level:g}.",
        )
    return float(level)


def whole_number(name: str, value: object, least: int, most: int = sys.maxsize) -> int:
    """Check an argument that counts something."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}")
    if int(value) > most:
        raise ValueError(f"{name} must be at most {most:,}, not {value!r}")
    return int(value)


def checked_min_count(min_count: object) -> int:
    """Check the argument `min_count`, and return 0 if there is none."""
    if min_count is None:
        return 0
    return whole_number("min_count", min_count, 1)


def generator(rng: Seed) -> np.random.Generator:
    """Check an argument that seeds random numbers."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a whole number from 0 up or a NumPy generator, not {rng!r}"
        ) from None


def seed_from(rng: Seed) -> int:
    """Check `rng`, and draw a seed from which several streams can start alike."""
    return int(generator(rng).integers(2**63))
