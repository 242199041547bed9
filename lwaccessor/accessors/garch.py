"""``.lambertw.garch(...)``: the methods for values whose scale changes over time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from lwaccessor.accessors.calls import fitting
from lwaccessor.accessors.garch_params import (
    UNSAID_KIND,
    Fixed,
    GarchKind,
    applied,
    filtered,
)
from lwaccessor.accessors.plots.garch import GarchPlots
from lwaccessor.accessors.signatures import garch_method
from lwaccessor.accessors.stored import Stored
from lwaccessor.engine.arguments import check_flag, whole_number
from lwaccessor.engine.progress import call
from lwaccessor.jobs import Job
from lwaccessor.kernels.garch.drivers import GAUSSIANIZED, MIN_COUNT, OBSERVED, SCORES
from lwaccessor.labels.protocols import Labelled, LabelledFields, Timeline
from lwaccessor.messages import WithGuesses, described, report
from lwaccessor.models.choose import garch_from_options, lambert_from_names
from lwaccessor.models.fields import Detail
from lwaccessor.models.garch.model import GarchModel
from lwaccessor.results.base import new_fit
from lwaccessor.results.garch.fit import LambertWGarchFit
from lwaccessor.results.garch.results import GarchResults

_MAIN_METHODS = ("fit", "params", "residuals", "gaussianize", "degaussianize", "plot")
_OF_EACH_ROW = ("sigma", "volatility", "quantile", "expected_shortfall")
_OF_LATER_ROWS = ("extend", "forecast", "forecast_volatility", "simulate")
_GUESSES = {
    **{name: f"garch().fit().{name}" for name in (*_OF_EACH_ROW, *_OF_LATER_ROWS)},
    "backtest": "data.lambertw.backtest(fit, 0.01)",
    "summary": "print(data.lambertw.garch().fit())",
    "tail_summary": "garch().residuals().lambertw.tail_summary(0.01)",
    "rolling": "garch(window=...)",
}


def _refuse_fixed(params: Stored | None, fixed: Fixed) -> None:
    if params is not None and fixed:
        raise ValueError("fixed has no effect with params=, since nothing is fitted")


class Garch(WithGuesses):
    """Data under a model whose sigma follows the size of recent values.

    Examples
    --------
    >>> scores = returns.lambertw.garch().gaussianize(standardize=True)
    >>> round(float(scores.std()), 1)
    1.0
    """

    _called = "garch()"
    _guesses = _GUESSES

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
        self._views = views
        self._narrowed = narrowed
        self._given = (window, refit)
        self._window = None if window is None else whole_number("window", window, MIN_COUNT)
        self._refit = whole_number("refit", 21 if refit is None else refit, 1)

    def __repr__(self) -> str:
        what = ".lambertw.garch(), with a sigma for each row"
        return described(what, self, _MAIN_METHODS)

    def __getitem__(self, columns: Any) -> "Garch":
        return self._narrowed(columns)(*self._given)

    def _model(self, kind: str, fixed: Fixed = None) -> GarchModel:
        return garch_from_options(kind, fixed, self._window, self._refit)

    @contextmanager
    def _call(self) -> Iterator[Timeline]:
        with call():
            timeline = self._views()
            timeline.check_input()
            yield timeline

    def _estimate(
        self, timeline: Timeline, model: GarchModel
    ) -> tuple[LabelledFields, LabelledFields]:
        """Return the fits, of each series or of each row, and each series' last state."""
        view = timeline.whole if model.window is None else timeline.rows
        job = fitting(model, Detail.LIKELIHOOD)
        fits = view.reduce(replace(job, is_by_row=model.window is not None))
        names = model.state_names
        given = fits.subset(name for name in names if name in fits.names)
        last = timeline.whole.reduce(Job(model.state, names), given)
        return fits, last.subset(names)

    def _fit(self, timeline: Timeline, model: GarchModel) -> GarchResults:
        fits, last = self._estimate(timeline, model)
        is_forecast = model.window is not None
        arrangement = timeline.rows.arrangement._replace(is_forecast=is_forecast)
        if model.window is None:
            rows = filtered(timeline.rows, fits, model, OBSERVED)
            arrangement = arrangement._replace(layout=timeline.whole.arrangement.layout)
        else:
            rows = fits.subset(model.tails.names)
        return GarchResults(fits, model, arrangement, rows=rows, last=last)

    def _observed(
        self, timeline: Timeline, params: Stored | None, kind: GarchKind, fixed: Fixed
    ) -> LabelledFields:
        """Return each observed row's distribution, under `params` or else a new fit."""
        if params is None:
            return self._fit(timeline, self._model(str(kind), fixed)).rows
        rows = applied(timeline, params, self._window, OBSERVED)
        stored = lambert_from_names(rows.names)
        if kind is not UNSAID_KIND and self._model(kind).tails != stored:
            report(
                f"kind={kind!r} was ignored, since params is of kind {stored.kind!r}.",
                "Leave kind out, or to fit again leave params out.",
            )
        return rows

    @garch_method
    def fit(self, *, kind: GarchKind = "hh", fixed: Fixed = None) -> LambertWGarchFit:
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

        Notes
        -----
        sigma[t + 1]**2 = omega + sigma[t]**2 (memory + shock u[t]**2), where u is a value's
        score. So ``omega`` is added at each step, ``memory`` is the share that stays, and
        ``shock_down`` and ``shock_up`` are the reactions to a fall and to a rise.
        `LambertWGarchFit` has the whole model and its sources.

        Examples
        --------
        >>> round(returns.lambertw.garch().fit().loglik)
        -3378
        """
        with self._call() as timeline:
            return new_fit(LambertWGarchFit, self._fit(timeline, self._model(kind, fixed)))

    @garch_method
    def params(self, *, kind: GarchKind = "hh", fixed: Fixed = None) -> Labelled:
        """Estimate the parameters alone. The arguments are those of `fit`.

        Parameters
        ----------
        kind, fixed
            As in `fit`.

        Notes
        -----
        sigma[t + 1]**2 = omega + sigma[t]**2 (memory + shock u[t]**2), where u is a value's
        score. So ``omega`` is added at each step, ``memory`` is the share that stays, and
        ``shock_down`` and ``shock_up`` are the reactions to a fall and to a rise.
        `LambertWGarchFit` has the whole model and its sources.

        Examples
        --------
        >>> round(float(returns.lambertw.garch().params()["memory"]), 2)
        0.93
        """
        model = self._model(kind, fixed)
        with self._call() as timeline:
            fits, _ = self._estimate(timeline, model)
            return fits.table(model.names)

    @garch_method
    def gaussianize(
        self,
        params: Stored | None = None,
        standardize: bool = False,
        *,
        kind: GarchKind = UNSAID_KIND,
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
        _refuse_fixed(params, fixed)
        with self._call() as timeline:
            timeline.rows.require_memory()
            rows = self._observed(timeline, params, kind, fixed)
            tails = lambert_from_names(rows.names)
            how = tails.transformation(back=False, standardize=bool(standardize))
            return timeline.rows.transform(rows, how)

    @garch_method
    def degaussianize(self, params: Stored, standardize: bool = False) -> Labelled:
        """Put back the tails and the changing scale: the inverse of `gaussianize`.

        Parameters
        ----------
        params : LambertWGarchFit or parameter table
            What the values were Gaussianized with.
        standardize : bool, default False
            Whether the values are scores, as from ``gaussianize(standardize=True)``.

        Examples
        --------
        >>> scores = returns.lambertw.garch().gaussianize(garch, standardize=True)
        >>> np.allclose(scores.lambertw.garch().degaussianize(garch, True), returns)
        True
        """
        check_flag("standardize", standardize)
        with self._call() as timeline:
            given = SCORES if standardize else GAUSSIANIZED
            rows = applied(timeline, params, self._window, given)
            tails = lambert_from_names(rows.names)
            how = tails.transformation(back=True, standardize=bool(standardize))
            return timeline.rows.transform(rows, how)

    @garch_method
    def residuals(
        self,
        params: Stored | None = None,
        *,
        kind: GarchKind = UNSAID_KIND,
        fixed: Fixed = None,
    ) -> Labelled:
        """Take the changing volatility out of the values, and leave their tails in.

        These standardized residuals are what to pass to ``tail_summary`` or ``rolling``,
        to see the tails apart from the calm and turbulent spells.

        Parameters
        ----------
        params : LambertWGarchFit or parameter table, optional
            Apply these, as `gaussianize` does, and fit nothing.
        kind, fixed
            As in `fit`.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            (y - mu) / volatility, with the input's labels and order. Where the tails are
            so heavy that the volatility is infinite, sigma takes its place.

        Examples
        --------
        >>> shocks = returns.lambertw.garch().residuals()
        >>> round(float(shocks.std()), 1), round(float(shocks.min()))
        (1.0, -6)
        """
        _refuse_fixed(params, fixed)
        with self._call() as timeline:
            timeline.rows.require_memory()
            rows = self._observed(timeline, params, kind, fixed)
            model = self._model(lambert_from_names(rows.names).kind)
            return timeline.rows.transform(rows, model.to_residuals)

    @property
    def plot(self) -> GarchPlots:
        """Pictures: call it for the value at risk, or its ``qq`` or ``density``.

        Examples
        --------
        >>> len(returns.lambertw.garch().plot().axes)
        3
        """
        return GarchPlots(self._call, self._observed)
