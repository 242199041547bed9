"""Every figure meets the rows that it is of, however they are ordered and labelled."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import lwaccessor
from tests import reference
from tests.helpers import one_warning, panels, quiet
from tests.reference import tukey

DATED, WIDE, LONG = panels()
TESTS = ["exceedances", "christoffersen_pvalue", "pinball", "shortfall_ratio"]


def walk(on):
    return on.garch(window=1000, refit=500).fit()


@pytest.fixture(scope="module")
def pooled():
    grid = xr.DataArray(WIDE, dims=("date", "asset"))
    fit = grid.lambertw.garch("date", 1000, 500).fit()
    found = [one.lambertw.backtest(fit, 0.01) for one in (grid, grid.T, grid[::-1])]
    found.append(grid.lambertw.backtest(fit.quantile(0.01).T, 0.01))
    for other in found[1:]:
        xr.testing.assert_allclose(other, found[0][list(other)])
    each = WIDE.lambertw.backtest(walk(WIDE.lambertw), 0.01)
    assert found[0]["exceedances"] == each["exceedances"].sum()
    return [found[0][name].item() for name in TESTS]


@pytest.mark.parametrize(
    "long",
    [
        LONG,
        LONG.sort_index(kind="stable"),
        LONG.reset_index(),
        LONG.set_index("asset", append=True),
        LONG.set_index("asset", append=True).swaplevel(),
    ],
    ids=["stacked", "interleaved", "columns", "levels", "swapped levels"],
)
def test_a_long_panel_is_judged_as_the_wide_one(long, pooled):
    fit = walk(long.lambertw.groupby("asset")["ret"])
    for data in (long["ret"].lambertw, long.lambertw["ret"]):
        for one in (fit, pickle.loads(pickle.dumps(fit))):
            assert_allclose(data.backtest(one, 0.01)[TESTS].astype(float), pooled)
    expected = WIDE.lambertw.backtest(walk(WIDE.lambertw), 0.01)
    found = long.lambertw.groupby("asset")["ret"].backtest(fit, 0.01)
    assert_allclose(found.loc[expected.index], expected)
    years = pd.DatetimeIndex(long.reset_index()["date"]).year
    for keys in (["asset", years], years):
        found = long.lambertw.groupby(keys)["ret"].backtest(fit.quantile(0.01), 0.01)
        assert found["exceedances"].sum() == pooled[0]


def test_quantiles_that_cannot_be_matched_say_so():
    quantiles = walk(LONG.lambertw.groupby("asset")["ret"]).quantile(0.01)
    with one_warning("matched in order.*groupby"):
        LONG["ret"].lambertw.backtest(quantiles, 0.01)


def test_the_same_dates_with_the_assets_in_another_order_say_so():
    fit = walk(LONG.lambertw.groupby("asset")["ret"])
    with one_warning("matched in order.*groupby"):
        LONG.sort_values("asset", kind="stable")["ret"].lambertw.backtest(fit, 0.01)


def test_a_forecasts_levels_go_by_name():
    data = LONG.set_index("asset", append=True)["ret"]
    limit = data * 0 - np.where(LONG["asset"] == "a", 6, 2)
    expected = data.lambertw.backtest(limit, 0.01)
    assert_series_equal(data.lambertw.backtest(limit.swaplevel()[::-1], 0.01), expected)


def test_a_table_with_no_keys_says_that_its_row_numbers_were_used(returns):
    frame = pd.DataFrame({"g": np.arange(2780) % 3 + 1, "y": returns})
    text = frame.lambertw.groupby("g")["y"].params().to_csv(index=False)
    first = frame[frame["g"] == 1]
    for key in ("g", first["g"].to_numpy()):
        with one_warning("no keys.*row numbers"):
            first.lambertw.groupby(key)["y"].gaussianize(pd.read_csv(io.StringIO(text)))


def test_groups_are_not_taken_for_numbered_columns(returns):
    frame = pd.DataFrame({0: returns, "g": np.arange(2780) % 3})
    groups = frame.lambertw.groupby("g")[0]
    unnamed = frame[0].lambertw.groupby(frame["g"].to_numpy())
    for params in (groups.params(), groups.fit(), unnamed.fit(), unnamed.params()):
        with one_warning("groupby"):
            frame[[0]].lambertw.gaussianize(params)
    # Groups with names of their own may well be the columns of the same data, pivoted.
    found = WIDE.lambertw.gaussianize(LONG.lambertw.groupby("asset")["ret"].fit())
    assert_frame_equal(found, WIDE.lambertw.gaussianize())


def test_arrays_go_by_position():
    array, expected = WIDE.to_numpy(), WIDE.lambertw.gaussianize()
    fit = lwaccessor.fit(WIDE)
    for params in (
        fit,
        fit.params,
        fit.params.reset_index(),
        lwaccessor.fit(array).params[::-1],
    ):
        assert_allclose(lwaccessor.gaussianize(array, params), expected)
    assert_allclose(lwaccessor.degaussianize(expected.to_numpy(), fit), array, atol=1e-12)
    for part in (array[:, 1:], array[:, 1]):
        with one_warning("2 fits, and the array only 1 column"):
            lwaccessor.gaussianize(part, lwaccessor.fit(array), True)
    with pytest.raises(ValueError, match="fits of 2 columns, and the array 4"):
        lwaccessor.gaussianize(np.c_[array, array], fit)


def test_a_fit_of_rows_is_not_taken_for_one_of_columns():
    array = tukey((50, 40))
    with one_warning("50 fits, and the array only 40"):
        lwaccessor.gaussianize(array, lwaccessor.fit(array, axis=1))
    frame = pd.DataFrame(array)
    with one_warning("50 rows, and was applied to 40 columns.*axis=1"):
        frame.lambertw.gaussianize(frame.lambertw.fit(axis=1))


@pytest.mark.parametrize("key", [WIDE["a"] > 0, slice(0, 9), ["a", "b"], "b"], ids=str)
def test_only_columns_can_be_selected_from_groups_and_windows(key):
    for on in (WIDE.lambertw.rolling(100), WIDE.lambertw.resample("YE")):
        with pytest.raises(KeyError, match="not found"):
            on[key]


def test_a_plot_of_a_wider_fit_shows_the_datas_columns():
    plt = pytest.importorskip("matplotlib.pyplot")
    ax = WIDE.lambertw.plot(params=WIDE.assign(m=WIDE["a"] ** 3).lambertw.fit())
    assert {label.get_text() for label in ax.get_yticklabels()} == {"a", "z"}
    plt.close("all")


VALUES = reference.garch(260, 4) * [1, 10, 0.1, 3]
DAYS = pd.date_range("2020", periods=260, name="date")
VERBS = {
    "params": lambda on: on.params()["delta"],
    "summary": lambda on: on.summary(kind="hh")["sample_std"],
    "tail_summary": lambda on: on.tail_summary(0.01)["quantile"],
    "test_tails": lambda on: on.test_tails()["statistic"],
    "bootstrap": lambda on: on.bootstrap(20, 0).stderr["sigma"],
    "forecast": lambda on: on.garch().fit().forecast(0.05, 2, 0, 100)["quantile"],
}


@quiet
@settings(max_examples=10)
@given(
    st.sampled_from([list("dcba"), [3, 10, 2, 1], ["10", "9", "b", "A"]]).flatmap(
        st.permutations
    ),
    st.permutations(range(4)),
    st.booleans(),
)
def test_no_order_of_labels_changes_a_result(labels, order, interleave):
    wide = pd.DataFrame(VALUES, DAYS, pd.Index(labels, name="asset"))
    moved = wide.iloc[:, list(order)]
    long = moved.melt(value_name="ret", ignore_index=False)
    long = long.sort_index(kind="stable") if interleave else long
    levels = long.set_index("asset", append=True)["ret"]
    grid = xr.DataArray(moved).T
    views = (
        moved.lambertw,
        long.lambertw.groupby("asset")["ret"],
        levels.swaplevel().lambertw.groupby(level="asset", sort=False),
    )
    for method in VERBS.values():
        for on in views:
            assert_allclose(method(on).loc[labels], method(wide.lambertw), rtol=1e-9)
    assert_allclose(
        grid.lambertw.params("date")["delta"].sel(asset=labels),
        VERBS["params"](wide.lambertw),
    )

    def by_label(result):
        if isinstance(result, xr.DataArray):
            return result.T.to_pandas()[labels]
        if result.ndim == 2:
            return result[labels]
        return result.set_axis(levels.index).unstack()[labels]

    fit, garch_fit = wide.lambertw.fit(), wide.lambertw.garch().fit()
    for on in (*views, grid.lambertw):
        found = on.gaussianize(params=fit.params[::-1])
        assert_allclose(by_label(found), wide.lambertw.gaussianize())
        found = (on.garch("date") if on is grid.lambertw else on.garch()).gaussianize(
            garch_fit, True
        )
        assert_allclose(
            by_label(found), wide.lambertw.garch().gaussianize(standardize=True), atol=1e-9
        )
    expected = wide.lambertw.backtest(garch_fit, 0.1)
    for on in views:
        forecast = garch_fit if on is views[0] else views[1].garch().fit()
        assert_allclose(on.backtest(forecast, 0.1).loc[labels], expected)
