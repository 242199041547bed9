"""What every verb and plot does: open a view, run jobs on it, and warn once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from inspect import Parameter
from typing import Any, ClassVar

from lwaccessor.engine.codes import find_codes
from lwaccessor.engine.estimate import Detail, field_names
from lwaccessor.engine.progress import progress
from lwaccessor.engine.segments import Fields
from lwaccessor.engine.sources import Source
from lwaccessor.engine.specification import Specification
from lwaccessor.labels.parameters import slip_messages
from lwaccessor.labels.protocols import Job, LabelledFields, View
from lwaccessor.messages import fit_messages, warn
from lwaccessor.stats.fitting import fit_model


def _with_codes(job: Callable[[Source], Fields], source: Source) -> Fields:
    fields = job(source)
    return fields | find_codes(source, fields)


def run(view: View, job: Job) -> LabelledFields:
    """Run a job, and note for the call's warning how its fits went."""
    labelled = view.reduce(replace(job, run=partial(_with_codes, job.run)))
    view.messages += fit_messages(labelled)
    return labelled


def estimate(view: View, spec: Specification, detail: Detail) -> LabelledFields:
    """Fit each segment of a view."""
    fit = partial(fit_model, spec=spec, detail=detail)
    return run(view, Job(fit, field_names(spec, detail), spec.is_compiled))


def align(view: View, params: Any) -> LabelledFields:
    """Match stored parameters to a view, and note what looks like a slip."""
    labelled = view.align(params)
    view.messages += slip_messages(labelled)
    return labelled


class Caller:
    """Data with a way of cutting it into segments."""

    # The argument that says what is reduced, if there is one: axis or dim.
    _scope: ClassVar[Parameter | None] = None

    def _view(self, scope: Any) -> View:
        """Cut the data into segments, given the call's axis or dim."""
        raise NotImplementedError

    @contextmanager
    def _call(self, options: Any) -> Iterator[View]:
        """Take the scope out of the options, and give the call one bar and one warning."""
        scope = self._scope and options.pop(self._scope.name, self._scope.default)
        view = self._view(scope)
        with progress():
            yield view
        warn(view.messages)
