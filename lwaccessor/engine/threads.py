"""Run chunks of work on threads.

The kernels release the GIL, so ordinary threads suffice. Numba's own threading would
abort when two Python threads enter it, and would not survive a fork. Threads here last
for one call only, so a forked child inherits no pool.
"""

import inspect
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from queue import SimpleQueue
from types import FrameType
from typing import TypeVar

from lwaccessor.engine.options import OPTIONS, limit_from_environment, thread_limit
from lwaccessor.engine.progress import Progress, progress

Item = TypeVar("Item")
# A task that may take long is a generator: it pauses often, with the share it has done.
Task = Callable[[Item], Iterator[float] | None]

_DASK_RUNNERS = {"dask.local", "dask._task_spec", "distributed.worker"}
_POLL_SECONDS = 0.1
_state = threading.local()


def _in_worker() -> bool:
    """Tell whether Dask or joblib is running us, and so has the cores in use already.

    Neither has a public way to ask this of its threads, so look for their modules among
    the callers. The tests run each scheduler, and fail if one of these is renamed.
    """
    runners = _DASK_RUNNERS
    # joblib tells its processes their share through the environment, but not its threads.
    if OPTIONS.threads is None and limit_from_environment() is None:
        runners = runners | {"joblib._utils"}
    frame: FrameType | None = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__") not in runners:
        frame = frame.f_back
    return frame is not None


def run_all(task: Task[Item], items: Sequence[Item], fits: int = 0) -> None:
    """Call task on each item, in any order. Tasks that call this again run in turn.

    `fits` is how many fits all the items make, for the progress bar.
    """
    if len(items) == 1 and not getattr(_state, "busy", False):
        _run_one(task, items[0], fits)
        return
    alone = len(items) <= 1 or getattr(_state, "busy", False) or _in_worker()
    if not alone and (threads := min(thread_limit(), len(items))) > 1:
        with progress() as bar:
            bar.begin(fits)
            _run_on_threads(task, items, threads, bar)
        return
    with in_turn(fits) as show_progress:
        done = 0.0
        for gain in _steps(task, items):
            done += gain
            show_progress(done / len(items))


def _run_one(task: Task[Item], item: Item, fits: int) -> None:
    """Do as `in_turn` would, but with no bar unless the task pauses, as few do."""
    _state.busy = True
    try:
        shares = iter(task(item) or ())
        if next(shares, 1.0) < 1:
            with progress() as bar:
                bar.begin(fits)
                for share in shares:
                    bar.show(share)
        for _ in shares:
            pass
    finally:
        _state.busy = False


@contextmanager
def in_turn(fits: int = 0) -> Iterator[Callable[[float], None]]:
    """Do long work on this thread alone. Yields a function that takes the share done."""
    if getattr(_state, "busy", False):
        yield lambda share: None
        return
    _state.busy = True
    try:
        with progress() as bar:
            bar.begin(fits)
            yield bar.show
    finally:
        _state.busy = False


def _steps(task: Task[Item], items: Iterable[Item]) -> Iterator[float]:
    """Run tasks, and yield the share of one that each stretch of work added."""
    for item in items:
        before = 0.0
        for share in task(item) or ():
            yield share - before
            before = share
        if before < 1:
            yield 1 - before


def _run_on_threads(
    task: Task[Item], items: Sequence[Item], threads: int, bar: Progress
) -> None:
    """Share out the items, while this thread stays free for the bar and for Ctrl-C."""
    queue: SimpleQueue[int | None] = SimpleQueue()
    for k in (*range(len(items)), *[None] * threads):
        queue.put(k)
    stop = threading.Event()
    done = [0.0] * threads

    def work(worker: int) -> None:
        _state.busy = True
        for gain in _steps(task, (items[k] for k in iter(queue.get, None))):
            done[worker] += gain
            if stop.is_set():
                return

    pool = ThreadPoolExecutor(threads, thread_name_prefix="lwaccessor")
    try:
        pending = {pool.submit(work, worker) for worker in range(threads)}
        while pending:
            finished, pending = wait(pending, _POLL_SECONDS, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            bar.show(sum(done) / len(items))
    finally:
        stop.set()
        pool.shutdown(wait=False)


def interruptibly(call: Callable[[], None]) -> None:
    """Make one long call of a kernel on a thread, so that Ctrl-C need not wait for it."""
    pool = ThreadPoolExecutor(1, thread_name_prefix="lwaccessor")
    try:
        running = pool.submit(call)
        while not running.done():
            wait([running], _POLL_SECONDS)
        running.result()
    finally:
        pool.shutdown(wait=False)
