"""What the methods and pictures of tails do with a view."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.accessors.tail_options import (
    AllTailOptions,
    by_fit,
    checked_model,
    checked_quantiles,
    checked_values,
)
from lwaccessor.engine.arguments import Levels
from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.protocols import Source
from lwaccessor.jobs import Job
from lwaccessor.labels.alignment import aligned
from lwaccessor.labels.protocols import Comparison, Labelled, LabelledFields, View
from lwaccessor.messages import held_back
from lwaccessor.models.pareto import comparison
from lwaccessor.models.pareto.levels import QuantileLevels
from lwaccessor.models.pareto.model import Pareto


@dataclass(frozen=True)
class TailRequest:
    """The checked arguments of a call."""

    model: Pareto
    # The arguments that have a number for each fit, by their names.
    by_fit: Mapping[str, Labelled]
    # The labels of the levels, if they were given as a list.
    labels: pd.Index | None
    pool: bool
    # Whether the call needs the figures at once, of a Dask array too.
    is_eager: bool = False

    @classmethod
    def of_quantiles(cls, q: Levels, options: AllTailOptions) -> Self:
        """Check the arguments of ``tail_summary``."""
        model = checked_model(checked_quantiles(q, options), options)
        asked = q if options["return_period"] is None else options["return_period"]
        labels = None
        if np.ndim(asked):
            labels = labels_of(model.levels.values, model.levels.argument)
        return cls(model, _labelled(options), labels, bool(options["pool"]))

    @classmethod
    def of_values(cls, x: object, options: AllTailOptions, view: View) -> Self:
        """Check the arguments of ``tail_probability``."""
        labels = None
        if (listed := _as_list(x, view)) is not None:
            x = listed.tolist()
            names = ["x" if name is None else name for name in listed.index.names]
            labels = listed.index.set_names(names)
        model = checked_model(checked_values(x, options), options)
        labelled = _labelled(options, x)
        if labels is None and "x" not in labelled and np.ndim(np.array(x, object)):
            labels = labels_of(model.levels.values, "x")
        return cls(model, labelled, labels, bool(options["pool"]))

    def without_levels(self) -> Self:
        """Return the request for the tail alone, so that no warning is of a quantile."""
        levels = QuantileLevels(self.model.side, ())
        return replace(self, model=replace(self.model, levels=levels))

    def _run(self, view: View, job: Job, *found: LabelledFields) -> LabelledFields:
        """Run a job, given the arguments by fit and what an earlier job has found."""
        job = replace(
            job,
            additive=not self.model.needs_whole_series,
            follows_time=True,
            is_eager=self.is_eager,
            last_axes=self.model.last_axes,
        )
        if not self.by_fit and not found:
            return view.reduce(job)
        return view.reduce_given(job, partial(_looked_up, self.by_fit, found))

    def _curves(self, view: View, job: Job, what: str) -> tuple[LabelledFields, Comparison]:
        """Run a job that gives curves, and find out which of its fits are compared."""
        if view.arrangement.layout == "window":
            raise ValueError(
                f"{what} takes the fits as independent, and windows overlap; use groupby "
                "or resample"
            )
        curves = replace(self, is_eager=True)._run(view, job)
        compared = view.comparison(curves)
        if all(members.shape[1] < 2 for members in compared.members):
            raise ValueError(
                f"{what} needs several columns, groups or cells, and there is one"
            )
        return curves, compared

    def _learned_priors(self, view: View) -> LabelledFields:
        with held_back():  # the second pass says it all
            job = Job(self.model.curves, ["curve"])
            fits, compared = self._curves(view, job, "pool=True")
        curves = fits.flat("curve")
        priors = np.empty(curves.shape)
        for members in compared.members:
            priors[members] = comparison.learned_priors(curves[members])
        return fits.assign(prior=priors).subset(["prior"])

    def fits(self, view: View) -> LabelledFields:
        """Fit each segment of a view. The figures of the levels lie along a last axis."""
        job = Job(self.model.estimate, self.model.field_names, model=self.model)
        found = []
        if self.model.levels.needs_dates and (outline := view.outline()):
            found.append(outline.reduce(Job(self.model.years, ["per_year"])))
        if self.pool:
            found.append(self._learned_priors(view))
        return self._run(view, job, *found)

    def layers(self, view: View) -> list[LabelledFields]:
        """Return the figures at each level."""
        levels = self.model.levels
        fits = self.fits(view).subset(levels.columns)
        return [fits.at(position) for position in range(len(levels.values))]

    def table(self, view: View) -> Labelled:
        """Return the table that answers the call."""
        if self.labels is None:
            return self.fits(view).at(0).table(self.model.levels.columns)
        return table_of_list(self.layers(view), self.labels)

    def test(self, view: View) -> Labelled:
        """Return the table of ``test_equal_tails``."""
        request = self.without_levels()
        job = Job(partial(_checked_curves, request.model), ["curve"], model=request.model)
        fits, compared = request._curves(view, job, "test_equal_tails")
        curves = fits.flat("curve")
        tests = [comparison.likelihood_ratio(curves[some]) for some in compared.members]
        names = comparison.TEST_TABLE
        figures = {name: np.concatenate([test[name] for test in tests]) for name in names}
        return compared.sets.assign(**figures).table(names)


def labels_of(levels: Sequence[float], argument: str) -> pd.Index:
    """Return the labels of a list of levels, as whole numbers if they all are."""
    labels = pd.Index(levels, name=argument)
    are_whole = (labels % 1 == 0).all() and (np.abs(labels) < 2**63).all()
    return labels.astype(np.int64) if are_whole else labels


def table_of_list(layers: Sequence[LabelledFields], labels: pd.Index) -> Labelled:
    """Return the table of several levels, which get a last index level."""
    columns = [name for name in layers[0].names if name != labels.name]
    return layers[0].with_last_level(labels, layers).table(columns)


def _as_list(x: object, view: View) -> pd.Series | None:
    """Return labelled values that are not one for each fit, such as ``y.nlargest(3)``."""
    if not isinstance(x, pd.Series | xr.DataArray) or x.ndim != 1:
        return None
    listed = x if isinstance(x, pd.Series) else x.to_series()
    has_own_dim = isinstance(x, xr.DataArray)
    return listed if view.takes_as_list(listed.index, has_own_dim) else None


def _labelled(options: AllTailOptions, x: object = None) -> dict[str, Labelled]:
    """Return those of the arguments that have a number for each fit."""
    given = {"x": x, "threshold": options["threshold"], "per_year": options["per_year"]}
    figures = {name: by_fit(one) for name, one in given.items() if one is not None}
    return {name: figure for name, figure in figures.items() if figure is not None}


def _looked_up(
    arguments: Mapping[str, Labelled], found: Sequence[LabelledFields], view: View
) -> LabelledFields:
    """Return the fields that a view's segments are given, each matched by label."""
    parts = [view.align_figure(figure, name) for name, figure in arguments.items()]
    parts += [aligned(view, fits) for fits in found]
    return reduce(lambda first, second: first.joined(second), parts)


def _checked_curves(model: Pareto, source: Source, given: Fields | None = None) -> Fields:
    """Return the curves, and fit the tails as well, since the test rests on those."""
    return model.curves(source, given) | model.estimate(source, given)
