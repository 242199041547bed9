"""What the sums say about a finished fit: its likelihood, or the moments of u."""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper
from lwaccessor.kernels.estimators.interface import (
    Estimator,
    is_free,
    is_on_bound,
    set_equations,
)
from lwaccessor.kernels.layout import (
    CAPPED,
    CENTER,
    FIXED,
    LEFT,
    MAX_PARAMETERS,
    MU,
    NOBS,
    OK,
    SIGMA,
    SQUARES,
    STATUS,
    VALUE,
)
from lwaccessor.kernels.solver.newton import solve_free

# A likelihood's statistics are a standard error for each parameter, these two, and from
# CORRELATIONS on those of the parameters (0, 1), (0, 2), (1, 2), (0, 3) and so on.
TOTAL_LOGLIK, INPUT_LOGLIK, CORRELATIONS = range(MAX_PARAMETERS, MAX_PARAMETERS + 3)

LOG_SQRT_2_PI = 0.5 * math.log(2.0 * math.pi)


def statistic_rows(model: Estimator) -> int:
    """Return how many statistics an estimator writes."""
    return CORRELATIONS + math.comb(len(model.fixed), 2)


@helper
def evaluate_likelihood(model: Estimator, search: Record, out: Floats, column: int) -> None:
    """Write the log-likelihood, the standard errors and their correlations."""
    count = search.count
    sigma = search.point[SIGMA]
    width = len(model.fixed)
    squares = search.sums[SQUARES, VALUE]
    out[TOTAL_LOGLIK, column] = count * (set_equations(model, search) - LOG_SQRT_2_PI)
    out[INPUT_LOGLIK, column] = -0.5 * squares - count * (math.log(sigma) + LOG_SQRT_2_PI)
    for k in range(width):
        free = is_free(model, k) and not (k >= LEFT and is_on_bound(model, search, k))
        search.pinned[k] = 0 if free else FIXED
        search.step[k] = 0.0
    errors = search.last_step
    for k in range(width):
        errors[k] = math.nan
        if search.pinned[k] == 0 and search.status in (OK, CAPPED):
            # The step for a unit score in parameter k is its column of the covariance.
            for row in range(width):
                search.system[row, VALUE] = row == k
            solve_free(model, search, 0.0)
            if search.regular:
                errors[k] = math.sqrt(search.step[k])
                out[k, column] = errors[k] * (sigma if k < LEFT else 1.0) / math.sqrt(count)
                for j in range(k):
                    pair = CORRELATIONS + k * (k - 1) // 2 + j
                    out[pair, column] = search.step[j] / (errors[j] * errors[k])


@helper
def load_estimate(estimates: Floats, column: int, search: Record) -> bool:
    """Put the search at a column of estimates, and tell whether it has a density."""
    point = search.point
    point[CENTER] = estimates[MU, column]
    point[MU] = 0.0
    for k in range(SIGMA, MAX_PARAMETERS):
        point[k] = estimates[k, column]
    search.count = estimates[NOBS, column]
    search.status = estimates[STATUS, column]
    return point[SIGMA] > 0.0
