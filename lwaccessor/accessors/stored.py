"""Apply what a user has stored, a fit or a table, and any fallback for its groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.fallback import PREFIX, with_fallback, with_losses_flagged
from lwaccessor.engine.transforms import RANGES, Transformation
from lwaccessor.labels.alignment import check_not_among_others, check_scope
from lwaccessor.labels.matching import NewLabelError
from lwaccessor.labels.parameters import check_table
from lwaccessor.labels.protocols import LabelledFields, Table, View
from lwaccessor.models.base import ParametricModel
from lwaccessor.models.choose import PARAMETERS, from_names, lambert_from_names
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.results.base import Fit, results_of
from lwaccessor.results.results import FitResults
from lwaccessor.stats import extremes

# What a method applies: a fit, its table, or a dict of numbers.
Stored: TypeAlias = Fit[FitResults[ParametricModel]] | Table

_AN_UNGROUPED_FIT = "a fit without groups, such as data.lambertw.fit()"


def transform_params(
    fit: Fit[FitResults[ParametricModel]], with_range: bool
) -> LabelledFields:
    """Return what a transformation takes from a fit, perhaps with its data's extremes."""
    results = results_of(fit)
    names = [name for name in results.model.names if name in PARAMETERS]
    if not with_range:
        return results.labelled.subset(names)
    fits = results.labelled
    model = results.model
    if not isinstance(model, LambertModel):
        return fits.subset(names)
    needed = fits.subset([*model.names, "nobs", "low", "high"])
    return needed.derive(partial(_with_ranges, model, fits.size), [*names, *RANGES])


def _with_ranges(model: LambertModel, fit_count: int, fields: Fields) -> Fields:
    return fields | extremes.ranges(model, fields, fit_count)


def align(
    view: View, params: Stored, with_range: bool = False, may_lack: bool = False
) -> LabelledFields:
    """Match stored parameters to the segments of a view."""
    if not isinstance(params, Fit):
        matched = view.align(params, False, may_lack)
        if model := from_names(matched.names):
            check_table(matched, model)
        return matched
    fits = transform_params(params, with_range)
    matched = view.adopt(fits) or view.align(fits.table(fits.names), True, may_lack)
    check_not_among_others(fits, matched)
    check_scope(fits, results_of(params).arrangement, matched, view.arrangement)
    return matched


@dataclass(frozen=True)
class Applied:
    """The arguments `params` and `fallback`. A call matches them to a view."""

    params: Stored
    fallback: Stored | None = None
    with_range: bool = False

    def __call__(self, view: View) -> LabelledFields:
        """Return the parameters of each segment, and the fallback's under its prefix."""
        is_grouped = view.arrangement.layout == "group"
        if self.fallback is None:
            try:
                return align(view, self.params, self.with_range)
            except NewLabelError as error:
                if not is_grouped:
                    raise
                raise ValueError(
                    f"{error}; to serve new groups, pass fallback= {_AN_UNGROUPED_FIT}"
                ) from None
        if not is_grouped:
            raise ValueError("fallback serves groups, so it needs groupby or resample")
        own = align(view, self.params, self.with_range, may_lack=True)
        other = self._fallback_of(view, self.fallback)
        prefixed = [PREFIX + name for name in other.names]
        both = own.joined(other.derive(_with_prefix, prefixed))
        has_range = set(RANGES) <= set(own.names) & set(other.names)
        ranges = RANGES if has_range else ()
        names = [name for name in both.names if name.removeprefix(PREFIX) in PARAMETERS]
        return both.derive(partial(_with_serving, ranges), [*names, *ranges])

    def _fallback_of(self, view: View, fallback: Stored) -> LabelledFields:
        needed = f"fallback must be {_AN_UNGROUPED_FIT}, of each column"
        is_fit = isinstance(fallback, Fit)
        if isinstance(fallback, Fit):
            if (layout := results_of(fallback).arrangement.layout) not in ("whole", None):
                raise ValueError(f"{needed}, and this one has a fit for each {layout}")
            fits = transform_params(fallback, self.with_range)
            fallback = fits.table(fits.names)
        try:
            return view.align_ungrouped(fallback, is_fit)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"{needed}: {str(error).replace('params', 'it', 1)}") from None


def _with_prefix(fields: Fields) -> Fields:
    return {PREFIX + name: values for name, values in fields.items()}


def _with_serving(names: Sequence[str], fields: Fields) -> Fields:
    """Take some fields from the fit that serves each segment."""
    lacks = np.isnan(fields["mu"])
    served = {name: np.where(lacks, fields[PREFIX + name], fields[name]) for name in names}
    return fields | served


def transformation_of(
    view: View, names: Sequence[str], *, back: bool, standardize: bool
) -> Transformation:
    """Return the transformation for the fields that `Applied` has found."""
    how = lambert_from_names(names).transformation(back=back, standardize=standardize)
    remedy = "Fit again on more rows, or leave those values out."
    if others := [name.removeprefix(PREFIX) for name in names if name.startswith(PREFIX)]:
        model = lambert_from_names(others)
        how = with_fallback(how, model.transformation(back=back, standardize=standardize))
    elif view.arrangement.layout == "group":
        remedy = f"To serve such groups, pass fallback= {_AN_UNGROUPED_FIT}."
    elif view.arrangement.layout == "window":
        return how  # a window has no parameters while it warms up
    return with_losses_flagged(how, remedy)
