"""Time runs forward within each series, wherever its dates stand."""

from operator import methodcaller

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

from tests.helpers import one_warning, panels

DATED, WIDE, LONG = panels()
SHORT = DATED[:400].rename("ret")
FORMS = {
    "ISO text": lambda y: y.set_axis(y.index.strftime("%Y-%m-%d")),
    "categorical": lambda y: y.set_axis(pd.CategoricalIndex(y.index)),
    "level": lambda y: pd.concat({"x": y}, names=["asset"]),
    "column": lambda y: y.reset_index(),
    "text column": lambda y: y.reset_index().astype({"date": str}),
    "date objects": lambda y: y.reset_index().assign(date=y.index.date),
    "periods": lambda y: y.to_period("D").reset_index(),
    "zoned": lambda y: y.tz_localize("Asia/Tokyo").reset_index(),
}
CALLS = (
    lambda on: on.garch().fit(),
    lambda on: on.rolling(252).params(),
    lambda on: on.groupby(np.arange(400) // 400).expanding(300).params(),
)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("call", CALLS)
def test_dates_out_of_order_are_named(form, call):
    call(FORMS[form](SHORT).lambertw)
    for rows, how in (
        (SHORT[::-1], "backwards"),
        (SHORT.sample(frac=1, random_state=0), "out of order"),
    ):
        data = FORMS[form](rows)
        remedy = "sort_values" if data.ndim == 2 else "sort_index"
        for on in (data.lambertw, *([data.lambertw["ret"]] if data.ndim == 2 else [])):
            with one_warning(f"{how}.*{remedy}"):
                call(on)


def test_a_date_index_that_runs_backwards_is_refused_and_a_shuffled_one_warns():
    with pytest.raises(ValueError, match="sort_index"):
        SHORT[::-1].lambertw.garch()
    for seed in range(4):
        with one_warning("out of order"):
            SHORT.sample(frac=1, random_state=seed).lambertw.garch().fit()


def test_xarray_finds_dates_in_any_coordinate():
    array = xr.DataArray(SHORT.to_numpy(), {"day": ("row", SHORT.index[::-1])}, "row")
    for on in (array.lambertw.garch(), array.lambertw.rolling(row=252)):
        with one_warning(r"sortby\('day'\)"):
            on.params()


def test_each_group_has_its_own_order():
    for long in (LONG, LONG.reset_index(), LONG.sort_index(kind="stable")):
        long.lambertw.groupby("asset")["ret"].garch().params()
        long.groupby("asset")["ret"].rolling(2000).lambertw.params()
    with one_warning("out of order.*groupby"):
        LONG["ret"].lambertw.rolling(2000).params()
    one_reversed = pd.concat([LONG[:2780], LONG[:2779:-1]]).reset_index()
    for on in (
        one_reversed.lambertw.groupby("asset")["ret"],
        one_reversed.groupby("asset")["ret"].lambertw,
    ):
        with one_warning("sort_values"):
            on.garch().params()


@pytest.mark.parametrize("dtype", ["timestamp[ns][pyarrow]", "date32[pyarrow]"])
def test_arrow_dates_are_as_numpys(dtype):
    pytest.importorskip("pyarrow")
    plt = pytest.importorskip("matplotlib.pyplot")
    arrow = LONG.convert_dtypes(dtype_backend="pyarrow").set_axis(LONG.index.astype(dtype))
    for call in (
        lambda on: on.rolling("400D", min_periods=200).params(),
        lambda on: on.rolling(500).params(),
        lambda on: on.garch(2500, 200).fit().quantile(0.01),
    ):
        found, expected = (call(d.lambertw.groupby("asset")["ret"]) for d in (arrow, LONG))
        assert_allclose(found, expected)
    one = arrow["ret"][:2780]
    assert one.lambertw.plot().axes[0].lines[0].get_xdata().dtype.kind == "M"
    assert one.lambertw.garch().plot().axes[0].lines[0].get_xdata().dtype.kind == "M"
    for on in (one.lambertw, arrow.lambertw.groupby("asset")):
        assert on.rolling(2500).plot().lines[0].get_xdata().dtype.kind == "M"
    with pytest.raises(ValueError, match="sort_index"):
        one[::-1].lambertw.garch()
    plt.close("all")


def test_a_backtest_counts_runs_along_time():
    limit = DATED * 0 - 1.5
    shuffled = DATED.sample(frac=1, random_state=0)
    assert_series_equal(
        shuffled.lambertw.backtest(limit, 0.05), DATED.lambertw.backtest(limit, 0.05)
    )


@pytest.mark.parametrize("order", ["date", "asset"])
@pytest.mark.parametrize("follow", [methodcaller("garch"), methodcaller("rolling", 500)])
def test_a_panel_with_no_groupby_is_named(order, follow):
    long = panels()[2].reset_index().sort_values(order, kind="stable")
    keyed = long.set_index(["date", "asset"])["ret"]
    for on in (long.lambertw["ret"], long.set_index("date").lambertw, keyed.lambertw):
        with one_warning(r"recur under 'asset'.*groupby\('asset'\)") as caught:
            follow(on).params()
        assert "sort" not in str(caught[0].message)
    with one_warning("Add 'asset' to the keys"):
        follow(long.assign(desk=1).lambertw.groupby("desk")["ret"]).params()
    with one_warning("recur under 'asset'"):
        xr.DataArray(keyed).lambertw.garch().params()
    follow(long.lambertw.groupby("asset")["ret"]).params()


def test_rows_that_share_a_date_need_be_no_panel():
    returns = panels()[0]
    rng = np.random.default_rng(0)
    days = returns.index[np.arange(len(returns)) // 10]
    trades = pd.DataFrame({"ret": returns.to_numpy()}, days)
    trades["side"] = rng.choice(["buy", "sell"], len(trades))
    trades["trade"] = np.arange(len(trades))
    trades["hour"] = np.arange(len(trades)) % 10
    assert trades.lambertw["ret"].rolling(500).params()["mu"].count() == len(trades) - 499


@pytest.mark.parametrize("zone", ["Europe/Vienna", "America/New_York", "Australia/Sydney"])
def test_the_hour_that_comes_twice_is_not_to_be_sorted(zone):
    times = pd.date_range("2021", "2023", freq="20min", tz=zone).tz_localize(None)
    y = pd.Series(np.random.default_rng(0).normal(size=len(times)), times)
    with one_warning(r'Do not sort.*tz_localize\(zone, ambiguous="infer"\)'):
        y.lambertw.rolling(500).params()
    y.tz_localize(zone, ambiguous="infer").lambertw.rolling(500).params()
