"""Settings for the whole process."""

import os
from dataclasses import dataclass
from typing import Any, Self

from lwaccessor.engine.arguments import whole_number

_UNCHANGED: Any = type("Unchanged", (), {"__repr__": lambda self: "<unchanged>"})()


@dataclass
class _Options:
    threads: int | None = None
    progress: bool | None = None


OPTIONS = _Options()


def thread_limit() -> int:
    """Return how many threads a call may use."""
    if OPTIONS.threads is not None:
        return OPTIONS.threads
    if hasattr(os, "sched_getaffinity"):
        cpus = len(os.sched_getaffinity(0))
    else:
        cpus = os.cpu_count() or 1
    return min(cpus, limit_from_environment() or cpus)


def limit_from_environment() -> int | None:
    """Return the number of threads that Numba or OpenMP has been allowed, if any."""
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        # OpenMP takes a list, with the outermost level first.
        text = os.environ.get(name, "").partition(",")[0].strip()
        if text.isdecimal() and int(text):
            return int(text)
    return None


class set_options:
    """Change settings for the process, or for the length of a ``with`` block.

    Parameters
    ----------
    threads : int or None, optional
        How many threads a call may use. None, the initial value, means every CPU that
        the process may run on, up to ``NUMBA_NUM_THREADS`` or ``OMP_NUM_THREADS``.
        Results do not depend on it, to the last bit.
    progress : bool or None, optional
        Whether work that lasts over two seconds shows a progress bar. None, the initial
        value, shows one in a terminal or notebook, but not in a pipe.

    Examples
    --------
    >>> with lwaccessor.set_options(threads=1, progress=False):
    ...     round(float(returns.lambertw.params()["delta"]), 3)
    0.172
    """

    def __init__(
        self, *, threads: int | None = _UNCHANGED, progress: bool | None = _UNCHANGED
    ) -> None:
        changes: dict[str, Any] = {}
        if threads is not _UNCHANGED:
            if threads is not None:
                threads = whole_number("threads", threads, 1)
            changes["threads"] = threads
        if progress is not _UNCHANGED:
            if not (progress is None or isinstance(progress, bool)):
                raise TypeError(f"progress must be True, False or None, not {progress!r}")
            changes["progress"] = progress
        self._before = {name: getattr(OPTIONS, name) for name in changes}
        vars(OPTIONS).update(changes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        vars(OPTIONS).update(self._before)
