"""Clocks and scales for the benchmarks."""

import math
import time
import tracemalloc

import numpy as np
from scipy import special

from tests.helpers import with_warnings
from tests.reference import tukey


def best_times(*calls, seconds=2.0, least=3):
    """Return each call's best warm time. They take turns, so that noise hits all alike."""
    for call in calls:
        call()
    best, rounds, deadline = [math.inf] * len(calls), 0, time.perf_counter() + seconds
    while rounds < least or time.perf_counter() < deadline:
        for k, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[k] = min(best[k], time.perf_counter() - start)
        rounds += 1
    return best


def once(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def per_value(data, *calls, seconds=2.0):
    """Return each call's time in SciPy passes over the data, and the time of one pass."""
    values = np.ravel(data)
    part = 0.2 * values[:200_000] ** 2
    scipy_time, *times = best_times(lambda: special.lambertw(part), *calls, seconds=seconds)
    one_pass = scipy_time * values.size / part.size
    return [spent / one_pass for spent in times], one_pass


def peak_bytes(call):
    """Return the most memory that a call holds at once. Kernels allocate none."""
    call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def as_passes(ratio):
    return f"1/{1 / ratio:.1f}" if ratio < 0.5 else f"{ratio:,.{1 if ratio < 100 else 0}f}"


def print_table(title, header, rows):
    print(f"\n## {title}\n")
    for row in (header, ["---"] * len(header)):
        print("| " + " | ".join(row) + " |")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def panel(groups, size):
    """Return the keys and values of groups whose rows are shuffled."""
    keys = np.random.default_rng(1).permutation(np.repeat(np.arange(groups), size))
    return {"key": keys, "value": tukey(groups * size)}


def says(phrase, call):
    """Tell whether a call's warning holds a phrase."""
    return phrase in "".join(with_warnings(call)[1])


def share(flags):
    return f"{np.mean(flags):.1%} of {len(flags):,}"


def rate_of(phrase, calls):
    return share([says(phrase, call) for call in calls])
