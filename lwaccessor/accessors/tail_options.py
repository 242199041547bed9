"""The options that the methods and pictures of tails share: declared, and checked."""

import datetime
import math
from collections.abc import Callable, Hashable, Mapping
from numbers import Real
from typing import Any, Literal, TypeAlias, TypedDict, cast

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.engine.arguments import (
    Levels,
    check_flag,
    checked_level,
    checked_min_count,
    finite_number,
    one_of,
    positive_number,
    probability,
    whole_number,
)
from lwaccessor.kernels.pareto.excesses import MIN_EXCEEDANCES
from lwaccessor.labels.protocols import Labelled
from lwaccessor.models.pareto import levels
from lwaccessor.models.pareto.clusters import Gap
from lwaccessor.models.pareto.model import Pareto
from lwaccessor.models.pareto.passes import Selection

Side: TypeAlias = Literal["upper", "lower"]
# One number for each fit, by label.
ByFit: TypeAlias = Labelled | Mapping[Hashable, float]


class TailOptions(TypedDict, total=False):
    """Those that all of them take."""

    threshold: float | ByFit | None
    limit: float | None
    level: float
    top: float | None
    per_year: float | ByFit | None
    side: Side | None
    gap: int | str | datetime.timedelta | np.timedelta64 | None
    on: Hashable
    min_count: int | None


class WithPool(TailOptions, total=False):
    """Those of a method that has an argument of its own in place of `return_period`."""

    pool: bool


class WithPeriod(TailOptions, total=False):
    """Those of the test, in which each fit must stand alone."""

    return_period: Levels | None


class AllTailOptions(WithPeriod, WithPool, total=False):
    """Those of ``tail_summary`` itself."""


# In the order of a signature, to which new options are added at the end.
_NAMES = [name for name in AllTailOptions.__annotations__ if name != "min_count"]
DEFAULTS = dict.fromkeys([*_NAMES, "min_count"]) | {"level": 0.95, "pool": False}


class _Default(float):
    """A default that can be told from the same number, passed on purpose."""


UNSAID_Q = _Default(0.99)


def take_tail_options(options: TailOptions) -> AllTailOptions:
    """Take those of the tail out of a call's options, but for `on`, which is the view's."""
    given = cast(dict[str, object], options)
    names = [name for name in DEFAULTS if name != "on"]
    taken = {name: given.pop(name, DEFAULTS[name]) for name in names}
    return cast(AllTailOptions, taken)


def by_fit(argument: object) -> Labelled | None:
    """Return an argument that has a number for each fit, or None if it has no labels."""
    if isinstance(argument, Mapping) and not isinstance(argument, xr.Dataset):
        return pd.Series(argument)
    if isinstance(argument, xr.DataArray) and not argument.ndim:
        return None
    return argument if isinstance(argument, Labelled) else None


def _numbers(
    name: str, given: object, check: Callable[[str, object], float]
) -> tuple[float, ...]:
    """Check an argument that is one number or a list of them."""
    numbers = tuple(check(name, one) for one in np.array(given, object, ndmin=1))
    if not numbers or len(set(numbers)) < len(numbers):
        raise ValueError(f"{name} must hold at least one number, and each only once")
    return numbers


def _side(options: AllTailOptions) -> int:
    if options["side"] is not None:
        one_of("side", options["side"], ("upper", "lower"))
    return -1 if options["side"] == "lower" else 1


def _per_year(options: AllTailOptions) -> float | None:
    if options["per_year"] is None:
        return None
    if by_fit(options["per_year"]) is not None:
        return math.nan
    return positive_number("per_year", _one_number("per_year", options["per_year"]))


def checked_quantiles(q: Levels | None, options: AllTailOptions) -> levels.TailLevels:
    """Return the quantiles that are asked for, by `q` or by `return_period`."""
    side = _side(options)
    per_year = _per_year(options)
    if options["return_period"] is not None:
        if q is not None and q is not UNSAID_Q:
            raise ValueError("q and return_period both say which level is meant; pass one")
        periods = _numbers("return_period", options["return_period"], positive_number)
        if per_year is not None and max(periods) * per_year <= 1:
            raise ValueError(
                "return_period must be longer than the 1 / per_year between two rows"
            )
        return levels.ReturnPeriods(side, periods, per_year)
    if q is None:
        raise TypeError("q must be a number or a list of numbers, not None")
    if per_year is not None:
        raise ValueError(
            "per_year turns a return_period into a q, so it needs return_period="
        )
    if q is UNSAID_Q:
        return levels.QuantileLevels(side, (0.99 if side > 0 else 0.01,))
    values = _numbers("q", q, probability)
    sides = {-1 if value < 0.5 else 1 for value in values}
    if len(sides) > 1:
        raise ValueError(f"q must lie all in one tail, all under 0.5 or none, not {q!r}")
    if options["side"] is not None and sides != {side}:
        raise ValueError(
            f"side={options['side']!r} contradicts q={q!r}: under 0.5 is the lower tail"
        )
    return levels.QuantileLevels(sides.pop(), values)


def by_side(q: Levels, options: AllTailOptions) -> list[Levels]:
    """Return the levels in each tail, where a list has some in both, and else q itself."""
    if not np.ndim(q):
        return [q]
    values = _numbers("q", q, probability)
    lower = [value for value in values if value < 0.5]
    upper = [value for value in values if value >= 0.5]
    if not (lower and upper):
        return [q]
    for name in ("threshold", "limit"):
        if options.get(name) is not None:
            raise ValueError(
                f"{name} belongs to one tail, and q={values} lies in both; make a call "
                "for each"
            )
    return [lower, upper]


def checked_values(x: object, options: AllTailOptions) -> levels.TailLevels:
    """Return the values whose rarity is asked for."""
    if by_fit(x) is not None:
        values: tuple[float, ...] = (math.nan,)
    elif isinstance(x, xr.DataArray):
        values = (finite_number("x", float(x)),)
    else:
        values = tuple(finite_number("x", one) for one in np.array(x, object, ndmin=1))
        if not values:
            raise ValueError("x must hold at least one number")
    return levels.Values(_side(options), values, _per_year(options))


def _gap(gap: Any) -> Gap | None:
    if gap is None:
        return None
    if isinstance(gap, Real) and not isinstance(gap, np.timedelta64):
        return Gap(float(whole_number("gap", gap, 1)), is_time=False)
    try:
        # pandas would take a bare number for nanoseconds.
        span = pd.NaT if str(gap).strip().isdecimal() else pd.Timedelta(gap)
    except (TypeError, ValueError):
        span = pd.NaT
    if not span > pd.Timedelta(0):
        raise ValueError(
            f'gap must be a number of rows, or a span of time such as "7D", not {gap!r}'
        )
    return Gap(span / pd.Timedelta(microseconds=1), is_time=True)


def _one_number(name: str, argument: object) -> float | None:
    if argument is None:
        return None
    if isinstance(argument, xr.DataArray) and not argument.ndim:
        argument = float(argument)
    return finite_number(name, argument)


def checked_model(asked: levels.TailLevels, options: AllTailOptions) -> Pareto:
    """Return the model that the options describe, but for a threshold for each fit."""
    check_flag("pool", options["pool"])
    threshold = None
    if by_fit(options["threshold"]) is None:
        threshold = _one_number("threshold", options["threshold"])
    limit = _one_number("limit", options["limit"])
    if (
        threshold is not None
        and limit is not None
        and asked.side * (limit - threshold) <= 0
    ):
        tail, where = ("upper", "above") if asked.side > 0 else ("lower", "below")
        raise ValueError(
            f"in the {tail} tail, limit must lie {where} threshold={threshold:g}, "
            f"not at {limit:g}"
        )
    top = options["top"]
    if top is not None:
        if options["threshold"] is not None:
            raise ValueError("threshold and top both say where the tail begins; pass one")
        if positive_number("top", top) >= 1:
            whole_number("top", top, MIN_EXCEEDANCES)
        top = float(top)
    min_count = checked_min_count(options["min_count"])
    selection = Selection(asked.side, threshold, limit, top, _gap(options["gap"]))
    return Pareto(selection, asked, checked_level(options["level"]), min_count=min_count)
