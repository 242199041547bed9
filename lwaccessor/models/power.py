"""A Box-Cox step under Tukey's tails, and a point mass at 0, for data from 0 up."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Mask, Numbers, Params
from lwaccessor.engine.memory import for_kernel
from lwaccessor.engine.sources import Source
from lwaccessor.engine.transforms import Flags, Runs
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.estimators.box_cox import PowerLikelihood
from lwaccessor.models.base import Parameter
from lwaccessor.models.distributions import box_cox
from lwaccessor.models.distributions.fitted import PowerDistribution
from lwaccessor.models.distributions.lambert import LambertW
from lwaccessor.models.fields import Detail, nan_where_unfitted
from lwaccessor.models.power_estimation import estimate_with_power
from lwaccessor.models.stretch import tail_pair
from lwaccessor.models.stretched import Stretched, moments_from_raw, varying_with_no_sigma
from lwaccessor.models.tails import AroundTails
from lwaccessor.models.zeros import above_zeros, among_positives

POWER, ZERO_SHARE = Parameter("power", 0.0), Parameter("zero_share", 0.0, below=1.0)
# For a value at or below 0 that has no place. The limit at 0 can be hundreds below it.
_LOWEST_SCORE = -10.0
# Further down, a positive value's probability is lost in rounding beside that of the zeros.
_LOST_SCORE = -6.0


def is_plain(params: Params) -> Mask:
    """Tell which fits are the tails alone, on the whole line."""
    return np.equal(params["power"], 1) & np.equal(params["zero_share"], 0)


@dataclass(frozen=True)
class Power(AroundTails):
    """The tails, after a Box-Cox step. A power of None is estimated."""

    power: float | None = None
    # kind="auto", under which negative values are no surprise.
    auto: bool = False

    extra: ClassVar = (POWER, ZERO_SHARE)
    estimators: ClassVar = {"mle": PowerLikelihood}
    notes: ClassVar = {
        "negative": (
            "Negative values in {}: power is 1 there, as a Box-Cox step needs values from "
            '0 up. kind="auto" does the same without this warning.'
        )
    }

    @property
    def held(self) -> dict[str, float]:
        return super().held | ({} if self.power is None else {"power": self.power})

    def arguments(self) -> dict[str, object]:
        kind = "auto" if self.auto and self.power is None else self.kind
        return super().arguments() | {"kind": kind, "power": self.power}

    def held_slots(self) -> list[float]:
        mu, *rest = super().held_slots()
        return [math.log(mu), *rest]

    def fit(self, source: Source, detail: Detail) -> Fields:
        fields = estimate_with_power(source, self, detail)
        if self.auto:
            del fields["negative"]
        return fields

    @property
    def stand_ins(self) -> tuple[Stretched, ...]:
        """The Box-Cox step alone."""
        return (self.without_tails(),)

    def _transform(self, runs: Runs, back: bool, standardize: bool, out: Floats) -> Flags:
        """Give each run the step that its row has."""
        if len(runs.params) < len(self.names):
            # A table may leave out either of the two.
            ones = np.ones(len(runs.edges) - 1)
            runs = replace(
                runs,
                params={"power": ones, "zero_share": np.zeros_like(ones)} | runs.params,
            )
        plain = is_plain(runs.params)
        of_tails = self.tails.backward if back else self.tails.forward
        if np.any(~plain & (runs.params["mu"] <= 0)):
            raise ValueError(
                "params['mu'] must be above 0 in a row with a power or with zeros"
            )
        stepped = self._restore if back else self._score
        return runs.split(plain, of_tails, stepped, standardize, out)

    def forward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        return self._transform(runs, False, standardize, out)

    def backward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        return self._transform(runs, True, standardize, out)

    @np.errstate(all="ignore")
    def _score(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        values, params, flags = runs.values, runs.params, varying_with_no_sigma(runs)
        mu, sigma, power = (runs.each(params[name]) for name in ("mu", "sigma", "power"))
        z = box_cox.forward(np.maximum(values, 0), mu, sigma, power)
        # Positive values that are all equal have sigma 0, and the middle score.
        constant = np.flatnonzero(sigma == 0) if flags else np.empty(0, int)
        z[constant] = np.where(np.isnan(values[constant]), np.nan, 0.0)
        self.tails.forward(standardized_runs(runs, z), True, out)
        low = values <= 0
        if low.any() or np.any(params["zero_share"]):
            shares = runs.each(params["zero_share"])
            mixed = shares > 0
            flags["among_zeros"] = mixed & ~low & (out < _LOST_SCORE)
            out[mixed] = above_zeros(out[mixed], shares[mixed])
            of_zeros = scipy.special.ndtri(shares[low] / 2)
            scores = np.where(mixed[low], of_zeros, np.maximum(out[low], _LOWEST_SCORE))
            out[low] = nan_where_unfitted(scores, mu[low])
            zeros = mixed & (values == 0)
            flags = {kind: flagged & ~zeros for kind, flagged in flags.items()}
            flags["not_positive"] = low & ~zeros & ~np.isnan(out)
        if not standardize:
            # With no spread to scale by, the zeros would join the other values.
            out[:] = mu + sigma * out
            out[constant] = values[constant]
        keep_infinite(values, mu, out)
        return flags

    @np.errstate(all="ignore")
    def _restore(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        values, params = runs.values, runs.params
        mu, sigma, power = (runs.each(params[name]) for name in ("mu", "sigma", "power"))
        u = values.copy() if standardize else (values - mu) / sigma
        if np.any(params["zero_share"]):
            shares = runs.each(params["zero_share"])
            mixed = shares > 0
            u[mixed] = among_positives(u[mixed], shares[mixed])
        self.tails.backward(standardized_runs(runs, u), True, out)
        out[:] = box_cox.backward(out, mu, sigma, power)
        zeros = u == -np.inf
        out[zeros] = nan_where_unfitted(0.0, mu[zeros])
        if not standardize:
            np.copyto(out, values, where=sigma == 0)
        keep_infinite(values, mu, out)
        return {}

    def distribution(self, params: Mapping[str, float]) -> LambertW:
        return (
            super().distribution(params) if is_plain(params) else PowerDistribution(params)
        )

    def before_stretch(self, params: Mapping[str, float], y: Floats) -> Floats:
        if is_plain(params):
            return super().before_stretch(params, y)
        return box_cox.forward(y[y > 0], params["mu"], params["sigma"], params["power"])

    def quantile(self, fields: Fields, q: float) -> Floats:
        plain = self.tails.quantile(fields, q)
        return np.where(is_plain(fields), plain, box_cox.quantile(q, -1, fields))

    def log_tail(self, fields: Fields, y: Numbers, side: int) -> Floats:
        plain = self.tails.log_tail(fields, y, side)
        y = np.broadcast_to(y, plain.shape)
        return np.where(is_plain(fields), plain, box_cox.log_tail(y, side, fields))

    def tail_mean(self, fields: Fields, q: float) -> Floats:
        plain = self.tails.tail_mean(fields, q)
        return np.where(is_plain(fields), plain, box_cox.tail_mean(q, fields))

    def raw_moment(self, fields: Fields, order: int) -> Floats:
        plain = self.tails.raw_moment(fields, order)
        return np.where(is_plain(fields), plain, box_cox.raw_moment(order, fields))

    def moments(self, fields: Fields) -> Fields:
        # Zeros and one other value: z is -1 or 0, in units of that value.
        share = fields["zero_share"]
        two_valued = (fields["sigma"] == 0) & (share > 0)
        raw = [
            np.where(two_valued, (-1) ** k * share, self.raw_moment(fields, k))
            for k in range(1, 5)
        ]
        unit = np.where(two_valued, fields["mu"], fields["sigma"])
        return moments_from_raw(fields | {"sigma": unit}, raw)

    def tail_indices(self, fields: Fields) -> tuple[Floats, Floats]:
        plain, (left, right) = is_plain(fields), self.tails.tail_indices(fields)
        return (
            np.where(plain, left, nan_where_unfitted(np.inf, fields["mu"])),
            np.where(plain, right, box_cox.tail_index(fields)),
        )

    def floor(self, fields: Fields) -> Numbers:
        return np.where(is_plain(fields), -np.inf, 0.0)

    def has_point_mass(self, fields: Fields) -> Mask:
        """Tell where the data had zeros."""
        return fields["zero_share"] > 0

    def has_loose_index(self, fields: Fields) -> Mask:
        return (self.power is None) & ~is_plain(fields) & (tail_pair(fields)[1] > 0)


def standardized_runs(runs: Runs, values: Floats) -> Runs:
    """Return the same runs of other values, with mu 0 and sigma 1."""
    mu = nan_where_unfitted(0.0, runs.params["zero_share"])
    return Runs(
        for_kernel(values), runs.edges, runs.params | {"mu": mu, "sigma": np.ones_like(mu)}
    )


def keep_infinite(values: Floats, mu: Floats, out: Floats) -> None:
    """Pass infinite values through, where there is a fit."""
    if (infinite := np.isinf(values)).any():
        out[infinite] = nan_where_unfitted(values[infinite], mu[infinite])
