"""Each row's distribution under a stored GARCH fit or table.

`given` says what the rows' values are: observed, Gaussianized, or scores.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Literal, cast

from lwaccessor.accessors.stored import Stored, align
from lwaccessor.jobs import Job
from lwaccessor.kernels.garch.drivers import OBSERVED
from lwaccessor.labels.alignment import aligned
from lwaccessor.labels.protocols import LabelledFields, Timeline, View
from lwaccessor.models.choose import garch_from_names
from lwaccessor.models.garch.model import GarchModel
from lwaccessor.models.garch.state import rows_follow, with_start
from lwaccessor.results.base import results_of
from lwaccessor.results.garch.fit import LambertWGarchFit
from lwaccessor.results.garch.results import GarchResults

GarchKind = Literal["hh", "h"]
Fixed = Mapping[str, float] | None


class _Default(str):
    """A default that can be told from the same word, passed on purpose."""


UNSAID_KIND = cast(GarchKind, _Default("hh"))


def filtered(
    rows: View, params: LabelledFields, model: GarchModel, given: int
) -> LabelledFields:
    """Return each row's distribution, from the parameters of its series."""
    job = Job(partial(model.filter, given=given), model.tails.names)
    return rows.reduce(job, params.subset(model.names)).subset(job.names)


def _refiltered(rows: View, params: LabelledFields, model: GarchModel) -> LabelledFields:
    """Return each row's distribution, from the parameters of that row."""
    job = Job(model.refiltered, model.tails.names, is_by_row=True)
    return rows.reduce(job, params).subset(job.names)


def _from_last_state(timeline: Timeline, fit: GarchResults, given: int) -> LabelledFields:
    """Run the recursion under each series' last parameters."""
    state = aligned(timeline.whole, fit.state())
    job = Job(partial(with_start, are_returns=given == OBSERVED), fit.model.names)
    return filtered(timeline.rows, timeline.whole.reduce(job, state), fit.model, given)


def _all_follow(whole: View, fit: GarchResults) -> bool:
    """Tell whether no row lies among those that the fit has seen."""
    if fit.model.window is not None and fit.last.is_lazy:
        return False  # finding out would compute the whole fit
    answer = whole.reduce(Job(rows_follow, ["follows"]), aligned(whole, fit.state()))
    return bool(answer.computed().flat("follows").all())


def _under_fit(
    timeline: Timeline, fit: GarchResults, window: int | None, given: int
) -> LabelledFields:
    model = fit.model
    if (model.window is None and window is None) or _all_follow(timeline.whole, fit):
        return _from_last_state(timeline, fit, given)
    if model.window is None or window is None:
        raise ValueError(f"params needs the same garch(window={model.window})")
    stored = fit.labelled.subset([*model.names, "sigma"])
    try:
        fit_of_each_row = aligned(timeline.rows, stored)
    except ValueError as error:
        if fit.is_extended:
            raise ValueError(
                f"{error}. An extended fit holds only its new rows; pass just those, or "
                "use the earlier fit for the rows before"
            ) from None
        raise
    if given == OBSERVED:
        return _refiltered(timeline.rows, fit_of_each_row, model)
    return fit_of_each_row.subset(model.tails.names)


def applied(
    timeline: Timeline, params: Stored, window: int | None, given: int
) -> LabelledFields:
    """Return each row's distribution under a fit or a table."""
    if isinstance(params, LambertWGarchFit):
        return _under_fit(timeline, results_of(params), window, given)
    if window is None:
        table = align(timeline.whole, params)
        return filtered(timeline.rows, table, garch_from_names(table.names), given)
    if given != OBSERVED:
        raise ValueError(
            "with a window, degaussianize needs the fit and not its table: the first "
            "window's values, which sigma follows from, have no scores"
        )
    table = align(timeline.rows, params)
    model = replace(garch_from_names(table.names), window=window)
    return _refiltered(timeline.rows, table, model)
