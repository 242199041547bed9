"""The fit object, the summary, and stored parameters."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal
from scipy import integrate, stats

from tests.accessors.test_host_groups import TABLE
from tests.helpers import make_grid, one_warning, quiet
from tests.reference import tukey

STAMPS = pd.date_range("2020-03-01", periods=240, tz="America/New_York", name="day")
FRAME = pd.DataFrame(tukey((240, 2), 0.3), STAMPS, ["a", "b"])
KEYS = [np.arange(240) % 2, np.repeat(["x", "y"], 120)]
CUTS = {
    "whole": lambda data: data,
    "groups": lambda data: data.groupby(KEYS[0]),
    "two keys": lambda data: data.groupby(KEYS),
    "periods": lambda data: data.resample("60D"),
    "windows": lambda data: data.rolling(100),
    "grouped windows": lambda data: data.groupby(KEYS[0]).rolling(80),
}
each_cut = pytest.mark.parametrize("cut", CUTS.values(), ids=CUTS)
each_host = pytest.mark.parametrize("data", [FRAME, FRAME["a"]], ids=["frame", "series"])


@each_cut
@each_host
def test_each_figure_is_shaped_like_the_mean(data, cut):
    mean, methods = cut(data).mean(), cut(data.lambertw)
    fit, summary = methods.fit(), methods.summary()
    figures = [fit.params["delta"], fit.stderr["mu"], fit.conf_int()["lower"]["sigma"]]
    figures += [fit.status, fit.nobs, fit.loglik, fit.aic, fit.bic, fit.tail_index]
    figures += [
        fit.quantile(0.01),
        fit.quantile([0.1, 0.9])[0.9],
        fit.expected_shortfall(0.01),
    ]
    figures += [methods.test_tails()["pvalue"], summary["kurtosis"], summary["status"]]
    for figure in figures:
        assert np.shape(figure) == np.shape(mean)
        for axis, expected in zip(
            getattr(figure, "axes", []), getattr(mean, "axes", []), strict=True
        ):
            assert_index_equal(axis, expected)
    assert_allclose(summary["sample_mean"], mean, atol=1e-12)
    assert_allclose(summary["sample_std"], cut(data).std(), rtol=1e-9)
    assert methods.params().equals(fit.params)


@each_cut
@each_host
@pytest.mark.parametrize("trip", ["none", "pickle", "csv", "parquet"])
def test_stored_parameters_apply_again(data, cut, trip):
    fit = cut(data.lambertw).fit(kind="hh")
    table, stored = pd.DataFrame(fit.params), fit.params.iloc[::-1]
    if trip == "pickle":
        stored = pickle.loads(pickle.dumps(fit))
        assert_frame_equal(pd.DataFrame(stored.params), table, check_exact=True)
    elif trip == "csv":
        levels = {
            "header": list(range(table.columns.nlevels)),
            "index_col": list(range(table.index.nlevels)),
        }
        stored = pd.read_csv(io.StringIO(table.to_csv()), **levels)
    elif trip == "parquet":
        pytest.importorskip("pyarrow")
        stored = pd.read_parquet(io.BytesIO(table.to_parquet()))
    x = cut(data.lambertw).gaussianize(stored)
    assert_allclose(x, cut(data.lambertw).gaussianize(kind="hh"), rtol=1e-12)
    assert_allclose(
        cut(x.lambertw).degaussianize(stored), data.where(x.notna()), rtol=1e-10
    )


@pytest.mark.parametrize(
    "columns", [["a", "b"], [7, 3], ["007", "3"], pd.to_datetime(["2020", "2021"])]
)
def test_csv_read_without_an_index(columns):
    frame = FRAME.set_axis(columns, axis=1)
    for data in (frame, frame.iloc[:, 0]):
        for table in (data.lambertw.params(), data.lambertw.summary()):
            stored = pd.read_csv(io.StringIO(table.to_csv()))
            assert_allclose(data.lambertw.gaussianize(stored), data.lambertw.gaussianize())


def test_parameters_are_matched_by_label():
    fit, expected = FRAME.lambertw.fit(), FRAME.lambertw.gaussianize()
    assert_frame_equal(FRAME[["b", "a"]].lambertw.gaussianize(fit), expected[["b", "a"]])
    assert_series_equal(FRAME["b"].lambertw.gaussianize(fit), expected["b"])
    with pytest.raises(ValueError, match="no fit for column 'c'"):
        FRAME.assign(c=1.0).lambertw.gaussianize(fit)
    with pytest.raises(ValueError, match="no fit for column 'b'"):
        FRAME.lambertw.gaussianize(FRAME["a"].lambertw.fit())
    with pytest.raises(ValueError, match="more than one fit for column 'a'"):
        FRAME.lambertw.gaussianize(fit.params.iloc[[0, 0, 1]])
    with pytest.raises(ValueError, match="same groupby"):
        FRAME.lambertw.gaussianize(FRAME.lambertw.rolling(100).params())


@pytest.mark.parametrize(
    ("params", "error", "pattern"),
    [
        ({"mu": 0, "sigma": 1}, ValueError, "must hold mu, sigma and one of"),
        ({"mu": 0, "sigma": -1, "delta": 0}, ValueError, "sigma.*at least 0"),
        ({"mu": "x", "sigma": 1, "delta": 0}, ValueError, "must hold numbers"),
        ([0, 1, 0], TypeError, "params must be a fit"),
        (None, TypeError, "params must be a fit"),
    ],
)
def test_wrong_parameters(params, error, pattern):
    with pytest.raises(error, match=pattern):
        FRAME.lambertw.degaussianize(params)


def test_options_may_not_contradict_parameters():
    with pytest.raises(ValueError, match="contradicts"):
        FRAME.lambertw.gaussianize(FRAME.lambertw.fit(), kind="hh")


def test_standardize(returns):
    fit = returns.lambertw.fit()
    u = returns.lambertw.gaussianize(standardize=True)
    assert_allclose(
        fit.params["mu"] + fit.params["sigma"] * u, returns.lambertw.gaussianize()
    )
    assert_allclose(u.lambertw.degaussianize(fit, standardize=True), returns, atol=1e-13)


def test_a_fit_is_small_and_immutable():
    fit = pd.DataFrame(tukey((50_000, 2))).lambertw.fit()
    assert len(pickle.dumps(fit)) < 2000
    before = fit.params.copy(deep=True)
    changed, loglik = fit.params, fit.loglik
    changed.iloc[0, 0], changed.index.name, loglik.iloc[0] = 9, "renamed", 0
    assert_frame_equal(fit.params, before)
    assert fit.loglik.iloc[0] < 0
    with pytest.raises(AttributeError):
        fit.params = None


def test_intervals_and_criteria(returns):
    fit = returns.lambertw.fit()
    assert_allclose(fit.conf_int(0.9).T, stats.norm.interval(0.9, fit.params, fit.stderr))
    assert fit.bic == pytest.approx(3 * np.log(2780) - 2 * fit.loglik)
    for call in (fit.conf_int, fit.quantile, fit.expected_shortfall):
        with pytest.raises(ValueError, match="between 0 and 1"):
            call(95)


def with_params(kind="h", **fixed):
    base = {"base": fixed.pop("base")} if "base" in fixed else {}
    y = pd.Series(np.linspace(0.9, 1.1, 9))
    return y.lambertw, {"kind": kind, "fixed": {"mu": 1, "sigma": 2} | fixed} | base


@quiet
@pytest.mark.parametrize("q", [0.001, 0.05, 0.5, 0.7, 0.99])
@pytest.mark.parametrize(
    "model",
    [
        {"delta": 0},
        {"delta": 0.3},
        {"kind": "hh", "delta_left": 0.5, "delta_right": 0.1},
        {"kind": "s", "gamma": 0.4},
        {"kind": "s", "gamma": -0.3},
        {"kind": "s", "gamma": 0},
        {"delta": 0.2, "alpha": 0.5},
        {"base": stats.logistic, "kind": "s", "gamma": 0.2},
    ],
)
def test_shortfall_against_numerical_integration(model, q):
    methods, options = with_params(**model)
    fit = methods.fit(**options)
    law, cutoff = fit.distribution(), fit.quantile(q)
    assert law.cdf(cutoff) == pytest.approx(q, rel=1e-6)
    # The mean beyond the cutoff is the cutoff plus the area under the tail probability.
    side, tail, share = (1, law.sf, 1 - q) if q > 0.5 else (-1, law.cdf, q)
    reach = min(abs(law.support()[side > 0] - cutoff), 1e30)
    area = integrate.quad(
        lambda t: tail(cutoff + side * np.expm1(t)) * np.exp(t),
        0,
        np.log1p(reach),
        limit=200,
    )[0]
    assert fit.expected_shortfall(q) == pytest.approx(
        cutoff + side * area / share, rel=1e-6
    )


@quiet
def test_shortfall_without_a_mean():
    methods, options = with_params("hh", delta_left=1, delta_right=0.5)
    fit = methods.fit(**options)
    assert fit.expected_shortfall(0.01) == -np.inf
    assert np.isfinite(fit.expected_shortfall(0.99))


@pytest.mark.parametrize(
    ("delta", "expected"),
    [
        (0, [np.inf, np.inf, 1, 2, 0, 3]),
        (0.1, [10, 9, 1, 2 * 0.8**-0.75, 0, 3 * 0.8**3 / 0.6**2.5]),
        (0.25, [4, 3, 1, 2 * 0.5**-0.75, 0, np.inf]),
        (0.4, [2.5, 2, 1, 2 * 0.2**-0.75, np.nan, np.inf]),
        (0.5, [2, 1, 1, np.inf, np.nan, np.nan]),
        (1, [1, 0, np.nan, np.inf, np.nan, np.nan]),
    ],
)
def test_summary_moments(delta, expected):
    methods, options = with_params(delta=delta)
    names = ["tail_index", "max_moment", "mean", "std", "skew", "kurtosis"]
    assert_allclose(methods.summary(**options)[names].astype(float), expected, atol=1e-12)


@quiet
def test_summary_sample_moments(flares):
    summary = flares.lambertw.summary(kind="hh")
    for of, y in (
        ("sample", flares),
        ("gaussianized", flares.lambertw.gaussianize(kind="hh")),
    ):
        expected = [y.mean(), y.std(), stats.skew(y), stats.kurtosis(y, fisher=False)]
        assert_allclose(summary.filter(like=of).astype(float), expected, rtol=1e-10)
    assert summary[["tail_index_left", "mean"]].tolist() == [np.inf, np.inf]
    assert (
        summary["tail_index"] == summary["tail_index_right"] == 1 / summary["delta_right"]
    )


def test_distribution_by_label():
    fit = FRAME.lambertw.groupby(KEYS).fit()
    median = fit.params.loc[(1, "x"), ("mu", "b")]
    assert fit.distribution(((1, "x"), "b")).ppf(0.5) == pytest.approx(median)
    with pytest.raises(ValueError, match="must name a column"):
        FRAME.lambertw.fit().distribution()
    with pytest.raises(ValueError, match="no distribution"):
        FRAME["a"].lambertw.rolling(100).fit().distribution(STAMPS[0])


@quiet
def test_text_and_html_stay_short_and_escape_labels():
    frame = pd.DataFrame(tukey((60, 3000))).rename(columns={0: "<script>x</script>"})
    fit = frame.lambertw.fit()
    assert len(repr(fit).splitlines()) < 20
    assert "3,000 fits" in repr(fit)
    page = fit._repr_html_()
    assert len(page) < 5000
    assert "<script>" not in page
    assert "&lt;script&gt;" in page


def test_a_fit_answers():
    fit = TABLE.lambertw.groupby("k").fit()
    alone = TABLE.loc[TABLE["k"] == "v", "b"].lambertw.fit()
    for one in (fit["v", "b"], fit["b"]["v"], fit["v"]["b"]):
        assert_allclose(one.to_frame(), alone.to_frame())
    assert_allclose(fit.to_frame().loc["b"].loc["v"], alone.to_frame())
    assert_allclose(fit.cov(("v", "b")), alone.cov())
    assert_allclose(alone.pvalues, 2 * stats.norm.sf(abs(alone.params / alone.stderr)))
    assert_allclose(alone.cdf([-1, 2]), alone.distribution().cdf([-1, 2]))
    assert fit.cdf(0).shape == fit.quantile_interval(0.01)["lower"].shape == (2, 2)
    grid = make_grid()
    cells = grid.to_dataset().lambertw.fit("time")
    expected = grid.sel(lat=20, lon=110).lambertw.fit().to_frame()
    assert_allclose(cells["rain", {"lat": 20, "lon": 110}].to_frame(), expected)
    assert_allclose(cells.to_frame().loc["rain", 20, 110], expected)


def test_traps(returns):
    fit = returns.lambertw.fit()
    with one_warning("covers 5%.*0.95"):
        fit.conf_int(0.05)
    assert fit.conf_int(alpha=0.1).equals(fit.conf_int(0.9))
    with one_warning(r"conf_int\(alpha=0.05\)"):
        returns[:200].lambertw.bootstrap(2, rng=0, alpha=0.05)
    summary = returns.lambertw.summary()
    assert summary.round(2)[["status", "delta"]].tolist() == ["ok", 0.17]
    assert summary["status"] == "ok"
    assert type(pickle.loads(pickle.dumps(summary))) is pd.Series
