"""What the kernels share: the models, the statuses and the layout of their arrays."""

from typing import NamedTuple

import numpy as np

from lwaccessor.kernels.lambert import BLOCK

OK, CAPPED, TIES, CONSTANT, TOO_FEW, FAILED, RUNNING = range(7)
MIN_COUNT = 5
MAX_DELTA = 10.0

# A *point* holds the parameters, with z = ((y - CENTER) - MU) / SIGMA. The location
# comes in two parts so that a large offset does not round small steps away.
# With one delta, RIGHT repeats LEFT. The skew kind keeps gamma in LEFT.
MU, SIGMA, LEFT, RIGHT, CENTER = range(5)
GAMMA = LEFT
POINT_SIZE = 5

# A *table* holds sums over the data, one to a row. Column VALUE is the sum itself, and
# the columns before it are its slopes: in mu / sigma, log sigma and the shapes.
# A likelihood table has the four scores, then LOGLIK and SQUARES (the sum of u**2).
# A moment table has the first four powers of u.
VALUE = 4
LOGLIK, SQUARES = 4, 5
TABLE_SHAPE = (6, 5)

# The rows of an array of *estimates*: the four parameters, then these.
STATUS, NOBS, INFINITE = 4, 5, 6
ESTIMATE_ROWS = 7

_STAGES = ("z", "delta", "guess", "u", "ratio", "r", "cross")
WORK = np.dtype([(name, "f8", BLOCK) for name in _STAGES])

SEARCH = np.dtype(
    [
        ("work", WORK),
        ("point", "f8", POINT_SIZE),  # where the next pass is wanted
        ("start", "f8", POINT_SIZE),
        ("base", "f8", POINT_SIZE),  # the last point accepted
        ("table", "f8", TABLE_SHAPE),
        ("system", "f8", (4, 5)),  # the equations to solve, laid out as a table
        ("matrix", "f8", (4, 5)),
        ("order", "i8", 4),  # the order in which unknowns are eliminated
        ("step", "f8", 4),
        ("last_step", "f8", 4),
        ("pinned", "i8", 4),  # 0 free, -1 or 1 on its lower or upper bound, 2 fixed
        ("room", "f8", 2),  # the shapes' bounds
        ("shape", "f8", 2),  # the shapes, in the coordinates of the step
        ("count", "f8"),
        ("low", "f8"),
        ("high", "f8"),
        ("loglik", "f8"),
        ("reach", "f8"),  # the longest step allowed
        ("length", "f8"),  # the length of the step last taken
        ("fraction", "f8"),  # how much of the step that was
        ("damped", "i8"),
        ("floor", "f8"),  # a sigma below this has collapsed
        ("regular", "i8"),  # whether the last step met no wrong curvature
        ("passes", "i8"),
        ("status", "i8"),
    ]
)
FIXED = 2


class Model(NamedTuple):
    """A model as the kernels see it; its subclass says which code to compile."""

    size: int
    # mu, sigma and two shapes; NaN where free.
    fixed: tuple[float, float, float, float]
    kurtosis: float
    skewness: float


class Likelihood:
    """Models whose tables hold scores."""


class Moments:
    """Models whose tables hold powers of u."""


class Tail:
    """The kinds "h" and "hh"."""


class Skew:
    """The kind "s"."""


class TailLikelihood(Model, Tail, Likelihood):
    """Maximum likelihood for "h" and "hh"."""


class TailMoments(Model, Tail, Moments):
    """IGMM for "h" and "hh"."""


class SkewLikelihood(Model, Skew, Likelihood):
    """Maximum likelihood for "s"."""


class SkewMoments(Model, Skew, Moments):
    """IGMM for "s"."""
