"""Figures, axes and colors."""

import textwrap
from collections.abc import Hashable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lwaccessor.labels.dates import as_dates
from lwaccessor.labels.parts import plain_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which stays distinct for color-blind readers.
DATA, FITTED, GAUSSIAN, EXTRA = "#555555", "#0072B2", "#D55E00", "#009E73"
PALETTE = (FITTED, GAUSSIAN, EXTRA, "#CC79A7", "#E69F00", "#56B4E9")
# More points than this add nothing that the eye can see.
MOST_POINTS = 2000
DOTS = {"marker": "o", "linestyle": "", "ms": 3, "mew": 0, "alpha": 0.75}
_ABOVE = "lower left"
# On a scale this many times as wide as its own, a picture turns into a flat line.
_MOST_SQUEEZE = 4.0
_WIDE = 30.0


Size: TypeAlias = tuple[float, float] | None


def new_figure(width: float, height: float) -> "Figure":
    """Return an empty pyplot figure."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'plots need Matplotlib: pip install matplotlib, or the extra "plot"'
        ) from error
    return pyplot.figure(figsize=(width, height), layout="constrained")


def open_frame(ax: "Axes") -> None:
    """Take the lines off the top and the right of a panel."""
    ax.spines[["top", "right"]].set_visible(False)


def draw_nothing(ax: "Axes", why: str, is_alone: bool) -> None:
    """Say in a panel why it is empty, or raise if it is the only one."""
    if is_alone:
        raise ValueError(f"there is nothing to plot: {why}")
    text = textwrap.fill(f"not drawn: {why}", 30)
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=DATA)
    ax.set_axis_off()


def legend(ax: "Axes", **options: object) -> None:
    """Add a quiet legend."""
    ax.legend(frameon=False, **options)


def legend_above(ax: "Axes", columns: int) -> None:
    """Add a legend where it can cover no data."""
    legend(ax, loc=_ABOVE, bbox_to_anchor=(0, 1), ncols=columns, fontsize="small")


def set_title(ax: "Axes", title: str, **options: object) -> None:
    """Put a title over a panel, and over its legend if that stands above it."""
    pad = 6.0
    if (found := ax.get_legend()) is not None:
        box = found.get_window_extent()
        if box.y0 >= ax.get_window_extent().y1:
            pad += 72 * box.height / ax.figure.dpi + 2
    ax.set_title(title, pad=pad, **options)


def literal(label: Hashable) -> str:
    """Return a user's label as text in which Matplotlib sees no formula."""
    return plain_label(label).replace("$", r"\$")


def entry(label: Hashable) -> str:
    """Do `literal` for a legend, which leaves out what begins with an underscore."""
    text = literal(label)
    return f" {text}" if text.startswith("_") else text


def shortened(label: Hashable, letters: int) -> str:
    """Do `literal`, and cut the middle out of a label that is too long."""
    text = plain_label(label)
    if len(text) > letters:
        text = f"{text[: letters - 13]}\N{HORIZONTAL ELLIPSIS}{text[-12:]}"
    return literal(text)


def number(value: float) -> str:
    """Write a figure to about three digits, with no exponent unless it is extreme."""
    if 1e3 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.3g}"


def plain_log_ticks(axis: "Axis") -> None:
    """Label a log axis with plain numbers, as many as its span has room for."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    decades = np.log10(high / low)
    axis.set_minor_formatter(ticker.NullFormatter())
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(5))
        axis.set_minor_locator(ticker.NullLocator())
    elif decades < 2.2:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    if high < 2e5 and low > 1e-4:
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))


def positions(index: pd.Index) -> np.ndarray:
    """Return an index as something to put on an x axis."""
    dates = as_dates(index)
    if isinstance(dates, pd.DatetimeIndex):
        index = dates
    are_dates_reversed = dates is not None and index.is_monotonic_decreasing
    is_ordered = index.is_monotonic_increasing or are_dates_reversed
    if index.nlevels == 1 and index.dtype.kind in "Mfiu" and is_ordered:
        return (index.tz_localize(None) if index.dtype.kind == "M" else index).to_numpy()
    return np.arange(len(index))


def tidy_dates(ax: "Axes", x: np.ndarray) -> None:
    """Keep date labels from running into each other."""
    if x.dtype.kind == "M":
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def share_scales(left: "Axes", right: "Axes") -> None:
    """Give two drawn axes the same limits, along each axis where both stay readable."""
    for name in "xy":
        limits = np.array([getattr(ax, f"get_{name}lim")() for ax in (left, right)])
        if np.ptp(limits) <= _MOST_SQUEEZE * np.ptp(limits, axis=1).min():
            getattr(right, f"share{name}")(left)
            left.set(**{f"{name}lim": (limits.min(), limits.max())})
    open_frame(left)
    open_frame(right)


def is_wide(values: ArrayLike) -> bool:
    """Tell whether values are positive, and span so much that they need a log axis."""
    finite = np.asarray(values, float)[np.isfinite(values)]
    return bool(len(finite) and finite.max() > _WIDE * finite.min() > 0)
