"""Backtests, cross-sections and both tails, in pictures."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.helpers import one_warning, panels, quiet
from tests.reference import tukey

DATED, WIDE, LONG = panels()


def exceedances(ax):
    return ax.lines[2].get_ydata()


def test_a_backtest_marks_the_exceedances_of_its_table():
    fit = DATED.lambertw.rolling(250, closed="left").fit()
    ax = DATED.lambertw.plot.backtest(fit, 0.01)
    assert_allclose(exceedances(ax), DATED[fit.quantile(0.01) > DATED])
    assert len(exceedances(ax)) == DATED.lambertw.backtest(fit, 0.01)["exceedances"]
    with one_warning("seems to have seen"):
        DATED.lambertw.plot.backtest(DATED.rolling(250).quantile(0.01), 0.01)
    with pytest.raises(ValueError, match=r"plot.backtest\(fit, 0.01\)"):
        fit.plot.backtest()


def test_each_panel_of_a_backtest_has_its_own_rows():
    forecast = WIDE.rolling(250).quantile(0.01).shift()
    expected = {name: y[y < forecast[name]] for name, y in WIDE.items()}
    panel = WIDE.stack().sample(frac=1, random_state=0)
    array = xr.DataArray(WIDE, dims=("date", "asset"))
    for axes in (
        WIDE.lambertw.plot.backtest(forecast, 0.01),
        panel.lambertw.groupby(level=1).plot.backtest(forecast.stack(), 0.01),
        array.lambertw.plot.backtest("date", array.copy(data=forecast), 0.01),
    ):
        for ax in axes:
            assert_allclose(exceedances(ax), expected[ax.get_title()[-1]])


@quiet
def test_cross_sections_run_through_time():
    days = pd.bdate_range("2000", periods=100)
    frame = pd.DataFrame(tukey((100, 300)), days)
    array = xr.DataArray(frame, dims=("day", "asset"))
    for ax in (frame.lambertw.plot(axis=1), array.lambertw.plot("asset")):
        assert np.array_equal(ax.lines[0].get_xdata(), days)


@pytest.mark.parametrize("cut", [lambda on: on, lambda on: on["z"].rolling(2000)])
def test_two_tails_on_one_panel_are_told_apart(cut):
    plot = cut(WIDE.reset_index(drop=True).lambertw).plot
    ax = plot.tail_index(0.99, ax=plot.tail_index(0.01))
    assert "tail index, with 95% interval" in (ax.get_xlabel(), ax.get_ylabel())
    entries = [text.get_text() for text in ax.get_legend().get_texts()]
    assert entries == ["lower tail index", "upper tail index"]
    ax = plot.quantile(0.99, ax=plot.quantile(0.01))
    assert "level, with 95% interval" in (ax.get_xlabel(), ax.get_ylabel())


def test_short_windows_and_small_groups_are_doubted():
    with one_warning("under 1,000 rows"):
        DATED.lambertw.rolling(250).plot.tail_index(0.01)
    groups = pd.Series(tukey(600)).lambertw.groupby(np.arange(600) // 20)
    for picture in (groups.plot, groups.fit().plot):
        with one_warning("min_count=50"):
            picture()


def test_a_name_with_an_underscore_has_its_entry():
    ax = WIDE.set_axis(["_a", "b"], axis=1).lambertw.rolling(1000).plot()
    assert [text.get_text().strip() for text in ax.get_legend().get_texts()] == ["_a", "b"]
