"""Threads, forks, progress and Ctrl-C."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import lwaccessor
from lwaccessor.engine import progress
from lwaccessor.engine.options import OPTIONS, limit_from_environment, thread_limit
from lwaccessor.engine.threads import _in_worker, run_all
from tests.helpers import run_python
from tests.reference import tukey

CALLS = {
    "frame": lambda: pd.DataFrame(tukey((500, 900))).lambertw.gaussianize(),
    "column": lambda: pd.Series(tukey(700_000)).lambertw.summary(),
    "groups": lambda: (
        pd.Series(tukey(400_000)).lambertw.groupby(lambda k: k % 999).params()
    ),
    "windows": lambda: pd.DataFrame(tukey((9000, 3))).lambertw.rolling(99).fit().stderr,
    "bootstrap": lambda: pd.Series(tukey(999)).lambertw.bootstrap(400, rng=0).stderr,
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_results_do_not_depend_on_the_threads(call):
    results = []
    for threads in (1, 2, 5):
        with lwaccessor.set_options(threads=threads):
            results.append(call())
    assert results[0].equals(results[1])
    assert results[0].equals(results[2])


def test_calls_from_several_threads():
    calls = [CALLS["frame"], CALLS["column"], CALLS["windows"]]
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda call: call(), calls * 2))
    assert all(
        result.equals(call()) for result, call in zip(results, calls * 2, strict=True)
    )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.slow
def test_a_forked_child_can_fit():
    run_python("""
        import multiprocessing, numpy as np, pandas as pd, lwaccessor
        frame = pd.DataFrame(np.random.default_rng(0).standard_t(4, (500, 900)))
        def fit(): return frame.lambertw.params()
        first = fit()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(fit).get(120).equals(first)
    """)


def test_one_long_column_uses_all_threads(monkeypatch):
    from lwaccessor.engine import partitions

    meeting, compute_sums, seen = (
        threading.Barrier(2, timeout=120),
        partitions.sum_partition,
        set(),
    )

    def meet_first(*args):
        if len(seen) < 2:
            seen.add(threading.get_ident())
            meeting.wait()
        compute_sums(*args)

    monkeypatch.setattr(partitions, "sum_partition", meet_first)
    with lwaccessor.set_options(threads=2):
        pd.Series(tukey(700_000)).lambertw.params()
    assert len(seen) == 2


def test_options():
    usual = thread_limit()
    with lwaccessor.set_options(threads=7):
        assert thread_limit() == 7
    assert thread_limit() == usual
    for options, error in (
        ({"threads": 0}, ValueError),
        ({"threads": 1.5}, TypeError),
        ({"progress": "on"}, TypeError),
    ):
        with pytest.raises(error, match=next(iter(options))):
            lwaccessor.set_options(**options)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_threads_follow_the_cpus_allowed():
    run_python("""
        import os
        from lwaccessor.engine.options import thread_limit
        os.sched_setaffinity(0, list(os.sched_getaffinity(0))[:1])
        assert thread_limit() == 1
    """)


@pytest.mark.parametrize(
    ("setting", "delay", "shown"),
    [(True, 0, True), (True, 999, False), (False, 0, False), (None, 0, False)],
)
def test_progress_bar(setting, delay, shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY_SECONDS", delay)
    with lwaccessor.set_options(progress=setting, threads=1):
        CALLS["frame"]()
    assert ("lambertw" in capsys.readouterr().err) == shown


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_the_work(threads, request):
    # A shell's background jobs start with this signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    stopped = threading.Event()

    def endless(item):
        try:
            if item == 0:
                os.kill(os.getpid(), signal.SIGINT)
            while True:
                yield 0.5
        finally:
            stopped.set()

    with lwaccessor.set_options(threads=threads), pytest.raises(KeyboardInterrupt):
        run_all(endless, [0, 1])
    assert stopped.wait(60)


def test_an_error_in_a_thread_reaches_the_caller():
    with lwaccessor.set_options(threads=2), pytest.raises(ZeroDivisionError):
        run_all(lambda k: [1 / k], range(9))


def test_the_bar_counts_fits(monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    with lwaccessor.set_options(progress=True, threads=1):
        pd.DataFrame(tukey((2520, 400))).lambertw.rolling(252).params()
    assert " of 1,008,000 fits, 0:" in capsys.readouterr().err


def test_each_runner_is_still_known_by_its_module():
    """Should this fail, a runner has renamed the module that `_in_worker` looks for."""
    dask, joblib = pytest.importorskip("dask"), pytest.importorskip("joblib")
    assert not _in_worker()
    for scheduler in ("synchronous", "threads"):
        assert dask.delayed(_in_worker)().compute(scheduler=scheduler)
    in_threads = joblib.Parallel(2, prefer="threads")
    # A limit from the environment or an option overrules the guess about joblib.
    is_guessed = OPTIONS.threads is None and limit_from_environment() is None
    assert in_threads(joblib.delayed(_in_worker)() for _ in range(2)) == [is_guessed] * 2
