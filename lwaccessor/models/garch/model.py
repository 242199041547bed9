"""Tukey's tails with a sigma that follows the size of recent scores.

    y[t] = mu + sigma[t] u[t] exp(delta u[t]**2 / 2)
    sigma[t + 1]**2 = omega + sigma[t]**2 (memory + shock u[t]**2)

with shock_down where u[t] < 0 and else shock_up. It is GJR-GARCH, driven by the score.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.sources import InMemory, in_memory
from lwaccessor.engine.transforms import Fault, Flags, Runs, Transformation
from lwaccessor.kernels.garch import drivers
from lwaccessor.kernels.layout import CAPPED, TIES, TOO_FEW
from lwaccessor.messages import report
from lwaccessor.models.base import CENTER, Parameter, ParametricModel
from lwaccessor.models.fields import Detail, correlation_rows, stderr_name
from lwaccessor.models.garch import passes, simulation
from lwaccessor.models.garch.simulation import Draws
from lwaccessor.models.garch.state import STATE, after_fit
from lwaccessor.models.outcomes import USUAL_OUTCOMES, Outcome
from lwaccessor.models.paper.model import SHAPES, varying_with_no_sigma
from lwaccessor.models.paper.tukey import Tukey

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
_MASK_THEM = "If they stand for closed days or a peg, mask them: data.mask(data == 0)."
_OUTCOMES = (
    Outcome(
        TIES,
        "so many values are equal that sigma collapses, so garch was fitted with Gaussian "
        "tails, and if need be a constant sigma",
        _MASK_THEM,
    ),
    Outcome(
        TOO_FEW,
        "garch needs 100 finite values, so the results are NaN",
        "Pass more rows, or a longer window.",
    ),
    Outcome(CAPPED, "a delta stopped at its limit", "Look for wild values, and mask them."),
)

_BY_SIGMA = Fault(
    "The tails are too heavy to have a volatility, so sigma took its place for {values}",
    "Look for wild values or filled zeros, and mask them.",
)

# A stored sigma that the data misses by this share came from other values.
_REVISED = 1e-3


@dataclass(frozen=True)
class GarchModel(ParametricModel):
    """What to fit, and for a `window` how often. `tails` answers for a single row."""

    kind: str = "hh"
    fixed: Mapping[str, float] = field(default_factory=dict)
    window: int | None = None
    refit: int = 1

    is_additive: ClassVar = False

    @cached_property
    def tails(self) -> Tukey:
        """The model of one row, given its sigma."""
        return Tukey(self.kind)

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
        of_windows = {"window": self.window, "refit": self.refit}
        return {"kind": self.kind, "fixed": self.held, **of_windows}

    @cached_property
    def _rows(self) -> dict[str, int]:
        """Where the kernels write each field."""
        parameter_rows = {name: k for k, name in enumerate(self.names[:-1])}
        rows = parameter_rows | {"sigma_start": drivers.SIGMA_START} | _FACTS
        rows |= {
            stderr_name(name): drivers.ERRORS + k for name, k in parameter_rows.items()
        }
        if self.window is None:
            rows |= correlation_rows(parameter_rows, drivers.CORRELATIONS)
        return rows | {"sigma_next": drivers.SIGMA_NEXT}

    def field_names(self, detail: Detail) -> list[str]:
        return [*self._rows, *(["sigma"] if self.window else [])]

    def fit(self, source: Source, detail: Detail) -> Fields:
        """Fit each segment whole, or give each row the latest fit of those before it."""
        data = in_memory(source, "garch")
        held = passes.for_kernels(self.fixed)
        search = passes.Search(held, self.kind == "h", self._rows)
        if self.window is None:
            return passes.fit_whole(data, search)
        return passes.fit_moving(data, search, self.window, self.refit)

    def outcomes(self, source: Source, fields: Fields) -> list[Outcome]:
        has_tails = np.any([fields[name] > 0 for name in self.tails.shape_names], axis=0)
        what = (
            "so many values are equal, or nearly, that sigma collapses, so garch estimated "
            "its parameters from the other values"
        )
        return [Outcome(TIES, what, _MASK_THEM, has_tails), *_OUTCOMES, *USUAL_OUTCOMES]

    def check_table(self, params: Fields) -> None:
        report(
            "omega is 0 in {fits}, so sigma drifts too low.",
            "If the table was rounded, save it with all its digits.",
            where=(params["omega"] == 0) & (params["sigma_start"] > 0),
        )

    @property
    def state_names(self) -> list[str]:
        """The fields that say where a fit stands after its last row."""
        of_fit = self._rows if self.window else (*self.names, "sigma_next")
        return [*(name for name in of_fit if name != "infinite"), *STATE]

    def state(self, source: InMemory, fits: Fields) -> Fields:
        """Return those fields for each whole segment, given its fit or that of each row."""
        if self.window is not None:
            fits = passes.last_rows(source, fits)
        return fits | after_fit(source, self.window)

    def filter(self, source: InMemory, params: Fields, given: int) -> Fields:
        """Return each row's distribution, from a fit of each group."""
        sigma, _ = passes.filter_whole(source, params, given)
        constant = {name: params[name] for name in self.tails.names if name != "sigma"}
        return {"sigma": sigma} | passes.for_each_row(source.segments, constant)

    def resumed(self, source: InMemory, state: Fields) -> Fields:
        """Give each of the rows that follow a fit's last its state, and its own sigma.

        The field "sigma_end" is the sigma that follows the last of those rows.
        """
        start = state | {"sigma_start": state["sigma_next"]}
        sigma, sigma_end = passes.filter_whole(source, start, drivers.OBSERVED)
        each = passes.for_each_row(source.segments, state | {"sigma_end": sigma_end})
        return each | {"sigma": sigma}

    def refiltered(self, source: InMemory, params: Fields) -> Fields:
        """Do `filter` from a fit of each row. If those hold their sigma, check that."""
        table = {name: params[name] for name in self.names}
        known = params.get("sigma")
        window = self.window or 0
        sigma, suits_no_window = passes.filter_moving(source, table, window, known)
        if known is None:
            report(
                "params was fitted with another window or start, so scores may be off or "
                "NaN in {fits}.",
                "Pass the same rows and window, or the fit.",
                where=suits_no_window,
            )
            return params | {"sigma": sigma}
        report(
            "Some values differ from those that the fit saw in {fits}, and its own sigmas "
            "were used all the same.",
            "For revised data, fit again.",
            where=np.abs(sigma - known) > _REVISED * known,
        )
        return params

    def volatility(self, fields: Fields) -> Floats:
        """Return the standard deviation of a row."""
        first, second = (self.tails.raw_moment(fields, order) for order in (1, 2))
        with np.errstate(invalid="ignore"):
            spread = np.sqrt(np.where(np.isinf(second), np.inf, second - first**2))
            return np.where(fields["sigma"] == 0, 0.0, fields["sigma"] * spread)

    @property
    def to_residuals(self) -> Transformation:
        """What takes each value to (y - mu) / volatility, given its row's distribution."""
        return Transformation(self._residuals, self.tails.names, False, True)

    @np.errstate(all="ignore")
    def _residuals(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        volatility = self.volatility(runs.params)
        is_infinite = np.isinf(volatility)
        scale = np.where(is_infinite, runs.params["sigma"], volatility)
        deviations = runs.values - runs.each(runs.params["mu"])
        out[:] = np.where(runs.each(scale == 0), 0.0, deviations / runs.each(scale))
        out[np.isnan(runs.values)] = np.nan
        return varying_with_no_sigma(runs) | {_BY_SIGMA: runs.each(is_infinite)}

    def volatility_ahead(self, state: Fields, steps: Floats) -> Floats:
        """Return the volatility at each of some steps from 1 on, along a last axis."""
        fit = {name: values[..., None] for name, values in state.items()}
        persistence = fit["memory"] + (fit["shock_down"] + fit["shock_up"]) / 2
        kept = persistence ** (steps - 1)
        gained = fit["omega"] * (1 - kept) / (1 - persistence)
        sigma = np.hypot(fit["sigma_next"] * np.sqrt(kept), np.sqrt(gained))
        return self.volatility(fit | {"sigma": sigma})

    def forecast(self, state: Fields, q: float, draws: Draws) -> Fields:
        """Return the quantile and the shortfall of the sum of the next values."""
        if draws.horizon > 1 or draws.scores is not None:
            return simulation.risk_of_sums(state, q, draws)
        row = state | {"sigma": state["sigma_next"]}
        return {
            "quantile": self.tails.quantile(row, q),
            "expected_shortfall": self.tails.tail_mean(row, q),
        }
