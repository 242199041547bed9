"""Each integer argument, however large or small, works or is refused by its name."""

import os
import sys
import tracemalloc

import pytest
from numpy.testing import assert_allclose

from tests.helpers import run_python

SWEEP = """
    import faulthandler, resource, warnings
    import numpy as np, lwaccessor as lw

    warnings.simplefilter("ignore")
    y = lw.datasets.sp500()[:300]
    on, array, groups = y.lambertw, y.to_xarray().lambertw, y.lambertw.groupby(y.index % 2)
    fit, law = on.garch().fit(), on.fit().distribution()

    with_power = y.abs().lambertw.fit(power=0.5).distribution()

    def with_threads(k):
        with lw.set_options(threads=k):
            y.to_frame().iloc[:, [0] * 500].lambertw.params()

    calls = {
        "window": [
            lambda k: on.rolling(k).gaussianize(),
            lambda k: on.rolling(k, 5, center=True).params(),
            lambda k: groups.rolling(k, 5).tail_summary(),
            lambda k: array.rolling(index=k, center=True).params(),
            lambda k: on.garch(k).fit().forecast(),
            lambda k: groups.garch(k).gaussianize(),
            lambda k: array.garch(window=k).params(),
            lambda k: on.garch(k).gaussianize(on.garch(200).params()),
        ],
        "min_periods": [
            lambda k: on.rolling(100, k).params(),
            lambda k: on.expanding(k).summary(),
            lambda k: groups.expanding(k).tail_summary(),
            lambda k: array.expanding("index", k).params(),
        ],
        "min_count": [
            lambda k: groups.params(min_count=k),
            lambda k: on.tail_summary(min_count=k),
        ],
        "step": [lambda k: on.rolling(100, step=k).gaussianize()],
        "refit": [lambda k: on.garch(200, k).fit(), lambda k: groups.garch(100, k).fit()],
        "n_resamples": [on.bootstrap],
        "block_length": [lambda k: on.bootstrap(5, block_length=k)],
        "rng": [
            lambda k: on.bootstrap(5, k),
            lambda k: fit.forecast(0.1, 2, k, 10),
            lambda k: fit.simulate(rng=k),
        ],
        "horizon": [lambda k: fit.forecast(0.01, k), fit.simulate, fit.forecast_volatility],
        "paths": [lambda k: fit.forecast(0.01, 2, paths=k), lambda k: fit.simulate(1, k)],
        "threads": [with_threads],
        "axis": [
            lambda k: lw.fit(y.to_numpy(), axis=k),
            lambda k: y.to_frame().lambertw.fit(axis=k),
        ],
        "branch": [lambda k: lw.lambertw(-0.1, k)],
        "order": [law.moment],
        "size": [law.rvs, lambda k: law.rvs((2, k)), with_power.rvs],
        "random_state": [lambda k: law.rvs(3, k)],
    }
    resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))
    for name, some in calls.items():
        for call in some:
            for k in (0, -1, 2**31, 2**63 - 1, 2**64):
                faulthandler.dump_traceback_later(120, exit=True)
                try:
                    call(k)
                except (ValueError, TypeError) as error:
                    assert name in str(error), (name, k, error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
@pytest.mark.slow
def test_each_integer_works_or_is_refused_by_name():
    assert (
        run_python(
            SWEEP, env=os.environ | {"NUMBA_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}
        ).stderr
        == ""
    )


def test_a_refit_that_never_comes_keeps_the_first_fit(returns):
    walk = returns.lambertw.garch(1000, sys.maxsize).params()
    assert_allclose(walk.iloc[-1], returns[:1000].lambertw.garch().params())


def test_a_forecasts_memory_does_not_grow_with_its_horizon(returns):
    fit, peaks = returns.lambertw.garch().fit(), []
    for horizon in (2, 250):
        tracemalloc.start()
        fit.forecast(0.01, horizon, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < min(1.2 * peaks[0], 100e6)


@pytest.mark.skipif(sys.platform != "linux", reason="sets a limit on the address space")
def test_a_refusal_for_memory_heeds_the_limit_of_the_process():
    run_python(
        """
        import resource, pytest, lwaccessor
        resource.setrlimit(resource.RLIMIT_AS, (6 << 30, 6 << 30))
        y = lwaccessor.datasets.sp500()
        with pytest.raises(MemoryError, match="n_resamples"):
            y.lambertw.bootstrap(n_resamples=2 * 10**8)
        with pytest.raises(MemoryError, match="horizon"):
            y.lambertw.garch().fit().forecast_volatility(10**9)
        """
    )
