"""``python -m lwaccessor compile``: fill the cache of compiled code ahead of first use."""

import argparse
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from lwaccessor.datasets import sp500
from lwaccessor.engine.elementwise import lambertw
from lwaccessor.engine.options import set_options, thread_limit
from lwaccessor.engine.segments import LONG_SEGMENT
from lwaccessor.kernels import cache
from lwaccessor.kernels.drivers.short_windows import LONGEST_WINDOW
from lwaccessor.messages import LambertWWarning

# The exit status of a process that compiled in vain.
_NOT_KEPT = 3


def _calls_of_tails() -> Iterator[Callable[[], object]]:
    y = sp500().set_axis(pd.date_range("2000", periods=len(sp500())))
    summers = y.where(y.index.quarter == 3)
    yield partial(summers.lambertw.tail_summary, return_period=10, gap="3D")
    yield y.lambertw.rolling(2000).tail_summary
    undated = sp500()[:50]
    for yearly in (undated, undated.set_axis(pd.date_range("1950", periods=50, freq="YS"))):
        yield partial(yearly.lambertw.tail_summary, return_period=10, per_year=1)
    yield partial(y.lambertw.groupby(y.index.quarter).tail_probability, 5, pool=True)


def _calls_of_garch() -> Iterator[Callable[[], object]]:
    garch = sp500()[:400].lambertw.garch()
    yield lambda: garch.gaussianize().lambertw.garch().degaussianize(garch.fit())


def _calls(options: dict[str, Any]) -> Iterator[Callable[[], object]]:
    """Yield calls that between them reach a transformation's kernels."""
    y = sp500()[:400]
    # Skewed to the left, so that power also searches from its second start.
    if options.get("kind") == "auto":
        y = (30 - y.abs() ** 3).abs()
    long = pd.Series(np.resize(y, LONG_SEGMENT + 1))
    sizes = 390, LONGEST_WINDOW + 1
    windows = [long[: size + 10].lambertw.rolling(size) for size in sizes]
    for on in (y.lambertw, *windows, long.lambertw):
        yield partial(on.summary, **options)
        if options in ({}, {"kind": "s"}):
            yield partial(on.params, **options, method="igmm")
    fit = partial(y.lambertw.fit, **options)
    yield lambda: y.lambertw.gaussianize(**options).lambertw.degaussianize(fit())
    if not options:
        awkward = (y**5).mask(y.index == 0, -9.97e36)
        yield y.where(y.index % 4 > 0, 0).lambertw.params
        yield awkward.lambertw.groupby(y.index % 2).params
        yield partial(lambertw, [-0.1], -1)


# The slowest first, so that the cores finish together.
_MODELS: dict[str, Callable[[], Iterator[Callable[[], object]]]] = {
    "h": partial(_calls, {}),
    "s": partial(_calls, {"kind": "s"}),
    "auto": partial(_calls, {"kind": "auto"}),
    "tail_summary": _calls_of_tails,
    "alpha": partial(_calls, {"alpha": None}),
    "t": partial(_calls, {"base": "t"}),
    "shift": partial(_calls, {"kind": "auto", "shift": True}),
    "garch": _calls_of_garch,
}


def compile_model(name: str) -> None:
    """Compile one model in this process."""
    with warnings.catch_warnings(), set_options(progress=False, threads=1):
        warnings.simplefilter("ignore", LambertWWarning)
        for call in _MODELS[name]():
            call()


def _exit_for_no_cache() -> NoReturn:
    folders = " or ".join(map(str, cache.folders()))
    sys.exit(
        f"error: compiled code cannot be kept, since nothing can be written to {folders}. "
        "Set NUMBA_CACHE_DIR to a folder that can be written."
    )


def _in_own_process(name: str) -> str:
    code = (
        "import sys; from lwaccessor.__main__ import cache, compile_model; "
        f"compile_model({name!r}); sys.exit({_NOT_KEPT} if cache.NOT_KEPT else 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], check=False)
    if done.returncode == _NOT_KEPT:
        _exit_for_no_cache()
    done.check_returncode()
    return name


def main() -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser("python -m lwaccessor", description=__doc__)
    parser.add_argument("command", choices=["compile"])
    known = ", ".join(_MODELS)
    parser.add_argument("models", nargs="*", help=f"some of {known}; by default all")
    models = list(dict.fromkeys(parser.parse_args().models or _MODELS))
    if unknown := [name for name in models if name not in _MODELS]:
        parser.error(f"unknown model {unknown[0]!r}; choose from {known}")
    if not cache.can_keep():
        _exit_for_no_cache()
    # Numba compiles on one thread, so it takes processes to use the cores.
    workers = min(thread_limit(), len(models))
    start = time.monotonic()
    print(f"Compiling {', '.join(models)}, {workers} at a time.", flush=True)
    with ThreadPoolExecutor(workers) as pool:
        tasks = [pool.submit(_in_own_process, name) for name in models]
        for done, task in enumerate(as_completed(tasks), 1):
            seconds = time.monotonic() - start
            print(f"[{done}/{len(models)}] {task.result()}, {seconds:.0f} s", flush=True)
    print("Done.")


if __name__ == "__main__":
    main()
