"""How often the likelihood-ratio tests reject a true null hypothesis."""

import warnings

import numpy as np
import pandas as pd

import lwaccessor
from tests.benchmarks.measure import print_table
from tests.reference import tukey

SAMPLES, SIZES, LEVELS = 40_000, (50, 250, 1000), (0.05, 0.01)


def _rows():
    for verb, delta in (("test_tails", 0), ("test_symmetry", 0.2), ("test_symmetry", 0)):
        cells = []
        for size in SIZES:
            frame = pd.DataFrame(tukey((size, SAMPLES), delta, seed=size))
            pvalues = getattr(frame.lambertw, verb)()["pvalue"].dropna()
            cells.append(", ".join(f"{np.mean(pvalues < level):.1%}" for level in LEVELS))
        yield f"`{verb}()`, delta = {delta}", *cells


def calibration():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lwaccessor.LambertWWarning)
        header = ["test, and the truth", *(f"n = {size:,}" for size in SIZES)]
        print_table("Rejections at the levels 5% and 1%", header, _rows())
