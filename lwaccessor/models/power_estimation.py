"""Fits with `power`: which model each segment gets, and the point mass at zero.

A segment with negative values, or too little variation, is fitted as without `power`.
The others' positive values are fitted in logarithms, by the Box-Cox kernels.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Mask, Matrix
from lwaccessor.engine.sources import Source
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
    OBJECTIVE,
    OK,
    SIGMA,
    STATUS,
    TIES,
    TOO_FEW,
)
from lwaccessor.kernels.solver.statistics import LOG_SQRT_2_PI
from lwaccessor.models.estimation import (
    fit_some,
    improve,
    likelihood_fields,
    named,
    restated,
    with_stand_ins,
)
from lwaccessor.models.fields import (
    MOMENTS,
    Detail,
    correlation_name,
    likelihood_names,
    stderr_name,
)
from lwaccessor.models.moments import gaussianized_moments, sample_moments
from lwaccessor.models.tails import AroundTails

# Under this count times squared log range, no power gains even 0.1 in log-likelihood.
_LEAST_VARIATION = 0.1
_LOW_POWER, _HEAVY_DELTA = 0.25, 0.2


def _positive(values: Matrix) -> Floats:
    return np.where(values > 0, values, np.nan)


def _logarithm(values: Matrix) -> Floats:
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
    logs: Source, model: AroundTails, wanted: Mask, plain: Floats
) -> tuple[Floats, Mask]:
    """Return the fits with a Box-Cox step, and where they are to be used."""
    found = fit_some(logs, model, wanted)
    rival = (
        wanted & (plain[STATUS] <= CAPPED) & (plain[MU] > 0) & ("power" not in model.held)
    )
    # A heavy left tail in logs can stand in for a higher power, at a lower maximum.
    doubtful = (found[EXTRA] < _LOW_POWER) & (found[LEFT] > _HEAVY_DELTA)
    used = wanted & ~improve(logs, model, found, _in_logs(plain), rival, doubtful)
    found[:, ~used] = np.nan
    return _from_logs(with_stand_ins(logs, model, found)), used


def _copy_fits(found: Floats, estimates: Floats, chosen: Mask) -> None:
    """Copy all but the counts and the extremes, which stay those of all the values."""
    estimates[: STATUS + 1, chosen] = found[: STATUS + 1, chosen]
    estimates[OBJECTIVE, chosen] = found[OBJECTIVE, chosen]


def _choose(source: Source, model: AroundTails) -> _Choice:
    estimates, plain = source.survey(), model.tails
    low, high = estimates[LOW], estimates[HIGH]
    fitted = estimates[STATUS] == OK
    if "power" in model.held and np.any(low < 0):
        raise ValueError(
            f"power={model.held['power']:g} needs values from 0 up, and the data holds "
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
            positive & ~sparse & ((variation > _LEAST_VARIATION) | ("power" in model.held))
        )
        if wanted.any():
            with_step, logged = _fit_logged(source.mapped(_logarithm), model, wanted, found)
            found[:, logged] = np.nan
            _copy_fits(with_step, estimates, logged)
        half = (found[HIGH, sparse] - found[LOW, sparse]) / 2
        found = with_stand_ins(data, plain, found)
        found[: STATUS + 1, sparse] = np.broadcast_arrays(
            found[LOW, sparse] + half, half, 0, 0, 1, 0, TIES
        )
        positive &= ~logged
        _copy_fits(found, estimates, positive)
        if "zero_share" in model.fixed:
            zero_share[positive | logged] = model.fixed["zero_share"]
    unusable = np.isnan(estimates[MU])
    estimates[EXTRA, ~logged] = 1.0
    estimates[EXTRA, unusable] = zero_share[unusable] = np.nan
    return _Choice(estimates, zero_share, whole, positive, logged)


class PowerFits:
    """The fit of every segment."""

    def __init__(self, source: Source, model: AroundTails) -> None:
        self._source, self._model, self._choice = source, model, _choose(source, model)

    def fields(self, detail: Detail) -> Fields:
        """Return the fields, but for the moments."""
        choice = self._choice
        fields = named(choice.estimates, self._model) | {"zero_share": choice.zero_share}
        fields["negative"] = (choice.whole & (fields["low"] < 0)).astype(float)
        return fields | (self._likelihood if detail >= Detail.LIKELIHOOD else {})

    @cached_property
    def _likelihood(self) -> Fields:
        return _likelihood(self._source, self._model, self._choice)

    def loglik(self, needed: Mask) -> Floats:
        """Return the log-likelihood, with no further pass if the searches ended on it."""
        found = self._choice.estimates
        if (needed & ((found[STATUS] > CAPPED) | (self._choice.zero_share > 0))).any():
            return self._likelihood["loglik"]
        return found[NOBS] * (found[OBJECTIVE] - LOG_SQRT_2_PI)


def moment_fields(source: Source, model: AroundTails, fields: Fields) -> Fields:
    """Return the moments of the data, as it is and Gaussianized."""
    found = sample_moments(source, fields) | gaussianized_moments(source, model, fields)
    # With no spread among the positive values, gaussianize leaves the data as it is.
    flat = fields["sigma"] == 0
    for name in MOMENTS:
        found[f"gaussianized_{name}"][flat] = found[f"sample_{name}"][flat]
    return found


def _likelihood(source: Source, model: AroundTails, choice: _Choice) -> Fields:
    fields = {n: np.full(choice.whole.shape, np.nan) for n in likelihood_names(model.names)}
    nobs, share = choice.estimates[NOBS], choice.zero_share
    positives = source.mapped(_positive)
    count = np.where(choice.whole, nobs, positives.survey()[NOBS])
    for rows, data, fitted in (
        (choice.whole, source, model.tails),
        (choice.positive, positives, model.tails),
        (choice.logged, source.mapped(_logarithm), model),
    ):
        if rows.any():
            at = np.where(rows, choice.estimates, np.nan)
            at[NOBS] = count
            found = likelihood_fields(data, fitted, _in_logs(at) if fitted is model else at)
            found |= _out_of_logs(found, model, at) if fitted is model else {}
            for name, values in found.items():
                fields[name][rows] = values[rows]
    with np.errstate(all="ignore"):
        mass = scipy.special.xlogy(nobs - count, share) + count * np.log1p(-share)
        fields["loglik"] += mass
        fields["loglik_input"] += mass
        known = (
            (share > 0)
            & (choice.estimates[STATUS] <= CAPPED)
            & ("zero_share" not in model.fixed)
        )
        fields[stderr_name("zero_share")][known] = np.sqrt(share * (1 - share) / nobs)[
            known
        ]
    for name in model.slots:
        fields[correlation_name(name, "zero_share")][known] = 0.0
    return fields


def _out_of_logs(found: Fields, model: AroundTails, estimates: Floats) -> Fields:
    """Restate statistics in m and s for mu = exp(m) and sigma = s mu."""
    mu, sigma = estimates[MU], estimates[SIGMA]
    slopes = {"mu": {"mu": mu}, "sigma": {"mu": sigma, "sigma": mu}}
    return restated(found, list(model.slots), slopes) | {
        "loglik_input": found["loglik_input"] - estimates[NOBS] * np.log(mu)
    }
