"""Moments of a function of a Gaussian u, by Gauss-Legendre panels, for many fits."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Params
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels.solver.statistics import LOG_SQRT_2_PI

# Near the tail index, the mass of a moment lies far out.
EDGES = np.array(
    [0, 1, 2, 3, 4.5, 6, 8, 11, 15, 20, 27, 36, 50, 70, 100, 150, 250, 500, 2000]
)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_NODES = (_NODES + 1) / 2
_WEIGHTS = _WEIGHTS / 2
_FITS_AT_ONCE = 256
# A panel whose integrand stays this far, in logs, under the greatest adds nothing.
_NEGLIGIBLE = 40.0

# Takes u of shape (n, nodes) and parameters of (n, 1), and returns log |y - mu| / sigma.
LogSize: TypeAlias = Callable[[Floats, Fields], Floats]


def integrate(
    log_size: LogSize, edges: Floats, params: Fields, orders: Sequence[int]
) -> Floats:
    """Integrate each power of the size against the Gaussian, over each fit's edges."""
    powers = np.reshape(orders, (-1, 1, 1))
    logs = log_size(edges, params)
    heights = powers * logs - edges * edges / 2
    ends = np.maximum(heights[..., 1:], heights[..., :-1])
    matters = ~(ends < heights.max(axis=2, keepdims=True) - _NEGLIGIBLE)
    widths = np.diff(edges)
    fits, panels = np.nonzero(matters.any(axis=0) & (widths > 0))
    widths = widths[fits, panels, None]
    u = edges[fits, panels, None] + widths * _NODES
    logs = log_size(u, {name: values[fits] for name, values in params.items()})
    areas = np.exp(powers * logs - (u * u / 2 + LOG_SQRT_2_PI)) * _WEIGHTS
    of_panels = areas.sum(axis=2) * widths[:, 0]
    return np.array([np.bincount(fits, one, len(edges)) for one in of_panels])


def in_blocks(function: Callable[[Fields], Floats], params: Params, rows: int) -> Floats:
    """Return so many rows of figures, from a function that takes columns of some fits."""
    arrays = np.broadcast_arrays(*params.values())
    columns = np.reshape(arrays, (len(arrays), -1, 1)).astype(float)
    out = np.empty((rows, columns.shape[1]))

    @np.errstate(all="ignore")
    def job(first: int) -> None:
        some = slice(first, first + _FITS_AT_ONCE)
        out[:, some] = function(dict(zip(params, columns[:, some], strict=True)))

    run_all(job, range(0, columns.shape[1], _FITS_AT_ONCE))
    return out.reshape(rows, *arrays[0].shape)
