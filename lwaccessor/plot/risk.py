"""Pictures of risk that follows volatility."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Floats
from lwaccessor.plot import canvas
from lwaccessor.plot.canvas import DATA, FITTED, GAUSSIAN
from lwaccessor.plot.look import Look, color_on
from lwaccessor.plot.sample import draw_autocorrelation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_scale(ax: "Axes", scale: Any, name: str, look: Look) -> None:
    """Draw one series' volatility or sigma over time."""
    if not isinstance(scale, pd.Series):
        scale = scale.to_series()
    x = canvas.positions(scale.index)
    ax.plot(x, scale.to_numpy(), **look.data(ax, FITTED, lw=1))
    ax.set(ylabel=name, ylim=(0, None))
    ax.margins(x=0)
    canvas.tidy_dates(ax, x)


def _first_forecast(limit: Floats) -> int:
    return int(np.argmax(np.isfinite(limit)))


def draw_risk(ax: "Axes", series: pd.Series, limit: Floats, q: float, look: Look) -> None:
    """Draw values with their value at risk, and mark those that exceeded it."""
    first = _first_forecast(limit)
    x = canvas.positions(series.index)[first:]
    y = series.to_numpy()[first:]
    limit = limit[first:]
    hit = y > limit if q > 0.5 else y < limit
    rate = hit.sum() / (np.isfinite(y) & np.isfinite(limit)).sum()
    ax.plot(x, y, **look.marks(color=DATA, lw=0.4, alpha=0.7))
    ax.plot(x, limit, color=color_on(ax, FITTED), lw=1, label=f"{100 * q:g}% value at risk")
    label = f"{hit.sum():,} exceedances, {rate:.2%} of rows"
    ax.plot(x[hit], y[hit], "o", color=color_on(ax, GAUSSIAN), ms=4, label=label)
    ax.set_ylabel(canvas.literal(series.name))
    ax.margins(x=0.01)
    canvas.tidy_dates(ax, x)
    canvas.legend_above(ax, columns=2)


def draw_overview(
    series: pd.Series, limit: Floats, scores: Floats, q: float, look: Look
) -> "Figure":
    """Do `draw_risk`, and draw the clustering before and after."""
    fig = look.figure(10, 6.5)
    axes = fig.subplot_mosaic([["risk", "risk"], ["before", "after"]], height_ratios=[3, 2])
    draw_risk(axes["risk"], series, limit, q, look)
    canvas.open_frame(axes["risk"])
    look.adjust(axes["risk"])
    first = _first_forecast(limit)
    panels = ("before", series.to_numpy(), "Observed"), ("after", scores, "Scores")
    for name, values, title in panels:
        draw_autocorrelation(axes[name], values[first:], squares=True)
        axes[name].set_title(title, loc="left", weight="bold")
    canvas.share_scales(axes["before"], axes["after"])
    look.finish_figure(fig)
    return fig
