"""Pictures of one sample and its fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from lwaccessor.kernels.compiler import Floats
from lwaccessor.models.distributions.lambert import LambertW
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.plot import canvas
from lwaccessor.plot.canvas import DATA, EXTRA, FITTED, GAUSSIAN, MOST_POINTS
from lwaccessor.stats.profile import profile
from lwaccessor.stats.tail_band import tail_band

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# An axis ends this many times as far from the median as the bulk of the data does.
_VIEW_BEYOND_BULK = 4.0
_LAGS = 30


@dataclass(frozen=True)
class Sample:
    """A series, its fitted distribution with its name, and the fit that they come from."""

    series: pd.Series
    distribution: Any
    distribution_name: str
    model: LambertModel
    params: Mapping[str, float]

    @cached_property
    def ordered(self) -> Floats:
        """The finite values, sorted."""
        values = self.series.to_numpy()
        return np.sort(values[np.isfinite(values)])

    @property
    def name(self) -> str:
        """What to call the values."""
        if self.series.name is None:
            return "value"
        return canvas.literal(self.series.name)

    def at(self, share: float) -> float:
        """Return an empirical quantile."""
        return float(self.ordered[round(share * (len(self.ordered) - 1))])

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The range to show: all the data, unless a few values would flatten the rest."""
        count = len(self.ordered)
        share = max(min(0.01, 100 / count), 1 / (count - 1))
        reach = _VIEW_BEYOND_BULK * max(
            self.at(1 - share) - self.at(0.5), self.at(0.5) - self.at(share)
        )
        reach = reach or np.inf
        return max(self.at(0), self.at(0.5) - reach), min(self.at(1), self.at(0.5) + reach)

    @cached_property
    def gaussian(self) -> Any:
        """The Gaussian with the sample's mean and standard deviation."""
        unit = np.abs(self.ordered).max()
        scaled = self.ordered / unit
        return scipy.stats.norm(unit * scaled.mean(), unit * scaled.std())


def _mark_beyond(ax: "Axes", sample: Sample, x: np.ndarray, y: Floats) -> None:
    """Show the values beyond the limits as arrowheads at the edge."""
    low, high = sample.limits
    for beyond, edge, marker in ((y < low, low, "v"), (y > high, high, "^")):
        if beyond.any():
            ax.plot(x[beyond], np.full(beyond.sum(), edge), marker, color=EXTRA, ms=4)
    if count := np.count_nonzero((sample.ordered < low) | (sample.ordered > high)):
        extreme = max(sample.at(0), sample.at(1), key=lambda v: abs(v - sample.at(0.5)))
        note = f"{count:,} off the scale, out to {extreme:.3g}"
        ax.text(1, 1, note, transform=ax.transAxes, ha="right", va="bottom", color=EXTRA)
    ax.set_ylim(low - 0.06 * (high - low), high + 0.06 * (high - low))


def draw_series(ax: "Axes", sample: Sample) -> None:
    """Draw the values in order."""
    x = canvas.positions(sample.series.index)
    y = sample.series.to_numpy()
    kept = np.flatnonzero(np.isfinite(y))
    if (run := len(kept) // MOST_POINTS) > 2:
        # The least and greatest of each run draw the same outline as all of it.
        runs = np.pad(kept, (0, -len(kept) % run), "edge").reshape(-1, run)
        picks = np.stack([y[runs].argmin(axis=1), y[runs].argmax(axis=1)], axis=1)
        kept = np.unique(np.take_along_axis(runs, picks, axis=1))
    ax.plot(x[kept], np.clip(y[kept], *sample.limits), color=DATA, lw=0.5)
    _mark_beyond(ax, sample, x[kept], y[kept])
    ax.margins(x=0.01)
    ax.set(xlabel="" if x.dtype.kind == "M" else "observation", ylabel=sample.name)
    canvas.tidy_dates(ax, x)


def draw_density(ax: "Axes", sample: Sample) -> None:
    """Draw the histogram, the fitted density and the Gaussian's."""
    count = len(sample.ordered)
    low, high = sample.limits
    if spread := sample.at(0.75) - sample.at(0.25):
        low = max(low, sample.at(0.5) - 6 * spread)
        high = min(high, sample.at(0.5) + 6 * spread)
    if spread:
        width = max(2 * spread / count ** (1 / 3), (high - low) / 120)
    else:
        width = (high - low) / 30
    # Bins of whole steps, or rounded data would draw a comb.
    gaps = np.diff(sample.ordered)
    step = gaps[gaps > 0].min()
    if width / 20 < step < (high - low) / 5:
        width = max(1, round(width / step)) * step
        low = sample.ordered[sample.ordered >= low][0] - step / 2
    edges = low + width * np.arange(int((high - low) / width) + 2)
    heights = np.diff(np.searchsorted(sample.ordered, edges)) / (count * width)
    ax.stairs(heights, edges, fill=True, color=DATA, alpha=0.3)
    grid = np.linspace(edges[0], edges[-1], 500)
    fitted = sample.distribution.pdf(grid)
    ax.plot(grid, fitted, color=FITTED, label=sample.distribution_name)
    if sample.distribution_name != "Gaussian":
        ax.plot(grid, sample.gaussian.pdf(grid), "--", color=GAUSSIAN, label="Gaussian")
    top = max(heights.max(), min(fitted.max(), 2 * heights.max()))
    ax.set(xlabel=sample.name, ylabel="density", ylim=(0, 1.35 * top), xlim=grid[[0, -1]])
    canvas.legend(ax, loc="upper right")


def _ranks(count: int) -> np.ndarray:
    """Return the ranks to draw: all the lowest, then ever fewer."""
    if count <= MOST_POINTS:
        return np.arange(count)
    return np.unique(np.geomspace(1, count, MOST_POINTS).round().astype(int)) - 1


def draw_qq(ax: "Axes", sample: Sample) -> None:
    """Draw the sample's quantiles against a Gaussian's, with the fit's."""
    count = len(sample.ordered)
    half = _ranks((count + 1) // 2)
    ranks = np.union1d(half, count - 1 - half)
    scores = scipy.special.ndtri((ranks + 0.5) / count)
    y = sample.ordered[ranks]
    low, high = sample.limits
    shown = (low <= y) & (y <= high)
    ax.plot(scores[shown], y[shown], "o", color=DATA, ms=2.5, mew=0, alpha=0.8)
    grid = np.linspace(scores[0], scores[-1], 200)
    fitted = sample.distribution.ppf(scipy.special.ndtr(grid))
    fitted = np.where(np.abs(fitted - low) < 3 * (high - low), fitted, np.nan)
    ax.plot(grid, fitted, color=FITTED, lw=1.2, label=sample.distribution_name)
    if sample.distribution_name != "Gaussian":
        slope = (sample.at(0.75) - sample.at(0.25)) / 1.349
        line = (sample.at(0.75) + sample.at(0.25)) / 2 + slope * grid
        ax.plot(grid, line, "--", color=GAUSSIAN, lw=1.2, label="Gaussian, by quartiles")
    _mark_beyond(ax, sample, scores, y)
    ax.set(xlabel="Gaussian quantile", ylabel=sample.name)
    canvas.legend(ax, loc="upper left")


def draw_autocorrelation(ax: "Axes", values: Floats, squares: bool = False) -> None:
    """Draw the autocorrelation of values or their squares, and the band of mere noise."""
    finite = np.isfinite(values)
    y = np.where(finite, values / np.abs(values[finite]).max(), np.nan)
    y = y - np.nanmean(y)
    y = np.nan_to_num(y**2 - np.nanmean(y**2) if squares else y)
    lags = np.arange(1, min(_LAGS, len(y) // 2) + 1)
    band = 1.96 / np.sqrt(finite.sum())
    correlations = np.array([y[lag:] @ y[:-lag] for lag in lags]) / (y @ y or 1.0)
    ax.axhspan(-band, band, color=FITTED, alpha=0.15, lw=0)
    ax.axhline(0, color=DATA, lw=0.6)
    ax.bar(lags, correlations, width=0.4, color=DATA)
    ax.use_sticky_edges = False
    ax.margins(y=0.2)
    ax.set(xlabel="lag", ylabel="autocorrelation" + "\nof squares" * squares)


def draw_overview(fig: "Figure", before: Sample, after: Sample) -> None:
    """Draw the data before and after Gaussianizing, side by side on the same scales."""
    grid = fig.subplots(5, 2)
    for column, sample, title in zip(
        grid.T, (before, after), ("Observed", "Gaussianized"), strict=True
    ):
        for ax, draw in zip(column, (draw_series, draw_density, draw_qq), strict=False):
            draw(ax, sample)
        draw_autocorrelation(column[3], sample.series.to_numpy())
        draw_autocorrelation(column[4], sample.series.to_numpy(), squares=True)
        column[0].set_title(title, loc="left", weight="bold")
    for left, right in grid:
        canvas.share_scales(left, right)
    fig.align_ylabels()


def draw_fitted(ax: "Axes", distribution: LambertW) -> "Axes":
    """Draw a fitted density, and a Gaussian's with the same quartiles."""
    low, middle, high = distribution.ppf([0.25, 0.5, 0.75])
    first, last = distribution.ppf([0.002, 0.998])
    spread = high - low or last - first
    grid = np.linspace(max(first, middle - 5 * spread), min(last, middle + 5 * spread), 500)
    gaussian = scipy.stats.norm((low + high) / 2, spread / 1.349)
    ax.plot(grid, distribution.pdf(grid), color=FITTED, label="fitted")
    ax.plot(grid, gaussian.pdf(grid), "--", color=GAUSSIAN, label="Gaussian, by quartiles")
    ax.set(xlabel="value", ylabel="density", ylim=(0, None))
    canvas.legend_above(ax, columns=2)
    return ax


def draw_tails(ax: "Axes", sample: Sample) -> None:
    """Draw the share of values beyond each distance from the median, on log scales."""
    center = sample.at(0.5)
    count = len(sample.ordered)
    sides = {"left": center - sample.ordered, "right": sample.ordered[::-1] - center}
    distances = np.abs(sample.ordered - center)
    near = np.quantile(distances[distances > 0], 0.25)
    # Far enough for the fit's own extremes, but not for a wild value.
    expected = np.abs(
        sample.distribution.ppf([0.01 / count, 1 - 0.01 / count]) - center
    ).max()
    bulk = np.quantile(distances, 0.99, method="lower")
    far = max(min(distances.max(), 10 * expected, 1e8 * max(bulk, near)), 2 * near)
    grid = np.geomspace(near, 1.3 * far, 200)
    shares = {
        "left": sample.distribution.cdf(center - grid),
        "right": sample.distribution.sf(center + grid),
    }
    for (side, distance), color in zip(sides.items(), (FITTED, EXTRA), strict=True):
        ranks = _ranks(int((distance >= near).sum()))
        x = distance[ranks]
        y = (ranks + 0.5) / count
        ax.plot(
            x[x <= far],
            y[x <= far],
            "o",
            color=color,
            ms=3,
            mew=0,
            alpha=0.6,
            label=f"{side} tail",
        )
        ax.plot(np.full((x > far).sum(), 1.25 * far), y[x > far], ">", color=color, ms=5)
        ax.plot(grid, shares[side], "--", color=color, lw=1.3, label=f"{side} tail, fitted")
        sign = -1 if side == "left" else 1
        if (band := tail_band(sample.ordered, sign, 0.25 / count)) is not None:
            middle, *ends = np.maximum(sign * (band[1] - center), near / 2)
            ax.plot(middle, band[0], color=color, lw=1.3, label=f"{side} tail, Pareto")
            ax.fill_betweenx(band[0], *ends, color=color, alpha=0.15, lw=0)
    gaussian = (sample.gaussian.sf(center + grid) + sample.gaussian.cdf(center - grid)) / 2
    ax.plot(grid, gaussian, ":", color=GAUSSIAN, lw=1.6, label="Gaussian")
    ax.set(xlim=grid[[0, -1]], ylim=(0.25 / count, 0.7), xscale="log", yscale="log")
    ax.set(
        xlabel=f"distance of {sample.name} from its median", ylabel="share of values beyond"
    )
    ax.xaxis.set_minor_formatter("")
    if far / near < 100:
        ticks = np.outer(
            10.0 ** np.arange(4) * 10 ** np.floor(np.log10(near)), [1, 2, 5]
        ).ravel()
        ticks = ticks[(grid[0] <= ticks) & (ticks <= grid[-1])]
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    canvas.legend(ax, loc="lower left", fontsize="small")


def draw_likelihood(ax: "Axes", sample: Sample) -> None:
    """Draw the log-likelihood and its two parts over the shape."""
    grid, best, total, of_input = profile(sample.model, sample.params, sample.ordered)
    penalty = total - of_input
    reach = 1.1 * np.nanmax(np.abs(penalty)) or 1.0
    ax.plot(grid, np.maximum(of_input, -9 * reach), "--", color=FITTED, label="input")
    ax.plot(grid, penalty, ":", color=GAUSSIAN, lw=1.8, label="penalty")
    ax.plot(grid, np.maximum(total, -9 * reach), color="black", label="total")
    ax.plot(best, 0, "o", color="black", label=f"estimate, {best:.3g}")
    symbol, *others = sample.model.legend.symbols.values()
    if others:
        symbol = f"{symbol.partition(',')[0]} of the heavier tail"
    ax.set(xlabel=symbol, ylabel="log-likelihood, less its value at the estimate")
    ax.set_ylim(-reach, reach)
    canvas.legend_above(ax, columns=4)
