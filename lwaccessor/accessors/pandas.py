"""``.lambertw`` on Series and DataFrame, and its groups and windows."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import pandas as pd

from lwaccessor.accessors.garch import Garch
from lwaccessor.accessors.methods import Methods
from lwaccessor.accessors.selection import ColumnSelection
from lwaccessor.accessors.short_series import gaussianized
from lwaccessor.accessors.signatures import AXIS, garch_method
from lwaccessor.accessors.stored import Stored
from lwaccessor.labels.dates import dates_of, labels_of
from lwaccessor.labels.pandas.groups import group_rows, key_columns, resampled_rows
from lwaccessor.labels.pandas.timeline import timeline
from lwaccessor.labels.pandas.view import PandasView, RowSegments
from lwaccessor.labels.pandas.windows import grouped_windows, window_stamps
from lwaccessor.labels.protocols import Pandas
from lwaccessor.labels.time_order import disorder_of
from lwaccessor.labels.windows import Window

_PANDAS_OBSERVES_BY_DEFAULT = int(pd.__version__.split(".")[0]) >= 3


def is_across(axis: object) -> bool:
    """Check an axis, and tell whether it asks for a fit of each row."""
    if isinstance(axis, bool) or axis not in (0, 1, "index", "columns"):
        raise ValueError(f"axis must be 0, 'index', 1 or 'columns', not {axis!r}")
    return axis in (1, "columns")


def _refuse_unsupported(method: str, win_type: object = None) -> None:
    if win_type is not None:
        raise ValueError(f"win_type={win_type!r} is not supported: fits take no weights")
    if method != "single":
        raise ValueError(f"method={method!r} is not supported: columns are fitted singly")


def _column_named(on: Hashable) -> list[Hashable]:
    if on is None or isinstance(on, pd.Index):
        return []
    return [on]


class Segmented(ColumnSelection, Methods):
    """Groups or windows of pandas data. All methods apply, and ``[...]`` selects columns.

    Examples
    --------
    >>> table = pd.DataFrame({"half": np.arange(2780) // 1390, "ret": returns})
    >>> table.lambertw.groupby("half")["ret"].params().round(2)
            mu  sigma  delta
    half
    0     0.03   0.57   0.16
    1     0.08   0.88   0.14
    """

    def __init__(
        self,
        data: Pandas,
        rows: RowSegments,
        keys: list[Hashable] | None = None,
        on: list[Hashable] | None = None,
        rows_if_selected: Any = None,
        frame: Pandas | None = None,
    ) -> None:
        # A snapshot, so that the rows cannot change under their segments.
        self._data = data.copy(deep=False)
        self._rows = rows
        self._keys = keys or []
        self._on = on or []
        # With the columns that a selection leaves out, which may hold keys and dates.
        self._frame = self._data if frame is None else frame.copy(deep=False)
        self._rows_if_selected = rows_if_selected
        self._fits = "each window" if rows.segments.overlapping else "each group"

    @property
    def _reserved(self) -> list[Hashable]:
        columns = self._data.columns if self._data.ndim == 2 else ()
        return [label for label in (*self._keys, *self._on) if label in columns]

    def _view(self, scope: object, dates_from: Hashable) -> PandasView:
        return PandasView(
            self._data,
            self._rows,
            self._reserved,
            frame=self._frame,
            on=next(iter(self._on), None),
            dates_from=dates_from,
        )

    def _select(self, columns: Any, chosen: Pandas) -> None:
        # As in pandas, a key that is asked for by name is fitted like any column.
        self._data = chosen
        self._keys = []
        if self._rows_if_selected is not None:
            self._rows = self._rows_if_selected()


class GroupBy(Segmented):
    """Groups of pandas data, which can also be cut into windows.

    Examples
    --------
    >>> groups = returns.lambertw.groupby(np.arange(2780) % 2)
    >>> groups.params().shape, groups.rolling(252).params().shape
    ((2, 3), (2780, 3))
    """

    def _windows(self, window: Window, on: Hashable) -> Segmented:
        stamps = window_stamps(self._frame, on)
        index = self._data.index
        by_group = self._rows.segments
        dates = dates_of(self._frame, by_group, on)
        disorder = disorder_of(dates, labels_of(self._frame), by_group)
        named = _column_named(on)

        def labelled_by(labels: pd.Index) -> RowSegments:
            return grouped_windows(self._rows, window, stamps, labels, disorder)

        # pandas labels windows by the `on` column once a selection has left it out.
        left_out = named and (self._data.ndim == 1 or on not in self._data.columns)
        rows = labelled_by(stamps if left_out else index)
        relabel = None
        if named and not left_out:
            relabel = partial(labelled_by, stamps)
        return Segmented(self._data, rows, self._keys, named, relabel, self._frame)

    def rolling(
        self,
        window: Any,
        min_periods: int | None = None,
        center: bool = False,
        win_type: None = None,
        on: Hashable | pd.Index | None = None,
        closed: str | None = None,
        step: None = None,
        method: str = "single",
    ) -> Segmented:
        """Fit a moving window within each group. Arguments are those of pandas.

        The rows of different groups may be interleaved. As in pandas, there is no `step`.

        Examples
        --------
        >>> panel = pd.DataFrame({"asset": ["a", "b"] * 1390, "ret": returns})
        >>> windows = panel.lambertw.groupby("asset")["ret"].rolling(252)
        >>> windows.params().loc["b"].shape
        (1390, 3)
        """
        _refuse_unsupported(method, win_type)
        if step is not None:
            raise ValueError("step is not supported within groups, as in pandas")
        return self._windows(Window(_given(window), min_periods, center, closed), on)

    def expanding(self, min_periods: int = 1, method: str = "single") -> Segmented:
        """Fit everything up to each row, within each group.

        Examples
        --------
        >>> returns.lambertw.groupby(np.arange(2780) % 2).expanding(100).params().shape
        (2780, 3)
        """
        _refuse_unsupported(method)
        return self._windows(Window(None, min_periods), None)

    @garch_method
    def garch(self, window: int | None = None, refit: int | None = None) -> Garch:
        """Model risk that follows volatility: each row gets a sigma from the rows before.

        Parameters
        ----------
        window : int, optional
            Fit to this many earlier rows, at least 100, so that no figure of a row depends
            on that row or a later one. By default there is one fit, to all the rows.
        refit : int, default 21
            With a window, how many rows pass between fits. sigma is updated on every row.

        Notes
        -----
        sigma[t + 1]**2 = omega + sigma[t]**2 (memory + shock u[t]**2), where u is a value's
        score. So ``omega`` is added at each step, ``memory`` is the share that stays, and
        ``shock_down`` and ``shock_up`` are the reactions to a fall and to a rise.
        `LambertWGarchFit` has the whole model and its sources.

        Examples
        --------
        >>> returns.lambertw.groupby(np.arange(2780) // 1390).garch().params().shape
        (2, 8)
        """
        views = timeline(self._data, self._frame, self._rows, self._reserved, window)
        return Garch(views, lambda name: self[name].garch, window, refit)


def _given(window: Any) -> Any:
    if window is None:
        raise ValueError("window must be a number of rows or a span of time, not None")
    return window


class SeriesAccessor(Methods):
    """``Series.lambertw``: the methods, on the whole Series or by group or window.

    Examples
    --------
    >>> round(float(returns.lambertw.gaussianize().kurt()) + 3, 2)
    2.93
    """

    def __init__(self, data: Pandas, frame: Pandas | None = None) -> None:
        # The frame is what the data was selected from, and may hold its dates.
        self._data = data
        self._frame = data if frame is None else frame

    def _view(self, scope: object, dates_from: Hashable) -> PandasView:
        return PandasView(self._data, frame=self._frame, dates_from=dates_from)

    def _short_cut(self, params: Stored | None, standardize: bool) -> pd.Series | None:
        return gaussianized(self._data, params, standardize)

    def groupby(
        self,
        by: Any = None,
        level: Hashable = None,
        *,
        as_index: bool = True,
        sort: bool = True,
        group_keys: bool = True,
        observed: bool | None = None,
        dropna: bool = True,
    ) -> GroupBy:
        """Fit each group. Arguments and their defaults are those of pandas' ``groupby``.

        ``gaussianize`` keeps the rows, their order and the keys. A row of no group, as
        with a missing key, becomes NaN.

        Parameters
        ----------
        by : label, Series, Grouper, function or list of them, optional
            What says to which group a row belongs.
        level : int or label, optional
            Instead of `by`: the level of the index to group by.
        as_index : bool, default True
            Whether a table has the keys as its index, or else as columns.
        sort : bool, default True
            Whether groups are listed by their keys, or else as they first appear.
        group_keys : bool, default True
            Accepted as in pandas, where only ``apply`` uses it.
        observed : bool, optional
            Whether to leave out categories that have no rows. The default is pandas'.
        dropna : bool, default True
            Whether rows with a missing key are left out, or else form a group.

        Examples
        --------
        >>> params = returns.lambertw.groupby(returns.index // 1000).params()
        >>> params["delta"].round(2).tolist()
        [0.14, 0.16, 0.1]
        """
        if observed is None:
            observed = _PANDAS_OBSERVES_BY_DEFAULT
        options = {"level": level, "sort": sort, "observed": observed, "dropna": dropna}
        rows = group_rows(self._data, by, as_index, options)
        return GroupBy(self._data, rows, key_columns(self._data, by), frame=self._frame)

    def resample(
        self,
        rule: Any,
        *,
        closed: str | None = None,
        label: str | None = None,
        convention: str = "start",
        on: Hashable | None = None,
        level: Hashable = None,
        origin: Any = "start_day",
        offset: Any = None,
        group_keys: bool = False,
    ) -> Segmented:
        """Fit each period of time. Arguments are those of pandas' ``resample``.

        Parameters
        ----------
        rule : str or offset
            The length of a period, such as "YE" for years.
        closed : {"left", "right"}, optional
            The end of a period that belongs to it.
        label : {"left", "right"}, optional
            The end of a period that names it.
        convention : {"start", "end"}, default "start"
            For an index of periods: the end of each that counts as its time.
        on : label, optional
            The column that holds the dates, if the index does not.
        level : int or label, optional
            The level of the index that holds the dates.
        origin : Timestamp or str, default "start_day"
            The time from which periods are counted.
        offset : Timedelta or str, optional
            What is added to `origin`.
        group_keys : bool, default False
            Accepted as in pandas, where only ``apply`` uses it.

        Examples
        --------
        >>> dated = returns.set_axis(pd.bdate_range("1990", periods=2780))
        >>> dated.lambertw.resample("YE").params().shape
        (11, 3)
        """
        options = {"closed": closed, "label": label, "origin": origin, "offset": offset}
        options |= {} if convention == "start" else {"convention": convention}
        rows = resampled_rows(self._data, rule, on, level, options)
        return Segmented(self._data, rows, on=_column_named(on), frame=self._frame)

    def rolling(
        self,
        window: Any,
        min_periods: int | None = None,
        center: bool = False,
        win_type: None = None,
        on: Hashable | pd.Index | None = None,
        closed: str | None = None,
        step: int | None = None,
        method: str = "single",
    ) -> Segmented:
        """Fit a moving window. Arguments are those of pandas, but `win_type` is refused.

        ``gaussianize`` transforms each value by its own window's fit, so it looks ahead
        only with ``center=True``. ``closed="left"`` leaves the value itself out of its
        fit. With `step`, the rows in between take the latest fit.

        Parameters
        ----------
        window : int, str or offset
            The length of a window: a count of rows, or a time such as "365D".
        min_periods : int, optional
            A window with fewer values gets NaN. By default a window of rows must be full.
        center : bool, default False
            Whether a window lies around its row, or else ends there.
        win_type : None
            Weighted windows are not offered.
        on : label, optional
            The column that holds the dates, if the index does not.
        closed : {"right", "left", "both", "neither"}, optional
            The ends that belong to a window. "left" gives a forecast from earlier rows
            alone.
        step : int, optional
            Fit only every so many rows.
        method : {"single"}, default "single"
            Each column is fitted alone, so pandas' "table" is refused.

        Examples
        --------
        >>> risk = returns.lambertw.rolling(252, closed="left").fit().quantile(0.01)
        >>> round(float(risk.iloc[-1]), 1)
        -3.6
        """
        _refuse_unsupported(method, win_type)
        return self._windows(Window(_given(window), min_periods, center, closed, step), on)

    def expanding(self, min_periods: int = 1, method: str = "single") -> Segmented:
        """Fit everything up to each row.

        Parameters
        ----------
        min_periods : int, default 1
            A window with fewer values gets NaN. A fit takes at least 5.
        method : {"single"}, default "single"
            Each column is fitted alone, so pandas' "table" is refused.

        Examples
        --------
        >>> round(float(returns.lambertw.expanding(100).params()["delta"].iloc[-1]), 4)
        0.1722
        """
        _refuse_unsupported(method)
        return self._windows(Window(None, min_periods), None)

    @garch_method
    def garch(self, window: int | None = None, refit: int | None = None) -> Garch:
        r"""Model risk that follows volatility: each row gets a sigma from the rows before.

        Parameters
        ----------
        window : int, optional
            Fit to this many earlier rows, at least 100, so that no figure of a row depends
            on that row or a later one. By default there is one fit, to all the rows.
        refit : int, default 21
            With a window, how many rows pass between fits. sigma is updated on every row.

        Notes
        -----
        With u independent and standard Gaussian, the model is:

        .. math::

            y_t = \mu + \sigma_t u_t \, \exp(\delta u_t^2 / 2)

        .. math::

            \sigma_{t+1}^2 = \omega + \sigma_t^2 (\text{memory} + \text{shock} \cdot u_t^2)

        ``omega`` is the variance that each step adds, and ``memory`` the share of the last
        variance that stays. The shock is ``shock_down`` after a value below mu and else
        ``shock_up``: it says how strongly sigma reacts. ``delta_left`` and ``delta_right``
        stretch the two tails, and ``sigma_start`` is the first row's sigma. This is
        GJR-GARCH, but driven by the Gaussianized value u, so that one crash is not felt for
        months.

        References
        ----------
        Glosten, L. R., Jagannathan, R. and Runkle, D. E. (1993). On the relation between
        the expected value and the volatility of the nominal excess return on stocks.
        Journal of Finance 48, 1779-1801.

        Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the
        inverse of Tukey's h transformation as a special case. The Scientific World
        Journal.

        Examples
        --------
        >>> walk = returns.lambertw.garch(window=1000, refit=250).fit()
        >>> round(float(walk.quantile(0.01).iloc[-1]))
        -4
        """
        data = self._data.copy(deep=False)
        frame = self._frame.copy(deep=False)
        views = timeline(data, frame, None, (), window)
        whole = DataFrameAccessor(data, frame)
        return Garch(views, lambda name: whole[name].garch, window, refit)

    def _windows(self, window: Window, on: Hashable) -> Segmented:
        stamps = window_stamps(self._data, on)
        segments = window.segments(stamps)
        disorder = disorder_of(dates_of(self._frame, on=on), labels_of(self._frame))
        labels = self._data.index[:: window.stride(len(stamps))]
        rows = RowSegments(segments, labels, disorder=disorder)
        return Segmented(self._data, rows, on=_column_named(on), frame=self._frame)


class DataFrameAccessor(SeriesAccessor):
    """``DataFrame.lambertw``: the methods, on each numeric column or with axis=1 each row.

    Examples
    --------
    >>> table = pd.DataFrame({"percent": returns, "fraction": returns / 100})
    >>> table.lambertw.params().round(4)
                  mu   sigma   delta
    percent   0.0547  0.7046  0.1722
    fraction  0.0005  0.0070  0.1722
    """

    _scope = AXIS
    _fits = "each column"

    def _view(self, scope: object, dates_from: Hashable) -> PandasView:
        across = is_across(scope)
        return PandasView(
            self._data, across=across, frame=self._frame, dates_from=dates_from
        )

    def __getitem__(self, columns: Any) -> SeriesAccessor:
        chosen = self._data[columns]
        frame = self._frame if chosen.index.equals(self._frame.index) else None
        return (DataFrameAccessor if chosen.ndim == 2 else SeriesAccessor)(chosen, frame)
