"""``clip=(low, high)``, means on an open side, and the warnings of the way back."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import lwaccessor
from tests.helpers import one_warning, quiet, with_warnings
from tests.reference import tukey

AUTO = {"kind": "auto", "shift": True}
RNG = np.random.default_rng(0)
SHARE = pd.Series(RNG.beta(0.6, 0.6, 2000), name="share")
SCORES = pd.Series(np.linspace(-3, 3, 61), name="share")


def test_bounds_hold_on_every_host():
    fit = SHARE.lambertw.fit(**AUTO)
    with one_warning(r"beyond what the fitted data supports.*clip=\(low, high\)"):
        expected = SCORES.lambertw.degaussianize(fit, True).clip(0, 1)
    options = {"standardize": True, "clip": (0, 1)}
    assert_allclose(SCORES.lambertw.degaussianize(fit.params, **options), expected)
    assert_allclose(lwaccessor.degaussianize(SCORES.tolist(), fit, **options), expected)
    array = xr.DataArray(SCORES)
    assert_allclose(array.lambertw.degaussianize(fit, **options), expected)
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("lwaccessor.dask")
    assert_allclose(array.chunk(9).lambertw.degaussianize(fit, **options), expected)
    lazy = dd.from_pandas(SCORES, 3).lambertw.degaussianize(fit, **options)
    assert_allclose(lazy.compute(), expected)


def test_a_gaussianizer_takes_bounds_and_warns_without():
    pytest.importorskip("sklearn")
    transformer = lwaccessor.Gaussianizer(**AUTO).fit(SHARE.to_frame())
    with one_warning("beyond what the fitted data supports"):
        assert transformer.inverse_transform([[2.8]]) > 1
    assert transformer.set_params(clip=(0, 1)).inverse_transform([[2.8]]) == 1
    with one_warning("itself reaches"):
        transformer.set_params(clip=(None, 0.5)).fit(SHARE.to_frame())


@pytest.mark.parametrize(
    "clip", [(1, 0), (0, 0), (0, np.nan), (0,), (0, 1, 2), "01", 1, ("0", 1)]
)
def test_wrong_bounds_are_named(clip):
    with pytest.raises((TypeError, ValueError), match="clip must"):
        SCORES.lambertw.degaussianize(SHARE.lambertw.fit(), True, clip=clip)


def test_bounds_that_the_data_breaks_are_named():
    with one_warning("itself reaches 99.9"):
        SCORES.lambertw.degaussianize((100 * SHARE).lambertw.fit(), True, clip=(0, 1))


@quiet
@pytest.mark.parametrize("clip", [(0, None), (None, None), (0, 40), (0.5, 3), (-5, 1e4)])
@pytest.mark.parametrize("zeros", [0, 0.2])
def test_a_mean_is_that_of_the_inverse_and_its_tangents(clip, zeros):
    rng = np.random.default_rng(1)
    y = pd.Series(np.exp(0.5 * tukey(500, 0.1)) * (rng.random(500) >= zeros))
    fit = y.lambertw.fit(kind="auto")
    first, last = lwaccessor.gaussianize([y.min(), y.max()], fit, True)

    def exact(scores):
        return lwaccessor.degaussianize(scores, fit.params, True)

    z = np.linspace(-8, 8, 64_001)
    for center, std in ((0, 1), (2.5, 0.8), (4.5, 0.3), (-3.5, 0.5)):
        scores = center + std * z
        values = exact(scores)
        for end, knot, side in (
            (clip[0], min(first, center), -1),
            (clip[1], max(last, center), 1),
        ):
            if end is None:
                slope = (exact(knot + 1e-6) - exact(knot - 1e-6)) / 2e-6
                tangent = exact(knot) + slope * (scores - knot)
                values = np.where(side * (scores - knot) > 0, tangent, values)
        values = np.clip(values, -np.inf if clip[0] is None else clip[0], clip[1])
        found = lwaccessor.degaussianize(center, fit, True, clip=clip, std=std)
        expected = np.average(values, weights=stats.norm.pdf(z))
        assert found == pytest.approx(expected, rel=5e-3, abs=1e-5)


def test_a_growing_series_is_named_and_an_open_bound_follows_it():
    y = pd.Series(
        100 * np.exp(np.cumsum(0.02 + 0.01 * np.random.default_rng(0).normal(size=120)))
    )
    fit = y.lambertw.fit(**AUTO)
    steps = y.lambertw.gaussianize(fit, True).diff()
    ahead = np.arange(1, 25)
    center = pd.Series(lwaccessor.gaussianize(y.iloc[-1], fit, True) + steps.mean() * ahead)
    std = steps.std() * np.sqrt(ahead)
    with one_warning(r"held back.*growth rates.*clip=\(0, None\)"):
        center.lambertw.degaussianize(fit, True, std=std)
    center.lambertw.degaussianize(fit, True, std=std, clip=True)
    mean = center.lambertw.degaussianize(fit, True, std=std, clip=(0, None))
    lower, upper = (
        lwaccessor.degaussianize(center + k * std, fit, True, clip=(0, None))
        for k in (-1, 1)
    )
    assert mean.between(lower, upper).all()


def test_an_open_side_tells_of_far_values_and_overflow():
    fit = pd.Series(tukey(500, 0.3)).lambertw.fit()
    for std in (None, 1):
        with one_warning("open side .* far beyond"):
            lwaccessor.degaussianize(7.0, fit, True, clip=(None, None), std=std)
        with one_warning("to inf"):
            lwaccessor.degaussianize(500.0, fit, True, clip=(None, None), std=std)


@pytest.mark.parametrize(("zeros", "is_named"), [(0.15, False), (0.5, True), (0.95, True)])
def test_means_of_data_with_many_zeros_are_doubted(zeros, is_named):
    y = pd.Series(RNG.lognormal(size=3000) * (RNG.random(3000) > zeros))
    fit = y.lambertw.fit(**AUTO)
    _, said = with_warnings(lambda: lwaccessor.degaussianize(0.1, fit, True, std=0.5))
    assert ("GaussianizedTargetRegressor" in "".join(said)) == is_named


def test_a_value_under_0_is_named_where_none_was():
    y = pd.Series(np.abs(3 + tukey(200)))
    with one_warning("where the least was"):
        lwaccessor.degaussianize(-3.0, y.lambertw.fit(), True)


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("options", [{}, AUTO])
def test_the_fitted_values_themselves_are_never_named(dtype, options):
    columns = {"share": SHARE, "far": 1e6 + SHARE * 100, "zeros": SHARE.round(1)}
    frame = pd.DataFrame(columns | {"heavy": np.exp(tukey(2000))}).astype(dtype)
    fit, _ = with_warnings(lambda: frame.lambertw.fit(**options))
    frame.lambertw.gaussianize(fit, True).lambertw.degaussianize(fit, True)


def test_a_fit_by_group_serves_each_column_of_a_frame():
    table = pd.DataFrame({"key": np.arange(600) % 2, "y": tukey(600)})
    fit = table.lambertw.groupby("key")["y"].fit()
    ends = pd.DataFrame({"key": [1, 0], "lower": -1.0, "upper": 1.0})
    found = ends.lambertw.groupby("key").degaussianize(fit, True)
    assert_allclose(found["upper"], fit.quantile(stats.norm.cdf(1))[[1, 0]])
    with one_warning("applied to each of 'lower', 'upper'"):
        ends.lambertw.groupby("key").degaussianize(fit.params, True)
    with pytest.raises(ValueError, match="fitted to one column, 'y'"):
        ends.assign(y=0.0).lambertw.groupby("key").degaussianize(fit, True)


def test_std_may_have_other_partitions():
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("lwaccessor.dask")
    fit, scores = pd.Series(tukey(500)).lambertw.fit(), SCORES / 2
    lazy, std = dd.from_pandas(scores, 3), dd.from_pandas(scores.abs(), 5)
    expected = scores.lambertw.degaussianize(fit, True, std=scores.abs())
    assert_allclose(lazy.lambertw.degaussianize(fit, True, std=std).compute(), expected)
    with pytest.raises(ValueError, match="5 partitions and the data 3"):
        lazy.clear_divisions().lambertw.degaussianize(fit, True, std=std)
