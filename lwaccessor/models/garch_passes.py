"""GARCH fits of whole segments or of moving windows, and the sigma of each row.

Jobs that give a figure for each row run on segments with one window for each row. Of
those they use only the order of the rows and the edges of the groups.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lwaccessor.engine.arrays import Fields, Mask, Params
from lwaccessor.engine.memory import allocate, for_kernel, require_memory, scratch
from lwaccessor.engine.segments import Segments, series_blocks, take
from lwaccessor.engine.sources import InMemory
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels import layout
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.kernels.garch import drivers, likelihood

# So many refits follow one another from a fresh start. A fixed count keeps a row's
# result the same to the last bit, whatever rows come later and whatever the threads.
_REFITS_IN_A_RUN = 64
_VALUES_IN_A_JOB = 1 << 15


class Search(NamedTuple):
    """What the kernels are to hold, and which row of their results is which field."""

    held: Floats
    one_delta: bool
    rows: Mapping[str, int]


def for_kernels(params: Params) -> Floats:
    """Return the parameters along a last axis, with room for the sigma that follows."""
    deltas = ("delta", "delta") if "delta" in params else ("delta_left", "delta_right")
    names = (
        "mu",
        "omega",
        "shock_down",
        "shock_up",
        "memory",
        *deltas,
        *["sigma_start"] * 2,
    )
    stacked = np.stack([params.get(name, math.nan) for name in names], axis=-1)
    return np.array(stacked, float, order="C")


def _load(source: InMemory, series: int, start: int, stop: int) -> Floats:
    rows = source.segments.rows(start, stop)
    return for_kernel(take(source.values, slice(series, series + 1), rows))


def _fit_runs(
    source: InMemory,
    search: Search,
    starts: Indices,
    stops: Indices,
    edges: Sequence[int],
    follow: bool,
) -> Floats:
    """Fit stretches of rows, in runs between edges, into (series, stretch, field)."""
    out = allocate(len(source.values), len(starts), drivers.RESULT_ROWS)
    out[...] = np.nan

    def job(item: tuple[int, int, int]) -> None:
        series, first, last = item
        begin, some = starts[first], slice(first, last)
        values = _load(source, series, begin, stops[last - 1])
        # Rows of an odd number of cache lines do not compete for the same cache sets.
        width = (int((stops[some] - starts[some]).max()) // 16 + 1) * 16 + 8
        path, state = allocate(likelihood.PATH_ROWS, width), scratch(likelihood.STATE)
        state["one_delta"] = search.one_delta
        bounds = starts[some] - begin, stops[some] - begin
        drivers.fit_segments(
            values, *bounds, search.held, follow, state, path, out[series, some]
        )

    runs = [(a, b) for a, b in pairwise(edges) if a < b]
    run_all(
        job,
        [(k, *run) for k in range(len(out)) for run in runs],
        out.size // drivers.RESULT_ROWS,
    )
    return out


def fit_whole(source: InMemory, search: Search) -> Fields:
    """Fit each segment on all its rows."""
    starts, stops = source.segments.starts, source.segments.stops
    load = np.cumsum(stops - starts) // _VALUES_IN_A_JOB
    edges = [0, *(np.flatnonzero(np.diff(load)) + 1), len(starts)]
    found = _fit_runs(source, search, starts, stops, edges, False)
    return {name: found[:, :, row].copy() for name, row in search.rows.items()}


def _groups(segments: Segments) -> tuple[Indices, Indices]:
    """Return the first and the last-plus-one ordered row of each group."""
    starts = (
        np.zeros(1, np.int64) if segments.group_starts is None else segments.group_starts
    )
    return starts, np.append(starts[1:], len(segments))[: len(starts)]


def _filter(
    source: InMemory, starts: Indices, stops: Indices, params: Floats, given: int
) -> Floats:
    """Return each row's sigma, and leave the sigma after each stretch in its params."""
    count = int(source.segments.owned[-1])
    out = allocate(len(source.values), count)
    out[...] = np.nan

    def job(series: slice) -> None:
        values = for_kernel(take(source.values, series, source.segments.rows(0, count)))
        shifts = np.arange(len(out[series]))[:, None] * count
        bounds = (starts + shifts).ravel(), (stops + shifts).ravel()
        some = params[series].reshape(-1, params.shape[-1])
        drivers.filter_segments(values, *bounds, some, given, out[series].reshape(-1))

    # A step of the recursion costs as much as many values of a vector loop.
    run_all(
        job, list(series_blocks(len(out), 16 * max(int((stops - starts).sum()), count)))
    )
    return out


def sigma_after(source: InMemory, params: Fields) -> Floats:
    """Return the sigma that follows each whole segment."""
    state, segments = for_kernels(params), source.segments
    _filter(source, segments.starts, segments.stops, state, drivers.OBSERVED)
    return state[..., drivers.SIGMA_NEXT].copy()


def for_each_row(segments: Segments, fields: Fields) -> Fields:
    """Give each row the fields of its group."""
    starts, stops = _groups(segments)
    return {name: values.repeat(stops - starts, axis=1) for name, values in fields.items()}


def filter_whole(
    source: InMemory, params: Fields, names: Sequence[str], given: int
) -> Fields:
    """Return each row's distribution, from a fit of each group."""
    sigma = _filter(source, *_groups(source.segments), for_kernels(params), given)
    kept = {name: params[name] for name in names if name != "sigma"}
    return {"sigma": sigma} | for_each_row(source.segments, kept)


def _refits(
    segments: Segments, window: int, refit: int
) -> tuple[Indices, Indices, Indices]:
    """Return each refit's first row, its end, and its rank in its group."""
    starts, stops = _groups(segments)
    counts = np.maximum(-((starts + window - stops) // refit), 0)
    ranks = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    firsts = np.repeat(starts, counts) + window + ranks * refit
    return firsts, np.minimum(firsts + refit, np.repeat(stops, counts)), ranks


def fit_moving(source: InMemory, search: Search, window: int, refit: int) -> Fields:
    """Give each row the latest fit of the rows before it, and its sigma under that fit."""
    # Any longer span does the same, and could overflow.
    window, refit = (min(span, len(source.segments) + 1) for span in (window, refit))
    firsts, ends, ranks = _refits(source.segments, window, refit)
    edges = [*np.flatnonzero(ranks % _REFITS_IN_A_RUN == 0), len(ranks)]
    found = _fit_runs(source, search, firsts - window, firsts, edges, True)
    state = found[:, :, : drivers.SIGMA_NEXT + 1].copy()
    state[:, :, drivers.SIGMA_START] = state[:, :, drivers.SIGMA_NEXT]
    fields = {"sigma": _filter(source, firsts, ends, state, drivers.OBSERVED)}
    found[:, :, drivers.SIGMA_NEXT] = state[:, :, drivers.SIGMA_NEXT]
    # The rows before the first refit point at one more, which is blank.
    blank = np.full((len(found), 1, drivers.RESULT_ROWS), np.nan)
    blank[..., [drivers.STATUS, drivers.NOBS, drivers.INFINITE]] = layout.TOO_FEW, 0, 0
    found, rows = np.concatenate([found, blank], axis=1), np.arange(len(source.segments))
    owner = firsts.searchsorted(rows, "right") - 1
    owner[rows >= np.append(ends, 0)[owner]] = -1
    require_memory(len(search.rows) * fields["sigma"].size)
    return fields | {name: found[:, :, row][:, owner] for name, row in search.rows.items()}


def _spans(segments: Segments, params: Fields) -> tuple[Indices, Indices, Indices]:
    """Return where each run of rows with one fit begins and ends, and its group begins."""
    starts, count = _groups(segments)[0], len(segments)
    changes = np.zeros(count + 1, bool)
    changes[starts] = True
    for values in params.values():
        before, now = values[:, :-1], values[:, 1:]
        changes[1:count] |= ((before != now) & ~(np.isnan(before) & np.isnan(now))).any(
            axis=0
        )
    firsts = np.flatnonzero(changes[:count])
    return (
        firsts,
        np.append(firsts, count)[1:],
        starts[starts.searchsorted(firsts, "right") - 1],
    )


def filter_moving(
    source: InMemory, params: Fields, window: int, known: Floats | None = None
) -> Fields:
    """Return each row's sigma from a table with a fit for each row, and flag doubtful ones.

    The table shows where the refits were. Where the data lacks the window before one,
    a `known` sigma stands in.
    """
    firsts, ends, group_starts = _spans(source.segments, params)
    window = min(window, len(source.segments) + 1)
    lacking = firsts - window < group_starts
    state = for_kernels({name: values[:, firsts] for name, values in params.items()})
    _filter(
        source, np.maximum(firsts - window, group_starts), firsts, state, drivers.OBSERVED
    )
    state[:, :, drivers.SIGMA_START] = state[:, :, drivers.SIGMA_NEXT]
    if known is not None:
        state[:, lacking, drivers.SIGMA_START] = known[:, firsts[lacking]]
    sigma = _filter(source, firsts, ends, state, drivers.OBSERVED)
    doubtful = np.repeat(lacking, ends - firsts) & ~np.isnan(sigma)
    return {
        "sigma": sigma,
        "other_window": (doubtful | _waits(source, sigma, window)).astype(float),
    }


def _waits(source: InMemory, sigma: Floats, window: int) -> Mask:
    """Flag a first row with a full window and no fit: the table's window is longer."""
    starts, stops = _groups(source.segments)
    rows, found = (starts + window)[stops - starts > window], np.zeros(sigma.shape, bool)
    if np.isnan(sigma[:, rows]).any():
        finite = np.isfinite(source.values[:, source.segments.rows(0, sigma.shape[1])])
        counts = np.pad(finite.cumsum(axis=1), ((0, 0), (1, 0)))
        is_full = counts[:, rows] - counts[:, rows - window] >= drivers.MIN_COUNT
        found[:, rows] = is_full & np.isnan(sigma[:, rows])
    return found


def last_rows(source: InMemory, rows: Fields) -> Fields:
    """Return the fields of each segment's last row."""
    starts, stops = source.segments.starts, source.segments.stops
    filled, found = stops > starts, {}
    for name, values in rows.items():
        found[name] = np.full((len(values), len(starts)), np.nan)
        found[name][:, filled] = values[:, stops[filled] - 1]
    if "status" in found:
        for name, blank in (("status", layout.TOO_FEW), ("nobs", 0)):
            found[name][:, ~filled] = blank
    return found
