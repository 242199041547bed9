"""The result of a GARCH fit."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from lwaccessor.engine.arguments import (
    MOST_DRAWS,
    Levels,
    probabilities,
    probability,
    seed_from,
    whole_number,
)
from lwaccessor.engine.arrays import Fields, Floats, Seed
from lwaccessor.engine.memory import require_memory
from lwaccessor.engine.progress import call
from lwaccessor.labels.protocols import Labelled, Reduced, flat_fields
from lwaccessor.messages import held_back, sentences
from lwaccessor.models.garch.simulation import Draws
from lwaccessor.results.base import GUESSES, Fit, new_fit
from lwaccessor.results.garch.forecasts import (
    Scores,
    Weights,
    of_each_series,
    of_portfolio,
    simulated,
)
from lwaccessor.results.garch.plots import GarchFitPlots
from lwaccessor.results.garch.results import GarchResults, check_staleness
from lwaccessor.results.levels import at_levels, one_by_one

# How many arrays of each fit's steps are held at once on the way to their volatilities.
_ARRAYS_OF_STEPS = 6


class LambertWGarchFit(Fit[GarchResults]):
    r"""GARCH fits of all the columns, groups or cells of one call.

    Made by ``obj.lambertw.garch().fit()``. It is immutable and pickles. `volatility`,
    `sigma`, `quantile` and `expected_shortfall` have a figure for each row, given the rows
    before it. The estimates are shaped as ``mean()``, or with a window as
    ``rolling().mean()``.
    Standard errors are robust (sandwich) ones.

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
    stretch the two tails, and ``sigma_start`` is the first row's sigma. This is GJR-GARCH,
    but driven by the Gaussianized value u, so that one crash is not felt for months.

    References
    ----------
    Glosten, L. R., Jagannathan, R. and Runkle, D. E. (1993). On the relation between the
    expected value and the volatility of the nominal excess return on stocks. Journal of
    Finance 48, 1779-1801.

    Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the inverse
    of Tukey's h transformation as a special case. The Scientific World Journal.

    Examples
    --------
    >>> returns.lambertw.garch().fit().params.round(2).to_dict()
    {'mu': 0.05, 'omega': 0.0, 'shock_down': 0.12, 'shock_up': 0.01, 'memory': 0.93,
     'delta_left': 0.11, 'delta_right': 0.05, 'sigma_start': 0.66}
    """

    _guesses: ClassVar[Mapping[str, str]] = {
        **GUESSES,
        "conditional_volatility": "fit.volatility",
        **dict.fromkeys(("append", "update", "apply"), "fit.extend(new)"),
        "sample": "fit.simulate(horizon, paths)",
        "predict": "fit.forecast(0.01, horizon)",
        **dict.fromkeys(
            ("std_resid", "resid", "residuals"), "data.lambertw.garch().residuals(fit)"
        ),
        **dict.fromkeys(
            ("transform", "gaussianize"),
            "data.lambertw.garch().gaussianize(fit, standardize=True)",
        ),
    }

    _from_state = staticmethod(GarchResults.from_state)

    def __getitem__(self, label: object) -> Self:
        # The dimensions of the last state are the ones that a bare label can mean.
        dims: Any = getattr(self._results.last.one("mu"), "dims", ())
        bare = len(dims) == 1 and not isinstance(label, Mapping)
        return super().__getitem__({dims[0]: label} if bare else label)

    def _at_levels(
        self, name: str, function: Callable[[Fields, float], Floats], q: Levels
    ) -> Reduced:
        rows = self._results.rows
        return at_levels(rows, name, "quantile", q, probabilities(q), one_by_one(function))

    def _footnotes(self) -> list[str]:
        last = self._results.last.computed()
        steps = np.array([1, np.inf])
        model = self._results.model
        next_one, long_run = model.volatility_ahead(flat_fields(last), steps).T
        is_fitted = ~np.isnan(next_one)
        if not is_fitted.any():
            return []
        line = f"Volatility of the next value: {next_one[is_fitted].min():.3g}"
        if is_fitted.sum() > 1:
            line += f" to {next_one[is_fitted].max():.3g}"
        else:
            line += f"; in the long run: {long_run[is_fitted][0]:.3g}"
        with held_back() as records:
            check_staleness(last)
        return [line, *sentences(records)]

    @property
    def volatility(self) -> Reduced:
        """Each row's standard deviation, known from the rows before it, in the data's unit.

        It is inf from a delta of 1/2 on, where there is no variance.

        Examples
        --------
        >>> round(float(garch.volatility.iloc[-1]), 1)
        1.6
        """
        model = self._results.model
        name = "volatility"
        rows = self._results.rows
        return rows.derive(lambda row: {name: model.volatility(row)}, [name]).one(name)

    def forecast_volatility(self, horizon: int = 1) -> Labelled:
        """Return the standard deviation of each of the values that follow the data.

        Parameters
        ----------
        horizon : int, default 1
            How many steps. Nothing is simulated.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            With ``step``, from 1 on, as the last level of the index or the last dimension.

        Notes
        -----
        At each step the mean of sigma**2 becomes omega, plus the last times
        memory + (shock_down + shock_up) / 2.

        Examples
        --------
        >>> garch.forecast_volatility(20).loc[[1, 20]].round(1).tolist()
        [1.8, 1.8]
        """
        horizon = whole_number("horizon", horizon, 1, MOST_DRAWS)
        last = self._results.last.computed()
        require_memory(_ARRAYS_OF_STEPS * last.size * horizon, argument="horizon")
        steps = np.arange(1.0, horizon + 1)
        check_staleness(last)
        return last.paths(partial(self._results.model.volatility_ahead, steps=steps))

    def extend(self, new: Labelled) -> Self:
        """Return the fit with the same parameters, having seen the rows that follow.

        The result has figures for the new rows alone, and forecasts from their end. So its
        cost and size do not grow with the history.

        Parameters
        ----------
        new : Series, DataFrame, DataArray or Dataset
            Later rows, labelled as the fitted data was, with the keys if it was grouped.
            A series that is absent or NaN keeps its state.

        Examples
        --------
        >>> today = returns[:-1].lambertw.garch().fit().extend(returns[-1:])
        >>> len(today.volatility), round(float(today.forecast(0.01)["quantile"]))
        (1, -5)
        """
        with call():
            return new_fit(type(self), self._results.extended(new))

    @property
    def sigma(self) -> Reduced:
        """Each row's scale before the tails are stretched, which is below its volatility.

        Examples
        --------
        >>> round(float(garch.sigma.iloc[-1]), 1)
        1.4
        """
        return self._results.rows.one("sigma")

    def quantile(self, q: Levels) -> Reduced:
        """Return each row's value at risk, in the data's unit and sign.

        Parameters
        ----------
        q : float or list of float
            Between 0 and 1. A list adds a level or dimension ``quantile``.

        Examples
        --------
        >>> round(float((returns < garch.quantile(0.01)).mean()), 2)
        0.01
        """
        return self._at_levels("quantile", self._results.model.tails.quantile, q)

    def expected_shortfall(self, q: Levels) -> Reduced:
        """Return each row's mean below its q-quantile, or for q > 0.5 above it.

        Parameters
        ----------
        q : float or list of float
            Between 0 and 1. A list adds a level or dimension ``quantile``.

        Examples
        --------
        >>> bool((garch.expected_shortfall(0.01) < garch.quantile(0.01)).all())
        True
        """
        return self._at_levels("expected_shortfall", self._results.model.tails.tail_mean, q)

    def forecast(
        self,
        q: float = 0.01,
        horizon: int = 1,
        rng: Seed = None,
        paths: int = 100_000,
        *,
        scores: Scores = None,
        weights: Weights = None,
    ) -> Labelled:
        """Return the risk of the sum of the values that follow the data.

        Parameters
        ----------
        q : float, default 0.01
            The probability, between 0 and 1.
        horizon : int, default 1
            How many values to sum. One step is exact, and more are simulated.
        rng : int or numpy.random.Generator, optional
            The seed.
        paths : int, default 100,000
            How many paths to simulate.
        scores : DataFrame, DataArray, Dataset or "independent", optional
            Past scores from ``gaussianize(standardize=True)``, as in `simulate`. For one
            step, each of their rows is used once, and nothing is random.
        weights : Series, dict or DataArray, optional
            How much a portfolio holds of each series, by label, with 0 for any that is
            left out. The result is then that of the weighted sum. Needs `scores`.

        Returns
        -------
        Series, DataFrame or Dataset
            ``quantile`` and ``expected_shortfall``, each shaped as ``mean()``, or one
            number for a portfolio.

        Examples
        --------
        >>> garch.forecast(0.01, horizon=10, rng=0).round().to_dict()
        {'quantile': -16.0, 'expected_shortfall': -20.0}
        """
        q = probability("q", q)
        horizon = whole_number("horizon", horizon, 1, MOST_DRAWS)
        if horizon > 1:
            least = int(np.ceil(1 / min(q, 1 - q)))
            if horizon * whole_number("paths", paths, least, MOST_DRAWS) > 100 * MOST_DRAWS:
                raise ValueError(
                    f"horizon={horizon:,} times paths={paths:,} is too many draws; take a "
                    "shorter horizon, or fewer paths"
                )
        draws = Draws(horizon, whole_number("paths", paths, 1), seed_from(rng))
        with call():
            if weights is None:
                return of_each_series(self._results, q, draws, scores)
            return of_portfolio(self._results, q, draws, scores, weights)

    def simulate(
        self,
        horizon: int = 1,
        paths: int = 1000,
        rng: Seed = None,
        *,
        scores: Scores = None,
    ) -> Labelled:
        """Draw the values that could follow the data.

        Parameters
        ----------
        horizon : int, default 1
            How many steps.
        paths : int, default 1000
            How many paths.
        rng : int or numpy.random.Generator, optional
            The seed.
        scores : DataFrame, DataArray, Dataset or "independent", optional
            Past scores from ``gaussianize(standardize=True)``. Each step draws one whole
            row of them, so that the series move together as they did. Rows with a gap are
            left out. Without it the series are independent, with a warning unless you
            say so.

        Returns
        -------
        DataFrame, DataArray or Dataset
            In pandas ``step`` is the last level of the index, and ``path`` of the columns.
            In xarray they are the last dimensions.

        Examples
        --------
        >>> garch.simulate(horizon=10, paths=500, rng=0).shape
        (10, 500)
        """
        horizon = whole_number("horizon", horizon, 1, MOST_DRAWS)
        paths = whole_number("paths", paths, 1, MOST_DRAWS)
        with call():
            return simulated(self._results, horizon, paths, rng, scores)

    @property
    def plot(self) -> GarchFitPlots:
        """The picture that needs no data: one series' volatility, or the deltas of many.

        Call it with `ax`, `title`, `figsize` or Matplotlib's keywords. The pictures of
        ``data.lambertw.garch().plot`` need the data, and say so.

        Examples
        --------
        >>> garch.plot().get_ylabel()
        'volatility'
        """
        return GarchFitPlots(self._results, self._scale_to_draw)

    def _scale_to_draw(self) -> tuple[Reduced, str]:
        # With no variance there is no volatility to draw.
        if np.isinf(np.asarray(self.volatility)).any():
            return self.sigma, "sigma"
        return self.volatility, "volatility"


LambertWGarchFit.__module__ = "lwaccessor"
