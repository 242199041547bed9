"""``kind="auto", shift=True``: a Box-Cox step whose origin is estimated too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from lwaccessor.engine.arrays import Fields, Mask, Numbers, Params
from lwaccessor.engine.sources import Source
from lwaccessor.engine.transforms import Flags, Runs
from lwaccessor.kernels.compiler import Floats
from lwaccessor.models.base import Parameter
from lwaccessor.models.distributions import shifted
from lwaccessor.models.distributions.fitted import PowerDistribution
from lwaccessor.models.distributions.lambert import LambertW
from lwaccessor.models.fields import Detail
from lwaccessor.models.power import Power, either, keep_infinite, standardized_runs
from lwaccessor.models.power_estimation import moment_fields
from lwaccessor.models.shift_estimation import estimate_with_shift
from lwaccessor.models.stretch import tail_pair
from lwaccessor.models.stretched import varying_with_no_sigma

ORIGIN = Parameter("origin", optional=True)


_OF_THE_STEP = ("mu", "sigma", "power", "origin")


def has_origin(params: Params) -> Mask:
    """Tell which fits are shifted. The others are those of `Power`."""
    return ~np.isnan(params["origin"])


@dataclass(frozen=True)
class Shift(Power):
    """`Power`, or wherever it is clearly likelier the same step around another origin."""

    extra: ClassVar = (*Power.extra, ORIGIN)
    notes: ClassVar = {}

    @cached_property
    def unshifted(self) -> Power:
        """The model of the fits that have no origin."""
        return Power(self.kind, fixed=self.fixed, auto=True)

    @property
    def title(self) -> str:
        return super().title.replace(", by", " with a shift, by")

    def arguments(self) -> dict[str, object]:
        return super().arguments() | {"shift": True}

    def fit(self, source: Source, detail: Detail) -> Fields:
        fields = estimate_with_shift(source, self.unshifted, self.names, detail)
        return fields | (
            moment_fields(source, self, fields) if detail >= Detail.MOMENTS else {}
        )

    def _transform(self, runs: Runs, back: bool, standardize: bool, out: Floats) -> Flags:
        params = runs.params
        if np.any(params["origin"] == params["mu"]):
            raise ValueError("params['origin'] must differ from params['mu']")
        if np.any(has_origin(params) & (params.get("zero_share", 0) > 0)):
            raise ValueError("params['zero_share'] must be 0 in a row with an origin")
        own, plain = (
            (self._unbend, self.unshifted.backward)
            if back
            else (self._bend, self.unshifted.forward)
        )
        return runs.split(has_origin(params), own, plain, standardize, out)

    @np.errstate(all="ignore")
    def _bend(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        values, (mu, sigma) = (
            runs.values,
            (runs.each(runs.params[n]) for n in ("mu", "sigma")),
        )
        z, flags = (
            shifted.forward(values, runs.params, runs.each)[0],
            varying_with_no_sigma(runs),
        )
        if flags:
            z = np.where(sigma == 0, 0.0 * values, z)
        self.tails.forward(standardized_runs(runs, z), True, out)
        if not standardize:
            out *= sigma
            out += mu
            np.copyto(out, values, where=bool(flags) and sigma == 0)
        keep_infinite(values, mu, out)
        return flags

    @np.errstate(all="ignore")
    def _unbend(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        each = {name: runs.each(runs.params[name]) for name in _OF_THE_STEP}
        u = (
            runs.values.copy()
            if standardize
            else (runs.values - each["mu"]) / each["sigma"]
        )
        self.tails.backward(standardized_runs(runs, u), True, out)
        out[:] = shifted.backward(out, each)
        if not standardize:
            np.copyto(out, runs.values, where=each["sigma"] == 0)
        keep_infinite(runs.values, each["mu"], out)
        return {}

    def distribution(self, params: Mapping[str, float]) -> LambertW:
        if has_origin(params):
            return PowerDistribution(params)
        return self.unshifted.distribution({n: params[n] for n in self.unshifted.names})

    def before_stretch(self, params: Mapping[str, float], y: Floats) -> Floats:
        return (
            shifted.forward(y, params)[0]
            if has_origin(params)
            else super().before_stretch(params, y)
        )

    def quantile(self, fields: Fields, q: float) -> Floats:
        plain = partial(self.unshifted.quantile, q=q)
        return either(has_origin(fields), fields, partial(shifted.quantile, q, -1), plain)

    def log_tail(self, fields: Fields, y: Numbers, side: int) -> Floats:
        return either(
            has_origin(fields),
            fields | {"y": np.broadcast_to(y, np.shape(fields["mu"]))},
            lambda some: shifted.log_tail(some["y"], side, some),
            lambda some: self.unshifted.log_tail(some, some["y"], side),
        )

    def tail_mean(self, fields: Fields, q: float) -> Floats:
        plain = partial(self.unshifted.tail_mean, q=q)
        return either(has_origin(fields), fields, partial(shifted.tail_mean, q), plain)

    def _raw_moments(self, fields: Fields, orders: Sequence[int]) -> Floats:
        plain = partial(super()._raw_moments, orders=orders)
        return either(
            has_origin(fields), fields, partial(shifted.raw_moments, orders), plain
        )

    def tail_indices(self, fields: Fields) -> tuple[Floats, Floats]:
        left, right = np.where(
            has_origin(fields), shifted.tail_indices(fields), super().tail_indices(fields)
        )
        return left, right

    def floor(self, fields: Fields) -> Numbers:
        return np.where(has_origin(fields), -np.inf, super().floor(fields))

    def has_loose_index(self, fields: Fields) -> Mask:
        has_tails = np.maximum(*tail_pair(fields)) > 0
        return np.where(has_origin(fields), has_tails, super().has_loose_index(fields))
