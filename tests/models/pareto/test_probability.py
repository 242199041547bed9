"""tail_probability, as the inverse of tail_summary and against known distributions."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from tests.helpers import one_warning, quiet, with_warnings
from tests.models.pareto.test_checks import latencies
from tests.models.pareto.test_pareto import ENDS, LAWS, PARETO, numbers
from tests.models.pareto.test_periods import FLOODS, WIDE, as_long
from tests.models.pareto.test_years import in_dask


def test_the_table():
    found = WIDE["z"].lambertw.tail_probability(6)
    figures = [name + end for name in ("probability", "return_period") for end in ENDS]
    assert found.index.tolist() == ["nobs", "status", *figures]
    assert found["probability_lower"] < found["probability"] < found["probability_upper"]
    for end, other in zip(ENDS, ("", "_upper", "_lower"), strict=True):
        years = 1 / (365.25 * found[f"probability{other}"])
        assert found[f"return_period{end}"] == pytest.approx(years)
    undated = WIDE["z"].reset_index(drop=True).lambertw
    assert np.isnan(undated.tail_probability(6)["return_period"])
    assert undated.tail_probability(6, per_year=365.25).equals(found)


@given(
    st.sampled_from(list(LAWS)),
    st.integers(0, 10**6),
    st.floats(2, 7),
    st.sampled_from([1, -1]),
    st.sampled_from([{}, {"gap": 3}, {"top": 200}, {"level": 0.8}]),
)
@quiet
def test_it_is_the_inverse_of_tail_summary(name, seed, digits, side, options):
    distribution = LAWS[name][0]
    y = side * pd.Series(distribution.rvs(2000, random_state=seed))
    x = side * distribution.isf(10**-digits)
    found = y.lambertw.tail_probability(x, side="upper" if side > 0 else "lower", **options)
    ends = ENDS if side > 0 else ("", "_upper", "_lower")
    for end, other in zip(ENDS, ends, strict=True):
        share = found[f"probability{end}"]
        if share > 1e-11:
            back = y.lambertw.tail_summary(1 - share if side > 0 else share, **options)
            assert back[f"quantile{other}"] == pytest.approx(x, rel=2e-3)


def test_short_of_the_threshold_it_is_the_datas_share():
    count = len(PARETO)
    with one_warning("under the median"):
        found = PARETO.lambertw.tail_probability([0.5, 1.4, 2, 4])
    beyond = np.array([(x < PARETO).sum() for x in found.index])
    assert_allclose(found["probability"], beyond / count, atol=1 / count)
    for x, row in found[2:].iterrows():
        assert PARETO.quantile(1 - row["probability"]) == pytest.approx(x)
        exact = stats.binomtest((x < PARETO).sum(), count).proportion_ci()
        ends = row[["probability_lower", "probability_upper"]].astype(float)
        assert_allclose(ends, exact, rtol=0.005)


def test_it_falls_as_the_value_rises():
    with one_warning("under the median"):
        found = PARETO.lambertw.tail_probability(np.geomspace(1, 1e4, 500))
    for end in ENDS:
        assert (np.diff(found[f"probability{end}"]) <= 0).all()


def test_beyond_a_bounded_tail_it_is_0():
    y = pd.Series(stats.beta(2, 2).rvs(20_000, random_state=0))
    found = y.lambertw.tail_probability(2, per_year=1)
    assert (found["probability"], found["return_period"]) == (0, np.inf)
    with one_warning("no tail was fitted"):
        dry = (y - 0.2).clip(lower=0).lambertw.tail_probability([-1, 0.1], side="lower")
    assert_allclose(dry["probability"], [0, (y < 0.3).mean()], atol=1e-4)


def test_the_data_overrules_a_fit_that_it_contradicts():
    y = pd.Series(latencies(0))
    found, messages = with_warnings(lambda: y.lambertw.tail_probability(900))
    assert found["probability"] == pytest.approx((y > 900).mean(), abs=1 / len(y))
    assert "do not follow" in messages[0]


def test_a_limit_hides_nothing():
    x = PARETO.quantile(0.9995)
    limit = PARETO.quantile(0.995)
    capped = PARETO.clip(upper=limit).lambertw
    share = capped.tail_probability(x, limit=limit)["probability"]
    assert capped.tail_summary(1 - share, limit=limit)["quantile"] == pytest.approx(x, 1e-3)


# The prior pulls a Cauchy's shape down, and the manual gives its lower coverage.
@pytest.mark.parametrize("name", [name for name in LAWS if name != "cauchy"])
@quiet
def test_its_intervals_cover(name):
    distribution = LAWS[name][0]
    frame = pd.DataFrame(distribution.rvs((2000, 1500), random_state=0))
    found = frame.lambertw.tail_probability(distribution.isf(1e-4))
    covered = (found["probability_lower"] < 1e-4) & (found["probability_upper"] > 1e-4)
    assert covered.mean() > 0.9


def test_a_value_for_each_fit_goes_by_label_on_every_host():
    x = WIDE.max()[::-1]
    expected = pd.DataFrame(
        {site: numbers(y.lambertw.tail_probability(x[site])) for site, y in WIDE.items()}
    ).T
    long = as_long(WIDE).sample(frac=1, random_state=0)
    array = xr.DataArray(WIDE)
    for found in (
        WIDE.lambertw.tail_probability(x.to_dict()),
        long.lambertw.groupby("site")["flow"].tail_probability(x),
        array.lambertw.tail_probability("date", xr.DataArray(x)).to_dataframe(),
        array.chunk(site=2).lambertw.tail_probability(array.max("date")).to_dataframe(),
        in_dask(WIDE).lambertw.tail_probability(x),
        in_dask(long).lambertw.groupby("site")["flow"].tail_probability(x),
    ):
        assert_allclose(numbers(found).loc[WIDE.columns], expected, rtol=1e-9)
    with pytest.raises(ValueError, match="x has no values for column 'z'"):
        WIDE.lambertw.tail_probability(x[:2])
    with one_warning("under the median"):
        in_the_body = in_dask(WIDE).lambertw.tail_probability(2)["probability"]
    assert_allclose(in_the_body, (WIDE > 2).mean(), atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"gap": "7D"}])
@quiet
def test_windows_are_separate_fits(options):
    y = FLOODS["z"][:1700]
    for x in (y, 1.2, 6.0):
        windows = y.lambertw.rolling(1500).tail_probability(x, **options)
        for row in range(1499, 1700, 11):
            own = x if np.isscalar(x) else y.iloc[row]
            alone = y[row - 1499 : row + 1].lambertw.tail_probability(own, **options)
            assert_allclose(numbers(windows.iloc[row]), numbers(alone), rtol=1e-9)


@quiet
def test_fits_with_no_tail():
    frame = pd.DataFrame({"peg": [2.0] * 50, "new": np.nan})
    found = frame.lambertw.tail_probability([1, 2])["probability"]
    assert_allclose(found, [1, 0, np.nan, np.nan])


@pytest.mark.parametrize("x", [np.nan, np.inf, "9", [], None])
def test_a_wrong_x_is_called_so(x):
    with pytest.raises((TypeError, ValueError), match=r"^x must"):
        PARETO.lambertw.tail_probability(x)
