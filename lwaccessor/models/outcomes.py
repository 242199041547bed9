"""What each status means to the user."""

from typing import NamedTuple

from lwaccessor.engine.arrays import Mask
from lwaccessor.kernels.layout import CAPPED, CONSTANT, FAILED, TOO_FEW

MASK_THEM = "If the equal values stand for missing ones, mask them."


class Outcome(NamedTuple):
    """What was done for the fits of a status, or for some of them, and what to try."""

    status: int
    what: str
    remedy: str
    only: Mask | bool = True


USUAL_OUTCOMES = (
    Outcome(
        CAPPED,
        "delta or gamma stopped at its limit",
        'Look for wild values, or for skewed data pass kind="auto".',
    ),
    Outcome(
        CONSTANT,
        "all values are equal, so there is no tail",
        "If that is expected, leave them out.",
    ),
    Outcome(
        TOO_FEW,
        "there are under 5 finite values, or under min_periods, so the results are NaN",
        "Leave them out, or fit more rows at once.",
    ),
    Outcome(
        FAILED,
        "the search did not converge, so the results are NaN",
        "Look for wild values, or hold a parameter with fixed=.",
    ),
)
