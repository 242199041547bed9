"""Gaussianize and degaussianize segments, given their parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lwaccessor.engine.elementwise import result_dtype
from lwaccessor.engine.memory import for_kernel, require_memory
from lwaccessor.engine.segments import CHUNK_VALUES, Matrix, Segments, series_blocks, take
from lwaccessor.engine.threads import run_all
from lwaccessor.engine.warps import Params, transformation_of
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.kernels.models import PARAMETERS

TRANSFORM_NAMES = tuple(PARAMETERS)


@dataclass(frozen=True)
class Problem:
    """Values that a transformation could not treat properly, and the first of them."""

    # A key of the table of messages.
    kind: str
    series: int
    value: float
    count: int


def require_result_memory(values: Matrix) -> None:
    """Raise MemoryError if a transform of these values cannot fit."""
    require_memory(values.size, result_dtype(values.dtype))


def transform(
    values: Matrix, segments: Segments, params: Params, *, back: bool, standardize: bool
) -> tuple[Matrix, list[Problem]]:
    """Gaussianize each row by its segment's parameters, or with `back` undo that.

    Each parameter is an array of (series, segments). A row of no segment becomes NaN.
    """
    require_result_memory(values)
    out = np.empty(values.shape, result_dtype(values.dtype))
    names = [name for name in TRANSFORM_NAMES if name in params]
    apply = transformation_of(names)
    owned, count = segments.owned, int(segments.owned[-1])
    problems: list[Problem] = []

    def job(item: tuple[slice, int]) -> None:
        series, start = item
        stop = min(start + CHUNK_VALUES, count)
        first, last = owned.searchsorted(start, "right") - 1, owned.searchsorted(stop)
        rows = segments.rows(start, stop)
        block = take(values, series, rows)
        edges = np.arange(0, block.size + 1, stop - start)
        if last - first > 1:
            inner = np.maximum(owned[first:last] - start, 0)
            edges = np.append(edges[:-1, None] + inner, block.size)
        chosen = {name: params[name][series, first:last].ravel() for name in names}
        direct = isinstance(rows, slice) and out.dtype == np.float64
        direct = direct and out[series, rows].flags.c_contiguous
        result = out[series, rows] if direct else np.empty(block.shape)
        given, flat = for_kernel(block), result.reshape(-1)
        flags = apply(given, edges, chosen, back, standardize, flat)
        if not back and np.count_nonzero(chosen["sigma"]) < len(edges) - 1:
            mu, sigma = (np.repeat(chosen[n], np.diff(edges)) for n in ("mu", "sigma"))
            flags["zero_sigma"] = (
                (sigma == 0) & (given != mu) & ~_are_zeros(given, edges, chosen)
            )
        if back:
            flags["overflow"] = np.abs(flat) > np.finfo(out.dtype).max
        for kind, flagged in flags.items():
            if flagged.any() and len(at := np.flatnonzero(flagged & np.isfinite(given))):
                where = series.start + int(at[0]) // (stop - start)
                problems.append(Problem(kind, where, float(given[at[0]]), len(at)))
        if not direct:
            _scatter(result, out[series], rows)

    run_all(
        job,
        [
            (series, start)
            for series in series_blocks(len(values), count)
            for start in range(0, count, CHUNK_VALUES)
        ],
    )
    if count < values.shape[1]:
        out[:, segments.rows(count, values.shape[1])] = np.nan
    return out, sorted(problems, key=lambda found: (found.series, found.value))


def _are_zeros(values: Floats, edges: Indices, params: Params) -> Any:
    """Tell which values belong to a point mass at 0."""
    if "zero_share" not in params:
        return np.False_
    return (values == 0) & np.repeat(params["zero_share"] > 0, np.diff(edges))


def _scatter(block: Floats, target: Matrix, rows: slice | Indices) -> None:
    with np.errstate(over="ignore"):  # float32 may not hold a restored tail
        if len(block) == 1:
            target[0][rows] = block[0]  # one index is much quicker than two
        else:
            target[:, rows] = block
