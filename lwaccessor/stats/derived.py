"""What follows from fitted parameters: tail index, moments, quantiles and shortfall.

Gaussian input has closed forms. Any other base, or an alpha, takes a distribution
object and some quadrature for each fit.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lwaccessor.engine.estimate import MOMENTS
from lwaccessor.engine.segments import Fields
from lwaccessor.engine.specification import Specification
from lwaccessor.engine.transforms import unwarp
from lwaccessor.stats import gaussian
from lwaccessor.stats.distribution import LambertW, fitted_distribution
from lwaccessor.stats.standardized import GaussianInput, Standardized


def _for_each(
    spec: Specification,
    fields: Fields,
    function: Callable[..., Sequence[float]],
    count: int,
    *arrays: Any,
) -> Any:
    out = np.full((count, *fields["mu"].shape), np.nan)
    usable = np.isfinite([fields[name] for name in spec.names]).all(axis=0)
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


def tail_index_names(spec: Specification) -> list[str]:
    """List the tail indices that a summary shows."""
    sides = ["tail_index_left", "tail_index_right"] if spec.kind == "hh" else []
    return ["tail_index", *sides, "max_moment"]


def tail_indices(spec: Specification, fields: Fields) -> Fields:
    """Return the tail indices, and the highest whole order of a finite moment."""
    if spec.is_compiled:
        left, right = gaussian.tail_indices(fields)
    else:
        left, right = _for_each(
            spec, fields, lambda distribution: distribution._integrals.tail_indices, 2
        )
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
    if spec.is_compiled:
        raw = [gaussian.raw_moment(order, fields) for order in orders]
    else:
        raw = _for_each(
            spec,
            fields,
            lambda distribution: [distribution._integrals.raw_moment(k) for k in orders],
            4,
        )
    mean, variance, skew, kurtosis = gaussian.standard_moments(raw)
    constant = fields["sigma"] == 0
    values = (
        _located(fields, mean),
        np.where(constant, 0.0, fields["sigma"] * np.sqrt(variance)),
        np.where(constant, np.nan, skew),
        np.where(constant, np.nan, kurtosis),
    )
    return dict(zip(MOMENTS, values, strict=True))


def quantile(spec: Specification, fields: Fields, q: float) -> Any:
    """Return the q-quantile of the fitted distribution."""
    if spec.base is None:
        return _located(fields, Standardized(GaussianInput(), fields).quantile(q, -1))
    found = _for_each(spec, fields, lambda distribution: [distribution.ppf(q)], 1)[0]
    return np.where(fields["sigma"] == 0, fields["mu"], found)


def expected_shortfall(spec: Specification, fields: Fields, q: float) -> Any:
    """Return the mean below the q-quantile, or for q > 0.5 above it."""
    if not spec.is_compiled:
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
    with np.errstate(all="ignore"):
        if spec.base is None:
            z = (y - fields["mu"]) / fields["sigma"]
            found = Standardized(GaussianInput(), fields).log_tail(z, side)
        else:
            tail = LambertW.logsf if side > 0 else LambertW.logcdf
            found = _for_each(spec, fields, lambda fitted, at: [tail(fitted, at)], 1, y)[0]
        return np.where(
            fields["sigma"] == 0,
            np.log((y < fields["mu"]) == (side > 0), dtype=float),
            found,
        )
