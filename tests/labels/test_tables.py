"""Stored tables are matched by label, or refused with the cause."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lwaccessor
from tests.helpers import hosts_may_warn, one_warning
from tests.reference import tukey

FRAME = pd.DataFrame(tukey((300, 3)) * [1, 5, 9], columns=["a", "b", "c"])
CSV = FRAME.lambertw.params().rename_axis("name").to_csv(lineterminator="\n")
LABELS = [
    [0, 1],
    [1, 0, 7],
    ["x", "y"],
    ["NA", "US"],
    ["1.10", "1.1"],
    ["007", "8"],
    [True, False],
    np.float32([0.1, 0.7]),
    [0.1 + 0.2, 1 / 3],
    pd.date_range("2020", periods=2),
]
NAMES = ["a", "b", "status", "alpha", "power", "mu", "Key", "index", "nobs"]


def through_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv(**options)))


def panel(keys):
    cells = pd.MultiIndex.from_product(keys.values(), names=list(keys)).to_frame(
        index=False
    )
    data = cells.loc[cells.index.repeat(60)].reset_index(drop=True)
    return data.assign(y=tukey(len(data)) * (1 + data.index // 60))


@given(
    st.dictionaries(
        st.sampled_from(NAMES), st.sampled_from(LABELS), min_size=1, max_size=2
    ),
    st.sampled_from(["csv", "parquet", "netcdf"]),
    st.randoms(use_true_random=False),
)
def test_a_table_gives_the_fits_result_or_names_the_cause(
    tmp_path_factory, keys, trip, random
):
    data = panel(keys)
    groups = data.lambertw.groupby(list(keys), sort=False)["y"]
    table = groups.params()
    table = table.iloc[random.sample(range(len(table)), len(table))]
    if trip == "csv":
        table = through_csv(table)
    elif trip == "parquet" and "mu" not in keys:
        pytest.importorskip("pyarrow")
        table = pd.read_parquet(io.BytesIO(table.reset_index().to_parquet()))
    elif "mu" not in keys:
        pytest.importorskip("netCDF4")
        path = tmp_path_factory.mktemp("tables") / "params.nc"
        with hosts_may_warn():
            table.to_xarray().to_netcdf(path)
            table = xr.load_dataset(path)
    if isinstance(table, pd.DataFrame):
        table = table.iloc[:, random.sample(range(table.shape[1]), table.shape[1])]
    try:
        found = data.lambertw.groupby(list(keys)[::-1])["y"].gaussianize(table)
    except ValueError as error:
        cause = str(error)
    else:
        return assert_allclose(found, groups.gaussianize(), rtol=1e-9)
    assert trip == "csv"
    assert "keep_default_na" in cause or "dtype=str" in cause, cause


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "table",
    [
        read(CSV.replace("mu", " Mu").replace("sigma", "SIGMA ")),
        read(CSV.replace(",", ", ")),
        read(CSV.replace(",", " , ")),
        read(CSV.replace("\n", ",,\n") + ",,,,,\n"),
        read(CSV).iloc[::-1, ::-1],
        read(CSV).assign(gamma=np.nan, note="x"),
        through_csv(read(CSV).iloc[::-1]),
        read(CSV + "exported today\n"),
        read(CSV, dtype=str),
        read(CSV, index_col=0).T,
        pd.read_csv(io.BytesIO(CSV.encode("utf-8-sig")), encoding="latin-1"),
    ],
)
def test_a_table_as_people_save_it(table):
    assert_allclose(FRAME.lambertw.gaussianize(table), FRAME.lambertw.gaussianize())


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (read(CSV.replace(",", ";")), 'sep=";"'),
        (read(CSV.replace(",", ";").replace(".", ",")), 'sep=";"'),
        (read(CSV.replace(",", "\t")), "sep="),
        (read("Tails of 2020\n" + CSV), "skiprows="),
        (read("Tails of 2020,,,\n" + CSV), "skiprows="),
        (read(CSV.replace(",", ";").replace(".", ","), sep=";"), "decimal="),
        (read(CSV.upper()), "letter case"),
        (read(CSV).drop(columns="name"), "index=False"),
        (read("sep=;\n" + CSV.replace(",", ";")), "sep=.*skiprows=1"),
    ],
)
def test_a_misread_table_names_the_remedy(table, cause):
    with pytest.raises(ValueError, match=cause):
        FRAME.lambertw.gaussianize(table)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FRAME.to_csv(sep=";"), 'sep=";"'),
        (FRAME.to_csv(sep="\t"), "sep="),
        ("Returns\n" + FRAME.to_csv(), "skiprows="),
        ("Returns,,,\n" + FRAME.to_csv(index_label="row"), "skiprows="),
    ],
    ids=["semicolons", "tabs", "title", "padded title"],
)
def test_misread_data_names_the_remedy(text, cause):
    with pytest.raises(TypeError, match=cause):
        read(text).lambertw.params()


def test_row_numbers_are_not_taken_for_keys():
    data = panel({"k": [0, 1, 2]})
    groups = data.lambertw.groupby("k", as_index=False)["y"]
    table = groups.params().sort_values("sigma", ascending=False)
    for stored in (table, through_csv(table), through_csv(table.reset_index(drop=True))):
        assert_allclose(groups.gaussianize(stored), groups.gaussianize())


@pytest.fixture
def pair(returns):
    values = returns.to_numpy().reshape(1390, 2) * [1, 9]
    return xr.DataArray(values, dims=("t", "site"), coords={"site": ["a", "b"]})


def test_stacked_coordinates_go_by_name():
    values = tukey((200, 2, 2)) * [[1, 2], [3, 4]]
    grid = xr.DataArray(values, {"y": [0, 1], "x": [0, 1]}, ("t", "y", "x"))
    params = grid.stack(cell=("y", "x")).lambertw.params("t")
    for data in (
        grid.stack(cell=("x", "y")),
        grid.stack(cell=("x", "y")).reset_index("cell"),
        grid,
    ):
        for table in (params, params.reset_index("cell")):
            found = data.lambertw.gaussianize(params=table)
            assert_allclose(found, data.lambertw.gaussianize("t"))


def test_tables_cross_between_hosts(pair):
    params, light = pair.lambertw.params("t"), pair.lambertw.gaussianize("t")
    assert_allclose(
        pair.lambertw.gaussianize(through_csv(params.to_dataframe()[::-1])), light
    )
    assert_allclose(pair.to_pandas().lambertw.gaussianize(params), light)


def test_a_coordinate_is_not_a_parameter(pair):
    data = pair.assign_coords(alpha=("site", [2.0, 3.0]))
    found = data.lambertw.gaussianize(params=data.lambertw.params("t"))
    assert_allclose(found, pair.lambertw.gaussianize("t"))


def test_slips_are_applied_with_a_warning(pair, returns):
    with one_warning("site='a'.*site='b'"):
        pair.sel(site="b").lambertw.gaussianize(pair.sel(site="a").lambertw.params())
    with one_warning("'K'.*'degC'"):
        pair.assign_attrs(units="degC").lambertw.gaussianize(
            pair.assign_attrs(units="K").lambertw.params("t")
        )
    dated = returns.set_axis(pd.date_range("2020", periods=2780, freq="h"))
    with one_warning("time zone"):
        dated[500:900].tz_localize("Asia/Tokyo").lambertw.rolling(99).gaussianize(
            dated.lambertw.rolling(99).params()
        )
    small = returns / 1e4
    for standardize in (False, True):
        with one_warning("sigma is 0"):
            small.lambertw.gaussianize(small.lambertw.params().round(3), standardize)
    with one_warning("NaN for delta"):
        returns.lambertw.gaussianize({"mu": 0, "sigma": 1, "delta": np.nan})


def test_the_table_of_a_constant_is_no_slip():
    constant = pd.Series([2.0] * 9)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lwaccessor.LambertWWarning)
        params = constant.lambertw.params()
    assert (constant.lambertw.gaussianize(params, standardize=True) == 0).all()
