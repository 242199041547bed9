"""The methods of ``.lambertw.plot``."""

import functools
from collections.abc import Callable, Collection, Hashable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from inspect import Parameter
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

from lwaccessor.accessors.diagnosis import diagnosed
from lwaccessor.accessors.plots import tails
from lwaccessor.accessors.plots.backtest import plot_backtest
from lwaccessor.accessors.plots.panels import (
    Panels,
    check_options,
    fit_to_draw,
    for_the_data,
)
from lwaccessor.accessors.signatures import Options, Scope, publish
from lwaccessor.accessors.stored import Stored
from lwaccessor.accessors.tail_options import (
    UNSAID_Q,
    AllTailOptions,
    Side,
    WithPool,
    take_tail_options,
)
from lwaccessor.accessors.tails import TailRequest
from lwaccessor.engine.arguments import Levels, check_flag, probability
from lwaccessor.labels.protocols import View
from lwaccessor.messages import WithGuesses, report
from lwaccessor.models.fields import Detail
from lwaccessor.plot import sample
from lwaccessor.plot.look import Drawing, Drawn, Look
from lwaccessor.plot.sample import Sample
from lwaccessor.plot.verdicts import draw_misfits
from lwaccessor.results.base import results_of
from lwaccessor.results.fit import LambertWFit
from lwaccessor.results.plots import PICTURES, plot_shapes
from lwaccessor.results.tail_checks import check_estimates, check_ranking

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The model has an option of this name, so it does not go to Matplotlib.
_OF_THE_MODEL = ("alpha",)
_OF_ONE_SIDE = ("side", "threshold", "limit", "return_period")
_GUESSES = {"hist": "plot.density()", "kde": "plot.density()", "line": "plot()"}
Picture = TypeVar("Picture")


class _OfModel(Options, Drawing, total=False):
    pass


class _OfTail(Scope, AllTailOptions, Drawing, total=False):
    pass


class _OfLevels(Scope, WithPool, Drawing, total=False):
    pass


class _OfRows(Scope, Drawing, total=False):
    pass


class _OfBoth(_OfModel, AllTailOptions, total=False):
    pass


class Plots(WithGuesses):
    """Pictures of the data and its fit.

    Examples
    --------
    >>> len(returns.lambertw.plot().axes)
    10
    """

    _called = "lambertw.plot"
    _guesses = _GUESSES

    def __init__(
        self,
        call: Callable[[Scope], AbstractContextManager[View]],
        dims: Collection[Hashable],
    ) -> None:
        self._call = call
        self._dims = dims

    def __call__(
        self,
        *,
        fig: "Figure | None" = None,
        params: Stored | None = None,
        acf: bool = True,
        **options: Unpack[_OfModel],
    ) -> "Figure | Axes":
        """Draw the picture that suits what is fitted.

        One sample is shown before and after Gaussianizing: in order, as a histogram, as
        a normal QQ plot and by the autocorrelation of its values and of their squares.
        Given one `ax`, it gets only the QQ plots. Many columns or groups show delta with
        its interval, sorted. Periods and windows show delta over time, and a grid its map.
        A fit whose status is not "ok" is marked.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            Where to draw.
        params : LambertWFit or parameter table, optional
            Draw these, and fit nothing.
        acf : bool, default True
            Whether one sample also shows its autocorrelations, as suits a time series.

        Returns
        -------
        Figure or Axes
            The Figure for the panels of one sample, else the Axes.

        Examples
        --------
        >>> [text.get_text() for text in returns.lambertw.rolling(252).plot().texts][-1]
        'no variance'
        """
        if (kind := options.get("kind")) in PICTURES:
            raise ValueError(f"kind names the model; for that picture call plot.{kind}()")
        check_flag("acf", acf)
        look = Look.take(options, fig, _OF_THE_MODEL)
        with self._call(options) as view:
            view.require_memory()
            if (series := view.only_series()) is not None:
                panels = Panels.of(view, params, options)
                if (observed := panels.sample(0)) is None:
                    raise ValueError(f"there is nothing to plot: {panels.why_not(0)}")
                # With the data's own labels along the axis.
                observed = replace(observed, series=series.rename(observed.series.name))
                return sample.draw_before_and_after(observed, look, acf, panels.remark(0))
            if isinstance(params, LambertWFit):
                check_options(options, results_of(params).model.names)
                fit = for_the_data(view, results_of(params))
                check_estimates(fit)
            else:
                fit = fit_to_draw(view, params, options, Detail.LIKELIHOOD)
            check_ranking(fit)
            return plot_shapes(fit, fit.model.legend, look)

    def _each_sample(
        self,
        draw: Callable[["Axes", Sample, Look], None],
        params: Stored | None,
        options: _OfModel,
        one_legend: bool = True,
    ) -> Drawn:
        look = Look.take(options, leave=_OF_THE_MODEL)
        with self._call(options) as view:
            panels = Panels.of(view, params, options)
            axes = look.panels(len(panels.parts))
            for _, ax, observed in panels.fitted(axes):
                draw(ax, observed, look)
            return look.finish_panels(axes, panels.titles, one_legend)

    def _of_tail(
        self,
        draw: Callable[[View, TailRequest, Look], Picture],
        q: Levels,
        options: _OfTail,
    ) -> Picture:
        look = Look.take(options)
        arguments = take_tail_options(options)
        with self._call(options) as view:
            return draw(view, TailRequest.of_quantiles(q, arguments), look)

    def misfit(
        self, *, params: Stored | None = None, **options: Unpack[_OfModel]
    ) -> "Axes":
        """Draw the table of ``diagnose``, to see for which columns Gaussianizing works.

        Each column or group gets a row with its misfit before and after, and its verdict.
        The worst stand on top, and beyond 60 only they are shown. The dotted line is the
        misfit under which a long column counts as Gaussian.

        Parameters
        ----------
        params : LambertWFit or parameter table, optional
            Judge these on the data, and fit nothing.

        Returns
        -------
        Axes

        Examples
        --------
        >>> [text.get_text() for text in returns.lambertw.plot.misfit().texts]
        ['gaussian']
        """
        look = Look.take(options, leave=_OF_THE_MODEL)
        with self._call(options) as view:
            return draw_misfits(diagnosed(view, params, options, is_eager=True), look)

    def qq(self, *, params: Stored | None = None, **options: Unpack[_OfModel]) -> Drawn:
        """Draw each sample's quantiles, and the fit's, against a Gaussian's.

        Parameters
        ----------
        params : LambertWFit or parameter table, optional
            Draw these, and fit nothing.

        Returns
        -------
        Axes or array of Axes
            One for each column or group, up to 12.

        Examples
        --------
        >>> returns.lambertw.plot.qq().get_xlabel()
        'Gaussian quantile'
        """
        return self._each_sample(sample.draw_qq, params, options)

    def density(
        self,
        *,
        params: Stored | None = None,
        bins: sample.Bins = None,
        **options: Unpack[_OfModel],
    ) -> Drawn:
        """Draw each sample's histogram, with the fitted density and a Gaussian's.

        Parameters
        ----------
        params : LambertWFit or parameter table, optional
            Draw these, and fit nothing.
        bins : int, str or list of float, optional
            As in NumPy's ``histogram``. A number of bins covers the range that is shown,
            which leaves out the farthest values.

        Returns
        -------
        Axes or array of Axes
            One for each column or group, up to 12.

        Examples
        --------
        >>> returns.lambertw.plot.density(kind="hh", bins=40).get_ylabel()
        'density'
        """
        return self._each_sample(partial(sample.draw_density, bins=bins), params, options)

    def likelihood(
        self, *, params: Stored | None = None, **options: Unpack[_OfModel]
    ) -> Drawn:
        """Draw each sample's log-likelihood over delta, split into input and penalty.

        mu and sigma stay at their estimates, and each curve is drawn from its value there.

        Parameters
        ----------
        params : LambertWFit or parameter table, optional
            Draw these, and fit nothing.

        Returns
        -------
        Axes or array of Axes
            One for each column or group, up to 12.

        Examples
        --------
        >>> [line.get_label() for line in returns.lambertw.plot.likelihood().lines]
        ['input', 'penalty', 'total', 'estimate, 0.172']
        """
        return self._each_sample(sample.draw_likelihood, params, options, one_legend=False)

    def tail(
        self,
        q: Levels = UNSAID_Q,
        *,
        params: Stored | None = None,
        **options: Unpack[_OfBoth],
    ) -> Drawn:
        """Draw the share of values beyond each value, to see which tail to believe.

        The dashed line is the fitted model. The solid one is the Pareto tail of
        ``tail_summary``, with its band, from its threshold on. Data with negative values
        shows both tails by their distance from the median, unless an argument picks one.

        Parameters
        ----------
        q : float, default 0.99
            Under 0.5, the lower tail is drawn.
        params : LambertWFit or parameter table, optional
            Draw this model, and fit only the Pareto tail.

        Returns
        -------
        Axes or array of Axes
            One for each column or group, up to 12.

        Examples
        --------
        >>> returns.lambertw.plot.tail().get_yscale()
        'log'
        """
        look = Look.take(options, leave=_OF_THE_MODEL)
        arguments = take_tail_options(options)
        if params is None:
            options["min_count"] = arguments["min_count"]
        with self._call(options) as view:
            requests = [TailRequest.of_quantiles(q, arguments)]
            panels = Panels.of(view, params, options)
            has_side = any(arguments.get(name) is not None for name in _OF_ONE_SIDE)
            is_signed = any((part.values < 0).any() for part in panels.parts)
            if is_signed and not has_side and q is UNSAID_Q:
                arguments["side"] = "lower"
                requests.insert(0, TailRequest.of_quantiles(UNSAID_Q, arguments))
            return tails.plot_shares(view, panels, requests, look)

    def tail_index(self, q: Levels = UNSAID_Q, **options: Unpack[_OfTail]) -> "Axes":
        """Draw the tail index of ``tail_summary``, to see whose tail is heavier.

        Columns and groups get a row each, with the heaviest on top. Periods and windows
        make a line with a band, and a grid its map. The axis is even in 1 / index, so
        that it can end at infinity: a tail that is lighter than any power.

        Parameters
        ----------
        q : float, default 0.99
            Under 0.5, the lower tail is drawn.

        Returns
        -------
        Axes

        Examples
        --------
        >>> returns.lambertw.rolling(1000).plot.tail_index(0.01).get_ylabel()
        'lower tail index, with 95% interval'
        """
        return self._of_tail(tails.plot_indices, q, options)

    def quantile(self, q: Levels = UNSAID_Q, **options: Unpack[_OfTail]) -> "Axes":
        """Draw the quantile or return level of ``tail_summary``, as `tail_index` does.

        Parameters
        ----------
        q : float, default 0.99
            The quantile's probability, unless `return_period` is given.

        Returns
        -------
        Axes

        Examples
        --------
        >>> thirds = returns.lambertw.groupby(returns.index // 1000)
        >>> thirds.plot.quantile(0.001).get_xlabel()
        '0.001 quantile, with 95% interval'
        """
        return self._of_tail(tails.plot_quantiles, q, options)

    def return_level(
        self,
        return_period: Levels = 100,
        *,
        q: float | None = None,
        **options: Unpack[_OfLevels],
    ) -> Drawn:
        """Draw the level that is exceeded once in so many years, against the years.

        Of a record of T years, the k-th most extreme value stands at T / (k - 1/2).

        Parameters
        ----------
        return_period : float or list of float, default 100
            The periods whose levels are marked.
        q : float, optional
            Under 0.5, the lower tail is drawn, as with ``side="lower"``.

        Returns
        -------
        Axes or array of Axes
            One for each column or group, up to 12.

        Examples
        --------
        >>> returns.lambertw.plot.return_level(per_year=252, side="lower").get_xlabel()
        'return period, in years'
        """
        look = Look.take(options)
        arguments = take_tail_options(options)
        arguments["return_period"] = return_period
        with self._call(options) as view:
            if q is not None:
                side: Side = "lower" if probability("q", q) < 0.5 else "upper"
                if arguments["side"] not in (None, side):
                    report(
                        f"side={arguments['side']!r} contradicts q={q:g}, and was used.",
                        "Pass only one of them.",
                    )
                arguments["side"] = arguments["side"] or side
            request = TailRequest.of_quantiles(UNSAID_Q, arguments)
            return tails.plot_return_levels(view, request, look)

    def threshold(self, q: Levels = UNSAID_Q, **options: Unpack[_OfTail]) -> Drawn:
        """Draw the shape against the count of exceedances, to see if the threshold matters.

        Where the generalized Pareto distribution holds, the line is level but for chance.
        To move the marked threshold, pass a count from the axis as ``top``.

        Parameters
        ----------
        q : float, default 0.99
            Under 0.5, the lower tail is drawn.

        Returns
        -------
        Axes or array of Axes
            One for each column or group, up to 12.

        Examples
        --------
        >>> returns.lambertw.plot.threshold(0.01).get_ylabel()
        'shape'
        """
        return self._of_tail(tails.plot_thresholds, q, options)

    def backtest(self, forecast: Any, q: float, **options: Unpack[_OfRows]) -> Drawn:
        """Draw each series with a forecast of its quantile, and the rows that exceeded it.

        Parameters
        ----------
        forecast : fit, Series, DataFrame or DataArray
            Whatever ``backtest`` takes: a fit with a figure for each row, or any model's
            quantiles with the data's labels.
        q : float
            The quantile's probability, such as 0.01 for a value at risk.

        Returns
        -------
        Axes or array of Axes
            One for each column or group, up to 12.

        Examples
        --------
        >>> past_year = returns.lambertw.rolling(250, closed="left").fit()
        >>> returns.lambertw.plot.backtest(past_year, 0.01).get_ylabel()
        'sp500'
        """
        q = probability("q", q)
        look = Look.take(options)
        with self._call(options) as view:
            return plot_backtest(view, forecast, q, look)


@functools.cache
def plots_class(scope: Parameter | None) -> type[Plots]:
    """Return the plots, with `scope` among the options of each."""
    names = ("__call__", *PICTURES)
    methods = {name: publish(vars(Plots)[name], scope) for name in names}
    return type("Plots", (Plots,), methods | {"__doc__": Plots.__doc__})
