"""What ``tail_probability`` takes as x, and that it never rises with x."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.helpers import one_warning, quiet
from tests.models.pareto.test_checks import bucketed, latencies
from tests.models.pareto.test_years import RAIN, in_dask


@pytest.mark.parametrize("options", [{}, {"gap": 3}])
def test_a_value_across_the_median_names_the_side(returns, options):
    with one_warning('under the median.*side="lower"'):
        returns.lambertw.tail_probability(-7, **options)
    with one_warning('over the median.*side="upper"'):
        returns.lambertw.tail_probability(4, side="lower", **options)
    returns.lambertw.tail_probability(0.5, **options)


def test_rows_of_the_data_keep_their_labels():
    y = RAIN.rename_axis("date")
    top = y.nlargest(3)
    expected = y.lambertw.tail_probability(top.tolist())["probability"]
    for on in (y.lambertw, in_dask(y).lambertw):
        found = on.tail_probability(top)["probability"]
        assert found.index.equals(top.index)
        assert_allclose(found, expected)
    by_column = pd.DataFrame({"z": y, "half": y / 2}).lambertw.tail_probability(top)[
        "probability"
    ]
    assert_allclose(by_column["z"], expected)
    for x in (top, xr.DataArray(top), xr.DataArray(top.to_numpy(), dims="event")):
        assert_allclose(
            xr.DataArray(y).lambertw.tail_probability(x)["probability"], expected
        )
    assert_allclose(y.lambertw.tail_probability(x)["probability"], expected)


def test_a_value_may_come_twice():
    found = RAIN.lambertw.tail_probability([60, 60, 70])["probability"]
    assert found.index.tolist() == [60, 60, 70]
    assert found.iloc[0] == found.iloc[1] > found.iloc[2]


def test_labels_of_only_some_fits_stay_an_error():
    y = RAIN.reset_index(drop=True)
    with pytest.raises(ValueError, match="x has no values for group"):
        y.lambertw.groupby(y.index % 3).tail_probability(pd.Series([9.0, 9.0]))


def _awkward(seed):
    rng = np.random.default_rng(seed)
    yield latencies(seed)
    yield bucketed(seed)
    yield np.minimum(rng.pareto(1.5, 5000), rng.choice([20, 50, 1e9], 5000))
    yield np.append(rng.exponential(size=3000), rng.normal(40, 1, 3 + 4 * seed))
    yield np.round(rng.exponential(size=2000) ** 2)


@quiet
@pytest.mark.parametrize("seed", range(4))
def test_the_probability_never_rises(seed):
    for values in _awkward(seed):
        y = pd.Series(np.asarray(values, float))
        top = np.sort(y)[-200:]
        x = np.unique([*np.linspace(top[0], 1.5 * top[-1], 400), *top, *(top * (1 - 1e-6))])
        found = y.lambertw.tail_probability(x)["probability"].to_numpy()
        # The inverse is found to about 1e-6.
        assert (np.diff(found) <= 1e-5 * found[1:]).all()
