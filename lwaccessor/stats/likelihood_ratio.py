"""Likelihood-ratio tests for heavy tails and for symmetry."""

from typing import Any

import numpy as np
import scipy

from lwaccessor.engine.estimate import Detail, estimate
from lwaccessor.engine.segments import Fields
from lwaccessor.engine.sources import Source
from lwaccessor.engine.specification import Specification
from lwaccessor.kernels.layout import CAPPED


def _compare(
    source: Source, null: Specification, wider: Specification
) -> tuple[Fields, Any]:
    """Return the wider fit and the statistic, which needs both to be maxima."""
    narrow, wide = (estimate(source, spec, Detail.LIKELIHOOD) for spec in (null, wider))
    wide["status"] = np.maximum(narrow["status"], wide["status"])
    gain = np.maximum(2 * (wide["loglik"] - narrow["loglik"]), 0)
    return wide, np.where(wide["status"] <= CAPPED, gain, np.nan)


def tails(source: Source) -> Fields:
    """Test delta = 0. On that bound the statistic is half 0 and half chi-squared(1)."""
    fit, statistic = _compare(source, Specification(fixed={"delta": 0.0}), Specification())
    statistic = np.where(fit["delta"] == 0, 0 * statistic, statistic)
    pvalue = np.where(statistic == 0, 1.0, scipy.special.chdtrc(1, statistic) / 2)
    return fit | {"statistic": statistic, "pvalue": pvalue}


def symmetry(source: Source) -> Fields:
    """Test delta_left = delta_right."""
    fit, statistic = _compare(source, Specification("h"), Specification("hh"))
    return fit | {"statistic": statistic, "pvalue": scipy.special.chdtrc(1, statistic)}
