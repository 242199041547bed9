"""What a GARCH fit holds, and how it takes in new rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from lwaccessor.engine.arrays import Mask
from lwaccessor.labels.pandas import timeline as pandas_timeline
from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.protocols import Job, LabelledFields, Timeline
from lwaccessor.labels.time_order import time_label
from lwaccessor.labels.xarray import timeline as xarray_timeline
from lwaccessor.labels.xarray.fields import XarrayFields
from lwaccessor.messages import note_messages, warn, which
from lwaccessor.models import garch_state
from lwaccessor.models.garch import GarchModel
from lwaccessor.results.base import Contents


@dataclass(frozen=True, kw_only=True)
class GarchContents(Contents[GarchModel]):
    """Also each row's distribution, and the state after each series' last row."""

    rows: LabelledFields
    last: LabelledFields

    def mapped(self, function: Callable[[LabelledFields], LabelledFields]) -> Self:
        """Return the contents with a function applied to each of their sets of fields."""
        return replace(
            super().mapped(function), rows=function(self.rows), last=function(self.last)
        )

    def _following(self, new: object) -> Timeline:
        if isinstance(self.last, XarrayFields):
            return xarray_timeline.following(self.last, cast(XarrayFields, self.rows), new)
        return pandas_timeline.following(cast(PandasFields, self.last), new)

    def state(self) -> LabelledFields:
        """Return the last state. What format 2 did not keep comes from the rows' labels."""
        model = self.model
        if set(model.state_names) <= set(self.last.names):
            return self.last
        rows = self.rows.with_keys_as_labels()
        # Every row counts as a value, and each differs from the one before.
        numbered = rows.assign(mu=np.arange(rows.flat("mu").size, dtype=float)).one("mu")
        whole = self._following(numbered).whole
        found = whole.reduce(Job(model.state, (), False), self.labelled)
        unknown = {"last_value": np.full(found.flat("mu").size, np.nan)}
        return found.assign(**unknown).derive(dict, model.state_names)

    def extended(self, new: object) -> Self:
        """Return the contents for new rows alone, with the state after them."""
        model, state = self.model, self.state()
        whole, rows = self._following(new)
        flags = [*garch_state.NOTES, "seen"]
        last = whole.reduce(
            Job(garch_state.carried_on, [*state.names, *flags], False), state
        )
        last = last.computed()
        if (seen := last.flat("seen") > 0).any():
            raise ValueError(
                f"new has rows that the fit has already seen in {which(last, seen)}, whose "
                f"last value was at {last_time(state.computed(), seen)}; pass only later "
                "rows, labelled so that they follow"
            )
        warn([*whole.messages, *rows.messages, *note_messages(last, garch_state.NOTES)])
        kept = state.derive(dict, [n for n in state.names if n not in garch_state.STATE])
        names = [*kept.names, "sigma"] if model.window else list(model.tails.names)
        each = rows.reduce(Job(model.resumed, names, False), kept).derive(dict, names)
        arrangement = rows.arrangement._replace(
            layout=self.arrangement.layout, is_forecast=True
        )
        return replace(
            self,
            labelled=each if model.window else self.labelled,
            arrangement=arrangement,
            rows=each,
            last=last.derive(dict, state.names),
        )


def last_time(state: LabelledFields, found: Mask) -> str:
    """Write the time of the last value of the first series that a mask picks."""
    return time_label(
        *(state.flat(n)[found][0] for n in ("last_time", "is_dated", "utc_offset"))
    )


def stale_messages(state: LabelledFields, used: Mask | bool = True) -> list[str]:
    """Describe the series that end in a long run of missing values."""
    if state.is_lazy or "missing_run" not in state.names:
        return []
    runs = state.flat("missing_run")
    if not (
        stale := used & (runs >= garch_state.STALE_RUN) & (state.flat("sigma_next") > 0)
    ).any():
        return []
    is_known = not np.isnan(state.flat("last_time")[stale][0])
    return [
        f"The forecast is stale in {which(state, stale)}: the last value is "
        + (f"that of {last_time(state, stale)}, " if is_known else "")
        + f"{runs[stale][0]:,.0f} rows before the end, and sigma has stood still since."
    ]
