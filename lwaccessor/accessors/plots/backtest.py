"""The figures behind ``plot.backtest``."""

import numpy as np

from lwaccessor.accessors.backtests import backtested
from lwaccessor.accessors.plots.panels import parts_of
from lwaccessor.labels.protocols import View
from lwaccessor.plot import canvas, risk
from lwaccessor.plot.look import Drawn, Look


def plot_backtest(view: View, forecast: object, q: float, look: Look) -> Drawn:
    """Draw a panel for each series, with its forecasts and exceedances."""
    parts_of(view)  # refuses too many before they are judged
    forecasts, figures = backtested(view, forecast, q)
    counts = figures.computed().flat("nobs")
    parts = view.parts(forecasts.subset(["quantile"]).computed(), is_grouped=False)
    only_series = view.only_series()
    axes = look.panels(len(parts), width=8, widest=2)
    for ax, part, count in zip(axes, parts, counts, strict=True):
        if not count:
            canvas.draw_nothing(ax, "no row has a forecast", len(axes) == 1)
            continue
        series = part.series if only_series is None else only_series.rename(part.quantity)
        order = np.arange(len(series))
        if part.clock is not None and part.clock.is_dated:
            order = np.argsort(part.clock.times, kind="stable")
        risk.draw_risk(ax, series.iloc[order], part.by_row["quantile"][order], q, look)
    return look.finish_panels(axes, [part.title for part in parts], one_legend=False)
