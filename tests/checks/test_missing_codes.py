"""Numbers that stand for a missing value."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.helpers import one_warning, with_warnings


@pytest.mark.parametrize("code", [-99, -99.99, -999, 9999, -32768, 1e20, 9.97e36])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_missing_code_is_named(code, dtype, returns):
    y = (returns / 100).mask(returns.index % 139 == 5, code).astype(dtype)
    for call in (y.lambertw.gaussianize, y.to_xarray().lambertw.params):
        with one_warning(f"value {code:g} lies far.*count of 20".replace("+", r"\+")):
            call()
    with one_warning("lies far"):
        y.lambertw.rolling(252).params()


def test_a_code_in_partitions_is_counted(returns):
    dd = pytest.importorskip("dask.dataframe")
    import lwaccessor.dask  # noqa: F401

    y = returns.mask(returns.index % 139 == 5, -999)
    with one_warning("-999 .*count of 20"):
        dd.from_pandas(y, 4).lambertw.params()


def test_a_code_among_its_like_is_data():
    assert pd.Series(np.arange(-999.0, 1000)).lambertw.fit().status == "ok"


@pytest.mark.parametrize("name", ["_FillValue", "missing_value"])
def test_declared_fill_values_are_missing(name, returns):
    gap = returns.index % 139 == 5
    array = xr.DataArray(returns.mask(gap, -9999).to_numpy(), attrs={name: -9999.0})
    expected = returns.mask(gap).lambertw.gaussianize()
    assert_allclose(array.lambertw.gaussianize(), expected)
    series = returns.mask(gap, -9999)
    series.attrs[name] = -9999
    assert_allclose(series.lambertw.gaussianize(), expected)


def test_a_code_next_to_other_values_is_data():
    rng = np.random.default_rng(0)
    below = np.round(rng.exponential(0.02, 2000) * (rng.random(2000) < 0.5), 2)
    _, said = with_warnings(pd.Series(np.append(99.99 - below, 80)).lambertw.fit)
    assert "99.99" not in "".join(said)


def test_data_around_a_code_is_no_code():
    y = pd.Series(1e8 + np.random.default_rng(0).standard_t(5, 2000))
    assert "far from all" not in "".join(with_warnings(y.lambertw.rolling(100).params)[1])


def test_a_lone_99_among_groups_with_such_values_is_data():
    groups = pd.DataFrame(np.random.default_rng(0).exponential(30, (30, 100)))
    y = pd.Series([99, *np.linspace(0, 9, 29), *groups.to_numpy().ravel()])
    by_group = y.lambertw.groupby(y.index // 30)
    assert "far from all" not in "".join(with_warnings(by_group.fit)[1])
    assert "far from all" in "".join(with_warnings(y[:30].lambertw.fit)[1])
