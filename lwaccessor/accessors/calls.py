"""What every method and plot does: open a view, run jobs on it, and warn once."""

from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from inspect import Parameter
from typing import ClassVar, cast

from lwaccessor.accessors.signatures import Scope
from lwaccessor.accessors.stored import Stored
from lwaccessor.checks.filled_zeros import check_filled_zeros
from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.progress import call
from lwaccessor.engine.protocols import Source
from lwaccessor.jobs import Job
from lwaccessor.labels.protocols import Labelled, View
from lwaccessor.messages import WithGuesses, described
from lwaccessor.models.base import ParametricModel
from lwaccessor.models.choose import PARAMETERS
from lwaccessor.models.fields import Detail

_MAIN_METHODS = (
    *("gaussianize", "degaussianize", "diagnose", "fit", "params", "summary"),
    *("tail_summary", "plot", "groupby", "rolling", "garch"),
)
# For names that users try and that do not exist, what to type.
_GUESSES = {
    "ewm": "garch() for risk that follows volatility, or rolling(window)",
    "cumulative": "expanding()",
    "resample": 'groupby([key, pd.Grouper(key="date", freq="YS")]) for periods in groups',
    "residuals": "garch().residuals()",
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


def fitting(model: ParametricModel, detail: Detail, checks_zeros: bool = False) -> Job:
    """Return the job that fits a model, and holds the fits against their data."""
    fit = partial(model.fit_large_enough, detail=detail)
    if checks_zeros:
        fit = partial(with_zeros_checked, fit)
    return Job(fit, model.field_names(detail), model.is_additive, model)


def estimating(model: ParametricModel, detail: Detail) -> Job:
    """Do `fitting` for a call that shows the estimates, which filled zeros would bend."""
    return fitting(model, detail, checks_zeros=True)


def with_zeros_checked(fit: Callable[[Source], Fields], source: Source) -> Fields:
    """Fit a source, and report its filled zeros."""
    fields = fit(source)
    check_filled_zeros(source, fields)
    return fields


class Caller(WithGuesses):
    """Data with a way of cutting it into segments."""

    # The argument that says what is reduced, if there is one: axis or dim.
    _scope: ClassVar[Parameter | None] = None
    # What gets a fit of its own.
    _fits = "each series"
    _called = ".lambertw"
    _guesses = _GUESSES

    @property
    def _dims(self) -> Collection[Hashable]:
        """The names that `dim` could take."""
        return ()

    def __repr__(self) -> str:
        return described(f".lambertw, with a fit for {self._fits}", self, _MAIN_METHODS)

    def _view(self, scope: object, dates_from: Hashable) -> View:
        """Cut the data into segments, given the call's axis or dim, and its ``on=``."""
        raise NotImplementedError

    def _short_cut(self, params: Stored | None, standardize: bool) -> Labelled | None:
        """Return the result of `gaussianize` with no options, if there is a quicker way."""
        return None

    @contextmanager
    def _call(self, options: Scope) -> Iterator[View]:
        """Open the view that the options describe, with one bar and one warning."""
        given = cast(dict[str, Hashable], options)
        scope = self._scope and given.pop(self._scope.name, self._scope.default)
        with call():
            view = self._view(scope, given.pop("on", None))
            view.check_input()
            yield view
