"""The result of a GARCH fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from lwaccessor.engine.arguments import probability, whole_number
from lwaccessor.engine.arrays import Fields, Seed
from lwaccessor.kernels.compiler import Floats
from lwaccessor.labels.protocols import Arrangement, Labelled, LabelledFields, Reduced
from lwaccessor.models.choose import garch_from_options
from lwaccessor.models.garch import GarchModel
from lwaccessor.plot import canvas, risk
from lwaccessor.plot.canvas import Size
from lwaccessor.results import pickles
from lwaccessor.results.base import (
    GUESSES,
    Contents,
    Fit,
    Levels,
    at_each,
    plot_shapes,
    probabilities,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RISK = ["quantile", "expected_shortfall"]


@dataclass(frozen=True, kw_only=True)
class GarchContents(Contents[GarchModel]):
    """Also each row's distribution, and the state after each series' last row."""

    rows: LabelledFields
    last: LabelledFields

    def mapped(self, function: Callable[[LabelledFields], LabelledFields]) -> Self:
        """Return the contents with a function applied to each of their sets of fields."""
        return replace(
            super().mapped(function), rows=function(self.rows), last=function(self.last)
        )


class LambertWGarchFit(Fit[GarchContents]):
    """GARCH fits of all the columns, groups or cells of one call.

    Made by ``obj.lambertw.garch().fit()``. It is immutable and pickles. `sigma`,
    `quantile` and `expected_shortfall` have a figure for each row, given the rows before
    it. The estimates are shaped as ``mean()``, or with a window as ``rolling().mean()``.
    Standard errors are robust (sandwich) ones.

    Examples
    --------
    >>> returns.lambertw.garch().fit().params.round(2).to_dict()
    {'mu': 0.05, 'omega': 0.0, 'shock_down': 0.12, 'shock_up': 0.01, 'memory': 0.93,
     'delta_left': 0.11, 'delta_right': 0.05, 'sigma_start': 0.66}
    """

    _guesses: ClassVar[Mapping[str, str]] = {
        **GUESSES,
        "conditional_volatility": "fit.sigma",
        "volatility": "fit.sigma",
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

    @property
    def sigma(self) -> Reduced:
        """Each row's scale, known from the rows before it.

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
        self, q: float = 0.01, horizon: int = 1, rng: Seed = None, paths: int = 100_000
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

        Returns
        -------
        Series, DataFrame or Dataset
            ``quantile`` and ``expected_shortfall``, each shaped as ``mean()``.

        Examples
        --------
        >>> garch.forecast(0.01, horizon=10, rng=0).round().to_dict()
        {'quantile': -16.0, 'expected_shortfall': -20.0}
        """
        q, horizon = probability("q", q), whole_number("horizon", horizon, 1)
        paths = whole_number(
            "paths", paths, int(np.ceil(1 / min(q, 1 - q))) if horizon > 1 else 1
        )
        seed = int(np.random.default_rng(rng).integers(2**63))
        risk = partial(
            self._contents.model.forecast, q=q, horizon=horizon, paths=paths, seed=seed
        )
        return self._contents.last.derive(risk, _RISK).table(_RISK)

    def simulate(self, horizon: int = 1, paths: int = 1000, rng: Seed = None) -> Labelled:
        """Draw the values that could follow the data, independently for each fit.

        Parameters
        ----------
        horizon : int, default 1
            How many steps.
        paths : int, default 1000
            How many paths.
        rng : int or numpy.random.Generator, optional
            The seed.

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
        sizes = whole_number("horizon", horizon, 1), whole_number("paths", paths, 1)
        generator = np.random.default_rng(rng)
        return self._contents.last.computed().paths(
            lambda f: self._contents.model.simulate(f, *sizes, generator)
        )

    def plot(self, *, ax: "Axes | None" = None, figsize: Size = None) -> "Axes":
        """Draw what needs no data: one series' sigma over time, or the deltas of many.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.

        Examples
        --------
        >>> garch.plot().get_ylabel()
        'sigma'
        """
        if self._contents.last.index() is None:
            return risk.draw_sigma(canvas.axes(ax, width=8, figsize=figsize), self.sigma)
        return plot_shapes(
            self._contents,
            self._contents.model.tails.legend,
            partial(canvas.axes, ax, figsize=figsize),
        )


LambertWGarchFit.__module__ = "lwaccessor"
