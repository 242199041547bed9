"""Records built from parts at random, and the neighbors of each rule for a year."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.helpers import one_warning, quiet, with_warnings
from tests.models.pareto.test_periods import DAYS, WIDE
from tests.models.pareto.test_years import IS_SUMMER, RAIN, each_host, per_year, record

SEASONS = {(): 365.25, (6, 7, 8): 92, (12, 1, 2): 90.25, (4, 5, 6, 7, 8, 9): 183}
STATION = st.fixed_dictionaries(
    {
        "first_day": st.integers(0, 3000),
        "years": st.integers(3, 12),
        "hour": st.sampled_from([0, 7, 8, 12, 16, 19]),
        "months": st.sampled_from(list(SEASONS)),
        "drops_off_season": st.booleans(),
        "gaps": st.sampled_from([0, 0, 0.05, 0.3, 0.7]),
        "drops_gaps": st.booleans(),
    }
)


def station(rng, first_day, years, hour, months, drops_off_season, gaps, drops_gaps):
    """Return a record, and its rows in a year."""
    start = pd.Timestamp("1990") + pd.Timedelta(days=first_day, hours=hour)
    days = pd.date_range(start, periods=round(365.25 * years), name="date")
    y = pd.Series(rng.exponential(size=len(days)), days, name="y")
    in_season = days.month.isin(months or range(13))
    is_gap = in_season & (rng.random(len(days)) < gaps)
    # A record spans from its first row to its last.
    is_gap[np.flatnonzero(in_season)[[0, -1]]] = False
    is_dropped = (is_gap & drops_gaps) | (~in_season & drops_off_season)
    kept_share = 1 - (is_gap & drops_gaps).sum() / in_season.sum()
    return y.where(in_season & ~is_gap)[~is_dropped], SEASONS[months] * kept_share


@given(st.lists(STATION, min_size=1, max_size=4), st.integers(0, 2**32 - 1), st.booleans())
def test_each_group_has_its_own_rows_in_a_year_or_the_call_warns(parts, seed, is_shuffled):
    rng = np.random.default_rng(seed)
    records, expected = zip(*(station(rng, **one) for one in parts), strict=True)
    panel = pd.concat(dict(enumerate(records)), names=["station"])
    if is_shuffled:
        panel = panel.sample(frac=1, random_state=seed)
    found, said = with_warnings(lambda: per_year(panel.lambertw.groupby("station")))
    # Chance alone may trouble a tail, which says nothing of the years.
    about_years = [text for text in said if "per_year=" in text]
    if not about_years:
        assert_allclose(found, expected, rtol=0.02)
    if not any(one["gaps"] for one in parts):
        assert not about_years


def test_a_station_that_is_read_at_another_hour_keeps_its_own_years():
    old = RAIN.set_axis(DAYS + pd.Timedelta("7h"))
    for rows in (slice(-800, None), slice(800, None)):
        new = RAIN.set_axis(DAYS + pd.Timedelta("19h"))[rows]
        both = pd.concat({"old": old, "new": new}, names=["station"])
        assert_allclose(per_year(both.lambertw.groupby("station")), 365.25)


@each_host
def test_a_record_that_is_mostly_nan_is_named(host):
    for y in (
        RAIN.where(RAIN.quantile(0.95) < RAIN),
        RAIN.where(IS_SUMMER | (DAYS.year == DAYS.year[900])),
    ):
        with one_warning(r"Over half the rows are NaN.*dropna"):
            assert float(per_year(host(y))) == pytest.approx(365.25)
    per_year(host(RAIN.where(DAYS[-1500] < DAYS)))


@pytest.mark.parametrize(("stations", "share"), [(8, 0.7), (2, 0.7), (8, 0.5)])
def test_a_panel_with_gaps_is_named_as_a_complete_one_is(stations, share):
    rng = np.random.default_rng(0)
    records = {k: record(DAYS[rng.random(len(DAYS)) < share], k) for k in range(stations)}
    panel = pd.concat(records, names=["station"])
    for on in (panel.lambertw, panel.reset_index().sort_values("date").lambertw["z"]):
        with one_warning(r"Every date comes several times.*per_year=3[36]"):
            per_year(on)


def test_whole_years_that_became_nanoseconds_are_named():
    y = pd.Series(np.random.default_rng(0).gumbel(size=65), np.arange(1923, 1988))
    with one_warning(r"^The dates span under a minute[^\n]*per_year=1[^\n]*$"):
        per_year(y.set_axis(pd.to_datetime(y.index)).lambertw)
    frame = y.rename_axis("year").reset_index(name="level")
    for options in ({}, {"on": "year"}):
        with pytest.raises(ValueError, match="annual maxima") as error:
            per_year(frame.lambertw["level"], **options)
        assert "to_datetime" not in str(error.value)


def test_far_periods_and_a_models_calendar_in_pandas():
    months = pd.period_range("2200", periods=1800, freq="M")
    assert per_year(RAIN[:1800].set_axis(months).lambertw) == 12
    pytest.importorskip("cftime")
    times = xr.date_range("2000", periods=1800, calendar="360_day", use_cftime=True)
    frame = pd.DataFrame({"key": 0, "time": np.array(times), "y": RAIN.to_numpy()[:1800]})
    assert per_year(frame.lambertw["y"]) == pytest.approx(360)
    assert per_year(frame.lambertw["y"], on="time") == pytest.approx(360)
    assert per_year(frame.set_index(["key", "time"])["y"].lambertw) == pytest.approx(360)


@quiet
def test_the_years_of_a_seasonal_record_have_the_rows_of_a_season():
    for y in (RAIN[IS_SUMMER], RAIN.where(IS_SUMMER)):
        table = y.lambertw.resample("YS").tail_summary(return_period=2)
        assert_allclose(table["per_year"][table["nobs"] > 0], 92)


def test_per_year_goes_by_label():
    rates = pd.Series([12, 52, 365.25], WIDE.columns)
    frame = WIDE.reset_index(drop=True)
    table, _ = with_warnings(
        lambda: frame.lambertw.tail_summary(return_period=100, per_year=rates[::-1])
    )
    assert_allclose(table["per_year"], rates)
    assert_allclose(table["q"], 1 - 1 / (100 * rates))
    array = xr.DataArray(frame, dims=("row", "site"))
    by_site = xr.DataArray(rates, dims="site")
    found, _ = with_warnings(
        lambda: array.lambertw.tail_probability("row", 50, per_year=by_site)
    )
    assert_allclose(found["return_period"] * found["probability"], 1 / rates)
    with pytest.raises(ValueError, match="per_year must be"):
        per_year(frame.lambertw, per_year=-rates)


def test_a_period_that_is_too_long_is_blamed():
    with one_warning(r"^return_period=1e\+15 is too long[^\n]*$"):
        RAIN.lambertw.tail_summary(return_period=1e15)


def test_stations_with_different_seasons_and_years_do_not_take_turns():
    summers = RAIN[IS_SUMMER & (DAYS.year < DAYS.year[0] + 4)]
    winters = RAIN[DAYS.month.isin([12, 1, 2])]
    both = pd.concat({"summer": summers, "winter": winters}, names=["station"])
    alone = [per_year(one.lambertw) for one in (summers, winters)]
    assert_allclose(per_year(both.lambertw.groupby("station")), alone)
    with_gaps = both.drop(both.index[5:300:20])
    with one_warning(r"one season of only some years in 1 of 2 fits \('summer'\)"):
        per_year(with_gaps.lambertw.groupby("station"))
