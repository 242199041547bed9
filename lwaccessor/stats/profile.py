"""One sample's log-likelihood as its shape moves, split into input and penalty."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lwaccessor.engine.arrays import Floats
from lwaccessor.models.distributions.lambert import integrals_of
from lwaccessor.models.distributions.standardized import Standardized
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.models.paper.transformation import unwarp

_MOST_VALUES = 20_000
_POINTS = 81


class Profile(NamedTuple):
    """Curves over a grid of shapes, each measured from its value at the best shape."""

    grid: Floats
    best: float
    total: Floats
    of_input: Floats


def profile(model: LambertModel, params: Mapping[str, float], ordered: Floats) -> Profile:
    """Move the shapes together, by the same amount, with all else at its estimate."""
    source = integrals_of(model.distribution(params)).input
    names = model.shape_names
    z = model.before_stretch(params, ordered)
    weights = np.ones(len(z))
    if len(z) > _MOST_VALUES:
        # Each run of sorted values is stood for by its mean; runs are short in the tails.
        half = np.unique(np.geomspace(1, len(z) / 2, _MOST_VALUES).astype(int)) - 1
        edges = np.union1d(half, len(z) - half)
        weights = np.diff(edges).astype(float)
        z = np.add.reduceat(z, edges[:-1]) / weights
    best = max((params[name] for name in names), key=abs)
    signed = model.legend.signed
    ends = (best - 0.1, best + 0.1) if signed else (0, max(3 * best, 0.3))
    grid = np.linspace(ends[0], ends[1], _POINTS)
    least = -math.inf if signed else 0.0

    def parts(value: float) -> tuple[float, float]:
        moved = {**params, **{n: max(params[n] + value - best, least) for n in names}}
        with np.errstate(all="ignore"):
            total = weights @ Standardized(source, moved).logpdf(z)
            return float(total), float(weights @ source.logpdf(unwarp(z, moved)[0]))

    curves = np.array([parts(value) for value in grid]) - parts(best)
    return Profile(grid, best, *np.where(np.isfinite(curves), curves, np.nan).T)
