"""``plot`` of a GARCH fit."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Unpack

from lwaccessor.labels.protocols import Reduced
from lwaccessor.plot import risk
from lwaccessor.plot.look import Drawing
from lwaccessor.results.garch.results import GarchResults
from lwaccessor.results.plots import NeedsData, PlotsOfAFit, look_of, plot_shapes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GarchFitPlots(PlotsOfAFit):
    """The pictures of a `LambertWGarchFit`."""

    density = NeedsData()

    def __init__(
        self, results: GarchResults, scale: Callable[[], tuple[Reduced, str]]
    ) -> None:
        self._results = results
        self._scale = scale
        take_a_fit = "qq", "density"
        self._calls = {name: f"garch().plot.{name}(params=fit)" for name in take_a_fit}

    def __call__(self, **options: Unpack[Drawing]) -> "Axes":
        """Draw one series' volatility, or the deltas of many."""
        look = look_of(options)
        results = self._results
        if results.last.index() is not None:
            return plot_shapes(results, results.model.tails.legend, look)
        ax = look.axes(width=8)
        risk.draw_scale(ax, *self._scale(), look)
        return look.finish(ax, results.last.quantity)
