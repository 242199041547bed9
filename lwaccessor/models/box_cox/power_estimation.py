"""Fits with `power`: which model each segment gets, and the point mass at zero.

A segment with negative values, or too little variation, is fitted as without `power`.
The others' positive values are fitted in logarithms, by the Box-Cox kernels.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats, Mask, Matrix
from lwaccessor.engine.protocols import Source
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
    RIGHT,
    SIGMA,
    STATUS,
    TIES,
    TOO_FEW,
)
from lwaccessor.kernels.solver.statistics import LOG_SQRT_2_PI
from lwaccessor.models.fields import (
    MOMENTS,
    Detail,
    correlation_name,
    likelihood_names,
    stderr_name,
)
from lwaccessor.models.paper.estimation import (
    copy_fits,
    fit_some,
    improve,
    is_converged,
    likelihood_fields,
    named,
    raise_to_nested,
    restated,
    with_fallbacks,
)
from lwaccessor.models.paper.moments import gaussianized_moments, sample_moments
from lwaccessor.models.paper.tukey import TukeyExtension

# Under this count times squared log range, no power gains even 0.1 in log-likelihood.
_LEAST_VARIATION = 0.1
_LOW_POWER = 0.25
_HEAVY_DELTA = 0.2


def _positive(values: Matrix) -> Floats:
    return np.where(values > 0, values, np.nan)


def _logarithm(values: Matrix) -> Floats:
    with np.errstate(all="ignore"):
        return np.log(values, dtype=np.float64)


def _in_logs(estimates: Floats) -> Floats:
    """Return estimates as the kernels of `power` hold them."""
    out = estimates.copy()
    with np.errstate(all="ignore"):
        out[MU] = np.log(estimates[MU])
        out[SIGMA] = estimates[SIGMA] / estimates[MU]
    return out


def _from_logs(estimates: Floats) -> Floats:
    with np.errstate(all="ignore"):
        estimates[MU] = np.exp(estimates[MU])
        estimates[SIGMA] *= estimates[MU]
    return estimates


@dataclass(frozen=True)
class _Choice:
    """The estimates, and which of three fits each segment's came from."""

    estimates: Floats
    zero_share: Floats
    # The tails alone, fitted to all the values.
    whole: Mask
    # The tails alone, fitted to the positive values.
    positive: Mask
    # The Box-Cox step and the tails, fitted to the positive values.
    logged: Mask


def _fit_plain(source: Source, model: TukeyExtension, chosen: Mask) -> Floats:
    """Fit the tails alone, as a call with no power would."""
    estimates = fit_some(source, model.tails, chosen)
    raise_to_nested(source, model.tails, estimates)
    return estimates


def _fit_logged(
    logs: Source, model: TukeyExtension, wanted: Mask, plain: Floats
) -> tuple[Floats, Mask]:
    """Return the fits with a Box-Cox step, and where they beat the plain ones."""
    estimates = fit_some(logs, model, wanted)
    power_is_free = "power" not in model.held
    compared = wanted & is_converged(plain) & (plain[MU] > 0) & power_is_free
    # A heavy left tail in logs can take the place of a higher power, at a lower maximum.
    doubtful = (estimates[EXTRA] < _LOW_POWER) & (estimates[LEFT] > _HEAVY_DELTA)
    plain_is_likelier = improve(logs, model, estimates, _in_logs(plain), compared, doubtful)
    used = wanted & ~plain_is_likelier
    estimates[:, ~used] = np.nan
    return _from_logs(with_fallbacks(logs, model, estimates)), used


def _describe_by_range(estimates: Floats, chosen: Mask, power: float) -> None:
    """Describe positive values that are too few to show a spread, by their range alone."""
    low = estimates[LOW, chosen]
    high = estimates[HIGH, chosen]
    middle = np.sqrt(low) * np.sqrt(high)
    estimates[MU, chosen] = middle
    estimates[SIGMA, chosen] = middle * np.maximum(np.log(high) - np.log(middle), 1)
    estimates[LEFT, chosen] = estimates[RIGHT, chosen] = 0.0
    estimates[EXTRA, chosen] = power


def _fit_positives(
    source: Source, model: TukeyExtension, chosen: Mask, has_zeros: bool
) -> tuple[Floats, Mask]:
    """Fit the positive values of some segments; tell which fits have a Box-Cox step."""
    positives = source.mapped(_positive) if has_zeros else source
    estimates = _fit_plain(positives, model, chosen)
    estimates[EXTRA] = 1.0
    too_few = chosen & (estimates[STATUS] == TOO_FEW)
    all_equal = chosen & (estimates[STATUS] == CONSTANT)

    wants_step = chosen & ~too_few & ~all_equal
    if "power" not in model.held:
        with np.errstate(all="ignore"):
            log_range = np.log(estimates[HIGH] / estimates[LOW])
        wants_step &= estimates[NOBS] * log_range**2 > _LEAST_VARIATION
    logged = np.zeros_like(chosen)
    with_step = estimates
    if wants_step.any():
        logs = source.mapped(_logarithm)
        with_step, logged = _fit_logged(logs, model, wants_step, estimates)
        # These need no fallback of the plain model's.
        estimates[: STATUS + 1, logged] = np.nan

    estimates = with_fallbacks(positives, model.tails, estimates)
    copy_fits(with_step, estimates, logged)
    _describe_by_range(estimates, too_few, model.held.get("power", 0.0))
    estimates[STATUS, too_few | all_equal] = TIES
    return estimates, logged | too_few


def _choose(source: Source, model: TukeyExtension) -> _Choice:
    """Fit each segment in the way that its range calls for."""
    estimates = source.scan()
    low = estimates[LOW]
    if "power" in model.held and np.any(low < 0):
        raise ValueError(
            f"power={model.held['power']:g} needs values from 0 up, and the data holds "
            f'{np.nanmin(low):g}; power=None or kind="auto" takes any column'
        )
    has_enough = estimates[STATUS] == OK
    whole = has_enough & ((low < 0) | (low == estimates[HIGH]))
    from_zero_up = has_enough & ~whole
    zero_share = np.zeros(low.shape)
    logged = np.zeros_like(whole)

    if whole.any():
        plain = with_fallbacks(source, model.tails, _fit_plain(source, model, whole))
        copy_fits(plain, estimates, whole)
    if from_zero_up.any():
        has_zeros = bool(np.any(from_zero_up & (low == 0)))
        of_positives, logged = _fit_positives(source, model, from_zero_up, has_zeros)
        copy_fits(of_positives, estimates, from_zero_up)
        observed = 1 - of_positives[NOBS, from_zero_up] / estimates[NOBS, from_zero_up]
        zero_share[from_zero_up] = model.fixed.get("zero_share", observed)

    estimates[EXTRA, ~logged] = 1.0
    unfitted = np.isnan(estimates[MU])
    estimates[EXTRA, unfitted] = np.nan
    zero_share[unfitted] = np.nan
    return _Choice(estimates, zero_share, whole, from_zero_up & ~logged, logged)


class PowerFits:
    """The fit of every segment."""

    def __init__(self, source: Source, model: TukeyExtension) -> None:
        self._source = source
        self._model = model
        self._choice = _choose(source, model)

    def fields(self, detail: Detail) -> Fields:
        """Return the fields, but for the moments."""
        choice = self._choice
        fields = named(choice.estimates, self._model) | {"zero_share": choice.zero_share}
        if detail >= Detail.LIKELIHOOD:
            fields |= self._likelihood
        return fields

    @cached_property
    def _likelihood(self) -> Fields:
        return _likelihood(self._source, self._model, self._choice)

    def loglik(self, needed: Mask) -> Floats:
        """Return the log-likelihood, with no further pass if the searches ended on it."""
        found = self._choice.estimates
        if (needed & ((found[STATUS] > CAPPED) | (self._choice.zero_share > 0))).any():
            return self._likelihood["loglik"]
        return found[NOBS] * (found[OBJECTIVE] - LOG_SQRT_2_PI)


def moment_fields(source: Source, model: TukeyExtension, fields: Fields) -> Fields:
    """Return the moments of the data, as it is and Gaussianized."""
    found = sample_moments(source, fields) | gaussianized_moments(source, model, fields)
    # With no spread among the positive values, gaussianize leaves the data as it is.
    flat = fields["sigma"] == 0
    for name in MOMENTS:
        found[f"gaussianized_{name}"][flat] = found[f"sample_{name}"][flat]
    return found


def _likelihood(source: Source, model: TukeyExtension, choice: _Choice) -> Fields:
    fields = {n: np.full(choice.whole.shape, np.nan) for n in likelihood_names(model.names)}
    nobs = choice.estimates[NOBS]
    share = choice.zero_share
    positives = source.mapped(_positive)
    count = np.where(choice.whole, nobs, positives.scan()[NOBS])
    for rows, data, fitted in (
        (choice.whole, source, model.tails),
        (choice.positive, positives, model.tails),
        (choice.logged, source.mapped(_logarithm), model),
    ):
        if rows.any():
            at = np.where(rows, choice.estimates, np.nan)
            at[NOBS] = count
            if fitted is model:
                found = likelihood_fields(data, model, _in_logs(at))
                found |= _out_of_logs(found, model, at)
            else:
                found = likelihood_fields(data, fitted, at)
            for name, values in found.items():
                fields[name][rows] = values[rows]
    with np.errstate(all="ignore"):
        mass = scipy.special.xlogy(nobs - count, share) + count * np.log1p(-share)
        fields["loglik"] += mass
        fields["loglik_input"] += mass
        known = (share > 0) & (choice.estimates[STATUS] <= CAPPED)
        known &= "zero_share" not in model.fixed
        error = np.sqrt(share * (1 - share) / nobs)
        fields[stderr_name("zero_share")][known] = error[known]
    for name in model.parameter_rows:
        fields[correlation_name(name, "zero_share")][known] = 0.0
    return fields


def _out_of_logs(found: Fields, model: TukeyExtension, estimates: Floats) -> Fields:
    """Restate statistics in m and s for mu = exp(m) and sigma = s mu."""
    mu = estimates[MU]
    sigma = estimates[SIGMA]
    slopes = {"mu": {"mu": mu}, "sigma": {"mu": sigma, "sigma": mu}}
    of_input = found["loglik_input"] - estimates[NOBS] * np.log(mu)
    return restated(found, list(model.parameter_rows), slopes) | {"loglik_input": of_input}
