"""The methods of ``garch().plot``."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from lwaccessor.accessors.garch_params import UNSAID_KIND, Fixed, GarchKind
from lwaccessor.accessors.plots.panels import parts_of
from lwaccessor.accessors.signatures import garch_method
from lwaccessor.accessors.stored import Stored
from lwaccessor.engine.arguments import check_flag, probability
from lwaccessor.engine.arrays import Floats
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.transforms import transform
from lwaccessor.labels.parts import Part
from lwaccessor.labels.protocols import LabelledFields, Timeline
from lwaccessor.messages import WithGuesses, held_back
from lwaccessor.models.choose import lambert_from_names
from lwaccessor.plot import canvas, risk, sample
from lwaccessor.plot.look import Drawing, Drawn, Look
from lwaccessor.plot.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NO_FIT = "no row has a fit"
_OF_TAILS = ("tail", "tail_index", "quantile", "return_level", "threshold")
_GUESSES = {name: f"garch().residuals().lambertw.plot.{name}()" for name in _OF_TAILS}


def _scores(part: Part) -> Floats:
    """Return each value's Gaussian score, under its own row's distribution."""
    how = lambert_from_names(part.by_row).transformation(back=False, standardize=True)
    each_row = Segments.between(np.arange(len(part.values) + 1))
    params = {name: values[None] for name, values in part.by_row.items()}
    with held_back():
        return np.asarray(transform(part.values[None], each_row, params, how)[0])


def _value_at_risk(part: Part, q: float) -> Floats:
    return lambert_from_names(part.by_row).quantile(part.by_row, q)


def _has_fit(part: Part) -> bool:
    return bool(np.count_nonzero((part.by_row["sigma"] > 0) & np.isfinite(part.values)) > 1)


def _fitted(axes: Sequence["Axes"], parts: Sequence[Part]) -> Iterator[tuple["Axes", Part]]:
    for ax, part in zip(axes, parts, strict=True):
        if _has_fit(part):
            yield ax, part
        else:
            canvas.draw_nothing(ax, _NO_FIT, len(axes) == 1)


class GarchPlots(WithGuesses):
    """Pictures of risk that follows volatility.

    Examples
    --------
    >>> returns.lambertw.garch().plot.qq().get_ylabel()
    'score'
    """

    _called = "garch().plot"
    _guesses = _GUESSES

    def __init__(
        self,
        call: Callable[[], AbstractContextManager[Timeline]],
        observed: Callable[[Timeline, Stored | None, GarchKind, Fixed], LabelledFields],
    ) -> None:
        self._call = call
        self._observed = observed

    def _parts(
        self, timeline: Timeline, params: Stored | None, kind: GarchKind, fixed: Fixed
    ) -> list[Part]:
        parts_of(timeline.whole)  # refuses too many before they are fitted
        rows = self._observed(timeline, params, kind, fixed).computed()
        return parts_of(timeline.whole, rows)

    @garch_method
    def __call__(
        self,
        q: float = 0.01,
        *,
        params: Stored | None = None,
        fig: "Figure | None" = None,
        acf: bool = True,
        kind: GarchKind = UNSAID_KIND,
        fixed: Fixed = None,
        **options: Unpack[Drawing],
    ) -> "Figure | Drawn":
        """Draw each series with its value at risk, and the rows that exceeded it.

        Unless `ax` is given, one series also shows the autocorrelation of its squares,
        and of its scores' squares.

        Parameters
        ----------
        q : float, default 0.01
            The probability of the value at risk.
        params : LambertWGarchFit or parameter table, optional
            Draw these, and fit nothing.
        fig : matplotlib.figure.Figure, optional
            Where to draw.
        acf : bool, default True
            False leaves out the autocorrelations.
        kind, fixed
            As in `fit`.

        Returns
        -------
        Figure, Axes or array of Axes
            The Figure for the three panels of one series. Else an Axes for each, up to 12.

        Examples
        --------
        >>> len(returns.lambertw.garch().plot().axes)
        3
        """
        q = probability("q", q)
        check_flag("acf", acf)
        look = Look.take(options, fig)
        with self._call() as timeline:
            parts = self._parts(timeline, params, kind, fixed)
            series = timeline.whole.only_series()
            if series is not None and look.ax is None and acf:
                (part,) = parts
                if not _has_fit(part):
                    raise ValueError(f"there is nothing to plot: {_NO_FIT}")
                series = series.rename(part.quantity)
                limit = _value_at_risk(part, q)
                return risk.draw_overview(series, limit, _scores(part), q, look)
            axes = look.panels(len(parts), width=8, widest=2)
            for ax, part in _fitted(axes, parts):
                risk.draw_risk(ax, part.series, _value_at_risk(part, q), q, look)
            titles = [part.title for part in parts]
            return look.finish_panels(axes, titles, one_legend=False)

    def _of_scores(
        self,
        draw: Callable[["Axes", Sample, Look], None],
        params: Stored | None,
        kind: GarchKind,
        fixed: Fixed,
        options: Drawing,
    ) -> Drawn:
        look = Look.take(options)
        with self._call() as timeline:
            parts = self._parts(timeline, params, kind, fixed)
            axes = look.panels(len(parts))
            for ax, part in _fitted(axes, parts):
                scores = pd.Series(_scores(part), name="score")
                draw(ax, Sample.of_scores(scores), look)
            return look.finish_panels(axes, [part.title or part.quantity for part in parts])

    @garch_method
    def qq(
        self,
        *,
        params: Stored | None = None,
        kind: GarchKind = UNSAID_KIND,
        fixed: Fixed = None,
        **options: Unpack[Drawing],
    ) -> Drawn:
        """Draw each series' scores against a Gaussian's quantiles.

        If the risk was right on every row, they lie on the line.

        Parameters
        ----------
        params : LambertWGarchFit or parameter table, optional
            Draw these, and fit nothing.
        kind, fixed
            As in `fit`.

        Returns
        -------
        Axes or array of Axes
            One for each series, up to 12.

        Examples
        --------
        >>> returns.lambertw.garch().plot.qq().get_xlabel()
        'Gaussian quantile'
        """
        return self._of_scores(sample.draw_qq, params, kind, fixed, options)

    @garch_method
    def density(
        self,
        *,
        params: Stored | None = None,
        bins: sample.Bins = None,
        kind: GarchKind = UNSAID_KIND,
        fixed: Fixed = None,
        **options: Unpack[Drawing],
    ) -> Drawn:
        """Draw the histogram of each series' scores, with a Gaussian's density.

        Parameters
        ----------
        params : LambertWGarchFit or parameter table, optional
            Draw these, and fit nothing.
        bins : int, str or list of float, optional
            As in NumPy's ``histogram``.
        kind, fixed
            As in `fit`.

        Returns
        -------
        Axes or array of Axes
            One for each series, up to 12.

        Examples
        --------
        >>> returns.lambertw.garch().plot.density().get_ylabel()
        'density'
        """
        draw = partial(sample.draw_density, bins=bins)
        return self._of_scores(draw, params, kind, fixed, options)
