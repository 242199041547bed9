"""The result of a GARCH fit."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from lwaccessor.engine.arguments import (
    MOST_DRAWS,
    probability,
    seed_from,
    whole_number,
)
from lwaccessor.engine.arrays import Fields, Seed
from lwaccessor.kernels.compiler import Floats
from lwaccessor.labels.protocols import Arrangement, Labelled, LabelledFields, Reduced
from lwaccessor.messages import warn
from lwaccessor.models.choose import garch_from_options
from lwaccessor.models.garch_simulation import Draws
from lwaccessor.plot import canvas, risk
from lwaccessor.plot.canvas import Size
from lwaccessor.results import pickles
from lwaccessor.results.base import (
    GUESSES,
    Fit,
    Levels,
    at_each,
    new_fit,
    plot_shapes,
    probabilities,
)
from lwaccessor.results.garch_contents import GarchContents, stale_messages
from lwaccessor.results.garch_forecasts import (
    Scores,
    Weights,
    of_each_series,
    of_portfolio,
    simulated,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LambertWGarchFit(Fit[GarchContents]):
    """GARCH fits of all the columns, groups or cells of one call.

    Made by ``obj.lambertw.garch().fit()``. It is immutable and pickles. `volatility`,
    `sigma`, `quantile` and `expected_shortfall` have a figure for each row, given the rows
    before it. The estimates are shaped as ``mean()``, or with a window as
    ``rolling().mean()``.
    Standard errors are robust (sandwich) ones.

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
            ("std_resid", "resid", "transform", "gaussianize"),
            "data.lambertw.garch().gaussianize(fit, standardize=True)",
        ),
    }

    def __getstate__(self) -> dict[str, Any]:
        parts = {"fits": self._labelled, "last": self._contents.last}
        parts |= {} if self._contents.model.window else {"rows": self._contents.rows}
        return {
            "format": pickles.FORMAT,
            "model": self._contents.model.arguments(),
            "arrangement": tuple(self._contents.arrangement),
        } | {name: pickles.fields_to_state(part) for name, part in parts.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        pickles.check_format(state)
        fits, last = (pickles.fields_from_state(state[name]) for name in ("fits", "last"))
        rows = pickles.fields_from_state(state["rows"]) if "rows" in state else fits
        model, arrangement = (
            garch_from_options(**state["model"]),
            Arrangement(*state["arrangement"]),
        )
        vars(self).update(
            _contents=GarchContents(fits, model, arrangement, rows=rows, last=last)
        )

    def __getitem__(self, label: object) -> Self:
        # The dimensions of the last state are the ones that a bare label can mean.
        dims: Any = getattr(self._contents.last.one("mu"), "dims", ())
        bare = len(dims) == 1 and not isinstance(label, Mapping)
        return super().__getitem__({dims[0]: label} if bare else label)

    def _at_levels(
        self, name: str, function: Callable[[Fields, float], Floats], q: Levels
    ) -> Reduced:
        def layer(level: float) -> LabelledFields:
            return self._contents.rows.derive(
                lambda fields: {name: function(fields, level)}, [name]
            )

        layers = {level: layer(level) for level in probabilities(q)}
        return at_each("quantile", q, layers, name)

    def _cautions(self) -> list[str]:
        last = self._contents.last.computed()
        state = {name: last.flat(name) for name in last.names}
        ahead = self._contents.model.volatility_ahead(state, np.array([1, np.inf]))
        ahead = ahead[~np.isnan(ahead[:, 0])]
        if not len(ahead):
            return []
        line = f"Volatility of the next value: {ahead[:, 0].min():.3g}"
        if len(ahead) > 1:
            return [f"{line} to {ahead[:, 0].max():.3g}", *stale_messages(last)]
        return [f"{line}; in the long run: {ahead[0, 1]:.3g}", *stale_messages(last)]

    @property
    def volatility(self) -> Reduced:
        """Each row's standard deviation, known from the rows before it, in the data's unit.

        It is inf from a delta of 1/2 on, where there is no variance.

        Examples
        --------
        >>> round(float(garch.volatility.iloc[-1]), 1)
        1.6
        """
        model, name = self._contents.model, "volatility"
        return self._contents.rows.derive(
            lambda row: {name: model.volatility(row)}, [name]
        ).one(name)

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

        Examples
        --------
        >>> garch.forecast_volatility(20).loc[[1, 20]].round(1).tolist()
        [1.8, 1.8]
        """
        horizon = whole_number("horizon", horizon, 1, MOST_DRAWS)
        last, steps = self._contents.last.computed(), np.arange(1.0, horizon + 1)
        warn(stale_messages(last))
        return last.paths(partial(self._contents.model.volatility_ahead, steps=steps))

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
        return new_fit(type(self), self._contents.extended(new))

    @property
    def sigma(self) -> Reduced:
        """Each row's scale before the tails are stretched, which is below its volatility.

        Examples
        --------
        >>> round(float(garch.sigma.iloc[-1]), 1)
        1.4
        """
        return self._contents.rows.one("sigma")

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
        return self._at_levels("quantile", self._contents.model.quantile, q)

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
        return self._at_levels("expected_shortfall", self._contents.model.tail_mean, q)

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
        q, horizon = probability("q", q), whole_number("horizon", horizon, 1, MOST_DRAWS)
        if horizon > 1:
            least = int(np.ceil(1 / min(q, 1 - q)))
            whole_number(
                "paths", paths, least, min(MOST_DRAWS, 100 * MOST_DRAWS // horizon)
            )
        draws = Draws(horizon, whole_number("paths", paths, 1), seed_from(rng))
        if weights is None:
            return of_each_series(self._contents, q, draws, scores)
        return of_portfolio(self._contents, q, draws, scores, weights)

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
        return simulated(self._contents, horizon, paths, rng, scores)

    def plot(self, *, ax: "Axes | None" = None, figsize: Size = None) -> "Axes":
        """Draw what needs no data: one series' volatility, or the deltas of many.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.

        Examples
        --------
        >>> garch.plot().get_ylabel()
        'volatility'
        """
        if self._contents.last.index() is None:
            # With no variance there is no volatility to draw.
            name = "sigma" if np.isinf(np.asarray(self.volatility)).any() else "volatility"
            return risk.draw_scale(
                canvas.axes(ax, width=8, figsize=figsize), getattr(self, name), name
            )
        return plot_shapes(
            self._contents,
            self._contents.model.tails.legend,
            partial(canvas.axes, ax, figsize=figsize),
        )


LambertWGarchFit.__module__ = "lwaccessor"
