"""From data to a table of sums, and from a table to the estimating equations.

The equations are laid out so that a positive residual in row k asks for more of
parameter k. One solver then serves the MLE and IGMM.
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, by_model, helper, pasted
from lwaccessor.kernels.models import (
    GAMMA,
    LEFT,
    LOGLIK,
    MU,
    RIGHT,
    SIGMA,
    TABLE_SHAPE,
    VALUE,
    Likelihood,
    Model,
    SkewLikelihood,
    SkewMoments,
    TailLikelihood,
    TailMoments,
)
from lwaccessor.kernels.skew_sums import add_skew_likelihood, add_skew_moments
from lwaccessor.kernels.tail_sums import add_tail_likelihood, add_tail_moments

add_sums = by_model(
    {
        TailLikelihood: add_tail_likelihood,
        TailMoments: add_tail_moments,
        SkewLikelihood: add_skew_likelihood,
        SkewMoments: add_skew_moments,
    }
)


@pasted
def tabulate(model: Model, y: Floats, point: Floats, table: Floats, work: Record) -> None:
    """Fill table with the sums of y at a point."""
    for row in range(TABLE_SHAPE[0]):
        for column in range(TABLE_SHAPE[1]):
            table[row, column] = 0.0
    add_sums(model, y, point, 1.0, table, work)


@helper
def score_equations(model: Model, search: Record) -> float:
    """Set the gradient and Hessian per value; return the log-likelihood per value."""
    table, system, scale = search.table, search.system, 1.0 / search.count
    for row in range(4):
        for column in range(row + 1):
            system[row, column] = system[column, row] = table[row, column] * scale
        system[row, VALUE] = table[row, VALUE] * scale
        search.order[row] = row
    system[SIGMA, VALUE] -= 1.0
    return table[LOGLIK, VALUE] * scale - math.log(search.point[SIGMA])


@helper
def standard_moments(table: Floats, count: float, out: Floats) -> None:
    """Write the mean, log std (ddof 1), skewness and log kurtosis, with their slopes."""
    mean, raw2 = table[0, VALUE] / count, table[1, VALUE] / count
    raw3, raw4 = table[2, VALUE] / count, table[3, VALUE] / count
    m2 = raw2 - mean * mean
    m3 = raw3 - mean * (3.0 * m2 + mean * mean)
    m4 = raw4 - mean * (4.0 * m3 + mean * (6.0 * m2 + mean * mean))
    cubed_std = m2 * math.sqrt(m2)
    out[0, VALUE] = mean
    out[1, VALUE] = 0.5 * math.log(m2 * count / (count - 1.0))
    out[2, VALUE] = m3 / cubed_std
    out[3, VALUE] = math.log(m4 / (m2 * m2))
    for k in range(4):
        d1, d2 = table[0, k] / count, table[1, k] / count
        d3, d4 = table[2, k] / count, table[3, k] / count
        dm2 = d2 - 2.0 * mean * d1
        dm3 = d3 - 3.0 * mean * (d2 - mean * d1) - 3.0 * m2 * d1
        dm4 = d4 - mean * (4.0 * d3 - mean * (6.0 * d2 - 4.0 * mean * d1)) - 4 * m3 * d1
        out[0, k] = d1
        out[1, k] = 0.5 * dm2 / m2
        out[2, k] = (dm3 - 1.5 * m3 * dm2 / m2) / cubed_std
        out[3, k] = dm4 / m4 - 2.0 * dm2 / m2


@helper
def _tail_moment_equations(model: Model, search: Record) -> float:
    """Give the kurtosis to the heavier tail's delta, and the skewness to the other."""
    system, point = search.system, search.point
    standard_moments(search.table, search.count, system)
    system[2, VALUE] -= model.skewness
    system[3, VALUE] -= math.log(model.kurtosis)
    if model.size == 3 or not math.isnan(model.fixed[RIGHT]):
        right_leads = False
    elif not math.isnan(model.fixed[LEFT]):
        right_leads = True
    elif point[LEFT] == point[RIGHT]:
        right_leads = system[2, VALUE] > 0.0
    else:
        right_leads = point[RIGHT] > point[LEFT]
    lead, other = (RIGHT, LEFT) if right_leads else (LEFT, RIGHT)
    for column in range(VALUE + 1):
        skewness, kurtosis = system[2, column], system[3, column]
        system[lead, column] = kurtosis
        system[other, column] = -skewness if right_leads else skewness
    for position, unknown in enumerate((MU, SIGMA, lead, other)):
        search.order[position] = unknown
    return 0.0


@helper
def _skew_moment_equations(model: Model, search: Record) -> float:
    standard_moments(search.table, search.count, search.system)
    search.system[GAMMA, VALUE] -= model.skewness
    for row in range(4):
        search.order[row] = row
    return 0.0


# IGMM has no objective, so its equations return a constant that rejects no step.
set_equations = by_model(
    {
        Likelihood: score_equations,
        TailMoments: _tail_moment_equations,
        SkewMoments: _skew_moment_equations,
    }
)
