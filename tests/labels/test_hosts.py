"""Metadata, subclasses, and the settings of the process."""

import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import lwaccessor
from lwaccessor.engine.options import thread_limit
from tests.helpers import make_grid, run_python


def test_attributes_that_new_values_make_false_are_dropped():
    grid = make_grid().assign_attrs(valid_range=[200, 350], standard_name="rain")
    grid.data += 300
    grid.encoding = {"dtype": "int16"}
    for result in (lwaccessor.lambertw(grid), grid.lambertw.gaussianize(standardize=True)):
        assert (result.attrs, result.encoding) == ({"long_name": "rain"}, {})
    assert set(grid.lambertw.gaussianize().attrs) == {"long_name", "units", "standard_name"}


def test_a_subclass_stays_one(returns):
    class Prices(pd.DataFrame):
        _metadata = ["source"]  # noqa: RUF012

        @property
        def _constructor(self):
            return Prices

    for extra in ({}, {"name": "x"}):
        data = Prices({"a": returns, **extra})
        data.source = "lab"
        result = data.lambertw.gaussianize()
        assert (type(result), result.source) == (Prices, "lab")


def test_anderson_darling_stays_finite(returns):
    y = returns.mask(returns.index == 0, 22.9)
    found = y.lambertw.test_normality("anderson_darling")["statistic"]
    assert found == pytest.approx(43.186, abs=1e-3)
    z = np.sort(stats.zscore(y, ddof=1))
    logs = stats.norm.logcdf(z) + stats.norm.logsf(z[::-1])
    assert found == pytest.approx(-len(z) - np.mean((2 * np.arange(len(z)) + 1) * logs))


@pytest.mark.parametrize("name", ["NUMBA_NUM_THREADS", "OMP_NUM_THREADS"])
@pytest.mark.slow
def test_the_environment_limits_the_threads(name):
    code = "from lwaccessor.engine.options import *; print(thread_limit())"
    assert run_python(code, env=os.environ | {name: "1"}).stdout == "1\n"
    with lwaccessor.set_options(threads=3):
        assert thread_limit() == 3


def test_it_works_without_the_compiler(returns):
    done = run_python(
        """
        import lwaccessor
        y = lwaccessor.datasets.sp500()[:150]
        print(*y.lambertw.fit().stderr, y.lambertw.rolling(140).gaussianize().iloc[-1])
        """,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    y = returns[:150]
    expected = [*y.lambertw.fit().stderr, y.lambertw.rolling(140).gaussianize().iloc[-1]]
    assert_allclose(np.array(done.stdout.split(), float), expected, rtol=1e-6)


def test_seasons_that_overlap_are_refused_by_name():
    if not hasattr(xr.groupers, "SeasonGrouper"):
        pytest.skip("needs a later xarray")
    with pytest.raises(ValueError, match=r"SeasonGrouper.*overlap"):
        make_grid().lambertw.groupby(time=xr.groupers.SeasonGrouper(["DJFM", "MAMJ"]))


def test_a_dask_bootstrap_of_groups_is_that_of_pandas(returns):
    dd = pytest.importorskip("dask.dataframe")
    import lwaccessor.dask  # noqa: F401

    data = pd.DataFrame({"k": returns.index % 3, "y": returns})
    found, expected = (
        frame.lambertw.groupby("k")["y"].bootstrap(50, rng=0).stderr
        for frame in (dd.from_pandas(data, 4), data)
    )
    assert_allclose(found, expected)
