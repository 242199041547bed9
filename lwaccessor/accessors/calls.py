"""What every method and plot does: open a view, run jobs on it, and warn once."""

from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from inspect import Parameter
from typing import TYPE_CHECKING, ClassVar, NoReturn, TypeAlias, cast

from lwaccessor.accessors.signatures import Scope
from lwaccessor.engine.progress import call
from lwaccessor.engine.transforms import FITTED_RANGE
from lwaccessor.labels.alignment import check_scope
from lwaccessor.labels.parameters import check_table
from lwaccessor.labels.protocols import Job, Labelled, LabelledFields, Table, View
from lwaccessor.messages import no_attribute
from lwaccessor.models.base import ParametricModel
from lwaccessor.models.choose import PARAMETERS, from_names
from lwaccessor.models.fields import Detail
from lwaccessor.results.base import Fit, results_of
from lwaccessor.results.results import FitResults

# For names that users try and that do not exist, what to type.
_GUESSES = {
    "ewm": "garch() for risk that follows volatility, or rolling(window)",
    "cumulative": "expanding()",
    **dict.fromkeys(
        ("agg", "aggregate", "describe", "mean", "std", "skew", "kurt"),
        "summary() or params()",
    ),
    **dict.fromkeys(("transform", "fit_transform", "apply", "normalize"), "gaussianize()"),
    "inverse_transform": "degaussianize(params)",
    **dict.fromkeys(("quantile", "var", "value_at_risk", "ppf"), "fit().quantile(0.01)"),
    "expected_shortfall": "fit().expected_shortfall(0.01)",
    **dict.fromkeys(("tail_index", "hill", "genpareto"), "tail_summary(q)"),
    "return_level": "tail_summary(return_period=100)",
    "return_period": "tail_probability(x), or tail_summary(return_period=100)",
    **dict.fromkeys(("cdf", "sf", "exceedance_probability"), "tail_probability(x)"),
    **dict.fromkeys(("test_equal", "compare", "compare_tails"), "test_equal_tails()"),
    "forecast": "garch().fit().forecast(0.01)",
    **{name: f"params()[{name!r}]" for name in PARAMETERS},
}


def fitting(model: ParametricModel, detail: Detail) -> Job:
    """Return the job that fits a model, and holds the fits against their data."""
    fit = partial(model.fit, detail=detail)
    return Job(fit, model.field_names(detail), model.is_additive, model)


# What a method applies: a fit, its table, or a dict of numbers.
Stored: TypeAlias = Fit[FitResults[ParametricModel]] | Table


def transform_params(
    fit: Fit[FitResults[ParametricModel]], with_range: bool
) -> LabelledFields:
    """Return what a transformation takes from a fit, perhaps with its data's extremes."""
    results = results_of(fit)
    names = [name for name in results.model.names if name in PARAMETERS]
    if not with_range:
        return results.labelled.subset(names)
    low, high = FITTED_RANGE
    return results.labelled.subset([*names, "low", "high"]).derive(
        lambda fields: fields | {low: fields["low"], high: fields["high"]},
        [*names, *FITTED_RANGE],
    )


def align(view: View, params: Stored, with_range: bool = False) -> LabelledFields:
    """Match stored parameters to the segments of a view."""
    if not isinstance(params, Fit):
        matched = view.align(params)
        if model := from_names(matched.names):
            check_table(matched, model)
        return matched
    fits = transform_params(params, with_range)
    matched = view.adopt(fits) or view.align(fits.table(fits.names), of_a_fit=True)
    check_scope(fits, results_of(params).arrangement, matched, view.arrangement)
    return matched


class Caller:
    """Data with a way of cutting it into segments."""

    # The argument that says what is reduced, if there is one: axis or dim.
    _scope: ClassVar[Parameter | None] = None

    @property
    def _dims(self) -> Collection[Hashable]:
        """The names that `dim` could take."""
        return ()

    if not TYPE_CHECKING:  # or a type checker would allow any name

        def __getattr__(self, name: str) -> NoReturn:
            raise no_attribute(".lambertw", self, name, _GUESSES)

    def _view(self, scope: object) -> View:
        """Cut the data into segments, given the call's axis or dim."""
        raise NotImplementedError

    def _short_cut(self, params: Stored | None, standardize: bool) -> Labelled | None:
        """Return the result of `gaussianize` with no options, if there is a quicker way."""
        return None

    @contextmanager
    def _call(self, options: Scope) -> Iterator[View]:
        """Take the scope out of the options, and give the call one bar and one warning."""
        scope = None
        if self._scope is not None:
            scope = cast(dict[str, object], options).pop(
                self._scope.name, self._scope.default
            )
        with call():
            view = self._view(scope)
            view.check_input()
            yield view
