"""Tukey's tails with a sigma that follows the size of recent scores."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from lwaccessor.engine.arrays import Fields, Mask, Numbers
from lwaccessor.engine.memory import require_memory
from lwaccessor.engine.sources import InMemory, Source, in_memory
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.garch import drivers
from lwaccessor.models import garch_passes as passes
from lwaccessor.models import garch_simulation, garch_state
from lwaccessor.models.base import CENTER, Model, Parameter
from lwaccessor.models.fields import Detail, correlation_rows, stderr_name
from lwaccessor.models.garch_simulation import Draws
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


# A stored sigma that the data misses by this share came from other values.
_REVISED = 1e-3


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

    def doubts(self, params: Fields) -> dict[str, Mask]:
        return {
            "omega is 0 in {}, so sigma drifts too low. Was the table rounded? For returns "
            "given as fractions, omega is near 1e-6.": (params["omega"] == 0)
            & (params["sigma_start"] > 0)
        }

    @property
    def state_names(self) -> list[str]:
        """The fields that say where a fit stands after its last row."""
        of_fit = self._rows if self.window else (*self.names, "sigma_next")
        return [*(name for name in of_fit if name != "infinite"), *garch_state.STATE]

    def state(self, source: InMemory, fits: Fields) -> Fields:
        """Return those fields for each whole segment, given its fit or that of each row."""
        state = garch_state.after(source)
        if self.window is None:
            return fits | state
        short = source.segments.stops - source.segments.starts <= self.window
        state["short"] = (short & (state["count"] > 0)).astype(float)
        return passes.last_rows(source, fits) | state

    @property
    def state_notes(self) -> dict[str, str]:
        """What the call's warning says of the series that a field of `state` flags."""
        return garch_state.NOTES | {
            "short": (
                f"No row has window={self.window} rows before it in {{}}, so all is "
                "NaN. Take a shorter window, or none."
            )
        }

    def filter(self, source: InMemory, params: Fields, given: int) -> Fields:
        """Return each row's distribution, from a fit of each group."""
        return passes.filter_whole(source, params, self.tails.names, given)

    def resumed(self, source: InMemory, state: Fields) -> Fields:
        """Do `filter` for the rows that follow a fit's last. A window's get its fit too."""
        start = state | {"sigma_start": state["sigma_next"]}
        rows = self.filter(source, start, drivers.OBSERVED)
        return rows | (passes.for_each_row(source.segments, state) if self.window else {})

    def refiltered(self, source: InMemory, params: Fields) -> Fields:
        """Do `filter` from a fit of each row, and flag the rows that are in doubt."""
        table, known = {name: params[name] for name in self.names}, params.get("sigma")
        found = passes.filter_moving(source, table, self.window or 0, known)
        if known is None:
            return params | found
        return params | {
            "revised": (np.abs(found["sigma"] - known) > _REVISED * known).astype(float)
        }

    def volatility(self, fields: Fields) -> Floats:
        """Return the standard deviation of a row."""
        first, second = (self.raw_moment(fields, order) for order in (1, 2))
        with np.errstate(invalid="ignore"):
            spread = np.sqrt(np.where(np.isinf(second), np.inf, second - first**2))
            return np.where(fields["sigma"] == 0, 0.0, fields["sigma"] * spread)

    def volatility_ahead(self, state: Fields, steps: Floats) -> Floats:
        """Return the volatility at each of some steps from 1 on, along a last axis."""
        fit = {name: values[..., None] for name, values in state.items()}
        require_memory(4 * state["mu"].size * len(steps))
        persistence = fit["memory"] + (fit["shock_down"] + fit["shock_up"]) / 2
        kept = persistence ** (steps - 1)
        gained = fit["omega"] * (1 - kept) / (1 - persistence)
        sigma = np.hypot(fit["sigma_next"] * np.sqrt(kept), np.sqrt(gained))
        return self.volatility(fit | {"sigma": sigma})

    def forecast(self, state: Fields, q: float, draws: Draws) -> Fields:
        """Return the quantile and the shortfall of the sum of the next values."""
        if draws.horizon > 1 or draws.scores is not None:
            return garch_simulation.risk_of_sums(state, q, draws)
        row = state | {"sigma": state["sigma_next"]}
        return {
            "quantile": self.quantile(row, q),
            "expected_shortfall": self.tail_mean(row, q),
        }

    def simulate(
        self, state: Fields, draws: Draws | np.random.Generator, horizon: int, paths: int
    ) -> Floats:
        """Return the values that could follow each fit's data, along two last axes."""
        return garch_simulation.simulate(state, draws, horizon, paths)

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
