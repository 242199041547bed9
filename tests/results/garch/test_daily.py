"""GARCH in daily use: volatility, new rows, portfolios, and the slips that each invites."""

import pickle
from itertools import pairwise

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
from tests.helpers import one_warning, panels
from tests.results.test_stored import FOLDER, grid, load, numbers
from tests.stored.expected import halves

DATED, WIDE, LONG = panels()
# With an asset that is missing on some days, the last among them.
GAPPY = WIDE[:700].assign(
    a=lambda frame: frame["a"].mask(np.isin(np.arange(700), [3, 601, 650, 699]))
)


def walk(data, **options):
    return data.lambertw.garch(window=1000, **options)


def repickled(fit):
    return load(pickle.dumps(fit))


@pytest.fixture(scope="module")
def fit():
    return DATED.lambertw.garch().fit()


def test_volatility_is_each_rows_standard_deviation(fit):
    p = fit.params
    law = lwaccessor.tukey_hh(p["delta_left"], p["delta_right"], 0, fit.sigma.iloc[-1])
    assert fit.volatility.iloc[-1] == pytest.approx(law.expect(np.square) ** 0.5, rel=1e-3)
    assert (DATED / fit.volatility).std() == pytest.approx(1, abs=0.02)
    assert np.isinf(DATED.lambertw.garch().fit(fixed={"delta_left": 0.5}).volatility).all()
    assert f"next value: {fit.forecast_volatility().item():.3g}" in repr(fit)
    with pytest.raises(AttributeError, match=r"fit\.volatility"):
        _ = fit.conditional_volatility


def test_forecast_volatility_against_simulation(fit):
    paths = fit.simulate(20, 200_000, rng=0)
    assert_series_equal(
        fit.forecast_volatility(20), paths.std(axis=1), check_names=False, rtol=0.02
    )


def test_forecast_volatility_has_the_labels_of_each_host():
    expected = WIDE.lambertw.garch().fit().forecast_volatility(3)
    assert (list(expected.index), list(expected)) == ([1, 2, 3], ["z", "a"])
    long = LONG.lambertw.groupby("asset")["ret"].garch().fit().forecast_volatility(3)
    assert_allclose(long.unstack("asset")[["z", "a"]], expected)
    assert_allclose(
        xr.DataArray(WIDE).lambertw.garch("date").fit().forecast_volatility(3).T, expected
    )


def as_long(wide):
    return wide.melt(var_name="asset", value_name="ret", ignore_index=False).dropna()


# How a wide frame is laid out, how that is fitted, and how a figure of each row is read.
HOSTS = {
    "wide": (
        lambda wide: wide[["a", "z"]] if len(wide) < 600 else wide,
        lambda d, w: d.lambertw.garch(w),
        lambda f: f,
    ),
    "long": (
        as_long,
        lambda d, w: d.lambertw.groupby("asset")["ret"].garch(w),
        lambda f: f.unstack("asset"),
    ),
    "long, with levels": (
        lambda wide: as_long(wide).set_index("asset", append=True)["ret"],
        lambda d, w: d.lambertw.groupby("asset").garch(w),
        lambda f: f.droplevel(0).unstack("asset"),
    ),
    "DataArray": (
        lambda wide: xr.DataArray(wide.dropna(axis=1, how="all"), dims=("date", "asset")),
        lambda d, w: d.lambertw.garch("date", w),
        lambda f: f.to_pandas(),
    ),
    "Dataset": (
        lambda wide: wide.dropna(axis=1, how="all").to_xarray(),
        lambda d, w: d.lambertw.garch("date", w),
        lambda f: f.to_dataframe(),
    ),
}


@settings(max_examples=4)
@given(cuts=st.sets(st.integers(601, 699), max_size=3))
@pytest.mark.parametrize("window", [None, 590])
@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.slow
def test_any_chain_of_extend_is_one_pass(host, window, cuts):
    laid_out, garch_of, as_wide = HOSTS[host]
    chained = garch_of(laid_out(GAPPY[:600]), window).fit()
    at_once, parts = chained.extend(laid_out(GAPPY[600:])), []
    for start, stop in pairwise(sorted({600, *cuts, 699, 700})):
        chained = repickled(chained).extend(laid_out(GAPPY[start:stop]))
        parts.append(as_wide(chained.sigma))
    found, expected = pd.concat(parts), as_wide(at_once.sigma)
    assert_allclose(found[["z", "a"]], expected[["z", "a"]], rtol=1e-12)
    assert_allclose(numbers(chained.forecast()), numbers(at_once.forecast()), rtol=1e-12)
    if window is None:
        params = GAPPY[:600].lambertw.garch().params()
        for name, y in GAPPY.items():
            sigmas = reference.garch_path(y, *params.loc[name])[0]
            known = y[600:].notna()
            assert_allclose(found[name][known], sigmas[600:][known], rtol=1e-9)


def test_a_windowed_fit_goes_on_with_its_last_parameters():
    whole = walk(DATED, refit=500).fit()
    extended = walk(DATED[:2600], refit=500).fit().extend(DATED[2600:])
    assert_frame_equal(extended.params, whole.params[2600:])
    assert_series_equal(extended.quantile(0.01), whole.quantile(0.01)[2600:])
    assert_series_equal(
        DATED[2600:].lambertw.backtest(extended, 0.01),
        DATED[2600:].lambertw.backtest(whole, 0.01),
    )
    assert "Volatility" in repr(extended)


def test_an_extended_fit_does_not_grow_with_its_history():
    sizes = [
        len(pickle.dumps(WIDE[start:-1].lambertw.garch().fit().extend(WIDE[-1:])))
        for start in (0, 2000)
    ]
    assert sizes[0] == sizes[1]


def test_extend_takes_one_row_and_refuses_what_it_cannot_place():
    fit = WIDE[:-1].lambertw.garch().fit()
    expected = fit.extend(WIDE[-1:]).forecast()
    assert_frame_equal(fit.extend(WIDE.iloc[-1]).forecast(), expected)
    assert_frame_equal(
        fit.extend(WIDE[-1:][["a"]]).extend(WIDE[-1:][["z"]]).forecast(), expected
    )
    array = xr.DataArray(WIDE, dims=("date", "asset"))
    found = array[:-1].lambertw.garch("date").fit().extend(array[-1]).forecast()
    assert_allclose(found["quantile"], expected["quantile"])
    for new, error in (
        (WIDE[-2:], "already seen.*2000-08-24"),
        (WIDE[-1:].assign(b=1.0), "no fit for column 'b'"),
    ):
        with pytest.raises(ValueError, match=error):
            fit.extend(new)
    with one_warning("only one has a time zone"):
        fit.extend(WIDE[-1:].tz_localize("Asia/Tokyo"))
    with one_warning("only one has dates"):
        fit.extend(WIDE[-1:].reset_index(drop=True))
    with one_warning("pct_change"):
        fit.extend(WIDE[-1:] + 1300)


def test_a_fit_of_format_2_can_be_extended():
    folder = FOLDER.with_name("format_2")
    old = load((folder / "fit_garch.pickle").read_bytes())
    expected = halves()[:300].lambertw.garch().fit().extend(halves()[300:320])
    assert_allclose(old.extend(halves()[300:320]).sigma, expected.sigma, rtol=1e-2)
    with pytest.raises(ValueError, match="already seen"):
        old.extend(halves()[299:320])
    old = load((folder / "fit_garch_window.pickle").read_bytes())
    expected = grid()[:220].lambertw.garch("day", 200, 10).fit().extend(grid()[220:230])
    assert_allclose(old.extend(grid()[220:230]).sigma, expected.sigma, rtol=1e-2)


@pytest.mark.parametrize(
    "data", [lwaccessor.datasets.sp500(), DATED, WIDE], ids=["numbered", "dated", "wide"]
)
@pytest.mark.parametrize("standardize", [True, False])
def test_a_fit_goes_on_where_its_rows_ended(data, standardize):
    early = data[:2190].lambertw.garch().fit()
    expected = data.lambertw.garch().gaussianize(early, standardize)[2190:]
    for one in (early, early.extend(data[2190:2200])):
        found = data[2190:].lambertw.garch().gaussianize(one, standardize)
        assert_allclose(found, expected, atol=1e-10)
        assert_allclose(
            found.lambertw.garch().degaussianize(one, standardize), data[2190:], atol=1e-9
        )
    with one_warning(r"about \d+ rows to wear off"):
        data[2000:].lambertw.garch().gaussianize(early)


def test_a_windowed_fit_goes_on_too():
    expected = walk(DATED, refit=500).gaussianize()[2600:]
    early = walk(DATED[:2600], refit=500).fit()
    for on in (DATED[2600:].lambertw.garch(), walk(DATED[2600:])):
        assert_allclose(on.gaussianize(early), expected, atol=1e-10)


def test_a_windowed_table_is_right_or_says_so(returns):
    fit = walk(returns, refit=250).fit()
    expected = walk(returns, refit=250).gaussianize(standardize=True)
    assert_series_equal(walk(returns).gaussianize(fit.params, True), expected)
    assert_series_equal(walk(returns[1100:]).gaussianize(fit, True), expected[1100:])
    for on in (
        walk(returns[500:]),
        returns.lambertw.garch(500),
        returns.lambertw.garch(1500),
    ):
        with one_warning("another window"):
            on.gaussianize(fit.params)
    for row in (2500, 2499, 999):
        with one_warning("revised"):
            walk(returns.mask(returns.index == row, -20)).gaussianize(fit)


def test_nothing_estimated_is_no_hindsight(returns):
    held = returns.lambertw.garch().fit(fixed=returns[:2190].lambertw.garch().params())
    assert returns[2190:].lambertw.backtest(held, 0.01)["nobs"] == 590


def test_slips_are_named(returns):
    closed = returns.where(np.random.default_rng(0).random(2780) > 0.25, 0)
    halted = returns.mask(returns.index >= 2720, 0)
    for data, remedy in (
        (closed, "mask"),
        (halted, "mask"),
        (np.exp(returns.cumsum() / 100), "pct_change"),
    ):
        for call in (
            data.lambertw.garch().fit,
            walk(data, refit=900).params,
            data.to_xarray().lambertw.garch().fit,
        ):
            with one_warning(remedy):
                call()
    on = (returns / 100).lambertw.garch()
    with one_warning("omega is 0.*rounded"):
        on.gaussianize(on.params().round(6))
    with one_warning("kind='h' was ignored"):
        on.gaussianize(on.fit(), kind="h")
    with one_warning("sign"):
        returns.lambertw.backtest(-on.fit().quantile(0.01) * 100, 0.01)
    with one_warning("(?s)not treated as numbers.*No row has window=1000"):
        walk(returns[:500].to_frame().assign(text="1,5")).fit()


def test_a_halt_is_noticed_a_day_at_a_time():
    fit = DATED[:2700].lambertw.garch().fit()
    for day in range(2700, 2719):
        fit = fit.extend(0 * DATED[day : day + 1])
    with one_warning("mask"):
        fit.extend(0 * DATED[2719:2720])


def test_a_stale_forecast_names_its_last_date():
    halted = WIDE.assign(a=WIDE["a"][:2720])
    last = str(WIDE.index[2719].date())
    for fit in (
        halted.lambertw.garch().fit(),
        halted.tz_localize("Asia/Tokyo").lambertw.garch().fit(),
        halted[:2725]
        .lambertw.garch()
        .fit()
        .extend(halted[2725:2733])
        .extend(halted[2733:2740]),
        as_long(halted).lambertw.groupby("asset")["ret"].garch().fit(),
    ):
        for call in (fit.forecast, fit.forecast_volatility):
            with one_warning(f"stale in 1 of 2 fits .'a'.*{last},"):
                call()


TWINS = pd.DataFrame({"z": DATED, "a": DATED})


def test_scores_keep_columns_together(fit):
    twins = TWINS.lambertw.garch().fit()
    scores = TWINS.lambertw.garch().gaussianize(twins, True)
    with one_warning("independently.*scores="):
        apart = twins.simulate(3, 10, 0)
    assert_frame_equal(twins.simulate(3, 10, 0, scores="independent"), apart)
    paths = twins.simulate(3, 10, 0, scores=scores)
    assert_frame_equal(paths["z"], paths["a"])
    for horizon in (1, 5):
        expected = fit.forecast(0.01, horizon, 0, scores=scores["z"])
        assert_allclose(expected, fit.forecast(0.01, horizon, 0), rtol=0.06)
        found = twins.forecast(
            0.01, horizon, 0, scores=scores, weights={"a": 0.5, "z": 0.5}
        )
        assert_allclose(found, expected)
    assert not twins.forecast(scores=scores, weights=[1, -1]).any()
    alone = twins.forecast(0.01, rng=0, scores="independent", weights=[0.5, 0.5])
    assert 0.6 < alone["quantile"] / fit.forecast()["quantile"] < 0.75


def test_a_portfolio_against_its_definition_on_every_host():
    fit, weights = WIDE.lambertw.garch().fit(), pd.Series({"a": -0.2, "z": 1.5})
    scores = WIDE.lambertw.garch().gaussianize(fit, True)
    tomorrow = scores.index[-1:] + pd.Timedelta("1D")
    outcomes = [
        row.to_frame().T.set_axis(tomorrow).lambertw.garch().degaussianize(fit, True)
        @ weights
        for _, row in scores[-199:].iterrows()
    ]
    expected = fit.forecast(0.05, scores=scores[-199:], weights=weights)
    assert expected["quantile"] == pytest.approx(np.sort(np.ravel(outcomes))[9])
    gappy = pd.concat([scores[-199:], scores[:5].assign(a=np.nan)])[["a", "z"]]
    assert_allclose(fit.forecast(0.05, scores=gappy, weights=weights), expected)
    on = LONG.lambertw.groupby("asset")["ret"].garch()
    found = on.fit().forecast(scores=on.gaussianize(standardize=True), weights=weights)
    assert_allclose(found, fit.forecast(scores=scores, weights=weights))
    array = xr.DataArray(WIDE, dims=("date", "asset"))
    for on in (
        LONG.lambertw.groupby("asset").garch(),
        array.T.lambertw.garch("date"),
        WIDE.to_xarray().lambertw.garch("date"),
    ):
        own = on.gaussianize(standardize=True)
        own = (
            own.groupby("asset").tail(199)
            if isinstance(own, pd.DataFrame)
            else own.tail(date=199)
        )
        for given_scores in (own, scores[-199:]):
            found = on.fit().forecast(0.05, scores=given_scores, weights=weights)
            assert float(found["quantile"]) == pytest.approx(expected["quantile"])
        assert np.isfinite(numbers(on.fit().simulate(2, 5, 0, scores=own))).all()


def test_wrong_scores_and_weights_are_named():
    fit = WIDE.lambertw.garch().fit()
    scores = WIDE.lambertw.garch().gaussianize(fit, True)
    for options, error in (
        ({"weights": {"a": 1}}, "needs scores"),
        ({"weights": {"b": 1}, "scores": scores}, "'b'"),
        ({"weights": {"a": np.nan}, "scores": scores}, "finite"),
        ({"scores": scores[["z"]]}, "scores has no values for column 'a'"),
        ({"scores": scores.assign(a=np.nan)}, "gap"),
    ):
        with pytest.raises(ValueError, match=error):
            fit.forecast(**options)
    with one_warning("standardize=True"):
        fit.forecast(scores=WIDE)
    with one_warning("only 50 whole rows"):
        fit.forecast(scores=scores[:50])
