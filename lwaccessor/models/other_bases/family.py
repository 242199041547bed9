"""Any stretch on any continuous SciPy family, fitted sample by sample."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Numbers
from lwaccessor.engine.batches import batches
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.sources import in_memory
from lwaccessor.engine.threads import in_turn
from lwaccessor.engine.transforms import Transformation
from lwaccessor.kernels.layout import FAILED, TIES
from lwaccessor.models.base import Parameter
from lwaccessor.models.distributions.inputs import (
    Family,
    Frozen,
    base_names,
    is_scale_family,
    positive_shapes,
    valid_shapes,
)
from lwaccessor.models.distributions.lambert import LambertW
from lwaccessor.models.fields import Detail
from lwaccessor.models.other_bases.family_search import ShowProgress, fit_sample
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.models.paper.moments import gaussianized_moments, sample_moments
from lwaccessor.models.paper.tukey import TukeyExtension


@dataclass(frozen=True, kw_only=True)
class AnyFamily(LambertModel):
    """A family under the stretch of `gaussian`, the same model on Gaussian input."""

    base: Family
    gaussian: LambertModel

    is_additive: ClassVar = False

    @property
    def family(self) -> Family:
        return self.base

    @cached_property
    def _base_parameters(self) -> tuple[Parameter, ...]:
        positive = positive_shapes(self.base)
        return tuple(
            Parameter(name, 0.0, strict=True) if name in positive else Parameter(name)
            for name in base_names(self.base)
        )

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.gaussian.parameters, *self._base_parameters)

    @property
    def held(self) -> dict[str, float]:
        return self.gaussian.held | dict(self.fixed)

    @property
    def estimated_count(self) -> int:
        typical = Frozen(self.base, valid_shapes(self.base, self.fixed))
        only_scaled = is_scale_family(typical)
        return super().estimated_count - (only_scaled and "mu" not in self.fixed)

    def arguments(self) -> dict[str, object]:
        return self.gaussian.arguments() | super().arguments()

    def check_bootstrap_options(self) -> None:
        self.gaussian.check_bootstrap_options()

    def transformation(self, *, back: bool, standardize: bool) -> Transformation:
        """Return that of the stretch: the input plays no part in it."""
        return self.gaussian.transformation(back=back, standardize=standardize)

    def fit(self, source: Source, detail: Detail) -> Fields:
        """Fit every segment, starting from its fit with Gaussian input."""
        data = in_memory(source, f"base={self.base.name} with these options")
        plain = self.gaussian
        if isinstance(plain, TukeyExtension):
            plain = plain.tails
        starts = plain.fit(data, Detail.PARAMS)
        blank = np.full(starts["mu"].shape, np.nan)
        fields = {name: starts.get(name, blank).copy() for name in self.field_names(detail)}
        if "alpha" in fields:
            fields["alpha"][np.isfinite(starts["mu"])] = 1.0
        wanted = starts["status"] <= TIES
        total = wanted.sum()
        # The optimisers hold the GIL, so threads would gain nothing.
        with in_turn(int(total)) as show_progress:
            for done, batch in enumerate(batches(data, wanted, most=1)):
                start = {name: starts[name][batch.where].item() for name in plain.names}
                step = partial(_show_part, show_progress, done, total)
                (sample,) = batch.matrix()
                found = fit_sample(sample, self, start, detail >= Detail.LIKELIHOOD, step)
                if found["status"] == FAILED:
                    found |= dict.fromkeys(self.names, np.nan)
                for name in found.keys() & fields.keys():
                    fields[name][batch.where] = found[name]
        if detail >= Detail.MOMENTS:
            fields |= sample_moments(data, fields)
            fields |= gaussianized_moments(data, self, fields)
        return fields

    def quantile(self, fields: Fields, q: Numbers) -> Floats:
        found = self._for_each(fields, LambertW.ppf, q)
        return np.where(fields["sigma"] == 0, fields["mu"], found)

    def _log_tail(self, fields: Fields, y: Numbers, side: int) -> Floats:
        return self._for_each(fields, LambertW.logsf if side > 0 else LambertW.logcdf, y)


def _show_part(show_progress: ShowProgress, done: int, total: int, share: float) -> None:
    show_progress((done + share) / total)
