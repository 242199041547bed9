"""Memory, and how time and memory grow at ten times each size."""

import pandas as pd
import xarray as xr

from tests.benchmarks.measure import best_times, panel, peak_bytes, print_table
from tests.reference import garch, positive, tukey


def _frame(factor):
    data = pd.DataFrame(tukey((2520, 2000 * factor)))
    return data.lambertw.gaussianize, data.size


def _column(factor):
    data = pd.Series(tukey(10**7 * factor))
    return data.lambertw.gaussianize, data.size


def _groups(factor):
    data = pd.DataFrame(panel(10_000 * factor, 250))
    return lambda: data.lambertw.groupby("key").gaussianize(), data.size


def _tails(factor):
    data = pd.DataFrame(panel(10_000 * factor, 250))
    return lambda: data.lambertw.groupby("key").tail_summary(), data.size


def _shifted(factor):
    data = pd.DataFrame(positive((2520, 200 * factor), sigma=3) - 4)
    return lambda: data.lambertw.gaussianize(kind="auto", shift=True), data.size


def _rolling(factor):
    data = pd.DataFrame(tukey((2520 * factor, 100)))
    return lambda: data.lambertw.rolling(252).params(), data.size


def _expanding(factor):
    data = pd.Series(tukey(10**5 * factor))
    return lambda: data.lambertw.expanding().params(), data.size


def _grid(factor):
    data = xr.DataArray(tukey((3650, 90, 90 * factor)), dims=("time", "y", "x"))
    return lambda: data.lambertw.gaussianize("time"), data.size


def _garch_rows(factor):
    data = pd.DataFrame(garch(2520 * factor, 40))
    return data.lambertw.garch().fit, data.size


def _garch_columns(factor):
    data = pd.DataFrame(garch(2520, 10 * factor))
    return data.lambertw.garch(window=1000).fit, data.size


def _rows():
    for name, make in (
        ("`gaussianize()`, 2,520 x 2,000", _frame),
        ("`gaussianize()`, one column of 1e7", _column),
        ("`gaussianize()`, 10,000 groups of 250", _groups),
        ("`gaussianize('time')`, 3,650 x 90 x 90", _grid),
        ("`tail_summary()`, 10,000 groups of 250", _tails),
        ('`gaussianize(kind="auto", shift=True)`, 2,520 x 200', _shifted),
        ("`rolling(252).params()`, 2,520 x 100", _rolling),
        ("`garch().fit()`, 2,520 x 40, more rows", _garch_rows),
        ("`garch(window=1000).fit()`, 2,520 x 10, more columns", _garch_columns),
        ("`expanding().params()`, 1e5 rows", _expanding),
    ):
        (small, size), (large, _) = make(1), make(10)
        before, after = best_times(small, large)
        peak, larger_peak = peak_bytes(small), peak_bytes(large)
        yield (
            name,
            f"{peak / (8 * size):.2f}",
            f"{after / before:.1f}",
            f"{larger_peak / peak:.1f}",
        )


def growth():
    header = ["work", "peak memory / input", "time at 10 x", "memory at 10 x"]
    print_table("Memory and growth", header, _rows())
