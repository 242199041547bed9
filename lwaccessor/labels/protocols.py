"""What a host library must provide for the methods to work on it."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from lwaccessor.engine.arrays import Fields, Floats, Indices
from lwaccessor.engine.transforms import Transformation
from lwaccessor.jobs import Job
from lwaccessor.kernels.layout import STATUS_NAMES
from lwaccessor.labels.parts import Part
from lwaccessor.stats.diagnosis import VERDICTS

_COUNTS = ("nobs", "exceedances")
# The fields whose numbers stand for words.
_WORDS = {"status": STATUS_NAMES, "verdict": VERDICTS}

Key = TypeVar("Key", bound=Hashable)
Pandas: TypeAlias = pd.Series | pd.DataFrame
Xarray: TypeAlias = xr.DataArray | xr.Dataset
# Data, or a table of results.
Labelled: TypeAlias = Pandas | Xarray
# One figure of each fit, shaped as the host's mean().
Reduced: TypeAlias = float | Labelled
# A number, or one for each value: by label, or as an array of the data's shape.
ByValue: TypeAlias = Reduced | ArrayLike
# A table of parameters, or a dict of numbers or of columns.
Table: TypeAlias = Labelled | Mapping[str, object]


class Arrangement(NamedTuple):
    """How the fits of a call lie."""

    # "whole", "group" or "window". A fit of stored format 1 does not know.
    layout: str | None = None
    # Where windows run: their dimension in xarray, their count of keys in pandas.
    window_axis: Hashable = None
    # Whether each window ends before the row that it stands for.
    is_forecast: bool = False
    # Whether each row of a frame was fitted, and not each column.
    across: bool = False
    # For windows within groups, the row of the data that each stands for, and a checksum of
    # each series, which tells whether other data has its rows in that order.
    origins: Indices | None = None
    checksums: Floats | None = None


class LabelledFields(Protocol):
    """Named arrays with an element for each fit, and the labels of the fits."""

    @property
    def names(self) -> list[str]:
        """The names of the fields."""

    @property
    def is_lazy(self) -> bool:
        """Whether Dask has yet to compute them."""

    @property
    def size(self) -> int:
        """How many fits there are."""

    @property
    def quantity(self) -> str:
        """The name and unit of what was fitted, if all the fits share one."""

    def flat(self, name: str) -> np.ndarray:
        """Return a field with all the fits along its first axis."""

    def label(self, position: int) -> str:
        """Describe the fit at a position of `flat`; a lone fit may have no description."""

    def subset(self, names: Iterable[str]) -> Self:
        """Return only some of the fields."""

    def at(self, position: int) -> Self:
        """Return the fields, with only one position of any last axis."""

    def joined(self, other: Self) -> Self:
        """Return the fields together with other fields of the same fits."""

    def with_last_level(self, labels: pd.Index, layers: Sequence[Self]) -> Self:
        """Return layers that are labelled as these fits are, along one more index level."""

    def derive(self, function: Callable[[Fields], Fields], names: Sequence[str]) -> Self:
        """Return the named results of an elementwise function, which may report masks."""

    def one(self, name: str) -> Reduced:
        """Return one figure, shaped as the host's ``mean()``."""

    def table(self, names: Sequence[str]) -> Labelled:
        """Return several figures side by side."""

    def stacked(
        self, axis: str, layers: Mapping[Key, Self], names: Sequence[str] | str
    ) -> Reduced:
        """Return the tables, or the one figure, of several layers along a new axis."""

    def side_by_side(self, labels: pd.Index, name: str) -> Reduced:
        """Return all the fields, which are one figure at each of some labels."""

    def pick(self, label: object) -> dict[str, float]:
        """Return the single figures of the fit with a user's label."""

    def select(self, label: object) -> Self:
        """Return the fits of one column, group, variable or cell."""

    def index(self) -> pd.Index | None:
        """Return the labels of the positions of `flat`, or None for a lone fit."""

    def assign(self, **flat: np.ndarray) -> Self:
        """Return the fits with more fields, each given as `flat` returns it."""

    def alone(self, figures: Mapping[str, float]) -> Labelled:
        """Return figures of all the fits together, as the host's table of a lone fit."""

    def paths(self, function: Callable[[Fields], np.ndarray]) -> Labelled:
        """Label a function's result, which has the last axis step, or step and path."""

    def with_keys_as_labels(self) -> Self:
        """Return the same fits, with no key among the columns of their tables."""

    def computed(self) -> Self:
        """Return the figures in memory."""

    def to_state(self) -> dict[str, Any]:
        """Return plain containers that hold everything, for pickles."""


class Comparison(NamedTuple):
    """The sets of fits that can be compared with each other."""

    # For each variable, an array of positions in `flat`, with a row for each set.
    members: list[Indices]
    # The labels of all those sets, in turn.
    sets: LabelledFields


# Finds, by label, the fields that a job is to be given for the segments of a view.
Lookup: TypeAlias = Callable[["View"], LabelledFields]


class View(Protocol):
    """Labelled data cut into segments, for the length of one call."""

    def check_input(self) -> None:
        """Report what looks amiss before anything is fitted: columns, and the dates."""

    def reduce(self, job: Job, given: Any = None) -> LabelledFields:
        """Run a job on all the segments, perhaps given fields of the same series."""

    def reduce_given(self, job: Job, lookup: Lookup) -> LabelledFields:
        """Do `reduce`, given fields that are looked up once the segments are known."""
        return self.reduce(job, lookup(self))

    def outline(self) -> "View | None":
        """If a job sees only some groups at a time, return all their dates and gaps."""
        return None

    def comparison(self, fits: Any) -> Comparison:
        """Return the groups of each series, or if there are no groups all the series."""
        return fits.comparison()

    def align_rows(
        self, values: Mapping[str, Reduced], source: Arrangement
    ) -> LabelledFields:
        """Match objects that are labelled as the data is, with NaN for rows they lack.

        Where a segment pools several series, or is out of order, the fields "chain" and
        "time" say which series each row is of, and when it was.
        """

    def adopt(self, fits: LabelledFields) -> LabelledFields | None:
        """Return fits as they are, if they have just the labels of the segments."""

    @property
    def arrangement(self) -> Arrangement:
        """What the segments are."""

    def require_memory(self) -> None:
        """Raise MemoryError now, and not after a long fit, if a transform cannot fit."""

    def align(
        self, params: Table, of_a_fit: bool = False, may_lack: bool = False
    ) -> LabelledFields:
        """Match a parameter table to the segments, by label.

        A fit knows what it was fitted to, so that is not guessed for the table of one. If
        the table `may_lack` some groups, those get NaN.
        """

    def align_ungrouped(self, params: Table, of_a_fit: bool) -> LabelledFields:
        """Match a table that has no groups to the series, and repeat it for each group."""

    def takes_as_list(self, labels: pd.Index, has_own_dim: bool) -> bool:
        """Tell whether values with these labels are a list, and not one for each fit.

        They are if none is a fit's label, and all are rows or lie along their own
        dimension.
        """

    def align_figure(self, figure: Labelled, argument: str) -> LabelledFields:
        """Match a figure that is shaped as ``mean()`` to the segments, by label.

        The field, and any error, is named for the user's argument.
        """

    def transform(
        self, params: LabelledFields, how: Transformation, std: ByValue | None = None
    ) -> Labelled:
        """Return the data, transformed. `std` is matched to the values for `how`."""

    def transform_stored(
        self,
        params: LabelledFields,
        lookup: Lookup,
        how: Transformation,
        std: ByValue | None,
    ) -> Labelled:
        """Do `transform` by what `lookup` has found. A lazy host looks up for each part."""
        return self.transform(params, how, std)

    def only_series(self) -> pd.Series | None:
        """Return the data, if all of it is one segment."""

    @property
    def fit_count(self) -> int:
        """How many fits a job makes."""

    def parts(self, by_row: Any = None, is_grouped: bool = True) -> list[Part]:
        """Return each fit's data, in the order of `flat`, and any fields of its rows.

        Those fields have the rows group after group, as windows within groups do, or else
        as `align_rows` returns them.
        """


class Timeline(NamedTuple):
    """Series in time: each whole with its clock, and with a window before each row."""

    whole: View
    rows: View

    def check_input(self) -> None:
        """Do as a view does. That of the rows has the dates."""
        self.rows.check_input()


def flat_fields(fits: LabelledFields) -> Fields:
    """Return each field of all the fits as one row."""
    return {name: fits.flat(name) for name in fits.names}


def is_plain_float(name: str) -> bool:
    """Tell whether users see a figure as a float, and not as a word or a count."""
    return name not in _WORDS and name not in _COUNTS


def for_display(name: str, values: np.ndarray) -> np.ndarray:
    """Return a figure in the dtype that users see, and never the fit's own array."""
    if name in _WORDS:
        words = np.array(_WORDS[name], object)
        return words[values.astype(np.intp).ravel()].reshape(values.shape)
    return values.astype(np.int64 if name in _COUNTS else np.float64)


def one_for_display(name: str, value: float) -> str | float:
    """Do `for_display` for a lone fit, whose small calls NumPy's overhead would slow."""
    if name in _WORDS:
        return _WORDS[name][int(value)]
    return int(value) if name in _COUNTS else float(value)
