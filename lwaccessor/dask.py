"""``.lambertw`` on Dask's Series and DataFrame. Importing this module registers it.

Fits are exact, and are computed when asked for, since each pass decides the next.
Transforms are lazy.

Examples
--------
>>> import dask.dataframe as dd
>>> import lwaccessor.dask
>>> spread = dd.from_pandas(returns, npartitions=4)
>>> round(float(spread.lambertw.params()["delta"]), 4)
0.1722
"""

import copy
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

try:
    import dask
    import dask.dataframe as dd
    from dask.base import tokenize
    from dask.dataframe import extensions
    from dask.dataframe.utils import make_meta
except ImportError as error:
    raise ImportError(
        'lwaccessor.dask needs Dask: pip install "dask[dataframe]", or the extra "dask"'
    ) from error

from lwaccessor.accessors import stored
from lwaccessor.accessors.columns import Columns
from lwaccessor.accessors.notes import with_trouble
from lwaccessor.accessors.pandas_accessors import is_across
from lwaccessor.accessors.pandas_figures import PandasFigures
from lwaccessor.accessors.pandas_groups import group_rows
from lwaccessor.accessors.pandas_view import PandasView
from lwaccessor.accessors.protocols import Job
from lwaccessor.accessors.register import register
from lwaccessor.accessors.signatures import AXIS
from lwaccessor.accessors.verbs import Verbs
from lwaccessor.engine.segments import Lanes, Segments
from lwaccessor.engine.sources import Spread
from lwaccessor.engine.transforms import TRANSFORM_NAMES

__all__: list[str] = []

# The view of one partition.
Viewer = Callable[[Any], PandasView]


def _refuse(what: str, instead: str) -> NoReturn:
    raise NotImplementedError(f"{what} is not offered on Dask frames; {instead}")


def _each_partition(data: Any, function: Callable[[Any], Any]) -> Any:
    task = dask.delayed(function)
    return dask.compute(*map(task, data.to_delayed()))


class _Partitions:
    """The numeric columns of a frame, as parts for the exact fit."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def __len__(self) -> int:
        return int(self._data.npartitions)

    def each(self, function: Callable[[Lanes], Any]) -> Any:
        return _each_partition(self._data, lambda part: function(Columns(part).lanes()))


def _transform_partition(
    part: Any, viewer: Viewer, params: Any, options: dict[str, bool]
) -> Any:
    view = viewer(part)
    return view.transform(view.align(params()), **options)


class _Held:
    """A table that Dask must pass whole to each task, and not align as a collection."""

    def __init__(self, table: Any) -> None:
        self._table = table

    def __call__(self) -> Any:
        return self._table


class _View:
    """A Dask frame's columns, each fitted whole."""

    layout = "whole"
    window_axis = None

    def __init__(self, data: Any) -> None:
        self.notes: list[str] = []
        self._data, self._table = data, None
        self._empty = make_meta(data)
        # An empty column of objects would pass for numbers, whatever the rest holds.
        dtypes = {} if data.ndim == 1 else dict(data.dtypes)
        self._reserved = [label for label, dtype in dtypes.items() if dtype == object]
        self._viewer: Viewer = partial(PandasView, reserved=self._reserved)

    def reduce(self, job: Job) -> PandasFigures:
        labels = Columns(self._empty, self._reserved).labels
        # Selecting first lets Parquet skip the other columns.
        numeric = self._data if labels is None else self._data[list(labels)]
        fields = with_trouble(job.run(Spread(_Partitions(numeric))), Segments.whole(1))
        return self._viewer(self._empty).labelled(fields)

    def require_room(self) -> None:
        """Ask nothing: the result is lazy."""

    def align(self, params: Any) -> PandasFigures:
        self._table = stored.unpack(params)
        return self._viewer(self._empty).align(self._table)

    def transform(self, params: Any, *, back: bool, standardize: bool) -> Any:
        table = self._table
        if table is None:
            table = params.table([name for name in TRANSFORM_NAMES if name in params.names])
        options = {"back": back, "standardize": standardize}
        function = partial(
            _transform_partition, viewer=self._viewer, params=_Held(table), options=options
        )
        return self._data.map_partitions(function, meta=function(self._empty))

    def only_series(self) -> NoReturn:
        _refuse("plot", "plot a sample, or the fit's params")


def _group_view(
    part: Any,
    keys: list[Hashable],
    selection: Any,
    reserved: list[Any],
    options: dict[str, Any],
) -> PandasView:
    rows = group_rows(part, keys, True, options)
    chosen = part if selection is None else part[selection]
    columns = [] if chosen.ndim == 1 else list(chosen.columns)
    skipped = [*reserved, *(keys if selection is None else [])]
    return PandasView(chosen, rows, [label for label in skipped if label in columns])


class _GroupView(_View):
    """A Dask frame's groups. The shuffle brings each group to one partition."""

    layout = "group"

    def __init__(
        self, data: Any, keys: list[Hashable], selection: Any, options: dict[str, Any]
    ) -> None:
        if selection is not None:
            chosen = selection if isinstance(selection, list) else [selection]
            data = data[[label for label in data.columns if label in (*keys, *chosen)]]
        super().__init__(data)
        self._keys, self._options = keys, options
        self._viewer = partial(
            _group_view,
            keys=keys,
            selection=selection,
            reserved=self._reserved,
            options=options | {"observed": True},
        )

    def reduce(self, job: Job) -> PandasFigures:
        viewer = self._viewer
        viewer(self._empty)
        shuffled = self._data.shuffle(on=self._keys)
        parts = _each_partition(shuffled, lambda part: viewer(part).reduce(job))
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


class _OnDask(Verbs):
    """The verbs that Dask frames offer, and refusals of the rest."""

    def rolling(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: windows are not offered on Dask frames."""
        _refuse("rolling", "use a Dask-backed DataArray, or map_overlap")

    def expanding(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: windows are not offered on Dask frames."""
        _refuse("expanding", "use a Dask-backed DataArray")

    def resample(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: resampling is not offered on Dask frames."""
        _refuse("resample", "assign the period to a column, and use groupby")


class DaskGroupBy(_OnDask):
    """Groups of a Dask frame. All verbs apply, and ``[...]`` selects columns."""

    def __init__(
        self, data: Any, keys: list[Hashable], selection: Any, options: dict[str, Any]
    ) -> None:
        self._data, self._keys, self._selection, self._options = (
            data,
            keys,
            selection,
            options,
        )

    def __getitem__(self, columns: Any) -> Self:
        self._data[columns]
        selected = copy.copy(self)
        selected._selection = columns
        return selected

    def __getattr__(self, name: str) -> Self:
        if not name.startswith("_") and name in self._data.columns:
            return self[name]
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _view(self, scope: Any) -> _GroupView:
        return _GroupView(self._data, self._keys, self._selection, self._options)


def _own_column(frame: Any, key: Any) -> Hashable | None:
    """Return the column that a key stands for, or None for a Series from elsewhere."""
    if isinstance(key, dd.Series):
        own = key.name in frame.columns and tokenize(key) == tokenize(frame[key.name])
        return key.name if own else None
    if not (isinstance(key, Hashable) and key in frame.columns):
        _refuse(f"groupby({key!r})", "the keys must be columns or Dask Series")
    return key


class DaskAccessor(_OnDask):
    """``.lambertw`` on a Dask Series or DataFrame."""

    _scope = AXIS

    def __init__(self, data: Any) -> None:
        self._data = data

    def __getitem__(self, columns: Any) -> Any:
        return self._data[columns].lambertw

    def _view(self, scope: Any) -> _View:
        if is_across(scope):
            _refuse("axis=1", "rows are whole in each partition, so use map_partitions")
        return _View(self._data)

    def groupby(
        self, by: Any, *, sort: bool = True, observed: bool = True, dropna: bool = True
    ) -> DaskGroupBy:
        """Fit each group, after Dask's shuffle. A group must fit in a worker's memory.

        Parameters
        ----------
        by : column name, Dask Series, or list of these
            The keys.
        sort, dropna : bool, default True
            As in pandas.
        observed : bool, default True
            False is refused.

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> table = pd.DataFrame({"half": np.arange(2780) // 1390, "ret": returns})
        >>> groups = dd.from_pandas(table, npartitions=3).lambertw.groupby("half")
        >>> groups["ret"].params()["delta"].round(2).tolist()
        [0.16, 0.14]
        """
        if not observed:
            _refuse("observed=False", "reindex the result")
        data, selection = self._data, None
        keys: list[Hashable] = []
        if data.ndim == 1:
            selection = "values" if data.name is None else data.name
            data = data.to_frame(selection)
        given = by if isinstance(by, list) else [by]
        named = [_own_column(data, key) for key in given]
        if selection is None and None in named:
            selection = [label for label in data.columns if label not in named]
        for key, name in zip(given, named, strict=True):
            if name is None:
                free = isinstance(key.name, str) and key.name not in data.columns
                name = key.name if free else f"key_{len(keys)}"
                data = data.assign(**{name: key})
            keys.append(name)
        return DaskGroupBy(data, keys, selection, {"sort": sort, "dropna": dropna})


register(extensions.register_series_accessor, dd.Series, DaskAccessor)
register(extensions.register_dataframe_accessor, dd.DataFrame, DaskAccessor)
