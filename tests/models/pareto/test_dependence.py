"""Spells of volatility, the residuals that are free of them, and both tails at once."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import lwaccessor
from tests.helpers import one_warning, panels, quiet, with_warnings
from tests.reference import tukey

DATED, WIDE, LONG = panels()


def test_spells_are_named_with_the_size_of_the_error():
    table, (said,) = with_warnings(lambda: DATED.lambertw.tail_summary(0.01))
    counts = [
        part.sum() for part in np.array_split((table["threshold"] > DATED).to_numpy(), 10)
    ]
    too_short = np.sqrt(np.var(counts, ddof=1) / np.mean(counts))
    assert float(said.split("about ")[1].split()[0]) == pytest.approx(too_short, abs=0.1)
    assert "garch().residuals()" in said
    DATED.lambertw.garch().residuals().lambertw.tail_summary([0.01, 0.99])


def test_spells_concern_dated_rows_with_both_signs_outside_windows():
    DATED.reset_index(drop=True).lambertw.tail_summary(0.01)
    (DATED + 100).lambertw.tail_summary(0.01)
    DATED.lambertw.rolling(2700).tail_summary(0.01)
    for call in (
        lambda: LONG.lambertw.groupby("asset").test_equal_tails(0.01),
        lambda: DATED.to_xarray().lambertw.tail_probability(-5, side="lower"),
    ):
        with one_warning("turbulent spells"):
            call()


def test_gaps_and_rows_sorted_by_size_are_no_spells():
    y = pd.DataFrame(tukey((3000, 100)), pd.bdate_range("2000", periods=3000))
    y.iloc[:2000, :30] = np.nan
    y.iloc[500:2000, 30:60] = np.nan
    for data in (y, y[99].sort_values()):
        assert "spells" not in "".join(with_warnings(data.lambertw.tail_summary)[1])


def test_the_advised_gap_suits_monthly_rows():
    months = pd.date_range("1900", periods=1200, freq="MS")
    y = pd.Series(np.random.default_rng(0).normal(size=1200), months).rolling(8).mean()
    for options in ({}, {"gap": "7D"}):
        with one_warning("gap=3"):
            y.lambertw.tail_summary(**options)


def test_residuals_are_the_values_over_their_volatility():
    fit = WIDE.lambertw.garch().fit()
    expected = (WIDE - fit.params["mu"]) / fit.volatility
    assert_frame_equal(WIDE.lambertw.garch().residuals(), expected)
    assert_frame_equal(WIDE.lambertw.garch().residuals(fit.params), expected)
    mixed = LONG.sort_index(kind="stable")
    found = mixed.lambertw.groupby("asset")["ret"].garch().residuals()
    assert_allclose(found[(mixed["asset"] == "a").to_numpy()], expected["a"])
    array = xr.DataArray(WIDE, dims=("date", "asset"), attrs={"units": "%"})
    assert_allclose(array.lambertw.garch("date").residuals(), expected)
    assert "units" not in array.lambertw.garch("date").residuals().attrs
    pytest.importorskip("dask")
    assert_allclose(array.chunk(asset=1).lambertw.garch("date").residuals(), expected)


def test_residuals_of_a_window_do_not_look_ahead():
    walk = DATED.lambertw.garch(1000, 500)
    fit = walk.fit()
    assert_allclose(walk.residuals(), (DATED - fit.params["mu"]) / fit.volatility)


def test_an_infinite_volatility_gives_way_to_sigma():
    garch = pd.Series(tukey(1000, 0.8)).lambertw.garch()
    fit = garch.fit()
    with one_warning("sigma took its place for 1,000 values"):
        found = garch.residuals(fit)
    assert_allclose(found, (tukey(1000, 0.8) - fit.params["mu"]) / fit.sigma)


@quiet
@pytest.mark.parametrize("options", [{}, {"pool": True}, {"gap": 3}])
def test_both_tails_are_those_of_a_call_for_each(options):
    levels = [0.99, 0.01, 0.999]
    for on in (WIDE.lambertw, LONG.lambertw.groupby("asset")["ret"]):
        both = on.tail_summary(levels, **options)
        assert both.index.get_level_values("q").tolist() == 2 * levels
        for q in levels:
            alone = on.tail_summary(q, **options).drop(columns="q")
            assert_frame_equal(both.xs(q, level="q"), alone, rtol=1e-9)
    array = xr.DataArray(WIDE, dims=("date", "asset"))
    found = array.lambertw.tail_summary("date", levels, **options)["quantile"]
    assert_allclose(
        found.sel(q=0.01), WIDE.lambertw.tail_summary(0.01, **options)["quantile"]
    )


def test_both_tails_on_dask():
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("lwaccessor.dask")
    y = lwaccessor.datasets.sp500()
    found = dd.from_pandas(y, 4).lambertw.tail_summary([0.01, 0.99])
    assert_frame_equal(found, y.lambertw.tail_summary([0.01, 0.99]), rtol=1e-9)
