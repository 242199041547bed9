"""Where a GARCH fit stands after its last row, and what it makes of other rows.

Only finite values move sigma, so only they count as seen. A value that arrives late can
still be added, as long as no later one of its series has been.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Mask
from lwaccessor.engine.kernel_calls import Loaded
from lwaccessor.engine.segments import DAY, NO_TIMES, Clock, Segments
from lwaccessor.engine.sources import InMemory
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
    "year",  # its length, which tells the calendar
    "last_value",
    "equal_run",  # how many equal values the series ends in
    "quiet_run",  # how many values in a row `extend` has found to be all but 0
    "missing_run",  # how many rows follow its last value
    "last_row_time",  # with a value or not
    "shortest_step",  # between the fitted rows
    "longest_step",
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

# So many values that span under this share of sigma, or that come one by one and stay so
# close to 0, are in a smaller unit.
_LEAST_QUIET_COUNT = 10
_QUIET_SIGMAS = 0.1
# A step so many times the longest between the fitted rows is a hole.
_HOLE_STEPS = 4


@dataclass(frozen=True)
class _Rows:
    """What one pass over each series shows. Times are NaN where it has no value."""

    scanned: Floats
    count: Floats
    first_time: Floats
    last_time: Floats
    clock: Clock

    def is_dated_as(self, state: Fields) -> Mask:
        """Tell where these times can be compared with those of a state."""
        return (self.count > 0) & (state["is_dated"] == self.clock.is_dated)


def _scan_chunk(chunk: Loaded, before: Floats, out: Floats) -> Iterator[float]:
    scan.scan_series(*chunk, before, out)
    yield 1.0


def _times_at(segments: Segments, clock: Clock, positions: Floats) -> Floats:
    """Return the time at a position within each segment, or NaN for -1."""
    if not len(clock.times):
        return np.full(positions.shape, np.nan)
    is_empty = positions < 0
    rows = np.where(is_empty, 0, segments.starts + positions.astype(np.int64))
    return np.where(is_empty, np.nan, clock.times[segments.original(rows)])


def _blank_state(source: InMemory) -> Fields:
    return dict.fromkeys(STATE, np.full((len(source.values), len(source.segments)), np.nan))


def _scan_rows(source: InMemory, before: Fields) -> _Rows:
    segments = source.segments
    clock = source.clock() or NO_TIMES
    run_so_far = np.array([before["last_value"], before["equal_run"]])
    scanned = source.visit(_scan_chunk, scan.SCAN_ROWS, run_so_far)
    first_time = _times_at(segments, clock, scanned[scan.FIRST])
    last_time = _times_at(segments, clock, scanned[scan.LAST])
    return _Rows(scanned, scanned[scan.COUNT], first_time, last_time, clock)


def _missing_after(
    segments: Segments, clock: Clock, last_position: Floats, last_time: Floats
) -> Floats:
    """Count the rows after a series' last value: its own, or those of the latest group."""
    sizes = segments.stops - segments.starts
    own_rows = sizes - 1 - last_position
    if len(segments) < 2 or not clock.is_dated or not sizes.any():
        return own_rows
    latest = np.nan_to_num(_times_at(segments, clock, sizes - 1.0), nan=-np.inf).argmax()
    times = clock.times[segments.rows(segments.starts[latest], segments.stops[latest])]
    return np.maximum(own_rows, len(times) - times.searchsorted(last_time, "right"))


def _state_after(rows: _Rows, segments: Segments, before: Fields) -> Fields:
    """Return the part of the state that does not depend on sigma."""
    has_values = rows.count > 0
    last_time = np.where(has_values, rows.last_time, before["last_time"])
    last_row_time = _times_at(segments, rows.clock, segments.stops - segments.starts - 1.0)
    missing_before = np.where(has_values, 0, np.nan_to_num(before["missing_run"]))
    missing_here = _missing_after(segments, rows.clock, rows.scanned[scan.LAST], last_time)
    return {
        "resume_time": rows.first_time,
        "last_time": last_time,
        "is_dated": np.where(has_values, rows.clock.is_dated, before["is_dated"]),
        "utc_offset": np.where(has_values, rows.clock.utc_offset, before["utc_offset"]),
        "year": np.where(has_values, rows.clock.year, before["year"]),
        "last_row_time": np.fmax(before["last_row_time"], last_row_time),
        "last_value": rows.scanned[scan.LAST_VALUE],
        "equal_run": rows.scanned[scan.EQUAL_RUN],
        "missing_run": missing_before + missing_here,
    }


def _step_range(segments: Segments, clock: Clock) -> tuple[Floats, Floats]:
    """Return the least and the greatest step in time between the rows of each segment."""
    shortest = np.full(len(segments), np.nan)
    longest = np.full(len(segments), np.nan)
    has_steps = segments.stops - segments.starts > 1
    if len(clock.times) and has_steps.any():
        times = clock.times[segments.rows(0, int(segments.owned[-1]))]
        steps = np.append(times[1:] - times[:-1], np.nan)
        steps[segments.stops - 1] = np.nan
        shortest[has_steps] = np.fmin.reduceat(steps, segments.starts[has_steps])
        longest[has_steps] = np.fmax.reduceat(steps, segments.starts[has_steps])
    return shortest, longest


def _check_returns(rows: _Rows, constant_has_status: bool) -> None:
    """Report the series that are not returns of the days on which there was trade."""
    has_enough = rows.count >= _LEAST_COUNT
    report(
        "The values look like prices or levels in {fits}: each is close to the one before.",
        "Since garch models returns, call pct_change() or diff() first.",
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
    state = blank | _state_after(rows, segments, blank) | {"first_time": rows.first_time}
    shortest, longest = _step_range(segments, rows.clock)
    state["shortest_step"] = np.full(rows.count.shape, shortest)
    state["longest_step"] = np.full(rows.count.shape, longest)
    return state


def _quiet_run(rows: _Rows, state: Fields) -> Floats:
    """Count on the values that are tiny beside sigma. Zeros may be closed days."""
    before = np.nan_to_num(state["quiet_run"])
    size = np.maximum(-rows.scanned[scan.LOW], rows.scanned[scan.HIGH])
    run = np.where(size < _QUIET_SIGMAS * state["sigma_next"], before + rows.count, 0)
    return np.where(size > 0, run, before)


def _check_scale(rows: _Rows, state: Fields, quiet_run: Floats) -> None:
    """Report new values that cannot be returns in the fit's unit."""
    sigma = state["sigma_next"]
    low = rows.scanned[scan.LOW]
    high = rows.scanned[scan.HIGH]
    farthest = np.where(high - state["mu"] > state["mu"] - low, high, low)
    is_far = np.abs(farthest - state["mu"]) / _JUMP_SIGMAS > sigma
    is_far &= (sigma > 0) & (low <= high)
    if is_far.any():
        report(
            f"A new value lies over {_JUMP_SIGMAS} sigmas from mu in {{fits}}: "
            f"{farthest[is_far][0]:.6g}, where sigma was {sigma[is_far][0]:.3g}.",
            "If it is a price call pct_change(), if in another unit convert it, and if it "
            "stands for missing mask it.",
            where=is_far,
        )
    is_narrow = (low < high) & (high - low < _QUIET_SIGMAS * sigma)
    is_quiet = is_narrow & (rows.count >= _LEAST_QUIET_COUNT)
    is_quiet |= (quiet_run >= _LEAST_QUIET_COUNT) & (quiet_run != state["quiet_run"])
    report(
        "The new values hardly vary beside sigma in {fits}.",
        "If they are in another unit than the fit's, such as fractions for percent, "
        "convert them first.",
        where=is_quiet,
    )


def _check_clocks(rows: _Rows, state: Fields) -> None:
    """Report new rows of which it cannot be told that they follow the fit's."""
    comparable = rows.is_dated_as(state)
    report(
        "Of the fit and the new rows, only one has a time zone in {fits}, so the naive "
        "times were taken as UTC.",
        "If they are not, tz_localize them.",
        where=comparable
        & (np.isnan(rows.clock.utc_offset) != np.isnan(state["utc_offset"])),
    )
    report(
        "Of the fit and the new rows, only one has dates in {fits}, so the rows were taken "
        "to follow without a check.",
        "Label both in the same way.",
        where=(rows.count > 0) & ~comparable & ~np.isnan(state["is_dated"]),
    )
    # Rows with no labels at all promise no check.
    if len(rows.clock.times):
        report(
            "The order of the rows cannot be told from their labels in {fits}, so any that "
            "the fit has seen count twice.",
            "Label them with dates, as from pd.to_datetime, or with rising numbers.",
            where=comparable
            & np.isnan(rows.first_time + rows.last_time + state["last_time"]),
        )


def _check_holes(
    rows: _Rows, segments: Segments, longest_new: Floats, state: Fields
) -> None:
    first_rows = np.where(segments.stops > segments.starts, 0.0, -1.0)
    first_row_time = _times_at(segments, rows.clock, first_rows)
    step = np.fmax(longest_new, first_row_time - state["last_row_time"])
    has_hole = rows.is_dated_as(state) & (step > _HOLE_STEPS * state["longest_step"])
    if not has_hole.any():
        return
    unit, name = (DAY, " days") if rows.clock.is_dated else (1.0, "")
    report(
        f"The new rows leave a hole of {step[has_hole][0] / unit:,.4g}{name} in {{fits}}, "
        f"where the fit's longest step was {state['longest_step'][has_hole][0] / unit:,.4g}"
        f"{name}.",
        "Pass the rows in between too, so that sigma sees them.",
        where=has_hole,
    )


def _earliest_and_repeats(source: InMemory, clock: Clock) -> tuple[Floats, Mask]:
    """Return the earliest time of each series' values, and whether any time has two."""
    segments = source.segments.in_time_order(clock)
    rows = segments.rows(0, int(segments.owned[-1]))
    times = np.where(np.isfinite(source.values[:, rows]), clock.times[rows], np.nan)
    earliest = np.full((len(times), len(segments)), np.nan)
    repeats = np.zeros(earliest.shape, bool)
    for segment in np.flatnonzero(segments.stops > segments.starts):
        own = np.sort(times[:, segments.starts[segment] : segments.stops[segment]])
        earliest[:, segment] = own[:, 0]
        repeats[:, segment] = (np.diff(own) == 0).any(axis=1)
    return earliest, repeats


def after_more(source: InMemory, state: Fields) -> dict[str, np.ndarray]:
    """Return the state after new rows, but for sigma_next, which takes the recursion.

    The mask "seen" tells which series were given a row that they have had before.
    """
    segments = source.segments
    rows = _scan_rows(source, state)
    _check_returns(rows, constant_has_status=False)
    quiet_run = _quiet_run(rows, state)
    _check_scale(rows, state, quiet_run)
    _check_clocks(rows, state)
    shortest, longest = _step_range(segments, rows.clock)
    _check_holes(rows, segments, longest, state)

    earliest = rows.first_time
    repeats = np.zeros(earliest.shape, bool)
    if np.any(shortest <= 0) or np.isnan(rows.clock.times).any():
        earliest, repeats = _earliest_and_repeats(source, rows.clock)
    # Where the fitted rows shared their times too, as trades do, that is no slip.
    seen = repeats & (state["shortest_step"] > 0)
    seen |= rows.is_dated_as(state) & (earliest <= state["last_time"])
    report(
        "A time stands twice among the new rows in {fits}, and both rows were counted.",
        "If they are the same, drop one.",
        where=repeats & np.isnan(state["shortest_step"]),
    )
    after = _state_after(rows, segments, state) | {"quiet_run": quiet_run}
    return state | after | {"sigma_resume": state["sigma_next"], "seen": seen}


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
        f"starts from sigma_start, which takes about {rows_to_forget:,.0f} rows to wear "
        "off.",
        "Pass the earlier rows too.",
        where=restarts,
    )
