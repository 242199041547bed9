"""Figures, axes and colors."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from lwaccessor.labels.time_order import as_dates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which stays distinct for color-blind readers.
DATA, FITTED, GAUSSIAN, EXTRA = "#555555", "#0072B2", "#D55E00", "#009E73"
PALETTE = (FITTED, GAUSSIAN, EXTRA, "#CC79A7", "#E69F00", "#56B4E9")
# More points than this add nothing that the eye can see.
MOST_POINTS = 2000


Size: TypeAlias = tuple[float, float] | None
# Takes the width and height that suit a picture.
NewAxes: TypeAlias = Callable[..., "Axes"]


def new_figure(width: float, height: float) -> "Figure":
    """Return an empty pyplot figure."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'plots need Matplotlib: pip install matplotlib, or the extra "plot"'
        ) from error
    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes(
    ax: "Axes | None",
    fig: "Figure | None" = None,
    width: float = 6,
    height: float = 4,
    figsize: Size = None,
) -> "Axes":
    """Return the given axes, or new ones in the house style."""
    if ax is None:
        ax = (new_figure(*figsize or (width, height)) if fig is None else fig).add_subplot()
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: "Axes", **options: object) -> None:
    """Add a quiet legend."""
    ax.legend(frameon=False, **options)


def legend_above(ax: "Axes", columns: int) -> None:
    """Add a legend where it can cover no data."""
    legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns)


def literal(label: Hashable) -> str:
    """Return a user's label as text in which Matplotlib sees no formula."""
    parts = label if isinstance(label, tuple) else (label,)
    text = ", ".join(str(part).removesuffix(" 00:00:00") for part in parts)
    return text.replace("$", r"\$")


def positions(index: pd.Index) -> np.ndarray:
    """Return an index as something to put on an x axis."""
    dates = as_dates(index)
    if isinstance(dates, pd.DatetimeIndex):
        index = dates
    is_ordered = index.is_monotonic_increasing or (
        dates is not None and index.is_monotonic_decreasing
    )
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
    """Give two drawn axes the same limits, wide enough for both."""
    limits = {
        "xlim": (*left.get_xlim(), *right.get_xlim()),
        "ylim": (*left.get_ylim(), *right.get_ylim()),
    }
    right.sharex(left)
    right.sharey(left)
    left.set(**{name: (min(ends), max(ends)) for name, ends in limits.items()})
    for ax in (left, right):
        ax.spines[["top", "right"]].set_visible(False)
