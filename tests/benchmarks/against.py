"""This checkout's times over another's, which OTHER_TREE names. The two take turns.

ONLY, if set, is a regular expression that picks some of the calls.
"""

import os
import re
import subprocess
import sys

from tests.benchmarks import timed_calls
from tests.benchmarks.measure import print_table
from tests.helpers import ROOT

ROUNDS = 8


def _worker(tree):
    return subprocess.Popen(
        [sys.executable, "-P", timed_calls.__file__],
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _time(worker, name):
    print(name, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _rows(ours, theirs):
    for name in filter(re.compile(os.environ.get("ONLY", "")).search, timed_calls.CALLS):
        rounds = [(_time(ours, name), _time(theirs, name)) for _ in range(ROUNDS)]
        here, there = map(min, zip(*rounds, strict=True))
        yield name, f"{1000 * here:.3g}", f"{here / there:.2f}"


def against():
    if "OTHER_TREE" not in os.environ:
        print("\nSet OTHER_TREE to a checkout of another release to compare with it.")
        return
    with _worker(ROOT) as ours, _worker(os.environ["OTHER_TREE"]) as theirs:
        header = ["call", "milliseconds", "over the other's"]
        print_table("Against another checkout", header, _rows(ours, theirs))
