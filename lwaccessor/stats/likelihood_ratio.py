"""Likelihood-ratio tests for heavy tails and for symmetry."""

from typing import Any

import numpy as np
import scipy

from lwaccessor.engine.estimate import Detail, estimate
from lwaccessor.engine.model import Model
from lwaccessor.engine.segments import Fields
from lwaccessor.engine.sources import Source
from lwaccessor.kernels.models import CAPPED


def _compare(source: Source, null: Model, wider: Model) -> tuple[Fields, Any]:
    """Return the wider fit and the statistic, which needs both to be maxima."""
    narrow, wide = (estimate(source, model, Detail.LIKELIHOOD) for model in (null, wider))
    wide["status"] = np.maximum(narrow["status"], wide["status"])
    gain = np.maximum(2 * (wide["loglik"] - narrow["loglik"]), 0)
    return wide, np.where(wide["status"] <= CAPPED, gain, np.nan)


def tails(source: Source) -> Fields:
    """Test delta = 0. On that bound the statistic is half 0 and half chi-squared(1)."""
    fit, statistic = _compare(source, Model(fixed={"delta": 0.0}), Model())
    statistic = np.where(fit["delta"] == 0, 0 * statistic, statistic)
    pvalue = np.where(statistic == 0, 1.0, scipy.special.chdtrc(1, statistic) / 2)
    return fit | {"statistic": statistic, "pvalue": pvalue}


def symmetry(source: Source) -> Fields:
    """Test delta_left = delta_right."""
    fit, statistic = _compare(source, Model("h"), Model("hh"))
    return fit | {"statistic": statistic, "pvalue": scipy.special.chdtrc(1, statistic)}
