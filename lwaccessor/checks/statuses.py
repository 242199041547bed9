"""Report the fits whose status is not "ok", and the values that they left out."""

from collections.abc import Mapping

import numpy as np

from lwaccessor.engine.arrays import Fields, Mask
from lwaccessor.engine.segments import Segments
from lwaccessor.kernels import layout
from lwaccessor.kernels.layout import STATUS_NAMES
from lwaccessor.messages import report

_OUTCOMES = {
    layout.CAPPED: "delta or gamma reached its limit, and the estimate there is used",
    layout.TIES: (
        "so many values are equal or nearly equal that sigma collapses; a fit by moments "
        "stands in, with tails where they suit the data, else with delta 0"
    ),
    layout.CONSTANT: "all values are equal, so there is no tail to remove",
    layout.TOO_FEW: (
        "under 5 finite values (100 for garch), or under min_periods; the results are NaN"
    ),
    layout.FAILED: "the search did not converge; the results are NaN",
}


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


def check_statuses(fields: Fields, segments: Segments, outcomes: Mapping[int, str]) -> None:
    """Report each status, in a model's own words where `outcomes` has them."""
    if np.count_nonzero(fields["status"]):
        for status, outcome in {**_OUTCOMES, **outcomes}.items():
            has_it = fields["status"] == status
            if status == layout.TOO_FEW and has_it.any():
                has_it &= ~_too_few_as_expected(has_it, segments)
            report(f"Status {STATUS_NAMES[status]!r} in {{fits}}: {outcome}.", where=has_it)
    if np.count_nonzero(fields["infinite"]):
        report(
            "Infinite values (inf) in {fits}: left out of the fit, and kept in place.",
            where=fields["infinite"] > 0,
        )
