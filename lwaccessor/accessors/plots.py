"""The methods of ``.lambertw.plot``."""

import functools
from inspect import Parameter
from typing import TYPE_CHECKING, Any, NoReturn, Unpack

from lwaccessor.accessors.calls import Caller, align, estimate
from lwaccessor.accessors.signatures import Options, publish
from lwaccessor.engine.estimate import Detail
from lwaccessor.engine.specification import SHAPES, Specification
from lwaccessor.labels.pandas.view import PandasView
from lwaccessor.labels.protocols import View
from lwaccessor.messages import no_attribute
from lwaccessor.plot import canvas, sample
from lwaccessor.plot.sample import Sample
from lwaccessor.results.fit import LambertWFit

_PICTURES = ("qq", "density", "tail", "likelihood")


def _fit(view: View, params: Any, options: Any, detail: Detail) -> LambertWFit:
    """Fit a view, or make a fit of the parameters that were given."""
    spec = Specification.checked(**options)
    if params is None:
        return LambertWFit._of(estimate(view, spec, detail), spec, view.arrangement)
    if isinstance(params, LambertWFit) and params._spec.base is not None:
        # A table does not name its base.
        return params
    fields = align(view, params)
    kind: Any = next(k for k, shapes in SHAPES.items() if shapes[0] in fields.names)
    free: Any = {name: None for name in ("alpha", "power") if name in fields.names}
    return LambertWFit._of(fields, Specification.checked(kind, **free), view.arrangement)


def _samples(view: View, params: Any, options: Any) -> tuple[Sample, Sample, LambertWFit]:
    """Return a view's one sample, before and after Gaussianizing, and its fit."""
    view.require_memory()
    series = view.only_series()
    if series is None:
        raise ValueError("this plot shows one sample; select a column, group or cell first")
    single = PandasView(series)
    if params is None:
        fit = _fit(single, None, options, Detail.PARAMS)
    else:
        fit = _fit(view, params, options, Detail.PARAMS).compute()
    found = fit._labelled.pick(None)
    if not found["sigma"] > 0:
        state = f"status {fit.status!r}" if params is None else "no sigma"
        raise ValueError(f"there is nothing to plot: the fit has {state}")
    plain = single.align({name: found[name] for name in fit._spec.names})
    light, distribution = (
        single.transform(plain, back=False, standardize=False),
        fit.distribution(),
    )
    view.messages += single.messages
    name = "Gaussian" if fit._spec.base is None else fit._spec.base.name
    before = Sample(series, distribution, f"Lambert W \N{MULTIPLICATION SIGN} {name}")
    return before, Sample(light, distribution._input.base, name), fit


class Plots:
    """Pictures of the data and its fit. Each takes the options of `fit`.

    Examples
    --------
    >>> len(returns.lambertw.plot().axes)
    10
    """

    def __init__(self, caller: Caller) -> None:
        self._caller = caller

    def __call__(
        self,
        *,
        ax: Any = None,
        fig: Any = None,
        params: Any = None,
        figsize: Any = None,
        **options: Unpack[Options],
    ) -> Any:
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
        with self._caller._call(options) as view:
            view.require_memory()
            if view.only_series() is not None:
                if ax is not None:
                    raise ValueError("one sample takes ten axes, so pass fig=, not ax=")
                before, after, _ = _samples(view, params, options)
                fig = canvas.new_figure(*figsize or (10, 12)) if fig is None else fig
                sample.draw_overview(fig, before, after)
                return fig
            is_fit = isinstance(params, LambertWFit)
            fit = params if is_fit else _fit(view, params, options, Detail.LIKELIHOOD)
            return fit._plot_shapes(ax, fig, figsize, fit._spec == fit._spec.plain())

    if not TYPE_CHECKING:  # or a type checker would allow any name

        def __getattr__(self, name: str) -> NoReturn:
            guesses = {"hist": "plot.density()", "kde": "plot.density()", "line": "plot()"}
            raise no_attribute("lambertw.plot", self, name, guesses)

    def _draw(self, draw: Any, ax: Any, params: Any, figsize: Any, options: Any) -> Any:
        with self._caller._call(options) as view:
            observed, _, fit = _samples(view, params, options)
            ax = canvas.axes(ax, figsize=figsize)
            draw(
                ax, observed, *([fit._spec.kind] if draw is sample.draw_likelihood else [])
            )
            return ax

    def qq(
        self,
        *,
        ax: Any = None,
        params: Any = None,
        figsize: Any = None,
        **options: Unpack[Options],
    ) -> Any:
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
        ax: Any = None,
        params: Any = None,
        figsize: Any = None,
        **options: Unpack[Options],
    ) -> Any:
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
        ax: Any = None,
        params: Any = None,
        figsize: Any = None,
        **options: Unpack[Options],
    ) -> Any:
        """Draw both tails of one sample on log scales, with the fit and a Gaussian.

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
        ax: Any = None,
        params: Any = None,
        figsize: Any = None,
        **options: Unpack[Options],
    ) -> Any:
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
def _plots_class(scope: Parameter | None) -> type[Plots]:
    names = ("__call__", *_PICTURES)
    methods = {name: publish(vars(Plots)[name], scope) for name in names}
    return type("Plots", (Plots,), methods | {"__doc__": Plots.__doc__})


def plots_of(caller: Caller) -> Plots:
    """Pictures: call it, or its ``qq``, ``density``, ``tail`` or ``likelihood``."""
    return _plots_class(caller._scope)(caller)
