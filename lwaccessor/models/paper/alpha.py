"""The paper's generalized heavy tails, on Gaussian input.

    z = u exp(delta |u|**(2 alpha) / (2 alpha))

alpha = 1 is Tukey's h.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.protocols import Source
from lwaccessor.kernels.estimators.alpha import AlphaLikelihood
from lwaccessor.messages import report
from lwaccessor.models.base import Parameter
from lwaccessor.models.fields import Detail, correlation_name, stderr_name
from lwaccessor.models.paper.estimation import (
    fit_above_plain,
    likelihood_fields,
    named,
    raise_to_nested,
)
from lwaccessor.models.paper.moments import gaussianized_moments, sample_moments
from lwaccessor.models.paper.tukey import TukeyExtension

ALPHA = Parameter("alpha", 0.0, strict=True)
# Up to here, a held alpha may be statsmodels' word for one minus an interval's coverage.
_LIKE_A_LEVEL = 0.1
# Under this alpha the density has a cusp at mu. The likelihood then has one at every value,
# and its curvature says nothing of mu's error.
CUSP_ALPHA = 0.5


@dataclass(frozen=True)
class Alpha(TukeyExtension):
    """z = u exp(delta |u|**(2 alpha) / (2 alpha)). An alpha of None is estimated."""

    alpha: float | None = None

    extra: ClassVar = (ALPHA,)
    estimators: ClassVar = {"mle": AlphaLikelihood}

    @property
    def held(self) -> dict[str, float]:
        return super().held | ({} if self.alpha is None else {"alpha": self.alpha})

    def arguments(self) -> dict[str, object]:
        return super().arguments() | {"alpha": self.alpha}

    def fit(self, source: Source, detail: Detail) -> Fields:
        found = source.fit(self.estimator)
        raise_to_nested(source, self, found)
        found = fit_above_plain(source, self, self.tails, found, neutral=1.0)
        fields = named(found, self)
        if detail >= Detail.LIKELIHOOD:
            fields |= likelihood_fields(source, self, found)
            has_cusp = fields["alpha"] < CUSP_ALPHA
            fields[stderr_name("mu")][has_cusp] = np.nan
            for other in self.names[1:]:
                fields[correlation_name("mu", other)][has_cusp] = np.nan
        if detail >= Detail.MOMENTS:
            fields |= sample_moments(source, fields)
            fields |= gaussianized_moments(source, self, fields)
        return fields

    def check_bootstrap_options(self) -> None:
        if self.alpha is not None and self.alpha <= _LIKE_A_LEVEL:
            report(
                f"alpha={self.alpha:g} is the exponent of the tail transformation, and "
                "was fitted as that.",
                "For an interval's level, leave it out here and call "
                f"conf_int(alpha={self.alpha:g}) on the result.",
            )
