"""Kernels for separate segments, and for the steps of one segment that comes in parts."""

from lwaccessor.kernels.compiler import Floats, Indices, Record, kernel
from lwaccessor.kernels.equations import tabulate
from lwaccessor.kernels.models import INFINITE, Model
from lwaccessor.kernels.readings import load_estimate, read_table
from lwaccessor.kernels.search import advance, begin, fit_finite, report
from lwaccessor.kernels.start import gather_finite


@kernel
def fit_segments(
    model: Model,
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
        fit_finite(model, buffer[: int(search.count)], min_count, search)
        report(search, out, k)


@kernel
def read_segments(
    model: Model,
    values: Floats,
    starts: Indices,
    stops: Indices,
    estimates: Floats,
    searches: Record,
    buffer: Floats,
    out: Floats,
) -> None:
    """Write the reading of each segment, at its estimate, to out[:, k]."""
    search = searches[0]
    for k in range(starts.size):
        if load_estimate(estimates, k, search):
            gather_finite(values[starts[k] : stops[k]], buffer, search)
            finite = buffer[: int(search.count)]
            tabulate(model, finite, search.point, search.table, search.work)
            read_table(model, search, out, k)


@kernel
def survey_part(values: Floats, searches: Record, buffer: Floats) -> int:
    """Note a part's count and extremes in the search; return its count of infinities."""
    return gather_finite(values, buffer, searches[0])


@kernel
def tabulate_part(
    model: Model, values: Floats, point: Floats, searches: Record, buffer: Floats
) -> None:
    """Leave a part's table at a point in the search."""
    search = searches[0]
    gather_finite(values, buffer, search)
    tabulate(model, buffer[: int(search.count)], point, search.table, search.work)


@kernel
def step_search(model: Model, searches: Record, restart: bool, out: Floats) -> None:
    """Begin a search or advance it by its table, and report it to out[:, 0]."""
    search = searches[0]
    if restart:
        begin(search)
    else:
        advance(model, search)
    report(search, out, 0)


@kernel
def read_search(model: Model, searches: Record, estimates: Floats, out: Floats) -> None:
    """Write the reading of the search's table, made at estimates[:, 0], to out[:, 0]."""
    load_estimate(estimates, 0, searches[0])
    read_table(model, searches[0], out, 0)
