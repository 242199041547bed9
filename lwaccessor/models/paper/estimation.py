"""Steps of a compiled fit, on arrays of estimates of shape (rows, series, segments)."""

from collections.abc import Callable, Mapping
from functools import cache
from itertools import combinations

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Mask, Numbers, Params
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.sources import in_memory
from lwaccessor.kernels import layout
from lwaccessor.kernels.layout import (
    CAPPED,
    CONSTANT,
    EXTRA,
    MU,
    OBJECTIVE,
    SKEWNESS,
    STATUS,
    TIES,
)
from lwaccessor.kernels.solver.statistics import CORRELATIONS, INPUT_LOGLIK, TOTAL_LOGLIK
from lwaccessor.models.fields import (
    Detail,
    correlation_name,
    correlation_rows,
    nan_where_unfitted,
    stderr_name,
)
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.models.paper.moments import moments_in_kernel, sample_moments
from lwaccessor.models.paper.skewness import has_few_values

# Only tails this heavy can span both a tight cluster and the values around it.
_SUSPECT_DELTA = 0.5
_SMALL_SAMPLE = 40

_SAME_OBJECTIVE = 1e-9


def estimate(
    source: Source,
    model: LambertModel,
    detail: Detail,
    repair: Callable[[Floats], None] | None = None,
) -> Fields:
    """Fit a model whose parameters are just those of its kernels.

    `repair` may mend searches that collapsed, before the fallbacks take their place.
    """
    statistics = None
    if source.segments.overlapping:
        with_statistics = detail >= Detail.LIKELIHOOD and model.method == "mle"
        windows = in_memory(source, "rolling")
        estimates, found = windows.fit_windows(model.estimator, with_statistics)
        if with_statistics:
            statistics = found
            searched = estimates[: STATUS + 1].copy()
    else:
        estimates = source.fit(model.estimator)
    raise_to_nested(source, model, estimates)
    if repair is not None:
        repair(estimates)
    estimates = with_fallbacks(source, model, estimates)
    fields = named(estimates, model)
    if model.skew_remedy:
        skew = _skewness_of_scores(source, model, estimates)
        skew[has_few_values(source, fields, skew)] = np.nan
        fields["score_skew"] = skew
    if statistics is not None:
        is_known = (estimates[: STATUS + 1] == searched).all(axis=0)
        is_known &= ~np.isnan(statistics[TOTAL_LOGLIK])
        rest = ~is_known & ~np.isnan(estimates[MU])
        statistics[:, ~is_known] = np.nan
        if rest.any():
            statistics[:, rest] = source.evaluate(model.estimator, estimates, rest)[:, rest]
        fields |= named_statistics(statistics, model.parameter_rows)
    elif detail >= Detail.LIKELIHOOD:
        fields |= likelihood_fields(source, model, estimates)
    if detail >= Detail.MOMENTS:
        fields |= sample_moments(source, fields)
        by_igmm = model.by("igmm").estimator
        fields |= moments_in_kernel(source, by_igmm, estimates, "gaussianized")
    return fields


def _skewness_of_scores(source: Source, model: LambertModel, estimates: Floats) -> Floats:
    """Return what the search saw, or for a fallback take one more pass. Windows get NaN."""
    skewness = estimates[SKEWNESS]
    if source.segments.overlapping:
        return np.full(skewness.shape, np.nan)
    tied = estimates[STATUS] == TIES
    if np.count_nonzero(tied):
        _, _, skew, _ = source.evaluate(model.by("igmm").estimator, estimates, tied)[:4]
        skewness[tied] = skew[tied]
    return skewness


def fit_some(
    source: Source, model: LambertModel, only: Mask, start: Floats | None = None
) -> Floats:
    """Fit some segments, and leave the others with NaN throughout."""
    found = source.fit(model.estimator, only, start)
    if not only.all():
        found[:, ~only] = np.nan
    return found


def is_converged(estimates: Floats) -> Mask:
    """Tell which searches ended on a maximum, within the bounds or on them."""
    return estimates[STATUS] <= CAPPED


def copy_fits(origin: Floats, target: Floats, chosen: Mask) -> None:
    """Copy some fits, but leave the target its own counts and extremes."""
    target[: STATUS + 1, chosen] = origin[: STATUS + 1, chosen]
    target[OBJECTIVE, chosen] = origin[OBJECTIVE, chosen]
    target[SKEWNESS, chosen] = origin[SKEWNESS, chosen]


def improve(
    source: Source,
    model: LambertModel,
    estimates: Floats,
    nested: Floats,
    compared: Mask,
    doubtful: Mask | bool = False,
) -> Mask:
    """Search again from the nested fits that are likelier; return where they still are."""

    def nested_is_likelier() -> Mask:
        as_likely = estimates[OBJECTIVE] >= nested[OBJECTIVE] - _SAME_OBJECTIVE
        return compared & ~(is_converged(estimates) & as_likely)

    beaten = nested_is_likelier()
    again = beaten | (compared & doubtful)
    if not again.any():
        return beaten
    # The search only climbs, so from the nested fit it cannot end below it.
    second = fit_some(source, model, again, nested)
    gains = second[OBJECTIVE] > estimates[OBJECTIVE] + _SAME_OBJECTIVE
    copy_fits(second, estimates, beaten | (is_converged(second) & gains))
    return nested_is_likelier()


def raise_to_nested(
    source: Source, model: LambertModel, estimates: Floats, every: bool = False
) -> None:
    """Make sure of doing as well as with one delta for two, or with none.

    Only small samples have the several maxima that call for this, unless `every` is set.
    """
    if not model.nested:
        return
    checked = is_converged(estimates) & (every | (estimates[layout.NOBS] < _SMALL_SAMPLE))
    if np.count_nonzero(checked):
        for simpler in model.nested:
            nested = fit_some(source, simpler, checked)
            improve(source, model, estimates, nested, is_converged(nested))


def named(estimates: Floats, model: LambertModel) -> Fields:
    """Return the rows of an array of estimates as fields."""
    return {name: estimates[row] for name, row in model.rows}


def likelihood_fields(source: Source, model: LambertModel, estimates: Floats) -> Fields:
    """Return the log-likelihood, the standard errors and their correlations."""
    statistics = source.evaluate(model.by("mle").estimator, estimates)
    if model.method == "igmm":
        statistics[: layout.MAX_PARAMETERS] = statistics[CORRELATIONS:] = np.nan
    return named_statistics(statistics, model.parameter_rows)


def named_statistics(statistics: Floats, parameter_rows: Mapping[str, int]) -> Fields:
    """Return the rows of an array of statistics as fields."""
    rows = _statistic_rows(tuple(parameter_rows.items()))
    return {name: statistics[row] for name, row in rows.items()}


@cache
def _statistic_rows(parameter_rows: tuple[tuple[str, int], ...]) -> dict[str, int]:
    rows = {stderr_name(name): row for name, row in parameter_rows}
    rows |= correlation_rows(dict(parameter_rows), CORRELATIONS)
    return rows | {"loglik": TOTAL_LOGLIK, "loglik_input": INPUT_LOGLIK}


def mark_clusters(source: Source, estimates: Floats, among: Mask | bool) -> None:
    """Give the status TIES to fits whose sigma describes only nearly equal values."""
    deltas = estimates[layout.LEFT : layout.RIGHT + 1]
    if deltas.size == 2 and max(deltas.item(0), deltas.item(1)) <= _SUSPECT_DELTA:
        return  # one plain series is the commonest call, and NumPy's overhead shows
    suspect = np.logical_and((deltas > _SUSPECT_DELTA).any(axis=0), among)
    if suspect.any():
        estimates[STATUS, source.has_cluster(estimates, suspect)] = TIES


def with_fallbacks(source: Source, model: LambertModel, estimates: Floats) -> Floats:
    """Where sigma has collapsed, put in IGMM's fit, or else the plain moments."""
    if model.may_collapse:
        mark_clusters(source, estimates, True)
    unsolved = estimates[STATUS] == TIES
    if not np.count_nonzero(unsolved):
        return estimates
    parameters = slice(len(model.estimator.fixed))
    fallbacks = model.fallbacks
    for fallback in fallbacks:
        if not unsolved.any():
            break
        simpler = source.fit(fallback.estimator, unsolved)
        mark_clusters(source, simpler, unsolved & model.may_collapse)
        solved = unsolved & (simpler[STATUS] == layout.OK)
        if fallback is not fallbacks[-1]:
            solved[solved] = model.describes_tails(simpler[:, solved])
        estimates[parameters, solved] = simpler[parameters, solved]
        unsolved &= ~solved
    estimates[parameters, unsolved] = np.nan
    estimates[STATUS, unsolved] = layout.FAILED
    return estimates


def fit_above_plain(
    source: Source,
    model: LambertModel,
    plain: LambertModel,
    estimates: Floats,
    *,
    neutral: float,
    doubtful: Mask | bool = False,
) -> Floats:
    """Leave no estimate less likely than that of the plain model within.

    The model has one parameter more, and is the plain one where that is `neutral`.
    """
    plain_fits = source.fit(plain.estimator)
    plain_fits[EXTRA] = nan_where_unfitted(neutral, plain_fits[MU])
    extra_is_free = np.isnan(model.estimator.fixed[EXTRA])
    compared = is_converged(plain_fits) & extra_is_free
    plain_is_likelier = improve(source, model, estimates, plain_fits, compared, doubtful)

    # A cluster of nearly equal values that the plain fit rests on draws this one too.
    collapsed_in_search = plain_fits[STATUS] == TIES
    plain_fits = with_fallbacks(source, plain, plain_fits)
    on_a_cluster = (plain_fits[STATUS] == TIES) & ~collapsed_in_search
    tied = estimates[STATUS] == TIES
    if model.may_collapse:
        tied |= is_converged(estimates) & on_a_cluster

    takes_plain = plain_is_likelier | tied | (estimates[STATUS] == CONSTANT)
    plain_fits[EXTRA] = nan_where_unfitted(neutral, plain_fits[MU])
    estimates[:, takes_plain] = plain_fits[:, takes_plain]
    estimates[STATUS, tied & ~np.isnan(plain_fits[MU])] = TIES
    return estimates


def restated(found: Fields, names: list[str], slopes: Mapping[str, Params]) -> Fields:
    """Return errors and correlations for new parameters, given their slopes in the old.

    A parameter that `slopes` leaves out stays as it is. One with no error still has none.
    """
    errors = {name: np.nan_to_num(found[stderr_name(name)]) for name in names}
    correlations: dict[tuple[str, str], Numbers] = {(name, name): 1.0 for name in names}
    for pair in combinations(names, 2):
        correlation = np.nan_to_num(found[correlation_name(*pair)])
        correlations[pair] = correlations[pair[::-1]] = correlation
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

        def covariance(a: str, b: str) -> Numbers:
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


def by_moments(model: LambertModel) -> tuple[LambertModel, ...]:
    """Return the fallbacks of a model that IGMM can fit."""
    igmm = model.by("igmm")
    if igmm is model:
        return (igmm.without_tails(),)
    return (igmm, igmm.without_tails())
