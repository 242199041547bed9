"""One progress bar for each public call, shown once the call has lasted a while."""

import sys
import time
from contextvars import ContextVar
from typing import Any, Self

from lwaccessor.engine.options import OPTIONS

DELAY_SECONDS = 2.0


def _wanted() -> bool:
    if OPTIONS.progress is not None:
        return OPTIONS.progress
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


_CURRENT: ContextVar["Progress | None"] = ContextVar("progress", default=None)


class Progress:
    """The bar of one call, and a context that may be entered again from within.

    A call with several stages starts the bar afresh for each.
    """

    def __init__(self) -> None:
        self._due = time.monotonic() + DELAY_SECONDS
        self._bar: Any = None
        self._depth = 0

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

    def show(self, share: float) -> None:
        """Show how much of the current stage is done."""
        # At 0 or 1 the wait was the compiler's, or is over, and a bar would say nothing.
        if self._bar is None and 0 < share < 1 and time.monotonic() >= self._due:
            self._due = float("inf")
            self._bar = _new_bar() if _wanted() else None
        if self._bar is not None:
            self._bar.update(int(100 * share) - self._bar.n)


def _new_bar() -> Any:
    # The plain bar needs no widgets, which many notebook front ends lack.
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}"
    return tqdm(total=100, desc="lambertw", leave=False, miniters=0, bar_format=layout)


def progress() -> Progress:
    """Return the current call's bar, or a new one."""
    return _CURRENT.get() or Progress()
