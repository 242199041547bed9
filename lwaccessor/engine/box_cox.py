"""The steps that `power` puts around the tail step, elementwise over arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

# At this power the formulas give the logarithm to the last digit.
_NEARLY_ZERO = 1e-100
_LARGEST_X = 700.0


def is_plain(params: Mapping[str, Any]) -> Any:
    """Tell which fits are the model without a Box-Cox step, on the whole line."""
    return (params["power"] == 1) & (params["zero_share"] == 0)


def forward(y: Any, mu: Any, sigma: Any, power: Any) -> Any:
    """Return z, for y of at least 0."""
    power = np.maximum(power, _NEARLY_ZERO)
    with np.errstate(all="ignore"):
        return np.expm1(np.minimum(power * np.log(y / mu), _LARGEST_X)) * (
            mu / sigma / power
        )


def log_ratio(z: Any, mu: Any, sigma: Any, power: Any) -> Any:
    """Return log(y / mu): -inf for a z below that of 0."""
    power = np.maximum(power, _NEARLY_ZERO)
    with np.errstate(all="ignore"):
        return np.log1p(np.maximum(z * (sigma / mu) * power, -1)) / power


def backward(z: Any, mu: Any, sigma: Any, power: Any) -> Any:
    """Undo `forward`."""
    with np.errstate(all="ignore"):
        return mu * np.exp(log_ratio(z, mu, sigma, power))


def above_zeros(u: Any, zero_share: Any) -> Any:
    """Return the score of a positive value, given its score among the positive ones."""
    special = scipy.special
    return -special.ndtri_exp(np.log1p(-zero_share) + special.log_ndtr(-u))


def among_positives(score: Any, zero_share: Any) -> Any:
    """Undo `above_zeros`, with -inf for the scores that belong to the zeros."""
    special = scipy.special
    log_share = np.minimum(special.log_ndtr(-score) - np.log1p(-zero_share), 0)
    return np.where(
        score <= special.ndtri(zero_share), -np.inf, -special.ndtri_exp(log_share)
    )
