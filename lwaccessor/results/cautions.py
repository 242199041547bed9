"""What a fit says when its figures should not be trusted."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.kernels.compiler import Floats
from lwaccessor.labels.protocols import LabelledFields
from lwaccessor.messages import Fits, Unlabelled, note_messages, warn, which
from lwaccessor.models.stretched import Stretched
from lwaccessor.stats import extremes

FigureOf = Callable[[Fields], Floats]

_REMEDY = "tail_summary() estimates the tail from the extremes alone; see also plot.tail()."
_LOOSE = {
    "loose": (
        "The tail index in {} is a ratio of two estimates that compete, power and delta, "
        "and says little about the data."
    )
}
# Quantiles this far out rest on the model's tails.
_OUTER = 0.05 + 1e-12


def _misfit_messages(fits: Fits, what: str) -> list[str]:
    if not (found := fits.flat("misfit") > 0).any():
        return []
    return [
        f"The fitted tails do not match the data's extremes in {which(fits, found)}, so "
        f"distrust {what}."
    ]


def _tail_messages(fits: Fits) -> list[str]:
    messages = _misfit_messages(fits, "the tail index and far quantiles")
    return messages + note_messages(fits, _LOOSE)


def _quantile_messages(name: str, q: float, fits: Fits) -> list[str]:
    if not (found := fits.flat("unsupported") > 0).any():
        return _misfit_messages(fits, f"{name}({q:g})")
    figure, low, high = (fits.flat(field)[found][0] for field in (name, "low", "high"))
    end = f"least value is {low:.4g}" if figure < low else f"greatest value is {high:.4g}"
    return [
        f"{name}({q:g}) lies beyond what the data supports in {which(fits, found)}: it is "
        f"{figure:.4g} where the {end}.",
        *_misfit_messages(fits, f"{name}({q:g})"),
    ]


def _checked(
    fits: LabelledFields,
    function: Callable[[Fields], Fields],
    names: Sequence[str],
    describe: Callable[[Fits], list[str]],
) -> tuple[LabelledFields, list[str]]:
    """Derive fields and describe them. A lazy fit can only warn from within its tasks."""

    def in_task(fields: Fields) -> Fields:
        found = function(fields)
        _warn(describe(Unlabelled(found)))
        return found

    if fits.is_lazy:
        return fits.derive(in_task, names), []
    found = fits.derive(function, names)
    return found, describe(found)


def _warn(messages: list[str]) -> None:
    warn([*messages, _REMEDY] if messages else [])


def with_tails_checked(
    fits: LabelledFields, model: Stretched, names: Sequence[str]
) -> LabelledFields:
    """Return the named fields, and warn of fits whose tails would mislead."""

    def flagged(fields: Fields) -> Fields:
        misfit = extremes.misfits(model, fields)
        loose = ~misfit & ("tail_index" in names and model.has_loose_index(fields))
        return fields | {"misfit": misfit.astype(float), "loose": loose.astype(float)}

    found, messages = _checked(fits, flagged, [*names, "misfit", "loose"], _tail_messages)
    _warn(messages)
    return found


def _with_figure(
    model: Stretched, name: str, q: float, figure: FigureOf, fields: Fields
) -> Fields:
    values = figure(fields)
    unsupported = extremes.is_unsupported(model, fields, values)
    is_outer = min(q, 1 - q) <= _OUTER
    misfit = extremes.misfits(model, fields) if is_outer else np.zeros_like(unsupported)
    return fields | {
        name: values,
        "unsupported": unsupported.astype(float),
        "misfit": misfit.astype(float),
    }


def checked_layers(
    fits: LabelledFields, model: Stretched, name: str, figures: Mapping[float, FigureOf]
) -> dict[float, LabelledFields]:
    """Return a figure at each probability, and warn of any that lacks support."""
    names, layers, messages = [name, "unsupported", "misfit", "low", "high"], {}, []
    for q, figure in figures.items():
        function = partial(_with_figure, model, name, q, figure)
        layers[q], found = _checked(
            fits, function, names, partial(_quantile_messages, name, q)
        )
        messages += found
    _warn(messages)
    return layers


def printed_cautions(fits: LabelledFields, model: Stretched) -> list[str]:
    """Return the lines that stand under a printed fit."""
    fields = {name: fits.flat(name) for name in (*model.names, "low", "high", "nobs")}
    doubtful = extremes.misfits(model, fields)
    for q in (0.01, 0.99):
        doubtful |= extremes.is_unsupported(model, fields, model.quantile(fields, q))
    lines = []
    if np.any(doubtful):
        lines.append(
            f"The fitted tails do not match the data's extremes in "
            f"{which(fits, doubtful)}; "
            "see extremes_pvalue, and take the tail from tail_summary()."
        )
    if model.skew_remedy and np.any(skewed := extremes.is_skewed(model, fields)):
        lines.append(
            f"Positive data stays skewed in {which(fits, skewed)}; to Gaussianize it, "
            f"try {model.skew_remedy}."
        )
    return lines
