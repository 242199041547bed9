"""Where a picture goes, and what the user has said about its looks."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypedDict, cast
from weakref import WeakKeyDictionary

import numpy as np

from lwaccessor.engine.arguments import check_flag
from lwaccessor.plot import canvas
from lwaccessor.plot.canvas import Size

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# One Axes, or an array with one for each panel.
Drawn: TypeAlias = "Axes | np.ndarray"

MOST_PANELS = 12
_OF_AXES = ("xlabel", "ylabel", "xlim", "ylim", "xscale", "yscale", "xticks", "yticks")
_OF_MARKS = (
    *("color", "c", "alpha", "label", "zorder", "rasterized"),
    *("linewidth", "lw", "linestyle", "ls", "drawstyle"),
    *("marker", "markersize", "ms", "fillstyle", "markeredgewidth", "mew"),
    *("markerfacecolor", "mfc", "markeredgecolor", "mec"),
    *("facecolor", "edgecolor", "hatch", "fill", "cmap", "vmin", "vmax", "norm"),
)
MATPLOTLIB_KEYWORDS = (*_OF_AXES, *_OF_MARKS, "grid")
# How many pictures each panel has had, so that the next can take another color.
_PICTURES_ON: "WeakKeyDictionary[Axes, int]" = WeakKeyDictionary()
_PANEL_INCHES = 3.4, 2.6
_TITLE_LETTERS = 36


class Drawing(TypedDict, total=False):
    """The options of every picture, with the commonest of Matplotlib's."""

    ax: "Axes | Sequence[Axes] | np.ndarray | None"
    figsize: Size
    title: str | None
    sharex: bool
    sharey: bool
    color: Any
    linewidth: float
    marker: str
    markersize: float
    xlabel: str
    ylabel: str
    xlim: tuple[Any, Any]
    ylim: tuple[Any, Any]
    grid: bool


@dataclass(frozen=True)
class Look:
    """The drawing options of one call."""

    ax: Any = None
    fig: "Figure | None" = None
    figsize: Size = None
    title: str | None = None
    grid: bool | None = None
    sharex: bool = False
    sharey: bool = False
    of_axes: Mapping[str, Any] = field(default_factory=dict)
    of_marks: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def take(
        cls, options: Drawing, fig: "Figure | None" = None, leave: Sequence[str] = ()
    ) -> Self:
        """Take the drawing options out of a call's, but for those to `leave`."""
        given = cast(dict[str, Any], options)

        def taken(names: Sequence[str]) -> dict[str, Any]:
            return {n: given.pop(n) for n in names if n in given and n not in leave}

        for name in ("sharex", "sharey"):
            check_flag(name, given.get(name, False))
        return cls(
            fig=fig,
            **taken(("ax", "figsize", "title", "grid", "sharex", "sharey")),
            of_axes=taken(_OF_AXES),
            of_marks=taken(_OF_MARKS),
        )

    def marks(self, artist: type | None = None, /, **defaults: object) -> dict[str, Any]:
        """Return the keywords for the data's marks: the user's, or else these."""
        from matplotlib import cbook, lines

        ours = cbook.normalize_kwargs(defaults, lines.Line2D)
        theirs = cbook.normalize_kwargs(dict(self.of_marks), lines.Line2D)
        artist = artist or lines.Line2D
        for name in theirs:
            # A map's vmin and vmax are the two ends of its clim.
            setter = "set_clim" if name in ("vmin", "vmax") else f"set_{name}"
            if not hasattr(artist, setter):
                raise TypeError(f"{name}= does not apply to this picture; leave it out")
        return dict(ours | theirs)

    def line(
        self, ax: "Axes", color: str, label: str = "", **style: object
    ) -> dict[str, Any]:
        """Return the keywords for a line that goes with the data, such as a fit.

        A later picture on the same panel is all in one color, and has one legend entry.
        """
        if not turn_on(ax):
            return {"color": color, "label": label, **style}
        return {"color": self.data(ax, color)["color"], **style}

    def data(self, ax: "Axes", color: str, **defaults: object) -> dict[str, Any]:
        """Do `marks`, in a color that no earlier picture on the panel has."""
        return self.marks(color=color_on(ax, color), **defaults)

    def figure(self, width: float, height: float) -> "Figure":
        """Return the given figure, or a new one."""
        if self.fig is None:
            return canvas.new_figure(*self.figsize or (width, height))
        return self.fig

    def panels(
        self, count: int, width: float = 6.4, height: float = 4.4, widest: int = 4
    ) -> list["Axes"]:
        """Return so many axes. The size is that of a lone one."""
        if self.ax is not None:
            given = list(np.ravel(np.array(self.ax, object)))
            if len(given) < count:
                raise ValueError(
                    f"this picture has {count} panels, so ax must hold as many Axes, not "
                    f"{len(given)}; or leave it out"
                )
            for ax in given:
                if not ax.has_data():
                    _PICTURES_ON.pop(ax, None)
            return given[:count]
        columns = min(count if count <= 3 else math.ceil(math.sqrt(count)), widest)
        rows = math.ceil(count / columns)
        if count > 1:
            width = max(_PANEL_INCHES[0], 10 / widest) * columns
            height = _PANEL_INCHES[1] * rows + 0.6
        fig = self.figure(width, height)
        panels = [fig.add_subplot(rows, columns, k + 1) for k in range(count)]
        for ax in panels:
            canvas.open_frame(ax)
        return panels

    def axes(self, width: float = 6.4, height: float = 4.4) -> "Axes":
        """Return the axes of a picture that has one panel."""
        return self.panels(1, width, height)[0]

    def finish(self, ax: "Axes", title: str = "") -> "Axes":
        """Apply the user's options to a lone panel. `title` serves if they gave none."""
        self.adjust(ax)
        if self.title is not None:
            canvas.set_title(ax, self.title)
        elif title:
            canvas.set_title(ax, canvas.literal(title))
        return ax

    def finish_panels(
        self, panels: list["Axes"], titles: Sequence[str], one_legend: bool = True
    ) -> Drawn:
        """Name the panels, and return them as a user gets them."""
        if len(panels) == 1:
            return self.finish(panels[0], titles[0])
        self._share(panels)
        if one_legend:
            self._join_legends(panels)
        for ax, title in zip(panels, titles, strict=True):
            self.adjust(ax)
            wrapped = textwrap.fill(canvas.literal(title), _TITLE_LETTERS)
            canvas.set_title(ax, wrapped, fontsize="medium")
        self.finish_figure(panels[0].figure)
        return np.array(panels, object)

    def finish_figure(self, fig: Any) -> None:
        """Put the user's title over a picture of several panels."""
        if self.title is not None:
            fig.suptitle(self.title)

    def adjust(self, ax: "Axes") -> None:
        """Give a panel the user's limits, labels and scales."""
        _PICTURES_ON[ax] = _PICTURES_ON.get(ax, 0) + 1
        ax.set(**self.of_axes)
        if self.grid is not None:
            ax.grid(self.grid)

    def _share(self, panels: list["Axes"]) -> None:
        """Give the panels the same limits, wide enough for all, if that is asked for."""
        drawn = [ax for ax in panels if ax.axison]
        for name, is_shared in (("x", self.sharex), ("y", self.sharey)):
            if not (is_shared and drawn):
                continue
            limits = np.array([getattr(ax, f"get_{name}lim")() for ax in drawn])
            for ax in drawn[1:]:
                if not getattr(ax, f"get_shared_{name}_axes")().joined(ax, drawn[0]):
                    getattr(ax, f"share{name}")(drawn[0])
            drawn[0].set(**{f"{name}lim": (limits.min(), limits.max())})
            if getattr(drawn[0], f"get_{name}scale")() == "log":
                canvas.plain_log_ticks(getattr(drawn[0], f"{name}axis"))

    def _join_legends(self, panels: list["Axes"]) -> None:
        entries: dict[str, object] = {}
        for ax in panels:
            handles, labels = ax.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
            if legend := ax.get_legend():
                legend.remove()
        if not entries:
            return
        if self.ax is None and self.fig is None:
            panels[0].figure.legend(
                entries.values(),
                entries,
                loc="outside lower center",
                ncols=min(len(entries), 3 if len(entries) > 4 else 4),
                frameon=False,
            )
        else:
            panels[0].legend(entries.values(), entries, frameon=False, fontsize="small")


def turn_on(ax: "Axes") -> int:
    """Return how many of our pictures a panel holds already."""
    return _PICTURES_ON.get(ax, 0)


def color_on(ax: "Axes", first: str) -> str:
    """Return the color for a picture: this one if it is the panel's first."""
    turn = turn_on(ax)
    return canvas.PALETTE[turn % len(canvas.PALETTE)] if turn else first


def check_panel_count(count: int, how_to_pick: str) -> None:
    """Refuse more panels than can be read."""
    if count > MOST_PANELS:
        raise ValueError(
            f"this picture gives each fit a panel, up to {MOST_PANELS}, and there are "
            f"{count:,}; select some first, as with {how_to_pick}"
        )
    if not count:
        raise ValueError("there is nothing to plot: the data has no column or group")
