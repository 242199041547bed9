"""Run pieces of work on threads.

The kernels release the GIL, so ordinary threads suffice. Numba's own threading would
abort when two Python threads enter it, and would not survive a fork. Threads here last
for one call only, so a forked child inherits no pool.
"""

import inspect
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from types import FrameType
from typing import TypeVar

from lwaccessor.engine.options import thread_limit
from lwaccessor.engine.progress import progress

Item = TypeVar("Item")
# A job that may take long is a generator: it pauses often, with the share it has done.
Job = Callable[[Item], Iterator[float] | None]

_DASK_RUNNERS = {"dask.local", "dask._task_spec", "distributed.worker"}
_POLL_SECONDS = 0.1
_state = threading.local()


def _in_dask_task() -> bool:
    """Tell whether Dask is running us, in one of our own tasks or one of the user's."""
    frame: FrameType | None = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__") not in _DASK_RUNNERS:
        frame = frame.f_back
    return frame is not None


def run_all(job: Job[Item], items: Sequence[Item]) -> None:
    """Call job on each item, in any order. Jobs that call this again run in turn."""
    if getattr(_state, "busy", False) or (len(items) > 1 and _in_dask_task()):
        for item in items:
            for _ in job(item) or ():
                pass
        return
    queue, lock, stop = iter(range(len(items))), threading.Lock(), threading.Event()
    finished = 0.0

    def work(report: Callable[[float], None]) -> None:
        nonlocal finished
        _state.busy = True
        try:
            while not stop.is_set():
                with lock:
                    k = next(queue, None)
                if k is None:
                    return
                before = 0.0
                for share in _steps(job, items[k]):
                    with lock:
                        finished += share - before
                    before = share
                    if stop.is_set():
                        return
                    report(finished / len(items))
        finally:
            _state.busy = False

    threads = min(thread_limit(), len(items)) if len(items) > 1 else 1
    with progress() as bar:
        if threads == 1:
            work(bar.show)
            return
        pool = ThreadPoolExecutor(threads, thread_name_prefix="lwaccessor")
        try:
            pending = {pool.submit(work, lambda share: None) for _ in range(threads)}
            while pending:
                done, pending = wait(pending, _POLL_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                bar.show(finished / len(items))
        finally:
            stop.set()
            pool.shutdown(wait=False)


def _steps(job: Job[Item], item: Item) -> Iterator[float]:
    yield from job(item) or ()
    yield 1.0
