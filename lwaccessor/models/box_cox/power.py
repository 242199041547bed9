"""A Box-Cox step under Tukey's tails, and a point mass at 0, for data from 0 up."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lwaccessor.engine.arrays import Fields, Floats, Mask, Numbers, Params
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.transforms import Flags, Runs
from lwaccessor.kernels.estimators.box_cox import PowerLikelihood
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.layout import MIN_COUNT, TIES, TOO_FEW
from lwaccessor.messages import report
from lwaccessor.models.base import Parameter
from lwaccessor.models.box_cox import around_zero, no_step
from lwaccessor.models.box_cox.checks import check_almost_zeros, stays_skewed
from lwaccessor.models.box_cox.counts import fit_spread
from lwaccessor.models.box_cox.distribution import PowerDistribution
from lwaccessor.models.box_cox.power_estimation import PowerFits, moment_fields
from lwaccessor.models.box_cox.step import Step
from lwaccessor.models.distributions.lambert import LambertW
from lwaccessor.models.fields import Detail
from lwaccessor.models.outcomes import USUAL_OUTCOMES, Outcome
from lwaccessor.models.paper.model import LambertModel, moments_from_raw
from lwaccessor.models.paper.ties import CROWDED, IF_A_FLAG, LOOK_AT_THEM, Ties
from lwaccessor.models.paper.tukey import TukeyExtension

POWER = Parameter("power", 0.0)
ZERO_SHARE = Parameter("zero_share", 0.0, below=1.0)


def has_no_step(params: Params) -> Mask:
    """Tell which fits are the tails alone, on the whole line."""
    return np.equal(params["power"], 1) & np.equal(params["zero_share"], 0)


@dataclass(frozen=True)
class Power(TukeyExtension):
    """The tails, after a Box-Cox step. A power of None is estimated."""

    power: float | None = None
    # kind="auto", under which negative values are no surprise.
    auto: bool = False

    extra: ClassVar[tuple[Parameter, ...]] = (POWER, ZERO_SHARE)
    estimators: ClassVar[Mapping[str, type[Estimator]]] = {"mle": PowerLikelihood}

    spreads_ties: ClassVar = True

    @property
    def held(self) -> dict[str, float]:
        return super().held | ({} if self.power is None else {"power": self.power})

    def arguments(self) -> dict[str, object]:
        kind = "auto" if self.auto and self.power is None else self.kind
        return super().arguments() | {"kind": kind, "power": self.power}

    def held_vector(self) -> list[float]:
        mu, *rest = super().held_vector()
        return [math.log(mu), *rest]

    def _fit_as_given(self, source: Source, detail: Detail, skip_ties: bool) -> Fields:
        """Fit the values as they are. Tied segments need no care if `skip_ties` is set."""
        return PowerFits(source, self).fields(detail)

    def fit(self, source: Source, detail: Detail) -> Fields:
        fields = self._fit_as_given(source, detail, skip_ties=True)
        positive_count = np.rint(fields["nobs"] * (1 - fields["zero_share"]))
        # A flag, whose one other value has sigma 0, is no rounded value.
        tied = (fields["status"] == TIES) & (positive_count >= MIN_COUNT)
        tied &= fields["sigma"] > 0
        if tied.any():
            replaced = list(self.names)
            if detail >= Detail.LIKELIHOOD:
                replaced += ["loglik", "loglik_input"]
            fit = partial(self._fit_as_given, detail=detail, skip_ties=False)
            fit_spread(source, fields, tied, fit, replaced)
        if detail >= Detail.MOMENTS:
            fields |= moment_fields(source, self, fields)
        return fields

    def outcomes(self, source: Source, fields: Fields) -> list[Outcome]:
        what = (
            "one value is so common, or so few are positive, that it was read as rounded "
            "and spread over its step for the fit"
        )
        remedy = "That suits counts; if the value stands for missing, mask it."
        outcomes = [Outcome(TIES, what, remedy), *USUAL_OUTCOMES]
        if source.segments.overlapping or not np.count_nonzero(fields["status"] == TIES):
            return outcomes
        ties = Ties.of(source, fields)
        what = f"{CROWDED}, so a simpler fit stands in"
        crowded = Outcome(TIES, what, LOOK_AT_THEM, ~ties.has_equals)
        what = "there is only one value beside 0, and no map makes two values Gaussian"
        flag = Outcome(TIES, what, IF_A_FLAG, fields["sigma"] == 0)
        return [flag, *ties.of_far_values(), crowded, *outcomes]

    def shows_tail_as_delta(self, fields: Fields) -> bool:
        """Return False: a delta beside a power is not read as the tail."""
        return False

    def check(self, source: Source, fields: Fields) -> None:
        if not self.auto:
            report(
                "Negative values in {fits}: power is 1 there, as a Box-Cox step needs "
                "values from 0 up.",
                'To do the same without this warning, pass kind="auto".',
                where=(fields["low"] < 0) & (fields["status"] != TOO_FEW),
            )
        # A window's extremes come and go by chance.
        if source.segments.overlapping:
            return
        check_almost_zeros(source, fields)
        if self.auto:
            self._check_skew(source, fields)

    def _check_skew(self, source: Source, fields: Fields) -> None:
        report(
            "The data stays plainly skewed in {fits}, as when its skew does not start at "
            "0.",
            "Pass shift=True to estimate where it does.",
            where=stays_skewed(source, self, fields, has_no_step(fields)),
        )

    @property
    def fallbacks(self) -> tuple[LambertModel, ...]:
        """The Box-Cox step alone."""
        return (self.without_tails(),)

    def steps(self, params: Params) -> list[tuple[Step, Mask]]:
        """Return each step, with the fits that have it."""
        plain = has_no_step(params)
        return [(no_step, plain), (around_zero, ~plain)]

    def _by_step(
        self, fields: Fields, figure: Callable[[Step, Fields], ArrayLike]
    ) -> Floats:
        """Return a figure of each fit, by its own step. The figure may add leading axes."""
        out = np.empty(0)
        for step, chosen in self.steps(fields):
            if chosen.all():
                return np.asarray(figure(step, fields))
            if chosen.any():
                some = {name: values[chosen] for name, values in fields.items()}
                part = np.asarray(figure(step, some))
                if not out.size:
                    out = np.empty((*part.shape[:-1], *chosen.shape), part.dtype)
                out[..., chosen] = part
        return out

    def forward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        runs = _with_defaults(runs)
        parts = [(chosen, step.forward) for step, chosen in self.steps(runs.params)]
        return runs.split(parts, standardize, out)

    def backward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        runs = _with_defaults(runs)
        parts = [(chosen, step.backward) for step, chosen in self.steps(runs.params)]
        return runs.split(parts, standardize, out)

    def distribution(self, params: Mapping[str, float]) -> LambertW:
        if has_no_step(params):
            return super().distribution(params)
        return PowerDistribution(params)

    def before_stretch(self, params: Params, y: Floats) -> Floats:
        (step,) = (step for step, chosen in self.steps(params) if chosen)
        return step.before_stretch(y, params)

    def quantile(self, fields: Fields, q: Numbers) -> Floats:
        given = {name: fields[name] for name in self.names}
        given["q"] = np.broadcast_to(q, np.shape(fields["mu"]))
        return self._by_step(given, lambda step, some: step.quantile(some["q"], -1, some))

    def log_tail(self, fields: Fields, y: Numbers, side: int) -> Floats:
        given = {name: fields[name] for name in self.names}
        given["y"] = np.broadcast_to(y, np.shape(fields["mu"]))
        return self._by_step(given, lambda step, some: step.log_tail(some["y"], side, some))

    def tail_mean(self, fields: Fields, q: float) -> Floats:
        return self._by_step(fields, lambda step, some: step.tail_mean(q, some))

    def moments(self, fields: Fields) -> Fields:
        orders = range(1, 5)
        raw = self._by_step(fields, lambda step, some: step.raw_moments(orders, some))
        # Zeros and one other value: z is -1 or 0, in units of that value.
        share = fields["zero_share"]
        two_valued = (fields["sigma"] == 0) & (share > 0)
        moments = [np.where(two_valued, (-1) ** k * share, raw[k - 1]) for k in orders]
        unit = np.where(two_valued, fields["mu"], fields["sigma"])
        return moments_from_raw(fields | {"sigma": unit}, moments)

    def tail_indices(self, fields: Fields) -> tuple[Floats, Floats]:
        left, right = self._by_step(fields, lambda step, some: step.tail_indices(some))
        return left, right

    def floor(self, fields: Fields) -> Numbers:
        return self._by_step(
            fields, lambda step, some: np.full_like(some["mu"], min(step.support()))
        )

    def point_mass(self, fields: Fields) -> Floats:
        """Return the share of zeros."""
        return np.asarray(fields.get("zero_share", 0.0))

    def has_loose_index(self, fields: Fields) -> Mask:
        by_power = self._by_step(fields, lambda step, some: step.has_index_by_power(some))
        return by_power.astype(bool) & (self.power is None)


def _with_defaults(runs: Runs) -> Runs:
    """Put in the power or the share of zeros, either of which a table may leave out."""
    count = len(runs.edges) - 1
    defaults = {"power": np.ones(count), "zero_share": np.zeros(count)}
    return replace(runs, params=defaults | runs.params)
