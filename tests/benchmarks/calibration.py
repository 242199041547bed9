"""How often the likelihood-ratio tests reject a true null hypothesis."""

import warnings

import numpy as np
import pandas as pd

import lwaccessor
from tests.benchmarks.measure import print_table
from tests.benchmarks.risk import stocks
from tests.reference import tukey

SAMPLES, SIZES, LEVELS = 40_000, (50, 250, 1000), (0.05, 0.01)


def _rows():
    for method, delta in (("test_tails", 0), ("test_symmetry", 0.2), ("test_symmetry", 0)):
        cells = []
        for size in SIZES:
            frame = pd.DataFrame(tukey((size, SAMPLES), delta, seed=size))
            pvalues = getattr(frame.lambertw, method)()["pvalue"].dropna()
            cells.append(", ".join(f"{np.mean(pvalues < level):.1%}" for level in LEVELS))
        yield f"`{method}()`, delta = {delta}", *cells


def calibration():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lwaccessor.LambertWWarning)
        header = ["test, and the truth", *(f"n = {size:,}" for size in SIZES)]
        print_table("Rejections at the levels 5% and 1%", header, _rows())


def _alarms(fit):
    """Return how many fits the extremes check faults, and how many fits there are."""
    pvalues = np.ravel(fit.extremes_pvalue)
    return int((pvalues < 4e-6).sum()), int((~np.isnan(pvalues)).sum())


def _alarm_rows():
    for size, count in ((250, 20_000), (2500, 2000)):
        fits = [
            pd.DataFrame(tukey((size, count), delta, seed=k)).lambertw.fit(kind=kind)
            for k, delta in enumerate((0, 0.1, 0.3, 1, 5))
            for kind in ("h", "hh")
        ]
        alarms, total = np.sum(list(map(_alarms, fits)), axis=0)
        tied = sum((fit.status == "ties").sum() for fit in fits)
        yield f"Tukey data, delta 0 to 5, {size:,} values", f"{total:,}", alarms, tied
    fit = stocks("2002").lambertw.rolling(252).fit()
    alarms, total = _alarms(fit)
    yield (
        "20 stocks from 2002, windows of 252",
        f"{total:,}",
        alarms,
        (fit.status == "ties").sum().sum(),
    )


def false_alarms():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lwaccessor.LambertWWarning)
        header = ["data", "fits", "alarms of the extremes check", "fits called `ties`"]
        print_table("False alarms", header, _alarm_rows())
