"""Where a GARCH fit stands after its last row, and what it makes of other rows.

Only finite values move sigma, so only they count as seen. A value that arrives late can
still be added, as long as no later one of its series has been.
"""

from collections.abc import Iterator

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.kernel_calls import Loaded
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.garch import survey
from lwaccessor.models.garch_passes import sigma_after

# The times are those of the first and the last finite value. The last rows that `extend`
# took began at resume_time, with sigma_resume.
STATE = (
    *("first_time", "resume_time", "sigma_resume", "last_time", "is_dated", "utc_offset"),
    *("last_value", "equal_run", "missing_run"),
)
NOTES = {
    "prices": (
        "The values look like prices or levels in {}: each is close to the one before. "
        "garch models returns, so call pct_change() or diff() first."
    ),
    "closed": (
        "A fifth of the values, or 20 in a row, are equal in {}, which distorts sigma and "
        "the tails. If they stand for closed days, mask them: data.mask(data == 0)."
    ),
    "jump": (
        "A new value lies over 50 sigmas from mu in {}. If it is a price, or in another "
        "unit than the fit's, call pct_change() or convert it first."
    ),
    "zones": (
        "Of the fit and the new rows, only one has a time zone in {}. The naive times were "
        "taken as UTC; if they are not, tz_localize them."
    ),
    "unordered": (
        "Of the fit and the new rows, only one has dates in {}, so the rows were taken to "
        "follow without a check."
    ),
}
_LEAST_COUNT, _LONGEST_RUN, _EQUAL_SHARE, _LEAST_ROUGHNESS, _JUMP = 30, 20, 0.2, 0.1, 50
# A forecast is stale after about three weeks of trading days.
STALE_RUN = 15


def _call(chunk: Loaded, before: Floats, out: Floats) -> Iterator[float]:
    survey.survey_series(*chunk, before, out)
    yield 1.0


def _times(segments: Segments, positions: Floats) -> Floats:
    """Return the time at a position within each segment, or NaN for -1."""
    if segments.clock is None or not len(segments.clock.times):
        return np.full(positions.shape, np.nan)
    at = np.where(positions < 0, 0, segments.starts + positions.astype(np.int64))
    return np.where(positions < 0, np.nan, segments.clock.times[segments.original(at)])


def _missing_after(segments: Segments, last: Floats, last_time: Floats) -> Floats:
    """Count the rows after a series' last value: its own, or those of the latest group."""
    sizes, clock = segments.stops - segments.starts, segments.clock
    own = sizes - 1 - last
    if len(segments) < 2 or clock is None or not clock.is_dated or not sizes.any():
        return own
    latest = np.nan_to_num(_times(segments, sizes - 1.0), nan=-np.inf).argmax()
    times = clock.times[segments.rows(segments.starts[latest], segments.stops[latest])]
    return np.maximum(own, len(times) - times.searchsorted(last_time, "right"))


def after(source: InMemory, before: Fields | None = None) -> Fields:
    """Return the state after the rows, given any before them, and a flag for each note."""
    segments, shape = source.segments, (len(source.values), len(source.segments))
    past = before or dict.fromkeys(STATE, np.full(shape, np.nan))
    found = source.visit(
        _call, survey.SURVEY_ROWS, np.array([past["last_value"], past["equal_run"]])
    )
    count, clock = found[survey.COUNT], segments.clock
    first, last = (_times(segments, found[row]) for row in (survey.FIRST, survey.LAST))
    last = np.where(count > 0, last, past["last_time"])
    missing = _missing_after(segments, found[survey.LAST], last)
    enough, equal = count >= _LEAST_COUNT, found[survey.MOST_EQUAL]
    closed = (enough & (equal >= _EQUAL_SHARE * count)) | (
        found[survey.LONGEST_RUN] >= _LONGEST_RUN
    )
    return {
        "first_time": first if before is None else past["first_time"],
        "resume_time": first,
        "sigma_resume": past.get("sigma_next", past["sigma_resume"]),
        "last_time": last,
        "is_dated": np.where(count > 0, bool(clock and clock.is_dated), past["is_dated"]),
        "utc_offset": np.where(
            count > 0, clock.utc_offset if clock else np.nan, past["utc_offset"]
        ),
        "last_value": found[survey.LAST_VALUE],
        "equal_run": found[survey.EQUAL_RUN],
        "missing_run": missing + np.where(count > 0, 0, np.nan_to_num(past["missing_run"])),
        "prices": 1.0 * (enough & (found[survey.ROUGHNESS] < _LEAST_ROUGHNESS)),
        # A constant has its status.
        "closed": 1.0 * (closed & ((equal < count) | (before is not None))),
        "count": count,
    }


def placed(source: InMemory, state: Fields) -> Fields:
    """Return the state with the sigma_start that suits the rows, and how they lie to it."""
    seen = after(source)
    first, is_empty = seen["first_time"], seen["count"] == 0
    alike = seen["is_dated"] == state["is_dated"]
    follows = is_empty | (alike & (first > state["last_time"]))
    resumes = alike & (first == state["resume_time"]) & ~np.isnan(state["sigma_resume"])
    is_known = alike & (first <= state["last_time"]) & (state["sigma_next"] > 0)
    choices = state["sigma_next"], state["sigma_resume"]
    return state | {
        "sigma_start": np.select([follows, resumes], choices, state["sigma_start"]),
        "follows": 1.0 * (follows | np.isnan(state["last_time"] + state["mu"])),
        "restarts": 1.0 * (is_known & ~resumes & (first != state["first_time"])),
        "prices": seen["prices"],
        "closed": seen["closed"],
    }


def carried_on(source: InMemory, state: Fields) -> Fields:
    """Return the state after new rows, and flag the series that have seen some of them."""
    new = after(source, state)
    has_values, alike = new["count"] > 0, new["is_dated"] == state["is_dated"]
    other_zone = np.isnan(new["utc_offset"]) != np.isnan(state["utc_offset"])
    is_far = np.abs(new["last_value"] - state["mu"]) / _JUMP > state["sigma_next"]
    return (
        state
        | new
        | {
            "sigma_next": sigma_after(source, state | {"sigma_start": state["sigma_next"]}),
            "seen": 1.0 * (alike & (new["resume_time"] <= state["last_time"])),
            "unordered": 1.0 * (has_values & ~alike & ~np.isnan(state["last_time"])),
            "zones": 1.0 * (has_values & alike & other_zone),
            "jump": 1.0 * (has_values & is_far & (state["sigma_next"] > 0)),
        }
    )


def rows_to_forget(params: Fields) -> Floats:
    """Return after how many rows a wrong first variance has worn off to a hundredth."""
    with np.errstate(all="ignore"):
        return np.ceil(np.log(0.01) / np.log(np.clip(params["memory"], 1e-3, 1 - 1e-6)))
