"""Pictures of one sample and its fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import pandas as pd
import scipy

from lwaccessor.engine.arrays import Floats
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.transforms import transform
from lwaccessor.models.distributions.lambert import LambertW, integrals_of
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.plot import canvas
from lwaccessor.plot.canvas import DATA, EXTRA, FITTED, GAUSSIAN, MOST_POINTS
from lwaccessor.plot.look import Look, color_on, turn_on
from lwaccessor.stats.profile import profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# An axis ends this many times as far from the median as the bulk of the data does.
_VIEW_BEYOND_BULK = 4.0
_LAGS = 30

Bins: TypeAlias = int | str | Sequence[float] | None


@dataclass(frozen=True)
class Sample:
    """A series, its distribution with its name, and any fit that they come from."""

    series: pd.Series
    distribution: Any
    distribution_name: str
    model: LambertModel | None = None
    params: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def observed(
        cls, series: pd.Series, model: LambertModel, params: Mapping[str, float]
    ) -> Self:
        """Return data with its fitted distribution."""
        name = f"Lambert W \N{MULTIPLICATION SIGN} {model.input_name}"
        return cls(series, model.distribution(params), name, model, params)

    @classmethod
    def of_scores(cls, series: pd.Series) -> Self:
        """Return values that should be standard Gaussian."""
        return cls(series, scipy.stats.norm(), "Gaussian")

    def gaussianized(self) -> "Sample":
        """Return the sample without its heavy tails."""
        assert self.model is not None
        how = self.model.transformation(back=False, standardize=False)
        params = {name: np.full((1, 1), value) for name, value in self.params.items()}
        whole = Segments.whole(len(self.series))
        (values,) = transform(self.series.to_numpy()[None], whole, params, how)
        series = pd.Series(values, self.series.index, name=self.series.name)
        base = integrals_of(self.distribution).input.base
        return Sample(series, base, self.model.input_name)

    @cached_property
    def ordered(self) -> Floats:
        """The finite values, sorted."""
        values = self.series.to_numpy()
        return np.sort(values[np.isfinite(values)])

    @property
    def name(self) -> str:
        """What to call the values."""
        return canvas.literal(self.series.name)

    def at(self, share: float) -> float:
        """Return an empirical quantile."""
        return float(self.ordered[round(share * (len(self.ordered) - 1))])

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The range to show: all the data, unless a few values would flatten the rest."""
        count = len(self.ordered)
        share = max(min(0.01, 100 / count), 1 / (count - 1))
        median = self.at(0.5)
        bulk = max(self.at(1 - share) - median, median - self.at(share))
        reach = _VIEW_BEYOND_BULK * bulk or np.inf
        return max(self.at(0), median - reach), min(self.at(1), median + reach)

    @cached_property
    def gaussian(self) -> Any:
        """The Gaussian with the sample's mean and standard deviation."""
        unit = np.abs(self.ordered).max()
        scaled = self.ordered / unit
        return scipy.stats.norm(unit * scaled.mean(), unit * scaled.std())


def _mark_beyond(ax: "Axes", sample: Sample, x: np.ndarray, y: Floats) -> None:
    """Show the values beyond the limits as arrowheads at the edge."""
    low, high = sample.limits
    color = color_on(ax, EXTRA)
    for beyond, edge, marker in ((y < low, low, "v"), (y > high, high, "^")):
        if beyond.any():
            ax.plot(x[beyond], np.full(beyond.sum(), edge), marker, color=color, ms=4)
    if count := np.count_nonzero((sample.ordered < low) | (sample.ordered > high)):
        extreme = max(sample.at(0), sample.at(1), key=lambda v: abs(v - sample.at(0.5)))
        note = f"{count:,} off the scale, out to {canvas.number(extreme)}"
        # A line each, above the notes of earlier pictures.
        note += "\n" * len(ax.texts)
        where = {"transform": ax.transAxes, "ha": "right", "va": "bottom"}
        ax.text(1, 0.01, note, color=color, fontsize="small", **where)
    # The note has a strip to itself, under the data.
    margin_below = 0.18 if count else 0.06
    ends = [low - margin_below * (high - low), high + 0.06 * (high - low)]
    if turn_on(ax):
        ends += ax.get_ylim()
    ax.set_ylim(min(ends), max(ends))


def draw_series(ax: "Axes", sample: Sample, look: Look) -> None:
    """Draw the values in order."""
    x = canvas.positions(sample.series.index)
    y = sample.series.to_numpy()
    kept = np.flatnonzero(np.isfinite(y))
    if (run := len(kept) // MOST_POINTS) > 2:
        # The least and greatest of each run draw the same outline as all of it.
        runs = np.pad(kept, (0, -len(kept) % run), "edge").reshape(-1, run)
        picks = np.stack([y[runs].argmin(axis=1), y[runs].argmax(axis=1)], axis=1)
        kept = np.unique(np.take_along_axis(runs, picks, axis=1))
    ax.plot(x[kept], np.clip(y[kept], *sample.limits), **look.marks(color=DATA, lw=0.5))
    _mark_beyond(ax, sample, x[kept], y[kept])
    ax.margins(x=0.01)
    ax.set(xlabel="" if x.dtype.kind == "M" else "observation", ylabel=sample.name)
    canvas.tidy_dates(ax, x)


def _edges(sample: Sample, bins: Bins) -> Floats:
    """Return the edges of the histogram's bins."""
    low, high = sample.limits
    if spread := sample.at(0.75) - sample.at(0.25):
        low = max(low, sample.at(0.5) - 6 * spread)
        high = min(high, sample.at(0.5) + 6 * spread)
    if bins is not None:
        return np.histogram_bin_edges(sample.ordered, bins, (low, high))
    if spread:
        width = max(2 * spread / len(sample.ordered) ** (1 / 3), (high - low) / 120)
    else:
        width = (high - low) / 30
    # Bins of whole steps, or rounded data would draw a comb.
    gaps = np.diff(sample.ordered)
    step = gaps[gaps > 0].min()
    if width / 20 < step < (high - low) / 5:
        width = max(1, round(width / step)) * step
        low = sample.ordered[sample.ordered >= low][0] - step / 2
    return low + width * np.arange(int((high - low) / width) + 2)


def draw_density(ax: "Axes", sample: Sample, look: Look, bins: Bins = None) -> None:
    """Draw the histogram, the fitted density and the Gaussian's."""
    from matplotlib.patches import StepPatch

    edges = _edges(sample, bins)
    counts, _ = np.histogram(sample.ordered, edges)
    heights = counts / (len(sample.ordered) * np.diff(edges))
    bars = look.marks(StepPatch, fill=True, color=color_on(ax, DATA), alpha=0.3)
    ax.stairs(heights, edges, **bars)
    grid = np.linspace(edges[0], edges[-1], 500)
    fitted = sample.distribution.pdf(grid)
    ax.plot(grid, fitted, **look.line(ax, FITTED, sample.distribution_name))
    if sample.distribution_name != "Gaussian":
        style = look.line(ax, GAUSSIAN, "Gaussian")
        ax.plot(grid, sample.gaussian.pdf(grid), "--", **style)
    top = 1.35 * max(heights.max(), min(fitted.max(), 2 * heights.max()))
    ends = grid[[0, -1]]
    if turn_on(ax):
        top = max(top, ax.get_ylim()[1])
        ends = np.sort([*ends, *ax.get_xlim()])[[0, -1]]
    ax.set(xlabel=sample.name, ylabel="density", ylim=(0, top), xlim=ends)
    canvas.legend(ax, loc="upper right", fontsize="small")


def ranks_to_draw(count: int) -> np.ndarray:
    """Return the ranks to draw: all the lowest, then ever fewer."""
    if count <= MOST_POINTS:
        return np.arange(count)
    return np.unique(np.geomspace(1, count, MOST_POINTS).round().astype(int)) - 1


def _draw_quantiles(ax: "Axes", sample: Sample, marks: Mapping[str, object]) -> Floats:
    """Draw the sample's quantiles, and return the Gaussian's that they stand at."""
    count = len(sample.ordered)
    half = ranks_to_draw((count + 1) // 2)
    ranks = np.union1d(half, count - 1 - half)
    scores: Floats = scipy.special.ndtri((ranks + 0.5) / count)
    y = sample.ordered[ranks]
    low, high = sample.limits
    shown = (low <= y) & (y <= high)
    ax.plot(scores[shown], y[shown], **marks)
    _mark_beyond(ax, sample, scores, y)
    ax.set(xlabel="Gaussian quantile", ylabel=sample.name)
    return np.linspace(scores[0], scores[-1], 200)


def draw_qq(ax: "Axes", sample: Sample, look: Look) -> None:
    """Draw the sample's quantiles against a Gaussian's, with the fit's."""
    grid = _draw_quantiles(ax, sample, look.data(ax, DATA, **canvas.DOTS))
    low, high = sample.limits
    fitted = sample.distribution.ppf(scipy.special.ndtr(grid))
    fitted = np.where(np.abs(fitted - low) < 3 * (high - low), fitted, np.nan)
    ax.plot(grid, fitted, **look.line(ax, FITTED, sample.distribution_name, lw=1.2))
    if sample.distribution_name != "Gaussian":
        slope = (sample.at(0.75) - sample.at(0.25)) / 1.349
        line = (sample.at(0.75) + sample.at(0.25)) / 2 + slope * grid
        style = look.line(ax, GAUSSIAN, "Gaussian, by quartiles", lw=1.2)
        ax.plot(grid, line, "--", **style)
    canvas.legend(ax, loc="upper left", fontsize="small")


def _draw_both_qq(ax: "Axes", before: Sample, after: Sample, look: Look) -> None:
    _draw_quantiles(ax, after, look.line(ax, FITTED, "Gaussianized", **canvas.DOTS))
    after_limits = ax.get_ylim()
    marks = look.data(ax, DATA, **canvas.DOTS, label="observed", zorder=1)
    grid = _draw_quantiles(ax, before, marks)
    ends = (*after_limits, *ax.get_ylim())
    ax.set_ylim(min(ends), max(ends))
    line = after.distribution.ppf(scipy.special.ndtr(grid))
    ax.plot(grid, line, "--", color=GAUSSIAN, lw=1, label=after.distribution_name)
    canvas.legend(ax, loc="upper left", markerscale=2)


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


def draw_before_and_after(
    before: Sample, look: Look, acf: bool, remark: str
) -> "Figure | Axes":
    """Draw the data before and after Gaussianizing, side by side."""
    after = before.gaussianized()
    if look.ax is not None:
        ax = look.axes()
        _draw_both_qq(ax, before, after, look)
        return look.finish(ax, remark)
    rows = 5 if acf else 3
    fig = look.figure(10, 2.4 * rows)
    grid = fig.subplots(rows, 2)
    # A histogram has no marker and a dot no width, so only the color suits them all.
    marks = {name: look.of_marks[name] for name in look.of_marks if name == "color"}
    colored = Look(of_marks=marks)
    titles = "Observed", f"Gaussianized {remark}".strip()
    for column, sample, title in zip(grid.T, (before, after), titles, strict=True):
        draw_series(column[0], sample, look)
        draw_density(column[1], sample, colored)
        draw_qq(column[2], sample, colored)
        if acf:
            draw_autocorrelation(column[3], sample.series.to_numpy())
            draw_autocorrelation(column[4], sample.series.to_numpy(), squares=True)
        column[0].set_title(title, loc="left", weight="bold")
    for left, right in grid:
        canvas.share_scales(left, right)
    look.adjust(grid[0, 0])
    fig.align_ylabels()
    look.finish_figure(fig)
    return fig


def draw_fitted(ax: "Axes", distribution: LambertW, name: str, look: Look) -> None:
    """Draw a fitted density, and a Gaussian's with the same quartiles."""
    low, middle, high = distribution.ppf([0.25, 0.5, 0.75])
    first, last = distribution.ppf([0.002, 0.998])
    spread = high - low or last - first
    grid = np.linspace(max(first, middle - 5 * spread), min(last, middle + 5 * spread), 500)
    gaussian = scipy.stats.norm((low + high) / 2, spread / 1.349)
    ax.plot(grid, distribution.pdf(grid), **look.data(ax, FITTED, label="fitted"))
    style = look.line(ax, GAUSSIAN, "Gaussian, by quartiles")
    ax.plot(grid, gaussian.pdf(grid), "--", **style)
    ax.set(xlabel=canvas.literal(name or "value"), ylabel="density", ylim=(0, None))
    canvas.legend_above(ax, columns=2)


def draw_likelihood(ax: "Axes", sample: Sample, look: Look) -> None:
    """Draw the log-likelihood and its two parts over the shape."""
    assert sample.model is not None
    grid, best, total, of_input = profile(sample.model, sample.params, sample.ordered)
    penalty = total - of_input
    reach = 1.1 * np.nanmax(np.abs(penalty)) or 1.0
    ax.plot(grid, np.maximum(of_input, -9 * reach), "--", **look.line(ax, FITTED, "input"))
    ax.plot(grid, penalty, ":", **look.line(ax, GAUSSIAN, "penalty", lw=1.8))
    ax.plot(grid, np.maximum(total, -9 * reach), **look.data(ax, "black", label="total"))
    ax.plot(best, 0, "o", color=color_on(ax, "black"), label=f"estimate, {best:.3g}")
    symbol, *others = sample.model.legend.symbols.values()
    if others:
        symbol = f"{symbol.partition(',')[0]} of the heavier tail"
    ax.set(xlabel=symbol, ylabel="change in log-likelihood")
    ax.set_ylim(-reach, reach)
    canvas.legend_above(ax, columns=2)
