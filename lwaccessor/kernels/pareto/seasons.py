"""The season of each record: the part of the year in which it has values.

This is a kernel because each cell of a grid has its own gaps, so it visits every value.
"""

from lwaccessor.kernels.compiler import Floats, Indices, helper, kernel
from lwaccessor.kernels.special.vector_math import is_finite

# The results: the rows that lie within the season, and how many seasons they span. And the
# rows from the first value to the last, less any that lie outside the season.
ROWS, SEASONS, WATCHED_ROWS, RESULT_ROWS = range(4)

# So many days of the year in a row must never have a value, beyond this chance.
SHORTEST_OFF_SEASON = 14
_CHANCE = 1e-4
# In fewer seasons than about two, the rest of the year may be a single outage.
_FEWEST_SEASONS = 1.75


@helper
def _fill_short_gaps(in_season: Floats, days_seen: int, is_coarse: bool) -> None:
    """Count as in season the days of the year that may lack a value by mere chance."""
    length = in_season.size
    seen = 0
    while not in_season[seen]:
        seen += 1
    gap = 0
    for day in range(seen + 1, seen + length + 1):
        if not in_season[day % length]:
            gap += 1
            continue
        chance = days_seen * (1.0 - gap / length) ** (days_seen - 1.0)
        if gap < SHORTEST_OFF_SEASON or (chance > _CHANCE and not is_coarse):
            for skipped in range(day - gap, day):
                in_season[skipped % length] = 1.0
        gap = 0


@helper
def _in_seasons(in_season: Floats, day: float) -> float:
    """Return a time by a clock that runs only in season, and counts seasons."""
    year, within_year = divmod(day, in_season.size)
    passed = total = 0.0
    for other in range(in_season.size):
        total += in_season[other]
        passed += in_season[other] * min(max(within_year - other, 0.0), 1.0)
    return year + passed / total


@kernel
def find_seasons(
    values: Floats,
    starts: Indices,
    stops: Indices,
    first_rows: Indices,
    days: Floats,
    days_of_year: Indices,
    is_coarse: bool,
    in_season: Floats,
    out: Floats,
) -> None:
    """Write out[:, k] for each segment that has a season, given rows in the order of time.

    Its rows' `days`, by a calendar whose years all have the length of `in_season`, begin at
    first_rows[k]. Rows that are weeks apart by design are coarse, and leave nothing to
    chance.
    """
    for k in range(starts.size):
        y = values[starts[k] : stops[k]]
        when = days[first_rows[k] :]
        slots = days_of_year[first_rows[k] :]
        for day in range(in_season.size):
            in_season[day] = 0.0
        first_value = last_value = -1
        days_seen = 0
        for i in range(y.size):
            if is_finite(y[i]):
                in_season[slots[i]] = 1.0
                days_seen += last_value < 0 or slots[i] != slots[last_value] or is_coarse
                first_value = i if first_value < 0 else first_value
                last_value = i
        out[WATCHED_ROWS, k] = last_value - first_value + 1
        if days_seen < 2:
            continue
        _fill_short_gaps(in_season, days_seen, is_coarse)
        first = last = -1
        rows = dates = watched = 0
        for i in range(y.size):
            if in_season[slots[i]]:
                rows += 1
                watched += first_value <= i <= last_value
                dates += last < 0 or when[i] > when[last]
                first = i if first < 0 else first
                last = i
        has_off_season = False
        for day in range(in_season.size):
            has_off_season |= not in_season[day]
        # n dates make n - 1 steps.
        whole = dates / (dates - 1.0)
        begins = _in_seasons(in_season, when[first_value])
        observed = whole * (_in_seasons(in_season, when[last_value]) - begins)
        if has_off_season and observed >= _FEWEST_SEASONS:
            span = _in_seasons(in_season, when[last]) - _in_seasons(in_season, when[first])
            out[ROWS, k] = rows
            out[SEASONS, k] = whole * span
            out[WATCHED_ROWS, k] = watched
