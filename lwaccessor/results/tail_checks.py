"""What a fit says when its tails do not suit its data."""

from collections.abc import Sequence

import numpy as np

from lwaccessor.engine.arrays import Fields, Mask
from lwaccessor.kernels.compiler import Floats
from lwaccessor.labels.protocols import LabelledFields
from lwaccessor.messages import report
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.results.results import FitResults
from lwaccessor.stats import extremes

_REMEDY = "tail_summary() takes the tail from the extremes alone; plot.tail() shows both."
# Quantiles this far out rest on the model's tails.
_OUTER = 0.05 + 1e-12


def _report_misfit(misfit: Mask, figures: str) -> None:
    report(
        "The fitted tails do not match the data's extremes in {fits}, so distrust "
        f"{figures}.",
        _REMEDY,
        where=misfit,
    )


def with_tails_checked(
    fits: LabelledFields, model: LambertModel, names: Sequence[str]
) -> LabelledFields:
    """Return the named fields, and report the fits whose tails would mislead."""

    def checked(fields: Fields) -> Fields:
        misfit = extremes.misfits(model, fields)
        _report_misfit(misfit, "the tail index and far quantiles")
        if "tail_index" in names:
            report(
                "The tail index in {fits} is a ratio of two estimates that compete, power "
                "and delta, and says little about the data.",
                _REMEDY,
                where=~misfit & model.has_loose_index(fields),
            )
        return fields

    return fits.derive(checked, names)


def check_quantile(
    model: LambertModel, fields: Fields, name: str, q: float, figures: Floats
) -> None:
    """Report a quantile, or a mean beyond one, that the data does not support."""
    unsupported = extremes.is_unsupported(model, fields, figures)
    if unsupported.any():
        figure = np.asarray(figures)[unsupported][0]
        low = np.asarray(fields["low"])[unsupported][0]
        high = np.asarray(fields["high"])[unsupported][0]
        if figure < low:
            end = f"least value is {low:.4g}"
        else:
            end = f"greatest value is {high:.4g}"
        report(
            f"{name}({q:g}) lies beyond what the data supports in {{fits}}: it is "
            f"{figure:.4g} where the {end}.",
            _REMEDY,
            where=unsupported,
        )
    if min(q, 1 - q) <= _OUTER:
        _report_misfit(extremes.misfits(model, fields), f"{name}({q:g})")


def check_probability(model: LambertModel, fields: Fields, x: float, below: Floats) -> None:
    """Report a probability far out in a tail that does not suit the data."""
    is_outer = np.minimum(below, 1 - below) <= _OUTER
    if is_outer.any():
        _report_misfit(is_outer & extremes.misfits(model, fields), f"cdf({x:g})")


def check_estimates(results: FitResults[LambertModel]) -> None:
    """Do `with_tails_checked` for the estimates, as a table or as a picture."""
    # A window's extremes come and go by chance, and a stored table knows none.
    if results.arrangement.layout != "window" and "low" in results.labelled.names:
        with_tails_checked(results.labelled.computed(), results.model, [])


def check_for_print(fits: LabelledFields, model: LambertModel) -> None:
    """Report what should stand under a printed fit."""
    fields = {name: fits.flat(name) for name in (*model.names, "low", "high", "nobs")}
    doubtful = extremes.misfits(model, fields)
    for q in (0.01, 0.99):
        doubtful |= extremes.is_unsupported(model, fields, model.quantile(fields, q))
    report(
        "The fitted tails do not match the data's extremes in {fits}; see extremes_pvalue, "
        "and take the tail from tail_summary().",
        where=doubtful,
        label=fits.label,
    )
    if model.skew_remedy:
        report(
            "Positive data stays skewed in {fits}; to Gaussianize it, try "
            f"{model.skew_remedy}.",
            where=extremes.is_skewed(model, fields),
            label=fits.label,
        )
