"""From sums to the estimating equations, for any model.

The equations are laid out so that a positive residual in row k asks for more of
parameter k. One solver then serves the MLE and IGMM.
"""

import math

from lwaccessor.kernels.compiler import Floats, Record, helper, inline
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.layout import LOGLIK, SIGMA, VALUE
from lwaccessor.kernels.solver.statistics import evaluate_likelihood


@helper
def score_equations(model: Estimator, search: Record) -> float:
    """Set the gradient and Hessian per value; return the log-likelihood per value."""
    sums = search.sums
    system = search.system
    scale = 1.0 / search.count
    for row in range(len(model.fixed)):
        for column in range(row + 1):
            system[row, column] = system[column, row] = sums[row, column] * scale
        system[row, VALUE] = sums[row, VALUE] * scale
        search.order[row] = row
    system[SIGMA, VALUE] -= 1.0
    return sums[LOGLIK, VALUE] * scale - math.log(search.point[SIGMA])


@helper
def standard_moments(sums: Floats, count: float, out: Floats) -> None:
    """Write the mean, log std (ddof 1), skewness and log kurtosis, with their slopes."""
    mean = sums[0, VALUE] / count
    raw2 = sums[1, VALUE] / count
    raw3 = sums[2, VALUE] / count
    raw4 = sums[3, VALUE] / count
    m2 = raw2 - mean * mean
    m3 = raw3 - mean * (3.0 * m2 + mean * mean)
    m4 = raw4 - mean * (4.0 * m3 + mean * (6.0 * m2 + mean * mean))
    cubed_std = m2 * math.sqrt(m2)
    out[0, VALUE] = mean
    out[1, VALUE] = 0.5 * math.log(m2 * count / (count - 1.0))
    out[2, VALUE] = m3 / cubed_std
    out[3, VALUE] = math.log(m4 / (m2 * m2))
    for k in range(4):
        d1 = sums[0, k] / count
        d2 = sums[1, k] / count
        d3 = sums[2, k] / count
        d4 = sums[3, k] / count
        dm2 = d2 - 2.0 * mean * d1
        dm3 = d3 - 3.0 * mean * (d2 - mean * d1) - 3.0 * m2 * d1
        dm4 = d4 - mean * (4.0 * d3 - mean * (6.0 * d2 - 4.0 * mean * d1)) - 4 * m3 * d1
        out[0, k] = d1
        out[1, k] = 0.5 * dm2 / m2
        out[2, k] = (dm3 - 1.5 * m3 * dm2 / m2) / cubed_std
        out[3, k] = dm4 / m4 - 2.0 * dm2 / m2


@inline
def _is_uphill(model: Estimator, search: Record) -> bool:
    return search.regular != 0


@inline
def _any_root_will_do(model: Estimator, search: Record) -> bool:
    return True


@inline
def sigma_collapsed(model: Estimator, search: Record) -> bool:
    """Tell whether sigma is under its floor, and still falling."""
    return bool(search.accepted[SIGMA] < search.floor and search.step[SIGMA] < 0.0)


@helper
def _evaluate_moments(model: Estimator, search: Record, out: Floats, column: int) -> None:
    """Write the mean, standard deviation, skewness and kurtosis of u."""
    moments = search.system
    standard_moments(search.sums, search.count, moments)
    out[0, column] = moments[0, VALUE]
    out[1, column] = math.exp(moments[1, VALUE])
    out[2, column] = moments[2, VALUE]
    out[3, column] = math.exp(moments[3, VALUE])


@inline
def _no_sure_collapse(model: Estimator) -> float:
    return math.inf


class Likelihood:
    """The hooks of maximum likelihood."""

    set_equations = score_equations
    is_sound = _is_uphill
    tie_share = _no_sure_collapse
    evaluate = evaluate_likelihood


class Moments:
    """The hooks of IGMM. It has no objective, so its equations return a constant."""

    is_sound = _any_root_will_do
    tie_share = _no_sure_collapse
    evaluate = _evaluate_moments
