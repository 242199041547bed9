"""What ``diagnose`` and its picture do with a view."""

from dataclasses import replace
from functools import partial

from lwaccessor.accessors.signatures import Options
from lwaccessor.accessors.stored import Stored, align
from lwaccessor.jobs import Job
from lwaccessor.labels.alignment import aligned
from lwaccessor.labels.protocols import LabelledFields, View
from lwaccessor.messages import held_back
from lwaccessor.models.choose import (
    DEFAULT_MODEL,
    check_agreement,
    from_call,
    lambert_from_names,
)
from lwaccessor.models.outcomes import no_outcomes
from lwaccessor.results.base import results_of
from lwaccessor.results.fit import LambertWFit
from lwaccessor.stats import diagnosis


def diagnosed(
    view: View, params: Stored | None, options: Options, is_eager: bool = False
) -> LabelledFields:
    """Judge the scores that ``gaussianize`` would give with the same arguments."""
    model = from_call(options)
    # The table shows the statuses and the skew, so only the data itself is warned of.
    job = Job(
        partial(diagnosis.of_a_new_fit, model),
        diagnosis.TABLE,
        model=DEFAULT_MODEL,
        outcomes=no_outcomes,
        is_eager=is_eager,
    )
    if params is None:
        return view.reduce(job)
    names = align(view, params).names
    check_agreement(options, model, names)
    job = replace(job, run=partial(diagnosis.of_stored, lambert_from_names(names)))
    return view.reduce_given(job, partial(_with_facts, params))


def _with_facts(params: Stored, view: View) -> LabelledFields:
    """Match stored parameters, and with them a fit's statuses and counts."""
    with held_back():  # the call has matched them once, and said what it had to
        matched = align(view, params)
        if not isinstance(params, LambertWFit):
            return matched
        facts = results_of(params).labelled.subset(["status", "nobs"])
        try:
            return matched.joined(aligned(view, facts))
        except ValueError:
            # The fit of one Series, which serves each of a frame's columns.
            return matched
