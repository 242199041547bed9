"""Report the fits whose status is not "ok", and the values that they left out."""

from collections.abc import Callable

import numpy as np

from lwaccessor.engine.arrays import Fields, Mask
from lwaccessor.engine.segments import Segments
from lwaccessor.kernels import layout
from lwaccessor.kernels.layout import STATUS_NAMES
from lwaccessor.messages import report
from lwaccessor.models.outcomes import Outcome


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
    fields: Fields,
    segments: Segments,
    outcomes_of: Callable[[Fields], list[Outcome]],
    min_count: int,
) -> None:
    """Report each status, in the words of the first outcome that applies."""
    statuses = fields["status"]
    if np.count_nonzero(statuses):
        untold = statuses != layout.OK
        if (too_few := statuses == layout.TOO_FEW).any():
            untold &= ~_too_few_as_expected(too_few, segments)
            untold &= fields["nobs"] >= min_count
        for outcome in sorted(outcomes_of(fields), key=lambda one: one.status):
            applies = untold & (statuses == outcome.status) & outcome.only
            untold &= ~applies
            what, remedy = outcome.what, outcome.remedy
            if segments.overlapping and outcome.in_windows:
                what, remedy = outcome.in_windows
            name = STATUS_NAMES[outcome.status]
            report(f"Status {name!r} in {{fits}}: {what}.", remedy, where=applies)
    if np.count_nonzero(fields["infinite"]):
        report(
            "Infinite values (inf) in {fits} were left out of the fit, and kept in place.",
            "If they stand for missing, use data.replace([np.inf, -np.inf], np.nan).",
            where=fields["infinite"] > 0,
        )
