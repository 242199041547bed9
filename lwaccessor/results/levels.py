"""A figure of each fit at one level, or at a list of them, such as its quantiles."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from lwaccessor.engine.arguments import Levels
from lwaccessor.engine.arrays import Fields, Floats, Numbers
from lwaccessor.engine.memory import require_memory
from lwaccessor.engine.segments import CHUNK_VALUES
from lwaccessor.labels.protocols import LabelledFields, Reduced
from lwaccessor.messages import MOST_NAMED

# Takes the fields and some levels, and returns the figures at each of those.
AtLevels: TypeAlias = Callable[[Fields, Sequence[float]], Sequence[Floats]]
# The figures, the table that is made of them, and the copy that the user gets.
_COPIES = 3


def one_by_one(figure: Callable[[Fields, float], Floats]) -> AtLevels:
    """Adapt a function that takes one level at a time."""
    return lambda fields, levels: [figure(fields, level) for level in levels]


def all_at_once(figure: Callable[[Fields, Numbers], Floats]) -> AtLevels:
    """Adapt a function that also takes an array with a level for each fit."""
    return partial(_in_blocks, figure)


def _in_blocks(
    figure: Callable[[Fields, Numbers], Floats], fields: Fields, levels: Sequence[float]
) -> list[Floats]:
    shape = np.shape(fields["mu"])
    step = CHUNK_VALUES // max(np.size(fields["mu"]), 1)
    if min(step, len(levels)) <= 1:
        return [figure(fields, level) for level in levels]
    figures: list[Floats] = []
    for first in range(0, len(levels), step):
        some = np.reshape(levels[first : first + step], (-1, *[1] * len(shape)))
        repeated = {
            name: np.broadcast_to(values, (len(some), *shape))
            for name, values in fields.items()
            if np.shape(values) == shape
        }
        figures.extend(figure(repeated, np.broadcast_to(some, (len(some), *shape))))
    return figures


def at_levels(
    fits: LabelledFields,
    name: str,
    axis: str,
    given: Levels,
    levels: Sequence[float],
    figures_at: AtLevels,
    check: Callable[[Fields, float, Floats], None] | None = None,
) -> Reduced:
    """Return the figure `name`, and if a list was `given` along a new `axis`.

    `check` holds the figures of one level against the data.
    """
    levels = list(dict.fromkeys(levels))
    if not fits.is_lazy:
        require_memory(_COPIES * fits.size * len(levels))
    names = [str(k) for k in range(len(levels))] if np.ndim(given) else [name]
    # What holds at the outermost levels holds between them.
    checked = levels if len(levels) <= MOST_NAMED else [min(levels), max(levels)]

    def derived(fields: Fields) -> Fields:
        figures = figures_at(fields, levels)
        if check is not None:
            for level in checked:
                check(fields, level, figures[levels.index(level)])
        return dict(zip(names, figures, strict=True))

    found = fits.derive(derived, names)
    if np.ndim(given):
        return found.side_by_side(pd.Index(levels, name=axis), name)
    return found.one(name)
