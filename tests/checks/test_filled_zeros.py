"""Zeros that stand for closed days are told from those of rounding."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lwaccessor
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.sources import InMemory
from tests.helpers import one_warning, with_warnings

SP500 = lwaccessor.datasets.sp500()
STALE = SP500.where(np.random.default_rng(0).random(2780) > 0.15, 0)


@given(st.integers(0, 2**32 - 1), st.integers(1, 60), st.integers(1, 9))
def test_the_tally_of_windows_is_that_of_pandas(seed, window, step):
    rng = np.random.default_rng(seed)
    y = pd.Series(rng.choice([0, 0, np.nan, np.inf, 1e200, *rng.normal(size=20)], 150))
    y[0] = 0
    stops = np.arange(1, 151, step)
    windows = Segments(np.maximum(stops - window, 0), stops, stops, overlapping=True)
    found = InMemory(y.to_numpy()[None], windows).zeros(np.zeros((1, len(stops))))[:, 0]
    sizes = y.abs().where(np.isfinite(y) & (y != 0))
    parts = [sizes[start:stop] for start, stop in zip(windows.starts, stops, strict=True)]
    assert_allclose(found[0], (y == 0).rolling(window, 1).sum()[::step])
    assert_allclose(found[1], sizes.rolling(window, 1).min().fillna(np.inf)[::step])
    assert_allclose(found[2], [part.sum() for part in parts])


def test_a_halt_is_named_and_the_remedy_works():
    y = SP500[:1000].mask(SP500[:1000].index.isin(range(900, 970)), 0)
    with one_warning(r"more zeros in 76 of 1,000 fits \(924,.*mask.*min_periods"):
        y.lambertw.rolling(250).fit()
    fit = y.mask(y == 0).lambertw.rolling(250, min_periods=150).fit()
    assert fit.expected_shortfall(0.01).iloc[-1] == pytest.approx(-2.14, abs=0.01)


@pytest.mark.parametrize("verb", ["fit", "params", "summary"])
def test_every_host_warns(verb):
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("lwaccessor.dask")
    frame = pd.DataFrame({"sound": SP500, "stale": STALE})
    long = frame.melt().sample(frac=1, random_state=0)
    for on in (
        frame.lambertw,
        long.lambertw.groupby("variable")["value"],
        xr.Dataset(frame).lambertw,
        dd.from_pandas(frame, 3).lambertw,
        dd.from_pandas(long, 3).lambertw.groupby("variable")["value"],
    ):
        with one_warning("more zeros in 1 of 2 fits .*stale") as caught:
            getattr(on, verb)()
        assert "min_periods" not in str(caught[0].message)


def test_closed_days_come_before_their_ties_and_cover_the_ok_windows():
    days = SP500.set_axis(pd.bdate_range("1990", periods=2780)).asfreq("D", fill_value=0)
    with one_warning(r"^There are more zeros in 3,526 of 3,890 fits.*\nStatus 'ties'"):
        days.lambertw.rolling(365).fit()


def test_ticks_amounts_and_transforms_are_silent():
    ticks = np.round(np.random.default_rng(0).standard_t(4, (250, 200)) / 0.4)
    assert 0.13 < np.mean(ticks == 0) < 0.17
    assert "zeros" not in "".join(with_warnings(pd.DataFrame(ticks).lambertw.params)[1])
    STALE.abs().lambertw.params(kind="auto")
    STALE.lambertw.gaussianize()


@pytest.mark.parametrize("options", [{}, {"kind": "auto"}, {"kind": "s"}])
def test_a_crash_after_a_constant_window_has_no_score(options):
    y = pd.concat([SP500[:200], pd.Series([0.0] * 70 + [-35.0])], ignore_index=True)
    windows = y.lambertw.rolling(60, closed="left")
    with one_warning(r"1 value \(-35\) got the score NaN") as caught:
        scores = windows.gaussianize(standardize=True, **options)
    assert np.isnan(scores[270])
    assert scores[269] == 0
    said = str(caught[0].message)
    assert said.count("Status 'ties'") <= 1
    assert "flag" not in said
