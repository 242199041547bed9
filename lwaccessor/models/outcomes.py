"""What each status means to the user."""

from typing import NamedTuple

from lwaccessor.engine.arrays import Fields, Mask
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.transforms import MASK_THEM
from lwaccessor.kernels.layout import CAPPED, CONSTANT, FAILED, TOO_FEW


class Outcome(NamedTuple):
    """What was done for the fits of a status, or for some of them, and what to try."""

    status: int
    what: str
    remedy: str
    only: Mask | bool = True
    # What to say instead, and what to try, where the fits are windows.
    in_windows: tuple[str, str] | None = None
    # What "{example}" stands for.
    example: str = ""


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
        in_windows=("all values are equal", MASK_THEM),
    ),
    Outcome(
        TOO_FEW,
        "there are under 5 finite values, so the results are NaN",
        "Leave them out, or fit more rows at once.",
        in_windows=(
            "there are under 5 finite values, or under min_periods, so the results are NaN",
            "For windows with gaps, pass a smaller min_periods.",
        ),
    ),
    Outcome(
        FAILED,
        "the search did not converge, so the results are NaN",
        "Look for wild values, or hold a parameter with fixed=.",
    ),
)


def no_outcomes(source: Source, fields: Fields) -> list[Outcome]:
    """Say nothing of any status, for a call whose result shows them or does not mind."""
    return []
