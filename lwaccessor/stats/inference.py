"""What follows from standard errors and their correlations, elementwise over fits."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats, Numbers, Params
from lwaccessor.models.fields import correlation_name, stderr_name
from lwaccessor.models.paper.model import LambertModel, located

# Slopes are taken over this share of a standard error.
_STEP = 1e-3


def stderr(fields: Params, name: str) -> Floats:
    """Return a parameter's standard error; NaN if it is never estimated."""
    unknown = np.full(np.shape(fields[name]), np.nan)
    return np.asarray(fields.get(stderr_name(name), unknown))


def zvalue(estimate: Numbers, error: Numbers) -> Floats:
    """Return the Wald statistic against 0."""
    with np.errstate(all="ignore"):
        return np.divide(estimate, error)


def pvalue(estimate: Numbers, error: Numbers) -> Floats:
    """Return its two-sided p-value."""
    return 2 * scipy.special.ndtr(-np.abs(zvalue(estimate, error)))


def covariance(fit: Params, names: Sequence[str]) -> Floats:
    """Return the covariance matrix of one fit."""
    matrix = np.eye(len(names))
    for (j, first), (k, second) in combinations(enumerate(names), 2):
        matrix[j, k] = matrix[k, j] = fit.get(correlation_name(first, second), np.nan)
    errors = [stderr(fit, name) for name in names]
    return matrix * np.outer(errors, errors)


def error_of(
    figure: Callable[[Fields], Floats], fields: Fields, names: Sequence[str]
) -> Floats:
    """Return a figure's standard error by the delta method.

    A parameter with no error, being held or on its bound, counts as known.
    """
    here = figure(fields)
    effects = {}
    with np.errstate(all="ignore"):
        for name in names:
            moved = fields[name] + _STEP * np.nan_to_num(stderr(fields, name), posinf=0)
            effects[name] = (figure(fields | {name: moved}) - here) / _STEP
        # Relative to the largest effect, so that no square overflows.
        unit = np.max(np.abs(list(effects.values())), axis=0)
        variance = sum((effect / unit) ** 2 for effect in effects.values())
        for first, second in combinations(names, 2):
            product = effects[first] / unit * effects[second] / unit
            both = 2 * product * fields[correlation_name(first, second)]
            variance = variance + np.where(product == 0, 0, both)
        known = np.any([stderr(fields, name) > 0 for name in names], axis=0)
        return np.where(known, np.where(unit == 0, 0, unit * np.sqrt(variance)), np.nan)


def quantile_bound(model: LambertModel, fields: Fields, q: float, share: float) -> Floats:
    """Return the end of a quantile's confidence interval that has this share below it."""
    found = model.quantile(fields, q)
    error = error_of(partial(model.quantile, q=q), fields, model.names)
    with np.errstate(all="ignore"):
        # Far out, a quantile's error is proportional to it, and so is taken on a log scale.
        z = (found - fields["mu"]) / fields["sigma"]
        step = scipy.special.ndtri(share) * error / fields["sigma"] / np.hypot(1, z)
        bound = located(fields, np.sinh(np.arcsinh(z) + step))
    return np.where(np.isfinite(error), np.maximum(bound, model.floor(fields)), np.nan)
