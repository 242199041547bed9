"""Mann and Kendall's test for a trend in the yearly extremes of each segment.

Of n yearly maxima, S is the number of pairs in which the later is the greater, less the
number in which it is the smaller. With no trend its mean is 0, and its variance is

    (n (n - 1) (2 n + 5) - sum of t (t - 1) (2 t + 5) over each t equal maxima) / 18

This is a kernel because each cell of a grid has its own gaps and its own maxima.
"""

import math

from lwaccessor.kernels.compiler import Floats, Indices, helper, inline, kernel, summing
from lwaccessor.kernels.estimators.start import ordinal_of
from lwaccessor.kernels.special.vector_math import from_bits, is_finite, to_bits

FEWEST_YEARS = 20
_MOST_YEARS = 200
# The maximum of a year that lacks many values is too low. So a year counts only if it has
# this share of the values that the others have.
_COMPLETE = 0.8
# The rows of the work space, which has a column for each year and `PADDING` more.
MAXIMA, ROWS, VALUES, WORK_ROWS = range(4)
PADDING = 16
_BELOW_ALL = -(1 << 63)


@summing
def _greatest(y: Floats, side: float) -> tuple[float, int]:
    """Return the greatest of the finite values times `side`, and how many they are."""
    # As integers, because LLVM vectorizes no float maximum that must respect NaN.
    greatest = _BELOW_ALL
    count = 0
    for i in range(y.size):
        is_known = is_finite(y[i])
        ordinal = ordinal_of(to_bits(side * y[i]))
        greatest = max(greatest, ordinal if is_known else _BELOW_ALL)
        count += is_known
    return from_bits(ordinal_of(greatest)), count


@inline
def _add_to_year(y: Floats, side: float, year: int, work: Floats) -> None:
    if y.size == 1:
        greatest, count = side * y[0], int(is_finite(y[0]))
    else:
        greatest, count = _greatest(y, side)
    if count:
        work[MAXIMA, year] = max(work[MAXIMA, year], greatest)
    work[ROWS, year] += y.size
    work[VALUES, year] += count


@inline
def _clear(work: Floats, years: int) -> None:
    for year in range(years):
        work[MAXIMA, year] = -math.inf
        work[ROWS, year] = 0.0
        work[VALUES, year] = 0.0


@helper
def _keep_complete(work: Floats, years: int) -> int:
    """Move the maxima of the complete years to the front, and return how many they are."""
    best_share = all_rows = 0.0
    first = last = -1
    for year in range(years):
        if work[VALUES, year]:
            best_share = max(best_share, work[VALUES, year] / work[ROWS, year])
            all_rows += work[ROWS, year]
            first = year if first < 0 else first
            last = year
    usual_rows = all_rows / (last - first + 1)
    kept = 0
    for year in range(max(first, 0), last + 1):
        rows = work[ROWS, year]
        # The record may begin or end in the middle of a year.
        if not first < year < last:
            rows = max(rows, usual_rows)
        if rows and work[VALUES, year] >= _COMPLETE * best_share * rows:
            work[MAXIMA, kept] = work[MAXIMA, year]
            kept += 1
    return kept


@summing
def _compare(value: float, later: Floats) -> tuple[int, int]:
    greater = equal = 0
    for i in range(later.size):
        greater += later[i] > value
        equal += later[i] == value
    return greater, equal


@helper
def _score(work: Floats, years: int) -> float:
    """Return S in standard deviations, or NaN if too few years are complete."""
    complete = _keep_complete(work, years)
    if complete < FEWEST_YEARS:
        return math.nan
    maxima = work[MAXIMA]
    n = min(complete, _MOST_YEARS)
    if n < complete:
        for i in range(n):
            maxima[i] = maxima[i * complete // n]
    # NaN is neither greater nor equal, and lets each loop run over whole vectors.
    for i in range(n, n + PADDING):
        maxima[i] = math.nan
    s = of_ties = 0
    for i in range(n - 1):
        later = n - 1 - i
        padded = (later + PADDING - 1) // PADDING * PADDING
        greater, equal = _compare(maxima[i], maxima[i + 1 : i + 1 + padded])
        s += 2 * greater + equal - later
        # Over t equal maxima these terms add up to t (t - 1) (2 t + 5).
        of_ties += 6 * equal * (equal + 2)
    return s / math.sqrt((n * (n - 1) * (2 * n + 5) - of_ties) / 18.0)


@helper
def _is_sorted(y: Floats) -> bool:
    rises = falls = False
    for i in range(y.size - 1):
        rises |= y[i + 1] > y[i]
        falls |= y[i + 1] < y[i]
        if rises and falls:
            return False
    return True


@kernel
def trends_by_date(
    values: Floats,
    starts: Indices,
    stops: Indices,
    first_runs: Indices,
    run_lengths: Indices,
    run_years: Indices,
    side: float,
    work: Floats,
    out: Floats,
) -> None:
    """Write each segment's score to out[k].

    Its rows come in runs of one year, in any order, from run first_runs[k] on. Years count
    from 0, and rows with no date have the year -1.
    """
    years = work.shape[1] - PADDING
    for k in range(starts.size):
        _clear(work, years)
        run = first_runs[k]
        row = starts[k]
        while row < stops[k]:
            end = row + run_lengths[run]
            if run_years[run] >= 0:
                _add_to_year(values[row:end], side, run_years[run], work)
            row = end
            run += 1
        out[k] = _score(work, years)


@kernel
def trends_by_row(
    values: Floats,
    starts: Indices,
    stops: Indices,
    per_year: Floats,
    side: float,
    work: Floats,
    out: Floats,
) -> None:
    """Do `trends_by_date` for rows with no dates, of which per_year[k] >= 1 make a year."""
    for k in range(starts.size):
        y = values[starts[k] : stops[k]]
        if not y.size >= FEWEST_YEARS * per_year[k] or _is_sorted(y):
            continue
        years = int(y.size / per_year[k])
        _clear(work, years)
        for year in range(years):
            rows = y[int(year * per_year[k]) : int((year + 1) * per_year[k])]
            _add_to_year(rows, side, year, work)
        out[k] = _score(work, years)
