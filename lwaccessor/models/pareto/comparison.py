"""Whether tails differ, and what they teach each other. Both rest on one curve a fit.

A curve is the log-likelihood of the shape, summed over the scale, at each of `SHAPES`. It
is NaN for a fit that has no tail. Arrays of curves are (sets, fits in a set, shapes), and
only the fits of one set are compared.
"""

import functools

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats
from lwaccessor.kernels.pareto.posterior import (
    LEAST_SHAPE,
    SHAPE_POINTS,
    SHAPE_STEP,
    prior_density,
)

SHAPES = LEAST_SHAPE + SHAPE_STEP * np.arange(SHAPE_POINTS)

TEST_TABLE = ("statistic", "df", "pvalue")
# With few exceedances the statistic's mean is up to 15% over a chi-squared's, which among
# thousands of fits would always reject. An F distribution allows for that much doubt.
_DENOMINATOR_DEGREES = 100

# In a set, a shape is Gaussian around a center, with one of these spreads. Or else it is
# unlike the rest, and lies so many times Student's t with 3 degrees from the center.
_SPREADS = np.array([0.03, 0.06, 0.12, 0.25, 0.4])
_UNLIKE_SHARE = 0.25
_UNLIKE_SCALE = 0.35
# A center and a spread this far, in logs, below the likeliest stay so without any one fit.
_NEGLIGIBLE = 35.0
_FITS_AT_ONCE = 512


def _greatest(curves: Floats) -> Floats:
    """Return each curve's greatest value, by a parabola if that lies between two shapes."""
    best = curves.argmax(axis=-1)[..., None]
    middle = np.clip(best, 1, SHAPE_POINTS - 2)
    neighbors = np.take_along_axis(curves, middle + np.arange(-1, 2), axis=-1)
    before, at, after = np.moveaxis(neighbors, -1, 0)
    curvature = 2 * at - before - after
    is_inside = (best == middle)[..., 0] & (curvature > 0)
    rise = np.zeros_like(at)
    np.divide((after - before) ** 2, 8 * curvature, out=rise, where=is_inside)
    return curves.max(axis=-1) + rise


def likelihood_ratio(curves: Floats) -> Fields:
    """Test each set for one shape, against a shape for each fit."""
    is_usable = ~np.isnan(curves[..., 0])
    curves = np.where(is_usable[..., None], curves, 0.0)
    gain = _greatest(curves).sum(axis=1) - _greatest(curves.sum(axis=1))
    degrees = np.maximum(is_usable.sum(axis=1) - 1.0, 0)
    statistic = np.where(degrees > 0, np.maximum(2 * gain, 0), np.nan)
    pvalue = scipy.special.fdtrc(degrees, _DENOMINATOR_DEGREES, statistic / degrees)
    return {"statistic": statistic, "df": degrees, "pvalue": pvalue}


@functools.cache
def _populations() -> tuple[Floats, Floats]:
    """Return the shapes' density for each center and spread, and each one's log prior."""
    distance = SHAPES - SHAPES[:, None]
    alike = np.exp(-0.5 * (distance / _SPREADS[:, None, None]) ** 2)
    alike /= _SPREADS[:, None, None] * np.sqrt(2 * np.pi)
    t_density = 2 / (np.pi * np.sqrt(3) * (1 + (distance / _UNLIKE_SCALE) ** 2 / 3) ** 2)
    densities = (1 - _UNLIKE_SHARE) * alike + _UNLIKE_SHARE * t_density / _UNLIKE_SCALE
    densities = densities.reshape(-1, SHAPE_POINTS)
    log_prior = np.tile(np.log(prior_density(SHAPES)), len(_SPREADS))
    return densities / densities.sum(axis=1, keepdims=True), log_prior


def learned_priors(curves: Floats) -> Floats:
    """Return each fit's prior of the shape, as the other fits of its set teach it."""
    densities, log_prior = _populations()
    set_count, set_size, _ = curves.shape
    flat = curves.reshape(-1, SHAPE_POINTS)
    # A fit with no tail has a flat curve, and teaches nothing.
    below_best = np.nan_to_num(flat - flat.max(axis=1, keepdims=True), nan=0.0)
    # Far smaller numbers change nothing, and are slow to multiply.
    likelihoods = np.exp(np.maximum(below_best, -2 * _NEGLIGIBLE))
    set_of_fit = np.arange(len(flat)) // set_size
    blocks = [slice(k, k + _FITS_AT_ONCE) for k in range(0, len(flat), _FITS_AT_ONCE)]

    log_posterior = np.tile(log_prior, (set_count, 1))
    for block in blocks:
        sets, firsts = np.unique(set_of_fit[block], return_index=True)
        log_evidence = np.log(likelihoods[block] @ densities.T)
        log_posterior[sets] += np.add.reduceat(log_evidence, firsts)
    log_posterior -= log_posterior.max(axis=1, keepdims=True)
    matters = (log_posterior > -_NEGLIGIBLE).any(axis=0)
    densities = densities[matters]
    log_posterior = log_posterior[:, matters]

    priors = np.empty_like(flat)
    for block in blocks:
        evidence = likelihoods[block] @ densities.T
        without_own = np.exp(log_posterior[set_of_fit[block]]) / evidence
        priors[block] = without_own / without_own.sum(axis=1, keepdims=True) @ densities
    return priors.reshape(curves.shape)
