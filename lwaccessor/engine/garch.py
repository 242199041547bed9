"""GARCH fits of whole segments or of moving windows, and the sigma of each row.

Jobs that give a figure for each row run on segments with one window for each row. Of
those they use only the order of the rows and the edges of the groups.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Self

import numpy as np

from lwaccessor.engine.estimate import correlation_rows, stderr_name
from lwaccessor.engine.memory import allocate, for_kernel, require_memory, scratch
from lwaccessor.engine.segments import Fields, Segments, take
from lwaccessor.engine.sources import InMemory
from lwaccessor.engine.specification import SHAPES, held_values, one_of
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels import layout
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.kernels.garch import drivers, likelihood
from lwaccessor.kernels.garch.search import MAX_PERSISTENCE
from lwaccessor.kernels.models import VOLATILITY

# So many refits follow one another from a fresh start. A fixed count keeps a row's
# result the same to the last bit, whatever rows come later and whatever the threads.
_REFITS_IN_A_RUN = 64
_VALUES_IN_A_JOB = 1 << 15
_FACTS = {
    "status": drivers.STATUS,
    "nobs": drivers.NOBS,
    "infinite": drivers.INFINITE,
    "low": drivers.LOW,
    "high": drivers.HIGH,
    "loglik": drivers.LOGLIK,
}


@dataclass(frozen=True)
class GarchSpecification:
    """What to fit, and for a `window` how often."""

    kind: str = "hh"
    fixed: Mapping[str, float] = field(default_factory=dict)
    window: int | None = None
    refit: int = 1

    @classmethod
    def checked(cls, kind: str, fixed: Any, window: int | None, refit: int) -> Self:
        """Build a model from a user's arguments."""
        one_of("kind", kind, ("hh", "h"))
        spec = cls(kind, {}, window, refit)
        held = held_values(fixed, spec.names, kind)
        lasting = (
            held.get("memory", 0)
            + (held.get("shock_down", 0) + held.get("shock_up", 0)) / 2
        )
        if lasting > MAX_PERSISTENCE:
            raise ValueError("fixed must keep memory + (shock_down + shock_up) / 2 below 1")
        if 0 in (held.get("omega"), held.get("sigma_start")):
            raise ValueError("fixed omega and sigma_start must be above 0")
        return cls(kind, held, window, refit)

    @property
    def names(self) -> tuple[str, ...]:
        """All the parameters, in the order of a table."""
        return ("mu", *VOLATILITY[:-1], *SHAPES[self.kind], VOLATILITY[-1])

    @property
    def held(self) -> dict[str, float]:
        """The parameters that are given."""
        return dict(self.fixed)

    @property
    def title(self) -> str:
        """The heading of a printed fit."""
        title = f"Lambert W GARCH, kind {self.kind!r}, by MLE"
        moving = f", on the last {self.window or 0:,} rows every {self.refit:,}"
        return title + (moving if self.window else "")

    def arguments(self) -> dict[str, Any]:
        """Return what `checked` takes to build this."""
        return vars(self) | {"fixed": dict(self.fixed)}

    @property
    def rows(self) -> dict[str, int]:
        """Where the kernels write each field."""
        slots = {name: k for k, name in enumerate(self.names[:-1])}
        rows = slots | {"sigma_start": drivers.SIGMA_START} | _FACTS
        rows |= {stderr_name(name): drivers.ERRORS + k for name, k in slots.items()}
        if self.window is None:
            rows |= correlation_rows(slots, drivers.CORRELATIONS)
        return rows | {"sigma_next": drivers.SIGMA_NEXT}


def _for_kernels(params: Mapping[str, Any]) -> Floats:
    """Return the parameters along a last axis, with room for the sigma that follows."""
    deltas = SHAPES["h"] * 2 if "delta" in params else SHAPES["hh"]
    names = ("mu", *VOLATILITY[:-1], *deltas, "sigma_start", "sigma_start")
    return np.stack([params.get(name, math.nan) for name in names], axis=-1).astype(float)


def _load(source: InMemory, series: int, start: int, stop: int) -> Floats:
    rows = source.segments.rows(start, stop)
    return for_kernel(take(source.values, slice(series, series + 1), rows))


def _fit_runs(
    source: InMemory, spec: GarchSpecification, starts: Indices, stops: Indices, edges: Any
) -> Floats:
    """Fit stretches of rows, in runs between edges, into (series, stretch, field)."""
    out = allocate(len(source.values), len(starts), drivers.RESULT_ROWS)
    out[...] = np.nan
    held = _for_kernels(spec.fixed)

    def job(item: tuple[int, int, int]) -> None:
        series, first, last = item
        begin, some = starts[first], slice(first, last)
        values = _load(source, series, begin, stops[last - 1])
        # Rows of an odd number of cache lines do not compete for the same cache sets.
        width = (int((stops[some] - starts[some]).max()) // 16 + 1) * 16 + 8
        path, state = allocate(likelihood.PATH_ROWS, width), scratch(likelihood.STATE)
        state["one_delta"] = spec.kind == "h"
        bounds = starts[some] - begin, stops[some] - begin
        drivers.fit_segments(
            values, *bounds, held, bool(spec.window), state, path, out[series, some]
        )

    runs = [(a, b) for a, b in pairwise(edges) if a < b]
    run_all(
        job,
        [(k, *run) for k in range(len(out)) for run in runs],
        out.size // drivers.RESULT_ROWS,
    )
    return out


def fit_whole(source: InMemory, spec: GarchSpecification) -> Fields:
    """Fit each segment on all its rows."""
    starts, stops = source.segments.starts, source.segments.stops
    load = np.cumsum(stops - starts) // _VALUES_IN_A_JOB
    edges = [0, *(np.flatnonzero(np.diff(load)) + 1), len(starts)]
    found = _fit_runs(source, spec, starts, stops, edges)
    return {name: found[:, :, row].copy() for name, row in spec.rows.items()}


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
    count = len(source.segments)
    out = allocate(len(source.values), count)
    out[...] = np.nan

    def job(series: int) -> None:
        values = _load(source, series, 0, count)
        drivers.filter_segments(values, starts, stops, params[series], given, out[series])

    run_all(job, range(len(out)))
    return out


def row_names(spec: GarchSpecification) -> list[str]:
    """List the fields that give each row's distribution."""
    return ["mu", "sigma", *SHAPES[spec.kind]]


def filter_whole(
    source: InMemory, params: Fields, spec: GarchSpecification, given: int
) -> Fields:
    """Return each row's distribution, from a fit of each group."""
    starts, stops = _groups(source.segments)
    sigma = _filter(source, starts, stops, _for_kernels(params), given)
    kept = [name for name in row_names(spec) if name != "sigma"]
    return {"sigma": sigma} | {
        n: np.repeat(params[n], stops - starts, axis=1) for n in kept
    }


def _refits(
    segments: Segments, spec: GarchSpecification
) -> tuple[Indices, Indices, Indices]:
    """Return each refit's first row, its end, and its rank in its group."""
    assert spec.window is not None
    starts, stops = _groups(segments)
    counts = np.maximum(-((starts + spec.window - stops) // spec.refit), 0)
    ranks = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    firsts = np.repeat(starts, counts) + spec.window + ranks * spec.refit
    return firsts, np.minimum(firsts + spec.refit, np.repeat(stops, counts)), ranks


def fit_moving(source: InMemory, spec: GarchSpecification) -> Fields:
    """Give each row the latest fit of the rows before it, and its sigma under that fit."""
    firsts, ends, ranks = _refits(source.segments, spec)
    edges = [*np.flatnonzero(ranks % _REFITS_IN_A_RUN == 0), len(ranks)]
    found = _fit_runs(source, spec, firsts - (spec.window or 0), firsts, edges)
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
    require_memory(len(spec.rows) * fields["sigma"].size)
    return fields | {name: found[:, :, row][:, owner] for name, row in spec.rows.items()}


def filter_moving(source: InMemory, params: Fields, spec: GarchSpecification) -> Fields:
    """Return each row's distribution, from a stored table with a fit for each row."""
    firsts, ends, _ = _refits(source.segments, spec)
    state = _for_kernels({name: values[:, firsts] for name, values in params.items()})
    _filter(source, firsts - (spec.window or 0), firsts, state, drivers.OBSERVED)
    state[:, :, drivers.SIGMA_START] = state[:, :, drivers.SIGMA_NEXT]
    return params | {"sigma": _filter(source, firsts, ends, state, drivers.OBSERVED)}


def last_rows(source: InMemory, rows: Fields) -> Fields:
    """Return the fields of each segment's last row."""
    starts, stops = source.segments.starts, source.segments.stops
    last = np.where(stops > starts, stops - 1, -1)
    return {
        name: np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)[:, last]
        for name, values in rows.items()
    }
