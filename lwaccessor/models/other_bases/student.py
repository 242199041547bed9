"""Tukey's tails on Student's t."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.transforms import Transformation
from lwaccessor.kernels.estimators.student import StudentLikelihood
from lwaccessor.kernels.layout import EXTRA, LEFT, RIGHT, SIGMA
from lwaccessor.models.base import Parameter
from lwaccessor.models.distributions.inputs import Family
from lwaccessor.models.distributions.standardized import Input, StudentInput, student_std
from lwaccessor.models.fields import Detail, nan_where_unfitted
from lwaccessor.models.paper.estimation import (
    fit_above_plain,
    likelihood_fields,
    named,
    raise_to_nested,
    restated,
)
from lwaccessor.models.paper.moments import moments_in_kernel, sample_moments
from lwaccessor.models.paper.tukey import TukeyExtension

DF = Parameter("df", 0.0, strict=True)


@dataclass(frozen=True)
class Student(TukeyExtension):
    """Kernels hold 1 / df and t's own scale; tables hold df and the standard deviation."""

    extra: ClassVar = (DF,)
    estimators: ClassVar = {"mle": StudentLikelihood}

    @property
    def family(self) -> Family:
        """SciPy's t."""
        return scipy.stats.t

    def held_vector(self) -> list[float]:
        mu, sigma, left, right, df = super().held_vector()
        std = float(student_std(df))
        return [mu, sigma / std, left / std**2, right / std**2, 1 / df]

    def fit(self, source: Source, detail: Detail) -> Fields:
        # df and the deltas explain the same tail, and each can have a maximum of its own.
        found = source.fit(self.estimator)
        raise_to_nested(source, self, found, every=True)
        # Near df = 2 and below, a delta at 0 may be only a local maximum.
        doubtful = (found[EXTRA] > 0.4) & (found[LEFT] * found[RIGHT] == 0)
        found = fit_above_plain(
            source, self, self.tails, found, neutral=0.0, doubtful=doubtful
        )
        eta = found[EXTRA]
        shown = found.copy()
        with np.errstate(all="ignore"):
            endless = nan_where_unfitted(np.inf, eta)
            shown[EXTRA] = np.where(eta > 0, self.fixed.get("df", 1 / eta), endless)
            std = student_std(shown[EXTRA])
            growth = np.where(shown[EXTRA] > 2, std * std, 0)
        shown[SIGMA] *= std
        shown[[LEFT, RIGHT]] *= std * std
        fields = named(shown, self)
        if detail >= Detail.LIKELIHOOD:
            slopes = {
                n: {n: std * std, "df": 2 * fields[n] * growth} for n in self.shape_names
            }
            slopes["sigma"] = {"sigma": std, "df": fields["sigma"] * growth}
            slopes["df"] = {"df": -(fields["df"] ** 2)}
            in_slots = likelihood_fields(source, self, found)
            fields |= in_slots | restated(in_slots, list(self.parameter_rows), slopes)
        if detail >= Detail.MOMENTS:
            fields |= sample_moments(source, fields)
            of_tails = self.tails.by("igmm").estimator
            fields |= moments_in_kernel(source, of_tails, shown, "gaussianized")
        return fields

    def transformation(self, *, back: bool, standardize: bool) -> Transformation:
        """Return that of the tails: the input plays no part in it."""
        return self.tails.transformation(back=back, standardize=standardize)

    def _input(self, fields: Fields) -> Input:
        return StudentInput(fields["df"])
