"""Windows, against pandas' own rolling and against separate fits."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal
from scipy import stats

from tests.helpers import (
    each_kind_and_method,
    each_tail_model,
    fit_distance,
    one_warning,
    quiet,
)
from tests.reference import tukey


def panel(seed, size=120):
    rng = np.random.default_rng(seed)
    hours = np.cumsum(rng.choice([0, 1, 12, 24, 24, 200], size))
    stamps = pd.Timestamp("2021-03-01", tz="Europe/Berlin") + pd.to_timedelta(hours, "h")
    values = np.where(rng.random(size) < 0.1, np.nan, tukey(size, seed=seed))
    return pd.DataFrame({"key": rng.choice(["b", "a"], size), "at": stamps, "y": values})


def delta_of(window):
    return pd.Series(window).lambertw.params()["delta"]


windows = st.fixed_dictionaries(
    {
        "window": st.one_of(st.integers(12, 130), st.sampled_from(["20D", "90D", "301h"])),
        "min_periods": st.one_of(st.none(), st.integers(0, 12)),
        "center": st.booleans(),
        "closed": st.sampled_from([None, "left", "right", "both", "neither"]),
    }
)


@quiet
@given(st.integers(0, 99), windows, st.sampled_from([None, 1, 7]))
def test_rolling_is_that_of_pandas(seed, options, step):
    y = panel(seed).set_index("at")["y"]
    options = options | {"step": None if isinstance(options["window"], str) else step}
    expected = y.rolling(**options).apply(delta_of, raw=True)
    found = y.lambertw.rolling(**options).params()["delta"]
    assert_series_equal(found, expected, check_names=False, atol=1e-5, rtol=0)


@quiet
@given(st.integers(0, 99), windows, st.booleans(), st.booleans())
def test_grouped_rolling_is_that_of_pandas(seed, options, sort, backwards):
    data = panel(seed)[:: -1 if backwards else 1]
    expected = (
        data.groupby("key", sort=sort)
        .rolling(on="at", **options)["y"]
        .apply(delta_of, raw=True)
    )
    found = (
        data.lambertw.groupby("key", sort=sort).rolling(on="at", **options)["y"].params()
    )
    assert_series_equal(found["delta"], expected, check_names=False, atol=1e-5, rtol=0)


@quiet
@given(st.integers(0, 99), st.integers(0, 70))
def test_expanding_is_that_of_pandas(seed, least):
    data = panel(seed)
    for cut in (
        lambda d: d["y"].expanding(least),
        lambda d: d.groupby("key")["y"].expanding(least),
    ):
        expected = cut(data).apply(delta_of, raw=True)
        assert_series_equal(
            cut(data.lambertw).params()["delta"],
            expected,
            check_names=False,
            atol=1e-5,
            rtol=0,
        )


@quiet
def test_on_and_custom_indexers():
    data = panel(0)
    found = data.lambertw.rolling("90D", on="at").gaussianize()
    assert_frame_equal(found[["key", "at"]], data[["key", "at"]])
    assert_allclose(
        found["y"], data.set_index("at")["y"].lambertw.rolling("90D").gaussianize()
    )
    grouped = data.lambertw.groupby("key").rolling("90D", on="at").params()
    assert_index_equal(
        grouped.index, data.groupby("key").rolling("90D", on="at").mean().index
    )
    ahead = pd.api.indexers.FixedForwardWindowIndexer(window_size=30)
    expected = data["y"].rolling(ahead, min_periods=20).apply(delta_of, raw=True)
    assert_allclose(
        data["y"].lambertw.rolling(ahead, min_periods=20).params()["delta"], expected
    )


@quiet
def test_grouped_gaussianize_keeps_interleaved_rows():
    data = panel(0, 400)
    expected = data.groupby("key")["y"].transform(
        lambda y: y.lambertw.rolling(80, 60).gaussianize()
    )
    assert_frame_equal(
        data.lambertw.groupby("key").rolling(80, 60).gaussianize(), data.assign(y=expected)
    )


def separate_fits(y, size, ends, **model):
    rows = sliding_window_view(np.asarray(y), size)[ends - size + 1]
    return pd.DataFrame(rows).lambertw.summary(axis=1, **model)


@quiet
@each_kind_and_method
@pytest.mark.parametrize("size", [70, 252, 2520])
@pytest.mark.parametrize("deltas", [(0, 0), (0.2, 0.2), (0, 0.8)], ids=str)
def test_each_window_equals_a_separate_fit(model, size, deltas):
    y = pd.Series(tukey(size + 1500, *deltas))
    if model["kind"] == "s":
        y = pd.Series((u := tukey(size + 300, 0)) * np.exp(deltas[1] / 5 * u))
    ends = np.arange(size - 1, len(y), 3)
    found, expected = (
        y.lambertw.rolling(size).summary(**model).iloc[ends],
        separate_fits(y, size, ends, **model),
    )
    names = list(found.loc[:, "mu":"tail_index"])[:-1]
    assert fit_distance(found[names], expected[names]) < 1e-5
    assert_array_equal(found["status"], expected["status"])
    for name in ("loglik", "sample_kurtosis", "gaussianized_kurtosis"):
        assert_allclose(found[name], expected[name], rtol=1e-4)


def test_bands_of_long_windows():
    y = pd.Series(tukey(6000))
    found = y.lambertw.rolling(3000).fit(kind="hh").stderr.iloc[-1]
    assert_allclose(found, y[-3000:].lambertw.fit(kind="hh").stderr, rtol=1e-3)


@pytest.mark.parametrize("size", [252, 25_200, None])
@pytest.mark.slow
def test_nothing_drifts_over_a_million_rows(size):
    y = pd.Series(tukey(10**6))
    found = (y.lambertw.rolling(size) if size else y.lambertw.expanding(100)).params()
    for end in (123_456, 524_000, 999_999):
        window = y[end + 1 - size if size else 0 : end + 1]
        assert fit_distance(found.iloc[end], window.lambertw.params()) < 1e-5


@quiet
@each_tail_model
@pytest.mark.parametrize("size", [100, 2000])
@pytest.mark.parametrize("upset", ["wild", "large", "gap", "flat", "infinite"])
def test_nothing_lingers(model, size, upset):
    y = pd.Series(tukey(3 * size + 300, 0.1))
    rows = slice(size + 50, size + 51 if upset in ("wild", "large") else size + 200)
    y.iloc[rows] = {
        "wild": 1e200,
        "large": 1e4,
        "gap": np.nan,
        "flat": 0.5,
        "infinite": np.inf,
    }[upset]
    ends = np.arange(rows.stop + size - 1, rows.stop + size + 40)
    found = y.lambertw.rolling(size, size // 2).params(**model).iloc[ends]
    assert fit_distance(found, separate_fits(y, size, ends, **model)[found.columns]) < 1e-5


@pytest.mark.parametrize(
    "cut", [lambda v: v.rolling(252), lambda v: v.rolling(2000), lambda v: v.expanding(100)]
)
def test_later_rows_do_not_change_earlier_results(cut):
    y = pd.Series(tukey(15_000))
    whole = cut(y.lambertw).gaussianize()[:9001]
    assert_series_equal(cut(y[:9001].lambertw).gaussianize(), whole, check_exact=True)
    changed = y.where(y.index <= 9000, 3 * y + 1)
    assert_series_equal(cut(changed.lambertw).gaussianize()[:9001], whole, check_exact=True)


def test_later_rows_of_a_panel_do_not_change_earlier_results():
    data = pd.DataFrame({"key": np.arange(30_000) % 5, "y": tukey(30_000)})
    whole, start = (
        d.lambertw.groupby("key").rolling(100).gaussianize() for d in (data, data[:23_456])
    )
    assert_frame_equal(whole[:23_456], start, check_exact=True)


@pytest.mark.parametrize(
    ("closed", "step", "rows"),
    [(None, None, (206, 306)), ("left", None, (205, 305)), (None, 10, (201, 301))],
)
def test_each_value_takes_its_own_windows_fit(closed, step, rows, returns):
    def cut(y):
        return y.lambertw.rolling(100, closed=closed, step=step)

    x = cut(returns).gaussianize()
    params = returns[slice(*rows)].lambertw.params()
    assert x[305] == pytest.approx(returns.lambertw.gaussianize(params)[305], abs=1e-5)
    assert_allclose(
        cut(x).degaussianize(cut(returns).fit())[100:], returns[100:], atol=1e-12
    )


def test_warm_up_gives_no_warning_but_a_gap_does(returns):
    late = returns.where(returns.index > 300)
    assert late.lambertw.rolling(100).fit().status.value_counts()["too_few"] == 400
    assert late.lambertw.groupby(late.index % 2).rolling(100).params().notna().any().all()
    with one_warning("too_few.*100 of 2,780"):
        returns.where(returns.index != 900).lambertw.rolling(100).params()


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"window": 9, "win_type": "triang"}, "win_type"),
        ({"window": 9, "method": "table"}, "method"),
        ({"window": 9, "min_periods": 10}, "min_periods"),
        ({"window": 0}, "window"),
        ({"window": 9, "closed": "up"}, "closed"),
        ({"window": 9, "on": "day"}, "on must be"),
        ({"window": "9D"}, "window"),
    ],
)
def test_wrong_arguments(options, pattern, returns):
    with pytest.raises(ValueError, match=pattern):
        returns.lambertw.rolling(**options)


@pytest.fixture(scope="module")
def stocks():
    prices = pytest.importorskip("skfolio.datasets").load_sp500_dataset()
    return np.log(prices).diff()


@quiet
@each_tail_model
def test_no_window_of_real_stocks_fails(model, stocks):
    fit = stocks.lambertw.rolling(252).fit(**model)
    assert not (fit.status == "failed").any().any()
    assert np.isfinite(fit.params.iloc[252:]).all().all()


@quiet
def test_value_at_risk_backtest(stocks):
    recent = stocks["2002":]
    risk = recent.lambertw.rolling(252, closed="left").fit().quantile(0.01)
    past = recent.rolling(252, closed="left")
    gaussian = past.mean() + stats.norm.ppf(0.01) * past.std()
    exceeded = [(recent < limit)[252:].to_numpy().mean() for limit in (risk, gaussian)]
    assert exceeded == pytest.approx([0.0138, 0.0190], abs=5e-5)
