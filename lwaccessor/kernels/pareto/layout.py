"""The layout of what the kernels of a tail are given, and of their results."""

from typing import NamedTuple

from lwaccessor.kernels.compiler import hook

# What is given for each segment: the count of its finite values, or 0 to pass over it; how
# many of those may be in the tail; the threshold; and from ASKED on, the levels.
COUNT, CANDIDATES, GIVEN_THRESHOLD, ASKED = range(4)

# The results. Values are times `side`, as in `top`. MISFIT is ANDERSON_DARLING, but less if
# a bounded tail suits the excesses better, and inf for uneven buckets. FOLLOWERS and
# DISPERSION come from `goodness.dependence`, and TREND from `trends`.
STATUS, THRESHOLD, EXCEEDANCES, PILE, FOLLOWERS, DISPERSION, TREND = range(7)
ANDERSON_DARLING, MISFIT, SCALE, SHAPE, SHAPE_LOWER, SHAPE_UPPER, LEVELS = range(7, 14)
# From LEVELS on, these follow for each level. INNER and OUTER are the ends of the interval
# that say the tail is lighter and heavier. Only a quantile has a SHORTFALL.
SHORTFALL, ESTIMATE, INNER, OUTER, PER_LEVEL = range(5)

# The rows of the work space: the largest values, and their excesses.
HELD, EXCESSES, WORK_ROWS = range(3)


class Question(NamedTuple):
    """What is asked of each fit at its levels. A subclass supplies the hooks below."""

    # The Gaussian score of an interval's upper end.
    score: float


# (question, given): how many of the largest values the answers need.
ranks_needed = hook("ranks_needed")
# (question, state, segment, work, given, level, fit, out): write the answer at one level.
# Returns the least value beyond those that has a say in it.
answer = hook("answer")
