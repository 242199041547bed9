"""What follows from fitted parameters: tail index, moments, quantiles and shortfall.

Gaussian input has closed forms. Any other base, or an alpha, takes a distribution
object and some quadrature for each fit.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from lwaccessor.engine import box_cox
from lwaccessor.engine.estimate import MOMENTS, standard_moments
from lwaccessor.engine.segments import Fields
from lwaccessor.engine.specification import Specification
from lwaccessor.engine.warps import unwarp
from lwaccessor.stats import gaussian, inference, power
from lwaccessor.stats.distribution import LambertW, fitted_distribution
from lwaccessor.stats.standardized import GaussianInput, Input, Standardized, StudentInput


def _for_each(
    spec: Specification,
    fields: Fields,
    function: Callable[..., Sequence[float]],
    count: int,
    *arrays: Any,
) -> Any:
    out = np.full((count, *fields["mu"].shape), np.nan)
    usable = ~np.isnan([fields[name] for name in spec.names]).any(axis=0)
    for index in map(tuple, np.argwhere(usable & (fields["sigma"] > 0))):
        params = {name: float(fields[name][index]) for name in spec.names}
        out[:, *index] = function(
            fitted_distribution(params, spec.base), *(a[index] for a in arrays)
        )
    return out


def _located(fields: Fields, z: Any) -> Any:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(
            fields["sigma"] == 0, fields["mu"], fields["mu"] + fields["sigma"] * z
        )


def _simple_input(spec: Specification, fields: Fields) -> Input | None:
    """Return the input of all the fits at once, where that needs no object for each."""
    if spec.is_student and spec.kind != "s":
        return StudentInput(fields["df"])
    return GaussianInput() if spec.base is None else None


def _unless_plain(fields: Fields, plain: Any, with_power: Any) -> Any:
    return np.where(box_cox.is_plain(fields), plain, with_power)


def tail_index_names(spec: Specification) -> list[str]:
    """List the tail indices that a summary shows."""
    sides = ["tail_index_left", "tail_index_right"] if spec.kind == "hh" else []
    return ["tail_index", *sides, "max_moment"]


def tail_indices(spec: Specification, fields: Fields) -> Fields:
    """Return the tail indices, and the highest whole order of a finite moment."""
    if spec.is_gaussian:
        left, right = gaussian.tail_indices(fields)
    else:
        left, right = _for_each(
            spec, fields, lambda distribution: distribution._integrals.tail_indices, 2
        )
    if spec.has_power:
        left = _unless_plain(fields, left, np.inf + fields["mu"])
        right = _unless_plain(fields, right, power.tail_index(fields))
    heaviest = np.minimum(left, right)
    return {
        "tail_index": heaviest,
        "tail_index_left": left,
        "tail_index_right": right,
        "max_moment": np.maximum(np.ceil(heaviest) - 1, 0),
    }


def model_moments(spec: Specification, fields: Fields) -> Fields:
    """Return the mean, standard deviation, skewness and kurtosis of the model."""
    orders = range(1, 5)
    if spec.is_gaussian:
        raw = [gaussian.raw_moment(order, fields) for order in orders]
    else:
        raw = _for_each(
            spec,
            fields,
            lambda distribution: [distribution._integrals.raw_moment(k) for k in orders],
            4,
        )
    constant, unit = fields["sigma"] == 0, fields["sigma"]
    if spec.has_power:
        raw = [
            _unless_plain(fields, raw[k - 1], power.raw_moment(k, fields)) for k in orders
        ]
        # Zeros and one other value: z is -1 or 0, in units of that value.
        two_valued = constant & (fields["zero_share"] > 0)
        raw = [
            np.where(two_valued, (-1) ** k * fields["zero_share"], raw[k - 1])
            for k in orders
        ]
        constant, unit = constant & ~two_valued, np.where(two_valued, fields["mu"], unit)
    mean, variance, skew, kurtosis = standard_moments(raw)
    values = (
        _located(fields | {"sigma": unit}, mean),
        np.where(constant, 0.0, unit * np.sqrt(variance)),
        np.where(constant, np.nan, skew),
        np.where(constant, np.nan, kurtosis),
    )
    return dict(zip(MOMENTS, values, strict=True))


def quantile(spec: Specification, fields: Fields, q: float) -> Any:
    """Return the q-quantile of the fitted distribution."""
    if spec.has_power:
        plain = quantile(spec.plain(), fields, q)
        return _unless_plain(fields, plain, power.quantile(q, -1, fields))
    if (simple := _simple_input(spec, fields)) is not None:
        return _located(fields, Standardized(simple, fields).quantile(q, -1))
    found = _for_each(spec, fields, lambda distribution: [distribution.ppf(q)], 1)[0]
    return np.where(fields["sigma"] == 0, fields["mu"], found)


def expected_shortfall(spec: Specification, fields: Fields, q: float) -> Any:
    """Return the mean below the q-quantile, or for q > 0.5 above it."""
    if spec.has_power:
        plain = expected_shortfall(spec.plain(), fields, q)
        return _unless_plain(fields, plain, power.tail_mean(q, fields))
    if not spec.is_gaussian:
        found = _for_each(
            spec, fields, lambda distribution: [distribution._integrals.tail_mean(q)], 1
        )[0]
        return _located(fields, found)
    if spec.kind != "s":
        return _located(fields, gaussian.tail_mean(q, fields))
    z = Standardized(GaussianInput(), fields).quantile(q, -1)
    near, far = (unwarp(z, fields, branch)[0] for branch in (0, -1))
    far = np.where(fields["gamma"] == 0, np.nan, far)
    with np.errstate(all="ignore"):
        return _located(fields, gaussian.skew_tail_mean(q, fields["gamma"], near, far))


def log_tail(spec: Specification, fields: Fields, y: Any, side: int) -> Any:
    """Return the log probability of at most y (side -1), or of more than y (side 1)."""
    y = np.broadcast_to(y, fields["mu"].shape)
    if spec.has_power:
        plain = log_tail(spec.plain(), fields, y, side)
        return _unless_plain(fields, plain, power.log_tail(y, side, fields))
    with np.errstate(all="ignore"):
        if (simple := _simple_input(spec, fields)) is not None:
            z = (y - fields["mu"]) / fields["sigma"]
            found = Standardized(simple, fields).log_tail(z, side)
        else:
            tail = LambertW.logsf if side > 0 else LambertW.logcdf
            found = _for_each(spec, fields, lambda fitted, at: [tail(fitted, at)], 1, y)[0]
        return np.where(
            fields["sigma"] == 0,
            np.log((y < fields["mu"]) == (side > 0), dtype=float),
            found,
        )


def cdf(spec: Specification, fields: Fields, y: float) -> Any:
    """Return the probability of at most y."""
    return np.exp(log_tail(spec, fields, y, -1))


def quantile_bound(spec: Specification, fields: Fields, q: float, share: float) -> Any:
    """Return the end of a quantile's confidence interval that has this share below it."""
    found = quantile(spec, fields, q)
    error = inference.error_of(lambda moved: quantile(spec, moved, q), fields, spec.names)
    with np.errstate(all="ignore"):
        # Far out, a quantile's error is proportional to it, and so is taken on a log scale.
        z = (found - fields["mu"]) / fields["sigma"]
        step = scipy.special.ndtri(share) * error / fields["sigma"] / np.hypot(1, z)
        bound = _located(fields, np.sinh(np.arcsinh(z) + step)) + 0 * error
    return _unless_plain(fields, bound, np.maximum(bound, 0)) if spec.has_power else bound
