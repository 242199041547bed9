"""What the models with a fifth parameter share, and the fits of alpha and of the t base.

Each contains the plain model, and is never left less likely than it.
"""

from collections.abc import Mapping
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from lwaccessor.engine.batches import batches
from lwaccessor.engine.estimate import (
    MOMENTS,
    Detail,
    correlation_name,
    fit_above_nested,
    improve,
    likelihood_fields,
    moments,
    named,
    sample_moments,
    standard_moments,
    stderr_name,
    with_stand_ins,
)
from lwaccessor.engine.segments import Fields, Matrix, Segments
from lwaccessor.engine.sources import InMemory, Partitioned, Source
from lwaccessor.engine.specification import SHAPES, Specification, student_std
from lwaccessor.engine.transforms import transform
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.layout import (
    CAPPED,
    CONSTANT,
    EXTRA,
    LEFT,
    MU,
    RIGHT,
    SIGMA,
    STATUS,
    TIES,
)


def restated(
    found: Fields, names: list[str], slopes: Mapping[str, Mapping[str, Any]]
) -> Fields:
    """Return errors and correlations for new parameters, given their slopes in the old.

    A parameter that `slopes` leaves out stays as it is. One with no error still has none.
    """
    errors = {name: np.nan_to_num(found[stderr_name(name)]) for name in names}
    correlations: dict[tuple[str, str], Any] = {(name, name): 1.0 for name in names}
    for pair in combinations(names, 2):
        correlations[pair] = correlations[pair[::-1]] = np.nan_to_num(
            found[correlation_name(*pair)]
        )
    with np.errstate(all="ignore"):
        effects = {
            name: {
                k: np.where(errors[k] > 0, v * errors[k], 0)
                for k, v in slopes.get(name, {name: 1}).items()
            }
            for name in names
        }
        # Relative to each one's own effect, so that no square overflows.
        units = {name: np.abs(effects[name][name]) for name in names}

        def covariance(a: str, b: str) -> Any:
            return sum(
                x / units[a] * (y / units[b]) * correlations[j, k]
                for j, x in effects[a].items()
                for k, y in effects[b].items()
            )

        spreads = {
            n: np.where(errors[n] > 0, np.sqrt(covariance(n, n)), np.nan) for n in names
        }
        return {stderr_name(name): units[name] * spreads[name] for name in names} | {
            correlation_name(a, b): covariance(a, b) / (spreads[a] * spreads[b])
            for a, b in combinations(names, 2)
        }


def _power_sums(params: Fields, values: Matrix) -> Floats:
    """Return the sums of the first four powers of each row's scores."""
    whole = Segments.whole(values.shape[1])
    scores, _ = transform(values.astype(float), whole, params, back=False, standardize=True)
    scores[~np.isfinite(scores)] = 0
    squares = scores * scores
    return np.array([scores, squares, squares * scores, squares * squares]).sum(axis=2)


def gaussianized_moments(source: Source, params: Fields, fields: Fields) -> Fields:
    """Return the four moments of the Gaussianized data, by transforming each segment."""
    sums = np.full((4, *fields["mu"].shape), np.nan)
    if isinstance(source, Partitioned):
        sums[:, :, 0] = np.sum(source.partitions.each(partial(_power_sums, params)), axis=0)
    elif isinstance(source, InMemory):
        for batch in batches(source, ~np.isnan(fields["mu"])):
            some = {name: values[batch.where][:, None] for name, values in params.items()}
            sums[:, *batch.where] = _power_sums(some, batch.matrix())
    with np.errstate(all="ignore"):
        mean, variance, skew, kurtosis = standard_moments(list(sums / fields["nobs"]))
        std = fields["sigma"] * np.sqrt(variance * fields["nobs"] / (fields["nobs"] - 1))
    values = fields["mu"] + fields["sigma"] * mean, std, skew, kurtosis
    return {
        f"gaussianized_{name}": value for name, value in zip(MOMENTS, values, strict=True)
    }


def _student_fields(
    source: Source, spec: Specification, estimates: Floats, detail: Detail
) -> Fields:
    """Restate fits in t's own scale and 1 / df, by its standard deviation and df."""
    eta, shown = estimates[EXTRA], estimates.copy()
    with np.errstate(all="ignore"):
        shown[EXTRA] = np.where(eta > 0, spec.fixed.get("df", 1 / eta), np.inf + eta)
        std = student_std(shown[EXTRA])
        growth = np.where(shown[EXTRA] > 2, std * std, 0)
    shown[SIGMA] *= std
    shown[[LEFT, RIGHT]] *= std * std
    fields = named(shown, spec)
    if detail >= Detail.LIKELIHOOD:
        slopes = {
            name: {name: std * std, "df": 2 * fields[name] * growth}
            for name in SHAPES[spec.kind]
        }
        slopes["sigma"] = {"sigma": std, "df": fields["sigma"] * growth}
        slopes["df"] = {"df": -(fields["df"] ** 2)}
        found = likelihood_fields(source, spec, estimates)
        fields |= found | restated(found, list(spec.slots), slopes)
    if detail >= Detail.MOMENTS:
        fields |= moments(source, spec.plain(), shown, "gaussianized")
    return fields


def estimate(source: Source, spec: Specification, detail: Detail) -> Fields:
    """Fit every segment with alpha, or with the t base."""
    # The fifth slot at which this is the plain model: 1 / df, or alpha.
    neutral = 0.0 if spec.is_student else 1.0
    plain = source.fit(spec.plain().for_kernels)
    plain[EXTRA] = neutral + 0 * plain[MU]
    # df and the deltas explain the same tail, and each can have a maximum of its own.
    found = fit_above_nested(source, spec, every=spec.is_student)
    rival = (plain[STATUS] <= CAPPED) & np.isnan(spec.for_kernels.fixed[EXTRA])
    # Near df = 2 and below, a delta at 0 may be only a local maximum.
    doubtful = spec.is_student & (found[EXTRA] > 0.4) & (found[LEFT] * found[RIGHT] == 0)
    unsolved = improve(source, spec, found, plain, rival, doubtful)
    suspect = (found[STATUS] <= CAPPED) & (plain[STATUS] != TIES)
    plain = with_stand_ins(source, spec.plain(), plain)
    # A cluster that the plain fit has collapsed on draws this one too.
    tied = (found[STATUS] == TIES) | (suspect & (plain[STATUS] == TIES) & spec.may_collapse)
    replaced = unsolved | tied | (found[STATUS] == CONSTANT)
    found[:, replaced] = plain[:, replaced]
    found[STATUS, tied & ~np.isnan(plain[MU])] = TIES
    found[EXTRA, replaced] = neutral + 0 * plain[MU, replaced]
    if spec.is_student:
        fields = _student_fields(source, spec, found, detail)
    else:
        fields = named(found, spec)
        if detail >= Detail.LIKELIHOOD:
            fields |= likelihood_fields(source, spec, found)
        if detail >= Detail.MOMENTS:
            fields |= gaussianized_moments(
                source, {n: fields[n] for n in spec.names}, fields
            )
    return fields | (sample_moments(source, "sample") if detail >= Detail.MOMENTS else {})
