"""Kernels for separate segments, and for the steps of one segment that comes in parts."""

from lwaccessor.kernels.compiler import Floats, Indices, Record, kernel, read_only
from lwaccessor.kernels.estimators.interface import Estimator, compute_sums, evaluate
from lwaccessor.kernels.estimators.start import gather_finite
from lwaccessor.kernels.layout import HIGH, INFINITE, LOW
from lwaccessor.kernels.solver.search import (
    advance,
    begin,
    climb,
    fit_finite,
    write_estimate,
)
from lwaccessor.kernels.solver.statistics import load_estimate


@kernel
def fit_segments(
    model: Estimator,
    values: Floats,
    starts: Indices,
    stops: Indices,
    min_count: int,
    searches: Record,
    buffer: Floats,
    out: Floats,
) -> None:
    """Fit each values[starts[k]:stops[k]], and write its estimates to out[:, k]."""
    search = searches[0]
    for k in range(starts.size):
        out[INFINITE, k] = gather_finite(values[starts[k] : stops[k]], buffer, search)
        out[LOW, k] = search.low
        out[HIGH, k] = search.high
        fit_finite(model, read_only(buffer[: int(search.count)]), min_count, search)
        write_estimate(search, out, k)


@kernel
def evaluate_segments(
    model: Estimator,
    values: Floats,
    starts: Indices,
    stops: Indices,
    estimates: Floats,
    searches: Record,
    buffer: Floats,
    out: Floats,
) -> None:
    """Write the statistics of each segment, at its estimate, to out[:, k]."""
    search = searches[0]
    for k in range(starts.size):
        if load_estimate(estimates, k, search):
            gather_finite(values[starts[k] : stops[k]], buffer, search)
            finite = read_only(buffer[: int(search.count)])
            compute_sums(model, finite, search.point, search.sums, search.work)
            evaluate(model, search, out, k)


@kernel
def scan_partition(values: Floats, searches: Record, buffer: Floats) -> int:
    """Note a part's count and extremes in the search; return its count of infinities."""
    return gather_finite(values, buffer, searches[0])


@kernel
def sum_partition(
    model: Estimator, values: Floats, point: Floats, searches: Record, buffer: Floats
) -> None:
    """Leave a part's sums at a point in the search."""
    search = searches[0]
    gather_finite(values, buffer, search)
    finite = read_only(buffer[: int(search.count)])
    compute_sums(model, finite, point, search.sums, search.work)


@kernel
def step_search(model: Estimator, searches: Record, restart: bool, out: Floats) -> None:
    """Begin a search or advance it by its sums, and report it to out[:, 0]."""
    search = searches[0]
    if restart:
        begin(search)
    else:
        advance(model, search)
    write_estimate(search, out, 0)


@kernel
def evaluate_search(
    model: Estimator, searches: Record, estimates: Floats, out: Floats
) -> None:
    """Write the statistics of the search's sums, made at estimates[:, 0], to out[:, 0]."""
    load_estimate(estimates, 0, searches[0])
    evaluate(model, searches[0], out, 0)


@kernel
def resume_segments(
    model: Estimator,
    values: Floats,
    starts: Indices,
    stops: Indices,
    searches: Record,
    buffer: Floats,
    out: Floats,
) -> None:
    """Do as `fit_segments`, but start each search from the estimate that out holds."""
    search = searches[0]
    for k in range(starts.size):
        load_estimate(out, k, search)
        out[INFINITE, k] = gather_finite(values[starts[k] : stops[k]], buffer, search)
        climb(model, read_only(buffer[: int(search.count)]), search)
        write_estimate(search, out, k)
