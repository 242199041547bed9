"""Likelihood-ratio tests for heavy tails and for symmetry."""

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.transforms import MASK_THEM
from lwaccessor.kernels.layout import CAPPED, TIES
from lwaccessor.models.fields import Detail
from lwaccessor.models.outcomes import USUAL_OUTCOMES, Outcome
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.models.paper.tukey import GAUSSIAN_OR_HEAVY, ONE_OR_TWO_DELTAS


def _compare(
    source: Source, null: LambertModel, wider: LambertModel
) -> tuple[Fields, Floats]:
    """Return the wider fit and the statistic, which needs both to be maxima."""
    narrow, wide = (model.fit(source, Detail.LIKELIHOOD) for model in (null, wider))
    wide["status"] = np.maximum(narrow["status"], wide["status"])
    gain = np.maximum(2 * (wide["loglik"] - narrow["loglik"]), 0)
    return wide, np.where(wide["status"] <= CAPPED, gain, np.nan)


def tails(source: Source) -> Fields:
    """Test delta = 0. On that bound the statistic is half 0 and half chi-squared(1)."""
    fit, statistic = _compare(source, *GAUSSIAN_OR_HEAVY)
    # On the bound the two fits are one, and differ only by rounding.
    is_light = np.isinf(GAUSSIAN_OR_HEAVY[1].tail_indices(fit)[1])
    statistic[is_light & ~np.isnan(statistic)] = 0
    pvalue = np.where(statistic == 0, 1.0, scipy.special.chdtrc(1, statistic) / 2)
    return fit | {"statistic": statistic, "pvalue": pvalue}


def symmetry(source: Source) -> Fields:
    """Test delta_left = delta_right."""
    fit, statistic = _compare(source, *ONE_OR_TWO_DELTAS)
    return fit | {"statistic": statistic, "pvalue": scipy.special.chdtrc(1, statistic)}


def outcomes(source: Source, fields: Fields) -> list[Outcome]:
    """Say what each status means for a test."""
    what = (
        "too many values are equal for the likelihood to have a maximum, so the test is NaN"
    )
    return [Outcome(TIES, what, MASK_THEM), *USUAL_OUTCOMES]
