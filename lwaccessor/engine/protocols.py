"""What the estimators ask of their data, wherever that is."""

from collections.abc import Callable, Sequence
from typing import Protocol, Self, TypeAlias

import numpy as np

from lwaccessor.engine.arrays import Floats, Mask, Matrix
from lwaccessor.engine.kernel_calls import Call
from lwaccessor.engine.largest import Largest
from lwaccessor.engine.segments import FindClock, Segments
from lwaccessor.kernels.estimators.interface import Estimator

Elementwise: TypeAlias = Callable[[Matrix], Floats]


class Source(Protocol):
    """Data to fit. Results are arrays of (rows, series, segments).

    `only` picks the segments to work on, and leaves the others' results undefined.
    """

    @property
    def segments(self) -> Segments:
        """The segments that all series share."""

    @property
    def clock(self) -> FindClock:
        """What finds the time of each row, in their original order."""

    @property
    def series_count(self) -> int:
        """How many series there are."""

    def fit(
        self, model: Estimator, only: Mask | None = None, start: Floats | None = None
    ) -> Floats:
        """Return estimates, searched from the model's own start or from given ones."""

    def scan(self) -> Floats:
        """Return estimates with only the counts, the extremes, and TOO_FEW or OK."""

    def evaluate(
        self, model: Estimator, estimates: Floats, only: Mask | None = None
    ) -> Floats:
        """Return the statistics at the estimates."""

    def has_cluster(self, estimates: Floats, only: Mask) -> Mask:
        """Tell where sigma has shrunk onto a cluster of nearly equal values."""

    def tally(self, codes: Floats, only: Mask) -> Floats:
        """Return the counts at a low and a high code, and the extremes between them."""

    def zeros(self, fewest: Floats) -> Floats | None:
        """Return the count of zeros, and the least and the total size of the other values.

        Segments that cannot have more than their `fewest` zeros may get NaN, and if that
        is all of them the result is None.
        """

    def visit_largest(
        self, call: Call, rows: int, given: np.ndarray, largest: Largest
    ) -> Floats:
        """Make a call on each segment, or on as much of it as holds its largest values."""

    def quantiles(self, shares: Sequence[float], only: Mask) -> Floats:
        """Return quantiles of the finite values, or of a large sample of them."""

    def ends(self) -> Floats:
        """Return the first two and the last two values of segments that do not overlap."""

    def sums(self, only: Mask) -> Floats:
        """Return the sums of the finite values, with no rows axis."""

    def gaps(self) -> Matrix:
        """Return (series, rows) in memory, finite just where the values are."""

    def mapped(self, function: Elementwise) -> Self:
        """Return the same segments of a function of the values."""
