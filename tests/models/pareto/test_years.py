"""What a year is: each kind of record, on each host."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.helpers import one_warning, with_warnings
from tests.models.pareto.test_periods import DAYS, WIDE

RAIN = WIDE["z"]
IS_SUMMER = DAYS.month.isin([6, 7, 8])


def record(stamps, seed=0):
    values = 1 + np.random.default_rng(seed).pareto(3, len(stamps))
    return pd.Series(values, stamps.rename("date"), name="z")


def events(count, years=10, seed=1):
    days = np.sort(np.random.default_rng(seed).integers(0, round(365.25 * years), count))
    return record(pd.Timestamp("2000") + pd.to_timedelta(days, "D"))


def with_dates(y, rows, date):
    stamps = y.index.to_series()
    stamps.iloc[rows] = date
    return y.set_axis(pd.DatetimeIndex(stamps))


def in_dask(frame):
    dd = pytest.importorskip("dask.dataframe")
    import lwaccessor.dask  # noqa: F401

    return dd.from_pandas(frame, 3, sort=False)


HOSTS = {
    "index": lambda y: y.lambertw,
    "column": lambda y: y.reset_index().lambertw["z"],
    "xarray": lambda y: xr.DataArray(y).lambertw,
    "dask": lambda y: in_dask(y.reset_index()).lambertw["z"],
}
each_host = pytest.mark.parametrize("host", HOSTS.values(), ids=HOSTS)


def per_year(on, /, **options):
    return on.tail_summary(return_period=100, **options)["per_year"]


RECORDS = {
    "daily": (RAIN, 365.25),
    "business days": (RAIN[DAYS.day_of_week < 5], 365.25 * 5 / 7),
    "monthly": (record(pd.date_range("1990", periods=240, freq="ME")), 12),
    "scattered gaps": (
        RAIN.where(np.random.default_rng(0).random(len(DAYS)) < 0.6),
        365.25,
    ),
    "one outage": (
        RAIN[:550].mask((DAYS[:550].month >= 8) & (DAYS[:550].month < 11)),
        365.25,
    ),
    "summers": (RAIN[IS_SUMMER], 92),
    "masked summers": (RAIN.where(IS_SUMMER), 92),
    "two summers": (RAIN[IS_SUMMER][:184], 92),
    "two masked summers": (RAIN.where(IS_SUMMER)[:700], 92),
    "a short first summer": (RAIN[IS_SUMMER][50:460], 92),
    "winters": (RAIN.where(DAYS.month.isin([12, 1, 2])), 90.25),
    "two seasons": (RAIN.where(DAYS.month.isin([3, 4, 9, 10])), 122),
    "summer months": (record(DAYS[IS_SUMMER & (DAYS.day == 1)]), 3),
}


@each_host
@pytest.mark.parametrize("name", RECORDS)
def test_regular_records(host, name):
    y, expected = RECORDS[name]
    assert float(per_year(host(y))) == pytest.approx(expected, rel=1e-3)


@each_host
@pytest.mark.parametrize("count", [200, 2000, 50_000])
def test_events_with_several_on_a_day(host, count):
    assert float(per_year(host(events(count)))) == pytest.approx(count / 10, rel=0.04)


def test_events_in_one_season():
    y = events(6000, years=3)
    y = y[y.index.month.isin([8, 9, 10])]
    assert per_year(y.lambertw) == pytest.approx(len(y) / 3, rel=0.02)


def test_a_season_has_one_level_however_it_is_cut_out():
    options = {"return_period": 100, "gap": "3D"}
    dropped = RAIN[IS_SUMMER].lambertw.tail_summary(**options)
    masked = RAIN.where(IS_SUMMER).lambertw.tail_summary(**options)
    grouped = RAIN.lambertw.groupby(IS_SUMMER).tail_summary(**options).loc[True]
    assert_allclose([masked["quantile"], grouped["quantile"]], dropped["quantile"])


def test_each_column_and_window_has_its_own_season():
    frame = WIDE.assign(a=WIDE["a"].where(IS_SUMMER))
    assert_allclose(per_year(frame.lambertw), [365.25, 92, 365.25])
    assert_allclose(
        per_year(frame[:1600].lambertw.rolling(1500, 300)).iloc[-1], [365.25, 92, 365.25]
    )
    assert_allclose(per_year(RAIN[IS_SUMMER].lambertw.rolling(200))[199:], 92)


def test_seasons_in_a_time_zone_and_in_a_models_calendar():
    hours = pd.date_range("2000", "2003", freq="h", tz="America/Denver")
    assert per_year(record(hours).where(hours.month == 7).lambertw) == pytest.approx(
        31 * 24
    )
    pytest.importorskip("cftime")
    times = xr.date_range("2000", periods=1080, calendar="360_day", use_cftime=True)
    array = xr.DataArray(RAIN.to_numpy()[:1080], {"time": times})
    assert per_year(array.where(array.time.dt.season == "JJA").lambertw) == pytest.approx(
        90
    )


def winds(spell):
    wind = record(pd.date_range("1990", "2020", freq="3h", inclusive="left")).to_frame()
    wind["sector"] = np.random.default_rng(0).choice(["W", "E"], len(wind))
    wind.iloc[spell : spell + 24, 1] = "N"
    return wind.reset_index()


@pytest.mark.parametrize("spell", [0, 40_000, 87_632])
def test_groups_that_take_turns_span_the_whole_record(spell):
    wind = winds(spell)
    expected = wind["sector"].value_counts().sort_index() / 30
    assert_allclose(per_year(wind.lambertw.groupby("sector")["z"]), expected, rtol=1e-3)
    array = wind.set_index("date").to_xarray().set_coords("sector")["z"]
    assert_allclose(per_year(array.lambertw.groupby("sector")), expected, rtol=1e-3)
    assert_allclose(
        per_year(in_dask(wind).lambertw.groupby("sector")["z"]), expected, rtol=1e-3
    )


def test_periods_and_stations_keep_their_own_years():
    assert_allclose(per_year(RAIN.lambertw.resample("10YS")), 365.25)
    wind = winds(40_000).query("sector != 'N'")
    by_decade = wind.lambertw.groupby([wind["date"].dt.year // 10, "sector"])["z"]
    assert_allclose(per_year(by_decade), 365.25 * 4, rtol=0.03)
    stations = pd.concat({"old": RAIN, "new": RAIN["2015":]}, names=["station"])
    assert_allclose(per_year(stations.lambertw.groupby("station")), 365.25)


def test_an_ensemble_is_named_with_the_rate_of_each_member():
    wide = pd.concat(
        {k: record(DAYS[:3000], k) for k in range(20)}, axis=1, names=["member"]
    )
    long = wide.stack().rename("z")
    for on in (
        xr.DataArray(wide).lambertw,
        long.lambertw,
        long.sample(frac=0.97, random_state=0).lambertw,
        in_dask(long.reset_index()).lambertw["z"],
    ):
        with one_warning(r"Every date comes several times.*per_year=365\.25\."):
            assert float(per_year(on)) == pytest.approx(20 * 365.25, rel=0.04)
    assert per_year(long.lambertw, per_year=365.25) == 365.25
    assert_allclose(per_year(xr.DataArray(wide).lambertw, dim="date"), 365.25)


@each_host
@pytest.mark.parametrize("count", [2000, 50_000])
@pytest.mark.parametrize(("rows", "date"), [([0], "1900-01-01"), ([-1, -2], "2099-12-31")])
def test_a_stray_date_is_named(host, count, rows, date):
    with one_warning(f"The date {date} lies far"):
        assert per_year(host(with_dates(events(count), rows, date))) < count / 50


@each_host
def test_rows_with_no_date_count(host):
    y = with_dates(events(2000), slice(1, None, 2), pd.NaT)
    with one_warning("Some rows have no date"):
        assert float(per_year(host(y))) == pytest.approx(200, rel=0.01)
    assert float(per_year(host(y.mask(y.index.isna())))) == pytest.approx(100, rel=0.01)


def hosts_of(frame):
    dataset = frame.to_xarray().set_coords(frame.columns.drop("z"))
    yield frame.lambertw["z"]
    yield frame.lambertw.groupby(np.zeros(len(frame)))["z"]
    yield dataset["z"].lambertw
    yield in_dask(frame).lambertw["z"]
    yield in_dask(frame.assign(key=0)).lambertw.groupby("key")["z"]


def test_a_guessed_column_is_named_unless_it_is_in_order():
    claims = events(2000).reset_index()
    born = claims.assign(
        date=events(2000, 60).index[claims.sample(frac=1, random_state=0).index]
    )
    for on in hosts_of(born):
        with one_warning("taken from 'date', which is not in order.*on='date'"):
            per_year(on)
        assert_allclose(per_year(on, on="date"), 2000 / 60, rtol=0.01)
    assert per_year(claims[::-1].lambertw["z"]) == per_year(claims.lambertw["z"])


def test_several_date_columns_need_on():
    claims = events(2000).reset_index().assign(paid=events(2000, 20).index)
    for on in hosts_of(claims):
        with pytest.raises(ValueError, match=r"dates in 'date', 'paid'; pick one with on="):
            per_year(on)
        assert_allclose(per_year(on, on="paid"), 100, rtol=0.01)
        with pytest.raises(ValueError, match=r"on must name.*'day'"):
            per_year(on, on="day")
    assert_allclose(
        per_year(claims.lambertw.resample("5YS", on="date")["z"]), 200, rtol=0.1
    )


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m-%d-%y", "%d.%m.%Y %H:%M", "%d %b %Y", "%B %d, %Y"]
)
def test_dates_as_local_text_need_converting(form):
    claims = events(2000).reset_index()
    claims["date"] = claims["date"].dt.strftime(form)
    for on in hosts_of(claims):
        for options in ({}, {"on": "date"}):
            with pytest.raises(ValueError, match=r"'date'.*to_datetime"):
                with_warnings(lambda: per_year(on, **options))  # noqa: B023


def test_iso_text_is_dates_on_every_host():
    claims = events(2000).reset_index().astype({"date": str})
    for on in hosts_of(claims):
        assert_allclose(per_year(on), 200, rtol=0.01)


def test_dates_as_column_labels_or_as_a_coordinate_of_two_dimensions():
    assert_allclose(per_year(WIDE.T.lambertw, axis=1), 365.25)
    shape = 100, 30
    valid = ("run", "lead"), DAYS[:3000].to_numpy().reshape(shape)
    array = xr.DataArray(
        RAIN.to_numpy()[:3000].reshape(shape), {"valid": valid}, ("run", "lead")
    )
    assert per_year(array.T.lambertw, on="valid") == pytest.approx(365.25)


@pytest.mark.parametrize("options", [{}, {"per_year": 1}])
@pytest.mark.parametrize("start", ["1960", "1961", "1962", "1963"])
def test_a_period_that_is_too_short_is_nan_alone(options, start):
    maxima = record(pd.date_range(start, periods=60, freq="YE"))
    found = maxima.lambertw.tail_summary(return_period=[1, 10, 100], **options)
    assert found["quantile"].isna().tolist() == [True, False, False]
    assert (found["status"] == "ok").all()
    with one_warning("no more than one row in a return period"):
        maxima.lambertw.tail_summary(return_period=0.5)


def test_odd_labels_with_no_dates_have_no_years():
    values = RAIN.to_numpy()[:3000].reshape(100, 30)
    stacked = xr.DataArray(values, dims=("a", "b")).stack(row=("a", "b"))
    frame = pd.DataFrame({"z": values.ravel(), "cells": [[1]] * 3000, "version": "1.2.3"})
    for on in (
        stacked.lambertw,
        frame.lambertw["z"],
        xr.DataArray(values, dims=[0, 1]).lambertw,
    ):
        assert np.isnan(float(on.tail_probability(9.0)["return_period"]))
        with pytest.raises(ValueError, match="the rows have no dates; pass per_year="):
            per_year(on)
