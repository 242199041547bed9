"""The generalized Pareto law of one tail, fitted to the extremes alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Numbers
from lwaccessor.engine.kernel_calls import Loaded
from lwaccessor.engine.largest import Largest
from lwaccessor.engine.memory import scratch
from lwaccessor.engine.sources import Source
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.layout import CONSTANT, NOBS, OK, STATUS
from lwaccessor.kernels.pareto import drivers
from lwaccessor.kernels.pareto.posterior import GRID, LEAST_SHAPE
from lwaccessor.kernels.pareto.top import TOP
from lwaccessor.models.base import Model, Parameter
from lwaccessor.models.fields import FACTS, Detail

_BOUNDS = ("", "_lower", "_upper")
TAIL_TABLE = (
    *("nobs", "status", "threshold", "exceedances", "scale", "expected_shortfall"),
    *(
        figure + bound
        for figure in ("shape", "tail_index", "quantile")
        for bound in _BOUNDS
    ),
)
# Between two looks at Ctrl-C.
_FITS_AT_ONCE = 1 << 13


@dataclass(frozen=True)
class Pareto(Model):
    """The tail in which the q-quantile lies. Its estimates are posterior medians."""

    q: float = 0.99
    threshold: float | None = None
    limit: float | None = None
    level: float = 0.95

    notes: ClassVar = {
        "too_few": (
            "under 5 values exceed the threshold short of any limit, or there are fewer "
            "values than min_periods; the results are NaN"
        ),
        "constant": "all values are equal, so there is no tail",
        "pile": (
            "Values pile up at the extreme in {}, and were fitted as they are. If that is "
            "a cap or the end of a range, pass it as limit=, so that they count as "
            '"at least this much".'
        ),
    }

    @property
    def side(self) -> int:
        """1 for the upper tail, and -1 for the lower."""
        return -1 if self.q < 0.5 else 1

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("threshold"),
            Parameter("scale", 0.0),
            Parameter("shape", LEAST_SHAPE),
        )

    @property
    def title(self) -> str:
        return f"Generalized Pareto, {'upper' if self.side > 0 else 'lower'} tail"

    def arguments(self) -> dict[str, object]:
        return {
            "q": self.q,
            "threshold": self.threshold,
            "limit": self.limit,
            "level": self.level,
        }

    def field_names(self, detail: Detail) -> list[str]:
        return [*dict.fromkeys([*TAIL_TABLE, *FACTS]), "pile"]

    @property
    def _share_and_score(self) -> tuple[float, float]:
        return min(self.q, 1 - self.q), -float(scipy.special.ndtri((1 - self.level) / 2))

    def _turned(self, value: float | None, default: float) -> float:
        return default if value is None else self.side * value

    def _needed(self, count: int) -> int:
        """Return how many of so many values decide the fit, ties included."""
        for_ties = int(drivers.POINT_MASS + 2) * drivers.default_count(count)
        for_ties *= 1 if self.limit is None else drivers.DEEPER
        return max(for_ties, drivers.rank_at(count, *self._share_and_score) + 2)

    def _fit_chunk(self, chunk: Loaded, counts: Floats, out: Floats) -> Iterator[float]:
        values, starts, stops = chunk
        top, grid = scratch(TOP), scratch(GRID)
        top["side"], top["limit"] = self.side, self._turned(self.limit, math.inf)
        top["threshold"] = self._turned(self.threshold, math.nan)
        work = np.empty((2, int((stops - starts).max(initial=0)) + 1))
        for first in range(0, len(starts), _FITS_AT_ONCE):
            some = slice(first, first + _FITS_AT_ONCE)
            found = np.full((len(starts[some]), drivers.RESULT_ROWS), np.nan)
            segments = values, starts[some], stops[some], counts[0, some]
            drivers.fit_tails(*segments, *self._share_and_score, top, grid, work, found)
            out[:, some] = found.T
            yield min(some.stop / len(starts), 1.0)

    def fit(self, source: Source, detail: Detail) -> Fields:
        survey = source.survey()
        fields = {name: survey[row] for name, row in FACTS.items()}
        enough, low = survey[STATUS] == OK, fields["low"]
        constant = (
            enough
            & (low == fields["high"])
            & (self.side * low < self._turned(self.limit, math.inf))
        )
        beyond = min(
            self._turned(self.limit, math.inf), self._turned(self.threshold, math.inf)
        )
        found = source.visit_largest(
            self._fit_chunk,
            drivers.RESULT_ROWS,
            np.where(enough & ~constant, survey[NOBS], 0.0)[None],
            Largest(self.side, beyond, self._needed),
        )
        fitted = found[drivers.STATUS] == OK
        found[drivers.SCALE :, ~fitted] = np.nan
        in_unit = [
            drivers.THRESHOLD,
            drivers.SHORTFALL,
            *range(drivers.QUANTILE, len(found)),
        ]
        for row in in_unit:
            found[row] *= self.side
            found[row, constant] = low[constant]
        shapes, (middle, *ends) = (
            found[drivers.SHAPE : drivers.QUANTILE],
            found[drivers.QUANTILE :],
        )
        for name, figures in (
            ("shape", list(shapes)),
            ("tail_index", [_index_of(shapes[k]) for k in (0, 2, 1)]),
            ("quantile", [middle, *ends[:: self.side]]),
        ):
            fields |= {
                name + bound: one for bound, one in zip(_BOUNDS, figures, strict=True)
            }
        return fields | {
            "status": np.where(constant, CONSTANT, found[drivers.STATUS]),
            "threshold": found[drivers.THRESHOLD],
            "exceedances": found[drivers.EXCEEDANCES],
            "scale": found[drivers.SCALE],
            "expected_shortfall": found[drivers.SHORTFALL],
            "pile": np.nan_to_num(found[drivers.PILE], copy=False),
        }

    def _excess(self, fields: Fields, q: float) -> Floats:
        """Return how far the q-quantile lies beyond the threshold, or else NaN."""
        share = 1 - q if self.side > 0 else q
        rarity = np.log(fields["exceedances"] / (fields["nobs"] * share))
        excess = fields["scale"] * rarity * scipy.special.exprel(fields["shape"] * rarity)
        return np.where(rarity >= 0, excess, np.nan)

    def quantile(self, fields: Fields, q: float) -> Floats:
        return fields["threshold"] + self.side * self._excess(fields, q)

    def log_tail(self, fields: Fields, y: Numbers, side: int) -> Floats:
        excess = self.side * (y - fields["threshold"])
        beyond = scipy.stats.genpareto.logsf(excess, fields["shape"], scale=fields["scale"])
        beyond = np.where(
            excess >= 0, beyond + np.log(fields["exceedances"] / fields["nobs"]), np.nan
        )
        return beyond if side == self.side else np.log1p(-np.exp(beyond))

    def tail_mean(self, fields: Fields, q: float) -> Floats:
        with np.errstate(divide="ignore"):
            excess = (self._excess(fields, q) + fields["scale"]) / np.maximum(
                1 - fields["shape"], 0
            )
        return fields["threshold"] + self.side * excess

    def raw_moment(self, fields: Fields, order: int) -> Floats:
        """Return a moment of the excess over the scale."""
        factors = [np.maximum(1 - k * fields["shape"], 0) / k for k in range(1, order + 1)]
        with np.errstate(divide="ignore"):
            return 1 / np.prod(factors, axis=0)

    def tail_indices(self, fields: Fields) -> tuple[Floats, Floats]:
        """Return one over the shape, and NaN for the other tail."""
        index, unknown = _index_of(fields["shape"]), np.full(fields["shape"].shape, np.nan)
        return (unknown, index) if self.side > 0 else (index, unknown)


def _index_of(shape: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.where(shape <= 0, np.inf, 1 / shape)
