"""The model options of a call, checked once."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Real
from typing import Any, Literal, Self

import numpy as np

from lwaccessor.kernels.layout import EXTRA
from lwaccessor.kernels.models import KINDS, PARAMETERS, POWER, Estimator

Kind = Literal["h", "hh", "s", "auto"]
Method = Literal["mle", "igmm"]

SHAPES = {kind: tuple(p.name for p in model.shapes) for kind, model in KINDS.items()}
STATUS_NAMES = ("ok", "capped", "ties", "constant", "too_few", "failed")


def one_of(name: str, value: object, allowed: tuple[str, ...]) -> None:
    """Check an argument that picks an option."""
    if not isinstance(value, str) or value not in allowed:
        options = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {options}, not {value!r}")


def finite_number(name: str, value: object) -> float:
    """Check an argument that is a single number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}")
    return float(value)


def check_flag(name: str, value: object) -> None:
    """Check an argument that is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")


def probability(name: str, value: Any) -> float:
    """Check an argument that is a probability."""
    if not 0 < finite_number(name, value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return float(value)


def held_values(fixed: Any, names: Collection[str] | None, kind: str) -> dict[str, float]:
    """Check the argument `fixed`, and if `names` are given that it holds only those."""
    if fixed is not None and not hasattr(fixed, "items"):
        raise TypeError(f"fixed must map parameter names to numbers, not {fixed!r}")
    pairs = () if fixed is None else fixed.items()
    held = {name: finite_number(f"fixed[{name!r}]", value) for name, value in pairs}
    for name, value in held.items() if names is not None else ():
        if name not in (names or ()):
            raise ValueError(
                f"fixed names {name!r}, but the parameters of this model "
                f"(kind={kind!r}) are {', '.join(names or ())}"
            )
        if name == "sigma" and value <= 0:
            raise ValueError(f"fixed['sigma'] must be above 0, not {value}")
        if name in PARAMETERS and value < (least := PARAMETERS[name].lower):
            raise ValueError(f"fixed[{name!r}] must be at least {least:g}, not {value}")
    return held


def shape_names(family: Any) -> tuple[str, ...]:
    """Return the names of a SciPy family's shape parameters."""
    return tuple((getattr(family, "shapes", None) or "").replace(",", " ").split())


@dataclass(frozen=True)
class Specification:
    """What to fit, and how. `base` is None for Gaussian input."""

    kind: Kind = "h"
    method: Method = "mle"
    fixed: Mapping[str, float] = field(default_factory=dict)
    base: Any = None
    kurtosis: float = 3.0
    skewness: float = 0.0
    alpha: float | None = 1.0
    power: float | None = 1.0
    # kind="auto", under which negative values are no surprise.
    auto: bool = False

    @classmethod
    def checked(
        cls,
        kind: Kind = "h",
        method: Method = "mle",
        fixed: Mapping[str, float] | None = None,
        base: Any = None,
        kurtosis: float = 3,
        skewness: float = 0,
        alpha: float | None = 1,
        power: float | None = 1,
    ) -> Self:
        """Build a model from a user's arguments."""
        one_of("kind", kind, (*SHAPES, "auto"))
        one_of("method", method, ("mle", "igmm"))
        held = held_values(fixed, None, kind)
        alpha, auto = held.pop("alpha", alpha), kind == "auto"
        if auto and power not in (1, None):
            raise ValueError(
                f"kind='auto' estimates power; to hold it at {power} take 'hh'"
            )
        power = held.pop("power", None if auto else power)
        spec = cls(
            "hh" if auto else kind,
            method,
            held,
            _checked_base(base),
            finite_number("kurtosis", kurtosis),
            finite_number("skewness", skewness),
            None if alpha is None else finite_number("alpha", alpha),
            None if power is None else finite_number("power", power),
            auto,
        )
        held_values(held, spec.names, kind)
        spec._check_combination()
        return spec

    def _check_power(self) -> None:
        others = {
            "kind='s'": self.kind == "s",
            "method='igmm'": self.method == "igmm",
            "base=": self.base is not None,
            "alpha=": self.alpha != 1,
        }
        if clashes := [name for name, used in others.items() if used]:
            ours = "kind='auto'" if self.auto else "power"
            raise ValueError(f"{ours} cannot be combined with {' or '.join(clashes)}")
        if self.power is not None and self.power < 0:
            raise ValueError(f"power must be at least 0, or None, not {self.power}")
        if self.fixed.get("mu", 1) <= 0:
            raise ValueError(
                "with power, mu is the median of the positive values, and so fixed['mu'] must be above 0"
            )
        if self.fixed.get("zero_share", 0) >= 1:
            raise ValueError("fixed['zero_share'] must be below 1")

    def _check_combination(self) -> None:
        if self.has_power:
            self._check_power()
        if self.alpha is not None and self.alpha <= 0:
            raise ValueError(f"alpha must be above 0, or None, not {self.alpha}")
        if self.kind == "s" and self.alpha != 1:
            raise ValueError("alpha applies to kind='h' and 'hh', not to kind='s'")
        if self.method == "igmm" and not self.is_compiled:
            raise ValueError("base and alpha apply to method='mle', not to 'igmm'")
        if self.method == "mle" and (self.kurtosis, self.skewness) != (3, 0):
            raise ValueError("kurtosis and skewness are targets of method='igmm' only")
        if self.kind == "h" and self.skewness != 0:
            raise ValueError("a skewness target needs kind='hh' or 's', not 'h'")
        if self.kind == "s" and self.kurtosis != 3:
            raise ValueError("a kurtosis target needs kind='h' or 'hh', not 's'")
        if self.kind != "s" and self.kurtosis <= 1 + self.skewness**2:
            raise ValueError(
                f"kurtosis must be above 1 + skewness**2, not {self.kurtosis} "
                "(a Gaussian's is 3)"
            )

    @property
    def is_compiled(self) -> bool:
        """Whether the kernels can fit this model."""
        return self.base is None and self.alpha == 1

    @cached_property
    def core_names(self) -> tuple[str, ...]:
        """The parameters that the kernels know."""
        return ("mu", "sigma", *SHAPES[self.kind])

    @cached_property
    def names(self) -> tuple[str, ...]:
        """All the parameters, in the order of a table."""
        alpha = () if self.alpha == 1 else ("alpha",)
        power = [shape.name for shape in POWER.shapes] if self.has_power else []
        return (*self.core_names, *alpha, *power, *shape_names(self.base))

    @cached_property
    def slots(self) -> dict[str, int]:
        """Where the kernels keep each parameter that they estimate."""
        return {name: slot for slot, name in enumerate(self.core_names)} | (
            {"power": EXTRA} if self.has_power else {}
        )

    @property
    def has_power(self) -> bool:
        """Whether a Box-Cox step comes before the tail step."""
        return self.power != 1

    @property
    def may_collapse(self) -> bool:
        """Whether a free sigma and free tails could settle on a cluster of values."""
        free = set(self.core_names) - set(self.fixed)
        return (
            self.kind != "s" and "sigma" in free and not free.isdisjoint(SHAPES[self.kind])
        )

    @property
    def held(self) -> dict[str, float]:
        """The parameters that are not estimated: the fixed ones, a given alpha or power."""
        given = {"alpha": self.alpha, "power": self.power}
        return dict(self.fixed) | {
            k: v for k, v in given.items() if v is not None and v != 1
        }

    @cached_property
    def for_kernels(self) -> Estimator:
        """The model in the form that kernels take."""
        mu, sigma, *shapes = (self.fixed.get(n, math.nan) for n in self.core_names)
        model, fixed = KINDS[self.kind], [mu, sigma, shapes[0], shapes[-1]]
        if self.has_power:
            model, fixed = (
                POWER,
                [math.log(mu), *fixed[1:], self.held.get("power", math.nan)],
            )
        return model.estimators[self.method](
            len(self.core_names),
            tuple(fixed),
            self.kurtosis,
            self.skewness,
        )

    def by(self, method: Method) -> Self:
        """Return the same model under another method."""
        return replace(self, method=method)

    def without_tails(self) -> Self:
        """Return the model whose free shapes are 0: mean and standard deviation, or Box-Cox."""
        flat = dict.fromkeys(SHAPES[self.kind], 0.0)
        method: Method = "mle" if self.has_power else "igmm"
        return replace(self, method=method, fixed=flat | dict(self.fixed))

    def plain(self) -> Self:
        """Return the model of the same kind with a Gaussian base, alpha 1 and power 1."""
        held = {name: self.fixed[name] for name in self.core_names if name in self.fixed}
        return replace(self, base=None, alpha=1.0, power=1.0, auto=False, fixed=held)

    @property
    def title(self) -> str:
        """The heading of a printed fit."""
        base = "Gaussian" if self.base is None else self.base.name
        kind = "auto" if self.auto else self.kind
        return f"Lambert W x {base}, kind {kind!r}, by {self.method.upper()}"

    def arguments(self) -> dict[str, Any]:
        """Return what `checked` takes to build this."""
        options = {one.name: getattr(self, one.name) for one in fields(self)}
        if options.pop("auto") and self.power is None:
            options["kind"] = "auto"
        return options | {"fixed": dict(self.fixed)}


def _checked_base(base: Any) -> Any:
    if base is None:
        return None
    from scipy import stats

    family = getattr(stats, base, None) if isinstance(base, str) else base
    if not isinstance(family, stats.rv_continuous):
        raise TypeError(
            "base must be a continuous SciPy family such as scipy.stats.t, with no "
            f"arguments (hold its shapes with fixed=), not {base!r}"
        )
    return None if type(family) is type(stats.norm) else family
