"""``python -m lwaccessor compile``: fill the cache of compiled code ahead of first use."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.datasets import sp500
from lwaccessor.engine.elementwise import lambertw
from lwaccessor.engine.options import set_options
from lwaccessor.engine.segments import LONG_SEGMENT
from lwaccessor.messages import LambertWWarning

_MODELS: dict[str, dict[str, Any]] = {
    "h": {},
    "auto": {"kind": "auto"},
    "s": {"kind": "s"},
    "alpha": {"alpha": None},
    "t": {"base": "t"},
}


def _calls(name: str) -> Iterator[Callable[[], Any]]:
    """Yield calls that between them reach a model's kernels."""
    y = sp500()[:400]
    if name == "garch":
        yield y.lambertw.garch().gaussianize
        return
    # Skewed to the left, so that power also searches from its second start.
    y, options = (30 - y.abs() ** 3).abs() if name == "auto" else y, _MODELS[name]
    for on in (
        y.lambertw,
        y.lambertw.rolling(390),
        pd.Series(np.resize(y, LONG_SEGMENT + 1)).lambertw,
    ):
        yield partial(on.summary, **options)
        if name in ("h", "s"):
            yield partial(on.params, **options, method="igmm")
    yield lambda: y.lambertw.gaussianize(**options).lambertw.degaussianize(
        y.lambertw.fit(**options)
    )
    if name == "h":
        awkward = (y**5).mask(y.index == 0, -9.97e36)
        yield awkward.lambertw.groupby(y.index % 2).params
        yield partial(lambertw, [-0.1], -1)


def main() -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser("python -m lwaccessor", description=__doc__)
    parser.add_argument("command", choices=["compile"])
    known = [*_MODELS, "garch"]
    parser.add_argument(
        "models", nargs="*", help=f"some of {', '.join(known)}; by default all"
    )
    models = parser.parse_args().models or known
    if unknown := [name for name in models if name not in known]:
        parser.error(f"unknown model {unknown[0]!r}; choose from {', '.join(known)}")
    with warnings.catch_warnings(), set_options(progress=False):
        warnings.simplefilter("ignore", LambertWWarning)
        for name in models:
            print(f"Compiling {name}", flush=True)
            for call in _calls(name):
                call()
    print("Done.")


if __name__ == "__main__":
    main()
