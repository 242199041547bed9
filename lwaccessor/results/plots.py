"""``fit.plot``: the pictures that need no data, and where to get the others."""

from typing import TYPE_CHECKING, NoReturn, Unpack

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields
from lwaccessor.kernels.layout import OK, STATUS_NAMES
from lwaccessor.labels.parts import plain_label
from lwaccessor.messages import WithGuesses, collect
from lwaccessor.models.base import Legend, ParametricModel
from lwaccessor.models.fields import stderr_name
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.plot import canvas, estimates, sample
from lwaccessor.plot.look import Drawing, Drawn, Look, check_panel_count
from lwaccessor.results.base import bound_shares, bounds_of
from lwaccessor.results.results import FitResults
from lwaccessor.results.tail_checks import check_estimates, check_ranking

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PICTURES = (
    *("qq", "density", "tail", "likelihood"),
    *("tail_index", "quantile", "return_level", "threshold", "backtest", "misfit"),
)
_LEVEL = 0.95


def plot_shapes(results: FitResults[ParametricModel], legend: Legend, look: Look) -> "Axes":
    """Draw the shapes of many fits, with their intervals."""
    results = results.mapped(lambda one: one.computed().with_keys_as_labels())
    fits = results.labelled
    lower, upper = bounds_of(results, _LEVEL).values()
    bands = {}
    for name in legend.symbols:
        ends = {"lower": lower.flat(name), "upper": upper.flat(name)}
        if name not in results.model.held:
            ends = _with_ends_at_zero(results, legend, name, ends)
        bands[name] = estimates.band_of(fits.assign(**ends), name, *ends)
    return estimates.draw(look, bands, results.arrangement, legend, _LEVEL, fits)


@np.errstate(divide="ignore")
def _with_ends_at_zero(
    results: FitResults[ParametricModel], legend: Legend, name: str, ends: Fields
) -> Fields:
    """Give an estimate of 0, which has no standard error, that of Gaussian data."""
    fits = results.labelled
    errors = [n for n in results.model.names if stderr_name(n) in fits.names]
    if not errors or "nobs" not in fits.names:
        return ends
    has_errors = np.isfinite([fits.flat(stderr_name(n)) for n in errors]).any(0)
    is_zero = has_errors & (fits.flat(name) == 0) & np.isnan(ends["upper"])
    score = scipy.special.ndtri(bound_shares(_LEVEL)["upper"])
    reach = score * legend.error_at_zero / np.sqrt(fits.flat("nobs"))
    return {
        "lower": np.where(is_zero, 0.0, ends["lower"]),
        "upper": np.where(is_zero, reach, ends["upper"]),
    }


def look_of(options: Drawing) -> Look:
    """Return the look of a picture that has no other options."""
    look = Look.take(options)
    for name in options:
        raise TypeError(f"plot() got an unexpected keyword argument {name!r}")
    return look


class NeedsData:
    """A picture that a fit cannot draw, since it does not keep its data."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, plots: "PlotsOfAFit | None", owner: type) -> object:
        if plots is None:
            return self
        arguments = "fit, 0.01" if self._name == "backtest" else ""
        usual = f"plot.{self._name}({arguments})"
        call = plots._calls.get(self._name, usual)

        def picture(*args: object, **kwargs: object) -> NoReturn:
            raise ValueError(
                f"plot.{self._name}() needs the data, which a fit does not keep; use "
                f"data.lambertw.{call}"
            )

        picture.__doc__ = f"Needs the data: use ``data.lambertw.{call}``."
        return picture


class PlotsOfAFit(WithGuesses):
    """Has every attribute of ``data.lambertw.plot``."""

    # What to call on the data instead, where that takes the fit.
    _calls: dict[str, str]

    _called = "fit.plot"
    qq = NeedsData()
    tail = NeedsData()
    likelihood = NeedsData()
    tail_index = NeedsData()
    quantile = NeedsData()
    return_level = NeedsData()
    threshold = NeedsData()
    backtest = NeedsData()
    misfit = NeedsData()


class LambertPlots(PlotsOfAFit):
    """The pictures of a `LambertWFit`."""

    def __init__(self, results: FitResults[LambertModel]) -> None:
        self._results = results
        take_a_fit = "qq", "tail", "likelihood", "misfit"
        self._calls = {name: f"plot.{name}(params=fit)" for name in take_a_fit}

    def __call__(self, **options: Unpack[Drawing]) -> Drawn:
        """Draw one fit's density, or the deltas of many fits."""
        if self._results.labelled.computed().flat("mu").size == 1:
            return self.density(**options)
        look = look_of(options)
        with collect():
            check_estimates(self._results)
            check_ranking(self._results)
        return plot_shapes(self._results, self._results.model.legend, look)

    def density(self, **options: Unpack[Drawing]) -> Drawn:
        """Draw each fitted density, and a Gaussian's with the same quartiles."""
        look = look_of(options)
        fits = self._results.labelled.computed()
        model = self._results.model
        count = fits.flat("mu").size
        check_panel_count(count, "fit[label]")
        with collect():
            check_estimates(self._results)
        axes = look.panels(count)
        for position, ax in enumerate(axes):
            params = {name: float(fits.flat(name)[position]) for name in model.names}
            if params["sigma"] > 0:
                sample.draw_fitted(ax, model.distribution(params), fits.quantity, look)
            else:
                canvas.draw_nothing(ax, "there is no sigma", count == 1)
        labels = fits.index()
        titles = [""] if labels is None else list(map(plain_label, labels))
        for position, status in enumerate(fits.flat("status").astype(int)):
            if status != OK:
                titles[position] += f" (status: {STATUS_NAMES[status]})"
        return look.finish_panels(axes, titles)
