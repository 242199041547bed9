"""The generalized Pareto law of one tail, fitted to the extremes alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.kernel_calls import Loaded
from lwaccessor.engine.largest import Largest
from lwaccessor.engine.memory import scratch
from lwaccessor.engine.sources import Source
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.layout import CONSTANT, NOBS, OK, STATUS, TOO_FEW
from lwaccessor.kernels.pareto import drivers
from lwaccessor.kernels.pareto.posterior import GRID
from lwaccessor.kernels.pareto.top import TOP
from lwaccessor.messages import report
from lwaccessor.models.base import Model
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

    outcomes: ClassVar = {
        TOO_FEW: (
            "under 5 values exceed the threshold short of any limit, or there are fewer "
            "values than min_periods; the results are NaN"
        ),
        CONSTANT: "all values are equal, so there is no tail",
    }

    @property
    def side(self) -> int:
        """1 for the upper tail, and -1 for the lower."""
        return -1 if self.q < 0.5 else 1

    def field_names(self, detail: Detail) -> list[str]:
        return list(dict.fromkeys([*TAIL_TABLE, *FACTS]))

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
        top = scratch(TOP)
        grid = scratch(GRID)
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
        scan = source.scan()
        fields = {name: scan[row] for name, row in FACTS.items()}
        enough = scan[STATUS] == OK
        low = fields["low"]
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
            np.where(enough & ~constant, scan[NOBS], 0.0)[None],
            Largest(self.side, beyond, self._needed),
        )
        report(
            "Values pile up at the extreme in {fits}, and were fitted as they are.",
            "If that is a cap or the end of a range, pass it as limit=, so that they count "
            "as "
            '"at least this much".',
            where=found[drivers.PILE] > 0,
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
        shapes = found[drivers.SHAPE : drivers.QUANTILE]
        middle, *ends = found[drivers.QUANTILE :]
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
        }


def _index_of(shape: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.where(shape <= 0, np.inf, 1 / shape)
