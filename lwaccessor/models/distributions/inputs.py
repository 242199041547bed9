"""Any frozen SciPy distribution as standardized input, and how its tails fall off."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import scipy

from lwaccessor.engine.arguments import MOST_DRAWS, whole_number
from lwaccessor.engine.arrays import Floats, Numbers, Params, Seed
from lwaccessor.models.paper.transformation import exponent, rates

if TYPE_CHECKING:
    from scipy.stats import rv_continuous

# Where the tails are looked at. Each rung is twice as far out as the last.
_LADDER = 2.0 ** np.arange(1, 100)
# A log density that stops short of the ladder's end came from a density that underflows.
_LEAST_PRECISE_LOG = -690.0
_SAME_POWER = 0.02


# Not by its dotted path, which a dataclass follows from Python 3.15 on, and so imports.
Family: TypeAlias = "rv_continuous"
_OUR_NAMES = ("mu", "sigma", "delta", "gamma", "alpha", "power", "omega")


def shape_names(family: Family) -> tuple[str, ...]:
    """Return the names of a SciPy family's shape parameters."""
    return tuple((getattr(family, "shapes", None) or "").replace(",", " ").split())


def base_names(family: Family) -> tuple[str, ...]:
    """Return what a table calls a base's shapes: "base_mu" for one that SciPy calls mu."""
    names = shape_names(family)
    return tuple(
        f"base_{n}" if n in _OUR_NAMES or n.startswith("delta_") else n for n in names
    )


def stored_family(family: "Family | None") -> object:
    """Return a family for a pickle: SciPy's own by name, which outlasts its changes."""
    name = getattr(family, "name", "")
    if name and type(family) is type(getattr(scipy.stats, name, None)):
        return name
    return family


@dataclass(frozen=True)
class Decay:
    """A tail whose log density falls as -rate u**power, or at power 0 as a power law."""

    power: float
    # At power 0 this is the tail index.
    rate: float

    def index_after(self, growth_rate: float, growth_power: float) -> float:
        """Return the tail index of u exp(growth_rate u**growth_power)."""
        if growth_rate == 0:
            return self.rate if self.power == 0 else math.inf
        if growth_rate < 0:
            return math.inf
        if self.power > 0 and abs(self.power - growth_power) < 1e-9:
            return self.rate / growth_rate
        return math.inf if self.power > growth_power else 0.0


def _decay(base: Any, center: float, scale: float, side: int) -> Decay:
    """Read a tail's decay off its log density, as far out as that can be computed."""
    if np.isfinite(base.support()[side > 0]):
        return Decay(math.inf, math.inf)
    with np.errstate(all="ignore"):
        logs = base.logpdf(center + side * scale * _LADDER)
    usable = np.isfinite(logs)
    if not usable[-1] and logs[usable].min(initial=0) > -750:
        usable &= logs > _LEAST_PRECISE_LOG
    last = len(logs) if usable.all() else int(np.argmin(usable))
    if last < 3:
        return Decay(math.inf, math.inf)
    inner, outer = -np.diff(logs[last - 3 : last])
    power = math.log2(outer / inner) if outer > 0 and inner > 0 else 0.0
    # Rounded, so that an index that should be whole decides a moment's existence rightly.
    if power < 1e-4:
        return Decay(0.0, round(float(outer / math.log(2) - 1), 6))
    power = round(power, 9)
    if last < len(logs) and abs(power - round(power)) < _SAME_POWER and power > 0.5:
        power = round(power)
    with np.errstate(over="ignore"):  # a tail such as Gumbel's left one beats any power
        rate = outer / (_LADDER[last - 1] ** power * (1 - 2.0**-power))
    return Decay(power, float(f"{rate:.12g}"))


def location_and_scale(base: Any) -> tuple[float, float]:
    """Return the loc and scale that a distribution was frozen with."""
    names = (*shape_names(base.dist), "loc", "scale")
    given = dict(zip(names, base.args, strict=False)) | base.kwds
    return float(given.get("loc", 0.0)), float(given.get("scale", 1.0))


@dataclass(frozen=True)
class Frozen:
    """A family with its shapes. SciPy's freezing costs more than a pass of a search."""

    dist: Family
    args: Sequence[float]

    @property
    def kwds(self) -> dict[str, float]:
        """No loc and no scale."""
        return {}

    def logpdf(self, x: Floats) -> Floats:
        """Return the log density."""
        low, high = self._ends
        if np.ndim(x) == 1 and low < x.min(initial=high) and x.max(initial=low) < high:
            # The method that families define. SciPy's checks around it cost twice as much.
            return self.dist._logpdf(x, *map(np.atleast_1d, self.args))
        return self.dist.logpdf(x, *self.args)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return self.dist.support(*self.args)

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""
        return self._ends

    def stats(self, moments: str) -> tuple[float, ...]:
        """Return some moments."""
        return self.dist.stats(*self.args, moments=moments)


def is_valid(family: Family, shapes: list[float]) -> bool:
    """Tell whether shapes lie in a family's domain."""
    return not shapes or not np.isnan(family.support(*shapes)[0])


def valid_shapes(family: Family, fixed: Mapping[str, float]) -> list[float]:
    """Return typical shapes of a family, with those that are held."""
    names = base_names(family)
    for first, step in ((5.0, 1.0), (0.5, 0.1), (1.0, 0.0), (-0.5, 0.0)):
        shapes = [fixed.get(name, first + k * step) for k, name in enumerate(names)]
        if is_valid(family, shapes):
            return shapes
    raise ValueError(f"found no valid {names} for base {family.name}; check fixed=")


def positive_shapes(family: Family) -> set[str]:
    """Return the names of those of a family's shapes that cannot be negative."""
    typical = dict(zip(base_names(family), valid_shapes(family, {}), strict=True))
    if_negative = {name: list((typical | {name: -0.5}).values()) for name in typical}
    return {name for name, shapes in if_negative.items() if not is_valid(family, shapes)}


def is_scale_family(base: Any) -> bool:
    """Tell whether a base lives on the positive half-line, and so is not centred."""
    low, high = base.support()
    return bool(low >= 0 and np.isinf(high))


@dataclass(frozen=True)
class ScipyInput:
    """The distribution of U = (X - center) / scale, for X from a frozen distribution."""

    base: Any
    center: float
    scale: float

    @classmethod
    def of(cls, base: Any, centered: bool | None = None, scaled: bool = True) -> Self:
        """Standardize by mean and standard deviation, or failing those by loc and scale."""
        center, scale = location_and_scale(base)
        sides = np.array([-1, 1])[np.isinf(base.support())].tolist()
        if all(_decay(base, center, scale, side).index_after(0, 1) > 2 for side in sides):
            mean, variance = base.stats("mv")
            if np.isfinite(variance):
                center = float(mean)
                scale = math.sqrt(variance)
        if centered is None:
            centered = scaled and not is_scale_family(base)
        return cls(base, center if centered else 0.0, scale if scaled else 1.0)

    def logpdf(self, u: Numbers) -> Floats:
        """Return the log density."""
        return self.base.logpdf(self.center + self.scale * u) + math.log(self.scale)

    def log_tail(self, u: Numbers, side: int) -> Floats:
        """Return the log probability beyond u."""
        x = self.center + self.scale * u
        if side > 0:
            return self.base.logsf(x)
        return self.base.logcdf(x)

    def quantile(self, share: Numbers, side: int) -> Floats:
        """Return the u with this probability beyond it."""
        x = self.base.isf(share) if side > 0 else self.base.ppf(share)
        return (x - self.center) / self.scale

    def support(self) -> np.ndarray:
        """Return the least and the greatest u."""
        return (np.array(self.base.support(), float) - self.center) / self.scale

    def tail_indices(self, shape: Params) -> tuple[float, float]:
        """Return the left and the right tail index after warping."""
        power = float(exponent(shape))
        left, right = (
            _decay(self.base, self.center, self.scale, side).index_after(float(rate), power)
            for side, rate in zip((-1, 1), rates(shape), strict=True)
        )
        return left, right


def draw(frozen: Any, size: int | tuple[int, ...] | None, random_state: Seed) -> Floats:
    """Draw from a frozen SciPy distribution, with errors that name the argument."""
    if isinstance(random_state, Integral):
        whole_number("random_state", random_state, 0, 2**32 - 1)
    if size is not None:
        lengths = [whole_number("size", one, 0) for one in np.array(size, object, ndmin=1)]
        whole_number("size", math.prod(lengths), 0, MOST_DRAWS)
    return frozen.rvs(size=size, random_state=random_state)
