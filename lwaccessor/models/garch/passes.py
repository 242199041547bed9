"""GARCH fits of whole segments or of moving windows, and the sigma of each row.

The recursion runs along *spans*: stretches of a series' rows under one set of parameters.
Jobs that give a figure for each row run on segments with one window for each row. Of
those they use only the order of the rows and the edges of the groups.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Indices, Mask, Params
from lwaccessor.engine.memory import allocate, for_kernel, require_memory, scratch
from lwaccessor.engine.segments import Segments, series_blocks, take
from lwaccessor.engine.sources import InMemory
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels import layout
from lwaccessor.kernels.garch import drivers, likelihood
from lwaccessor.models.paper.transformation import delta_names

# So many refits follow one another from a fresh start. A fixed count keeps a row's
# result the same to the last bit, whatever rows come later and whatever the threads.
_REFITS_IN_A_RUN = 64
_VALUES_IN_A_JOB = 1 << 15

# A step of the recursion costs as much as so many values of a vector loop.
_VALUES_PER_STEP = 16


class Search(NamedTuple):
    """What the kernels are to hold, and which row of their results is which field."""

    held: Floats
    one_delta: bool
    rows: Mapping[str, int]


class _Spans(NamedTuple):
    """Stretches of the ordered rows, starts[k]:stops[k]."""

    starts: Indices
    stops: Indices


def for_kernels(params: Params) -> Floats:
    """Return the parameters along a last axis, with room for the sigma that follows."""
    dynamics = ("omega", "shock_down", "shock_up", "memory")
    names = ("mu", *dynamics, *delta_names(params), "sigma_start", "sigma_start")
    stacked = np.stack([params.get(name, math.nan) for name in names], axis=-1)
    return np.array(stacked, float, order="C")


def _fit_spans(
    source: InMemory, search: Search, spans: _Spans, edges: Sequence[int], warm_start: bool
) -> Floats:
    """Fit each span, into (series, span, field). Those between two edges make one job."""
    out = allocate(len(source.values), len(spans.starts), drivers.RESULT_ROWS)
    out[...] = np.nan

    def job(item: tuple[int, slice]) -> None:
        series, some = item
        starts = spans.starts[some]
        stops = spans.stops[some]
        rows = source.segments.rows(starts[0], stops[-1])
        values = for_kernel(take(source.values, slice(series, series + 1), rows))
        # Rows of an odd number of cache lines do not compete for the same cache sets.
        width = (int((stops - starts).max()) // 16 + 1) * 16 + 8
        path = allocate(likelihood.PATH_ROWS, width)
        state = scratch(likelihood.STATE)
        state["one_delta"] = search.one_delta
        bounds = starts - starts[0], stops - starts[0]
        drivers.fit_segments(
            values, *bounds, search.held, warm_start, state, path, out[series, some]
        )

    batches = [slice(first, last) for first, last in pairwise(edges) if first < last]
    fit_count = len(out) * len(spans.starts)
    run_all(job, list(product(range(len(out)), batches)), fit_count)
    return out


def fit_whole(source: InMemory, search: Search) -> Fields:
    """Fit each segment on all its rows."""
    spans = _Spans(source.segments.starts, source.segments.stops)
    job_of_span = np.cumsum(spans.stops - spans.starts) // _VALUES_IN_A_JOB
    edges = [0, *(np.flatnonzero(np.diff(job_of_span)) + 1), len(spans.starts)]
    fits = _fit_spans(source, search, spans, edges, warm_start=False)
    return {name: fits[:, :, row].copy() for name, row in search.rows.items()}


def _filter(source: InMemory, spans: _Spans, params: Floats, given: int) -> Floats:
    """Return each row's sigma, and leave the sigma after each span in its params."""
    count = int(source.segments.owned[-1])
    out = allocate(len(source.values), count)
    out[...] = np.nan

    def job(series: slice) -> None:
        values = for_kernel(take(source.values, series, source.segments.rows(0, count)))
        offsets = np.arange(len(out[series]))[:, None] * count
        starts = (spans.starts + offsets).ravel()
        stops = (spans.stops + offsets).ravel()
        own_params = params[series].reshape(-1, params.shape[-1])
        sigmas = out[series].reshape(-1)
        drivers.filter_segments(values, starts, stops, own_params, given, sigmas)

    steps = max(int((spans.stops - spans.starts).sum()), count)
    run_all(job, list(series_blocks(len(out), _VALUES_PER_STEP * steps)))
    return out


def _go_on(params: Floats) -> None:
    """Let the next spans start from the sigma that the last ones ended with."""
    params[..., drivers.SIGMA_START] = params[..., drivers.SIGMA_NEXT]


def for_each_row(segments: Segments, fields: Fields) -> Fields:
    """Give each row the fields of its group."""
    starts, stops = segments.group_bounds()
    return {name: values.repeat(stops - starts, axis=1) for name, values in fields.items()}


def filter_whole(source: InMemory, params: Fields, given: int) -> tuple[Floats, Floats]:
    """Return each row's sigma from a fit of each group, and the sigma after each group."""
    table = for_kernels(params)
    sigma = _filter(source, _Spans(*source.segments.group_bounds()), table, given)
    return sigma, table[..., drivers.SIGMA_NEXT]


def _refits(segments: Segments, window: int, refit: int) -> tuple[_Spans, Indices]:
    """Return the rows that each refit serves, and its rank in its group."""
    starts, stops = segments.group_bounds()
    served = np.maximum(stops - starts - window, 0)
    refits_in_group = (served + refit - 1) // refit
    refits_before = np.cumsum(refits_in_group) - refits_in_group
    ranks = np.arange(refits_in_group.sum()) - refits_before.repeat(refits_in_group)
    first_rows = starts.repeat(refits_in_group) + window + ranks * refit
    ends = np.minimum(first_rows + refit, stops.repeat(refits_in_group))
    return _Spans(first_rows, ends), ranks


def fit_moving(source: InMemory, search: Search, window: int, refit: int) -> Fields:
    """Give each row the latest fit of the rows before it, and its sigma under that fit."""
    row_count = len(source.segments)
    # Any longer span does the same, and could overflow.
    window = min(window, row_count + 1)
    refit = min(refit, row_count + 1)
    served, ranks = _refits(source.segments, window, refit)
    windows = _Spans(served.starts - window, served.starts)
    edges = [*np.flatnonzero(ranks % _REFITS_IN_A_RUN == 0), len(ranks)]
    fits = _fit_spans(source, search, windows, edges, warm_start=True)

    params = fits[:, :, : drivers.SIGMA_NEXT + 1].copy()
    _go_on(params)
    sigma = _filter(source, served, params, drivers.OBSERVED)
    fits[:, :, drivers.SIGMA_NEXT] = params[:, :, drivers.SIGMA_NEXT]

    # The rows that no refit serves take a blank one, at position -1.
    blank = np.full((len(fits), 1, drivers.RESULT_ROWS), np.nan)
    blank[..., drivers.STATUS] = layout.TOO_FEW
    blank[..., [drivers.NOBS, drivers.INFINITE]] = 0
    fits = np.concatenate([fits, blank], axis=1)
    rows = np.arange(row_count)
    refit_of_row = served.starts.searchsorted(rows, "right") - 1
    refit_of_row[rows >= np.append(served.stops, 0)[refit_of_row]] = -1
    require_memory(len(search.rows) * sigma.size)
    fields = {name: fits[:, :, row][:, refit_of_row] for name, row in search.rows.items()}
    return {"sigma": sigma} | fields


def _spans_of_one_fit(segments: Segments, params: Fields) -> _Spans:
    """Return the runs of a group's rows in which no parameter of any series changes."""
    row_count = len(segments)
    group_starts, _ = segments.group_bounds()
    begins_span = np.zeros(row_count + 1, bool)
    begins_span[group_starts] = True
    for values in params.values():
        before = values[:, :-1]
        now = values[:, 1:]
        is_same = (before == now) | (np.isnan(before) & np.isnan(now))
        begins_span[1:row_count] |= ~is_same.all(axis=0)
    starts = np.flatnonzero(begins_span[:row_count])
    return _Spans(starts, np.append(starts, row_count)[1:])


def filter_moving(
    source: InMemory, params: Fields, window: int, known: Floats | None = None
) -> tuple[Floats, Mask]:
    """Return each row's sigma from a fit for each row, and the rows that suit no window.

    The table shows where the refits were. Where the data lacks the window before one,
    it starts from a `known` sigma if there is one.
    """
    served = _spans_of_one_fit(source.segments, params)
    window = min(window, len(source.segments) + 1)
    group_starts, _ = source.segments.group_bounds()
    own_group_start = group_starts[group_starts.searchsorted(served.starts, "right") - 1]
    lacks_window = served.starts - window < own_group_start
    windows = _Spans(np.maximum(served.starts - window, own_group_start), served.starts)

    table = for_kernels({name: values[:, served.starts] for name, values in params.items()})
    _filter(source, windows, table, drivers.OBSERVED)
    _go_on(table)
    if known is not None:
        table[:, lacks_window, drivers.SIGMA_START] = known[:, served.starts[lacks_window]]
    sigma = _filter(source, served, table, drivers.OBSERVED)

    fitted_too_soon = lacks_window.repeat(served.stops - served.starts) & ~np.isnan(sigma)
    return sigma, fitted_too_soon | _not_yet_fitted(source, sigma, window)


def _not_yet_fitted(source: InMemory, sigma: Floats, window: int) -> Mask:
    """Flag a first row with a full window and no fit: the table's window is longer."""
    starts, stops = source.segments.group_bounds()
    first_rows = (starts + window)[stops - starts > window]
    has_no_fit = np.isnan(sigma[:, first_rows])
    flagged = np.zeros(sigma.shape, bool)
    if has_no_fit.any():
        finite = np.isfinite(source.values[:, source.segments.rows(0, sigma.shape[1])])
        finite_before = np.pad(finite.cumsum(axis=1), ((0, 0), (1, 0)))
        in_window = finite_before[:, first_rows] - finite_before[:, first_rows - window]
        flagged[:, first_rows] = has_no_fit & (in_window >= drivers.MIN_COUNT)
    return flagged


def last_rows(source: InMemory, rows: Fields) -> Fields:
    """Return the fields of each segment's last row."""
    segments = source.segments
    has_rows = segments.stops > segments.starts
    blanks = {"status": layout.TOO_FEW, "nobs": 0}
    fields = {}
    for name, values in rows.items():
        shape = len(values), len(segments)
        fields[name] = np.full(shape, blanks.get(name, np.nan), float)
        fields[name][:, has_rows] = values[:, segments.stops[has_rows] - 1]
    return fields
