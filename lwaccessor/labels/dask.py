"""Dask frames as segments: columns in partitions, or groups after a shuffle."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from operator import methodcaller
from typing import Any, Generic, NoReturn, TypeAlias

import dask
import numpy as np
import pandas as pd
from dask.dataframe.utils import make_meta

from lwaccessor.checks.misread import check_text
from lwaccessor.engine.arrays import Matrix, as_gaps
from lwaccessor.engine.partitions import Partitions, Result
from lwaccessor.engine.segments import Clock
from lwaccessor.engine.sources import Partitioned
from lwaccessor.engine.transforms import Transformation
from lwaccessor.jobs import Job
from lwaccessor.labels.clocks import clock_of_panel
from lwaccessor.labels.dates import labels_named, looks_like_dates, stated_dates
from lwaccessor.labels.pandas.fields import PandasFields
from lwaccessor.labels.pandas.groups import group_rows
from lwaccessor.labels.pandas.values import Columns
from lwaccessor.labels.pandas.view import PandasView
from lwaccessor.labels.protocols import (
    Arrangement,
    ByValue,
    Labelled,
    LabelledFields,
    Lookup,
    Pandas,
    Reduced,
    Table,
    View,
)
from lwaccessor.messages import (
    WarningRecord,
    collect_in_task,
    counted,
    held_back,
    labelled_by,
    relay,
    sentences,
)

DaskFrame: TypeAlias = "dask.dataframe.Series | dask.dataframe.DataFrame"
_ROW = "_lambertw_row"
# Before the name of a key's column, where the index has that name too.
AS_COLUMN = "_lambertw_key_"
# The view of one partition.
Viewer = Callable[[Pandas], PandasView]


def refuse(what: str, instead: str) -> NoReturn:
    """Say what Dask frames do not offer, and what to do instead."""
    raise NotImplementedError(f"{what} is not offered on Dask frames; {instead}")


def _each_partition(data: DaskFrame, function: Callable[[Any], Any]) -> Any:
    task = dask.delayed(function)
    return dask.compute(*map(task, data.to_delayed()))


def _on_numbers(function: "_Held[Callable[[Matrix], Result]]", part: Pandas) -> Result:
    return function()(Columns(part).matrix())


class _FramePartitions(Partitions):
    """The numeric columns of a frame, as parts for the exact fit."""

    def __init__(self, data: DaskFrame) -> None:
        self._data = data

    def __len__(self) -> int:
        return int(self._data.npartitions)

    def in_turn(self, functions: Sequence[Callable[[Matrix], Result]]) -> Sequence[Result]:
        task = dask.delayed(_on_numbers)
        held = map(_Held, functions)
        return dask.compute(*map(task, held, self._data.to_delayed()))


def _with_dates_alone(part: Pandas, on: Hashable) -> pd.DataFrame:
    """Return a partition's index, and those of its columns that may say when rows were."""
    frame = pd.DataFrame(part)
    may_be_dates = [name == on or looks_like_dates(one) for name, one in frame.items()]
    return frame.loc[:, may_be_dates]


def _outlined(part: pd.DataFrame, keys: list[Hashable], on: Hashable) -> pd.DataFrame:
    """Return a partition with its keys, its dates and its gaps, and little else."""
    outline = part.copy(deep=False)
    kept = [*keys, *_with_dates_alone(part, on).columns]
    for name in part.columns.difference(kept, sort=False):
        if part[name].dtype.kind in "fiu":
            outline[name] = as_gaps(part[name].astype(float).to_numpy())
        else:
            outline[name] = False
    return outline


def _gathered(data: DaskFrame, function: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
    parts = _each_partition(data, function)
    return pd.concat([part for part in parts if len(part)] or parts[:1])


def _transform_partition(
    part: Pandas,
    std: "Pandas | _Held[ByValue | None]",
    viewer: Viewer,
    lookup: "_Held[Lookup]",
    how: Transformation,
    inspect: bool,
) -> Pandas:
    view = viewer(part)
    # What a fit has said of the columns is not said again. A stored table says it here.
    with collect_in_task():
        if inspect and len(part):
            view.check_input()
        with held_back():  # the call itself has matched the table, and said what it had to
            labelled = lookup()(view)
        return view.transform(labelled, how, std() if isinstance(std, _Held) else std)


def _reduce_partition(
    part: Pandas, viewer: Viewer, job: Job, lookup: Lookup | None
) -> tuple[PandasFields, list[WarningRecord]]:
    """Run a job on the groups of a partition, which may be in another process."""
    view = viewer(part.sort_values(_ROW).drop(columns=_ROW))
    with held_back() as records:
        return view.reduce(job, lookup and lookup(view)), records


class _Held(Generic[Result]):
    """What Dask must pass whole to a task, and not align or look into."""

    def __init__(self, held: Result) -> None:
        self._held = held

    def __call__(self) -> Result:
        return self._held


class DaskView(View):
    """A Dask frame's columns, each fitted whole."""

    arrangement = Arrangement("whole")

    def __init__(self, data: DaskFrame, frame: DaskFrame, dates_from: Hashable) -> None:
        self._data = data
        # What the data was selected from, whose other columns may hold the dates.
        self._frame = frame
        self._on = dates_from
        if dates_from is not None:
            labels_named(make_meta(frame), dates_from)
        self._empty = make_meta(data)
        # An empty column of objects would pass for numbers, whatever the rest holds.
        dtypes = {} if data.ndim == 1 else dict(data.dtypes)
        self._reserved = [label for label, dtype in dtypes.items() if dtype == object]
        self._viewer: Viewer = partial(PandasView, reserved=self._reserved)

    def check_input(self) -> None:
        """Leave that to `reduce` or to the tasks, since it takes a partition's values."""

    def reduce(self, job: Job, given: Any = None) -> PandasFields:
        """Run a job on all the segments."""
        self._inspect_text([])
        labels = Columns(self._empty, self._reserved).labels
        # Selecting first lets Parquet skip the other columns.
        numeric = self._data if labels is None else self._data[list(labels)]
        fits = self._viewer(self._empty).labelled({})
        with labelled_by(fits.label):
            source = Partitioned(_FramePartitions(numeric), self._clock)
            return replace(fits, fields=job.on(source, given and given.fields))

    def _other_columns(self) -> list[Hashable]:
        """List the frame's columns that could hold dates."""
        dtypes = {} if self._frame.ndim == 1 else dict(self._frame.dtypes)
        return [n for n, dtype in dtypes.items() if dtype.kind in "MOU" or n == self._on]

    def _clock(self) -> Clock | None:
        """Gather the rows' dates, and nothing else of them."""
        frame = self._frame
        if columns := self._other_columns():
            frame = frame[columns]
        elif make_meta(frame).index.dtype.kind in "fiu" and self._on is None:
            return None
        labels = _gathered(frame, partial(_with_dates_alone, on=self._on))
        dates = None if self._on is None else stated_dates(labels_named(labels, self._on))
        return clock_of_panel(labels, None, dates)

    def _inspect_text(self, keys: list[Hashable]) -> None:
        """Look in the first partition for numbers that were read as text."""
        frame = self._data if self._data.ndim == 2 else self._data.to_frame()
        not_numeric = {
            name: dtype
            for name, dtype in frame.dtypes.items()
            if dtype.kind not in "fiu" and name not in keys
        }
        text = [
            name
            for name, dtype in not_numeric.items()
            if dtype.kind == "m" or pd.api.types.is_string_dtype(dtype)
        ]
        if not text:
            return
        first = frame[text].partitions[0].compute()
        with held_back() as records:
            check_text(column for _, column in first.items())
        if records and len(not_numeric) + len(keys) == len(frame.columns):
            what = "there is no numeric column to fit."
            raise TypeError(" ".join([what, *sentences(records)]))
        relay(records, total=0)

    def adopt(self, fits: LabelledFields) -> None:
        """Take no short cut: each partition matches the table for itself."""

    def require_memory(self) -> None:
        """Ask nothing: the result is lazy."""

    def align(
        self, params: Table, of_a_fit: bool = False, may_lack: bool = False
    ) -> PandasFields:
        """Match a parameter table to the segments, by label."""
        return self._viewer(self._empty).align(params, of_a_fit, may_lack)

    def align_ungrouped(self, params: Table, of_a_fit: bool) -> PandasFields:
        """Match a table that has no groups to the series."""
        return self._viewer(self._empty).align_ungrouped(params, of_a_fit)

    def takes_as_list(self, labels: pd.Index, has_own_dim: bool) -> bool:
        """Do as in memory. The rows' labels are known only by their name and their type."""
        index = self._empty.index
        is_like_rows = labels.names == index.names and labels.dtype.kind == index.dtype.kind
        if not (has_own_dim or is_like_rows):
            return False
        return self._viewer(self._empty).takes_as_list(labels, True)

    def align_figure(self, figure: Labelled, argument: str) -> PandasFields:
        """Match a figure that is shaped as ``mean()`` to the segments, by label."""
        return self._viewer(self._empty).align_figure(figure, argument)

    def transform(
        self, params: Any, how: Transformation, std: ByValue | None = None
    ) -> DaskFrame:
        """Return the data, transformed lazily."""
        table = params.table([name for name in how.names if name in params.names])
        return self._lazily(methodcaller("align", table), how, std, inspect=False)

    def transform_stored(
        self,
        params: LabelledFields,
        lookup: Lookup,
        how: Transformation,
        std: ByValue | None,
    ) -> DaskFrame:
        """Do `transform`, with each partition looking up its own parameters."""
        return self._lazily(lookup, how, std, inspect=True)

    def _lazily(
        self, lookup: Lookup, how: Transformation, std: ByValue | None, inspect: bool
    ) -> DaskFrame:
        function = partial(
            _transform_partition,
            viewer=self._viewer,
            lookup=_Held(lookup),
            how=how,
            inspect=inspect,
        )
        meta = function(self._empty, _Held(None if std is None else 0.0))
        if dask.is_dask_collection(std) and hasattr(std, "divisions"):
            return self._data.map_partitions(function, self._cut_alike(std), meta=meta)
        if isinstance(std, np.ndarray | list | tuple) and np.ndim(std):
            refuse("std as an array", "pass a Series or DataFrame, of Dask or of pandas")
        return self._data.map_partitions(partial(function, std=_Held(std)), meta=meta)

    def _cut_alike(self, std: Any) -> DaskFrame:
        """Return a Dask Series or DataFrame with the data's partitions."""
        data = self._data
        if std.divisions == data.divisions:
            return std
        if not (std.known_divisions and data.known_divisions):
            if std.npartitions == data.npartitions:
                return std
            raise ValueError(
                f"std has {counted(std.npartitions, 'partition')} and the data "
                f"{data.npartitions:,}, and their divisions are unknown; take both from "
                "one frame, or pass std.compute()"
            )
        own = std.loc[data.divisions[0] : data.divisions[-1]]
        return own.repartition(divisions=data.divisions, force=True)

    def align_rows(self, values: Mapping[str, Reduced], source: Arrangement) -> NoReturn:
        """Refuse: forecasts are judged in memory."""
        refuse("backtest", "use a Dask-backed DataArray, or compute() the frame")

    @property
    def fit_count(self) -> NoReturn:
        """Refuse, since only plots ask."""
        self.only_series()

    def parts(self, by_row: object = None, is_grouped: bool = True) -> NoReturn:
        """Refuse: plots need the data in memory."""
        self.only_series()

    def only_series(self) -> NoReturn:
        """Refuse: plots need the data in memory."""
        refuse("plot", "plot a sample, or the fit's params")


def _group_view(
    part: Pandas,
    keys: list[Hashable],
    selection: Any,
    reserved: list[Hashable],
    options: dict[str, Any],
    dates_from: Hashable,
) -> PandasView:
    rows = group_rows(part, keys, True, options)
    names = [
        str(n).removeprefix(AS_COLUMN) if n in keys and isinstance(n, str) else n
        for n in rows.labels.names
    ]
    rows = replace(rows, labels=rows.labels.set_names(names))
    chosen = part if selection is None else part[selection]
    columns = [] if chosen.ndim == 1 else list(chosen.columns)
    skipped = [*reserved, *(keys if selection is None else [])]
    reserved = [label for label in skipped if label in columns]
    # An empty column of text cannot be told to hold dates.
    dates_from = dates_from if len(part) else None
    return PandasView(chosen, rows, reserved, frame=part, dates_from=dates_from)


def _numbered(part: Pandas, partition_info: Any = None) -> Pandas:
    first = (partition_info or {}).get("number", 0) << 40
    return part.assign(**{_ROW: first + np.arange(len(part), dtype=np.int64)})


class DaskGroupView(DaskView):
    """A Dask frame's groups. The shuffle brings each group to one partition."""

    arrangement = Arrangement("group")

    def __init__(
        self,
        data: DaskFrame,
        keys: list[Hashable],
        selection: Any,
        options: dict[str, Any],
        dates_from: Hashable,
    ) -> None:
        frame = data
        if selection is not None:
            needed = (*keys, *(selection if isinstance(selection, list) else [selection]))
            data = data[[label for label in data.columns if label in needed]]
        super().__init__(data, frame, dates_from)
        self._keys = keys
        self._options = options
        self._viewer = partial(
            _group_view,
            keys=keys,
            selection=selection,
            reserved=self._reserved,
            options=options | {"observed": True},
            dates_from=dates_from,
        )

    @cached_property
    def _with_dates(self) -> DaskFrame:
        """The data, with any dates that a selection has left out."""
        others = self._other_columns()
        left_out = [name for name in others if name not in self._data.columns]
        if not left_out:
            return self._data
        first = self._frame[left_out].partitions[0].compute()
        dated = _with_dates_alone(first, self._on)
        return self._frame[[*self._data.columns, *dated.columns]]

    def outline(self) -> PandasView:
        """Return the dates and the gaps of all the groups, in memory."""
        outlined = partial(_outlined, keys=self._keys, on=self._on)
        return self._viewer(_gathered(self._with_dates, outlined))

    def reduce(self, job: Job, given: Any = None) -> PandasFields:
        """Run a job on all the segments."""
        return self.reduce_given(job, None)

    def reduce_given(self, job: Job, lookup: Lookup | None) -> PandasFields:
        """Do `reduce`, given fields that each partition looks up for its own groups."""
        viewer = self._viewer
        self._inspect_text(self._keys)
        viewer(self._empty)
        # A shuffle leaves rows in any order, on which resamples and recursions depend.
        data = self._with_dates if job.follows_time else self._data
        numbered = data.map_partitions(_numbered, meta=_numbered(make_meta(data)))
        results = _each_partition(
            numbered.shuffle(on=self._keys),
            partial(_reduce_partition, viewer=viewer, job=job, lookup=lookup),
        )
        parts = [part for part, _ in results]
        total = sum(part.size for part in parts)
        for _, records in results:
            relay(records, total)
        parts = [part for part in parts if len(part.segments)] or parts[:1]
        labels = parts[0].segments.append([part.segments for part in parts[1:]])
        order = np.arange(len(labels))
        if self._options["sort"]:
            order = pd.Series(order, labels).sort_index().to_numpy()
        fields = {
            name: np.concatenate([part.fields[name] for part in parts], axis=1)[:, order]
            for name in parts[0].fields
        }
        return replace(parts[0], fields=fields, segments=labels[order])
