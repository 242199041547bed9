"""The step from a value y to z, before the tails are removed from z.

Each fit has one of three, and each is a module with the functions of `Step`:

    no_step        z = (y - mu) / sigma
    around_zero    the Box-Cox step of `power`, for data from 0 up
    around_origin  the same around an estimated origin, for `shift`
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Mask, Numbers, Params
from lwaccessor.engine.memory import for_kernel
from lwaccessor.engine.transforms import Flags, Runs
from lwaccessor.models.fields import nan_where_unfitted
from lwaccessor.models.paper.tukey import Tukey

_TAILS = Tukey()


class Step(Protocol):
    """The transformation and the distribution of the fits that have a step."""

    def forward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        """Write the Gaussianized values to out."""

    def backward(self, runs: Runs, standardize: bool, out: Floats) -> Flags:
        """Undo `forward`."""

    def before_stretch(self, y: Floats, params: Params) -> Floats:
        """Return z, for those of the values that have one."""

    def quantile(self, share: Numbers, side: int, params: Fields) -> Floats:
        """Return the y with this probability below it (side -1) or above it (side 1)."""

    def log_tail(self, y: Numbers, side: int, params: Fields) -> Floats:
        """Return the log probability of at most y (side -1), or of more than y (side 1)."""

    def tail_mean(self, q: float, params: Fields) -> Floats:
        """Return the mean below the q-quantile, or for q > 0.5 above it."""

    def raw_moments(self, orders: Sequence[int], params: Fields) -> Floats:
        """Return E[((Y - mu) / sigma)**order] for each order, along a first axis."""

    def tail_indices(self, params: Fields) -> tuple[Floats, Floats]:
        """Return the left and the right tail index."""

    def has_index_by_power(self, params: Fields) -> Mask:
        """Tell where a tail index is the power over a delta."""

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""


def _standardized(runs: Runs, values: Floats) -> Runs:
    """Return the same runs of other values, with mu 0 and sigma 1."""
    mu = nan_where_unfitted(0.0, runs.params["zero_share"])
    params = runs.params | {"mu": mu, "sigma": np.ones_like(mu)}
    return Runs(for_kernel(values), runs.edges, params)


def z_to_u(runs: Runs, z: Floats, out: Floats) -> None:
    """Write u to out, by the deltas of some runs."""
    _TAILS.forward(_standardized(runs, z), True, out)


def u_to_z(runs: Runs, u: Floats, out: Floats) -> None:
    """Write z to out, by the deltas of some runs."""
    _TAILS.backward(_standardized(runs, u), True, out)


def keep_infinite(values: Floats, mu: Floats, out: Floats) -> None:
    """Pass infinite values through, where there is a fit."""
    infinite = np.isinf(values)
    if infinite.any():
        out[infinite] = nan_where_unfitted(values[infinite], mu[infinite])
