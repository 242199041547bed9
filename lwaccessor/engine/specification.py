"""The model options of a call, checked once."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Real
from typing import Any, Literal, Self

import numpy as np

from lwaccessor.kernels.layout import EXTRA
from lwaccessor.kernels.models import (
    ALPHA,
    KINDS,
    PARAMETERS,
    POWER,
    STUDENT,
    Estimator,
    Model,
)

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
        if name in ("sigma", "df") and value <= 0:
            raise ValueError(f"fixed[{name!r}] must be above 0, not {value}")
        if name in PARAMETERS and value < (least := PARAMETERS[name].lower):
            raise ValueError(f"fixed[{name!r}] must be at least {least:g}, not {value}")
    return held


def shape_names(family: Any) -> tuple[str, ...]:
    """Return the names of a SciPy family's shape parameters."""
    return tuple((getattr(family, "shapes", None) or "").replace(",", " ").split())


def base_names(family: Any) -> tuple[str, ...]:
    """Return what a table calls a base's shapes: "base_mu" for one that SciPy calls mu."""
    return tuple(f"base_{n}" if n in PARAMETERS else n for n in shape_names(family))


def student_std(df: Any) -> Any:
    """Return what standardizes Student's t: its standard deviation, or failing that 1."""
    with np.errstate(all="ignore"):
        return np.where(df > 2, 1 / np.sqrt(1 - np.divide(2, df)), 1.0)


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
            raise ValueError("with power, fixed['mu'] must be above 0")
        if self.fixed.get("zero_share", 0) >= 1:
            raise ValueError("fixed['zero_share'] must be below 1")

    def _check_combination(self) -> None:
        if self.has_power:
            self._check_power()
        if self.alpha is not None and self.alpha <= 0:
            raise ValueError(f"alpha must be above 0, or None, not {self.alpha}")
        if self.kind == "s" and self.alpha != 1:
            raise ValueError("alpha applies to kind='h' and 'hh', not to kind='s'")
        if self.method == "igmm" and not self.is_gaussian:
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
    def is_gaussian(self) -> bool:
        """Whether the input is Gaussian and alpha is 1, so that closed forms hold."""
        return self.base is None and self.alpha == 1

    @property
    def is_student(self) -> bool:
        """Whether the base is SciPy's t."""
        return type(self.base).__name__ == "t_gen"

    @cached_property
    def is_compiled(self) -> bool:
        """Whether the kernels can fit this model."""
        if not self.is_student:
            return self.base is None
        # Their t has its own scale, in which a held sigma or delta would move with df.
        moving = any(self.fixed.get(name) for name in self.core_names[1:])
        return self.alpha == 1 and self.kind != "s" and ("df" in self.fixed or not moving)

    @property
    def extra(self) -> Model | None:
        """The model whose first shape takes the kernels' fifth slot, if any."""
        if self.has_power or self.is_student:
            return POWER if self.has_power else STUDENT
        return None if self.alpha == 1 else ALPHA

    @cached_property
    def core_names(self) -> tuple[str, ...]:
        """The parameters that the kernels know."""
        return ("mu", "sigma", *SHAPES[self.kind])

    @cached_property
    def names(self) -> tuple[str, ...]:
        """All the parameters, in the order of a table."""
        alpha = () if self.alpha == 1 else ("alpha",)
        power = [shape.name for shape in POWER.shapes] if self.has_power else []
        return (*self.core_names, *alpha, *power, *base_names(self.base))

    @cached_property
    def slots(self) -> dict[str, int]:
        """Where the kernels keep each parameter that they estimate."""
        return {name: slot for slot, name in enumerate(self.core_names)} | (
            {self.extra.shapes[0].name: EXTRA} if self.extra else {}
        )

    @property
    def has_power(self) -> bool:
        """Whether a Box-Cox step comes before the tail step."""
        return self.power != 1

    @cached_property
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
        fixed = [mu, sigma, shapes[0], shapes[-1]]
        if self.extra is not None:
            fixed.append(self.held.get(self.extra.shapes[0].name, math.nan))
        if self.has_power:
            fixed[0] = math.log(mu)
        elif self.is_student:
            std = float(student_std(fixed[-1]))
            fixed = [mu, sigma / std, fixed[2] / std**2, fixed[3] / std**2, 1 / fixed[-1]]
        estimator = (self.extra or KINDS[self.kind]).estimators[self.method]
        return estimator(len(self.core_names), tuple(fixed), self.kurtosis, self.skewness)

    def by(self, method: Method) -> Self:
        """Return the same model under another method."""
        return replace(self, method=method)

    def without_tails(self) -> Self:
        """Return the model whose free shapes are 0: plain moments, or plain Box-Cox."""
        flat = dict.fromkeys(SHAPES[self.kind], 0.0)
        method: Method = "mle" if self.has_power else "igmm"
        return replace(self, method=method, fixed=flat | dict(self.fixed))

    @cached_property
    def nested(self) -> tuple[Self, ...]:
        """The models within this one whose maximum its own search could miss."""
        if (
            self.method != "mle"
            or self.kind == "s"
            or set(SHAPES[self.kind]) & set(self.fixed)
        ):
            return ()
        flat = replace(self, fixed=dict.fromkeys(SHAPES[self.kind], 0.0) | dict(self.fixed))
        one_delta = (replace(self, kind="h"),) if self.kind == "hh" else ()
        return one_delta if self.is_gaussian else (flat, *one_delta)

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
