"""The methods of ``.lambertw.plot``."""

import functools
from dataclasses import replace
from inspect import Parameter
from typing import Any, Unpack

import xarray as xr

from lwaccessor.accessors.calls import Caller, estimate
from lwaccessor.accessors.signatures import Options, publish
from lwaccessor.engine.estimate import Detail
from lwaccessor.engine.specification import SHAPES, Specification
from lwaccessor.labels.pandas.view import PandasView
from lwaccessor.labels.protocols import View
from lwaccessor.plot import canvas, estimates, sample
from lwaccessor.plot.sample import Sample
from lwaccessor.results.fit import LambertWFit


def _fitted(view: View, spec: Specification) -> tuple[Sample, Sample]:
    """Return a view's one sample, before and after Gaussianizing."""
    view.require_memory()
    series = view.only_series()
    if series is None:
        raise ValueError("this plot shows one sample; select a column, group or cell first")
    single = PandasView(series)
    labelled = estimate(single, spec, Detail.PARAMS)
    fit = LambertWFit._of(labelled, spec)
    if not fit.params["sigma"] > 0:
        raise ValueError(f"there is nothing to plot: the fit has status {fit.status!r}")
    distribution, light = (
        fit.distribution(),
        single.transform(labelled, back=False, standardize=False),
    )
    view.messages += single.messages
    name = "Gaussian" if spec.base is None else spec.base.name
    return Sample(
        series, distribution, f"Lambert W \N{MULTIPLICATION SIGN} {name}"
    ), Sample(light, distribution._input.base, name)


def _bands(view: View, spec: Specification) -> estimates.Bands:
    """Return the shapes' estimates and intervals."""
    labelled: Any = estimate(view, spec, Detail.LIKELIHOOD).computed()
    labelled = (
        replace(labelled, key_columns=0) if hasattr(labelled, "key_columns") else labelled
    )
    bands, layers = {}, LambertWFit._of(labelled, spec)._bounds(0.95)
    for name in SHAPES[spec.kind]:
        parts = (one.one(name) for one in (labelled, layers["lower"], layers["upper"]))
        first, second, third = (
            p.to_dataarray().squeeze() if isinstance(p, xr.Dataset) else p for p in parts
        )
        bands[name] = first, second, third
    return bands


class Plots:
    """Pictures of the data and its fit. Each takes the options of `fit`.

    Examples
    --------
    >>> len(returns.lambertw.plot().axes)
    8
    """

    def __init__(self, caller: Caller) -> None:
        self._caller = caller

    def __call__(
        self, *, ax: Any = None, fig: Any = None, **options: Unpack[Options]
    ) -> Any:
        """Draw the picture that suits what is fitted.

        One sample is shown before and after Gaussianizing: in order, as a histogram, as
        a normal QQ plot and by its autocorrelation. Many columns or groups show delta
        with its interval, sorted. Windows show delta over time, and a grid its map.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw many fits.
        fig : matplotlib.figure.Figure, optional
            Where to draw.

        Returns
        -------
        Figure or Axes
            The Figure for one sample, else the Axes.

        Examples
        --------
        >>> [text.get_text() for text in returns.lambertw.rolling(252).plot().texts][-1]
        'no variance'
        """
        with self._caller._call(options) as view:
            spec = Specification.checked(**options)  # type: ignore[misc]
            view.require_memory()
            if view.only_series() is not None:
                if ax is not None:
                    raise ValueError("one sample takes eight axes, so pass fig=, not ax=")
                before, after = _fitted(view, spec)
                fig = canvas.new_figure(10, 10) if fig is None else fig
                sample.draw_overview(fig, before, after)
                return fig
            bands = _bands(view, spec)
            if view.layout == "window":
                along = view.window_axis
                return estimates.draw_over_time(ax, fig, bands, along, spec.is_compiled)
            shown = next(iter(bands.values()))[0]
            is_grid = isinstance(shown, xr.DataArray) and shown.ndim > 1
            return (estimates.draw_map if is_grid else estimates.draw_sorted)(
                ax, fig, bands
            )

    def _draw(self, draw: Any, ax: Any, options: Any) -> Any:
        with self._caller._call(options) as view:
            observed, _ = _fitted(view, Specification.checked(**options))
            ax = canvas.axes(ax)
            draw(ax, observed)
            return ax

    def qq(self, *, ax: Any = None, **options: Unpack[Options]) -> Any:
        """Draw one sample's quantiles, and the fit's, against a Gaussian's.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        Axes

        Examples
        --------
        >>> returns.lambertw.plot.qq().get_xlabel()
        'Gaussian quantile'
        """
        return self._draw(sample.draw_qq, ax, options)

    def density(self, *, ax: Any = None, **options: Unpack[Options]) -> Any:
        """Draw one sample's histogram, with the fitted density and a Gaussian's.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        Axes

        Examples
        --------
        >>> returns.lambertw.plot.density(kind="hh").get_ylabel()
        'density'
        """
        return self._draw(sample.draw_density, ax, options)

    def tail(self, *, ax: Any = None, **options: Unpack[Options]) -> Any:
        """Draw both tails of one sample on log scales, with the fit and a Gaussian.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        Axes

        Examples
        --------
        >>> returns.lambertw.plot.tail().get_yscale()
        'log'
        """
        return self._draw(sample.draw_tails, ax, options)

    def likelihood(self, *, ax: Any = None, **options: Unpack[Options]) -> Any:
        """Draw one sample's log-likelihood over delta, split into input and penalty.

        mu and sigma stay at their estimates, and each curve is drawn from its value there.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        Axes

        Examples
        --------
        >>> [line.get_label() for line in returns.lambertw.plot.likelihood().lines]
        ['input', 'penalty', 'total', 'estimate, 0.172']
        """
        draw = functools.partial(sample.draw_likelihood, kind=options.get("kind", "h"))
        return self._draw(draw, ax, options)


@functools.cache
def _plots_class(scope: Parameter | None) -> type[Plots]:
    names = ("__call__", "qq", "density", "tail", "likelihood")
    methods = {name: publish(vars(Plots)[name], scope) for name in names}
    return type("Plots", (Plots,), methods | {"__doc__": Plots.__doc__})


def plots_of(caller: Caller) -> Plots:
    """Pictures: call it, or its ``qq``, ``density``, ``tail`` or ``likelihood``."""
    return _plots_class(caller._scope)(caller)
