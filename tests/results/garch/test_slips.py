"""What goes wrong from day to day, and is said."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.helpers import one_warning, panels, with_warnings
from tests.stored.expected import STORED, halves

DATED, WIDE, LONG = panels()
OLD, NEW = WIDE[:1385], WIDE[1385:1390]
HALF = {"z": 0.5, "a": 0.5}


@pytest.fixture(scope="module")
def fit():
    return OLD.lambertw.garch().fit()


@pytest.fixture(scope="module")
def scores(fit):
    return OLD.lambertw.garch().gaussianize(fit, standardize=True)


@pytest.mark.parametrize("value", [-999, np.inf, 1300])
def test_a_far_value_in_any_new_row_is_named(fit, value):
    new = NEW.copy()
    new.iloc[2, 1] = value
    with one_warning(rf"sigmas from mu in 1 of 2 fits \('a'\): {value:g}, .*unit"):
        fit.extend(new)


@pytest.mark.parametrize(("old_unit", "new_unit"), [(0.01, 1), (1, 0.01)])
def test_a_change_of_unit_is_named(returns, old_unit, new_unit):
    with one_warning("another unit"):
        (old_unit * returns[:2000]).lambertw.garch().fit().extend(
            new_unit * returns[2000:2020]
        )


def test_a_hole_is_named_and_holidays_are_not(fit):
    for new in (WIDE[1585:1586], WIDE.iloc[[1385, 1386, 1450]]):
        with one_warning(r"hole of \d+ days.*longest step was 3 days"):
            fit.extend(new)
    fit.extend(WIDE[1389:1390])
    by_group = (
        LONG[LONG.index < NEW.index[0]].lambertw.groupby("asset")["ret"].garch().fit()
    )
    later = pd.DataFrame({"asset": ["z", "a"], "ret": 0.5}, WIDE.index[[1385, 1500]])
    with one_warning(r"hole .* in 1 of 2 fits \('a'\)"):
        by_group.extend(later)


def test_rows_are_not_counted_twice(fit):
    with pytest.raises(ValueError, match="stand twice"):
        fit.extend(NEW.iloc[[0, 1, 1, 2]])
    first_unknown = WIDE[1380:1390].set_axis([pd.NaT, *WIDE.index[1381:1390]])
    for new in (first_unknown, WIDE.iloc[[1385, 1386, 1387, 1388, 1383, 1389]]):
        with pytest.raises(ValueError, match="already seen"):
            fit.extend(new)
    timed = WIDE.set_axis(WIDE.index - WIDE.index[0])
    with pytest.raises(ValueError, match="already seen"):
        timed[:1385].lambertw.garch().fit().extend(timed[1380:1390])
    as_text = WIDE.set_axis(WIDE.index.strftime("%m/%d/%Y"))
    with one_warning("cannot be told.*to_datetime"):
        as_text[:1385].lambertw.garch().fit().extend(as_text[1380:1390])


def test_trades_may_share_a_date():
    trades = DATED.set_axis(DATED.index[np.arange(2780) // 4])
    assert len(trades[:2000].lambertw.garch().fit().extend(trades[2000:2008]).sigma) == 8


def test_another_series_rows_are_named(fit):
    with one_warning("fit is of 'z', and rows of 'a'"):
        fit["z"].extend(NEW["a"] / 3)
    array = xr.DataArray(WIDE, dims=("date", "asset"))
    with one_warning("fit is of 'z', and rows of 'a'"):
        array[:1385].lambertw.garch("date").fit()["z"].extend(array[1385:1390, 1] / 3)


def test_returns_are_no_scores(fit, scores):
    assert fit.forecast(0.01, 10, 0, 2000, scores=scores, weights=HALF)["quantile"] < 0
    for wrong, what in (
        (OLD / OLD.std(), "heavy tails"),
        (OLD / fit.volatility, "heavy tails"),
        (WIDE.lambertw.gaussianize(standardize=True), "turbulent"),
    ):
        with one_warning(rf"(?s){what}.*gaussianize\(standardize=True\)"):
            fit.forecast(0.01, 10, 0, 2000, scores=wrong, weights=HALF)


def test_returns_beside_the_scores_of_a_long_panel_are_named():
    long = (OLD / OLD.std()).melt(var_name="asset", value_name="ret", ignore_index=False)
    on = long.lambertw.groupby("asset")["ret"].garch()
    fit = on.fit()
    both = long.assign(score=on.gaussianize(fit, True).to_numpy())
    with one_warning("no column of returns beside it"):
        fit.forecast(scores=both, weights=HALF)
    fit.forecast(scores=both.drop(columns="ret"), weights=HALF)


def test_the_rows_that_are_left_are_counted(fit, scores):
    with one_warning("leaves 120 of 1,385"):
        fit.forecast(scores=scores.assign(a=scores["a"][-120:]))
    with one_warning("only 8 whole rows"):
        fit.simulate(5, 100, 0, scores=scores[:8])


def test_independent_series_get_the_paths_that_are_asked_for():
    many = (
        pd.DataFrame(np.tile(DATED[:150].to_numpy()[:, None], 5000)).lambertw.garch().fit()
    )
    exact = many.forecast().loc[0]
    found = many.forecast(0.01, 1, 0, 10**6, scores="independent", weights={0: 1})
    assert_allclose(found, exact, rtol=0.01)
    both = many.forecast(0.01, 1, 0, 10**5, scores="independent", weights={0: 0.5, 1: 0.5})
    assert both["quantile"] > 0.8 * exact["quantile"]


def test_paths_beyond_the_memory_are_refused_at_once(fit, monkeypatch):
    monkeypatch.setattr("lwaccessor.engine.memory._available", lambda: 16 * 2**30)
    with pytest.raises(MemoryError, match="GiB"):
        fit.forecast(0.01, 2, paths=10**9)


def test_weights_in_words_say_what_to_pass(fit, scores):
    with pytest.raises(TypeError, match=r"dict\.fromkeys"):
        fit.forecast(scores=scores, weights="equal")


def test_an_extended_fit_holds_only_its_new_rows():
    on = DATED.lambertw.garch(1000, 500)
    extended = DATED[:2600].lambertw.garch(1000, 500).fit().extend(DATED[2600:])
    with one_warning("only its new rows"):
        assert DATED.lambertw.backtest(extended, 0.01)["nobs"] == 180
    with pytest.raises(ValueError, match="only its new rows"):
        on.gaussianize(extended)


def test_a_fit_of_format_3_is_extended_without_the_check_for_holes():
    old = pickle.loads((STORED / "format_3" / "fit_garch_extended.pickle").read_bytes())
    assert old.extend(halves()[400:402]).sigma.notna().all(axis=None)
    with one_warning("stands twice"):
        old.extend(halves().iloc[[303, 303]])


@pytest.mark.parametrize("position", [0, 100, 300])
@pytest.mark.parametrize("seed", range(3))
def test_a_peg_with_one_wild_value(position, seed):
    rng = np.random.default_rng(seed)
    pegged = rng.normal(0, 1e-5, 150) * (rng.random(150) < 0.7)
    y = np.insert(
        np.r_[pegged, np.zeros(400), rng.standard_t(4, 1000) * 0.002], position, -0.5
    )
    with one_warning("estimated its parameters from the other values"):
        fit = pd.Series(y).lambertw.garch().fit()
    assert abs(fit.params["mu"]) < 4e-4
    # The t's own is -0.0075, and the wild value adds to the left tail.
    assert -0.012 < fit.forecast(0.01)["quantile"] < -0.006


def test_a_smaller_unit_is_named_when_rows_come_one_by_one(returns):
    fit = returns[:-30].lambertw.garch().fit()
    for unit, first_warned in ((1, None), (100, 9)):
        latest, warned = fit, []
        for row in range(len(returns) - 30, len(returns)):
            new = returns[row : row + 1] / unit
            latest, messages = with_warnings(partial(latest.extend, new))
            warned.append(any("another unit" in message for message in messages))
        assert (warned.index(True) if any(warned) else None) == first_warned


def test_an_infinite_shortfall_leaves_the_ratio_to_the_others(returns):
    y = returns[:1500].copy()
    y[300:330] *= 10.0 ** np.linspace(0, 4, 30)
    fit, _ = with_warnings(y.lambertw.rolling(100, closed="left").fit)
    shortfall, _ = with_warnings(lambda: fit.expected_shortfall(0.05))
    limit, _ = with_warnings(lambda: fit.quantile(0.05))
    with one_warning("infinite expected shortfall"):
        found = y.lambertw.backtest(fit, 0.05)["shortfall_ratio"]
    counted = (y < limit) & np.isfinite(shortfall)
    assert found == pytest.approx(y[counted].sum() / shortfall[counted].sum())


def test_the_standardized_residuals_keep_the_tail_that_the_scores_lose():
    rng = np.random.default_rng(0)
    y = pd.Series(rng.standard_t(3, 100_000) * np.exp(np.sin(np.arange(100_000) / 200)))
    fit = y.lambertw.garch().fit()
    residuals = (y - fit.params["mu"]) / fit.volatility
    scores = y.lambertw.garch().gaussianize(fit, standardize=True)
    assert 2.2 < residuals.lambertw.tail_summary(0.01)["tail_index"] < 5
    assert scores.lambertw.tail_summary(0.01)["tail_index"] > 10


def test_intraday_bars_are_right_once_divided_by_their_time_of_days_scale():
    slot = np.tile(np.arange(26), 2000)
    widths = np.where(slot == 0, 4, 1)
    bars = pd.Series(widths * np.random.default_rng(0).standard_t(5, len(slot)))
    scale = bars.abs().groupby(slot).transform(lambda one: one.shift().rolling(40).mean())

    def opening_rate(unit):
        walk = (bars / unit).dropna().lambertw.garch(window=2000, refit=2000).fit()
        return bars.lambertw.groupby(slot).backtest(walk.quantile(0.01) * unit, 0.01)[
            "rate"
        ][0]

    assert opening_rate(1) > 0.1
    assert opening_rate(scale) < 0.02


def test_a_walk_counts_rows_and_not_fits(returns):
    with one_warning("of 2,780 rows") as caught:
        returns.mask(returns.index > 2000, 0).lambertw.garch(500).fit()
    assert " fits" not in str(caught[0].message)


def test_a_date_of_a_models_calendar_is_told_as_it_is(returns):
    pytest.importorskip("cftime")
    times = xr.date_range("2000-01-01", periods=420, calendar="360_day", use_cftime=True)
    array = xr.DataArray(returns.to_numpy()[:420], {"time": times})
    with pytest.raises(ValueError, match="at 2001-02-30;"):
        array.lambertw.garch().fit().extend(array[-1:])


def test_too_long_a_horizon_is_blamed(returns):
    with pytest.raises(ValueError, match=r"^horizon=1,000,000,000"):
        returns.lambertw.garch().fit().forecast(horizon=10**9)
