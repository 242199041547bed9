"""What all kernels share: the statuses, and the layout of their arrays."""

import numpy as np

from lwaccessor.kernels.special.lambert import BLOCK

OK, CAPPED, TIES, CONSTANT, TOO_FEW, FAILED, RUNNING = range(7)
STATUS_NAMES = ("ok", "capped", "ties", "constant", "too_few", "failed")
MIN_COUNT = 5
MAX_DELTA = 10.0

# A point holds the parameters, with z = ((y - CENTER) - MU) / SIGMA. The location comes
# in two parts so that a large offset does not round small steps away. With one delta,
# RIGHT repeats LEFT. The skew kind keeps gamma in LEFT. EXTRA and SIXTH are a wider
# model's further parameters.
MU, SIGMA, LEFT, RIGHT, EXTRA, SIXTH, CENTER = range(7)
GAMMA = LEFT
MAX_PARAMETERS = 6
POINT_SIZE = 7

# An array of sums over the data has one to a row. Column VALUE is the sum itself, and the
# columns before it are its slopes: in mu / sigma, log sigma and the shapes. A likelihood
# sums a score for each parameter, LOGLIK and SQUARES (of u). IGMM sums four powers of u.
# Tukey's likelihood also sums u and its CUBES, with no slopes, to tell if u is skewed.
VALUE = MAX_PARAMETERS
LOGLIK = MAX_PARAMETERS
SQUARES, FIRST_POWERS, CUBES = range(LOGLIK + 1, LOGLIK + 4)
SUMS_SHAPE = (CUBES + 1, VALUE + 1)

# The rows of an array of estimates: the parameters, then these. OBJECTIVE is the mean
# log-likelihood, less a constant, and SKEWNESS is that of u.
STATUS, NOBS, INFINITE, LOW, HIGH, OBJECTIVE = range(MAX_PARAMETERS, MAX_PARAMETERS + 6)
SKEWNESS = OBJECTIVE + 1
ESTIMATE_ROWS = SKEWNESS + 1

# A window's state keeps sums at a shifted point for each parameter, and then at its anchor.
ANCHOR = MAX_PARAMETERS

_STAGES = ("z", "delta", "guess", "u", "ratio", "r", "cross", "logs", "far")
# Each model uses these in its own way.
_SPARE = ("a", "b", "c", "d", "e")
WORK = np.dtype([(name, "f8", BLOCK) for name in (*_STAGES, *_SPARE)])

SEARCH = np.dtype(
    [
        ("work", WORK),
        ("point", "f8", POINT_SIZE),  # where the next pass is wanted
        ("start", "f8", POINT_SIZE),
        ("accepted", "f8", POINT_SIZE),  # the base of the next step
        ("sums", "f8", SUMS_SHAPE),
        ("system", "f8", (MAX_PARAMETERS, VALUE + 1)),  # equations, laid out as the sums
        ("matrix", "f8", (MAX_PARAMETERS, VALUE + 1)),
        ("order", "i8", MAX_PARAMETERS),  # the order in which unknowns are eliminated
        ("step", "f8", MAX_PARAMETERS),
        ("last_step", "f8", MAX_PARAMETERS),
        ("pinned", "i8", MAX_PARAMETERS),  # 0 free, -1 or 1 on that bound, or FIXED
        ("bounds", "f8", (MAX_PARAMETERS, 2)),
        ("shapes", "f8", MAX_PARAMETERS),  # the shapes, in the coordinates of the step
        ("count", "f8"),
        ("low", "f8"),
        ("high", "f8"),
        ("loglik", "f8"),
        ("trust_radius", "f8"),  # the longest step allowed
        ("length", "f8"),  # the length of the step last taken
        ("fraction", "f8"),  # how much of the step that was
        ("damped", "i8"),
        ("floor", "f8"),  # a sigma below this has collapsed
        ("tied", "f8"),  # the value on which the search of the last window collapsed
        ("regular", "i8"),  # whether the last step met no wrong curvature
        ("at_support_end", "i8"),  # whether a held gamma's support ends on the data
        ("settled", "i8"),  # whether mu rests on a corner of the likelihood
        ("passes", "i8"),
        ("status", "i8"),
    ]
)
FIXED = 2
