"""What a table says about a finished fit: its likelihood, or the moments of u."""

import math

from lwaccessor.kernels.compiler import Floats, Record, by_model, helper
from lwaccessor.kernels.equations import score_equations, standard_moments
from lwaccessor.kernels.models import (
    CAPPED,
    CENTER,
    FIXED,
    LEFT,
    MAX_DELTA,
    MU,
    NOBS,
    OK,
    RIGHT,
    SIGMA,
    SQUARES,
    STATUS,
    VALUE,
    Likelihood,
    Model,
    Moments,
    Skew,
    Tail,
)
from lwaccessor.kernels.newton import solve_free

# A likelihood reading holds four standard errors, then these; a moment reading holds
# the mean, standard deviation, skewness and kurtosis.
TOTAL_LOGLIK, INPUT_LOGLIK = 4, 5
READING_ROWS = 6

_LOG_SQRT_2_PI = 0.5 * math.log(2.0 * math.pi)


@helper
def _delta_on_bound(model: Model, search: Record, k: int) -> bool:
    return not 0.0 < search.point[k] < MAX_DELTA


@helper
def _gamma_on_bound(model: Model, search: Record, k: int) -> bool:
    return search.status == CAPPED


_on_bound = by_model({Tail: _delta_on_bound, Skew: _gamma_on_bound})


@helper
def _read_likelihood(model: Model, search: Record, out: Floats, column: int) -> None:
    count, sigma = search.count, search.point[SIGMA]
    squares = search.table[SQUARES, VALUE]
    loglik = score_equations(model, search)
    out[TOTAL_LOGLIK, column] = count * (loglik - _LOG_SQRT_2_PI)
    out[INPUT_LOGLIK, column] = -0.5 * squares - count * (math.log(sigma) + _LOG_SQRT_2_PI)
    for k in range(4):
        free = k < model.size and math.isnan(model.fixed[k])
        free = free and not (k >= LEFT and _on_bound(model, search, k))
        search.pinned[k], search.step[k] = 0 if free else FIXED, 0.0
    for k in range(4):
        if search.pinned[k] == 0 and search.status in (OK, CAPPED):
            # The step for a unit score in parameter k is that parameter's variance.
            for row in range(4):
                search.system[row, VALUE] = row == k
            solve_free(search, 0.0)
            if search.regular:
                unit = sigma if k < LEFT else 1.0
                out[k, column] = unit * math.sqrt(search.step[k] / count)


@helper
def _read_moments(model: Model, search: Record, out: Floats, column: int) -> None:
    moments = search.system
    standard_moments(search.table, search.count, moments)
    out[0, column], out[1, column] = moments[0, VALUE], math.exp(moments[1, VALUE])
    out[2, column], out[3, column] = moments[2, VALUE], math.exp(moments[3, VALUE])


read_table = by_model({Likelihood: _read_likelihood, Moments: _read_moments})


@helper
def load_estimate(estimates: Floats, column: int, search: Record) -> bool:
    """Put the search at a column of estimates, and tell whether it has a density."""
    point = search.point
    point[CENTER], point[MU] = estimates[MU, column], 0.0
    for k in range(SIGMA, RIGHT + 1):
        point[k] = estimates[k, column]
    search.count, search.status = estimates[NOBS, column], estimates[STATUS, column]
    return point[SIGMA] > 0.0
