"""Fits with `power`: which model each segment gets, and the point mass at zero.

A segment with negative values, or too little variation, is fitted as without `power`.
The others' positive values are fitted in logarithms, by the kernels of `models.power`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from lwaccessor.engine.estimate import (
    MOMENTS,
    Detail,
    correlation_name,
    field_names,
    fit_some,
    improve,
    likelihood_fields,
    named,
    sample_moments,
    stderr_name,
    with_stand_ins,
)
from lwaccessor.engine.extensions import gaussianized_moments, restated
from lwaccessor.engine.segments import Fields
from lwaccessor.engine.sources import Mask, Source
from lwaccessor.engine.specification import Specification
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.layout import (
    CAPPED,
    CONSTANT,
    EXTRA,
    HIGH,
    LEFT,
    LOW,
    MU,
    NOBS,
    OK,
    SIGMA,
    STATUS,
    TIES,
    TOO_FEW,
)

# Under this count times squared log range, no power gains even 0.1 in log-likelihood.
_LEAST_VARIATION = 0.1
_LOW_POWER, _HEAVY_DELTA = 0.25, 0.2


def _positive(values: Any) -> Floats:
    return np.where(values > 0, values, np.nan)


def _logarithm(values: Any) -> Floats:
    with np.errstate(all="ignore"):
        return np.log(values, dtype=np.float64)


def _in_logs(estimates: Floats) -> Floats:
    """Return estimates as the kernels of `power` hold them."""
    out = estimates.copy()
    with np.errstate(all="ignore"):
        out[MU], out[SIGMA] = np.log(estimates[MU]), estimates[SIGMA] / estimates[MU]
    return out


def _from_logs(estimates: Floats) -> Floats:
    with np.errstate(all="ignore"):
        estimates[MU] = np.exp(estimates[MU])
        estimates[SIGMA] *= estimates[MU]
    return estimates


@dataclass(frozen=True)
class _Choice:
    """The estimates, and the data and the model that each segment's came from."""

    estimates: Floats
    zero_share: Floats
    # Fitted without a Box-Cox step: all its values, or its positive ones. Or with one.
    whole: Mask
    positive: Mask
    logged: Mask


def _fit_logged(
    logs: Source, spec: Specification, wanted: Mask, plain: Floats
) -> tuple[Floats, Mask]:
    """Return the fits with a Box-Cox step, and where they are to be used."""
    found = fit_some(logs, spec, wanted)
    rival = wanted & (plain[STATUS] <= CAPPED) & (plain[MU] > 0) & (spec.power is None)
    # A heavy left tail in logs can stand in for a higher power, at a lower maximum.
    doubtful = (found[EXTRA] < _LOW_POWER) & (found[LEFT] > _HEAVY_DELTA)
    used = wanted & ~improve(logs, spec, found, _in_logs(plain), rival, doubtful)
    found[:, ~used] = np.nan
    return _from_logs(with_stand_ins(logs, spec, found)), used


def _choose(source: Source, spec: Specification) -> _Choice:
    estimates, plain = source.survey(), spec.plain()
    low, high = estimates[LOW], estimates[HIGH]
    fitted = estimates[STATUS] == OK
    if spec.power is not None and np.any(low < 0):
        raise ValueError(
            f"power={spec.power:g} needs values from 0 up, and the data holds "
            f'{np.nanmin(low):g}; power=None or kind="auto" takes any column'
        )
    whole = fitted & ((low < 0) | (low == high))
    positive, logged = fitted & ~whole, np.zeros_like(whole)
    zero_share = np.where(fitted, 0.0, np.nan)
    if whole.any():
        found = with_stand_ins(source, plain, fit_some(source, plain, whole))
        estimates[:, whole] = found[:, whole]
    if positive.any():
        data = source.mapped(_positive) if np.any(positive & (low == 0)) else source
        found = fit_some(data, plain, positive)
        found[EXTRA] = 1.0
        with np.errstate(all="ignore"):
            zero_share[positive] = (1 - found[NOBS] / estimates[NOBS])[positive]
            variation = found[NOBS] * np.log(found[HIGH] / found[LOW]) ** 2
        # Too few positive values, or only equal ones, leave just their range to go by.
        sparse = positive & np.isin(found[STATUS], (CONSTANT, TOO_FEW))
        wanted = (
            positive & ~sparse & ((variation > _LEAST_VARIATION) | (spec.power is not None))
        )
        if wanted.any():
            with_step, logged = _fit_logged(source.mapped(_logarithm), spec, wanted, found)
            found[:, logged] = np.nan
            estimates[: STATUS + 1, logged] = with_step[: STATUS + 1, logged]
        half = (found[HIGH, sparse] - found[LOW, sparse]) / 2
        found = with_stand_ins(data, plain, found)
        found[: STATUS + 1, sparse] = np.broadcast_arrays(
            found[LOW, sparse] + half, half, 0, 0, 1, TIES
        )
        positive &= ~logged
        estimates[: STATUS + 1, positive] = found[: STATUS + 1, positive]
        if "zero_share" in spec.fixed:
            zero_share[positive | logged] = spec.fixed["zero_share"]
    unusable = np.isnan(estimates[MU])
    estimates[EXTRA, ~logged] = 1.0
    estimates[EXTRA, unusable] = zero_share[unusable] = np.nan
    return _Choice(estimates, zero_share, whole, positive, logged)


def estimate(source: Source, spec: Specification, detail: Detail) -> Fields:
    """Fit every segment."""
    choice = _choose(source, spec)
    fields = named(choice.estimates, spec) | {"zero_share": choice.zero_share}
    if not spec.auto:
        fields["negative"] = 1.0 * (choice.whole & (fields["low"] < 0))
    if detail >= Detail.LIKELIHOOD:
        fields |= _likelihood(source, spec, choice)
    if detail >= Detail.MOMENTS:
        fields |= sample_moments(source, "sample")
        fields |= gaussianized_moments(source, {n: fields[n] for n in spec.names}, fields)
        # With no spread among the positive values, gaussianize leaves the data as it is.
        flat = fields["sigma"] == 0
        for name in MOMENTS:
            fields[f"gaussianized_{name}"][flat] = fields[f"sample_{name}"][flat]
    return fields


def _likelihood(source: Source, spec: Specification, choice: _Choice) -> Fields:
    names = set(field_names(spec, Detail.LIKELIHOOD)) - set(
        field_names(spec, Detail.PARAMS)
    )
    fields = {name: np.full(choice.whole.shape, np.nan) for name in sorted(names)}
    nobs, share = choice.estimates[NOBS], choice.zero_share
    positives = source.mapped(_positive)
    count = np.where(choice.whole, nobs, positives.survey()[NOBS])
    for rows, data, model in (
        (choice.whole, source, spec.plain()),
        (choice.positive, positives, spec.plain()),
        (choice.logged, source.mapped(_logarithm), spec),
    ):
        if rows.any():
            at = np.where(rows, choice.estimates, np.nan)
            at[NOBS] = count
            found = likelihood_fields(data, model, _in_logs(at) if model is spec else at)
            found |= _out_of_logs(found, spec, at) if model is spec else {}
            for name, values in found.items():
                fields[name][rows] = values[rows]
    with np.errstate(all="ignore"):
        mass = scipy.special.xlogy(nobs - count, share) + count * np.log1p(-share)
        fields["loglik"] += mass
        fields["loglik_input"] += mass
        known = (
            (share > 0)
            & (choice.estimates[STATUS] <= CAPPED)
            & ("zero_share" not in spec.fixed)
        )
        fields[stderr_name("zero_share")][known] = np.sqrt(share * (1 - share) / nobs)[
            known
        ]
    for name in spec.slots:
        fields[correlation_name(name, "zero_share")][known] = 0.0
    return fields


def _out_of_logs(found: Fields, spec: Specification, estimates: Floats) -> Fields:
    """Restate statistics in m and s for mu = exp(m) and sigma = s mu."""
    mu, sigma = estimates[MU], estimates[SIGMA]
    slopes = {"mu": {"mu": mu}, "sigma": {"mu": sigma, "sigma": mu}}
    return restated(found, list(spec.slots), slopes) | {
        "loglik_input": found["loglik_input"] - estimates[NOBS] * np.log(mu)
    }
