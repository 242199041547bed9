"""The values that follow a GARCH fit's data: of each series, or of a portfolio."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.engine.arguments import generator, seed_from
from lwaccessor.engine.arrays import Floats, Mask, Seed
from lwaccessor.labels.portfolios import score_matrix, weight_vector, with_keys
from lwaccessor.labels.protocols import Labelled, LabelledFields, flat_fields
from lwaccessor.messages import Affected, counted, report
from lwaccessor.models.garch.simulation import RISK, Draws, risk_of_portfolio, simulate
from lwaccessor.results.garch.results import GarchResults, check_staleness

Scores: TypeAlias = Labelled | Literal["independent"] | None
Weights: TypeAlias = (
    pd.Series | xr.DataArray | Mapping[Hashable, float] | Sequence[float] | None
)

_LEAST_ROWS = 100


def _is_independent(scores: Scores) -> bool:
    return scores is None or (isinstance(scores, str) and scores == "independent")


def _numbered(last: LabelledFields) -> LabelledFields:
    """Tell each fit which of the scores are its own."""
    return last.assign(column=np.arange(last.flat("mu").size, dtype=float))


def _past_scores(results: GarchResults, scores: Scores, used: Mask | bool = True) -> Floats:
    needed = used & ~np.isnan(results.last.flat("sigma_next"))
    keyed = with_keys(scores, results.rows, results.arrangement.origins)
    return score_matrix(keyed, results.last, needed)


def _from_rows(draws: Draws, scores: Floats, q: float) -> Draws:
    row_count = scores.shape[1]
    if (row_count + 1) * min(q, 1 - q) < 1:
        report(
            f"scores has only {row_count:,} whole rows, too few to show the quantile at "
            f"q={q:g}, so the risk is understated.",
            f"Pass at least {1 / min(q, 1 - q):,.0f}.",
        )
    return replace(draws, scores=scores, exhaustive=draws.horizon == 1)


def of_each_series(
    results: GarchResults, q: float, draws: Draws, scores: Scores
) -> Labelled:
    """Return the quantile and the shortfall of each series' sum."""
    last = results.last
    check_staleness(last)
    if not _is_independent(scores):
        results = replace(results, last=last.computed())
        last = _numbered(results.last)
        draws = _from_rows(draws, _past_scores(results, scores), q)
    return last.derive(partial(results.model.forecast, q=q, draws=draws), RISK).table(RISK)


def of_portfolio(
    results: GarchResults, q: float, draws: Draws, scores: Scores, weights: Weights
) -> Labelled:
    """Return the quantile and the shortfall of the weighted sum."""
    if scores is None:
        raise ValueError(
            "weights needs scores=, which says how the series move together; pass the "
            "result of garch().gaussianize(standardize=True)"
        )
    results = replace(results, last=results.last.computed())
    last = _numbered(results.last)
    amounts = weight_vector(weights, results.last)
    is_held = amounts != 0
    unfitted = is_held & np.isnan(last.flat("sigma_next"))
    if unfitted.any():
        which = Affected.of(unfitted, last.label)
        raise ValueError(f"weights holds series that have no fit: {which}")
    if _is_independent(scores):
        draws = replace(draws, independent=True)
        if draws.paths * min(q, 1 - q) < 1:
            report(
                f"paths={draws.paths} is too few for q={q:g}, so the risk is understated.",
                f"Pass paths={100 / min(q, 1 - q):.0f} or more.",
            )
    else:
        draws = _from_rows(draws, _past_scores(results, scores, is_held), q)
    check_staleness(last, is_held)
    return last.alone(risk_of_portfolio(flat_fields(last), amounts, q, draws))


def simulated(
    results: GarchResults, horizon: int, paths: int, rng: Seed, scores: Scores
) -> Labelled:
    """Return paths of each series."""
    results = replace(results, last=results.last.computed())
    last = _numbered(results.last)
    check_staleness(last)
    draws: Draws | np.random.Generator = generator(rng)
    if not _is_independent(scores):
        past = _past_scores(results, scores)
        if past.shape[1] < _LEAST_ROWS:
            report(
                f"scores has only {counted(past.shape[1], 'whole row')}, so the paths hold "
                "no other shocks than those.",
                "Pass some hundreds.",
            )
        draws = Draws(horizon, paths, seed_from(rng), past)
    elif scores is None and last.flat("mu").size > 1:
        report(
            "The series were simulated independently, so their joint risk is too low if "
            "they move together.",
            'Pass past scores as scores=, or scores="independent".',
        )
    return last.paths(partial(simulate, draws=draws, horizon=horizon, paths=paths))
