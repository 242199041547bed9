"""Tukey's tails with a sigma that follows the size of recent scores."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from lwaccessor.engine.arrays import Fields, Numbers
from lwaccessor.engine.sources import InMemory, Source, in_memory
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.garch import drivers
from lwaccessor.models import garch_passes as passes
from lwaccessor.models import garch_simulation
from lwaccessor.models.base import CENTER, Model, Parameter
from lwaccessor.models.fields import Detail, correlation_rows, stderr_name
from lwaccessor.models.stretched import SHAPES
from lwaccessor.models.tails import Tails

_DYNAMICS = tuple(
    Parameter(name, 0.0) for name in ("omega", "shock_down", "shock_up", "memory")
)
_FACTS = {
    "status": drivers.STATUS,
    "nobs": drivers.NOBS,
    "infinite": drivers.INFINITE,
    "low": drivers.LOW,
    "high": drivers.HIGH,
    "loglik": drivers.LOGLIK,
}


@dataclass(frozen=True)
class GarchModel(Model):
    """What to fit, and for a `window` how often.

    Quantiles and moments are those of one row, so their fields hold that row's sigma.
    """

    kind: str = "hh"
    fixed: Mapping[str, float] = field(default_factory=dict)
    window: int | None = None
    refit: int = 1

    is_additive: ClassVar = False

    @cached_property
    def tails(self) -> Tails:
        """The model of one row, given its sigma."""
        return Tails(self.kind)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (CENTER, *_DYNAMICS, *SHAPES[self.kind], Parameter("sigma_start", 0.0))

    @property
    def held(self) -> dict[str, float]:
        return dict(self.fixed)

    @property
    def estimated_count(self) -> int:
        return len(set(self.names[:-1]) - set(self.fixed))

    @property
    def title(self) -> str:
        title = f"Lambert W GARCH, kind {self.kind!r}, by MLE"
        moving = f", on the last {self.window or 0:,} rows every {self.refit:,}"
        return title + (moving if self.window else "")

    def arguments(self) -> dict[str, object]:
        return {
            "kind": self.kind,
            "fixed": self.held,
            "window": self.window,
            "refit": self.refit,
        }

    @cached_property
    def _rows(self) -> dict[str, int]:
        """Where the kernels write each field."""
        slots = {name: k for k, name in enumerate(self.names[:-1])}
        rows = slots | {"sigma_start": drivers.SIGMA_START} | _FACTS
        rows |= {stderr_name(name): drivers.ERRORS + k for name, k in slots.items()}
        if self.window is None:
            rows |= correlation_rows(slots, drivers.CORRELATIONS)
        return rows | {"sigma_next": drivers.SIGMA_NEXT}

    def field_names(self, detail: Detail) -> list[str]:
        return [*self._rows, *(["sigma"] if self.window else [])]

    def fit(self, source: Source, detail: Detail) -> Fields:
        """Fit each segment whole, or give each row the latest fit of those before it."""
        data, held = in_memory(source, "garch"), passes.for_kernels(self.fixed)
        search = passes.Search(held, self.kind == "h", self._rows)
        if self.window is None:
            return passes.fit_whole(data, search)
        return passes.fit_moving(data, search, self.window, self.refit)

    def filter(self, source: InMemory, params: Fields, given: int) -> Fields:
        """Return each row's distribution, from a fit of each group or of each row."""
        if self.window is None:
            return passes.filter_whole(source, params, self.tails.names, given)
        return passes.filter_moving(source, params, self.window, self.refit)

    def simulate(
        self, fields: Fields, horizon: int, paths: int, rng: np.random.Generator
    ) -> Floats:
        """Return the values that could follow each fit's data, along two last axes."""
        return garch_simulation.simulate(fields, horizon, paths, rng)

    def forecast(
        self, fields: Fields, q: float, horizon: int, paths: int, seed: int
    ) -> Fields:
        """Return the quantile and the shortfall of the sum of the next values."""
        if horizon > 1:
            return garch_simulation.risk_of_sums(fields, q, horizon, paths, seed)
        row = fields | {"sigma": fields["sigma_next"]}
        return {
            "quantile": self.quantile(row, q),
            "expected_shortfall": self.tail_mean(row, q),
        }

    def quantile(self, fields: Fields, q: float) -> Floats:
        return self.tails.quantile(fields, q)

    def log_tail(self, fields: Fields, y: Numbers, side: int) -> Floats:
        return self.tails.log_tail(fields, y, side)

    def tail_mean(self, fields: Fields, q: float) -> Floats:
        return self.tails.tail_mean(fields, q)

    def raw_moment(self, fields: Fields, order: int) -> Floats:
        """Return a moment of (y - mu) / sigma."""
        return self.tails.raw_moment(fields, order)

    def tail_indices(self, fields: Fields) -> tuple[Floats, Floats]:
        return self.tails.tail_indices(fields)
