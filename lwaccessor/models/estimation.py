"""Steps of a compiled fit, on arrays of estimates of shape (rows, series, segments)."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from lwaccessor.engine.arrays import Fields, Mask, Numbers, Params
from lwaccessor.engine.sources import Source
from lwaccessor.kernels import layout
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.layout import CAPPED, CONSTANT, EXTRA, MU, OBJECTIVE, STATUS, TIES
from lwaccessor.kernels.solver.statistics import CORRELATIONS, INPUT_LOGLIK, TOTAL_LOGLIK
from lwaccessor.models.fields import (
    Detail,
    correlation_name,
    correlation_rows,
    nan_where_unfitted,
    stderr_name,
)
from lwaccessor.models.moments import moments_in_kernel, sample_moments
from lwaccessor.models.stretched import Stretched

# Only tails this heavy can span both a tight cluster and the values around it.
_SUSPECT_DELTA = 0.5
_SMALL_SAMPLE = 40


def estimate(source: Source, model: Stretched, detail: Detail, found: Floats) -> Fields:
    """Finish the search of a model whose parameters are just those of its kernels."""
    estimates = with_stand_ins(source, model, found)
    fields = named(estimates, model)
    if detail >= Detail.LIKELIHOOD:
        fields |= likelihood_fields(source, model, estimates)
    if detail >= Detail.MOMENTS:
        fields |= sample_moments(source, fields)
        fields |= moments_in_kernel(
            source, model.by("igmm").estimator, estimates, "gaussianized"
        )
    return fields


def fit_some(
    source: Source, model: Stretched, only: Mask, start: Floats | None = None
) -> Floats:
    """Fit some segments, and leave the others with NaN throughout."""
    found = source.fit(model.estimator, only, start)
    if not only.all():
        found[:, ~only] = np.nan
    return found


def improve(
    source: Source,
    model: Stretched,
    found: Floats,
    nested: Floats,
    rival: Mask,
    doubtful: Mask | bool = False,
) -> Mask:
    """Search again from the nested fits that are likelier; return where they still are."""

    def beaten() -> Mask:
        as_good = (found[STATUS] <= CAPPED) & (found[OBJECTIVE] >= nested[OBJECTIVE] - 1e-9)
        return rival & ~as_good

    if (again := beaten() | (rival & doubtful)).any():
        # The search only climbs, so from the nested fit it cannot end below it.
        other = fit_some(source, model, again, nested)
        gains = (other[STATUS] <= CAPPED) & (other[OBJECTIVE] > found[OBJECTIVE] + 1e-9)
        better = beaten() | gains
        # The extremes stay, which a search from a given start does not report.
        found[: STATUS + 1, better] = other[: STATUS + 1, better]
        found[OBJECTIVE, better] = other[OBJECTIVE, better]
    return beaten()


def fit_above_nested(source: Source, model: Stretched, every: bool = False) -> Floats:
    """Fit, and make sure of doing as well as with one delta for two, or with none.

    Only small samples have the several maxima that call for this, unless `every` is set.
    """
    found = source.fit(model.estimator)
    if not (simpler := model.nested):
        return found
    checked = (found[STATUS] <= CAPPED) & (every | (found[layout.NOBS] < _SMALL_SAMPLE))
    for other in simpler if np.count_nonzero(checked) else ():
        nested = fit_some(source, other, checked)
        rival = nested[STATUS] <= CAPPED
        improve(source, model, found, nested, rival)
    return found


def named(estimates: Floats, model: Stretched) -> Fields:
    """Return the rows of an array of estimates as fields."""
    return {name: estimates[row] for name, row in model.rows}


def likelihood_fields(source: Source, model: Stretched, estimates: Floats) -> Fields:
    """Return the log-likelihood, the standard errors and their correlations."""
    statistics = source.evaluate(model.by("mle").estimator, estimates)
    if model.method == "igmm":
        statistics[: layout.SLOTS] = statistics[CORRELATIONS:] = np.nan
    return named_statistics(statistics, model.slots)


def named_statistics(statistics: Floats, slots: Mapping[str, int]) -> Fields:
    """Return the rows of an array of statistics as fields."""
    fields = {stderr_name(name): statistics[slot] for name, slot in slots.items()}
    for name, row in correlation_rows(slots, CORRELATIONS).items():
        fields[name] = statistics[row]
    fields["loglik"], fields["loglik_input"] = (
        statistics[TOTAL_LOGLIK],
        statistics[INPUT_LOGLIK],
    )
    return fields


def mark_clusters(source: Source, estimates: Floats, among: Mask | bool) -> None:
    """Give the status TIES to fits whose sigma describes only nearly equal values."""
    deltas = estimates[layout.LEFT : layout.RIGHT + 1]
    if deltas.size == 2 and max(deltas.item(0), deltas.item(1)) <= _SUSPECT_DELTA:
        return  # one plain series is the commonest call, and NumPy's overhead shows
    heavy = deltas > _SUSPECT_DELTA
    if (
        np.count_nonzero(heavy)
        and (suspect := np.logical_and(heavy.any(axis=0), among)).any()
    ):
        estimates[STATUS, source.has_cluster(estimates, suspect)] = layout.TIES


def with_stand_ins(source: Source, model: Stretched, estimates: Floats) -> Floats:
    """Where sigma has collapsed, put in IGMM's fit, or else the plain moments."""
    status = estimates[STATUS]
    if model.may_collapse:
        mark_clusters(source, estimates, True)
    unsolved = status == layout.TIES
    if not np.count_nonzero(unsolved):
        return estimates
    width, last = len(model.estimator.fixed), (stand_ins := model.stand_ins)[-1]
    for stand_in in stand_ins:
        if unsolved.any():
            found = source.fit(stand_in.estimator, unsolved)
            mark_clusters(source, found, unsolved & model.may_collapse)
            solved = unsolved & (found[STATUS] == layout.OK)
            if stand_in is not last:
                solved[solved] = model.describes_tails(found[:, solved])
            estimates[:width, solved] = found[:width, solved]
            unsolved &= ~solved
    estimates[:width, unsolved] = np.nan
    status[unsolved] = layout.FAILED
    return estimates


def fit_above_plain(
    source: Source,
    model: Stretched,
    plain: Stretched,
    neutral: float,
    found: Floats,
    doubtful: Mask | bool = False,
) -> Floats:
    """Leave no estimate less likely than the plain model's, whose fifth slot is neutral."""
    nested = source.fit(plain.estimator)
    nested[EXTRA] = nan_where_unfitted(neutral, nested[MU])
    rival = (nested[STATUS] <= CAPPED) & np.isnan(model.estimator.fixed[EXTRA])
    unsolved = improve(source, model, found, nested, rival, doubtful)
    suspect = (found[STATUS] <= CAPPED) & (nested[STATUS] != TIES)
    nested = with_stand_ins(source, plain, nested)
    # A cluster that the plain fit has collapsed on draws this one too.
    tied = (found[STATUS] == TIES) | (
        suspect & (nested[STATUS] == TIES) & model.may_collapse
    )
    replaced = unsolved | tied | (found[STATUS] == CONSTANT)
    found[:, replaced] = nested[:, replaced]
    found[STATUS, tied & ~np.isnan(nested[MU])] = TIES
    found[EXTRA, replaced] = nan_where_unfitted(neutral, nested[MU, replaced])
    return found


def restated(found: Fields, names: list[str], slopes: Mapping[str, Params]) -> Fields:
    """Return errors and correlations for new parameters, given their slopes in the old.

    A parameter that `slopes` leaves out stays as it is. One with no error still has none.
    """
    errors = {name: np.nan_to_num(found[stderr_name(name)]) for name in names}
    correlations: dict[tuple[str, str], Numbers] = {(name, name): 1.0 for name in names}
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


def by_moments(model: Stretched) -> tuple[Stretched, ...]:
    """Return the stand-ins of a model that IGMM can fit."""
    igmm = model.by("igmm")
    return (igmm.without_tails(),) if igmm is model else (igmm, igmm.without_tails())
