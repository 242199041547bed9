"""Where a GARCH fit stands after its last row, and what it makes of other rows.

Only finite values move sigma, so only they count as seen. A value that arrives late can
still be added, as long as no later one of its series has been.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lwaccessor.engine.arrays import Fields, Mask
from lwaccessor.engine.kernel_calls import Loaded
from lwaccessor.engine.segments import Clock, Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.garch import scan
from lwaccessor.messages import report

# What a fit keeps of each series, beside its parameters and sigma_next.
STATE = (
    "first_time",  # of the first finite value
    "resume_time",  # of the first one that the last `extend` took in
    "sigma_resume",  # and its sigma
    "last_time",
    "is_dated",  # whether those times are dates, or numeric labels
    "utc_offset",
    "last_value",
    "equal_run",  # how many equal values the series ends in
    "missing_run",  # how many rows follow its last value
)
# A forecast is stale after about three weeks of trading days.
STALE_RUN = 15
# Fewer values do not show what kind of series they are.
_LEAST_COUNT = 30
_LONGEST_RUN = 20
_EQUAL_SHARE = 0.2
# About one minus the lag-1 autocorrelation.
_LEAST_ROUGHNESS = 0.1
_JUMP_SIGMAS = 50


@dataclass(frozen=True)
class _Rows:
    """What one pass over each series shows. Times are NaN where it has no value."""

    scanned: Floats
    count: Floats
    first_time: Floats
    last_time: Floats
    is_dated: bool
    utc_offset: float

    def is_dated_as(self, state: Fields) -> Mask:
        """Tell where these times can be compared with those of a state."""
        return (self.count > 0) & (state["is_dated"] == self.is_dated)


def _scan_chunk(chunk: Loaded, before: Floats, out: Floats) -> Iterator[float]:
    scan.scan_series(*chunk, before, out)
    yield 1.0


def _times_at(segments: Segments, positions: Floats) -> Floats:
    """Return the time at a position within each segment, or NaN for -1."""
    if segments.clock is None or not len(segments.clock.times):
        return np.full(positions.shape, np.nan)
    is_empty = positions < 0
    rows = np.where(is_empty, 0, segments.starts + positions.astype(np.int64))
    return np.where(is_empty, np.nan, segments.clock.times[segments.original(rows)])


def _blank_state(source: InMemory) -> Fields:
    return dict.fromkeys(STATE, np.full((len(source.values), len(source.segments)), np.nan))


def _scan_rows(source: InMemory, before: Fields) -> _Rows:
    segments = source.segments
    run_so_far = np.array([before["last_value"], before["equal_run"]])
    scanned = source.visit(_scan_chunk, scan.SCAN_ROWS, run_so_far)
    clock = segments.clock or Clock(np.empty(0), is_dated=False)
    return _Rows(
        scanned,
        scanned[scan.COUNT],
        _times_at(segments, scanned[scan.FIRST]),
        _times_at(segments, scanned[scan.LAST]),
        clock.is_dated,
        clock.utc_offset,
    )


def _missing_after(segments: Segments, last_position: Floats, last_time: Floats) -> Floats:
    """Count the rows after a series' last value: its own, or those of the latest group."""
    sizes = segments.stops - segments.starts
    own_rows = sizes - 1 - last_position
    clock = segments.clock
    if len(segments) < 2 or clock is None or not clock.is_dated or not sizes.any():
        return own_rows
    latest = np.nan_to_num(_times_at(segments, sizes - 1.0), nan=-np.inf).argmax()
    times = clock.times[segments.rows(segments.starts[latest], segments.stops[latest])]
    return np.maximum(own_rows, len(times) - times.searchsorted(last_time, "right"))


def _state_after(rows: _Rows, segments: Segments, before: Fields) -> Fields:
    """Return the part of the state that does not depend on sigma."""
    has_values = rows.count > 0
    last_time = np.where(has_values, rows.last_time, before["last_time"])
    missing_before = np.where(has_values, 0, np.nan_to_num(before["missing_run"]))
    missing_here = _missing_after(segments, rows.scanned[scan.LAST], last_time)
    return {
        "resume_time": rows.first_time,
        "last_time": last_time,
        "is_dated": np.where(has_values, rows.is_dated, before["is_dated"]),
        "utc_offset": np.where(has_values, rows.utc_offset, before["utc_offset"]),
        "last_value": rows.scanned[scan.LAST_VALUE],
        "equal_run": rows.scanned[scan.EQUAL_RUN],
        "missing_run": missing_before + missing_here,
    }


def _check_returns(rows: _Rows, constant_has_status: bool) -> None:
    """Report the series that are not returns of the days on which there was trade."""
    has_enough = rows.count >= _LEAST_COUNT
    report(
        "The values look like prices or levels in {fits}: each is close to the one before.",
        "garch models returns, so call pct_change() or diff() first.",
        where=has_enough & (rows.scanned[scan.ROUGHNESS] < _LEAST_ROUGHNESS),
    )
    equal_count = rows.scanned[scan.MOST_EQUAL]
    many_equal = has_enough & (equal_count >= _EQUAL_SHARE * rows.count)
    many_equal |= rows.scanned[scan.LONGEST_RUN] >= _LONGEST_RUN
    if constant_has_status:
        many_equal &= equal_count < rows.count
    report(
        "A fifth of the values, or 20 in a row, are equal in {fits}, which distorts sigma "
        "and the tails.",
        "If they stand for closed days, mask them: data.mask(data == 0).",
        where=many_equal,
    )


def after_fit(source: InMemory, window: int | None) -> Fields:
    """Return the state after the rows that were fitted."""
    segments = source.segments
    blank = _blank_state(source)
    rows = _scan_rows(source, blank)
    _check_returns(rows, constant_has_status=True)
    if window is not None:
        report(
            f"No row has window={window} rows before it in {{fits}}, so all is NaN.",
            "Take a shorter window, or none.",
            where=(segments.stops - segments.starts <= window) & (rows.count > 0),
        )
    return blank | _state_after(rows, segments, blank) | {"first_time": rows.first_time}


def after_more(source: InMemory, state: Fields) -> Fields:
    """Return the state after new rows, but for sigma_next, which takes the recursion."""
    rows = _scan_rows(source, state)
    _check_returns(rows, constant_has_status=False)
    distance = np.abs(rows.scanned[scan.LAST_VALUE] - state["mu"])
    sigma = state["sigma_next"]
    report(
        f"A new value lies over {_JUMP_SIGMAS} sigmas from mu in {{fits}}.",
        "If it is a price, or in another unit than the fit's, call pct_change() or "
        "convert it first.",
        where=(rows.count > 0) & (sigma > 0) & (distance / _JUMP_SIGMAS > sigma),
    )
    comparable = rows.is_dated_as(state)
    report(
        "Of the fit and the new rows, only one has a time zone in {fits}. The naive times "
        "were taken as UTC; if they are not, tz_localize them.",
        where=comparable & (np.isnan(rows.utc_offset) != np.isnan(state["utc_offset"])),
    )
    report(
        "Of the fit and the new rows, only one has dates in {fits}, so the rows were taken "
        "to follow without a check.",
        where=(rows.count > 0) & ~comparable & ~np.isnan(state["last_time"]),
    )
    return state | _state_after(rows, source.segments, state) | {"sigma_resume": sigma}


def was_seen(before: Fields, after: Fields) -> Mask:
    """Tell which series took in a row that was not later than their last."""
    comparable = after["is_dated"] == before["is_dated"]
    return comparable & (after["resume_time"] <= before["last_time"])


def _all_follow(rows: _Rows, state: Fields) -> Mask:
    are_later = rows.is_dated_as(state) & (rows.first_time > state["last_time"])
    return are_later | (rows.count == 0)


def rows_follow(source: InMemory, state: Fields) -> dict[str, np.ndarray]:
    """Return the mask "follows": where no row lies among those that a fit has seen."""
    rows = _scan_rows(source, _blank_state(source))
    has_no_past = np.isnan(state["last_time"]) | np.isnan(state["mu"])
    return {"follows": _all_follow(rows, state) | has_no_past}


def with_start(source: InMemory, state: Fields, are_returns: bool) -> Fields:
    """Return the state with the sigma_start that suits where the rows begin."""
    rows = _scan_rows(source, _blank_state(source))
    comparable = rows.is_dated_as(state)
    resumes = comparable & (rows.first_time == state["resume_time"])
    resumes &= ~np.isnan(state["sigma_resume"])
    begins_midway = comparable & (rows.first_time <= state["last_time"])
    begins_midway &= ~resumes & (rows.first_time != state["first_time"])
    _report_restart(state, begins_midway & (state["sigma_next"] > 0))
    if are_returns:
        _check_returns(rows, constant_has_status=True)
    sigma_start = np.where(resumes, state["sigma_resume"], state["sigma_start"])
    sigma_start = np.where(_all_follow(rows, state), state["sigma_next"], sigma_start)
    return state | {"sigma_start": sigma_start}


def _report_restart(state: Fields, restarts: Mask) -> None:
    if not restarts.any():
        return
    # An error in the first variance shrinks by the memory on each row: here to a hundredth.
    memory = np.clip(state["memory"][restarts].max(), 1e-3, 1 - 1e-6)
    rows_to_forget = np.ceil(np.log(0.01) / np.log(memory))
    report(
        "The rows neither begin where the fit did nor follow its last in {fits}, so sigma "
        f"starts from sigma_start. That takes about {rows_to_forget:,.0f} rows to wear "
        "off.",
        "Pass the earlier rows too.",
        where=restarts,
    )
