"""From the largest values of a segment to their excesses over a threshold.

Equal values make a *run*. Rounded values are spread evenly over their step, so that their
runs do not pass for an end of the tail. A run that rounding does not explain is a *pile*.
"""

import math

import numpy as np

from lwaccessor.kernels.compiler import Floats, Record, helper, inline, summing
from lwaccessor.kernels.pareto.top import ranked

TAIL = np.dtype(
    [
        ("base", "f8"),  # the given threshold, or the greatest value that is left out
        ("noise", "f8"),  # values this close are equal
        ("step", "f8"),  # the least gap between two runs, or the mean of even ones
        ("even_from", "i8"),  # the rank from which runs are taken to lie a step apart
        ("above", "i8"),  # values above the base's run
        ("runs", "i8"),  # and their runs
        ("at_base", "i8"),
        ("size", "i8"),  # the excesses
        ("origin", "f8"),  # what they are measured from
        ("unit", "f8"),  # and in
        ("uneven", "i8"),  # whether the values are in buckets of different widths
        ("pile", "f8"),  # the least value that piles up, or NaN
        ("rests_on_zero", "i8"),  # whether it is a lower tail that ends in several zeros
    ]
)

MIN_EXCEEDANCES = 5
# Ties at the threshold that are this much denser than the values above are no rounding.
POINT_MASS = 20.0
# A limit may call for this many times the usual count of exceedances.
DEEPER = 10
# Values that differ by this share of the tail's range differ only by arithmetic.
_NOISE = 1e-9
# Where many values tie, so do those that differ by this share of the rounding step.
_NOISE_IN_STEPS = 0.02
_LEAST_PILE = 5
_LEAST_PILE_SHARE = 0.15
# Values are in buckets if this share of them stand in runs as long as a pile.
_BUCKETED_SHARE = 0.8
# After a run this long, an even step would not leave the next one empty.
_FULL_BUCKET = 20
# Whole units that were converted and rounded again lie at gaps of two lengths, as degrees
# Fahrenheit lie 0.5 or 0.6 Celsius apart. The longer is up to twice the shorter.
_NEARLY_EVEN = 1.55
_TWICE = 2.1


def usual_count(wanted: float, count: float) -> int:
    """Return how many of so many values exceed a threshold that is not given."""
    if math.isnan(wanted):
        return int(1.5 * math.sqrt(count) + 0.5)
    return int((wanted * count if wanted < 1.0 else wanted) + 0.5)


_usual_count = inline(usual_count)


@helper
def uncensored_count(top: Record, count: float, candidates: float) -> int:
    """Return how many exceedances lie short of the limit, among some of `count` values."""
    if not math.isnan(top.threshold):
        return top.above
    usual = _usual_count(top.wanted, count)
    wanted = usual - top.censored
    if math.isnan(top.wanted):
        # A limit hides the values that say most of the shape, so the threshold goes lower.
        deeper = min(DEEPER * min(usual, top.censored), int(count) // 5 - top.censored)
        wanted = max(wanted, min(usual, top.censored), deeper)
        if candidates < count:
            # The lower half of the peaks are only the tops of quiet spells.
            wanted = min(wanted, int(candidates) // 2)
    return max(min(wanted, int(candidates) - top.censored - 1), 0)


@inline
def _gap_above(top: Record, buffer: Floats, rank: int) -> float:
    return ranked(top, buffer, rank - 1) - ranked(top, buffer, rank)


@helper
def _noise(top: Record, buffer: Floats, count: int, base: float) -> float:
    """Return how far equal values lie apart through arithmetic, such as a difference."""
    noise = _NOISE * (ranked(top, buffer, count // 2) - base) + 1e-15 * abs(base)
    short = 0.01 * (ranked(top, buffer, count // 8) - base)
    ties = near_ties = 0
    longest_short = 0.0
    step = math.inf
    for rank in range(1, count):
        gap = _gap_above(top, buffer, rank)
        ties += gap <= noise
        near_ties += 0.0 < gap <= noise
        if gap <= short:
            longest_short = max(longest_short, gap)
        else:
            step = min(step, gap)
    # float32 leaves far more noise, which shows as gaps much shorter than a regular step.
    if 3 * ties >= count and noise < longest_short < _NOISE_IN_STEPS * step:
        whole_steps = 0
        for rank in range(1, count):
            whole_steps += step <= _gap_above(top, buffer, rank) < 1.1 * step
        if whole_steps >= 2:
            return math.sqrt(longest_short * step)
    return noise if near_ties else 0.0


@helper
def _count_runs(
    top: Record, buffer: Floats, count: int, tail: Record, lengths: Floats
) -> None:
    """Note the values above the base's run and their least gap; write each run's length."""
    is_given = not math.isnan(top.threshold)
    tail.above = tail.runs = 0
    tail.step = math.inf
    for rank in range(count):
        if not is_given and ranked(top, buffer, rank) <= tail.base + tail.noise:
            break
        gap = _gap_above(top, buffer, rank) if rank else math.inf
        if gap > tail.noise:
            tail.step = min(tail.step, gap)
            lengths[tail.runs] = 0.0
            tail.runs += 1
        lengths[tail.runs - 1] += 1.0
        tail.above += 1


@summing
def _count_at_base(top: Record, buffer: Floats, values: Floats, tail: Record) -> int:
    """Count the base's run, however many of the segment's values are held."""
    least = tail.base - tail.noise
    count = 0
    if top.floor < least or tail.noise == 0.0:
        while tail.above + count < top.size and buffer[tail.above + count] >= least:
            count += 1
        return count + top.ties * (top.floor >= least)
    side = top.side
    greatest = tail.base + tail.noise
    for i in range(values.size):
        count += (least <= side * values[i]) & (side * values[i] <= greatest)
    return count


@helper
def _lowest_pile(
    top: Record, buffer: Floats, candidates: float, tail: Record, lengths: Floats
) -> float:
    """Return the least value at which the tail piles up, as under a cap, or NaN."""
    if not tail.runs:
        is_pile = tail.at_base >= 3 and not top.censored
        return tail.base if is_pile else math.nan
    first = lengths[0]
    second = lengths[1] if tail.runs > 1 else 0.0
    others_tie = tail.runs + first - 1 < tail.above
    least_at_extreme = _LEAST_PILE + 3 * second if others_tie else 3.0
    pile = math.nan
    if first >= least_at_extreme and not top.censored:
        pile = ranked(top, buffer, 0)

    # Within the tail, a long run is a pile only among values that are otherwise distinct.
    least = max(_LEAST_PILE, _LEAST_PILE_SHARE * tail.above)
    single = in_short_runs = 0.0
    for length in lengths[: tail.runs]:
        single += length == 1.0
        in_short_runs += length * (1.0 < length < _LEAST_PILE)
    if single < 5.0 * in_short_runs or single < 0.25 * tail.above or single < _LEAST_PILE:
        return pile
    rank = 0
    for run in range(tail.runs):
        before = lengths[run - 1] if run else 0.0
        after = lengths[run + 1] if run + 1 < tail.runs else tail.at_base
        if lengths[run] >= max(least, _LEAST_PILE + 3 * min(before, after)):
            pile = ranked(top, buffer, rank)
        rank += int(lengths[run])
    # The body of the data is no cap, nor is 0, nor the end of its range.
    has_values_below = top.censored + tail.above + tail.at_base < candidates
    is_long = max(least, _LEAST_PILE + 3 * lengths[tail.runs - 1]) <= tail.at_base
    if is_long and has_values_below and tail.at_base < 10 * tail.above and tail.base != 0.0:
        pile = tail.base
    return pile


@helper
def _has_uneven_buckets(top: Record, buffer: Floats, tail: Record, lengths: Floats) -> bool:
    """Tell whether long runs lie at gaps that no one rounding step explains."""
    in_long_runs = 0.0
    for length in lengths[: tail.runs]:
        in_long_runs += length * (length >= _LEAST_PILE)
    if in_long_runs < _BUCKETED_SHARE * tail.above:
        return False
    rank = 0
    has_even_gap_above = has_double_gap = alternates = False
    for run in range(tail.runs):
        rank += int(lengths[run])
        # The base may be a point mass, such as dry days, at any distance.
        below = (
            lengths[run + 1] if run + 1 < tail.runs else tail.at_base * (tail.base != 0.0)
        )
        if not below:
            break
        steps = _gap_above(top, buffer, rank) / tail.step
        if steps < _NEARLY_EVEN:
            has_even_gap_above = True
        # Above a short run, steps may well be empty.
        elif below >= _FULL_BUCKET and lengths[run] >= _LEAST_PILE:
            if steps > _TWICE:
                return True
            has_double_gap = True
            # Buckets only widen outward, where the gaps of rounding take turns.
            alternates |= has_even_gap_above
    return has_double_gap and not alternates


@helper
def _even_out(top: Record, buffer: Floats, tail: Record, lengths: Floats) -> None:
    """Give values that were rounded twice their first step back, where no step is empty."""
    run = tail.runs
    rank = tail.above
    length = float(tail.at_base)
    if not tail.at_base:
        run -= 1
        length = lengths[run]
        rank -= int(length)
    lowest_run = run
    lowest = ranked(top, buffer, rank)
    while run and length >= _FULL_BUCKET // 2 and lengths[run - 1] >= _LEAST_PILE:
        if _gap_above(top, buffer, rank) > _TWICE * tail.step:
            break
        run -= 1
        length = lengths[run]
        rank -= int(length)
    tail.even_from = tail.above
    gaps = lowest_run - run
    span = ranked(top, buffer, rank) - lowest
    if not tail.uneven and span > gaps * tail.step * (1.0 + _NOISE_IN_STEPS):
        tail.step = span / gaps
        tail.even_from = rank


@helper
def _place_origin(top: Record, buffer: Floats, count: int, tail: Record) -> None:
    """Decide how many excesses there are, and where rounded values really begin."""
    least = ranked(top, buffer, tail.above - 1)
    is_rounded = tail.runs < tail.above
    tail.size = count
    if not math.isnan(top.threshold):
        if is_rounded and least - tail.step <= tail.base + tail.noise + 0.01 * tail.step:
            tail.origin = least - 0.5 * tail.step
        return
    lower_half = tail.above - tail.above // 2
    its_range = ranked(top, buffer, tail.above // 2) - tail.base
    if tail.at_base * its_range > POINT_MASS * tail.step * lower_half:
        tail.size = tail.above
        tail.origin = tail.base + 0.5 * tail.step * is_rounded
    else:
        share_of_base = (count - tail.above + 0.5) / tail.at_base
        tail.origin = tail.base + tail.step * (0.5 - share_of_base)


@helper
def find_excesses(
    top: Record,
    buffer: Floats,
    values: Floats,
    count: int,
    candidates: float,
    tail: Record,
    x: Floats,
) -> None:
    """Describe the `count` largest uncensored values in `tail`, and write their excesses.

    The excesses fall, and are in units of the greatest, or of the limit's if any is at it.
    """
    is_given = not math.isnan(top.threshold)
    tail.base = tail.origin = top.threshold if is_given else ranked(top, buffer, count)
    tail.noise = _noise(top, buffer, count, tail.base)
    _count_runs(top, buffer, count, tail, x)
    tail.at_base = 0 if is_given else _count_at_base(top, buffer, values, tail)
    tail.pile = _lowest_pile(top, buffer, candidates, tail, x)
    tail.size = tail.uneven = 0
    if not tail.above:
        return
    if not is_given:
        tail.step = min(tail.step, ranked(top, buffer, tail.above - 1) - tail.base)
    elif tail.step == math.inf:
        tail.step = 0.0
    tail.uneven = _has_uneven_buckets(top, buffer, tail, x)
    _even_out(top, buffer, tail, x)
    _place_origin(top, buffer, count, tail)
    first = 0
    value = math.nan
    while first < tail.size:
        value = value - tail.step if first > tail.even_from else ranked(top, buffer, first)
        length = 1 if first < tail.above else tail.at_base
        while (
            first + length < tail.above
            and _gap_above(top, buffer, first + length) <= tail.noise
        ):
            length += 1
        for j in range(min(length, tail.size - first)):
            x[first + j] = (value - tail.origin) + tail.step * (0.5 - (j + 0.5) / length)
        first += length
    tail.unit = top.limit - tail.origin if top.censored else x[0]
    for i in range(tail.size):
        x[i] = min(x[i] / tail.unit, 1.0)
