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

from collections.abc import Hashable
from typing import Any, NoReturn

import pandas as pd

try:
    import dask.dataframe as dd
    from dask.base import tokenize
    from dask.dataframe import extensions
    from dask.dataframe.utils import make_meta
except ImportError as error:
    raise ImportError(
        'lwaccessor.dask needs Dask: pip install "dask[dataframe]", or the extra "dask"'
    ) from error

from lwaccessor.accessors.methods import Methods
from lwaccessor.accessors.pandas import is_across
from lwaccessor.accessors.register import register
from lwaccessor.accessors.selection import ColumnSelection
from lwaccessor.accessors.signatures import AXIS
from lwaccessor.labels.dask import AS_COLUMN, DaskFrame, DaskGroupView, DaskView, refuse
from lwaccessor.labels.protocols import Pandas

__all__: list[str] = []


class _OnDask(Methods):
    """The methods that Dask frames offer, and refusals of the rest."""

    def rolling(self, *args: object, **kwargs: object) -> NoReturn:
        """Refuse: windows are not offered on Dask frames."""
        refuse("rolling", "use a Dask-backed DataArray, or map_overlap")

    def expanding(self, *args: object, **kwargs: object) -> NoReturn:
        """Refuse: windows are not offered on Dask frames."""
        refuse("expanding", "use a Dask-backed DataArray")

    def garch(self, *args: object, **kwargs: object) -> NoReturn:
        """Refuse: a recursion needs its rows in one place."""
        refuse("garch", "use a Dask-backed DataArray")

    def resample(self, *args: object, **kwargs: object) -> NoReturn:
        """Refuse: resampling is not offered on Dask frames."""
        refuse("resample", "assign the period to a column, and use groupby")


class DaskGroupBy(ColumnSelection, _OnDask):
    """Groups of a Dask frame. All methods apply, and ``[...]`` selects columns."""

    _fits = "each group"

    def __init__(
        self, data: DaskFrame, keys: list[Hashable], selection: Any, options: dict[str, Any]
    ) -> None:
        self._data = data
        self._keys = keys
        self._selection = selection
        self._options = options

    def _select(self, columns: Any, chosen: Any) -> None:
        self._selection = columns

    def _view(self, scope: object, dates_from: Hashable) -> DaskGroupView:
        return DaskGroupView(
            self._data, self._keys, self._selection, self._options, dates_from
        )


def _with_key(frame: DaskFrame, name: str, key: Any) -> DaskFrame:
    if not isinstance(key, dd.Index):
        return frame.assign(**{name: key})

    # By position, since what is made from an index no longer knows its divisions.
    def assign(part: Pandas, values: pd.Index) -> Pandas:
        return part.assign(**{name: values.array})

    return frame.map_partitions(assign, key, meta=assign(make_meta(frame), make_meta(key)))


def _index_if_named(frame: DaskFrame, key: Any) -> Any:
    is_index = isinstance(key, str) and key == frame.index.name and key not in frame.columns
    return frame.index if is_index else key


def _own_column(frame: DaskFrame, key: object) -> Hashable | None:
    """Return the column that a key stands for, or None for a Series from elsewhere."""
    if isinstance(key, dd.Series):
        own = key.name in frame.columns and tokenize(key) == tokenize(frame[key.name])
        return key.name if own else None
    if not (isinstance(key, Hashable) and key in frame.columns):
        refuse(f"groupby({key!r})", "the keys must be columns or Dask Series")
    return key


class DaskAccessor(_OnDask):
    """``.lambertw`` on a Dask Series or DataFrame."""

    _scope = AXIS

    def __init__(self, data: DaskFrame, frame: "DaskFrame | None" = None) -> None:
        # The frame is what the data was selected from, and may hold its dates.
        self._data = data
        self._frame = data if frame is None else frame

    def __getitem__(self, columns: Any) -> "DaskAccessor":
        are_columns = self._data.ndim == 2 and isinstance(columns, str | int | list)
        return DaskAccessor(self._data[columns], self._frame if are_columns else None)

    def _view(self, scope: object, dates_from: Hashable) -> DaskView:
        if is_across(scope):
            refuse("axis=1", "rows are whole in each partition, so use map_partitions")
        return DaskView(self._data, self._frame, dates_from)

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
            refuse("observed=False", "reindex the result")
        data = self._data
        selection = None
        keys: list[Hashable] = []
        if data.ndim == 1:
            selection = "values" if data.name is None else data.name
            data = data.to_frame(selection)
        listed = by if isinstance(by, list) else [by]
        given = [_index_if_named(data, key) for key in listed]
        named = [_own_column(data, key) for key in given]
        if selection is None and None in named:
            selection = [label for label in data.columns if label not in named]
        for key, name in zip(given, named, strict=True):
            if name is None:
                free = isinstance(key.name, str) and key.name not in data.columns
                name = key.name if free else f"key_{len(keys)}"
                if name == data.index.name:
                    name = AS_COLUMN + name
                data = _with_key(data, str(name), key)
            keys.append(name)
        return DaskGroupBy(data, keys, selection, {"sort": sort, "dropna": dropna})


register(extensions.register_series_accessor, dd.Series, DaskAccessor)
register(extensions.register_dataframe_accessor, dd.DataFrame, DaskAccessor)
