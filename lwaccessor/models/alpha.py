"""Tails with an exponent of their own, on Gaussian input."""

from dataclasses import dataclass
from typing import ClassVar

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.sources import Source
from lwaccessor.kernels.estimators.alpha import AlphaLikelihood
from lwaccessor.models.base import Parameter
from lwaccessor.models.estimation import (
    fit_above_nested,
    fit_above_plain,
    likelihood_fields,
    named,
)
from lwaccessor.models.fields import Detail
from lwaccessor.models.moments import gaussianized_moments, sample_moments
from lwaccessor.models.tails import AroundTails

ALPHA = Parameter("alpha", 0.0, strict=True)
# Up to here, a held alpha may be statsmodels' word for one minus an interval's coverage.
_LIKE_A_LEVEL = 0.1


@dataclass(frozen=True)
class Alpha(AroundTails):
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
        found = fit_above_plain(
            source, self, self.tails, 1.0, fit_above_nested(source, self)
        )
        fields = named(found, self)
        if detail >= Detail.LIKELIHOOD:
            fields |= likelihood_fields(source, self, found)
        if detail >= Detail.MOMENTS:
            fields |= sample_moments(source, fields) | gaussianized_moments(
                source, self, fields
            )
        return fields

    def slips(self) -> list[str]:
        """Describe an alpha for `bootstrap` that was probably meant for its level."""
        if self.alpha is None or self.alpha > _LIKE_A_LEVEL:
            return []
        return [
            f"alpha={self.alpha:g} is the exponent of the tail transformation, and "
            "was fitted as that. For an interval's level, leave it out here and "
            f"call conf_int(alpha={self.alpha:g}) on the result."
        ]
