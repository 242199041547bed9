"""Statuses, awkward input and wrong arguments."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

import lwaccessor
from tests.helpers import each_kind_and_method, each_tail_model, one_warning, quiet
from tests.reference import tukey


def test_fractions_give_the_same_delta_as_percent(returns):
    assert_allclose(
        (returns / 100).lambertw.params() * [100, 100, 1], returns.lambertw.params(), 1e-9
    )


@each_kind_and_method
def test_constant(model):
    y = pd.Series([0.9] * 400)
    with one_warning("constant"):
        params = y.lambertw.params(**model)
    assert params.tolist() == [0.9] + [0] * (len(params) - 1)
    assert_series_equal(y.lambertw.gaussianize(params), y, check_exact=True)
    u = y.lambertw.gaussianize(params, standardize=True)
    assert (u == 0).all()
    assert_series_equal(
        u.lambertw.degaussianize(params, standardize=True), y, check_exact=True
    )


def test_ties_take_igmm(returns):
    y = returns.where(returns.index % 2 == 0, 0)
    with one_warning("ties"):
        fit = y.lambertw.fit()
    assert fit.status == "ties"
    with one_warning("more zeros"):
        assert_allclose(fit.params, y.lambertw.fit(method="igmm").params)
    assert fit.stderr.isna().all()
    assert np.isfinite(y.lambertw.gaussianize(fit)).all()


@each_tail_model
def test_ties_beyond_igmm_take_the_moments(model, returns):
    y = returns.where(returns.index % 10 == 0, 0)
    with one_warning("ties"):
        params = y.lambertw.params(**model)
    assert_allclose(params[:3], [y.mean(), y.std(), 0])


def test_a_quarter_of_zeros_still_has_an_interior_maximum(returns):
    with one_warning("more zeros"):
        assert returns.where(returns.index % 4 > 0, 0).lambertw.fit().status == "ok"


def test_capped():
    with one_warning("capped"):
        fit = pd.Series(tukey(500, 20)).lambertw.fit()
    assert fit.params["delta"] == 10
    assert fit.stderr.isna().tolist() == [False, False, True]


def test_failed():
    # No value may lie beyond the branch point, and these fixed parameters put one there.
    with one_warning("failed"):
        x = pd.Series(tukey(50)).lambertw.gaussianize(
            kind="s", fixed={"mu": 0, "sigma": 1, "gamma": 2}
        )
    assert x.isna().all()


@quiet
def test_calendar_years_are_left_as_they_are():
    years = pd.Series(np.repeat(np.arange(1990, 2000), 252))
    assert years.lambertw.params()["delta"] == 0
    assert_series_equal(years.lambertw.gaussianize(), years.astype(float), check_exact=True)


def test_one_warning_covers_all_and_no_column_stops_another(returns):
    frame = pd.DataFrame({"good": returns, "empty": np.nan, "flat": 1.0, "text": "1,5"})
    frame["zero_price"] = returns.where(returns.index != 3, -np.inf)
    pattern = (
        r"(?s)'text'.*constant.*1 of 4 fits \('flat'\).*too_few.*'empty'.*inf.*'zero_price'"
    )
    with one_warning(pattern):
        x = frame.lambertw.gaussianize()
    assert_series_equal(x["good"], returns.lambertw.gaussianize(), check_names=False)
    assert x["empty"].isna().all()
    assert x.loc[3, "zero_price"] == -np.inf


def test_the_warning_stays_short():
    with one_warning(r"1,000 of 1,000 fits \(0, 1, 2 and 997 more\)"):
        pd.DataFrame(np.ones((9, 1000))).lambertw.params()


@pytest.mark.parametrize(("count", "status"), [(0, "too_few"), (4, "too_few"), (5, "ok")])
@quiet
def test_too_few(count, status):
    assert pd.Series([*range(count), np.nan, np.inf]).lambertw.fit().status == status


@quiet
@each_kind_and_method
@pytest.mark.parametrize("wild", [1e200, -1.7e308])
def test_a_wild_value_gives_finite_results(model, wild):
    y = pd.Series(np.r_[1 + 0.1 * tukey(300, 0), wild])
    summary = y.lambertw.summary(**model)
    assert np.isfinite(
        summary[["mu", "sigma", "loglik", "sample_std", "sample_kurtosis"]].astype(float)
    ).all()
    assert np.isfinite(y.lambertw.gaussianize(**model)).all()


@pytest.mark.parametrize(
    ("dtype", "expected"),
    [
        ("float32", "float32"),
        ("float16", "float64"),
        ("int16", "float64"),
        ("uint64", "float64"),
        (">f8", "float64"),
        ("Int64", "Float64"),
        ("Float32", "Float32"),
        ("int32[pyarrow]", "float64[pyarrow]"),
        ("float32[pyarrow]", "float32[pyarrow]"),
        ("Sparse[float64]", "float64"),
        (object, "float64"),
    ],
)
def test_dtypes(dtype, expected, returns):
    if "pyarrow" in str(dtype):
        pytest.importorskip("pyarrow")
    plain = (returns * 100 + 800).round()
    y = plain.astype(dtype)
    if not isinstance(y.dtype, np.dtype) or dtype is object:
        plain = plain.where(plain.index != 5)
        y = y.where(y.index != 5)
    frame = pd.DataFrame({"y": y, "other": returns})
    for x in (y.lambertw.gaussianize(), frame.lambertw.gaussianize()["y"]):
        assert x.dtype == expected
        assert_array_equal(x.isna(), plain.isna())
        assert_allclose(
            x.dropna().astype(float), plain.lambertw.gaussianize().dropna(), 1e-7
        )


def test_objects_of_mixed_number_types(returns):
    y = returns.astype(object)
    y[0], y[1], y[2], y[3] = Decimal("0.5"), None, pd.NA, 2
    plain = pd.Series([0.5, np.nan, np.nan, 2, *returns[4:]])
    assert_allclose(y.lambertw.gaussianize(), plain.lambertw.gaussianize())


def test_other_columns_pass_through_and_stay_out_of_tables(returns):
    stamps = pd.date_range("2000", periods=2780, tz="UTC")
    frame = pd.DataFrame({"name": "x", "day": stamps, "ret": returns, "up": returns > 0})
    frame = frame.assign(
        code=pd.Categorical(returns.index % 3),
        gap=stamps - stamps[0],
        iso=stamps.astype(str),
    )
    with one_warning("'gap'.*total_seconds"):
        light = frame.lambertw.gaussianize()
    assert_frame_equal(light, frame.assign(ret=returns.lambertw.gaussianize()))
    with one_warning("'gap'"):
        assert frame.lambertw.summary().index.tolist() == ["ret"]


@pytest.mark.parametrize(
    ("usual", "odd", "remedy"),
    [
        ("1,25", "1,25", 'decimal=","'),
        ("3%", "3%", "rstrip"),
        ("1 200", "1 200", "to_numeric"),
        ("1,200.5", "1,200.5", 'thousands=","'),
        ("1.200,5", "1.200,5", 'thousands="."'),
        ("$4.5", "$4.5", "to_numeric"),
        ("0.5", "-", "na_values"),
    ],
)
def test_text_that_is_mostly_numbers(usual, odd, remedy, returns):
    rows = [f"{ret};{odd if k == 1501 else usual}" for k, ret in enumerate(returns)]
    frame = pd.read_csv(io.StringIO("\n".join(["ret;price", *rows])), sep=";")
    with pytest.warns(lwaccessor.LambertWWarning) as caught:
        x = frame.lambertw.gaussianize()
    (message,) = (str(one.message) for one in caught)
    assert all(part in message for part in ("'price'", repr(odd), remedy))
    assert_series_equal(x["price"], frame["price"])


@pytest.mark.parametrize(
    ("data", "pattern"),
    [
        (pd.Series(list("abcde"), name="city"), "'city' has dtype"),
        (pd.Series([True] * 9, name="up"), "'up' has dtype bool"),
        (pd.Series([1j] * 9, name="z"), "'z' has dtype complex128"),
        (pd.DataFrame({"a": [1.0], "z": [1j]}), "'z' has dtype complex128"),
        (pd.DataFrame({"up": [True]}), r"no numeric column.*'up' \(bool\)"),
    ],
)
def test_what_is_not_real_numbers_is_refused(data, pattern):
    with pytest.raises(TypeError, match=pattern):
        data.lambertw.gaussianize()


@pytest.mark.parametrize(
    "columns",
    [
        ["a", "a", "b"],
        [3, 1, 2.5],
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["x", "y"]),
        ["mu", "sigma", "delta"],
    ],
)
def test_odd_labels(columns):
    values, index = tukey((90, 3)), np.tile([5, 1, 3], 30)
    frame = pd.DataFrame(values, index, columns)
    fit = frame.lambertw.fit()
    assert fit.params.index.identical(frame.columns)
    expected = pd.DataFrame(
        pd.DataFrame(values).lambertw.gaussianize().to_numpy(), index, columns
    )
    assert_frame_equal(frame.lambertw.gaussianize(), expected)
    assert_frame_equal(frame.lambertw.gaussianize(fit), expected)


@pytest.mark.parametrize(
    "empty",
    [
        pd.DataFrame(),
        pd.DataFrame({"a": []}),
        pd.DataFrame(index=[1, 2]),
        pd.Series([], dtype=float),
    ],
)
def test_empty(empty):
    for cut in (
        empty.lambertw,
        empty.lambertw.rolling(5),
        empty.lambertw.groupby(np.zeros(len(empty))),
    ):
        assert cut.gaussianize().shape == empty.shape
        assert "Lambert" in repr(cut.fit())
        assert cut.summary().ndim in (1, 2)


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -2)])
def test_input_is_never_changed_or_shared(rows):
    values = np.c_[tukey((200, 2)), np.arange(200.0)]
    before = values.copy()
    values.flags.writeable = False
    frame = pd.DataFrame(values[rows], copy=False).assign(flag=True)
    frame.attrs["source"] = ["lab"]
    x = frame.lambertw.gaussianize()
    assert_array_equal(values, before)
    assert not any(np.shares_memory(x[c].to_numpy(), frame[c].to_numpy()) for c in frame)
    assert x.attrs == frame.lambertw.params().attrs == {"source": ["lab"]}
    x.iloc[0, 0] = 1.0


def test_axis_1_fits_each_row():
    frame = pd.DataFrame(tukey((6, 80)), list("abcdef"))
    named = frame.assign(name="x")
    assert_frame_equal(named.lambertw.params(axis=1), frame.T.lambertw.params())
    x = named.lambertw.gaussianize(axis="columns")
    assert_allclose(x.iloc[:, :80], frame.T.lambertw.gaussianize().T)
    assert_frame_equal(x.lambertw.degaussianize(named.lambertw.fit(axis=1), axis=1), named)


@pytest.mark.parametrize(
    ("options", "error", "pattern"),
    [
        ({"kind": "t"}, ValueError, "kind must be one of 'h', 'hh', 's'"),
        ({"method": "MLE"}, ValueError, "method must be one of 'mle', 'igmm'"),
        ({"fixed": {"gamma": 0}}, ValueError, "'gamma'.*mu, sigma, delta"),
        ({"fixed": {"sigma": 0}}, ValueError, "sigma.*above 0"),
        ({"fixed": {"delta": -1}}, ValueError, "delta.*at least 0"),
        ({"fixed": {"mu": np.nan}}, ValueError, "mu.*finite"),
        ({"fixed": ["mu"]}, TypeError, "fixed must map"),
        ({"kurtosis": 4}, ValueError, "igmm"),
        ({"kurtosis": 0, "method": "igmm"}, ValueError, "kurtosis must be above"),
        ({"skewness": 1, "method": "igmm"}, ValueError, "'hh' or 's'"),
        ({"alpha": 0}, ValueError, "alpha must be above 0"),
        ({"alpha": 2, "kind": "s"}, ValueError, "alpha applies"),
        ({"base": "nothing"}, TypeError, "base must be"),
        ({"base": "t", "method": "igmm"}, ValueError, "method='mle'"),
        ({"axis": 2}, ValueError, "axis must be"),
        ({"standardize": "yes"}, TypeError, "standardize"),
        ({"knid": "h"}, TypeError, "'knid'.*kind"),
    ],
)
def test_wrong_arguments(options, error, pattern, returns):
    with pytest.raises(error, match=pattern):
        returns.to_frame().lambertw.gaussianize(**options)


def test_skew_values_beyond_the_branch_point():
    with one_warning(r"branch point, so 1 value \(-5\)"):
        x = pd.Series([-5.0, -1, np.nan, 2]).lambertw.gaussianize(
            {"mu": 0, "sigma": 1, "gamma": 0.2}
        )
    assert x.isna().tolist() == [True, False, True, False]
    assert_allclose((x * np.exp(0.2 * x)).dropna(), [-1, 2])


def test_a_result_too_large_is_refused_at_once():
    huge = pd.DataFrame(np.broadcast_to(1.0, (10**7, 10**4)), copy=False)
    with pytest.raises(MemoryError, match="GiB"):
        huge.lambertw.gaussianize({"mu": 0, "sigma": 1, "delta": 0})
    with pytest.raises(MemoryError, match="GiB"):
        huge.lambertw.rolling(252).params()


def test_the_result_is_sized_up_before_anything_is_fitted():
    endless = np.broadcast_to(1.0, 10**12)
    for data in (pd.Series(endless, copy=False), xr.DataArray(endless)):
        with pytest.raises(MemoryError, match="GiB"):
            data.lambertw.gaussianize()
