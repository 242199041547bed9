"""The model options of a call, checked once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, Literal, Self

from lwaccessor.kernels.models import KINDS, PARAMETERS, Estimator

Kind = Literal["h", "hh", "s"]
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
    ) -> Self:
        """Build a model from a user's arguments."""
        one_of("kind", kind, tuple(SHAPES))
        one_of("method", method, ("mle", "igmm"))
        if fixed is not None and not hasattr(fixed, "items"):
            raise TypeError(f"fixed must map parameter names to numbers, not {fixed!r}")
        held = {
            name: finite_number(f"fixed[{name!r}]", value)
            for name, value in (() if fixed is None else fixed.items())
        }
        alpha = held.pop("alpha", alpha)
        spec = cls(
            kind,
            method,
            held,
            _checked_base(base),
            finite_number("kurtosis", kurtosis),
            finite_number("skewness", skewness),
            None if alpha is None else finite_number("alpha", alpha),
        )
        spec._check_fixed()
        spec._check_combination()
        return spec

    def _check_fixed(self) -> None:
        for name, value in self.fixed.items():
            if name not in self.names:
                raise ValueError(
                    f"fixed names {name!r}, but the parameters of this model "
                    f"(kind={self.kind!r}) are {', '.join(self.names)}"
                )
            if name == "sigma" and value <= 0:
                raise ValueError(f"fixed['sigma'] must be above 0, not {value}")
            if name in PARAMETERS and value < (least := PARAMETERS[name].lower):
                raise ValueError(f"fixed[{name!r}] must be at least {least:g}, not {value}")

    def _check_combination(self) -> None:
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
        return (*self.core_names, *alpha, *shape_names(self.base))

    @cached_property
    def slots(self) -> dict[str, int]:
        """Where the kernels keep each parameter that they estimate."""
        return {name: slot for slot, name in enumerate(self.core_names)}

    @property
    def has_power(self) -> bool:
        """Whether a Box-Cox step comes before the tail step."""
        return False

    @property
    def may_collapse(self) -> bool:
        """Whether a free sigma and free tails could settle on a cluster of values."""
        free = set(self.core_names) - set(self.fixed)
        return (
            self.kind != "s" and "sigma" in free and not free.isdisjoint(SHAPES[self.kind])
        )

    @property
    def held(self) -> dict[str, float]:
        """The parameters that are not estimated: the fixed ones, and a given alpha."""
        given = {} if self.alpha is None or self.alpha == 1 else {"alpha": self.alpha}
        return dict(self.fixed) | given

    @cached_property
    def for_kernels(self) -> Estimator:
        """The model in the form that kernels take."""
        mu, sigma, *shapes = (self.fixed.get(n, math.nan) for n in self.core_names)
        return KINDS[self.kind].estimators[self.method](
            len(self.core_names),
            (mu, sigma, shapes[0], shapes[-1]),
            self.kurtosis,
            self.skewness,
        )

    def by(self, method: Method) -> Self:
        """Return the same model under another method."""
        return replace(self, method=method)

    def without_tails(self) -> Self:
        """Return the model whose fit is the mean and the standard deviation."""
        flat = dict.fromkeys(SHAPES[self.kind], 0.0)
        return replace(self, method="igmm", fixed=flat | dict(self.fixed))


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
