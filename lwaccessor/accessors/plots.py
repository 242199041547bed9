"""The methods of ``.lambertw.plot``."""

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from inspect import Parameter
from typing import TYPE_CHECKING, NoReturn, Unpack

import numpy as np

from lwaccessor.accessors.calls import Stored, align, fitting
from lwaccessor.accessors.signatures import Options, publish
from lwaccessor.labels.alignment import aligned
from lwaccessor.labels.pandas.view import PandasView
from lwaccessor.labels.protocols import View
from lwaccessor.messages import no_attribute, report
from lwaccessor.models.choose import from_call, lambert_from_names
from lwaccessor.models.distributions.lambert import integrals_of
from lwaccessor.models.fields import Detail
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.plot import canvas, sample
from lwaccessor.plot.canvas import Size
from lwaccessor.plot.sample import Sample
from lwaccessor.results.base import plot_shapes, results_of
from lwaccessor.results.fit import LambertWFit
from lwaccessor.results.results import FitResults
from lwaccessor.results.tail_checks import check_estimates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PICTURES = ("qq", "density", "tail", "likelihood")


def _for_the_data(view: View, fit: FitResults[LambertModel]) -> FitResults[LambertModel]:
    """Return the part of a fit that has the data's labels, or else all of it."""
    if fit.arrangement.layout not in (view.arrangement.layout, None):
        return fit
    try:
        return replace(
            fit, labelled=aligned(view, fit.labelled), arrangement=view.arrangement
        )
    except ValueError as error:
        report(f"All of params is drawn, since {error}.")
        return fit


def _fit(
    view: View, params: Stored | None, options: Options, detail: Detail
) -> FitResults[LambertModel]:
    """Fit a view, or take the parameters that were given for a fit."""
    model = from_call(options)
    if params is None:
        return FitResults(view.reduce(fitting(model, detail)), model, view.arrangement)
    if isinstance(params, LambertWFit) and not results_of(params).model.is_named_by_table:
        return _for_the_data(view, results_of(params))
    matched = align(view, params)
    return FitResults(matched, lambert_from_names(matched.names), view.arrangement)


def _samples(view: View, params: Stored | None, options: Options) -> tuple[Sample, Sample]:
    """Return a view's one sample, before and after Gaussianizing."""
    view.require_memory()
    series = view.only_series()
    if series is None:
        raise ValueError("this plot shows one sample; select a column, group or cell first")
    single = PandasView(series)
    fit = _fit(single if params is None else view, params, options, Detail.PARAMS)
    model = fit.model
    found = fit.labelled.computed().pick(None)
    if not found["sigma"] > 0:
        if params is None:
            state = f"status {fit.labelled.one('status')!r}"
        else:
            state = "no sigma"
        raise ValueError(f"there is nothing to plot: the fit has {state}")
    found = {name: found[name] for name in model.names}
    how = model.transformation(back=False, standardize=False)
    light = single.transform(
        single.labelled({n: np.full((1, 1), v) for n, v in found.items()}), how
    )
    law = model.distribution(found)
    name = model.input_name
    before = Sample(series, law, f"Lambert W \N{MULTIPLICATION SIGN} {name}", model, found)
    return before, Sample(light, integrals_of(law).input.base, name, model, found)


class Plots:
    """Pictures of the data and its fit. Each takes the options of `fit`.

    Examples
    --------
    >>> len(returns.lambertw.plot().axes)
    10
    """

    def __init__(self, call: Callable[[Options], AbstractContextManager[View]]) -> None:
        self._call = call

    def __call__(
        self,
        *,
        ax: "Axes | None" = None,
        fig: "Figure | None" = None,
        params: Stored | None = None,
        figsize: Size = None,
        **options: Unpack[Options],
    ) -> "Figure | Axes":
        """Draw the picture that suits what is fitted.

        One sample is shown before and after Gaussianizing: in order, as a histogram, as
        a normal QQ plot and by the autocorrelation of its values and of their squares.
        Many columns or groups show delta with its interval, sorted. Windows show delta
        over time, and a grid its map.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw many fits.
        fig : matplotlib.figure.Figure, optional
            Where to draw.
        params : LambertWFit or parameter table, optional
            Draw these, and fit nothing.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.

        Returns
        -------
        Figure or Axes
            The Figure for one sample, else the Axes.

        Examples
        --------
        >>> [text.get_text() for text in returns.lambertw.rolling(252).plot().texts][-1]
        'no variance'
        """
        if (kind := options.get("kind")) in _PICTURES:
            raise ValueError(f"kind names the model; for that picture call plot.{kind}()")
        with self._call(options) as view:
            view.require_memory()
            if view.only_series() is not None:
                if ax is not None:
                    raise ValueError("one sample takes ten axes, so pass fig=, not ax=")
                before, after = _samples(view, params, options)
                if fig is None:
                    fig = canvas.new_figure(*figsize or (10, 12))
                sample.draw_overview(fig, before, after)
                return fig
            if isinstance(params, LambertWFit):
                fit = _for_the_data(view, results_of(params))
            else:
                fit = _fit(view, params, options, Detail.LIKELIHOOD)
            check_estimates(fit)
            return plot_shapes(
                fit, fit.model.legend, partial(canvas.axes, ax, fig, figsize=figsize)
            )

    if not TYPE_CHECKING:  # or a type checker would allow any name

        def __getattr__(self, name: str) -> NoReturn:
            guesses = {"hist": "plot.density()", "kde": "plot.density()", "line": "plot()"}
            raise no_attribute("lambertw.plot", self, name, guesses)

    def _draw(
        self,
        draw: Callable[["Axes", Sample], None],
        ax: "Axes | None",
        params: Stored,
        figsize: Size,
        options: Options,
    ) -> "Axes":
        with self._call(options) as view:
            observed, _ = _samples(view, params, options)
            ax = canvas.axes(ax, figsize=figsize)
            draw(ax, observed)
            return ax

    def qq(
        self,
        *,
        ax: "Axes | None" = None,
        params: Stored | None = None,
        figsize: Size = None,
        **options: Unpack[Options],
    ) -> "Axes":
        """Draw one sample's quantiles, and the fit's, against a Gaussian's.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        params : LambertWFit or parameter table, optional
            Draw these, and fit nothing.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.

        Returns
        -------
        Axes

        Examples
        --------
        >>> returns.lambertw.plot.qq().get_xlabel()
        'Gaussian quantile'
        """
        return self._draw(sample.draw_qq, ax, params, figsize, options)

    def density(
        self,
        *,
        ax: "Axes | None" = None,
        params: Stored | None = None,
        figsize: Size = None,
        **options: Unpack[Options],
    ) -> "Axes":
        """Draw one sample's histogram, with the fitted density and a Gaussian's.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        params : LambertWFit or parameter table, optional
            Draw these, and fit nothing.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.

        Returns
        -------
        Axes

        Examples
        --------
        >>> returns.lambertw.plot.density(kind="hh").get_ylabel()
        'density'
        """
        return self._draw(sample.draw_density, ax, params, figsize, options)

    def tail(
        self,
        *,
        ax: "Axes | None" = None,
        params: Stored | None = None,
        figsize: Size = None,
        **options: Unpack[Options],
    ) -> "Axes":
        """Draw both tails of one sample on log scales, with the fit and a Gaussian.

        The solid lines and their 95% bands are those of ``tail_summary``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        params : LambertWFit or parameter table, optional
            Draw these, and fit nothing.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.

        Returns
        -------
        Axes

        Examples
        --------
        >>> returns.lambertw.plot.tail().get_yscale()
        'log'
        """
        return self._draw(sample.draw_tails, ax, params, figsize, options)

    def likelihood(
        self,
        *,
        ax: "Axes | None" = None,
        params: Stored | None = None,
        figsize: Size = None,
        **options: Unpack[Options],
    ) -> "Axes":
        """Draw one sample's log-likelihood over delta, split into input and penalty.

        mu and sigma stay at their estimates, and each curve is drawn from its value there.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        params : LambertWFit or parameter table, optional
            Draw these, and fit nothing.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.

        Returns
        -------
        Axes

        Examples
        --------
        >>> [line.get_label() for line in returns.lambertw.plot.likelihood().lines]
        ['input', 'penalty', 'total', 'estimate, 0.172']
        """
        return self._draw(sample.draw_likelihood, ax, params, figsize, options)


@functools.cache
def plots_class(scope: Parameter | None) -> type[Plots]:
    """Return the plots, with `scope` among the options of each."""
    names = ("__call__", *_PICTURES)
    methods = {name: publish(vars(Plots)[name], scope) for name in names}
    return type("Plots", (Plots,), methods | {"__doc__": Plots.__doc__})
