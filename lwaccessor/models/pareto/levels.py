"""What is asked of a tail, and the columns that answer it.

Arrays here have the shape of the fits, or one that broadcasts to it, and a last axis with
a place for each level that is asked for.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats
from lwaccessor.engine.protocols import Source
from lwaccessor.kernels.layout import CONSTANT, OK
from lwaccessor.kernels.pareto import probabilities, quantiles
from lwaccessor.messages import report
from lwaccessor.models.pareto.checks import check_quantiles, clock_if_dated, required_clock
from lwaccessor.models.pareto.passes import Asked
from lwaccessor.models.pareto.years import rows_per_year

# Under this, 1 - q has lost most of its digits.
_LEAST_SHARE = 1e-15
_OF_QUANTILES = ("quantile", "quantile_lower", "quantile_upper")
_SUMMARY_TABLE = (
    *("nobs", "status", "threshold", "exceedances", "scale", "expected_shortfall"),
    *("shape", "shape_lower", "shape_upper"),
    *("tail_index", "tail_index_lower", "tail_index_upper"),
    *_OF_QUANTILES,
    *("anderson_darling", "q"),
)


class Answers(NamedTuple):
    """What the kernels found at each level, with values times `side`."""

    estimate: Floats
    # The ends of its interval at which the tail is lighter, and heavier.
    inner: Floats
    outer: Floats
    shortfall: Floats

    def unless_constant(self, fields: Fields, answer: Floats) -> "Answers":
        """Return the answers, with a certain one for the fits whose values are equal."""
        is_constant = (fields["status"] == CONSTANT)[..., None]
        if not is_constant.any():
            return self
        return Answers(*(np.where(is_constant, answer, one) for one in self))


@dataclass(frozen=True)
class TailLevels(ABC):
    """Some places in a tail, all on one side: 1 for the upper, and -1 for the lower."""

    side: int
    values: tuple[float, ...]
    # The rows in a year, if the user has stated them. NaN if each fit is given its own.
    per_year: float | None = None

    # The argument that they were given as, and the columns of the table.
    argument: ClassVar[str]
    columns: ClassVar[tuple[str, ...]]
    # The fields that have a figure for each level.
    by_level: ClassVar[tuple[str, ...]]

    # Whether the answers are in years, where those can be counted.
    counts_years: ClassVar[bool] = True

    # How a picture names one of them.
    title_form: ClassVar[str] = "{:g}"

    @property
    def title(self) -> str:
        """What to call the first of them."""
        return self.title_form.format(self.values[0])

    @property
    def needs_dates(self) -> bool:
        """Whether the results depend on the rows' dates."""
        return self.per_year is None

    def rows_per_year(self, source: Source, nobs: Floats) -> Floats:
        """Return each fit's rows in a year, or NaN where there are no years to count."""
        if self.needs_dates and (clock := clock_if_dated(source)):
            return rows_per_year(source, clock, nobs)
        return np.full(nobs.shape, self.per_year or np.nan)

    def check(self, source: Source, fields: Fields, are_peaks: bool) -> None:  # noqa: B027
        """Report levels that were probably meant otherwise."""

    @abstractmethod
    def asked(self, given: Fields) -> Asked:
        """Return the levels as the kernels take them. `given` holds "per_year"."""

    @abstractmethod
    def named(self, answers: Answers, fields: Fields) -> Fields:
        """Return the fields of `by_level`, from those of the fits and the given ones."""


@dataclass(frozen=True)
class QuantileLevels(TailLevels):
    """Quantiles by their probability."""

    argument = "q"
    title_form = "{:g} quantile"
    columns: ClassVar[tuple[str, ...]] = _SUMMARY_TABLE
    by_level = (*_OF_QUANTILES, "expected_shortfall", "q")
    counts_years = False

    @property
    def needs_dates(self) -> bool:
        return False

    def _q(self, given: Fields) -> Floats:
        return np.array(self.values, float)

    def asked(self, given: Fields) -> Asked:
        q = self._q(given)
        shares = 1 - q if self.side > 0 else q
        greatest = float(np.fmax.reduce(shares, None, initial=0.0))
        return Asked(quantiles.Quantiles, shares, greatest_share=greatest)

    def named(self, answers: Answers, fields: Fields) -> Fields:
        answers = answers.unless_constant(fields, self.side * fields["low"][..., None])
        if self.side > 0:
            lower, upper = answers.inner, answers.outer
        else:
            lower, upper = answers.outer, answers.inner
        values = {
            "quantile": answers.estimate,
            "quantile_lower": lower,
            "quantile_upper": upper,
            "expected_shortfall": answers.shortfall,
        }
        # Adding 0 turns -0.0 into 0.0.
        found = {name: self.side * one + 0.0 for name, one in values.items()}
        found["q"] = np.full(lower.shape, self._q(fields))
        check_quantiles(fields | found, self.side)
        return found


@dataclass(frozen=True)
class ReturnPeriods(QuantileLevels):
    """The levels that are exceeded once in so many years, on average."""

    argument = "return_period"
    title_form = "{:g}-year return level"
    columns = (*_SUMMARY_TABLE, "per_year")
    counts_years = True

    @property
    def needs_dates(self) -> bool:
        return self.per_year is None

    def rows_per_year(self, source: Source, nobs: Floats) -> Floats:
        has_rows = np.any(source.segments.stops > source.segments.starts)
        if not (self.needs_dates and has_rows):
            return np.full(nobs.shape, self.per_year or np.nan)
        clock = required_clock(
            source,
            "return_period counts years",
            "pass per_year=, the number of rows in a year, which is 1 for annual maxima",
        )
        return rows_per_year(source, clock, nobs)

    def _q(self, given: Fields) -> Floats:
        shares = 1 / (np.array(self.values, float) * given["per_year"][..., None])
        # Every row exceeds a level whose period is shorter than their step.
        shares[shares >= 1] = np.nan
        shares[shares < _LEAST_SHARE] = np.nan
        return 1 - shares if self.side > 0 else shares

    def named(self, answers: Answers, fields: Fields) -> Fields:
        found = super().named(answers, fields)
        rows = np.array(self.values, float) * fields["per_year"][..., None]
        is_fitted = fields["status"] == OK
        report(
            f"return_period={max(self.values):g} is too long to tell its q from 1, so the "
            "level is NaN.",
            "Ask for a shorter period.",
            where=is_fitted & (rows * _LEAST_SHARE > 1).any(axis=-1),
        )
        report(
            "The dates give no more than one row in a return period in {fits}, so the "
            "level is NaN.",
            "Ask for a longer period, or pass per_year=.",
            where=is_fitted & (rows <= 1).all(axis=-1),
        )
        return found


@dataclass(frozen=True)
class Values(TailLevels):
    """Values whose rarity is asked for. A fit that is given an "x" has that one alone."""

    argument = "x"
    by_level = (
        *("probability", "probability_lower", "probability_upper"),
        *("return_period", "return_period_lower", "return_period_upper"),
    )
    columns = ("nobs", "status", *by_level)

    def asked(self, given: Fields) -> Asked:
        x = given["x"][..., None] if "x" in given else np.array(self.values, float)
        if np.isinf(x).any():
            raise ValueError("x must be finite, or NaN for a fit that has none")
        least = float(np.fmin.reduce(self.side * x, axis=None, initial=np.inf))
        return Asked(probabilities.Probabilities, self.side * x, least_value=least)

    def check(self, source: Source, fields: Fields, are_peaks: bool) -> None:
        is_across = (fields["probability"] > 0.5).any(axis=-1)
        if are_peaks:
            # Peaks are rare whatever x is, so it takes the median itself.
            nearest = self.asked(fields).levels.min(axis=-1)
            is_across = nearest < self.side * fields["threshold"]
            if is_across.any():
                is_across &= nearest < self.side * source.quantiles([0.5], is_across)[0]
        where, other = ("under", "lower") if self.side > 0 else ("over", "upper")
        report(
            f"x lies {where} the median in {{fits}}, so most rows count as beyond it.",
            f'For how rare such a value is, pass side="{other}".',
            where=is_across & (fields["status"] == OK),
        )

    @np.errstate(divide="ignore", over="ignore")
    def named(self, answers: Answers, fields: Fields) -> Fields:
        beyond = self.side * fields["low"][..., None] - self.asked(fields).levels
        answers = answers.unless_constant(fields, np.heaviside(beyond, 0))
        per_year = fields["per_year"][..., None]
        return {
            "probability": answers.estimate,
            "probability_lower": answers.inner,
            "probability_upper": answers.outer,
            "return_period": 1 / (answers.estimate * per_year),
            "return_period_lower": 1 / (answers.outer * per_year),
            "return_period_upper": 1 / (answers.inner * per_year),
        }
