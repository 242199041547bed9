"""What every model answers.

A model holds its checked options. Its methods take fields, which have an element for each
fit, and work on all those fits at once.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from lwaccessor.engine.arguments import finite_number
from lwaccessor.engine.arrays import Fields, Numbers
from lwaccessor.engine.protocols import Source
from lwaccessor.kernels.layout import TOO_FEW
from lwaccessor.models.fields import FACTS, Detail
from lwaccessor.models.outcomes import USUAL_OUTCOMES, Outcome


@dataclass(frozen=True)
class Parameter:
    """A parameter's name, and the range of its values."""

    name: str
    lower: float = -math.inf
    # Whether the lower bound itself is invalid.
    strict: bool = False
    below: float = math.inf
    # Whether NaN is a value of it, and no sign of a missing fit.
    optional: bool = False


CENTER = Parameter("mu")
SCALE = Parameter("sigma", 0.0)


@dataclass(frozen=True)
class Legend:
    """How a picture of many fits shows their shape parameters, or another figure."""

    title: str
    symbols: Mapping[str, str]
    # Values worth a line across the picture, and what happens there.
    landmarks: Mapping[float, str] = field(default_factory=dict)
    signed: bool = False
    # Whether they are tail indices, which run from heavy to light and may be infinite.
    is_index: bool = False
    # Whether they are values of the data itself.
    has_unit: bool = False
    # What to call the axis where it also shows figures of another title.
    general_title: str = ""
    # For Gaussian data, the standard error of a shape times the root of the count.
    error_at_zero: float = math.nan


@dataclass(frozen=True)
class Model:
    """What is fitted to each segment of a source, and can check itself against that."""

    # The user wants no fit of fewer finite values than this.
    min_count: int = field(default=0, kw_only=True, compare=False)

    # The call that shows each fit's status, where a warning can name only a few.
    lists_all: ClassVar[str] = ""

    def outcomes(self, source: Source, fields: Fields) -> list[Outcome]:
        """Say what each status means for some fits. The first that applies is told."""
        return list(USUAL_OUTCOMES)

    def check(self, source: Source, fields: Fields) -> None:
        """Hold a call's fits against their data, and report what the user should know."""


class ParametricModel(Model, ABC):
    """A model whose fits users keep: as a table of named parameters, or as a pickle."""

    # Whether it can fit a segment that comes in partitions.
    is_additive: ClassVar[bool] = True

    @abstractmethod
    def field_names(self, detail: Detail) -> list[str]:
        """List the fields that `fit` returns."""

    @abstractmethod
    def fit(self, source: Source, detail: Detail) -> Fields:
        """Fit every segment."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters, in the order of a table."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Their names."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    @abstractmethod
    def held(self) -> dict[str, float]:
        """The parameters that are given, and not estimated."""

    @property
    def estimated_count(self) -> int:
        """How many parameters a fit estimates."""
        return len(self.names) - len(self.held)

    def estimated_in(self, fields: Fields) -> Numbers:
        """Return how many parameters each fit estimated: an optional one only if used."""
        unused = [np.isnan(fields[one.name]) for one in self.parameters if one.optional]
        return self.estimated_count - np.sum(unused, axis=0)

    @property
    @abstractmethod
    def title(self) -> str:
        """The heading of a printed fit."""

    @abstractmethod
    def arguments(self) -> dict[str, object]:
        """Return the keywords that rebuild this model, as a pickle holds them."""

    def fit_large_enough(self, source: Source, detail: Detail) -> Fields:
        """Do `fit`, and leave the segments under `min_count` with only their counts."""
        fields = self.fit(source, detail)
        if not self.min_count:
            return fields
        is_small = fields["nobs"] < self.min_count
        blanked = {
            name: np.where(is_small, np.nan, values)
            for name, values in fields.items()
            if name not in FACTS
        }
        return fields | blanked | {"status": np.where(is_small, TOO_FEW, fields["status"])}

    def check_table(self, params: Fields) -> None:
        """Report the fits of a stored table that look spoiled."""


def held_values(fixed: object) -> dict[str, float]:
    """Check that the argument `fixed` maps names to numbers."""
    if fixed is None:
        return {}
    if not hasattr(fixed, "items"):
        raise TypeError(f"fixed must map parameter names to numbers, not {fixed!r}")
    return {name: finite_number(f"fixed[{name!r}]", value) for name, value in fixed.items()}


def check_held(held: Mapping[str, float], model: ParametricModel, kind: str) -> None:
    """Check that a model has the parameters that `fixed` names, and allows their values."""
    known = {parameter.name: parameter for parameter in model.parameters}
    for name, value in held.items():
        if name not in known:
            raise ValueError(
                f"fixed names {name!r}, but the parameters of this model "
                f"(kind={kind!r}) are {', '.join(known)}"
            )
        parameter = known[name]
        if (name == "sigma" or parameter.strict) and value <= parameter.lower:
            raise ValueError(f"fixed[{name!r}] must be above 0, not {value}")
        if value < parameter.lower:
            raise ValueError(
                f"fixed[{name!r}] must be at least {parameter.lower:g}, not {value}"
            )
        if value >= parameter.below:
            raise ValueError(f"fixed[{name!r}] must be below {parameter.below:g}")
