"""A Lambert W x F model: y = mu + sigma z, where z is a transformed input u.

The methods here hold for any input F and any of the transformations. Each model replaces
those for which it has a quicker way, or a step of its own.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Mask, Numbers, Params
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.transforms import ZERO_SIGMA, Flags, Runs, Transformation
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.layout import EXTRA
from lwaccessor.models.base import CENTER, SCALE, Legend, Parameter, ParametricModel
from lwaccessor.models.distributions.gaussian import standard_moments
from lwaccessor.models.distributions.inputs import Family, stored_family
from lwaccessor.models.distributions.lambert import (
    LambertW,
    fitted_distribution,
    integrals_of,
)
from lwaccessor.models.distributions.standardized import GaussianInput, Input, Standardized
from lwaccessor.models.fields import FACTS, MOMENTS, Detail, likelihood_names
from lwaccessor.models.outcomes import USUAL_OUTCOMES, Outcome
from lwaccessor.models.paper import transformation
from lwaccessor.models.paper.ties import outcomes_of_ties

Kind = Literal["h", "hh", "s", "auto"]
Method = Literal["mle", "igmm"]

SHAPES = {
    "h": (Parameter("delta", 0.0),),
    "hh": (Parameter("delta_left", 0.0), Parameter("delta_right", 0.0)),
    "s": (Parameter("gamma"),),
}
# From the Fisher information of Gaussian data: 6 for the deltas' mean, and
# 21 / 2 - 2 / pi for half their difference.
_ERROR_AT_ZERO = {"h": 0.408, "hh": 0.518}
_SYMBOLS = {
    "delta": r"$\delta$",
    "delta_left": r"$\delta$, left tail",
    "delta_right": r"$\delta$, right tail",
    "gamma": r"$\gamma$",
}


@dataclass(frozen=True)
class LambertModel(ParametricModel):
    """A model that can Gaussianize."""

    kind: str = "h"
    method: str = "mle"
    fixed: Mapping[str, float] = field(default_factory=dict)
    kurtosis: float = 3.0
    skewness: float = 0.0

    # The parameters that follow the shapes. The kernels estimate the first.
    extra: ClassVar[tuple[Parameter, ...]] = ()
    # The kernels' class for each method.
    estimators: ClassVar[Mapping[str, type[Estimator]]] = {}

    lists_all: ClassVar = "diagnose()"

    # Whether it fits tied values itself, and does not hand them to a fallback.
    spreads_ties: ClassVar[bool] = False

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (CENTER, SCALE, *SHAPES[self.kind], *self.extra)

    @cached_property
    def shape_names(self) -> tuple[str, ...]:
        """The parameters of the stretch."""
        return tuple(shape.name for shape in SHAPES[self.kind])

    @property
    def held(self) -> dict[str, float]:
        return dict(self.fixed)

    @property
    def family(self) -> "Family | None":
        """The input's SciPy family, or None for the Gaussian."""
        return None

    @property
    def is_named_by_table(self) -> bool:
        """Whether a table's names say all there is to know. They do not name a base."""
        return self.family is None

    @property
    def input_name(self) -> str:
        """What to call the distribution before the stretch."""
        if self.family is None:
            return "Gaussian"
        return self.family.name

    @property
    def title(self) -> str:
        kind = self.arguments()["kind"]
        return f"Lambert W x {self.input_name}, kind {kind!r}, by {self.method.upper()}"

    @property
    def legend(self) -> Legend:
        """How a picture of many fits names their shapes."""
        symbols = {name: _SYMBOLS[name] for name in self.shape_names}
        if self.kind == "s":
            return Legend(r"skew $\gamma$", symbols, signed=True)
        error = _ERROR_AT_ZERO[self.kind]
        return Legend(r"tail parameter $\delta$", symbols, error_at_zero=error)

    def arguments(self) -> dict[str, object]:
        return {
            "kind": self.kind,
            "method": self.method,
            "fixed": dict(self.fixed),
            "base": stored_family(self.family),
            "kurtosis": self.kurtosis,
            "skewness": self.skewness,
        }

    def field_names(self, detail: Detail) -> list[str]:
        names = [*self.names, *FACTS]
        if self.skew_remedy:
            names.append("score_skew")
        if detail >= Detail.LIKELIHOOD:
            names += likelihood_names(self.names)
        if detail >= Detail.MOMENTS:
            names += [of + name for of in ("sample_", "gaussianized_") for name in MOMENTS]
        return names

    @cached_property
    def parameter_rows(self) -> dict[str, int]:
        """Where the kernels keep each parameter that they estimate."""
        names = "mu", "sigma", *self.shape_names
        parameter_rows = {name: row for row, name in enumerate(names)}
        return parameter_rows | {parameter.name: EXTRA for parameter in self.extra[:1]}

    @cached_property
    def rows(self) -> list[tuple[str, int]]:
        """The fields in an array of estimates, each with its row."""
        return list((self.parameter_rows | FACTS).items())

    def held_vector(self) -> list[float]:
        """Return the parameters in the kernels' order, with NaN for those that are free."""
        left = self.shape_names[0]
        right = self.shape_names[-1]
        names = ["mu", "sigma", left, right, *(one.name for one in self.extra[:1])]
        return [self.held.get(name, math.nan) for name in names]

    @cached_property
    def estimator(self) -> Estimator:
        """The model in the form that kernels take."""
        size = 2 + len(self.shape_names)
        held = tuple(self.held_vector())
        return self.estimators[self.method](size, held, self.kurtosis, self.skewness)

    @cached_property
    def may_collapse(self) -> bool:
        """Whether a free sigma and free tails could settle on a cluster of values."""
        return "sigma" not in self.fixed and not set(self.shape_names) <= set(self.fixed)

    def by(self, method: Method) -> Self:
        """Return the same model under another method."""
        if method == self.method:
            return self
        return replace(self, method=method)

    def without_tails(self) -> Self:
        """Return the same model with its free shapes held at 0."""
        return replace(self, fixed=dict.fromkeys(self.shape_names, 0.0) | dict(self.fixed))

    @property
    def fallbacks(self) -> tuple["LambertModel", ...]:
        """What is fitted in turn where sigma collapses. The last has no tails."""
        return ()

    def describes_tails(self, estimates: Floats) -> Mask:
        """Tell which of a fallback's estimates may be used."""
        return np.ones(estimates.shape[1:], bool)

    @cached_property
    def nested(self) -> tuple[Self, ...]:
        """The models within this one whose maximum its own search could miss."""
        if self.method != "mle" or set(self.shape_names) & set(self.fixed):
            return ()
        one_delta = (replace(self, kind="h"),) if self.kind == "hh" else ()
        if self.extra:
            return (self.without_tails(), *one_delta)
        return one_delta

    def transformation(self, *, back: bool, standardize: bool) -> Transformation:
        """Return `forward` or `backward` in the form that the engine applies."""
        apply = self.backward if back else self.forward
        return Transformation(apply, self.names, back, standardize)

    def forward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        """Write the Gaussianized values to out."""
        transformation.apply(runs, False, standardize, out)
        return varying_with_no_sigma(runs)

    def backward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        """Undo `forward`."""
        transformation.apply(runs, True, standardize, out)
        return {}

    def distribution(self, params: Mapping[str, float]) -> LambertW:
        """Return the distribution of one fit."""
        return fitted_distribution(params, self.family)

    def before_stretch(self, params: Params, y: Floats) -> Floats:
        """Return z under one fit, for those of the values that are stretched."""
        with np.errstate(over="ignore"):
            return (y - params["mu"]) / params["sigma"]

    def _for_each(
        self, fields: Fields, figure: Callable[..., Numbers], *arrays: Numbers
    ) -> Floats:
        """Return a function of each fit's distribution and its element of the arrays."""
        out = np.full(fields["mu"].shape, np.nan)
        usable = ~np.isnan([fields[name] for name in self.names]).any(axis=0)
        spread = [np.broadcast_to(array, out.shape) for array in arrays]
        for at in map(tuple, np.argwhere(usable & (fields["sigma"] > 0))):
            one = self.distribution({name: float(fields[name][at]) for name in self.names})
            out[at] = figure(one, *(array[at] for array in spread))
        return out

    def _input(self, fields: Fields) -> Input:
        return GaussianInput()

    def quantile(self, fields: Fields, q: Numbers) -> Floats:
        """Return the q-quantile."""
        return located(fields, Standardized(self._input(fields), fields).quantile(q, -1))

    def log_tail(self, fields: Fields, y: Numbers, side: int) -> Floats:
        """Return the log probability of at most y (side -1), or of more than y (side 1)."""
        with np.errstate(all="ignore"):
            at_point = np.log((y < fields["mu"]) == (side > 0), dtype=float)
            return np.where(fields["sigma"] == 0, at_point, self._log_tail(fields, y, side))

    def _log_tail(self, fields: Fields, y: Numbers, side: int) -> Floats:
        z = (y - fields["mu"]) / fields["sigma"]
        return Standardized(self._input(fields), fields).log_tail(z, side)

    @np.errstate(all="ignore")
    def log_within_extremes(self, fields: Fields) -> Floats:
        """Return the log probability above the least value, and below the greatest."""
        below = self.log_tail(fields, fields["low"], -1)
        above = self.log_tail(fields, fields["high"], 1)
        return np.log1p(-np.exp([below, above]))

    def tail_mean(self, fields: Fields, q: float) -> Floats:
        """Return the mean below the q-quantile, or for q > 0.5 above it."""
        z = self._for_each(fields, lambda one: integrals_of(one).tail_mean(q))
        return located(fields, z)

    def raw_moment(self, fields: Fields, order: int) -> Floats:
        """Return a moment of z."""
        return self._for_each(fields, lambda one: integrals_of(one).raw_moment(order))

    def tail_indices(self, fields: Fields) -> tuple[Floats, Floats]:
        """Return the orders from which the left and the right tail have no moment."""
        left = self._for_each(fields, lambda one: integrals_of(one).tail_indices[0])
        right = self._for_each(fields, lambda one: integrals_of(one).tail_indices[1])
        return left, right

    def moments(self, fields: Fields) -> Fields:
        """Return the mean, standard deviation, skewness and kurtosis."""
        return moments_from_raw(fields, [self.raw_moment(fields, k) for k in range(1, 5)])

    @property
    def tail_index_names(self) -> list[str]:
        """The tail indices that a summary shows."""
        sides = ["tail_index_left", "tail_index_right"] if self.kind == "hh" else []
        return ["tail_index", *sides, "max_moment"]

    def floor(self, fields: Fields) -> Numbers:
        """Return a value that the model never goes below."""
        return -math.inf

    def point_mass(self, fields: Fields) -> Numbers:
        """Return the share of a point mass at the least value, where no tail ends."""
        return 0.0

    def has_loose_index(self, fields: Fields) -> Mask | bool:
        """Tell where the tail index is a ratio of estimates that compete."""
        return False

    @property
    def skew_remedy(self) -> str | None:
        """What to type where the scores stay skewed, if this model checks that."""
        return None

    def shows_tail_as_delta(self, fields: Fields) -> Mask | bool:
        """Tell where a reader of the parameters would take a delta for the data's tail."""
        if self.kind == "s":
            return False
        return np.maximum(*transformation.tail_pair(fields)) > 0

    def outcomes(self, source: Source, fields: Fields) -> list[Outcome]:
        return [*outcomes_of_ties(source, fields, self.shape_names), *USUAL_OUTCOMES]

    def check_bootstrap_options(self) -> None:
        """Report options that, passed to `bootstrap`, were probably meant otherwise."""


def varying_with_no_sigma(runs: Runs) -> Flags:
    """Flag the values that differ from mu, in runs whose sigma is 0."""
    mu = runs.params["mu"]
    sigma = runs.params["sigma"]
    if np.count_nonzero(sigma) == sigma.size:
        return {}
    return {ZERO_SIGMA: runs.each(sigma == 0) & (runs.values != runs.each(mu))}


def located(fields: Fields, z: Numbers) -> Floats:
    """Return mu + sigma z, and mu for a constant."""
    with np.errstate(over="ignore", invalid="ignore"):
        y = fields["mu"] + fields["sigma"] * z
        return np.where(fields["sigma"] == 0, fields["mu"], y)


def moments_from_raw(fields: Fields, raw: Sequence[Floats]) -> Fields:
    """Return the four moments of y, given the first four raw moments of z."""
    mean, variance, skew, kurtosis = standard_moments(raw)
    constant = fields["sigma"] == 0
    values = (
        located(fields, mean),
        np.where(constant, 0.0, fields["sigma"] * np.sqrt(variance)),
        np.where(constant, np.nan, skew),
        np.where(constant, np.nan, kurtosis),
    )
    return dict(zip(MOMENTS, values, strict=True))
