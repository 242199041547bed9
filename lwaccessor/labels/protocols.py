"""What a host library must provide for the verbs to work on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from lwaccessor.engine.segments import Fields
from lwaccessor.engine.sources import Source
from lwaccessor.engine.specification import STATUS_NAMES
from lwaccessor.messages import Fits


@dataclass(frozen=True)
class Job:
    """A computation that gives named figures for each segment."""

    run: Callable[[Source], Fields]
    # Known ahead, so that a lazy result can be labelled.
    names: Sequence[str]
    # Whether it also works on a segment that comes in parts.
    additive: bool


class LabelledFields(Fits, Protocol):
    """Named arrays with an element for each fit, and the labels of the fits."""

    def derive(self, function: Callable[[Fields], Fields], names: Sequence[str]) -> Self:
        """Return the named results of an elementwise function, with the same labels."""

    def one(self, name: str) -> Any:
        """Return one figure, shaped as the host's ``mean()``."""

    def table(self, names: Sequence[str]) -> Any:
        """Return several figures side by side."""

    def stacked(
        self, axis: str, layers: Mapping[Any, Self], names: Sequence[str] | str
    ) -> Any:
        """Return the tables, or the one figure, of several layers along a new axis."""

    def pick(self, label: Any) -> dict[str, float]:
        """Return the figures of the fit with a user's label."""

    def computed(self) -> Self:
        """Return the figures in memory."""

    def to_state(self) -> dict[str, Any]:
        """Return plain containers that hold everything, for pickles."""


class View(Protocol):
    """Labelled data cut into segments, for the length of one call."""

    # What the call's warning should say.
    messages: list[str]
    # What one segment is: "whole", "group" or "window".
    layout: str
    # Where windows run: their dimension in xarray, their level of the labels in pandas.
    window_axis: Any

    def reduce(self, job: Job) -> LabelledFields:
        """Run a job on all the segments."""

    def require_memory(self) -> None:
        """Raise MemoryError now, and not after a long fit, if a transform cannot fit."""

    def align(self, params: Any) -> LabelledFields:
        """Match a stored parameter table to the segments, by label."""

    def transform(self, params: LabelledFields, *, back: bool, standardize: bool) -> Any:
        """Return the data, transformed."""

    def only_series(self) -> pd.Series | None:
        """Return the data, if all of it is one segment."""


def for_display(name: str, values: np.ndarray) -> np.ndarray:
    """Return a figure in the dtype that users see, and never the fit's own array."""
    if name == "status":
        return np.array(STATUS_NAMES, object)[values.astype(np.intp).ravel()].reshape(
            values.shape
        )
    return values.astype(np.int64 if name == "nobs" else np.float64)
