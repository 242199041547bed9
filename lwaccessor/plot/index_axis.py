"""An axis for the tail index that is even in 1 / index, and so can end at infinity."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lwaccessor.engine.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Where an infinite index is drawn, since Matplotlib leaves out what is not finite.
INFINITY = 1e6
# From this index on, a tail is all but as light as an exponential one.
LIGHT = 10.0
# The rounder numbers come first, and get a tick if there is room.
_TICKS = (1, 2, 5, 3, 10, 0.5, 1.5, 4, 0.7, 2.5, 1.2, 0.4, 7, 0.6, 0.8, 3.5, 1.75, 0.9)
_LEAST_TICK_GAP = 0.07


def finite(values: ArrayLike) -> Floats:
    """Return values with `INFINITY` in the place of anything greater."""
    return np.minimum(np.asarray(values, float), INFINITY)


def _position(index: ArrayLike) -> Floats:
    return -1 / np.maximum(index, 1 / INFINITY)


def _index(position: ArrayLike) -> Floats:
    return -1 / np.minimum(position, -1 / INFINITY)


def use(ax: "Axes", which: str, lower: ArrayLike, upper: ArrayLike) -> None:
    """Make the "x" or "y" axis one for indices, wide enough for some intervals."""
    if getattr(ax, f"get_{which}scale")() == "function":
        # An earlier picture on this panel must stay in view.
        earlier = getattr(ax.dataLim, f"interval{which}")
        lower = np.append(lower, earlier)
        upper = np.append(upper, earlier)
    first = _position(np.fmin.reduce(finite(lower), initial=LIGHT))
    last = _position(np.fmax.reduce(finite(upper), initial=_index(first)))
    margin = 0.05 * (last - first) or 0.1
    limits = _index([first - margin, last + margin])
    ticks: list[float] = []
    for tick in (INFINITY, *_TICKS):
        gaps = np.abs(_position(ticks) - _position(tick))
        has_room = (gaps > _LEAST_TICK_GAP * (last - first + 2 * margin)).all()
        if has_room and limits[0] <= tick <= 1.001 * limits[1]:
            ticks.append(min(tick, limits[1]))
    ticks.sort()
    labels = ["\N{INFINITY}" if tick > INFINITY / 2 else f"{tick:g}" for tick in ticks]
    # The limits come first, since the scale has no place for an index under 0.
    ax.set(**{f"{which}lim": limits})
    getattr(ax, f"set_{which}scale")("function", functions=(_position, _index))
    getattr(ax, f"{which}axis").set_ticks(ticks, labels)
    ax.grid(axis=which, alpha=0.2)
