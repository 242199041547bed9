"""A computation on the segments of a source, and the checks that go with a fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lwaccessor.checks.missing_codes import check_missing_codes
from lwaccessor.checks.statuses import OutcomesOf, check_statuses
from lwaccessor.checks.totals import check_totals
from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.protocols import Source
from lwaccessor.messages import counted_as
from lwaccessor.models.base import Model


@dataclass(frozen=True)
class Job:
    """A computation that gives named figures for each segment."""

    # Takes a Source, and the given fields if there are any.
    run: Callable[..., Fields]
    # Known ahead, so that a lazy result can be labelled.
    names: Sequence[str]
    # Whether it also works on a segment that comes in parts.
    additive: bool = False
    # The model of a job that fits. Its fits are then held against their data.
    model: Model | None = None
    # Whether it may ask its source for the rows' times.
    follows_time: bool = False
    # What the statuses mean, for a job that shows no fit of its model.
    outcomes: OutcomesOf | None = None
    # Whether it is computed at once on a Dask array too, so that the call can warn.
    is_eager: bool = False
    # The length of the last axis of each result or given field that has one.
    last_axes: Mapping[str, int] = field(default_factory=dict)
    # Whether a warning counts its segments as rows, since many of them share one fit.
    is_by_row: bool = False

    def on(
        self, source: Source, given: Fields | None = None, *, lazy: bool = False
    ) -> Fields:
        """Return the figures of a source, and report what the user should know of them."""
        if not self.is_by_row:
            return self._checked(source, given, lazy)
        with counted_as("rows"):
            return self._checked(source, given, lazy)

    def _checked(self, source: Source, given: Fields | None, lazy: bool) -> Fields:
        fields = self.run(source, given) if given else self.run(source)
        if self.model is None:
            return fields
        # A lazy grid's masked cells would give the warning anew for each chunk.
        if not lazy:
            check_statuses(source, fields, self.model, self.outcomes)
        self.model.check(source, fields)
        check_totals(source, fields)
        has_code = check_missing_codes(source, fields)
        if has_code is not None and "score_skew" in fields:
            # A code's skew calls for masking it, and for no other model.
            fields["score_skew"] = np.where(has_code, np.nan, fields["score_skew"])
        return fields
