"""What to say of a fit whose sigma collapsed: why it did, and what would do better."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Mask
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.transforms import MASK_THEM
from lwaccessor.kernels.layout import TIES
from lwaccessor.models.outcomes import Outcome
from lwaccessor.models.paper.skewness import FOR_ANY_COLUMN, PLAIN_SKEW

# Every twentieth part of the data, so that the middle one is the median.
_SHARES = np.arange(1, 20) / 20
# The bulk of the data is drowned if the range is so many spans of its middle 80%.
_DROWNING_SPANS = 100
# So many such spans from the median, a value is far from the rest.
_FAR_SPANS = 10
# In sigmas.
_LONG_TAIL = 4.5
IF_A_FLAG = "If it is a flag with two values, leave it out."
CROWDED = "many values crowd together, apart from the rest"
LOOK_AT_THEM = "Look at plot.qq(), and fit the crowd and the rest as two groups."


def _is_flag(fields: Fields) -> Mask:
    """Tell which fits have only two values, which no transformation makes Gaussian."""
    # Only then does the variance reach this product (the Bhatia-Davis inequality).
    above = (fields["high"] - fields["mu"]) / fields["sigma"]
    below = (fields["mu"] - fields["low"]) / fields["sigma"]
    return above * below <= 1 + 1e-9


class Ties(NamedTuple):
    """The fits whose sigma collapsed, and their data's quantiles at `_SHARES`."""

    fields: Fields
    quantiles: Floats

    @classmethod
    def of(cls, source: Source, fields: Fields) -> "Ties":
        """Look at the data of the fits that have the status."""
        is_tied = fields["status"] == TIES
        quantiles = source.quantiles(_SHARES.tolist(), is_tied)
        return cls(fields, np.where(is_tied, quantiles, np.nan))

    @property
    def has_equals(self) -> Mask:
        """Where many values are exactly equal, and not just close."""
        return (np.diff(self.quantiles, axis=0) == 0).any(axis=0)

    @np.errstate(all="ignore")
    def of_far_values(self) -> list[Outcome]:
        """Say where the cause is a few values that lie very far from all the rest."""
        ends = np.array([self.fields["low"], self.fields["high"]])
        span = self.quantiles[-2] - self.quantiles[1]
        is_drowned = ~self.has_equals & (ends[1] - ends[0] > _DROWNING_SPANS * span)
        if not is_drowned.any():
            return []
        ends = ends[:, is_drowned][:, 0]
        median = self.quantiles[len(_SHARES) // 2, is_drowned][0]
        farthest = ends[np.abs(ends - median).argmax()]
        cut = median + np.sign(farthest - median) * _FAR_SPANS * span[is_drowned][0]
        what = (
            f"a few far values, such as {farthest:.4g}, set the scale, so the rest were "
            "not resolved and get nearly equal scores"
        )
        remedy = "If those are errors, mask them, as with data.mask(data {example})."
        comparison = f"{'>' if farthest > median else '<'} {cut:.6g}"
        return [Outcome(TIES, what, remedy, is_drowned, example=comparison)]


@np.errstate(all="ignore")
def outcomes_of_ties(
    source: Source, fields: Fields, shape_names: Sequence[str]
) -> list[Outcome]:
    """Say what stood in for each fit whose sigma collapsed, and what would do better."""
    if not np.count_nonzero(fields["status"] == TIES):
        return []
    if source.segments.overlapping:
        # Windows pass through every sort of tie on their way into a halt: one story.
        what = "so many values are equal that a simpler fit stands in"
        return [Outcome(TIES, what, MASK_THEM)]
    ties = Ties.of(source, fields)
    has_shape = np.any([fields[name] != 0 for name in shape_names], axis=0)
    done = {"fitted by moments": has_shape, "left as they are": ~has_shape}
    # That kind mends a pile at the lower end with a tail above it. It does nothing for a
    # pile in the middle, nor for a few codes beside one that is nearly everything.
    has_low_pile = (fields["low"] >= 0) | (ties.quantiles[3] == fields["low"])
    has_long_tail = fields["high"] - fields["mu"] > _LONG_TAIL * fields["sigma"]
    is_hardly_skewed = np.less(fields.get("score_skew", np.nan), PLAIN_SKEW)
    is_like_counts = has_low_pile & has_long_tail & ~is_hardly_skewed
    equal = "too many values are equal"
    advice = (
        (CROWDED, LOOK_AT_THEM, ~ties.has_equals),
        (equal, IF_A_FLAG, _is_flag(fields)),
        (equal, f"For counts or many zeros, pass {FOR_ANY_COLUMN}.", is_like_counts),
        (equal, MASK_THEM, np.True_),
    )
    return ties.of_far_values() + [
        Outcome(TIES, f"{cause}, so the tails were {what}", remedy, holds & was_done)
        for what, was_done in done.items()
        for cause, remedy, holds in advice
    ]
