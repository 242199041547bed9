"""The picture of each column's misfit, before and after, with its verdict."""

from typing import TYPE_CHECKING

import numpy as np

from lwaccessor.labels.protocols import LabelledFields, for_display
from lwaccessor.plot import canvas
from lwaccessor.plot.canvas import DATA, FITTED
from lwaccessor.plot.look import Look, turn_on
from lwaccessor.stats.diagnosis import GAUSSIAN_MISFIT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 60
_LABEL_LETTERS = 36
# A log axis has no place for 0.
_LEAST_SHOWN = 1e-5


def draw_misfits(fits: LabelledFields, look: Look) -> "Axes":
    """Draw a row for each fit, with the worst on top."""
    if not fits.size:
        raise ValueError("there is nothing to plot: the data has no column or group")
    index = fits.index()
    names = [fits.quantity] if index is None else index
    # Fits that failed have no misfit, and go last.
    order = np.argsort(-np.nan_to_num(fits.flat("misfit"), nan=-1), kind="stable")
    order = order[:_MOST_ROWS][::-1]
    labels = [canvas.shortened(names[k], _LABEL_LETTERS) for k in order]
    ax = look.axes(6.4 + 0.075 * max(map(len, labels)), 1.4 + 0.21 * len(order))
    is_first = not turn_on(ax)
    earlier = [text.get_text() for text in ax.get_yticklabels()]
    if not is_first and sorted(earlier) == sorted(set(labels)):
        # The rows stay those of the picture that is there.
        order = order[[labels.index(label) for label in earlier]]
        labels = earlier
    after, before, floor = (
        np.maximum(fits.flat(name)[order], _LEAST_SHOWN)
        for name in ("misfit", "misfit_before", "misfit_floor")
    )
    rows = np.arange(len(order))
    if is_first:
        ax.hlines(rows, after, before, DATA, lw=0.8, alpha=0.5)
        ax.plot(before, rows, "o", color=DATA, mfc="white", ms=5, label="before")
        ax.axvline(GAUSSIAN_MISFIT, color=DATA, lw=0.8, ls=":")
    dots = look.data(ax, FITTED, **canvas.DOTS | {"ms": 6, "alpha": 1}, label="after")
    ax.plot(after, rows, **dots)
    # A floor far under the misfit explains nothing, and would only stretch the axis.
    matters = floor > after / 4
    if is_first and matters.any():
        label = "least possible"
        ax.plot(floor[matters], rows[matters], "|", color="black", ms=9, label=label)
    for text in list(ax.texts):
        text.remove()
    by_row = ax.get_yaxis_transform()
    for row, verdict in enumerate(for_display("verdict", fits.flat("verdict")[order])):
        ax.text(1.01, row, verdict, transform=by_row, va="center", size="small")
    ax.set(xscale="log", xlabel="misfit: 0 is a perfect Gaussian")
    ax.set_ylim(-0.6, len(order) - 0.4)
    canvas.plain_log_ticks(ax.xaxis)
    ax.set_yticks(rows, labels, size="small")
    ax.grid(axis="y", alpha=0.2)
    canvas.legend_above(ax, columns=4)
    is_cut = fits.size > _MOST_ROWS
    return look.finish(ax, f"the worst {_MOST_ROWS} of {fits.size:,}" if is_cut else "")
