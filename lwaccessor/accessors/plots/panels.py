"""The samples that a picture gives a panel each, with their fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from lwaccessor.accessors.calls import estimating
from lwaccessor.accessors.signatures import Options
from lwaccessor.accessors.stored import Stored, align
from lwaccessor.kernels.layout import STATUS_NAMES, TOO_FEW
from lwaccessor.labels.alignment import aligned
from lwaccessor.labels.parts import Part
from lwaccessor.labels.protocols import LabelledFields, View
from lwaccessor.messages import held_back, report
from lwaccessor.models.choose import check_agreement, from_call, lambert_from_names
from lwaccessor.models.fields import Detail
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.plot import canvas
from lwaccessor.plot.look import check_panel_count
from lwaccessor.plot.sample import Sample
from lwaccessor.results.base import results_of
from lwaccessor.results.fit import LambertWFit
from lwaccessor.results.results import FitResults
from lwaccessor.results.tail_checks import check_estimates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HOW_TO_PICK = (
    'data.lambertw[["a", "b"]] for columns, data[data["key"].isin(some)] for groups, or '
    "data.sel(...) for cells. plot(), plot.misfit(), plot.tail_index() and plot.quantile() "
    "show any number"
)


def parts_of(view: View, by_row: LabelledFields | None = None) -> list[Part]:
    """Return the data of each fit, if they are few enough for a panel each."""
    view.require_memory()
    count = view.fit_count
    if view.arrangement.layout == "window":
        raise ValueError(
            "this picture shows samples, not windows; select the rows of one, or draw the "
            "windows over time with plot() or plot.tail_index()"
        )
    check_panel_count(count, _HOW_TO_PICK)
    return view.parts(by_row)


def for_the_data(view: View, fit: FitResults[LambertModel]) -> FitResults[LambertModel]:
    """Return the part of a fit that has the data's labels, or else all of it."""
    if fit.arrangement.layout not in (view.arrangement.layout, None):
        return fit
    try:
        labelled = aligned(view, fit.labelled)
    except ValueError as error:
        report(f"All of params is drawn, since {error}.", "To draw one, pass fit[label].")
        return fit
    return replace(fit, labelled=labelled, arrangement=view.arrangement)


def check_options(options: Options, names: Sequence[str]) -> None:
    """Report model options that contradict the parameters that are drawn."""
    try:
        check_agreement(options, from_call(options), names)
    except ValueError as error:
        what = f"The picture shows params as it is, though {error}."
        report(what, "Pass only one of them.")


def fit_to_draw(
    view: View, params: Stored | None, options: Options, detail: Detail
) -> FitResults[LambertModel]:
    """Fit a view, or take the parameters that were given for a fit."""
    model = from_call(options)
    if params is None:
        job = replace(estimating(model, detail), is_eager=True)
        fit = FitResults(view.reduce(job), model, view.arrangement)
        check_estimates(fit)
        return fit
    if isinstance(params, LambertWFit) and not results_of(params).model.is_named_by_table:
        stored = results_of(params)
        check_options(options, stored.model.names)
        labelled = aligned(view, stored.labelled)
        return replace(stored, labelled=labelled, arrangement=view.arrangement)
    matched = align(view, params)
    check_options(options, matched.names)
    if isinstance(params, LambertWFit):
        with held_back():  # the parameters have just been matched in the same way
            statuses = aligned(view, results_of(params).labelled.subset(["status"]))
        status = np.nan_to_num(statuses.computed().flat("status"), nan=TOO_FEW)
        matched = matched.computed().assign(status=status)
    return FitResults(matched, lambert_from_names(matched.names), view.arrangement)


@dataclass(frozen=True)
class Panels:
    """Each fit's data, and its parameters."""

    parts: Sequence[Part]
    fit: FitResults[LambertModel]

    @classmethod
    def of(cls, view: View, params: Stored | None, options: Options) -> Self:
        """Fit a view, unless parameters are given."""
        parts = parts_of(view)
        fit = fit_to_draw(view, params, options, Detail.PARAMS)
        return cls(parts, fit.mapped(lambda fits: fits.computed()))

    def sample(self, position: int) -> Sample | None:
        """Return a panel's sample, or None if it has no fit to draw."""
        fits = self.fit.labelled
        params = {name: float(fits.flat(name)[position]) for name in self.fit.model.names}
        series = self.parts[position].series
        if not params["sigma"] > 0 or series[np.isfinite(series)].nunique() < 2:
            return None
        return Sample.observed(series, self.fit.model, params)

    def _status(self, position: int) -> str | None:
        if "status" not in self.fit.labelled.names:
            return None
        return STATUS_NAMES[int(self.fit.labelled.flat("status")[position])]

    def remark(self, position: int) -> str:
        """Return what to add to a panel's title, if its fit is not the usual estimate."""
        status = self._status(position)
        return f"(status: {status})" if status in ("capped", "ties") else ""

    @property
    def titles(self) -> list[str]:
        """What stands over each panel."""
        titles = (f"{part.title} {self.remark(k)}" for k, part in enumerate(self.parts))
        return [title.strip() for title in titles]

    def why_not(self, position: int) -> str:
        """Say why a panel has no sample."""
        count = np.isfinite(self.parts[position].values).sum()
        if (status := self._status(position)) is None:
            return f"no sigma, or no spread in these {count:,} values"
        return f"status {status!r}, with {count:,} values"

    def fitted(self, axes: Sequence["Axes"]) -> Iterator[tuple[int, "Axes", Sample]]:
        """Yield each position that has a sample, and mark the axes of the others."""
        for position, ax in enumerate(axes):
            if (sample := self.sample(position)) is None:
                canvas.draw_nothing(ax, self.why_not(position), len(axes) == 1)
            else:
                yield position, ax, sample
