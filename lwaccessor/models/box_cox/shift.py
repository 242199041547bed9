"""``kind="auto", shift=True``: a Box-Cox step whose origin is estimated too."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from lwaccessor.engine.arrays import Fields, Mask, Params
from lwaccessor.engine.protocols import Source
from lwaccessor.models.base import Parameter
from lwaccessor.models.box_cox import around_origin
from lwaccessor.models.box_cox.distribution import PowerDistribution
from lwaccessor.models.box_cox.power import Power
from lwaccessor.models.box_cox.shift_estimation import estimate_with_shift
from lwaccessor.models.box_cox.step import Step
from lwaccessor.models.distributions.lambert import LambertW
from lwaccessor.models.fields import Detail

ORIGIN = Parameter("origin", optional=True)


@dataclass(frozen=True)
class Shift(Power):
    """`Power`, or wherever it is clearly likelier the same step around another origin."""

    extra: ClassVar = (*Power.extra, ORIGIN)

    @cached_property
    def unshifted(self) -> Power:
        """The model of the fits that have no origin."""
        return Power(self.kind, fixed=self.fixed, auto=True)

    @property
    def title(self) -> str:
        return super().title.replace(", by", " with a shift, by")

    def arguments(self) -> dict[str, object]:
        return super().arguments() | {"shift": True}

    def _fit_as_given(self, source: Source, detail: Detail, skip_ties: bool) -> Fields:
        return estimate_with_shift(source, self.unshifted, self.names, detail, skip_ties)

    def _check_skew(self, source: Source, fields: Fields) -> None:
        """Say nothing, since this model is the remedy."""

    def steps(self, params: Params) -> list[tuple[Step, Mask]]:
        no_origin = np.isnan(params["origin"])
        others = [(step, chosen & no_origin) for step, chosen in super().steps(params)]
        return [(around_origin, ~no_origin), *others]

    def distribution(self, params: Mapping[str, float]) -> LambertW:
        if not np.isnan(params["origin"]):
            return PowerDistribution(params)
        return self.unshifted.distribution({n: params[n] for n in self.unshifted.names})
