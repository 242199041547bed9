"""One chunk's kernel calls. Each is a generator that yields the share it has done."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lwaccessor.engine.arrays import Floats, Indices
from lwaccessor.engine.memory import for_kernel, scratch
from lwaccessor.kernels import layout
from lwaccessor.kernels.drivers import checks, zeros
from lwaccessor.kernels.drivers.anchors import WINDOW_STATE
from lwaccessor.kernels.drivers.scan import scan_segments
from lwaccessor.kernels.drivers.separate import (
    evaluate_segments,
    fit_segments,
    resume_segments,
)
from lwaccessor.kernels.drivers.short_windows import SHORT_STATE, fit_short_windows
from lwaccessor.kernels.drivers.windows import evaluate_windows, fit_windows
from lwaccessor.kernels.estimators.interface import Estimator

# Values in one buffer, and where each segment starts and stops in it.
Loaded = tuple[Floats, Indices, Indices]
# Takes a chunk, what is given for its segments, and the array for their results.
Call = Callable[[Loaded, np.ndarray, Floats], Iterator[float]]

_VALUES_AT_ONCE = 1 << 21


def _buffer(starts: Indices, stops: Indices) -> Floats:
    return np.empty(stops[0] - starts[0] if len(starts) == 1 else (stops - starts).max())


def _counts_before(mask: NDArray[np.bool_]) -> Indices:
    return np.concatenate([[0], np.cumsum(mask)])


def finite_only(values: Floats, starts: Indices, stops: Indices) -> Loaded:
    """Drop the values that are not finite, and move the bounds to match."""
    finite = np.isfinite(values)
    if finite.all():
        return values, starts, stops
    before = _counts_before(finite)
    return for_kernel(values[finite]), before[starts], before[stops]


def _resume(run_from: Callable[[int], int], count: int) -> Iterator[float]:
    done = 0
    while done < count:
        done = run_from(done)
        yield done / count


def count(chunk: Loaded, given: Floats, out: Floats) -> Iterator[float]:
    """Find the counts and the extremes of any segments."""
    scan_segments(*chunk, out)
    yield 1.0


def tally_zeros(chunk: Loaded, given: Floats, out: Floats) -> Iterator[float]:
    """Count the zeros of any segments, and measure their other values."""
    values, _, _ = chunk
    zeros.tally_zeros(*chunk, np.empty((zeros.RESULT_ROWS, len(values))), out)
    yield 1.0


def fit_separate(
    model: Estimator, min_count: int, chunk: Loaded, given: Floats, out: Floats
) -> Iterator[float]:
    """Fit segments that do not overlap."""
    fit_segments(model, *chunk, min_count, scratch(layout.SEARCH), _buffer(*chunk[1:]), out)
    yield 1.0


def _counting_infinite(chunk: Loaded, out: Floats) -> Loaded:
    """Do `finite_only`, and write how many values of each window were infinite."""
    values, starts, stops = chunk
    out[layout.INFINITE] = 0
    if (infinite := np.isinf(values)).any():
        before = _counts_before(infinite)
        out[layout.INFINITE] = before[stops] - before[starts]
    return finite_only(*chunk)


def fit_overlapping(
    model: Estimator, min_count: int, chunk: Loaded, given: Floats, out: Floats
) -> Iterator[float]:
    """Fit windows."""
    finite = _counting_infinite(chunk, out)
    state = scratch(WINDOW_STATE)
    buffer = _buffer(*finite[1:])

    def run_from(first: int) -> int:
        return fit_windows(model, *finite, first, min_count, state, buffer, out)

    return _resume(run_from, out.shape[1])


def fit_short_overlapping(
    model: Estimator, min_count: int, chunk: Loaded, given: Floats, out: Floats
) -> Iterator[float]:
    """Fit windows of "h" or "hh" that are short, by the kernel for those."""
    finite = _counting_infinite(chunk, out)
    buffer = _buffer(*finite[1:])
    fit_short_windows(model, *finite, min_count, scratch(SHORT_STATE), buffer, out)
    yield 1.0


def evaluate_separate(
    model: Estimator, chunk: Loaded, estimates: Floats, out: Floats
) -> Iterator[float]:
    """Find the statistics of segments that do not overlap."""
    search = scratch(layout.SEARCH)
    buffer = _buffer(*chunk[1:])
    evaluate_segments(model, *chunk, estimates, search, buffer, out)
    yield 1.0


def evaluate_overlapping(
    model: Estimator, chunk: Loaded, estimates: Floats, out: Floats
) -> Iterator[float]:
    """Find the statistics of windows."""
    if not model.slides():

        def each_whole(some: Loaded, at: Floats, found: Floats) -> None:
            next(evaluate_separate(model, some, at, found))

        return in_stretches(each_whole, chunk, estimates, out)
    finite = finite_only(*chunk)
    state = scratch(WINDOW_STATE)
    return _resume(
        lambda k: evaluate_windows(model, *finite, k, estimates, state, out), out.shape[1]
    )


def in_stretches(
    run: Callable[[Loaded, Floats, Floats], None], chunk: Loaded, given: Floats, out: Floats
) -> Iterator[float]:
    """Call a kernel that visits each segment whole. Windows can make that long."""
    values, starts, stops = chunk
    step = max(1, _VALUES_AT_ONCE // max(len(_buffer(starts, stops)), 1))
    for first in range(0, len(starts), step):
        some = slice(first, first + step)
        found = out[:, some].copy()
        run((values, starts[some], stops[some]), given[:, some].copy(), found)
        out[:, some] = found
        yield min(some.stop / len(starts), 1.0)


def sorted_alike(chunk: Loaded) -> Iterator[tuple[Indices, Floats, Indices]]:
    """Sort segments of finite values, by NumPy's vectorized sort.

    Those of about the same length go together. Yields their positions, their values in
    rows that are padded with inf, and their counts.
    """
    values, starts, stops = chunk
    counts = stops - starts
    sizes = np.frexp(counts)[1]
    for size in np.unique(sizes[counts > 0]):
        alike = np.flatnonzero(sizes == size)
        width = counts[alike].max()
        first = starts[alike].min()
        padded = np.pad(values[first : starts[alike].max() + width], (0, width))
        rows = sliding_window_view(padded, width)[starts[alike] - first]
        if counts[alike].min() < width:
            rows[np.arange(width) >= counts[alike, None]] = np.inf
        rows.sort()
        yield alike, rows, counts[alike]


def quantiles(
    shares: Sequence[float], chunk: Loaded, given: Floats, out: Floats
) -> Iterator[float]:
    """Find quantiles of each segment's finite values."""

    def run(some: Loaded, unused: Floats, found: Floats) -> None:
        for alike, rows, counts in sorted_alike(some):
            ranks = np.outer(shares, counts - 1).round(6)
            each = np.arange(len(alike))
            below = rows[each, np.floor(ranks).astype(int)]
            above = rows[each, np.ceil(ranks).astype(int)]
            found[:, alike] = below / 2 + above / 2

    return in_stretches(run, finite_only(*chunk), out, out)


def refit(model: Estimator, chunk: Loaded, start: Floats, out: Floats) -> Iterator[float]:
    """Fit each segment from a given estimate."""
    search = scratch(layout.SEARCH)
    buffer = _buffer(*chunk[1:])
    out[:] = start

    def run(some: Loaded, unused: Floats, found: Floats) -> None:
        resume_segments(model, *some, search, buffer, found)

    return in_stretches(run, chunk, start, out)


def check(
    kernel: Callable[..., None], chunk: Loaded, given: Floats, out: Floats
) -> Iterator[float]:
    """Call one of the kernels of `checks`."""
    work = np.empty(checks.SCRATCH_SIZE)
    return in_stretches(
        lambda some, at, found: kernel(*some, at, work, found), chunk, given, out
    )
