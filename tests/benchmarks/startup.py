"""From a new process to its first results.

Set OTHER_TREE to another checkout to compare the first calls with that one's.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

from tests.benchmarks.measure import once, print_table

IMPORTS = "import pandas, xarray, numba, scipy.special"
FIRST_CALL = "import lwaccessor; lwaccessor.datasets.sp500().lambertw.gaussianize()"


FIRST_MINUTE = """
import lwaccessor
on = lwaccessor.datasets.sp500().lambertw
on.gaussianize(), on.summary(), on.gaussianize(kind="auto")
on.rolling(252).params(), on.garch(window=1000).fit()
"""


def _run(code, cache=None, tree=None):
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache or empty}
        # An installed package has its bytecode, as the baseline's do.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        subprocess.run([sys.executable, "-c", code], env=environment, cwd=tree, check=True)


def startup():
    with tempfile.TemporaryDirectory() as cache:
        calls = (
            partial(_run, IMPORTS),
            partial(_run, FIRST_CALL),
            partial(_run, FIRST_CALL, cache),
        )
        calls[-1]()
        # Medians: on a busy machine a short run finds a quiet moment, and a long one not.
        rounds = [[once(call) for call in calls] for _ in range(7)]
        imports, cold, warm = np.median(rounds, axis=0)
    rows = [
        ("empty", f"{cold / imports:.1f}", 10),
        ("filled", f"{warm / imports:.2f}", 1.7),
    ]
    header = ["Numba's cache", f"time, against `{IMPORTS}`", "target"]
    print_table("A new process to its first `gaussianize()`", header, rows)


def _from_an_empty_cache(code, title):
    trees = {"this checkout": None} | (
        {"the other": other} if (other := os.environ.get("OTHER_TREE")) else {}
    )
    rounds = [
        [once(partial(_run, code, None, tree)) for tree in trees.values()] for _ in range(7)
    ]
    times = np.median(rounds, axis=0)
    rows = [
        (name, f"{t:.0f}", f"{t / times[-1]:.2f}")
        for name, t in zip(trees, times, strict=True)
    ]
    print_table(f"{title}, from an empty cache", ["tree", "seconds", "ratio"], rows)


def first_minute():
    _from_an_empty_cache(FIRST_MINUTE, "Five first calls")


def first_rolling():
    code = "import lwaccessor; lwaccessor.datasets.sp500().lambertw.rolling(252).params()"
    _from_an_empty_cache(code, "The first rolling call")
