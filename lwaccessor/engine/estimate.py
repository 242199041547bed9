"""Fits as named arrays, each of shape (series, segments)."""

import math
from collections.abc import Mapping, Sequence
from enum import IntEnum
from itertools import combinations
from typing import Any

import numpy as np
import scipy

from lwaccessor.engine.segments import Fields
from lwaccessor.engine.sources import Mask, Source
from lwaccessor.engine.specification import Specification
from lwaccessor.engine.warps import unwarp, warp
from lwaccessor.kernels import layout
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.layout import CAPPED, OBJECTIVE, STATUS
from lwaccessor.kernels.solver.statistics import CORRELATIONS, INPUT_LOGLIK, TOTAL_LOGLIK

MOMENTS = ("mean", "std", "skew", "kurtosis")
_FACTS = {
    "status": STATUS,
    "nobs": layout.NOBS,
    "infinite": layout.INFINITE,
    "low": layout.LOW,
    "high": layout.HIGH,
}
# Only tails this heavy can span both a tight cluster and the values around it.
_SUSPECT_DELTA = 0.5
_SMALL_SAMPLE = 40
# Ties thin out the extremes. At this chance IGMM's percentiles overshoot by about half.
_LEAST_CHANCE = 1e-8


class Detail(IntEnum):
    """How much a call needs. Each level beyond the first costs more passes."""

    PARAMS = 0
    LIKELIHOOD = 1
    MOMENTS = 2


def stderr_name(name: str) -> str:
    """Return the field that holds a parameter's standard error."""
    return f"stderr_{name}"


def correlation_name(first: str, second: str) -> str:
    """Return the field that holds the correlation of two estimates, in table order."""
    return f"correlation_{first}_{second}"


def correlation_rows(slots: Mapping[str, int], start: int) -> dict[str, int]:
    """Return the row in which kernels write each correlation, counting from `start`."""
    return {
        correlation_name(first, second): start + math.comb(k, 2) + j
        for (first, j), (second, k) in combinations(slots.items(), 2)
    }


def field_names(spec: Specification, detail: Detail) -> list[str]:
    """List the fields of an estimate."""
    names = [*spec.names, *_FACTS]
    if detail >= Detail.LIKELIHOOD:
        names += [*map(stderr_name, spec.names), "loglik", "loglik_input"]
        names += [correlation_name(*pair) for pair in combinations(spec.names, 2)]
    if detail >= Detail.MOMENTS:
        names += [
            f"{of}_{moment}" for of in ("sample", "gaussianized") for moment in MOMENTS
        ]
    return names


def estimate(source: Source, spec: Specification, detail: Detail) -> Fields:
    """Fit every segment with the kernels."""
    estimates = with_stand_ins(source, spec, fit_above_nested(source, spec))
    fields = named(estimates, spec)
    if detail >= Detail.LIKELIHOOD:
        fields |= likelihood_fields(source, spec, estimates)
    if detail >= Detail.MOMENTS:
        fields |= sample_moments(source, "sample")
        fields |= moments(source, spec, estimates, "gaussianized")
    return fields


def fit_some(source: Source, spec: Specification, only: Mask, start: Any = None) -> Floats:
    """Fit some segments, and leave the others with NaN throughout."""
    found = source.fit(spec.for_kernels, only, start)
    if not only.all():
        found[:, ~only] = np.nan
    return found


def improve(
    source: Source,
    spec: Specification,
    found: Floats,
    nested: Floats,
    rival: Mask,
    doubtful: Any = False,
) -> Mask:
    """Search again from the nested fits that are likelier; return where they still are."""

    def beaten() -> Mask:
        as_good = (found[STATUS] <= CAPPED) & (found[OBJECTIVE] >= nested[OBJECTIVE] - 1e-9)
        return rival & ~as_good

    if (again := beaten() | (rival & doubtful)).any():
        # The search only climbs, so from the nested fit it cannot end below it.
        other = fit_some(source, spec, again, nested)
        gains = (other[STATUS] <= CAPPED) & (other[OBJECTIVE] > found[OBJECTIVE] + 1e-9)
        better = beaten() | gains
        # The extremes stay, which a search from a given start does not report.
        found[: STATUS + 1, better] = other[: STATUS + 1, better]
        found[OBJECTIVE, better] = other[OBJECTIVE, better]
    return beaten()


def fit_above_nested(source: Source, spec: Specification, every: bool = False) -> Floats:
    """Fit, and make sure of doing as well as with one delta for two, or with none.

    Only small samples have the several maxima that call for this, unless `every` is set.
    """
    found = source.fit(spec.for_kernels)
    if not (simpler := spec.nested):
        return found
    checked = (found[STATUS] <= CAPPED) & (every | (found[layout.NOBS] < _SMALL_SAMPLE))
    for other in simpler if np.count_nonzero(checked) else ():
        nested = fit_some(source, other, checked)
        rival = nested[STATUS] <= CAPPED
        improve(source, spec, found, nested, rival)
    return found


def named(estimates: Floats, spec: Specification) -> Fields:
    """Return the rows of an array of estimates as fields."""
    return {name: estimates[row] for name, row in (spec.slots | _FACTS).items()}


def likelihood_fields(source: Source, spec: Specification, estimates: Floats) -> Fields:
    """Return the log-likelihood, the standard errors and their correlations."""
    statistics = source.evaluate(spec.by("mle").for_kernels, estimates)
    if spec.method == "igmm":
        statistics[: layout.SLOTS] = statistics[CORRELATIONS:] = np.nan
    fields = {stderr_name(name): statistics[slot] for name, slot in spec.slots.items()}
    for name, row in correlation_rows(spec.slots, CORRELATIONS).items():
        fields[name] = statistics[row]
    fields["loglik"], fields["loglik_input"] = (
        statistics[TOTAL_LOGLIK],
        statistics[INPUT_LOGLIK],
    )
    return fields


def _mark_clusters(source: Source, estimates: Floats, among: Any) -> None:
    """Give the status TIES to fits whose sigma describes only nearly equal values."""
    heavy = estimates[layout.LEFT : layout.RIGHT + 1] > _SUSPECT_DELTA
    if np.count_nonzero(heavy) and (suspect := heavy.any(axis=0) & among).any():
        estimates[STATUS, source.has_cluster(estimates, suspect)] = layout.TIES


def with_stand_ins(source: Source, spec: Specification, estimates: Floats) -> Floats:
    """Where sigma has collapsed, put in IGMM's fit, or else the plain moments."""
    status = estimates[STATUS]
    if spec.may_collapse:
        _mark_clusters(source, estimates, True)
    unsolved = status == layout.TIES
    if not np.count_nonzero(unsolved):
        return estimates
    last, width = spec.without_tails(), len(spec.for_kernels.fixed)
    has_igmm = spec.method == "mle" and not spec.has_power
    for stand_in in [spec.by("igmm"), last] if has_igmm else [last]:
        if unsolved.any():
            found = source.fit(stand_in.for_kernels, unsolved)
            _mark_clusters(source, found, unsolved & spec.may_collapse)
            solved = unsolved & (found[STATUS] == layout.OK)
            if stand_in is not last and spec.kind != "s":
                solved[solved] = _describes_tails(found[:, solved])
            estimates[:width, solved] = found[:width, solved]
            unsolved &= ~solved
    estimates[:width, unsolved] = np.nan
    status[unsolved] = layout.FAILED
    return estimates


def _describes_tails(estimates: Floats) -> np.ndarray:
    """Tell which fits could have produced their data's extremes, and do not overshoot."""
    mu, sigma, left, right = estimates[: layout.EXTRA]
    shape = {"delta_left": left, "delta_right": right}
    with np.errstate(all="ignore"):
        z = (estimates[[layout.LOW, layout.HIGH]] - mu) / sigma
        # A side with no tail cannot be too heavy.
        scores = np.where(np.array([left, right]) > 0, np.abs(unwarp(z, shape)[0]), np.inf)
        chance = scipy.special.ndtr(scores.min(axis=0)) ** estimates[layout.NOBS]
        percentiles = warp(scipy.special.ndtri([[0.01], [0.99]]), shape)
    return (chance >= _LEAST_CHANCE) & (
        np.abs(percentiles).max(axis=0) <= 2 * np.abs(z).max(axis=0)
    )


def sample_moments(source: Source, prefix: str) -> Fields:
    """Return the four moments of the data itself."""
    plain = Specification().without_tails()
    return moments(source, plain, source.fit(plain.for_kernels), prefix)


def moments(source: Source, spec: Specification, estimates: Floats, prefix: str) -> Fields:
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


def standard_moments(raw: Sequence[Any]) -> tuple[Any, Any, Any, Any]:
    """Turn the first four raw moments into mean, variance, skewness and kurtosis."""
    m1, m2, m3, m4 = map(np.asarray, raw)
    with np.errstate(all="ignore"):
        variance = np.where(np.isinf(m2), np.inf, m2 - m1**2)
        third = m3 - 3 * m1 * m2 + 2 * m1**3
        fourth = np.where(
            np.isinf(m4), np.inf, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        )
        return m1, variance, third / variance**1.5, fourth / variance**2
