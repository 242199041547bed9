"""tail_summary against SciPy's generalized Pareto fit, on real columns and on known laws.

Set TAIL_COLUMNS_CSV to a file with the columns package, table and column to use that list.
"""

import os
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from tests.benchmarks.columns import listed_columns, measured_columns
from tests.benchmarks.measure import best_times, once, panel, print_table
from tests.models.pareto.test_pareto import LAWS
from tests.reference import tukey

Q, SAMPLES = 0.999, 30


def long_tailed_columns():
    """Yield the columns of 10,000 values or more that reach further than a Gaussian's."""
    if path := os.environ.get("TAIL_COLUMNS_CSV"):
        yield from (column.dropna().to_numpy(float) for column in listed_columns(path))
        return
    for column in measured_columns(least=10_000, every=1, rows=None):
        y = column.to_numpy(float)
        y = y[np.isfinite(y)]
        middle, high, far = np.quantile(y, [0.5, 0.9, Q])
        if len(y) >= 10_000 and 0 < 3 * (high - middle) < far - middle and far < y.max():
            yield y


def scipy_quantile(y, q=Q):
    threshold = np.quantile(y, 0.9)
    excesses = y[y > threshold] - threshold
    if len(excesses) < 2:
        return threshold
    shape, _, scale = stats.genpareto.fit(excesses, floc=0)
    return threshold + stats.genpareto.isf(
        (1 - q) * len(y) / len(excesses), shape, 0, scale
    )


def relative_error(estimates, y):
    middle, truth = np.quantile(y, [0.5, Q])
    # A missing estimate counts as the worst.
    ratios = np.nan_to_num((np.asarray(estimates) - middle) / (truth - middle), nan=1e6)
    return np.sqrt(np.mean(np.log(np.clip(ratios, 0.01, 1e6)) ** 2))


def _real_rows(columns):
    for size in (250, 1000):
        rng, ratios, covered = np.random.default_rng(0), [], []
        our_time = their_time = 0
        for y in columns:
            frame, truth = pd.DataFrame(rng.choice(y, (size, SAMPLES))), np.quantile(y, Q)
            start = time.perf_counter()
            found = frame.lambertw.tail_summary(Q)
            our_time += time.perf_counter() - start
            ours = found["quantile"], frame.lambertw.fit().quantile(Q)
            start = time.perf_counter()
            theirs = relative_error([scipy_quantile(one) for one in frame.to_numpy().T], y)
            their_time += time.perf_counter() - start
            ratios.append([relative_error(one, y) / theirs for one in ours])
            covered.append(
                (found["quantile_lower"] <= truth) & (truth <= found["quantile_upper"])
            )
        means = np.exp(np.log(ratios).mean(axis=0))
        yield (
            size,
            f"{means[0]:.3f}",
            f"{np.mean(covered):.1%}",
            f"{means[1]:.2f}",
            f"{their_time / our_time:.0f}",
        )


def _law_rows():
    for name, (law, shape) in LAWS.items():
        frame, far = pd.DataFrame(law.rvs((5000, 1000), random_state=0)), law.ppf(0.995)
        found = frame.lambertw.tail_summary()
        covered = (found["shape_lower"] <= shape) & (shape <= found["shape_upper"])
        cap = law.ppf(0.99)
        capped = frame.clip(upper=cap).lambertw.tail_summary(0.995, limit=cap)
        rounded = ((frame / far * 7).round() * far / 7).lambertw.tail_summary(0.995)
        errors = [f"{one['quantile'].median() / far - 1:+.1%}" for one in (capped, rounded)]
        yield (
            name,
            f"{shape:.2f}",
            f"{found['shape'].median():.2f}",
            f"{covered.mean():.0%}",
            *errors,
        )


def _speed_rows():
    table, long = pd.DataFrame(panel(10_000, 250)), pd.DataFrame(tukey((5000, 50)))
    separate, some = pd.DataFrame(tukey((1000, 2000))), tukey((20, 250))
    groups, theirs, windows, whole = best_times(
        lambda: table.lambertw.groupby("key").tail_summary(Q),
        lambda: [scipy_quantile(y) for y in some],
        lambda: long.lambertw.rolling(1000).tail_summary(Q),
        lambda: separate.lambertw.tail_summary(Q),
    )
    yield "10,000 groups of 250: seconds", f"{groups:.2f}", ""
    yield "times faster than SciPy", f"{theirs / 20 * 10_000 / groups:.0f}", 300
    each = windows / (4001 * 50) / (whole / 2000)
    yield "a rolling window of 1,000, over a separate fit", f"{each:.2f}", 0.25


def tails():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        columns = list(long_tailed_columns())
        pd.Series(columns[0]).lambertw.tail_summary()  # compiles
        header = [
            "n",
            "error over SciPy's",
            "intervals cover",
            'error of `kind="h"`',
            "times faster",
        ]
        print_table(
            f"The 0.999 quantile of {len(columns)} real columns",
            header,
            _real_rows(columns),
        )
        header = [
            "distribution",
            "shape",
            "median estimate",
            "covered",
            "0.995 quantile, capped",
            "rounded",
        ]
        print_table("Samples of 5,000", header, _law_rows())
        print_table("`tail_summary`", ["what", "measured", "target"], _speed_rows())


def single_tails():
    """The cases that suit us least: one small sample, and a window that keeps growing."""
    y = pd.Series(tukey(100_000))
    few = y[:250]
    ours, scipys = best_times(
        lambda: few.lambertw.tail_summary(Q), lambda: scipy_quantile(few.to_numpy(), Q)
    )
    few.lambertw.expanding().tail_summary()
    short = once(y[:10_000].lambertw.expanding().tail_summary)
    long = once(y.lambertw.expanding().tail_summary)
    rows = [
        ("SciPy's time over ours, for one sample of 250", f"{scipys / ours:.0f}"),
        ("expanding over 100,000 values, over 10,000", f"{long / short:.0f}"),
    ]
    print_table("Single tails", ["ratio", "measured"], rows)
