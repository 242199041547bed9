"""What a fit says when its figures should not be trusted."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.kernels.compiler import Floats
from lwaccessor.labels.protocols import LabelledFields
from lwaccessor.messages import Fits, Unlabelled, warn, which
from lwaccessor.models.stretched import Stretched
from lwaccessor.stats import extremes

FigureOf = Callable[[Fields], Floats]


def _remedy(model: Stretched) -> str:
    other = (
        f"try {model.skew_remedy} for skewed or positive data, "
        if model.skew_remedy
        else ""
    )
    return f"Look at plot.tail(); {other}fit more values, or use the data's own quantile."


def _beyond_messages(fits: Fits, model: Stretched, name: str, q: float) -> list[str]:
    found = fits.flat("unsupported") > 0
    if not found.any():
        return []
    figure, low, high = (fits.flat(field)[found][0] for field in (name, "low", "high"))
    end = f"least value is {low:.4g}" if figure < low else f"greatest value is {high:.4g}"
    return [
        f"{name}({q:g}) lies beyond what the data supports in {which(fits, found)}: it is "
        f"{figure:.4g} where the {end}. {_remedy(model)}"
    ]


def _checked(
    model: Stretched, name: str, q: float, figure: FigureOf, in_task: bool, fields: Fields
) -> Fields:
    values = figure(fields)
    found = fields | {
        name: values,
        "unsupported": extremes.is_unsupported(model, fields, values).astype(float),
    }
    if in_task:
        warn(_beyond_messages(Unlabelled(found), model, name, q))
    return found


def checked_layers(
    fits: LabelledFields, model: Stretched, name: str, figures: Mapping[float, FigureOf]
) -> dict[float, LabelledFields]:
    """Return a figure at each probability, and warn of any that lacks support."""
    names, lazy = [name, "unsupported", "low", "high"], fits.is_lazy
    layers = {
        q: fits.derive(partial(_checked, model, name, q, figure, lazy), names)
        for q, figure in figures.items()
    }
    if not lazy:
        warn([m for q, at in layers.items() for m in _beyond_messages(at, model, name, q)])
    return layers


def printed_cautions(fits: LabelledFields, model: Stretched) -> list[str]:
    """Return the lines that stand under a printed fit."""
    fields = {name: fits.flat(name) for name in (*model.names, "low", "high", "nobs")}
    doubtful = extremes.pvalue(model, fields) < 4 * extremes.ALARM
    for q in (0.01, 0.99):
        doubtful |= extremes.is_unsupported(model, fields, model.quantile(fields, q))
    lines = []
    if np.any(doubtful):
        lines.append(
            f"The fitted tails do not match the data's extremes in "
            f"{which(fits, doubtful)}; see extremes_pvalue, and distrust far quantiles."
        )
    if model.skew_remedy and np.any(skewed := extremes.is_skewed(model, fields)):
        lines.append(
            f"Positive data stays skewed in {which(fits, skewed)}; try {model.skew_remedy}."
        )
    return lines
