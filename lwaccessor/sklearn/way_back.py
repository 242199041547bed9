"""From a regressor's scores back to its target, within bounds and for any transformer."""

import copy
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
import scipy
from sklearn.base import BaseEstimator

from lwaccessor.engine.arrays import Floats
from lwaccessor.engine.bounds import (
    FAR_RANGES,
    FAR_RANGES_IF_OPEN,
    FITTED,
    FOR_TRENDS,
    IF_TOO_FAR,
    MOVED_SHARE,
    USE_CLIP,
    Bounds,
    Clip,
    checked_clip,
    continued,
)
from lwaccessor.messages import counted, held_back, report
from lwaccessor.sklearn.transformer import Gaussianizer

# Restores a row of scores for each of a column of centers.
Restore: TypeAlias = Callable[[Floats, Floats], Floats]

_CHANCE = 1e-3
_TABLE_SIZE = 4000
# Rows show no trend if, of so many, under this share lie beyond the training range.
_MANY_ROWS = 100
_FEW_BEYOND = 0.05
_STRAY_RANGES = 0.2
CLOSE_IT = "Leave clip out, or give both bounds."


@dataclass(frozen=True)
class WayBack:
    """A fitted transformer's inverse. A call restores a row of scores for each center."""

    transformer: BaseEstimator
    bounds: Bounds | None
    # The least and the greatest fitted target, and their scores.
    extremes: Floats
    of_extremes: Floats

    @classmethod
    def of(
        cls,
        transformer: BaseEstimator,
        clip: Clip | None,
        extremes: Floats,
        of_extremes: Floats,
    ) -> Self:
        """Take over the clipping from a transformer that does its own."""
        if isinstance(transformer, Gaussianizer):
            extremes = np.append(transformer.data_min_, transformer.data_max_)
            clip = transformer.clip if clip is None else clip
            transformer = copy.copy(transformer).set_params(clip=False)
        bounds = None if clip is None else checked_clip(clip)
        return cls(transformer, bounds, extremes, of_extremes)

    def within_range(self) -> Self:
        """Return the same, held to the range of the fitted target."""
        return replace(self, bounds=FITTED)

    def _inverse(self, scores: Floats) -> Floats:
        # What the transformer would say concerns single residuals, which no user sees.
        with held_back(), warnings.catch_warnings(action="ignore"):
            restored = self.transformer.inverse_transform(scores.reshape(-1, 1))
        return np.asarray(restored, float).reshape(scores.shape)

    def exact(self, scores: Floats) -> Floats:
        """Restore scores with no bounds, but for those that the transformer itself has."""
        is_known = np.isfinite(scores)
        scores = np.where(is_known, scores, np.nan_to_num(self.of_extremes[0]))
        ends = self.of_extremes
        if not isinstance(self.transformer, Gaussianizer) and np.isfinite(ends).all():
            # A Box-Cox inverse runs to infinity at some score, and has no value past it. On
            # such a side, a score beyond the data counts as the nearest fitted one.
            far = ends + FAR_RANGES * (ends - ends[::-1])
            has_end = np.isnan(self._inverse(far))
            scores = np.clip(scores, *np.where(has_end, ends, [-np.inf, np.inf]))
        return np.where(is_known, self._inverse(scores), np.nan)

    def __call__(self, scores: Floats, centers: Floats) -> Floats:
        """Restore scores within the bounds."""
        if self.bounds is None:
            return self.exact(scores)
        first, last = self.of_extremes
        restored = continued(self.exact, scores, centers, (first, last), self.bounds)
        return np.clip(restored, *self.bounds.given(*self.extremes))

    def tabulated(self) -> Restore:
        """Return the same from a table if it has ends, for a search that restores often."""
        if self.bounds is None or not self.bounds.is_fitted_range:
            return self
        first, last = self.of_extremes
        table = np.linspace(first, last, _TABLE_SIZE)
        restored = self(table[:, None], table[:, None])[:, 0]
        return lambda scores, centers: np.interp(scores, table, restored)

    def check_held(self, predicted: Floats, held_out: Floats, count: int) -> None:
        """Report predictions that the range decides, if they are more than by chance.

        `held_out` has the least and the greatest of `count` cross-validated predictions.
        """
        low, high = self.extremes
        beyond = predicted[(predicted < held_out[0]) | (predicted > held_out[-1])]
        if not len(beyond):
            return
        exact = self.exact(beyond)
        held = np.clip(exact, low, high)
        held = held[np.abs(exact - held) > MOVED_SHARE * (high - low)]
        chance = scipy.special.bdtrc(len(held) - 1, len(predicted), min(2 / count, 1))
        if chance < _CHANCE:
            report(
                f"The training range held {counted(len(held), 'prediction')} at "
                f"{held[0]:,.6g}, though the model points beyond it.",
                FOR_TRENDS,
            )

    def check_strays(self, means: Floats) -> None:
        """Report a few means that an open side let go, among many that show no trend."""
        if self.bounds is None or not self.bounds.is_open or len(means) < _MANY_ROWS:
            return
        low, high = self.extremes
        beyond = np.maximum(low - means, means - high) / (high - low)
        if np.mean(beyond > 0) < _FEW_BEYOND and np.any(beyond > _STRAY_RANGES):
            report(
                "An open side in clip= carried a few predictions well beyond the training "
                f"data, as far as {means[np.nanargmax(beyond)]:,.6g}, though the rest show "
                "no trend.",
                CLOSE_IT,
            )

    def check_far(self, results: Floats) -> None:
        """Report results that have overflowed, or lie far beyond the fitted target."""
        low, high = self.extremes
        if self.bounds is None:
            margins = np.full(2, FAR_RANGES * (high - low))
            remedy = USE_CLIP
        else:
            if_open = FAR_RANGES_IF_OPEN * (high - low)
            margins = np.where(np.isinf(self.bounds), if_open, math.inf)
            remedy = IF_TOO_FAR
        far = results[(results < low - margins[0]) | (results > high + margins[1])]
        if len(far) and high > low:
            report(
                f"The tails carried {counted(len(far), 'prediction')} far beyond the "
                f"training data: to {far[0]:,.6g}, where it ran from {low:,.6g} to "
                f"{high:,.6g}.",
                remedy,
            )
