"""One progress bar for each public call, shown once the call has lasted a while."""

import importlib.util
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

from lwaccessor.engine.options import OPTIONS
from lwaccessor.kernels import cache
from lwaccessor.messages import collect

DELAY_SECONDS = 2.0


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _wanted() -> bool:
    if OPTIONS.progress is not None:
        return OPTIONS.progress
    return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


_CURRENT: ContextVar["Progress | None"] = ContextVar("progress", default=None)


class Progress:
    """The bar of one call, and a context that may be entered again from within.

    A call with several stages starts the bar afresh for each.
    """

    def __init__(self) -> None:
        self._due = time.monotonic() + DELAY_SECONDS
        self._bar: Any = None
        self._depth = 0
        self._fits = 0
        self._began = time.monotonic()

    def __enter__(self) -> Self:
        self._depth += 1
        _CURRENT.set(self)
        return self

    def __exit__(self, *error: object) -> None:
        self._depth -= 1
        if not self._depth:
            _CURRENT.set(None)
            if self._bar is not None:
                self._bar.close()

    def begin(self, fits: int) -> None:
        """Start a stage that makes this many fits, or 0 if it does something else."""
        self._fits = fits
        self._began = time.monotonic()

    def show(self, share: float) -> None:
        """Show how much of the current stage is done, and how long the rest will take."""
        now = time.monotonic()
        # At 0 or 1 the wait was the compiler's, or is over, and a bar would say nothing.
        if self._bar is None and 0 < share < 1 and now >= self._due:
            self._due = float("inf")
            self._bar = _new_bar() if _wanted() else None
        if share <= 0:
            self._began = now
        elif self._bar is not None:
            minutes, seconds = divmod(round((now - self._began) * (1 - share) / share), 60)
            done = f"{round(share * self._fits):,} of {self._fits:,} fits"
            text = f"{done if self._fits else f'{share:.0%}'}, {minutes}:{seconds:02} left"
            self._bar.set_description_str(f"lambertw: {text}", refresh=False)
            self._bar.update(int(1000 * share) - self._bar.n)


def _new_bar() -> Any:
    options = {"total": 1000, "desc": "lambertw", "leave": False, "miniters": 0}
    options["bar_format"] = "{desc} {bar}"
    if _in_notebook() and importlib.util.find_spec("ipywidgets"):
        from tqdm.notebook import tqdm as widget

        return widget(**options)
    from tqdm import tqdm

    # A notebook paints stderr as a warning.
    return tqdm(file=sys.stdout if _in_notebook() else sys.stderr, **options)


def _announce_compiling() -> None:
    """Explain the wait of a first call, once in a process."""
    cache.ON_COMPILING.remove(_announce_compiling)
    if not _wanted():
        return
    advice = "once for each model. To do it all ahead, run: python -m lwaccessor compile"
    if not cache.can_keep():
        advice = (
            f"and will in every process, since it cannot write to {cache.folders()[-1]}. "
            "Set NUMBA_CACHE_DIR to a folder that it can write, or compile this model "
            "ahead."
        )
    print(
        f"lwaccessor is compiling, which takes some seconds, {advice}",
        file=sys.stdout if _in_notebook() else sys.stderr,
        flush=True,
    )


cache.ON_COMPILING.append(_announce_compiling)


def progress() -> Progress:
    """Return the current call's bar, or a new one."""
    return _CURRENT.get() or Progress()


@contextmanager
def call() -> Iterator[None]:
    """Give a public call its one bar and its one warning."""
    with collect(), progress():
        yield
