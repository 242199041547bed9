"""Return periods, several levels, a threshold for each fit, and clusters."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import signal, special

from lwaccessor.models.pareto import passes
from tests.helpers import one_warning, panels, quiet, with_warnings
from tests.models.pareto.test_pareto import numbers

DAYS = pd.date_range("1990", "2019-12-31", name="date")


def daily_record(correlation, count=1, seed=0):
    """Return 30 years of daily values with a tail index of 4, and their Gaussian scores."""
    noise = np.random.default_rng(seed).standard_normal((len(DAYS), count))
    noise[1:] *= np.sqrt(1 - correlation**2)
    scores = signal.lfilter([1], [1, -correlation], noise, axis=0)
    return pd.DataFrame(special.ndtr(-scores) ** -0.25, DAYS)


WIDE = daily_record(0, 3).set_axis(["z", "a", "m"], axis=1).rename_axis(columns="site") * [
    1,
    10,
    3,
]
FLOODS = daily_record(0.95, 3).set_axis(WIDE.columns, axis=1)


def as_long(wide):
    return wide.melt(value_name="flow", ignore_index=False)


def peaks_by_brute_force(y, gap):
    filled = y.fillna(-np.inf)
    before = filled.rolling(gap, min_periods=0, closed="left").max().fillna(-np.inf)
    after = (
        filled[::-1].rolling(gap, min_periods=0, closed="left").max().fillna(-np.inf)[::-1]
    )
    return y[(y > before) & (y >= after)]


def test_a_return_period_is_a_q():
    found = WIDE.lambertw.tail_summary(return_period=100)
    assert_allclose(1 / (1 - found["q"]), 100 * 365.25, rtol=1e-4)
    assert found.pop("per_year").tolist() == [365.25] * 3
    assert_frame_equal(found, WIDE.lambertw.tail_summary(found["q"].iloc[0]))
    lower = (-WIDE).lambertw.tail_summary(return_period=100, side="lower")
    assert_allclose(lower["quantile"], -found["quantile"], rtol=1e-9)
    undated = WIDE.reset_index(drop=True).lambertw.tail_summary(
        return_period=100, per_year=250
    )
    assert_allclose(undated["q"], 1 - 1 / 25_000, rtol=1e-12)


def rate_of(table, period=100):
    return 1 / (period * (1 - table["q"]))


def test_the_rate_is_each_segments_own():
    y = WIDE["z"]
    seasons = y.lambertw.groupby(y.index.quarter).tail_summary(return_period=100)
    assert_allclose(rate_of(seasons), 365.25 / 4, rtol=0.04)
    with one_warning("Over half the rows are NaN"):
        unobserved = y.mask(y.index.year % 3 > 0).lambertw.tail_summary(return_period=100)
    assert rate_of(unobserved) == pytest.approx(365.25, 1e-3)
    claims = y.sample(frac=0.1, random_state=0)
    assert rate_of(claims.lambertw.tail_summary(return_period=100)) == pytest.approx(
        36.5, 0.01
    )
    windows = y[:1500].lambertw.rolling(1400).tail_summary(return_period=100)
    assert_allclose(rate_of(windows)[1399:], 365.25)


@pytest.mark.parametrize(("calendar", "days"), [("360_day", 360), ("noleap", 365)])
def test_a_models_calendar(calendar, days):
    pytest.importorskip("cftime")
    times = xr.date_range("2000", periods=4000, calendar=calendar, use_cftime=True)
    array = xr.DataArray(WIDE["z"].to_numpy()[:4000], {"time": times})
    found = array.lambertw.tail_summary(return_period=100, gap="3D")
    assert float(rate_of(found)) == pytest.approx(days)
    assert (
        found["quantile"]
        == array.lambertw.tail_summary(q=float(found["q"]), gap=3)["quantile"]
    )


def test_a_hole_of_years_is_named():
    holed = WIDE["z"].drop(WIDE["2000":"2004"].index)
    with one_warning("hole of over a year.*per_year="):
        holed.lambertw.tail_summary(return_period=100)
    holed.reindex(DAYS).lambertw.tail_summary(return_period=100)
    yearly = pd.Series(
        WIDE["z"].to_numpy()[:80], pd.date_range("1940", periods=80, freq="YS")
    )
    assert rate_of(yearly.lambertw.tail_summary(return_period=100)) == pytest.approx(
        1, 1e-3
    )


@pytest.mark.parametrize(
    ("name", "levels"), [("q", [0.999, 0.8, 0.9999]), ("return_period", [100, 2])]
)
def test_a_list_of_levels_adds_a_last_level(name, levels):
    halves = np.arange(len(WIDE)) % 2
    for on in (
        WIDE["z"].lambertw,
        WIDE.lambertw,
        WIDE.lambertw.groupby(halves),
        as_long(WIDE).lambertw.groupby("site")["flow"],
        WIDE["z"][:1005].lambertw.rolling(1000),
    ):
        table = on.tail_summary(**{name: levels})
        assert table.index.names[-1] == name
        assert ("q" in table) == (name != "q")
        for level in levels:
            alone = on.tail_summary(**{name: level})
            if alone.ndim == 1:
                assert table.loc[level].to_dict() == alone[table.columns].to_dict()
            else:
                assert_frame_equal(
                    table.xs(level, level=-1), alone[table.columns], check_freq=False
                )
    grid = xr.DataArray(WIDE).lambertw.tail_summary("date", **{name: levels})
    assert grid["quantile"].dims == ("site", name)
    assert_allclose(
        grid["quantile"].values.ravel(),
        WIDE.lambertw.tail_summary(**{name: levels})["quantile"],
    )


def test_backtest_takes_a_list():
    wide = panels()[1]
    for data in (wide, xr.DataArray(wide, dims=("date", "asset"))):
        scope = {"dim": "date"} if isinstance(data, xr.DataArray) else {}
        walk = data.lambertw.garch(window=1000, refit=900, **scope).fit()
        table = data.lambertw.backtest(forecast=walk, q=[0.05, 0.01], **scope)
        alone = data.lambertw.backtest(forecast=walk, q=0.01, **scope)
        if scope:
            xr.testing.assert_equal(table.sel(q=0.01, drop=True), alone)
        else:
            assert_frame_equal(table.xs(0.01, level="q"), alone)
    with pytest.raises(ValueError, match="needs a fit"):
        wide.lambertw.backtest(wide, [0.05, 0.01])


def test_a_threshold_for_each_fit_goes_by_label():
    thresholds = WIDE.quantile(0.97)
    expected = pd.DataFrame(
        {
            site: numbers(y.lambertw.tail_summary(threshold=thresholds[site]))
            for site, y in WIDE.items()
        }
    ).T
    for each in (thresholds[::-1], thresholds.to_dict()):
        assert_allclose(numbers(WIDE.lambertw.tail_summary(threshold=each)), expected)
    long = as_long(WIDE).sample(frac=1, random_state=0)
    by_site = long.lambertw.groupby("site")["flow"].tail_summary(threshold=thresholds)
    assert_allclose(numbers(by_site).loc[WIDE.columns], expected)

    quarters = WIDE.index.quarter
    by_both = WIDE.groupby(quarters).quantile(0.9)
    table = WIDE.lambertw.groupby(quarters).tail_summary(threshold=by_both.iloc[::-1, ::-1])
    assert_frame_equal(table["threshold"], by_both)
    moving = WIDE["z"][:1100].rolling(1000).quantile(0.9)
    windows = WIDE["z"][:1100].lambertw.rolling(1000).tail_summary(threshold=moving)
    alone = WIDE["z"][100:1100].lambertw.tail_summary(threshold=moving.iloc[-1])
    assert_allclose(numbers(windows.iloc[-1]), numbers(alone))

    array = xr.DataArray(WIDE)
    for data in (array, array.chunk(site=2)):
        found = data.lambertw.tail_summary(
            "date", threshold=array.quantile(0.97, "date")[::-1]
        )
        assert_allclose(numbers(found.to_dataframe()), expected)
        seasons = array.groupby("date.season").quantile(0.9)
        found = data.lambertw.groupby("date.season").tail_summary(threshold=seasons)
        assert_allclose(found["threshold"], seasons)
    assert (
        array[:, 0].lambertw.tail_summary(threshold=array[:, 0].quantile(0.97))["shape"]
        == expected["shape"].iloc[0]
    )
    dataset = WIDE.to_xarray()
    found = dataset.lambertw.tail_summary(threshold=dataset.quantile(0.97))
    assert found["a_threshold"] == thresholds["a"]
    with pytest.raises(ValueError, match=r"threshold has no values for column 'm'"):
        WIDE.lambertw.tail_summary(threshold=thresholds[:2])


def test_dask_frames_give_the_tables_in_memory():
    dd = pytest.importorskip("dask.dataframe")
    import lwaccessor.dask  # noqa: F401

    options = {"return_period": [10, 100], "threshold": WIDE.quantile(0.97)}
    spread = dd.from_pandas(WIDE, 3).lambertw
    assert_frame_equal(
        spread.tail_summary(**options), WIDE.lambertw.tail_summary(**options)
    )
    with pytest.raises(NotImplementedError, match="gap="):
        spread.tail_summary(gap=7)
    long = as_long(WIDE).reset_index()
    options |= {"gap": "7D", "pool": True}
    found = dd.from_pandas(long, 5).lambertw.groupby("site")["flow"].tail_summary(**options)
    expected = long.lambertw.groupby("site")["flow"].tail_summary(**options)
    assert_allclose(numbers(found), numbers(expected), rtol=1e-9)


@given(st.integers(1, 40), st.integers(0, 10**6), st.sampled_from([1, -1]))
@quiet
def test_peaks_are_those_of_their_definition(gap, seed, side):
    rng = np.random.default_rng(seed)
    y = pd.Series(rng.integers(1, 60, 1500).astype(float)).mask(rng.random(1500) < 0.1)
    peaks = peaks_by_brute_force(y, gap)
    options = {"side": "upper" if side > 0 else "lower", "threshold": side * 0.5}
    found = (side * y).lambertw.tail_summary(gap=gap, **options)
    expected = (side * peaks).lambertw.tail_summary(**options)
    assert (found["nobs"], found["exceedances"]) == (y.count(), len(peaks))
    assert_allclose(found["shape"], expected["shape"], rtol=0)


@pytest.mark.parametrize("gap", [7, "7D"])
def test_peaks_never_cross_a_seam(gap):
    # Each site begins and ends in a flood.
    wide = FLOODS.copy()
    wide.iloc[[0, -1]] = [[20, 21, 22], [23, 24, 25]]
    each = wide.lambertw.tail_summary(threshold=2.5, gap=gap)["exceedances"]
    assert each.tolist() == [
        (peaks_by_brute_force(y, 7) > 2.5).sum() for _, y in wide.items()
    ]
    long = as_long(wide)
    keyed = long.set_index("site", append=True)["flow"]
    array = xr.DataArray(wide)
    pooled = [
        long["flow"],
        keyed.sort_index(),
        keyed.sample(frac=1, random_state=0),
        array,
        array.T,
    ]
    if gap == 7:
        pooled.append(wide.reset_index(drop=True).stack())
    for data in pooled:
        assert (
            data.lambertw.tail_summary(threshold=2.5, gap=gap)["exceedances"] == each.sum()
        )
    shuffled = (
        long.sample(frac=1, random_state=0).reset_index().lambertw.groupby("site")["flow"]
    )
    assert (
        shuffled.tail_summary(threshold=2.5, gap=gap, on="date")["exceedances"].to_dict()
        == each.to_dict()
    )
    lazy = array.chunk(date=4000).lambertw.tail_summary("date", threshold=2.5, gap=gap)
    assert lazy["exceedances"].values.tolist() == each.tolist()


def test_a_windows_peaks_depend_on_no_later_row():
    y = FLOODS["z"][:1600]
    windows = y.lambertw.rolling(1500).tail_summary(return_period=10, gap="7D")
    for row in range(1499, 1600, 9):
        alone = y[row - 1499 : row + 1].lambertw.tail_summary(return_period=10, gap="7D")
        assert_allclose(numbers(windows.iloc[row]), numbers(alone), rtol=1e-12)


@given(st.integers(1, 30), st.integers(0, 10**6), st.sampled_from([None, 90, "100D"]))
@quiet
@pytest.mark.slow
def test_windows_have_the_peaks_of_their_own_rows(gap, seed, window):
    rng = np.random.default_rng(seed)
    y = pd.Series(rng.integers(1, 30, 200).astype(float)).mask(rng.random(200) < 0.1)
    y.index = DAYS[np.sort(rng.choice(300, 200, replace=False))]
    options = {"gap": gap if seed % 2 else f"{gap}D", "threshold": 0.5}
    on = y.lambertw.expanding() if window is None else y.lambertw.rolling(window, 1)
    rows = y.expanding() if window is None else y.rolling(window, 1)
    alone = [
        one.lambertw.tail_summary(**options)["exceedances"] for one in list(rows)[20::7]
    ]
    assert on.tail_summary(**options)["exceedances"][20::7].tolist() == alone


@pytest.mark.parametrize("gap", ["12h", "1m", "1ms", pd.Timedelta(hours=20)])
def test_a_gap_under_the_step_joins_nothing(gap):
    for data in (FLOODS.lambertw, as_long(FLOODS).lambertw.groupby("site")):
        with one_warning("1 day or more apart, so it joins nothing"):
            data.tail_summary(gap=gap)


@pytest.mark.parametrize("freq", ["D", "h"])
def test_days_are_calendar_days(freq):
    stamps = pd.date_range("2019-10-01", "2021-10-01", freq=freq, tz="Europe/Berlin")
    y = pd.Series(np.random.default_rng(0).random(len(stamps)), stamps)
    y[y.index[:: len(y) // 9][1:]] = np.arange(2.0, 11)
    # The clocks went back in between.
    y[["2019-10-27 00:00", "2019-10-28 00:00"]] = 20.0, 21.0
    for data in [y, y.tz_convert("UTC")] if freq == "D" else [y]:
        assert data.lambertw.tail_summary(threshold=1, gap="1D")["exceedances"] == 10


def test_thresholds_with_keys_as_columns():
    groups = as_long(WIDE).lambertw.groupby("site", as_index=False)["flow"]
    thresholds = as_long(WIDE).groupby("site", as_index=False).quantile(0.9)
    found = groups.tail_summary(threshold=thresholds[::-1])
    assert_allclose(found["threshold"], thresholds["flow"])


@pytest.mark.parametrize("wrong", [np.inf, "high"])
def test_a_wrong_threshold_is_called_so(wrong):
    with pytest.raises((ValueError, TypeError), match=r"^threshold must"):
        WIDE.lambertw.tail_summary(threshold={"z": 2.0, "a": wrong, "m": 6.0})


@pytest.mark.parametrize("pool", [False, True])
def test_pooling_hides_no_warning(pool):
    thresholds = WIDE.quantile(0.97).rename_axis("station")
    with one_warning("threshold has no key 'site'"):
        WIDE.lambertw.tail_summary(threshold=thresholds, pool=pool)


def test_numbers_are_no_dimensions():
    array = xr.DataArray(WIDE["z"])
    assert array.lambertw.tail_summary([0.99, 0.999]).sizes == {"q": 2}
    assert array.lambertw.tail_probability(20)["probability"] < 1e-3
    assert array.lambertw.tail_probability((20, 30)).sizes == {"x": 2}
    numbered = xr.DataArray(WIDE.to_numpy(), dims=[0, 1])
    assert numbered.lambertw.tail_summary(0).sizes == {1: 3}


def test_very_many_exceedances_are_sorted_ahead(monkeypatch):
    y = pd.Series(np.random.default_rng(0).pareto(3, 200_000)).round(4)
    y[:3] = np.nan, np.inf, -np.inf
    calls = [{"top": 0.5}, {"q": 0.6, "limit": 9}, {"q": 0.001, "threshold": 0.5}]
    found = [with_warnings(partial(y.lambertw.tail_summary, **one))[0] for one in calls]
    monkeypatch.setattr(passes, "_LARGEST_HEAP", len(y))
    for table, options in zip(found, calls, strict=True):
        assert table.equals(with_warnings(partial(y.lambertw.tail_summary, **options))[0])


def test_clusters_are_named_where_rows_have_dates():
    by_date = as_long(FLOODS).sort_index(kind="stable").lambertw.groupby("site")["flow"]
    for on in (FLOODS.lambertw, by_date, FLOODS["z"].lambertw.rolling(10_000, step=100)):
        with one_warning("clusters.*gap="):
            on.tail_summary()
    FLOODS.lambertw.tail_summary(gap="7D")
    FLOODS.reset_index(drop=True).lambertw.tail_summary()
    WIDE["z"].sort_values().lambertw.tail_summary()


def test_a_level_more_frequent_than_the_peaks_is_nan():
    with one_warning("too few peaks"):
        assert np.isnan(WIDE["z"].lambertw.tail_summary(0.9, gap=30)["quantile"])
