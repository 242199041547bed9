"""Pictures of risk that follows volatility."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lwaccessor.kernels.compiler import Floats
from lwaccessor.plot import canvas
from lwaccessor.plot.canvas import DATA, FITTED, GAUSSIAN
from lwaccessor.plot.sample import draw_autocorrelation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_scale(ax: "Axes", scale: Any, name: str) -> "Axes":
    """Draw one series' volatility or sigma over time."""
    if not isinstance(scale, pd.Series):
        scale = scale.to_series()
    x = canvas.positions(scale.index)
    ax.plot(x, scale.to_numpy(), color=FITTED, lw=1)
    ax.set(ylabel=name, ylim=(0, None))
    ax.margins(x=0)
    canvas.tidy_dates(ax, x)
    return ax


def draw_overview(
    fig: "Figure", series: pd.Series, limit: Floats, scores: Floats, q: float
) -> None:
    """Draw values with their value at risk, and the clustering before and after."""
    axes = fig.subplot_mosaic([["risk", "risk"], ["before", "after"]], height_ratios=[3, 2])
    first = int(np.argmax(np.isfinite(limit)))
    x = canvas.positions(series.index)[first:]
    y = series.to_numpy()[first:]
    limit = limit[first:]
    hit = y > limit if q > 0.5 else y < limit
    rate = hit.sum() / (np.isfinite(y) & np.isfinite(limit)).sum()
    ax = axes["risk"]
    ax.plot(x, y, color=DATA, lw=0.4, alpha=0.7)
    ax.plot(x, limit, color=FITTED, lw=1, label=f"{100 * q:g}% value at risk")
    ax.plot(
        x[hit],
        y[hit],
        "o",
        color=GAUSSIAN,
        ms=4,
        label=f"{hit.sum():,} exceedances, {rate:.2%} of rows",
    )
    ax.set_ylabel("value" if series.name is None else canvas.literal(series.name))
    ax.margins(x=0.01)
    ax.spines[["top", "right"]].set_visible(False)
    canvas.tidy_dates(ax, x)
    canvas.legend_above(ax, columns=2)
    for name, values, title in (
        ("before", y, "Observed"),
        ("after", scores[first:], "Scores"),
    ):
        draw_autocorrelation(axes[name], values, squares=True)
        axes[name].set_title(title, loc="left", weight="bold")
    canvas.share_scales(axes["before"], axes["after"])
