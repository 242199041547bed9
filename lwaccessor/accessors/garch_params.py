"""Each row's distribution under a stored GARCH fit or table."""

from dataclasses import replace
from functools import partial

from lwaccessor.accessors.calls import Stored, align
from lwaccessor.kernels.garch.drivers import OBSERVED
from lwaccessor.labels.alignment import aligned
from lwaccessor.labels.protocols import Job, LabelledFields, Timeline, View
from lwaccessor.messages import note_messages, which
from lwaccessor.models import garch_state
from lwaccessor.models.garch import GarchModel
from lwaccessor.results.base import contents_of
from lwaccessor.results.garch import LambertWGarchFit
from lwaccessor.results.garch_contents import GarchContents

_ROW_NOTES = {
    "revised": (
        "The data does not give the fit's own sigma in {}, so some values before differ "
        "from those that it saw. Its sigmas were used; for revised data, fit again."
    ),
    "other_window": (
        "params was fitted with another window, or to data that starts elsewhere, as shows "
        "in {}. Scores may be off or NaN there; pass the same rows and window, or the fit."
    ),
}


def filtered(
    rows: View, params: LabelledFields, model: GarchModel, given: int
) -> LabelledFields:
    """Return each row's distribution, from the parameters of its series."""
    job = Job(partial(model.filter, given=given), model.tails.names, False)
    return rows.reduce(job, params.derive(dict, model.names)).derive(dict, job.names)


def _refiltered(rows: View, params: LabelledFields, model: GarchModel) -> LabelledFields:
    found = rows.reduce(Job(model.refiltered, model.tails.names, False), params)
    rows.messages += note_messages(found, _ROW_NOTES)
    return found.derive(dict, model.tails.names)


def _restart_messages(start: LabelledFields) -> list[str]:
    if start.is_lazy or not (found := start.flat("restarts") > 0).any():
        return []
    rows = garch_state.rows_to_forget({name: start.flat(name) for name in start.names})
    return [
        f"The rows neither begin where the fit did nor follow its last in "
        f"{which(start, found)}, so sigma starts from sigma_start. That takes about "
        f"{rows[found].max():,.0f} rows to wear off; pass the earlier rows too."
    ]


def _under_fit(
    views: Timeline, stored: GarchContents, window: int | None, given: int
) -> LabelledFields:
    (whole, rows), model = views, stored.model
    if model.window is None or not stored.last.is_lazy:
        start = whole.reduce(
            Job(garch_state.placed, [*model.names, "follows"], False),
            aligned(whole, stored.state()),
        )
        is_plain = model.window is None and window is None
        if is_plain or start.computed().flat("follows").all():
            whole.messages += _restart_messages(start)
            whole.messages += (
                note_messages(start, garch_state.NOTES) if given == OBSERVED else []
            )
            return filtered(rows, start, model, given)
    if model.window is None or window is None:
        raise ValueError(f"params needs the same garch(window={model.window})")
    each = aligned(rows, stored.labelled.derive(dict, [*model.names, "sigma"]))
    if given == OBSERVED:
        return _refiltered(rows, each, model)
    return each.derive(dict, model.tails.names)


def applied(
    views: Timeline, params: Stored, window: int | None, given: int
) -> LabelledFields:
    """Return each row's distribution. `given` says what the values are."""
    if isinstance(params, LambertWGarchFit):
        return _under_fit(views, contents_of(params), window, given)
    if window is not None and given != OBSERVED:
        raise ValueError(
            "with a window, degaussianize needs the fit and not its table: the first "
            "window's values, which sigma follows from, have no scores"
        )
    table, model = align(views.whole if window is None else views.rows, params)
    if not isinstance(model, GarchModel):
        raise ValueError("params is not of a GARCH model; apply it without garch()")
    if window is None:
        return filtered(views.rows, table, model, given)
    return _refiltered(views.rows, table, replace(model, window=window))
