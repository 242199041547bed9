"""The bounds that restored values are held within, and how an open side goes on.

Heavy tails magnify a score that is too large, so much that a mean can be infinite. A bound
stops that. On an open side the exact inverse holds as far as the data's last score or the
value's own center, whichever is further out, and its tangent from there.
"""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np

from lwaccessor.engine.arrays import Floats, Numbers
from lwaccessor.messages import report

# A flag for the range of the fitted data, or known bounds with None for an open side.
Clip: TypeAlias = bool | Sequence[float | None]

# A figure so many ranges beyond the data has no support in it, unless a side was opened.
FAR_RANGES = 10
FAR_RANGES_IF_OPEN = 3
# The range has decided a value that it has moved by this share of itself.
MOVED_SHARE = 0.01
FOR_TRENDS = "For a series with a trend, model its growth rates or pass clip=(0, None)."
USE_CLIP = "Pass clip=True to stay within its range, or known bounds as clip=(low, high)."
IF_TOO_FAR = "If that is too far, give both bounds in clip=, or model growth rates."
# The tangent is taken over this share of the span of the data's scores.
_SLOPE_STEP = 1e-5


class Bounds(NamedTuple):
    """An open side is infinite, and NaN stands for the extreme of the fitted data."""

    low: float
    high: float

    @property
    def is_fitted_range(self) -> bool:
        """Whether they are each fit's own extremes."""
        return math.isnan(self.low)

    @property
    def is_open(self) -> bool:
        """Whether a side has no bound."""
        return math.isinf(self.low) or math.isinf(self.high)

    def given(self, low: Numbers, high: Numbers) -> tuple[Floats, Floats]:
        """Return the bounds of fits whose data had these extremes."""
        if self.is_fitted_range:
            return np.asarray(low), np.asarray(high)
        return np.full(np.shape(low), self.low), np.full(np.shape(high), self.high)


FITTED = Bounds(math.nan, math.nan)


def checked_clip(clip: object) -> Bounds | None:
    """Check the argument `clip`."""
    if isinstance(clip, bool | np.bool_):
        return FITTED if clip else None
    usage = "clip must be True, False or a pair (low, high) with None for an open side"
    if not isinstance(clip, tuple | list | np.ndarray):
        raise TypeError(f"{usage}, not {clip!r}")
    if np.shape(np.array(clip, object)) != (2,):
        raise ValueError(f"{usage}, not {clip!r}")
    for end in clip:
        if end is not None and (isinstance(end, bool) or not isinstance(end, Real)):
            raise TypeError(f"{usage}, not {clip!r}")
    low, high = clip
    low = -math.inf if low is None else low
    high = math.inf if high is None else high
    bounds = Bounds(float(low), float(high))
    if np.isnan(bounds).any():
        raise ValueError(f"clip must not hold NaN, as {clip!r} does; None opens a side")
    if bounds.low >= bounds.high:
        raise ValueError(f"clip must be (low, high) with low under high, not {clip!r}")
    return bounds


def check_bounds(bounds: Bounds | None, low: Numbers, high: Numbers) -> None:
    """Report bounds that the fitted data, with these extremes, does not keep to."""
    if bounds is None or bounds.is_fitted_range:
        return
    beyond = [
        *np.asarray(low)[np.less(low, bounds.low)][:1],
        *np.asarray(high)[np.greater(high, bounds.high)][:1],
    ]
    if beyond:
        report(
            "The fitted data itself reaches {example}, beyond the bounds of clip=, which "
            "were applied all the same.",
            "Check their unit, or widen them.",
            example=f"{beyond[0]:,.6g}",
        )


@np.errstate(all="ignore")
def continued(
    restore: Callable[[Floats], Floats],
    scores: Floats,
    centers: Floats,
    of_extremes: tuple[Numbers, Numbers],
    bounds: Bounds,
) -> Floats:
    """Restore a row of scores for each of a column of centers, with tangents on open sides.

    `of_extremes` are the scores of the least and the greatest fitted value.
    """
    if not bounds.is_open:
        return restore(scores)
    first, last = of_extremes
    lowest = np.minimum(first, centers) if math.isinf(bounds.low) else -np.inf
    highest = np.maximum(last, centers) if math.isinf(bounds.high) else np.inf
    exact = np.clip(scores, lowest, highest)
    restored = restore(exact)
    step = _SLOPE_STEP * (last - first)
    for side, knot in ((-1, lowest), (1, highest)):
        is_beyond = side * (scores - knot) > 0
        if is_beyond.any():
            at_knot, inside = restore(np.hstack([knot, knot - side * step])).T[:, :, None]
            slope = np.nan_to_num(side * (at_knot - inside) / step, nan=0.0)
            restored = np.where(is_beyond, at_knot + slope * (scores - knot), restored)
    return restored
