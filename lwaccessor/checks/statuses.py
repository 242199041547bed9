"""Report the fits whose status is not "ok", and the values that they left out."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from lwaccessor.engine.arrays import Fields, Mask
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.segments import Segments
from lwaccessor.kernels import layout
from lwaccessor.kernels.layout import STATUS_NAMES
from lwaccessor.messages import report
from lwaccessor.models.base import Model
from lwaccessor.models.outcomes import Outcome

# Says what each status means for some fits.
OutcomesOf: TypeAlias = Callable[[Source, Fields], list[Outcome]]


def _too_few_as_expected(too_few: Mask, segments: Segments) -> Mask:
    """Tell which segments are groups with no rows, or windows that are warming up."""
    sizes = segments.stops - segments.starts
    if not segments.overlapping:
        return too_few & (sizes == 0)
    is_short = sizes < max(segments.min_count, layout.MIN_COUNT)
    # Leading NaN, as from a first difference or a late listing, prolong the warm-up.
    starts, stops = segments.group_bounds()
    fitted_before = np.pad(np.cumsum(~too_few, axis=1), ((0, 0), (1, 0)))
    at_group_start = fitted_before[:, np.repeat(starts, stops - starts)]
    at_group_end = fitted_before[:, np.repeat(stops, stops - starts)]
    none_so_far = fitted_before[:, 1:] == at_group_start
    some_later = at_group_end > at_group_start
    return too_few & (is_short | (none_so_far & some_later))


def check_statuses(
    source: Source, fields: Fields, model: Model, outcomes_of: OutcomesOf | None
) -> None:
    """Report each status, in the words of the first outcome that applies."""
    statuses = fields["status"]
    segments = source.segments
    if np.count_nonzero(statuses):
        untold = statuses != layout.OK
        if (too_few := statuses == layout.TOO_FEW).any():
            untold &= ~_too_few_as_expected(too_few, segments)
            untold &= fields["nobs"] >= model.min_count
        outcomes = (outcomes_of or model.outcomes)(source, fields)
        lists_all = "" if segments.overlapping or outcomes_of else model.lists_all
        for outcome in sorted(outcomes, key=lambda one: one.status):
            applies = untold & (statuses == outcome.status) & outcome.only
            untold &= ~applies
            what, remedy = outcome.what, outcome.remedy
            if segments.overlapping and outcome.in_windows:
                what, remedy = outcome.in_windows
            name = STATUS_NAMES[outcome.status]
            report(
                f"Status {name!r} in {{fits}}: {what}.",
                remedy,
                where=applies,
                example=outcome.example,
                lists_all=lists_all,
            )
    if np.count_nonzero(fields["infinite"]):
        report(
            "Infinite values (inf) in {fits} were left out of the fit, and kept in place.",
            "If they stand for missing, use data.replace([np.inf, -np.inf], np.nan).",
            where=fields["infinite"] > 0,
        )
