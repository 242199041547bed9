"""Independent yardsticks: SciPy versions of the model, and simulated data."""

import math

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


def positive(size, power=0.3, left=0.05, right=0.1, seed=0, mu=5.0, sigma=1.0):
    """Draw Tukey's hh through an inverse Box-Cox step. The few below 0 are mirrored."""
    z = tukey(size, left, right, seed) * sigma / mu
    return mu * (np.abs(1 + power * z) ** (1 / power) if power else np.exp(z))


def power_loglik(y, mu, sigma, left, right, power):
    z = mu / sigma * special.boxcox(y / mu, power)
    return loglik(z, 0, 1, left, right) + np.sum(
        (power - 1) * np.log(y / mu) - np.log(sigma)
    )


def garch_path(y, mu, omega, down, up, memory, left, right, sigma):
    """Return each value's sigma and log density, by the plain recursion."""
    sigmas, logs = [], []
    for value in y:
        sigmas.append(sigma)
        if not np.isfinite(value):
            continue
        z = (value - mu) / sigma
        w = special.lambertw((right if z > 0 else left) * z * z).real
        q = z * z * math.exp(-w)
        logs.append(-(q + w) / 2 - math.log((1 + w) * sigma * math.sqrt(2 * math.pi)))
        sigma = math.sqrt(omega + sigma**2 * (memory + (up if z > 0 else down) * q))
    return np.array(sigmas), np.array(logs)


GARCH = {
    "mu": 0.05,
    "omega": 0.02,
    "shock_down": 0.14,
    "shock_up": 0.05,
    "memory": 0.87,
    "delta_left": 0.12,
    "delta_right": 0.08,
}


def garch(rows, columns=1, seed=0):
    """Draw columns from the model `GARCH`."""
    mu, omega, down, up, memory, left, right = GARCH.values()
    u = np.random.default_rng(seed).standard_normal((rows, columns))
    y, variance = np.empty_like(u), omega / (1 - memory - (down + up) / 2)
    for t, shock in enumerate(u):
        y[t] = mu + np.sqrt(variance) * shock * np.exp(
            np.where(shock > 0, right, left) * shock**2 / 2
        )
        variance = omega + variance * (memory + np.where(shock > 0, up, down) * shock**2)
    return y
