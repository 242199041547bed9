"""A Box-Cox step under Tukey's tails, and a point mass at 0, for data from 0 up."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Mask, Numbers, Params
from lwaccessor.engine.memory import for_kernel
from lwaccessor.engine.sources import Source
from lwaccessor.engine.transforms import Flags, Runs
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.drivers.box_cox import box_cox_runs
from lwaccessor.kernels.estimators.box_cox import PowerLikelihood
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.layout import OK
from lwaccessor.models.base import Parameter
from lwaccessor.models.distributions import box_cox
from lwaccessor.models.distributions.fitted import PowerDistribution
from lwaccessor.models.distributions.lambert import LambertW
from lwaccessor.models.fields import Detail, nan_where_unfitted
from lwaccessor.models.moments import gaussianized_moments
from lwaccessor.models.power_estimation import PowerFits, moment_fields
from lwaccessor.models.stretch import tail_pair
from lwaccessor.models.stretched import Stretched, moments_from_raw, varying_with_no_sigma
from lwaccessor.models.tails import AroundTails
from lwaccessor.models.zeros import above_zeros, among_positives

POWER, ZERO_SHARE = Parameter("power", 0.0), Parameter("zero_share", 0.0, below=1.0)
# For a value at or below 0 that has no place. The limit at 0 can be hundreds below it.
_LOWEST_SCORE = -10.0
# A probability this small beside that of the zeros is mostly lost in rounding.
_LOST_SHARE = 1e-10


# How unlikely, and how short beside the other, the short side of plainly skewed scores is.
_LOG_CHANCE, _SHORT_SHARE = math.log(1e-4), 0.9
# Then they need this much skewness, or a short side that is as good as cut off.
_PLAIN_SKEW, _CUT_SHARE, _CUT_CHANCE = 0.22, 0.75, math.log(1e-25)


def either(
    first: Mask,
    fields: Fields,
    function: Callable[[Fields], Floats],
    other: Callable[[Fields], Floats],
) -> Floats:
    """Return one function of the fits that a mask picks, and another of the rest."""
    if (every := np.all(first)) or not np.any(first):
        return (function if every else other)(fields)
    parts = [
        one({name: values[chosen] for name, values in fields.items()})
        for one, chosen in ((function, first), (other, ~first))
    ]
    out = np.empty((*parts[0].shape[:-1], *first.shape))
    out[..., first], out[..., ~first] = parts
    return out


def is_plain(params: Params) -> Mask:
    """Tell which fits are the tails alone, on the whole line."""
    return np.equal(params["power"], 1) & np.equal(params["zero_share"], 0)


@dataclass(frozen=True)
class Power(AroundTails):
    """The tails, after a Box-Cox step. A power of None is estimated."""

    power: float | None = None
    # kind="auto", under which negative values are no surprise.
    auto: bool = False

    extra: ClassVar[tuple[Parameter, ...]] = (POWER, ZERO_SHARE)
    estimators: ClassVar[Mapping[str, type[Estimator]]] = {"mle": PowerLikelihood}
    notes: ClassVar[Mapping[str, str]] = {
        "negative": (
            "Negative values in {}: power is 1 there, as a Box-Cox step needs values from "
            '0 up. kind="auto" does the same without this warning.'
        ),
        "skewed": (
            "The data stays plainly skewed in {}, as when its skew does not start at 0. "
            "shift=True estimates where it does."
        ),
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
        fields = PowerFits(source, self).fields(detail)
        if detail >= Detail.MOMENTS:
            fields |= moment_fields(source, self, fields)
        if self.auto:
            del fields["negative"]
            # A window's extremes come and go by chance.
            if not source.is_windowed:
                fields["skewed"] = self._stays_skewed(source, fields).astype(float)
        return fields

    @np.errstate(all="ignore")
    def _stays_skewed(self, source: Source, fields: Fields) -> Mask:
        """Tell where the scores are skewed, and stop short of a Gaussian's on one side."""
        low, high = (
            -scipy.special.ndtri_exp(self.log_tail(fields, fields[end], side))
            for end, side in (("low", -1), ("high", 1))
        )
        short, other = np.minimum(low, high), np.maximum(low, high)
        chance = fields["nobs"] * scipy.special.log_ndtr(short)
        suspect = (chance < _LOG_CHANCE) & (short < _SHORT_SHARE * other)
        suspect &= (fields["zero_share"] == 0) & (fields["status"] == OK)
        if not suspect.any():
            return suspect
        # Only these take a pass.
        some = fields | {"mu": np.where(suspect, fields["mu"], np.nan)}
        skew = np.abs(gaussianized_moments(source, self, some)["gaussianized_skew"])
        is_cut_off = (chance < _CUT_CHANCE) & (short < _CUT_SHARE * other)
        # With no Box-Cox step, one heavy tail makes up for the skew of the scores.
        is_cut_off &= is_plain(fields) | (skew > _PLAIN_SKEW * 2 / 3)
        return suspect & (
            is_cut_off | (skew > np.maximum(_PLAIN_SKEW, 3 * np.sqrt(6 / fields["nobs"])))
        )

    @property
    def stand_ins(self) -> tuple[Stretched, ...]:
        """The Box-Cox step alone."""
        return (self.without_tails(),)

    def _transform(self, runs: Runs, back: bool, standardize: bool, out: Floats) -> Flags:
        """Give each run the step that its row has."""
        if not {"power", "zero_share"} <= runs.params.keys():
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
        mu, sigma, z = runs.each(params["mu"]), runs.each(params["sigma"]), _stepped(runs)
        # Positive values that are all equal have sigma 0, and the middle score.
        constant = np.flatnonzero(sigma == 0) if flags else np.empty(0, int)
        z[constant] = np.where(np.isnan(values[constant]), np.nan, 0.0)
        self.tails.forward(standardized_runs(runs, z), True, out)
        low = values <= 0
        if low.any() or np.any(params["zero_share"]):
            shares = runs.each(params["zero_share"])
            mixed = shares > 0
            lost = scipy.special.ndtri(_LOST_SHARE * params["zero_share"])
            flags["among_zeros"] = ~low & (out < runs.each(lost))
            out[mixed] = above_zeros(out[mixed], shares[mixed])
            of_zeros = scipy.special.ndtri(shares[low] / 2)
            scores = np.where(mixed[low], of_zeros, np.maximum(out[low], _LOWEST_SCORE))
            out[low] = nan_where_unfitted(scores, mu[low])
            zeros = mixed & (values == 0)
            flags = {kind: flagged & ~zeros for kind, flagged in flags.items()}
            flags["not_positive"] = low & ~zeros & ~np.isnan(out)
        if not standardize:
            # With no spread to scale by, the zeros would join the other values.
            out *= sigma
            out += mu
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
        return self._raw_moments(fields, [order])[0]

    def _raw_moments(self, fields: Fields, orders: Sequence[int]) -> Floats:
        """Return several moments along a first axis, from one quadrature."""
        return either(
            is_plain(fields),
            fields,
            lambda some: np.array([self.tails.raw_moment(some, order) for order in orders]),
            partial(box_cox.raw_moments, orders),
        )

    def moments(self, fields: Fields) -> Fields:
        # Zeros and one other value: z is -1 or 0, in units of that value.
        share = fields["zero_share"]
        two_valued = (fields["sigma"] == 0) & (share > 0)
        raw = [
            np.where(two_valued, (-1) ** k * share, moment)
            for k, moment in enumerate(self._raw_moments(fields, range(1, 5)), 1)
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


def _stepped(runs: Runs) -> Floats:
    """Return z, by the kernel, and for the values that it leaves out by NumPy."""
    table, z = (
        np.array([runs.params[n] for n in ("mu", "sigma", "power")], float),
        np.empty(len(runs.values)),
    )
    if box_cox_runs(runs.values, runs.edges, table, z):
        at = np.flatnonzero(np.isnan(z))
        own = table[:, runs.edges.searchsorted(at, "right") - 1]
        z[at] = box_cox.forward(np.maximum(runs.values[at], 0), *own)
    return z


def standardized_runs(runs: Runs, values: Floats) -> Runs:
    """Return the same runs of other values, with mu 0 and sigma 1."""
    mu = nan_where_unfitted(0.0, runs.params.get("zero_share", runs.params["mu"]))
    return Runs(
        for_kernel(values), runs.edges, runs.params | {"mu": mu, "sigma": np.ones_like(mu)}
    )


def keep_infinite(values: Floats, mu: Floats, out: Floats) -> None:
    """Pass infinite values through, where there is a fit."""
    if (infinite := np.isinf(values)).any():
        out[infinite] = nan_where_unfitted(values[infinite], mu[infinite])
