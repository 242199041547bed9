"""The verdicts of `diagnose` on real and simulated columns, and their cost."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from tests.benchmarks.columns import count_columns, real_columns
from tests.benchmarks.measure import best_times, print_table, share
from tests.reference import tukey

AUTO = {"kind": "auto", "shift": True}


def _diagnosed(columns, **model):
    return pd.DataFrame([y.astype(float).lambertw.diagnose(**model) for y in columns])


def _real():
    counts = {}
    for kind, columns in {
        "real": list(real_columns()),
        "counts": list(count_columns()),
    }.items():
        plain, auto = _diagnosed(columns), _diagnosed(columns, **AUTO)
        counts[f"{kind}, plain"] = plain["verdict"].value_counts()
        counts[f"{kind}, auto"] = auto["verdict"].value_counts()
        if kind == "real":
            halved = (auto["misfit"] <= plain["misfit"] / 2)[plain["verdict"] == "skewed"]
    table = pd.DataFrame(counts).fillna(0).astype(int)
    print_table("Verdicts on real columns", ["verdict", *table], table.itertuples())
    print(f'\n"auto" halves the misfit of {share(halved)} skewed columns.')


def _simulated_rows():
    rng = np.random.default_rng(0)
    for size, count in ((100, 4000), (300, 4000), (1000, 2000), (30_000, 100), (10**6, 6)):
        for name, (draw, model) in {
            "Gaussian": (rng.standard_normal, {}),
            "delta 0.3": (lambda shape: tukey(shape, 0.3, seed=rng), {}),
            "two deltas": (lambda shape: tukey(shape, 0.05, 0.4, rng), {"kind": "hh"}),
            "lognormal, auto": (lambda shape: rng.lognormal(size=shape), AUTO),
            'lognormal, "h"': (lambda shape: rng.lognormal(size=shape), {}),
        }.items():
            sample, fresh = (pd.DataFrame(draw((size, count))).lambertw for _ in range(2))
            fit = sample.fit(**model)
            yield (
                f"{name}, {size:,}",
                share(sample.diagnose(**model)["verdict"] == "gaussian"),
                share(fresh.diagnose(fit)["verdict"] == "drifted"),
                share(fresh.diagnose(fit.params)["verdict"] == "drifted"),
            )


def verdicts():
    with warnings.catch_warnings(action="ignore"):
        _real()
        header = ["sample", "gaussian", "a fresh one drifted, by the fit", "by its table"]
        print_table("Verdicts on simulated samples", header, _simulated_rows())
        frame = pd.DataFrame(tukey((5000, 400)))
        ours, theirs = best_times(
            frame.lambertw.diagnose,
            lambda: stats.shapiro(frame.lambertw.gaussianize(), axis=0),
        )
    print(f"\n400 columns of 5,000: {ours / theirs:.2f} of gaussianize and then shapiro.")
