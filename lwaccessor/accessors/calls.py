"""What every verb and plot does: open a view, run jobs on it, and warn once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from inspect import Parameter
from typing import TYPE_CHECKING, ClassVar, NoReturn, TypeAlias, cast

from lwaccessor.accessors.signatures import Scope
from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.missing_codes import find_codes
from lwaccessor.engine.progress import progress
from lwaccessor.engine.sources import Source
from lwaccessor.engine.totals import find_totals
from lwaccessor.labels.alignment import scope_messages
from lwaccessor.labels.parameters import slip_messages
from lwaccessor.labels.protocols import Job, Labelled, LabelledFields, Table, View
from lwaccessor.labels.tables import BY_GROUP
from lwaccessor.messages import fit_messages, gathered, no_attribute, warn
from lwaccessor.models.base import Model
from lwaccessor.models.choose import PARAMETERS, from_names
from lwaccessor.models.fields import Detail
from lwaccessor.models.stretched import Stretched
from lwaccessor.results.base import Contents, Fit, contents_of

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
    **dict.fromkeys(("tail_index", "return_level", "hill", "genpareto"), "tail_summary(q)"),
    "forecast": "garch().fit().forecast(0.01)",
    **{name: f"params()[{name!r}]" for name in PARAMETERS},
}


def with_slips(job: Callable[[Source], Fields], source: Source) -> Fields:
    """Run a job, and add the fields that flag missing codes and totals."""
    fields = job(source)
    return fields | find_codes(source, fields) | find_totals(source, fields)


def run(view: View, job: Job) -> LabelledFields:
    """Run a job, and note for the call's warning how its fits went."""
    labelled = view.reduce(Job(partial(with_slips, job.run), job.names, job.additive))
    view.messages += fit_messages(labelled, job.notes)
    return labelled


def estimate(view: View, model: Model, detail: Detail) -> LabelledFields:
    """Fit each segment of a view."""
    fit = partial(model.fit, detail=detail)
    return run(view, Job(fit, model.field_names(detail), model.is_additive, model.notes))


# What a verb applies: a fit, its table, or a dict of numbers.
Stored: TypeAlias = Fit[Contents[Model]] | Table


def align(view: View, params: Stored) -> tuple[LabelledFields, Model | None]:
    """Match stored parameters to a view, and return them with the model that they name."""
    if not isinstance(params, Fit):
        labelled = view.align(params)
        model = from_names(labelled.names)
        view.messages += slip_messages(labelled, model)
        return labelled, model
    contents = contents_of(params)
    fits = contents.labelled.derive(
        dict, [n for n in contents.model.names if n in PARAMETERS]
    )
    found = view.adopt(fits)
    if found is None:
        found = view.align(fits.table(fits.names))
        # A table leaves this to guesswork, but a fit knows.
        view.messages = [message for message in view.messages if message != BY_GROUP]
    view.messages += scope_messages(fits, contents.arrangement, found, view.arrangement)
    return found, from_names(found.names)


def align_stretched(view: View, params: Stored) -> tuple[LabelledFields, Stretched]:
    """Do `align` for a verb that knows no order of time."""
    labelled, model = align(view, params)
    if not isinstance(model, Stretched):
        raise ValueError("params is of a GARCH model; apply it through .lambertw.garch()")
    return labelled, model


class Caller:
    """Data with a way of cutting it into segments."""

    # The argument that says what is reduced, if there is one: axis or dim.
    _scope: ClassVar[Parameter | None] = None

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
        scope = self._scope and cast(dict[str, object], options).pop(
            self._scope.name, self._scope.default
        )
        view = self._view(scope)
        with gathered(), progress():
            yield view
            warn(view.messages)
