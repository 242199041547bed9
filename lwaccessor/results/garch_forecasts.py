"""The values that follow a GARCH fit's data: of each series, or of a portfolio."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.engine.arguments import generator, seed_from
from lwaccessor.engine.arrays import Mask, Seed
from lwaccessor.kernels.compiler import Floats
from lwaccessor.labels.portfolios import score_matrix, weight_vector, with_keys
from lwaccessor.labels.protocols import Labelled, LabelledFields
from lwaccessor.messages import warn, which
from lwaccessor.models.garch_simulation import RISK, Draws, risk_of_portfolio
from lwaccessor.results.garch_contents import GarchContents, stale_messages

Scores: TypeAlias = Labelled | Literal["independent"] | None
Weights: TypeAlias = (
    pd.Series | xr.DataArray | Mapping[Hashable, float] | Sequence[float] | None
)
_INDEPENDENT_VALUES = 1 << 22


def _is_independent(scores: Scores) -> bool:
    return scores is None or (isinstance(scores, str) and scores == "independent")


def _numbered(last: LabelledFields) -> LabelledFields:
    """Tell each fit which of the scores are its own."""
    return last.assign(column=np.arange(last.flat("mu").size, dtype=float))


def _past_scores(
    contents: GarchContents, scores: Scores, used: Mask | bool, messages: list[str]
) -> Floats:
    needed = used & ~np.isnan(contents.last.flat("sigma_next"))
    keyed = with_keys(scores, contents.rows, contents.arrangement.origins)
    return score_matrix(keyed, contents.last, needed, messages)


def _from_rows(draws: Draws, scores: Floats, q: float, messages: list[str]) -> Draws:
    if (scores.shape[1] + 1) * min(q, 1 - q) < 1:
        messages.append(
            f"scores has only {scores.shape[1]:,} whole rows, too few to show the "
            f"quantile at q={q:g}, so the risk is understated."
        )
    return replace(draws, scores=scores, exhaustive=draws.horizon == 1)


def of_each_series(
    contents: GarchContents, q: float, draws: Draws, scores: Scores
) -> Labelled:
    """Return the quantile and the shortfall of each series' sum."""
    last, messages = contents.last, stale_messages(contents.last)
    if not _is_independent(scores):
        contents = replace(contents, last=last.computed())
        last = _numbered(contents.last)
        draws = _from_rows(
            draws, _past_scores(contents, scores, True, messages), q, messages
        )
    warn(messages)
    return last.derive(partial(contents.model.forecast, q=q, draws=draws), RISK).table(RISK)


def of_portfolio(
    contents: GarchContents, q: float, draws: Draws, scores: Scores, weights: Weights
) -> Labelled:
    """Return the quantile and the shortfall of the weighted sum."""
    if scores is None:
        raise ValueError(
            "weights needs scores=, which says how the series move together; pass the "
            "result of garch().gaussianize(standardize=True)"
        )
    contents = replace(contents, last=contents.last.computed())
    messages: list[str] = []
    last, held = _numbered(contents.last), weight_vector(weights, contents.last, messages)
    if (unfitted := (held != 0) & np.isnan(last.flat("sigma_next"))).any():
        raise ValueError(f"weights holds series that have no fit: {which(last, unfitted)}")
    if _is_independent(scores):
        # Rows of independent scores stand in for the past.
        count = min(draws.paths, _INDEPENDENT_VALUES // len(held))
        rows = np.random.default_rng(draws.seed + 1).standard_normal((len(held), count))
    else:
        rows = _past_scores(contents, scores, held != 0, messages)
    draws = _from_rows(draws, rows, q, messages)
    warn([*messages, *stale_messages(last, held != 0)])
    fields = {name: last.flat(name) for name in last.names}
    return last.alone(risk_of_portfolio(fields, held, q, draws))


def simulated(
    contents: GarchContents, horizon: int, paths: int, rng: Seed, scores: Scores
) -> Labelled:
    """Return paths of each series."""
    contents = replace(contents, last=contents.last.computed())
    last, messages = _numbered(contents.last), stale_messages(contents.last)
    draws: Draws | np.random.Generator = generator(rng)
    if not _is_independent(scores):
        draws = Draws(
            horizon, paths, seed_from(rng), _past_scores(contents, scores, True, messages)
        )
    elif scores is None and last.flat("mu").size > 1:
        messages.append(
            "The series were simulated independently, so their joint risk is too low if "
            'they move together. Pass past scores as scores=, or scores="independent".'
        )
    warn(messages)
    return last.paths(lambda state: contents.model.simulate(state, draws, horizon, paths))
