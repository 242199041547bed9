"""The residuals of held-out rows, as a table of their quantiles at each prediction.

One set of residuals for all rows gets a grand total right and its parts wrong, above all
where many targets are 0. So a row takes those of the rows whose predictions are near its
own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np
import scipy

from lwaccessor.engine.arrays import Floats, Indices
from lwaccessor.engine.segments import CHUNK_VALUES
from lwaccessor.messages import report
from lwaccessor.sklearn.way_back import Restore, WayBack

# The table has a row for some predictions that are even in rank, and some even in size.
_MOST_PLACES_BY_RANK = 180
_PLACES_BY_SIZE = 20
# Whether the residuals change is judged in classes that end at these quantiles.
_CLASSES_OF_PREDICTIONS = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
_CLASSES_OF_RESIDUALS = (0.1, 0.3, 0.7, 0.9)
# However much they do, there are this many times sqrt(n) neighbors.
_FEWEST_PER_ROOT = 0.7
# They also take in all within this share of the predictions' standard deviation, or within
# so many standard errors, since the folds' predictions for one and the same row differ by
# those.
_NEAR_SHARE = 0.05
_NEAR_ERRORS = 4.0
# The table's probabilities are even in their Gaussian scores, so that it has fine tails.
_REACH = 4.8
_LEVELS = 400
# Means are worked out at so many predictions for each standard deviation, and interpolated.
# From so many standard deviations out, those lie ever further apart.
_KNOTS_PER_STD = 32
_EVEN_KNOTS_UP_TO = 4


def midpoints(count: int) -> Floats:
    """Return the probabilities that stand for so many equal shares."""
    return (np.arange(count) + 0.5) / count


def _levels() -> tuple[Floats, Floats]:
    """Return the table's probabilities, and the share of a distribution that each has."""
    edges = scipy.special.ndtr(np.linspace(-_REACH, _REACH, _LEVELS + 1))
    edges[[0, -1]] = 0, 1
    return (edges[:-1] + edges[1:]) / 2, np.diff(edges)


def weighted_quantiles(values: Floats, weights: Floats | None, shares: Floats) -> Floats:
    """Return quantiles, with each value standing at the middle of its weight."""
    if weights is None:
        positions = shares * len(values) - 0.5
        return np.interp(positions, np.arange(len(values)), np.sort(values))
    order = np.argsort(values)
    ends = np.cumsum(weights[order])
    return np.interp(shares * ends[-1], ends - weights[order] / 2, values[order])


def _nearest(predicted: Floats, places: Floats, count: int) -> Floats:
    """Return how far from each place so many of some sorted predictions reach."""
    middles = (predicted[: len(predicted) - count] + predicted[count:]) / 2
    first = np.searchsorted(middles, places)
    return np.maximum(places - predicted[first], predicted[first + count - 1] - places)


def _neighbor_count(predicted: Floats, residuals: Floats) -> int:
    """Return how many neighbors to take: the fewer, the more the residuals change.

    The change is measured by Pearson's chi-squared for classes of both, less what chance
    gives. If there is none, all the rows are neighbors.
    """
    count = len(predicted)
    rows = np.searchsorted(np.quantile(predicted, _CLASSES_OF_PREDICTIONS), predicted)
    columns = np.searchsorted(np.quantile(residuals, _CLASSES_OF_RESIDUALS), residuals)
    width = len(_CLASSES_OF_RESIDUALS) + 1
    observed = np.bincount(rows * width + columns, minlength=(rows.max() + 1) * width)
    observed = observed.reshape(-1, width)
    expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / count
    chi_squared = np.sum((observed - expected)[expected > 0] ** 2 / expected[expected > 0])
    freedom = len(_CLASSES_OF_PREDICTIONS) * len(_CLASSES_OF_RESIDUALS)
    by_chance = math.sqrt(2 * freedom)
    share = by_chance / max(chi_squared - freedom, by_chance)
    return math.ceil(max(share * count, _FEWEST_PER_ROOT * math.sqrt(count)))


def _places(predicted: Floats) -> Floats:
    """Pick some of the sorted predictions: where they are many, and where they are few."""
    count = min(math.ceil(2 * math.sqrt(len(predicted))), _MOST_PLACES_BY_RANK)
    by_rank = np.linspace(0, len(predicted) - 1, count).round()
    evenly = np.linspace(predicted[0], predicted[-1], _PLACES_BY_SIZE, endpoint=False)
    rows = np.append(by_rank.astype(int), np.searchsorted(predicted, evenly))
    return np.unique(predicted[rows])


class _Neighbors(NamedTuple):
    """Residuals as a straight line in the prediction, and the quantiles of what is left.

    Without the line, a model that is off by more at one end of the neighbors than at the
    other would seem to be less certain than it is.
    """

    center: float
    slope: float
    quantiles: Floats

    @classmethod
    def of(
        cls, predicted: Floats, residuals: Floats, weights: Floats | None, shares: Floats
    ) -> "_Neighbors":
        center = float(np.average(predicted, weights=weights))
        distances = predicted - center
        weighted = distances if weights is None else weights * distances
        slope = 0.0
        if predicted[0] < predicted[-1]:
            # Under -1, a greater prediction would mean a smaller target.
            slope = max(float(weighted @ residuals / (weighted @ distances)), -1.0)
        left = residuals - slope * distances
        # A new row falls under the k-th of n residuals with a chance of k / (n + 1).
        positions = (shares * (len(left) + 1) - 0.5) / len(left)
        return cls(center, slope, weighted_quantiles(left, weights, positions))

    def quantiles_at(self, place: float) -> Floats:
        return self.quantiles + self.slope * (place - self.center)


@dataclass(frozen=True)
class LocalResiduals:
    """For some predicted scores, a row each with the quantiles of the residuals there."""

    places: Floats
    quantiles: Floats
    shares: Floats
    # The part of the whole distribution that each column stands for.
    masses: Floats
    # The count of the held-out rows, and the standard deviation of their predictions.
    count: int
    spread: float

    @classmethod
    def of(cls, predicted: Floats, residuals: Floats, weights: Floats | None) -> Self:
        """Tabulate the residuals of held-out rows."""
        count = len(predicted)
        order = np.argsort(predicted)
        predicted = predicted[order]
        residuals = residuals[order]
        weights = None if weights is None else weights[order]
        shares, masses = _levels()

        fewest = _neighbor_count(predicted, residuals)
        places = _places(predicted)
        error = residuals.std() / math.sqrt(count)
        near = max(_NEAR_SHARE * predicted.std(), _NEAR_ERRORS * error)

        @cache
        def of_neighbors(start: int, stop: int) -> _Neighbors:
            own = None if weights is None else weights[start:stop]
            return _Neighbors.of(predicted[start:stop], residuals[start:stop], own, shares)

        # A quantile takes at least so many neighbors that one lies beyond it.
        needed = 1 / np.minimum(shares, 1 - shares)
        doublings = np.ceil(np.log2(np.maximum(needed / fewest, 1)))
        sizes = np.minimum(fewest * 2**doublings, count).astype(int)
        table = np.empty((len(places), len(shares)))
        for size in np.unique(sizes).tolist():
            is_served = sizes == size
            reach = np.maximum(_nearest(predicted, places, size), near) * (1 + 1e-9)
            starts = np.searchsorted(predicted, places - reach)
            stops = np.searchsorted(predicted, places + reach, "right")
            if size * size > count:
                # Wide windows are rounded outward, so that many places share each.
                starts -= starts % (size // 4 + 1)
                stops = np.minimum(stops + -stops % (size // 4 + 1), count)
            neighbors = map(of_neighbors, starts.tolist(), stops.tolist())
            found = np.array(list(map(_Neighbors.quantiles_at, neighbors, places)))
            table[:, is_served] = found[:, is_served]
        # Quantiles from different neighbors may cross.
        table.sort(axis=1)
        return cls(places, table, shares, masses, count, float(max(predicted.std(), error)))

    def check_held(self, predicted: Floats, way_back: WayBack) -> None:
        """Report predictions that the fitted range decides."""
        way_back.check_held(predicted, self.places, self.count)

    def check_levels(self, levels: Floats) -> None:
        """Report levels too far out for the residuals to tell."""
        _check_levels(levels, max(1 / self.count, self.shares[0]))

    def _rows_at(self, predicted: Floats, columns: Floats) -> Floats:
        """Interpolate some columns, with a row for each place, to some predictions."""
        position = np.interp(predicted, self.places, np.arange(len(self.places)))
        lower, upper, weight = _between(np.nan_to_num(position), len(self.places))
        return columns[lower] + weight[:, None] * (columns[upper] - columns[lower])

    def quantiles_at(
        self, predicted: Floats, levels: Floats, offset: float, restore: WayBack
    ) -> Floats:
        """Return a row of the target's quantiles for each prediction."""
        columns = np.array([np.interp(levels, self.shares, row) for row in self.quantiles])
        centers = predicted[:, None] + offset
        return restore(centers + self._rows_at(predicted, columns), centers)

    def exact_means(self, predicted: Floats, offset: float, restore: Restore) -> Floats:
        """Return the mean of those quantiles, which is Duan's smearing estimate."""
        means = np.empty(len(predicted))
        step = CHUNK_VALUES // len(self.masses)
        for start in range(0, len(predicted), step):
            some = predicted[start : start + step]
            centers = some[:, None] + offset
            restored = restore(centers + self._rows_at(some, self.quantiles), centers)
            means[start : start + step] = (restored * self.masses).sum(axis=1)
        return means

    def knots_around(self, predicted: Floats) -> Floats:
        """Return the predictions between which the means of some others are interpolated.

        They are on a fixed lattice, so that no row's mean depends on the other rows.
        """
        middle = float(np.median(self.places))
        unit = _EVEN_KNOTS_UP_TO * self.spread or 1.0
        per_unit = _EVEN_KNOTS_UP_TO * _KNOTS_PER_STD

        def cells_of(scores: Floats) -> Indices:
            position = np.arcsinh((scores - middle) / unit) * per_unit
            return np.floor(position).astype(np.int64)

        cells = cells_of(predicted[np.isfinite(predicted)])
        first = cells.min(initial=0)
        used = np.flatnonzero(np.bincount(cells - first)) + first
        edges = middle + unit * np.sinh(np.union1d(used, used + 1) / per_unit)
        # The mean has a corner at each place.
        return np.union1d(edges, self.places[np.isin(cells_of(self.places), used)])

    def means(self, predicted: Floats, offset: float, restore: WayBack) -> Floats:
        """Do `exact_means` from a table, as the mean is a function of one score."""
        knots = self.knots_around(predicted)
        if not len(knots):
            return np.full(len(predicted), np.nan)
        return np.interp(predicted, knots, self.exact_means(knots, offset, restore))

    def offset_for(
        self, mean: float, predicted: Floats, weights: Floats | None, way_back: WayBack
    ) -> float:
        """Return what to add to some predictions, for their means to average `mean`."""
        restore = way_back.tabulated()
        knots = self.knots_around(predicted)
        position = np.interp(predicted, knots, np.arange(len(knots)))
        lower, upper, weight = _between(position, len(knots))
        counted = 1.0 if weights is None else weights
        loads = np.bincount(lower, counted * (1 - weight), len(knots))
        loads += np.bincount(upper, counted * weight, len(knots))

        def miss(offset: float) -> float:
            means = self.exact_means(knots, offset, restore)
            return float(np.average(means, weights=loads) - mean)

        residual_std = math.sqrt(np.mean(self.quantiles**2 @ self.masses))
        return _root_near_zero(miss, residual_std)


@dataclass(frozen=True)
class PooledResiduals:
    """One set of residuals for all rows: what a regressor of stored format 5 has.

    It answers as it did then, when the offset counted in its means alone.
    """

    quantiles: Floats

    def check_held(self, predicted: Floats, way_back: WayBack) -> None:
        """Report nothing, since the range of its held-out predictions is not known."""

    def check_levels(self, levels: Floats) -> None:
        """Report levels too far out for the residuals to tell."""
        _check_levels(levels, 1 / len(self.quantiles))

    def quantiles_at(
        self, predicted: Floats, levels: Floats, offset: float, restore: WayBack
    ) -> Floats:
        """Return a row of the target's quantiles for each prediction."""
        residuals = np.interp(levels, midpoints(len(self.quantiles)), self.quantiles)
        return restore(predicted[:, None] + residuals, predicted[:, None])

    def means(self, predicted: Floats, offset: float, restore: WayBack) -> Floats:
        """Return the mean of the target for each prediction."""
        count = len(self.quantiles)
        masses = np.full(count, 1 / count)
        everywhere = LocalResiduals(
            np.zeros(1), self.quantiles[None], midpoints(count), masses, count, 0.0
        )
        return everywhere.exact_means(predicted, offset, restore)


def _check_levels(levels: Floats, least: float) -> None:
    too_far = levels[np.minimum(levels, 1 - levels) < least * (1 - 1e-9)]
    if len(too_far):
        report(
            f"q={too_far[0]:g} is further out than the residuals can tell, so its quantile "
            "is too mild.",
            f"Keep q between {least:.2g} and 1 - {least:.2g}, or use tail_summary() for "
            "the far tail.",
        )


def _between(position: Floats, count: int) -> tuple[Indices, Indices, Floats]:
    """Return the whole positions on either side of some, and the weight of the upper."""
    lower = position.astype(np.int64)
    return lower, np.minimum(lower + 1, count - 1), position - lower


def _root_near_zero(miss: Callable[[float], float], reach: float) -> float:
    """Return the root of a rising function within ±reach, or 0 if it has none there."""
    miss = cache(miss)
    towards = -reach if miss(0.0) > 0 else reach
    for end in (towards / 16, towards):
        if miss(0.0) * miss(end) < 0 and math.isfinite(miss(0.0) + miss(end)):
            return float(scipy.optimize.brentq(miss, 0.0, end, xtol=1e-3 * reach))
    return 0.0
