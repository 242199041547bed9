"""What a fit says when it does not suit its data: its tails, or its skew."""

from collections.abc import Sequence

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Mask
from lwaccessor.labels.protocols import Arrangement, LabelledFields, flat_fields
from lwaccessor.messages import labelled_by, report
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.models.paper.skewness import is_plainly_skewed
from lwaccessor.results.results import FitResults
from lwaccessor.stats import extremes

_REMEDY = "Use tail_summary(), which takes the tail from the extremes alone."
_MISFIT = "The fitted tails do not match the data's extremes in {fits}"
# Quantiles this far out rest on the model's tails.
_OUTER = 0.05 + 1e-12
# The user will want to know which columns those are.
_SKEWED_NAMED = 10
_MOSTLY = 0.9
# Of Gaussian samples of 12, one in 13 has a tail index under 4. Of those of 50, one in 500.
_SMALL = 50
_HEAVY = 4


def _report_misfit(misfit: Mask, figures: str, remedy: str = _REMEDY) -> None:
    report(f"{_MISFIT}, so distrust {figures}.", remedy, where=misfit)


def check_skew(model: LambertModel, fields: Fields, fit_count: int) -> None:
    """Report the fits whose scores are still plainly skewed, or mostly one value."""
    if model.skew_remedy:
        report(
            "The Gaussianized data is still plainly skewed in {fits}.",
            f"Pass {model.skew_remedy} to remove the skew too.",
            where=is_plainly_skewed(fields, fit_count),
            most_named=_SKEWED_NAMED,
            lists_all=model.lists_all,
        )
    if np.count_nonzero(is_mostly_zero := np.greater(model.point_mass(fields), _MOSTLY)):
        report(
            "Over nine tenths of the values are 0 in {fits}, so no map can make them "
            "Gaussian.",
            "Use a flag such as data > 0 in their place, or mask the zeros.",
            where=is_mostly_zero & (fields["sigma"] > 0),
            most_named=_SKEWED_NAMED,
            lists_all=model.lists_all,
        )


def with_skew_checked(fits: LabelledFields, model: LambertModel) -> LabelledFields:
    """Return the fits, and do `check_skew` for them: if they are lazy, when computed."""
    fit_count = fits.size

    def checked(fields: Fields) -> Fields:
        check_skew(model, fields, fit_count)
        return fields

    return fits.derive(checked, fits.names)


def _can_be_ranked(fits: LabelledFields, arrangement: Arrangement) -> bool:
    return fits.size > 1 and arrangement.layout != "window"


def _check_small(nobs: Floats, tail_index: Floats) -> None:
    report(
        f"With under {_SMALL} values, a tail as heavy as that of {{fits}} may be mere "
        "chance, so small groups head any ranking.",
        f"Leave such fits out with min_count={_SMALL}, or use tail_summary(pool=True).",
        where=(nobs < _SMALL) & (tail_index < _HEAVY),
    )


def check_ranking(results: FitResults[LambertModel]) -> None:
    """Report the small fits that would head a picture of the deltas."""
    fits = results.labelled.computed()
    if not (_can_be_ranked(fits, results.arrangement) and "nobs" in fits.names):
        return
    fields = flat_fields(fits)
    fields["mu"] = np.where(fields["nobs"] < _SMALL, fields["mu"], np.nan)
    with labelled_by(fits.label):
        _check_small(fields["nobs"], np.minimum(*results.model.tail_indices(fields)))


def with_tails_checked(
    fits: LabelledFields,
    model: LambertModel,
    arrangement: Arrangement,
    names: Sequence[str],
) -> LabelledFields:
    """Return the named fields, and report the fits whose tail index would mislead."""
    are_ranked = _can_be_ranked(fits, arrangement)

    def checked(fields: Fields) -> Fields:
        if are_ranked:
            _check_small(fields["nobs"], fields["tail_index"])
        misfit = extremes.misfits(model, fields)
        is_loose = ~misfit & model.has_loose_index(fields)
        if "mean" in names:
            report(
                "The mean is infinite in {fits}, but that is the model's, whose tails are "
                "in doubt.",
                "The data's own is sample_mean, and likewise for the other moments.",
                where=(misfit | is_loose) & (fields["tail_index"] <= 1),
                comes_first=True,
            )
        _report_misfit(misfit, "the tail index")
        report(
            "The tail index in {fits} is a ratio of two estimates that compete, power "
            "and delta, and says little about the data.",
            _REMEDY,
            where=is_loose,
        )
        return fields

    return fits.derive(checked, names)


def with_deltas_checked(fits: LabelledFields, model: LambertModel) -> LabelledFields:
    """Return the parameters, and report the deltas that would be misread as the tail."""
    fit_count = fits.size

    def checked(fields: Fields) -> Fields:
        misread = model.shows_tail_as_delta(fields)
        if not np.count_nonzero(misread):
            return fields
        misread = misread & extremes.misfits(model, fields)
        if model.skew_remedy and np.count_nonzero(misread):
            by_skew = misread & is_plainly_skewed(fields, fit_count)
            report(
                "The data is skewed in {fits}, so delta does not measure its tail.",
                f"To Gaussianize it pass {model.skew_remedy}, and for its tail use "
                "tail_summary().",
                where=by_skew,
            )
            misread = misread & ~by_skew
        _report_misfit(np.asarray(misread), "delta as a measure of them")
        return fields

    return fits.derive(checked, model.names)


def check_quantile(
    model: LambertModel,
    name: str,
    fit_count: int,
    fields: Fields,
    q: float,
    figures: Floats,
) -> None:
    """Report a quantile, or a mean beyond one, that the data does not support."""
    unsupported = extremes.is_unsupported(model, fields, figures, fit_count)
    if unsupported.any():
        figure = np.asarray(figures)[unsupported][0]
        low = np.asarray(fields["low"])[unsupported][0]
        high = np.asarray(fields["high"])[unsupported][0]
        end = (
            f"least value is {low:.4g}" if figure < low else f"greatest value is {high:.4g}"
        )
        report(
            f"{name}({q:g}) lies beyond what the data supports in {{fits}}: it is "
            f"{figure:.4g} where the {end}.",
            _REMEDY,
            where=unsupported,
        )
    if min(q, 1 - q) <= _OUTER:
        _report_misfit(extremes.misfits(model, fields) & ~unsupported, f"{name}({q:g})")


def check_probability(model: LambertModel, fields: Fields, x: float, below: Floats) -> None:
    """Report a probability far out in a tail that does not suit the data."""
    is_outer = np.minimum(below, 1 - below) <= _OUTER
    if is_outer.any():
        _report_misfit(
            is_outer & extremes.misfits(model, fields),
            f"cdf({x:g})",
            "Use tail_probability(), which takes the tail from the extremes alone.",
        )


def check_estimates(results: FitResults[LambertModel]) -> None:
    """Do `with_deltas_checked` for a picture of the estimates."""
    # A window's extremes come and go by chance, and a stored table knows none.
    if results.arrangement.layout != "window" and "low" in results.labelled.names:
        with_deltas_checked(results.labelled.computed(), results.model)


def check_for_print(fits: LabelledFields, model: LambertModel) -> None:
    """Report what should stand under a printed fit."""
    fields = flat_fields(fits)
    doubtful = extremes.misfits(model, fields)
    for q in (0.01, 0.99):
        figures = model.quantile(fields, q)
        doubtful |= extremes.is_unsupported(model, fields, figures, fits.size)
    with labelled_by(fits.label):
        report(f"{_MISFIT}, as extremes_pvalue shows.", _REMEDY, where=doubtful)
        check_skew(model, fields, fits.size)
