"""Pictures of one sample's tail under the generalized Pareto distribution."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lwaccessor.engine.arrays import Floats
from lwaccessor.plot import canvas
from lwaccessor.plot.canvas import DATA, EXTRA, FITTED, GAUSSIAN
from lwaccessor.plot.look import Look, turn_on
from lwaccessor.plot.sample import Sample, ranks_to_draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A picture of shares ends at this many values.
LEAST_COUNT = 0.25
_SHADE = {"alpha": 0.15, "lw": 0}


class Curve(NamedTuple):
    """A figure and the ends of its interval, at each of some points."""

    points: Floats
    middle: Floats
    lower: Floats
    upper: Floats

    def where(self, chosen: np.ndarray) -> "Curve":
        """Return the band at some of its points."""
        return Curve(*(part[chosen] for part in self))


class Tail(NamedTuple):
    """One fitted tail. Where none was fitted, its threshold is NaN."""

    side: int
    # The values, or the peaks of their clusters, from the most extreme inward.
    extremes: Floats
    are_peaks: bool
    nobs: float
    exceedances: float
    threshold: float
    shape: float
    level: float

    @property
    def noun(self) -> str:
        """What its extremes are."""
        return "peaks" if self.are_peaks else "values"

    @property
    def name(self) -> str:
        """What to call it in a legend."""
        return f"Pareto tail, {100 * self.level:g}% band"


class _Axis(NamedTuple):
    """How values are laid along a log axis: as they are, or by distance from a center."""

    center: float | None

    def place(self, values: Floats | float, side: int) -> Floats:
        if self.center is None:
            return np.asarray(values)
        return side * (np.asarray(values) - self.center)

    def value(self, places: Floats, side: int) -> Floats:
        if self.center is None:
            return places
        return self.center + side * places


def has_own_axis(sample: Sample, tails: Sequence[Tail]) -> bool:
    """Tell whether one tail is drawn, and its values can stand on a log axis."""
    tail, *others = tails
    if tail.side < 0:
        return sample.at(0) > 0 and not others
    return (tail.threshold > 0 or sample.at(0) >= 0) and not others


def _span(sample: Sample, tails: Sequence[Tail], axis: _Axis) -> tuple[float, float]:
    """Return the ends of the axis: wide enough for the fit, but not for a wild value."""
    places = np.concatenate([axis.place(sample.ordered, tail.side) for tail in tails])
    if not (places > 0).any():
        places = np.abs(places)
    places = places[places > 0]
    if axis.center is None and tails[0].side < 0:
        return places.min() / 1.1, 1.1 * np.median(places)
    rarest = 0.01 / len(sample.ordered)
    expected = sample.distribution.ppf([rarest, 1 - rarest]) - (axis.center or 0.0)
    near = np.quantile(places, 0.25)
    for tail in tails:
        if (threshold := axis.place(tail.threshold, tail.side)) > 0:
            near = min(near, 0.9 * threshold)
    bulk = np.quantile(places, 0.99, method="lower")
    plausible = max(10 * np.abs(expected).max(), 1e3 * bulk)
    far = min(places.max(), plausible, 1e8 * bulk)
    return near, max(far * (far / near) ** 0.12, 1.05 * near)


def draw_shares(
    ax: "Axes",
    sample: Sample,
    tails: Sequence[Tail],
    quantiles: Sequence[Curve],
    from_median: bool,
    look: Look,
) -> None:
    """Draw the share of values beyond each value, with the model and the Pareto tail."""
    axis = _Axis(sample.at(0.5) if from_median else None)
    near, far = _span(sample, tails, axis)
    grid = np.geomspace(near, far, 200)
    count = len(sample.ordered)
    gaussian = np.zeros_like(grid)
    for tail, band in zip(tails, quantiles, strict=True):
        if len(tails) == 1:
            colors = DATA, EXTRA, FITTED
            labels = f"observed {tail.noun}", sample.distribution_name, tail.name
        else:
            name, color = ("left", FITTED) if tail.side < 0 else ("right", EXTRA)
            colors = color, color, color
            labels = f"{name} tail", f"{name} tail, fitted", f"{name} tail, Pareto"
        dots = look.data(ax, colors[0], **canvas.DOTS, label=labels[0])
        model = look.line(ax, colors[1], labels[1])
        pareto = look.line(ax, colors[2], labels[2])
        _draw_observed(ax, tail, axis, count, far, dots)
        values = axis.value(grid, tail.side)
        beyond = "sf" if tail.side > 0 else "cdf"
        ax.plot(grid, getattr(sample.distribution, beyond)(values), "--", lw=1.3, **model)
        gaussian += getattr(sample.gaussian, beyond)(values) / len(tails)
        if not np.isnan(tail.threshold):
            _draw_pareto(ax, tail, band, axis, near, pareto)
    ax.plot(grid, gaussian, ":", **look.line(ax, GAUSSIAN, "Gaussian", lw=1.6))
    ax.plot([], [], "-.", **look.line(ax, DATA, "threshold", lw=0.8))
    least = LEAST_COUNT / count
    if turn_on(ax):
        near, *_, far = sorted([near, far, *ax.get_xlim()])
        least = min(least, ax.get_ylim()[0])
    ax.set(xscale="log", yscale="log", xlim=(near, far), ylim=(least, 1))
    if axis.center is None:
        where = "above" if tails[0].side > 0 else "below"
        ax.set(xlabel=sample.name, ylabel=f"share of values {where}")
    else:
        ax.set(xlabel=f"{sample.name}, distance from the median")
        ax.set(ylabel="share of values beyond")
    canvas.plain_log_ticks(ax.xaxis)
    canvas.legend_above(ax, columns=3)


def _draw_observed(
    ax: "Axes", tail: Tail, axis: _Axis, count: int, far: float, marks: dict[str, object]
) -> None:
    places = axis.place(tail.extremes, tail.side)
    ranks = ranks_to_draw(int((places > 0).sum()))
    places = places[ranks]
    shares = (ranks + 0.5) / count
    shown = places <= far
    ax.plot(places[shown], shares[shown], **marks)
    if not shown.all() and (axis.center is not None or tail.side > 0):
        edge = np.full((~shown).sum(), far)
        ax.plot(edge, shares[~shown], ">", color=marks["color"], ms=5, clip_on=False)


def _draw_pareto(
    ax: "Axes", tail: Tail, band: Curve, axis: _Axis, near: float, line: dict[str, str]
) -> None:
    start = tail.exceedances / tail.nobs
    band = band.where(band.points < start)
    shares = np.append(start, band.points)
    middle, *ends = (
        np.maximum(axis.place(np.append(tail.threshold, values), tail.side), near / 2)
        for values in (band.middle, band.lower, band.upper)
    )
    ax.plot(middle, shares, lw=1.5, **line)
    ax.fill_betweenx(shares, *ends, color=line["color"], **_SHADE)
    ax.axvline(middle[0], color=line["color"], lw=0.8, ls="-.")


def draw_return_levels(
    ax: "Axes", tail: Tail, levels: Curve, asked: Curve, years: float, name: str, look: Look
) -> None:
    """Draw levels against their return periods, and mark those that were asked for."""
    ranks = ranks_to_draw(int(tail.exceedances))
    peaks = tail.extremes[ranks]
    marks = look.data(ax, DATA, **canvas.DOTS, label=f"observed {tail.noun}")
    ax.plot(years / (ranks + 0.5), peaks, **marks)
    levels = levels.where(levels.points >= years / tail.exceedances)
    line = look.line(ax, look.of_marks.get("color", FITTED), tail.name, lw=1.5)
    color = line["color"]
    ax.plot(levels.points, levels.middle, **line)
    ax.fill_between(levels.points, levels.lower, levels.upper, color=color, **_SHADE)
    ax.plot(asked.points, asked.middle, "D", color=color, ms=5)
    for period, level in zip(asked.points, asked.middle, strict=True):
        beside = {"xytext": (4, -13 * tail.side - 3), "textcoords": "offset points"}
        ax.annotate(canvas.number(level), (period, level), color=color, **beside)
    ax.set(xscale="log", xlabel="return period, in years", ylabel=canvas.literal(name))
    canvas.plain_log_ticks(ax.xaxis)
    canvas.legend_above(ax, columns=2)


def scale_levels(panels: Sequence["Axes"]) -> None:
    """Give all panels of levels a log axis, if one needs it and all can have it."""
    drawn = [ax for ax in panels if ax.has_data()]
    ranges = [ax.dataLim.intervaly for ax in drawn]
    is_log = any(map(canvas.is_wide, ranges)) and all(low > 0 for low, _ in ranges)
    for ax in drawn:
        ax.set_yscale("log" if is_log else "linear")
        if is_log:
            canvas.plain_log_ticks(ax.yaxis)


def draw_thresholds(
    ax: "Axes", tail: Tail, shapes: Curve, is_default: bool, look: Look
) -> None:
    """Draw the shape against the count of exceedances, and mark the threshold in use."""
    label = f"shape, {100 * tail.level:g}% interval"
    marks = look.data(ax, FITTED, lw=1.5, label=label)
    ax.plot(shapes.points, shapes.middle, **marks)
    color = marks["color"]
    ax.fill_between(shapes.points, shapes.lower, shapes.upper, color=color, **_SHADE)
    ax.axhline(0, **look.line(ax, DATA, lw=0.6))
    label = "default threshold" if is_default else "chosen threshold"
    mark = look.line(ax, GAUSSIAN, label, lw=1, ls="-.")
    ax.axvline(tail.exceedances, **mark)
    ax.plot(tail.exceedances, tail.shape, "D", color=mark["color"], ms=5)
    where = "above" if tail.side > 0 else "below"
    note = f"{tail.exceedances:,.0f} {where} {canvas.number(tail.threshold)}"
    top = {"xy": (tail.exceedances, 1), "xycoords": ax.get_xaxis_transform()}
    beside = {"xytext": (4, -2 - 12 * turn_on(ax)), "textcoords": "offset points"}
    ax.annotate(note, va="top", color=mark["color"], **top, **beside)
    ax.margins(x=0, y=0.12)
    ax.set(xscale="log", xlabel="count of exceedances", ylabel="shape")
    canvas.plain_log_ticks(ax.xaxis)
    canvas.legend_above(ax, columns=2)
