"""One progress bar for each public call, shown once the call has lasted a while."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from lwaccessor.engine.options import OPTIONS

DELAY_SECONDS = 2.0


def _wanted() -> bool:
    if OPTIONS.progress is not None:
        return OPTIONS.progress
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """The bar of one call. A call with several stages starts it again for each."""

    def __init__(self) -> None:
        self._due = time.monotonic() + DELAY_SECONDS
        self._bar: Any = None

    def show(self, share: float) -> None:
        """Show how much of the current stage is done."""
        # With nothing done yet, the wait is the compiler's, and a bar would say nothing.
        if self._bar is None and share > 0 and time.monotonic() >= self._due:
            self._due = float("inf")
            self._bar = _new_bar() if _wanted() else None
        if self._bar is not None:
            self._bar.update(int(100 * share) - self._bar.n)

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.close()


def _new_bar() -> Any:
    # The plain bar needs no widgets, which many notebook front ends lack.
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}"
    return tqdm(total=100, desc="lambertw", leave=False, miniters=0, bar_format=layout)


_CURRENT: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def progress() -> Iterator[Progress]:
    """Give the current call's bar, or start one."""
    current = _CURRENT.get()
    if current is not None:
        yield current
        return
    current = Progress()
    token = _CURRENT.set(current)
    try:
        yield current
    finally:
        _CURRENT.reset(token)
        current.close()
