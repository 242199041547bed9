"""Standard errors from a log-likelihood's numerical curvature."""

import math
from collections.abc import Callable
from itertools import combinations, permutations

import numpy as np

from lwaccessor.models.fields import correlation_name, stderr_name

Point = dict[str, float]

# How far the log-likelihood falls over a step of about half a standard error.
_FALL = 0.125


def standard_errors(
    loglik: Callable[[Point], float], best: Point, names: list[str]
) -> Point:
    """Return the fields of the errors and correlations that the named parameters have.

    Steps are a good part of a standard error. Tiny ones would see only the corners of a
    density like Laplace's.
    """
    peak = loglik(best)

    def fall(moves: Point) -> float:
        """Return the mean loss of stepping each way."""
        ends = (
            best | {n: best[n] + sign * h for n, h in moves.items()} for sign in (1, -1)
        )
        return peak - sum(map(loglik, ends)) / 2

    steps = {}
    for name in names:
        limit = math.inf if name in ("mu", "gamma") else 0.5 * abs(best[name])
        size = best["sigma"] if name == "mu" else abs(best[name]) + 0.01
        step = min(1e-2 * size, limit)
        for _ in range(3):
            if not 0 < (lost := fall({name: step})) < math.inf:
                break
            steps[name] = step
            step = min(step * math.sqrt(_FALL / lost), limit)
    names = list(steps)
    curvature = np.diag([2 * fall({name: steps[name]}) for name in names])
    for (i, first), (j, second) in combinations(enumerate(names), 2):
        along = fall({first: steps[first], second: steps[second]})
        across = fall({first: steps[first], second: -steps[second]})
        curvature[i, j] = curvature[j, i] = (along - across) / 2
    is_known = names and np.isfinite(curvature).all()
    if not is_known or np.linalg.eigvalsh(curvature)[0] <= 0:
        return {}
    covariance = np.linalg.inv(curvature)
    errors = np.sqrt(np.diag(covariance))
    fields = {stderr_name(name): steps[name] * errors[k] for k, name in enumerate(names)}
    for (i, first), (j, second) in permutations(enumerate(names), 2):
        fields[correlation_name(first, second)] = covariance[i, j] / (errors[i] * errors[j])
    return fields
