"""What a GARCH fit holds, and how it takes in new rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from lwaccessor.engine.arrays import Mask
from lwaccessor.jobs import Job
from lwaccessor.labels.clocks import time_label
from lwaccessor.labels.pandas import timeline as pandas_timeline
from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.protocols import Arrangement, LabelledFields, Timeline
from lwaccessor.labels.xarray import timeline as xarray_timeline
from lwaccessor.labels.xarray.fields import XarrayFields
from lwaccessor.messages import Affected, held_back, report
from lwaccessor.models.choose import garch_from_options
from lwaccessor.models.garch import passes
from lwaccessor.models.garch.model import GarchModel
from lwaccessor.models.garch.state import STALE_RUN, STATE, after_more
from lwaccessor.results.pickles import fields_from_state, fields_to_state
from lwaccessor.results.results import FitResults


@dataclass(frozen=True, kw_only=True)
class GarchResults(FitResults[GarchModel]):
    """Also each row's distribution, and the state after each series' last row."""

    rows: LabelledFields
    last: LabelledFields

    def mapped(self, function: Callable[[LabelledFields], LabelledFields]) -> Self:
        """Return the results with a function applied to each of their sets of fields."""
        fits = super().mapped(function)
        return replace(fits, rows=function(self.rows), last=function(self.last))

    @property
    def has_rows(self) -> bool:
        """Whether its quantiles are those of each row, as they always are."""
        return True

    @property
    def is_extended(self) -> bool:
        """Whether its figures are only those of rows that were added to the fitted ones."""
        if self.last.is_lazy or "sigma_resume" not in self.last.names:
            return False
        return not np.isnan(self.last.flat("sigma_resume")).all()

    def _figures_to_state(self) -> dict[str, Any]:
        parts = {"fits": self.labelled, "last": self.last}
        if self.model.window is None:  # or else the fits are those of the rows
            parts["rows"] = self.rows
        return {name: fields_to_state(part) for name, part in parts.items()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Undo `to_state`."""
        fits = fields_from_state(state["fits"])
        last = fields_from_state(state["last"])
        if state["format"] >= 3:
            # Format 3 lacks the steps between its rows, so those of new rows go unchecked.
            # Those before 6 lack the calendar.
            lacking = [name for name in STATE if name not in last.names]
            last = last.assign(**dict.fromkeys(lacking, np.full(last.size, np.nan)))
        return cls(
            fits,
            garch_from_options(**state["model"]),
            Arrangement(*state["arrangement"]),
            rows=fields_from_state(state["rows"]) if "rows" in state else fits,
            last=last,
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
        with held_back():
            whole = self._following(numbered).whole
            found = whole.reduce(Job(model.state, ()), self.labelled)
        unknown = {"last_value": np.full(found.flat("mu").size, np.nan)}
        return found.assign(**unknown).subset(model.state_names)

    def extended(self, new: object) -> Self:
        """Return the results for new rows alone, with the state after them."""
        model = self.model
        before = self.state().computed()
        timeline = self._following(new)
        timeline.check_input()
        job = Job(after_more, [*before.names, "seen"])
        after = timeline.whole.reduce(job, before).computed()
        _refuse_seen_rows(before, after)

        carried = [name for name in before.names if name not in STATE]
        row_names = list(model.tails.names) if model.window is None else [*carried, "sigma"]
        job = Job(model.resumed, [*row_names, "sigma_end"])
        rows = timeline.rows.reduce(job, before.subset(carried))
        job = Job(passes.last_rows, ["sigma_end"])
        ends = timeline.whole.reduce(job, rows.subset(["sigma_end"]))
        sigma_end = ends.computed().flat("sigma_end")
        # A group with no new rows keeps its sigma.
        sigma_next = np.where(np.isnan(sigma_end), after.flat("sigma_next"), sigma_end)

        rows = rows.subset(row_names)
        arrangement = timeline.rows.arrangement._replace(
            layout=self.arrangement.layout, is_forecast=True
        )
        return replace(
            self,
            labelled=rows if model.window else self.labelled,
            arrangement=arrangement,
            rows=rows,
            last=after.assign(sigma_next=sigma_next).subset(before.names),
        )


def _last_time(state: LabelledFields, chosen: Mask) -> str:
    """Write the time of the last value of the first series that a mask picks."""
    names = ("last_time", "is_dated", "utc_offset", "year")
    return time_label(*(state.flat(name)[chosen][0] for name in names))


def _refuse_seen_rows(before: LabelledFields, after: LabelledFields) -> None:
    seen = after.flat("seen") > 0
    if seen.any():
        raise ValueError(
            f"new has rows that the fit has already seen, or that stand twice, in "
            f"{Affected.of(seen, after.label)}, whose last value was at "
            f"{_last_time(before, seen)}; pass only later rows, each once, labelled so "
            "that they follow"
        )


def check_staleness(state: LabelledFields, used: Mask | bool = True) -> None:
    """Report the series that end in a long run of missing values."""
    if state.is_lazy or "missing_run" not in state.names:
        return
    runs = state.flat("missing_run")
    stale = used & (runs >= STALE_RUN) & (state.flat("sigma_next") > 0)
    if not stale.any():
        return
    when = f"{runs[stale][0]:,.0f} rows before the end"
    if not np.isnan(state.flat("last_time")[stale][0]):
        when = f"that of {_last_time(state, stale)}, {when}"
    report(
        f"The forecast is stale in {{fits}}: the last value is {when}, and sigma has stood "
        "still since.",
        "Extend the fit with newer values, or leave that series out.",
        where=stale,
        label=state.label,
    )
