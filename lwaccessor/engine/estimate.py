"""Fits as named arrays, each of shape (lanes, segments)."""

from enum import IntEnum

import numpy as np

from lwaccessor.engine.model import Model
from lwaccessor.engine.segments import Fields
from lwaccessor.engine.sources import Source
from lwaccessor.kernels import models
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.readings import INPUT_LOGLIK, TOTAL_LOGLIK

MOMENTS = ("mean", "std", "skew", "kurtosis")


class Detail(IntEnum):
    """How much a call needs. Each level beyond the first costs more passes."""

    PARAMS = 0
    LIKELIHOOD = 1
    MOMENTS = 2


def stderr_name(name: str) -> str:
    """Return the field that holds a parameter's standard error."""
    return f"stderr_{name}"


def field_names(model: Model, detail: Detail) -> list[str]:
    """List the fields of an estimate."""
    names = [*model.names, "status", "nobs", "infinite"]
    if detail >= Detail.LIKELIHOOD:
        names += [*map(stderr_name, model.names), "loglik", "loglik_input"]
    if detail >= Detail.MOMENTS:
        names += [
            f"{of}_{moment}" for of in ("sample", "gaussianized") for moment in MOMENTS
        ]
    return names


def estimate(source: Source, model: Model, detail: Detail) -> Fields:
    """Fit every segment with the kernels."""
    estimates = _with_fallbacks(source, model)
    fields: Fields = dict(zip(model.names, estimates, strict=False))
    fields["status"], fields["nobs"] = estimates[models.STATUS], estimates[models.NOBS]
    fields["infinite"] = estimates[models.INFINITE]
    if detail >= Detail.LIKELIHOOD:
        reading = source.read(model.by("mle").for_kernels, estimates)
        if model.method == "igmm":
            reading[:4] = np.nan
        fields |= dict(zip(map(stderr_name, model.names), reading, strict=False))
        fields["loglik"], fields["loglik_input"] = reading[[TOTAL_LOGLIK, INPUT_LOGLIK]]
    if detail >= Detail.MOMENTS:
        fields |= sample_moments(source, "sample")
        fields |= _moments(source, model, estimates, "gaussianized")
    return fields


def _with_fallbacks(source: Source, model: Model) -> Floats:
    """Fit, and where sigma collapses take IGMM's fit, or else the plain moments."""
    estimates = source.fit(model.for_kernels)
    unsolved = estimates[models.STATUS] == models.TIES
    if not np.count_nonzero(unsolved):
        return estimates
    fallbacks = [model.by("igmm")] if model.method == "mle" else []
    for fallback in (*fallbacks, model.without_tails()):
        if unsolved.any():
            found = source.fit(fallback.for_kernels, unsolved)
            solved = unsolved & (found[models.STATUS] == models.OK)
            estimates[:4, solved] = found[:4, solved]
            unsolved &= ~solved
    estimates[models.STATUS, unsolved] = models.FAILED
    return estimates


def sample_moments(source: Source, prefix: str) -> Fields:
    """Return the four moments of the data itself."""
    plain = Model().without_tails()
    return _moments(source, plain, source.fit(plain.for_kernels), prefix)


def _moments(source: Source, model: Model, estimates: Floats, prefix: str) -> Fields:
    """Return the four moments of the data as Gaussianized by the estimates."""
    mu, sigma = estimates[models.MU], estimates[models.SIGMA]
    mean, std, skew, kurtosis = source.read(model.by("igmm").for_kernels, estimates)[:4]
    constant = sigma == 0
    with np.errstate(over="ignore"):
        mean, std = (
            np.where(constant, mu, mu + sigma * mean),
            np.where(constant, 0, sigma * std),
        )
    values = (mean, std, skew, kurtosis)
    return {f"{prefix}_{name}": value for name, value in zip(MOMENTS, values, strict=True)}
