import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from xarray.groupers import BinGrouper, TimeResampler, UniqueGrouper

from tests.helpers import (
    each_kind_and_method,
    hosts_may_warn,
    make_grid,
    one_warning,
    quiet,
)
from tests.reference import tukey

VERBS = ["params", "summary", "test_tails", "test_symmetry", "test_normality"]
CUTS = {
    "month": lambda on: on.groupby("time.month"),
    "coordinate": lambda on: on.groupby("regime"),
    "two keys": lambda on: on.groupby(["time.year", "regime"]),
    "grouper": lambda on: on.groupby(regime=UniqueGrouper()),
    "bins": lambda on: on.groupby(wind=BinGrouper([0, 0.3, 0.6, 1])),
    "resampler": lambda on: on.groupby(time=TimeResampler("QS")),
    "resample": lambda on: on.resample(time="QS"),
    "rolling": lambda on: on.rolling(time=100, min_periods=80, center=True),
}
each_cut = pytest.mark.parametrize("cut", CUTS.values(), ids=CUTS)


@pytest.fixture
def grid():
    return make_grid()


@pytest.fixture
def dataset(grid):
    return xr.Dataset(
        {
            "rain": grid,
            "flow": (grid.drop_vars("area").isel(lon=0, drop=True) * 3).assign_attrs(
                units="m3/s"
            ),
            "height": ("lat", [1.0, 2.0, 4.0]),
            "remark": ("time", np.full(grid.sizes["time"], "dry")),
        },
        attrs={"title": "weather"},
    )


def as_frame(array):
    columns = array.stack(cell=["lat", "lon"]).transpose("time", "cell")
    return pd.DataFrame(columns.to_numpy(), array.indexes["time"])


@each_kind_and_method
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_numbers_are_those_of_pandas(model, axis, grid):
    dims = ["lat", "lon"]
    dims.insert(axis, "time")
    array = grid.transpose(*dims)
    array = array.copy(data=np.ascontiguousarray(array))
    light = array.lambertw.gaussianize("time", **model)
    assert light.dims == array.dims
    assert_allclose(as_frame(light), as_frame(grid).lambertw.gaussianize(**model), 1e-12)


@pytest.mark.parametrize("method", VERBS)
def test_tables_are_those_of_pandas(method, grid):
    found = getattr(grid.lambertw, method)("time").to_dataframe()
    expected = getattr(as_frame(grid).lambertw, method)()
    for name, column in expected.items():
        assert found[name].tolist() == column.tolist()


def test_groups_and_windows_are_those_of_pandas(grid):
    frame = as_frame(grid).lambertw
    pairs = [
        (grid.lambertw.groupby("time.month"), frame.groupby(grid.time.dt.month.values)),
        (grid.lambertw.resample(time="QS"), frame.resample("QS")),
        (grid.lambertw.rolling(time=100, center=True), frame.rolling(100, center=True)),
        (grid.lambertw.expanding("time", min_periods=70), frame.expanding(70)),
    ]
    for ours, theirs in pairs:
        assert_allclose(as_frame(ours.gaussianize()), theirs.gaussianize(), 1e-12)


@pytest.mark.parametrize("dim", ["time", ["lon", "time"], ("time", "lat"), None, ...])
def test_figures_are_shaped_like_the_mean(dim, grid):
    mean, fit = grid.mean(dim), grid.lambertw.fit(dim)
    for figure in (fit.params["delta"], fit.status, fit.loglik, fit.quantile(0.01)):
        assert figure.dims == mean.dims
        assert figure.coords.equals(mean.coords)
    assert_allclose(fit.nobs, grid.count(dim))


@each_cut
@pytest.mark.parametrize("order", [("time", "lat", "lon"), ("lat", "time", "lon")])
def test_groups_and_windows_are_those_of_xarray(cut, order, grid):
    grid = grid.transpose(*order)
    with hosts_may_warn():
        mean = cut(grid).mean()
    found = cut(grid.lambertw).summary()["sample_mean"]
    assert found.dims == mean.dims
    # Some releases of xarray lose the other coordinates in a resampled mean.
    mean = mean.assign_coords(grid.isel(time=0, drop=True).coords)
    xr.testing.assert_allclose(found, mean, atol=1e-5)


@each_cut
def test_groups_and_windows_come_back(cut, grid):
    methods = cut(grid.lambertw)
    fit, light = pickle.loads(pickle.dumps(methods.fit())), methods.gaussianize()
    xr.testing.assert_identical(fit.params, methods.params())
    xr.testing.assert_identical(methods.gaussianize(params=fit), light)
    back = cut(light.lambertw).degaussianize(fit)
    xr.testing.assert_allclose(back, grid.where(light.notnull()))


def test_groups_can_pool_more_dimensions(grid):
    pooled = grid.lambertw.groupby("time.month").params(["time", "lon"])
    march = grid.sel(time=grid.time.dt.month == 3).lambertw.params(["time", "lon"])
    xr.testing.assert_allclose(pooled.sel(month=3, drop=True), march)


def test_groups_by_a_map_of_labels(grid):
    basin = xr.DataArray(
        np.arange(12).reshape(3, 4) % 2, grid.isel(time=0, drop=True).coords, ("lat", "lon")
    ).reset_coords(drop=True)
    found = grid.lambertw.groupby(basin.rename("basin")).params(...)
    expected = grid.isel(lon=[1, 3]).lambertw.params()
    xr.testing.assert_allclose(found.sel(basin=1, drop=True), expected)


def test_labels_and_attributes_carry_over(grid):
    before = grid.copy(deep=True)
    light = grid.lambertw.gaussianize("time")
    xr.testing.assert_identical(light.copy(data=grid.data), grid)
    xr.testing.assert_identical(grid, before)
    assert not np.shares_memory(light.data, grid.data)
    assert grid.astype("f4").lambertw.gaussianize("time").dtype == np.float32


def test_units_stay_only_where_they_apply(grid):
    fit = grid.lambertw.fit("time")
    for table in (fit.params, fit.stderr, fit.conf_int()):
        units = {name: array.attrs.get("units") for name, array in table.items()}
        assert units == {"mu": "mm", "sigma": "mm", "delta": None}
    assert fit.quantile(0.01).attrs == grid.attrs
    assert "units" not in fit.tail_index.attrs
    scores = grid.lambertw.gaussianize("time", standardize=True)
    assert scores.attrs == {"long_name": "rain"}
    assert scores.lambertw.degaussianize(fit, standardize=True).attrs == grid.attrs


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_cftime_calendars(calendar, grid):
    pytest.importorskip("cftime")
    days = xr.date_range("2000", periods=720, calendar=calendar, use_cftime=True)
    grid = grid.assign_coords(time=days)
    for name in ("month", "resample", "rolling"):
        methods = CUTS[name](grid.lambertw)
        with hosts_may_warn():
            mean = CUTS[name](grid).mean()
        xr.testing.assert_allclose(methods.summary()["sample_mean"], mean, atol=1e-5)
        fit = pickle.loads(pickle.dumps(methods.fit()))
        xr.testing.assert_identical(methods.gaussianize(params=fit), methods.gaussianize())


def test_a_dataset_fits_what_it_can_and_passes_the_rest(dataset):
    light = dataset.lambertw.gaussianize("time")
    expected = dataset.assign(
        {name: dataset[name].lambertw.gaussianize("time") for name in ("rain", "flow")}
    )
    xr.testing.assert_identical(light, expected)
    assert list(light) == list(dataset)
    params = dataset.lambertw.params("time")
    assert list(params) == [
        f"{variable}_{name}"
        for variable in ("rain", "flow")
        for name in ("mu", "sigma", "delta")
    ]
    assert params["flow_sigma"].attrs == {"units": "m3/s"}
    xr.testing.assert_allclose(light.lambertw.degaussianize(params), dataset)
    assert list(dataset.lambertw.fit("time").status) == ["rain", "flow"]


@each_cut
def test_a_dataset_by_group_and_window(cut, dataset):
    methods = cut(dataset.lambertw)
    alone = cut(dataset["flow"].lambertw)
    xr.testing.assert_equal(methods.params()["flow_delta"], alone.params()["delta"])
    xr.testing.assert_identical(methods["flow"].gaussianize(), alone.gaussianize())
    xr.testing.assert_identical(methods.gaussianize()["height"], dataset["height"])


@pytest.mark.parametrize(
    "call",
    [
        lambda on: on.params("day"),
        lambda on: on.gaussianize(["time", "day"]),
        lambda on: on.rolling(day=9),
        lambda on: on.expanding("day"),
        lambda on: on.groupby("time.month").params("day"),
    ],
)
def test_a_wrong_dim_lists_the_right_ones(call, grid):
    with pytest.raises(ValueError, match=r"'day'.*\('time', 'lat', 'lon'\)"):
        call(grid.lambertw)


def test_a_land_mask_gives_nan_and_one_warning(grid):
    sea = grid.where(grid.lon > 100)
    with one_warning(r"'too_few' in 3 of 12 fits \(lat=10.0 lon=100"):
        light = sea.lambertw.gaussianize("time")
    xr.testing.assert_equal(light, grid.lambertw.gaussianize("time").where(sea.notnull()))


@quiet
@pytest.mark.filterwarnings("ignore:::zarr")
@pytest.mark.parametrize("method", ["params", "summary"])
@pytest.mark.parametrize("store", ["netcdf", "zarr"])
def test_tables_survive_files_and_apply_by_coordinate(store, method, dataset, tmp_path):
    pytest.importorskip({"netcdf": "netCDF4"}.get(store, store))
    dataset["rain"][:, 0, 0] = np.nan
    for k, data in enumerate((dataset, dataset["rain"])):
        for m, cut in enumerate((lambda on: on, CUTS["month"])):
            table, path = getattr(cut(data.lambertw), method)("time"), tmp_path / f"{k}{m}"
            with hosts_may_warn():
                getattr(table, f"to_{store}")(path)
                read = xr.load_dataset(path, engine=store.replace("cdf", "cdf4"))
            xr.testing.assert_equal(read, table)
            some = {"lat": [2, 0], "lon": slice(None, None, -1)}
            xr.testing.assert_identical(
                cut(data.isel(some).lambertw).gaussianize(params=read),
                cut(data.lambertw).gaussianize("time").isel(some),
            )


def test_params_must_cover_the_data(grid, dataset):
    params = grid.lambertw.params("time")
    with pytest.raises(ValueError, match="no fit for lat 30"):
        grid.lambertw.gaussianize(params=params.isel(lat=[0, 1]))
    with pytest.raises(ValueError, match="no fit for 'flow'"):
        dataset.lambertw.gaussianize(params=dataset[["rain"]].lambertw.params("time"))
    with pytest.raises(ValueError, match="varies along 'month'"):
        grid.lambertw.gaussianize(params=grid.lambertw.groupby("time.month").params())


def test_params_apply_to_one_cell_and_to_one_day(grid):
    fit, light = grid.lambertw.fit("time"), grid.lambertw.gaussianize("time")
    for some in ({"time": 5}, {"lat": 1}, {"lat": 2, "lon": 1}):
        xr.testing.assert_identical(
            grid.isel(some).lambertw.gaussianize(params=fit), light.isel(some)
        )


def test_one_cell_gives_a_distribution(grid, dataset):
    cell = {"lat": 20.0, "lon": 110}
    expected = float(grid.lambertw.fit("time").quantile(0.1).sel(cell))
    for law in (
        grid.lambertw.fit("time").distribution(cell),
        dataset.lambertw.fit("time").distribution(("rain", cell)),
    ):
        assert law.ppf(0.1) == pytest.approx(expected)


def test_arrays_with_no_coordinates_and_no_values():
    bare = xr.DataArray(tukey((50, 2)))
    fit = bare.lambertw.fit("dim_0")
    xr.testing.assert_allclose(
        bare.lambertw.gaussianize(fit).lambertw.degaussianize(fit), bare
    )
    assert bare[:, :0].lambertw.gaussianize("dim_0").shape == (50, 0)


@pytest.mark.parametrize("values", [["a"] * 9, np.ones(9) * 1j, np.ones(9, bool)])
def test_what_is_not_real_is_refused(values):
    with pytest.raises(TypeError, match=r"'x'.*dtype"):
        xr.DataArray(values, name="x").lambertw.params()


def test_a_wide_array_is_turned_without_mixing_it_up():
    array = xr.DataArray(tukey((300, 600)), dims=("time", "site"))
    compact = array.T.copy(data=np.ascontiguousarray(array.T))
    xr.testing.assert_equal(*(a.lambertw.gaussianize("time") for a in (array, compact.T)))
