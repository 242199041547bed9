"""``.lambertw.garch(...)``: the verbs for values whose scale changes over time."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal, NoReturn, cast

import numpy as np

from lwaccessor.accessors.calls import Stored, estimate
from lwaccessor.accessors.garch_params import applied, filtered
from lwaccessor.accessors.wrong_arguments import named_errors
from lwaccessor.engine.arguments import check_flag, probability, whole_number
from lwaccessor.engine.progress import progress
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.transforms import transform
from lwaccessor.kernels.garch.drivers import GAUSSIANIZED, MIN_COUNT, OBSERVED, SCORES
from lwaccessor.labels.protocols import Job, Labelled, LabelledFields, Timeline, View
from lwaccessor.messages import (
    gathered,
    no_attribute,
    note_messages,
    warn,
)
from lwaccessor.models.choose import from_names, garch_from_options
from lwaccessor.models.fields import Detail
from lwaccessor.models.garch import GarchModel
from lwaccessor.models.stretched import Stretched
from lwaccessor.plot import canvas, risk
from lwaccessor.plot.canvas import Size
from lwaccessor.results.base import contents_of, new_fit
from lwaccessor.results.garch import LambertWGarchFit
from lwaccessor.results.garch_contents import GarchContents

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kind = Literal["hh", "h"]
Fixed = Mapping[str, float] | None


class _Default(str):
    """A default that can be told from the same word, passed on purpose."""


_UNSAID = cast(Kind, _Default("hh"))


class Garch:
    """Data under a model whose sigma follows the size of recent values.

    Examples
    --------
    >>> scores = returns.lambertw.garch().gaussianize(standardize=True)
    >>> round(float(scores.std()), 1)
    1.0
    """

    def __init__(
        self,
        views: Callable[[], Timeline],
        narrowed: Callable[[Any], Any],
        window: int | None,
        refit: int | None,
    ) -> None:
        if window is None and refit is not None:
            raise ValueError(
                "refit says how often a window is refitted, so it needs window="
            )
        self._views, self._narrowed, self._given = views, narrowed, (window, refit)
        self._window = None if window is None else whole_number("window", window, MIN_COUNT)
        self._refit = whole_number("refit", 21 if refit is None else refit, 1)

    def __getitem__(self, columns: Any) -> "Garch":
        return self._narrowed(columns)(*self._given)

    if not TYPE_CHECKING:  # or a type checker would allow any name

        def __getattr__(self, name: str) -> NoReturn:
            guesses = {
                name: f"garch().fit().{name}"
                for name in (
                    "sigma",
                    "volatility",
                    "forecast_volatility",
                    "extend",
                    "quantile",
                    "expected_shortfall",
                    "forecast",
                    "simulate",
                )
            }
            guesses["backtest"] = "data.lambertw.backtest(fit, 0.01)"
            guesses["summary"] = "print(data.lambertw.garch().fit())"
            guesses["rolling"] = "garch(window=...)"
            raise no_attribute("garch()", self, name, guesses)

    def _model(self, kind: str, fixed: Fixed = None) -> GarchModel:
        return garch_from_options(kind, fixed, self._window, self._refit)

    @contextmanager
    def _open(self) -> Iterator[tuple[View, View]]:
        whole, rows = self._views()
        with gathered(), progress():
            yield whole, rows
            warn([*whole.messages, *rows.messages])

    def _estimate(
        self, whole: View, rows: View, model: GarchModel
    ) -> tuple[LabelledFields, LabelledFields]:
        """Return the fits, of each series or of each row, and each series' last state."""
        fits = estimate(whole if model.window is None else rows, model, Detail.LIKELIHOOD)
        names = model.state_names
        given = fits.derive(dict, [name for name in names if name in fits.names])
        last = whole.reduce(Job(model.state, names, False), given)
        whole.messages += note_messages(last, model.state_notes)
        return fits, last.derive(dict, names)

    def _fit(self, whole: View, rows: View, model: GarchModel) -> LambertWGarchFit:
        fits, last = self._estimate(whole, rows, model)
        if model.window is None:
            each = filtered(rows, fits, model, OBSERVED)
            arrangement = rows.arrangement._replace(
                layout=whole.arrangement.layout, is_forecast=False
            )
        else:
            each = fits.derive(dict, model.tails.names)
            arrangement = rows.arrangement._replace(is_forecast=True)
        return new_fit(
            LambertWGarchFit, GarchContents(fits, model, arrangement, rows=each, last=last)
        )

    def _observed(
        self, whole: View, rows: View, params: Stored | None, kind: Kind, fixed: Fixed
    ) -> LabelledFields:
        """Return each observed row's distribution, under `params` or else a new fit."""
        if params is None:
            model = self._model(cast(Kind, str(kind)), fixed)
            return contents_of(self._fit(whole, rows, model)).rows.derive(
                dict, model.tails.names
            )
        each = applied(Timeline(whole, rows), params, self._window, OBSERVED)
        if kind is not _UNSAID and self._model(kind).tails != _tails(each):
            whole.messages.append(
                f"kind={kind!r} was ignored: params is of kind {_tails(each).kind!r}, and "
                "nothing is fitted."
            )
        return each

    @named_errors
    def fit(self, *, kind: Kind = "hh", fixed: Fixed = None) -> LambertWGarchFit:
        """Estimate the model, and with it each row's sigma and value at risk.

        Parameters
        ----------
        kind : {"hh", "h"}, default "hh"
            A delta for each tail, or one for both.
        fixed : dict, optional
            Parameters to hold at given values, such as ``{"mu": 0}``.

        Returns
        -------
        LambertWGarchFit

        Examples
        --------
        >>> round(returns.lambertw.garch().fit().loglik)
        -3378
        """
        with self._open() as views:
            return self._fit(*views, self._model(kind, fixed))

    @named_errors
    def params(self, *, kind: Kind = "hh", fixed: Fixed = None) -> Labelled:
        """Estimate the parameters alone. The arguments are those of `fit`.

        Examples
        --------
        >>> round(float(returns.lambertw.garch().params()["memory"]), 2)
        0.93
        """
        model = self._model(kind, fixed)
        with self._open() as views:
            return self._estimate(*views, model)[0].table(model.names)

    @named_errors
    def gaussianize(
        self,
        params: Stored | None = None,
        standardize: bool = False,
        *,
        kind: Kind = _UNSAID,
        fixed: Fixed = None,
    ) -> Labelled:
        """Remove the heavy tails, each value by its own row's sigma.

        Parameters
        ----------
        params : LambertWGarchFit or parameter table, optional
            Apply these, and fit nothing. On rows that follow its last, a fit goes on
            from its last sigma. A table knows no dates and starts from ``sigma_start``, so
            give it new rows together with the earlier ones.
        standardize : bool, default False
            Also subtract mu and divide by sigma, which removes the calm and turbulent
            spells: the result is independent and standard Gaussian, if the model holds.
        kind, fixed
            As in `fit`.

        Examples
        --------
        >>> scores = returns.lambertw.garch().gaussianize(standardize=True)
        >>> bool((scores**2).autocorr() < 0.05 < (returns**2).autocorr())
        True
        """
        check_flag("standardize", standardize)
        if params is not None and fixed:
            raise ValueError("fixed has no effect with params=, since nothing is fitted")
        with self._open() as (whole, rows):
            rows.require_memory()
            each = self._observed(whole, rows, params, kind, fixed)
            return rows.transform(
                each, _tails(each).transformation(back=False, standardize=bool(standardize))
            )

    @named_errors
    def degaussianize(self, params: Stored, standardize: bool = False) -> Labelled:
        """Put back the tails and the changing scale: the inverse of `gaussianize`.

        Examples
        --------
        >>> scores = returns.lambertw.garch().gaussianize(garch, standardize=True)
        >>> np.allclose(scores.lambertw.garch().degaussianize(garch, True), returns)
        True
        """
        check_flag("standardize", standardize)
        with self._open() as (whole, rows):
            given = SCORES if standardize else GAUSSIANIZED
            each = applied(Timeline(whole, rows), params, self._window, given)
            return rows.transform(
                each, _tails(each).transformation(back=True, standardize=bool(standardize))
            )

    @named_errors
    def plot(
        self,
        q: float = 0.01,
        *,
        params: Stored | None = None,
        fig: "Figure | None" = None,
        figsize: Size = None,
        kind: Kind = _UNSAID,
        fixed: Fixed = None,
    ) -> "Figure":
        """Draw one series with its value at risk, and the autocorrelation of its squares.

        Parameters
        ----------
        q : float, default 0.01
            The probability of the value at risk.
        params : LambertWGarchFit or parameter table, optional
            Draw these, and fit nothing.
        fig : matplotlib.figure.Figure, optional
            Where to draw.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.
        kind, fixed
            As in `fit`.

        Examples
        --------
        >>> len(returns.lambertw.garch().plot().axes)
        3
        """
        q = probability("q", q)
        with self._open() as (whole, rows):
            if (series := whole.only_series()) is None:
                raise ValueError(
                    "this plot shows one series; select a column, group or cell first, or "
                    "call fit().plot() for the tails of all"
                )
            each = self._observed(whole, rows, params, kind, fixed)
            each = each.computed()
            fields = {name: each.flat(name) for name in each.names}
            if not np.any(fields["sigma"] > 0):
                raise ValueError("there is nothing to plot: no row has a fit")
            limit = _tails(each).quantile(fields, q)
            how = _tails(each).transformation(back=False, standardize=True)
            values, segments = (
                series.to_numpy()[None],
                Segments.between(np.arange(len(series) + 1)),
            )
            scores = transform(
                values, segments, {n: v[None] for n, v in fields.items()}, how
            )[0][0]
            fig = canvas.new_figure(*figsize or (10, 6.5)) if fig is None else fig
            risk.draw_overview(fig, series, limit, scores, q)
            return fig


def _tails(rows: LabelledFields) -> Stretched:
    return cast(Stretched, from_names(rows.names))
