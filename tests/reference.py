"""Independent yardsticks: SciPy versions of the model, and simulated data."""

import numpy as np
from scipy import optimize, special


def tukey(size, delta=0.2, right=None, seed=0):
    """Draw from Tukey's h, or with `right` from hh."""
    u = np.random.default_rng(seed).standard_normal(size)
    deltas = delta if right is None else np.where(u > 0, right, delta)
    return u * np.exp(deltas / 2 * u * u)


def gaussianized(y, mu, sigma, left, right=None):
    """Return u, by the paper's formula."""
    z = (np.asarray(y, float) - mu) / sigma
    delta = np.where(z > 0, left if right is None else right, left)
    return z * np.exp(-special.lambertw(delta * z * z).real / 2)


def loglik(y, mu, sigma, left, right=None):
    u = gaussianized(y, mu, sigma, left, right)
    w = np.where(u > 0, left if right is None else right, left) * u * u
    return np.sum(-(u * u + w) / 2 - np.log1p(w)) - len(u) * np.log(
        sigma * np.sqrt(2 * np.pi)
    )


def skew_loglik(y, mu, sigma, gamma):
    x = gamma * (np.asarray(y, float) - mu) / sigma
    if x.min() < -1 / np.e:
        return -np.inf
    density = np.zeros_like(x)
    for branch, rows in ((0, np.isfinite(x)), (-1, x < 0)):
        w = special.lambertw(x[rows], branch).real
        density[rows] += np.exp(-((w / gamma) ** 2) / 2 - w) / np.abs(1 + w)
    return np.sum(np.log(density / (sigma * np.sqrt(2 * np.pi))))


def lbfgs_fit(y):
    """Fit Tukey's h as one would without this package."""
    y = np.asarray(y, float)
    center = np.median(y)
    scale = 1.48 * np.median(np.abs(y - center))
    z = (y - center) / scale
    found = optimize.minimize(
        lambda p: -loglik(z, p[0], np.exp(p[1]), p[2]) / len(z),
        [0, 0, 0.1],
        method="L-BFGS-B",
        bounds=[(None, None), (None, None), (0, 10)],
    )
    return center + scale * found.x[0], scale * np.exp(found.x[1]), found.x[2]


def lbfgs_gaussianize(y):
    mu, sigma, delta = lbfgs_fit(y)
    return mu + sigma * gaussianized(y, mu, sigma, delta)
