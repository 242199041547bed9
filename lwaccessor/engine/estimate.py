"""Fits as named arrays, each of shape (series, segments)."""

from enum import IntEnum

import numpy as np

from lwaccessor.engine.segments import Fields
from lwaccessor.engine.sources import Source
from lwaccessor.engine.specification import Specification
from lwaccessor.kernels import layout
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.solver.statistics import INPUT_LOGLIK, TOTAL_LOGLIK

MOMENTS = ("mean", "std", "skew", "kurtosis")


class Detail(IntEnum):
    """How much a call needs. Each level beyond the first costs more passes."""

    PARAMS = 0
    LIKELIHOOD = 1
    MOMENTS = 2


def stderr_name(name: str) -> str:
    """Return the field that holds a parameter's standard error."""
    return f"stderr_{name}"


def field_names(spec: Specification, detail: Detail) -> list[str]:
    """List the fields of an estimate."""
    names = [*spec.names, "status", "nobs", "infinite"]
    if detail >= Detail.LIKELIHOOD:
        names += [*map(stderr_name, spec.names), "loglik", "loglik_input"]
    if detail >= Detail.MOMENTS:
        names += [
            f"{of}_{moment}" for of in ("sample", "gaussianized") for moment in MOMENTS
        ]
    return names


def estimate(source: Source, spec: Specification, detail: Detail) -> Fields:
    """Fit every segment with the kernels."""
    estimates = _with_fallbacks(source, spec)
    fields: Fields = dict(zip(spec.names, estimates, strict=False))
    fields["status"], fields["nobs"] = estimates[layout.STATUS], estimates[layout.NOBS]
    fields["infinite"] = estimates[layout.INFINITE]
    if detail >= Detail.LIKELIHOOD:
        statistics = source.evaluate(spec.by("mle").for_kernels, estimates)
        if spec.method == "igmm":
            statistics[: layout.SLOTS] = np.nan
        fields |= dict(zip(map(stderr_name, spec.names), statistics, strict=False))
        fields["loglik"], fields["loglik_input"] = statistics[[TOTAL_LOGLIK, INPUT_LOGLIK]]
    if detail >= Detail.MOMENTS:
        fields |= sample_moments(source, "sample")
        fields |= _moments(source, spec, estimates, "gaussianized")
    return fields


def _with_fallbacks(source: Source, spec: Specification) -> Floats:
    """Fit, and where sigma collapses take IGMM's fit, or else the plain moments."""
    estimates = source.fit(spec.for_kernels)
    unsolved = estimates[layout.STATUS] == layout.TIES
    if not np.count_nonzero(unsolved):
        return estimates
    fallbacks = [spec.by("igmm")] if spec.method == "mle" else []
    for fallback in (*fallbacks, spec.without_tails()):
        if unsolved.any():
            found = source.fit(fallback.for_kernels, unsolved)
            solved = unsolved & (found[layout.STATUS] == layout.OK)
            estimates[:4, solved] = found[:4, solved]
            unsolved &= ~solved
    estimates[layout.STATUS, unsolved] = layout.FAILED
    return estimates


def sample_moments(source: Source, prefix: str) -> Fields:
    """Return the four moments of the data itself."""
    plain = Specification().without_tails()
    return _moments(source, plain, source.fit(plain.for_kernels), prefix)


def _moments(source: Source, spec: Specification, estimates: Floats, prefix: str) -> Fields:
    """Return the four moments of the data as Gaussianized by the estimates."""
    mu, sigma = estimates[layout.MU], estimates[layout.SIGMA]
    mean, std, skew, kurtosis = source.evaluate(spec.by("igmm").for_kernels, estimates)[:4]
    constant = sigma == 0
    with np.errstate(over="ignore"):
        mean, std = (
            np.where(constant, mu, mu + sigma * mean),
            np.where(constant, 0, sigma * std),
        )
    values = (mean, std, skew, kurtosis)
    return {f"{prefix}_{name}": value for name, value in zip(MOMENTS, values, strict=True)}
