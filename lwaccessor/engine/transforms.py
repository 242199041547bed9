"""Gaussianize and degaussianize segments, given their parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from lwaccessor.engine.arrays import Fields, Mask, Matrix
from lwaccessor.engine.elementwise import result_dtype
from lwaccessor.engine.memory import for_kernel, require_memory
from lwaccessor.engine.segments import CHUNK_VALUES, Segments, series_blocks, take
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels.compiler import Floats, Indices

Element = TypeVar("Element", bound=np.generic)
# For each kind of problem, the values that have it.

Flags: TypeAlias = dict[str, Mask]


# So many values tell scores from values in the data's unit.
_LEAST_SAMPLE, _SAMPLE = 8, 64


@dataclass(frozen=True)
class Runs:
    """Values in runs, values[edges[k]:edges[k + 1]], and parameters for each run."""

    values: Floats
    edges: Indices
    params: Fields

    def each(self, of_runs: NDArray[Element]) -> NDArray[Element]:
        """Return an element for each value, given one for each run."""
        return np.repeat(of_runs, np.diff(self.edges))

    def split(
        self, first: Mask, apply: "Apply", other: "Apply", standardize: bool, out: Floats
    ) -> Flags:
        """Transform the runs that `first` picks by `apply`, and the rest by `other`."""
        if (every := first.all()) or not first.any():
            return (apply if every else other)(self, standardize, out)
        flags: Flags = {}
        for chosen, function in ((first, apply), (~first, other)):
            at = self.each(chosen)
            edges = np.append(0, np.cumsum(np.diff(self.edges)[chosen]))
            params = {name: values[chosen] for name, values in self.params.items()}
            found = np.empty(edges[-1])
            some = Runs(for_kernel(self.values[at]), edges, params)
            for kind, flagged in function(some, standardize, found).items():
                flags.setdefault(kind, np.zeros(out.size, bool))[at] = flagged
            out[at] = found
        return flags


# Takes runs and `standardize`, and writes to its last argument.
Apply: TypeAlias = Callable[[Runs, bool, Floats], Flags]


@dataclass(frozen=True)
class Transformation:
    """One direction of a model's transformation."""

    apply: Apply
    names: tuple[str, ...]
    back: bool
    standardize: bool

    @property
    def keeps_unit(self) -> bool:
        """Whether the results are in the unit of the data that was fitted."""
        return self.back or not self.standardize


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


def _mistaken_units(
    values: Matrix, segments: Segments, params: Fields, how: Transformation
) -> list[Problem]:
    """Find the series that suit the other setting of `standardize`, and not this one."""
    count = int(segments.owned[-1])
    if count < _LEAST_SAMPLE:
        return []
    at = np.arange(0, count, max(count // _SAMPLE, 1) | 1)
    owners = segments.owned.searchsorted(at, "right") - 1
    x = values[:, segments.original(at)].astype(float)
    mu, sigma = params["mu"][:, owners], params["sigma"][:, owners]
    with np.errstate(all="ignore"):
        both = np.array([x, (x - mu) / sigma])
        known = np.isfinite(both[1])
        both[:, ~known] = 0
        sizes = known.sum(axis=1)
        mean, square = both.sum(axis=2) / sizes, (both * both).sum(axis=2) / sizes
        variance = square - mean * mean
    is_standard = (np.abs(mean) < 0.7) & (variance > 0.3) & (variance < 3)
    if how.standardize:
        kind, found = "no_scores", is_standard[1] & (square[0] > 16)
    else:
        kind = "scores"
        found = is_standard[0] & ((square[1] > 16) | (variance[1] < variance[0] / 16))
    return [
        Problem(kind, k, float(x[k, known[k].argmax()]), count)
        for k in np.flatnonzero(found & (sizes >= _LEAST_SAMPLE)).tolist()
    ]


def transform(
    values: Matrix, segments: Segments, params: Fields, how: Transformation
) -> tuple[Matrix, list[Problem]]:
    """Transform each row by its segment's parameters.

    Each parameter is an array of (series, segments). A row of no segment becomes NaN.
    """
    require_result_memory(values)
    out = np.empty(values.shape, result_dtype(values.dtype))
    names = [name for name in how.names if name in params]
    owned, count = segments.owned, int(segments.owned[-1])
    problems = _mistaken_units(values, segments, params, how) if how.back else []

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
        flags = how.apply(Runs(given, edges, chosen), how.standardize, flat)
        if how.back:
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


def _scatter(block: Floats, target: Matrix, rows: slice | Indices) -> None:
    with np.errstate(over="ignore"):  # float32 may not hold a restored tail
        if len(block) == 1:
            target[0][rows] = block[0]  # one index is much quicker than two
        else:
            target[:, rows] = block
