"""Means through `std=`, and one fit for many columns or for a number."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import lwaccessor
from tests.helpers import quiet
from tests.reference import tukey

pytestmark = quiet
AUTO = {"kind": "auto", "shift": True}
RNG = np.random.default_rng(0)
SAMPLES = {
    "tails": (tukey(3000, 0.4), {}),
    "two tails": (50 + tukey(3000, 0.0, 0.5), {"kind": "hh"}),
    "lognormal": (RNG.lognormal(0, 2, 3000), {"kind": "auto"}),
    "zeros": (RNG.gamma(0.7, 9, 3000) * (RNG.random(3000) < 0.3), {"kind": "auto"}),
    "ceiling": (100 - RNG.lognormal(1, 1, 3000), AUTO),
    "counts": (RNG.poisson(0.4, 3000) + 1.0, AUTO),
    "flag": (7.0 * (RNG.random(3000) < 0.2), AUTO),
    "alpha": (tukey(3000), {"alpha": 0.7}),
}
Y = pd.Series(RNG.lognormal(0, 1, 500), name="paid")


@pytest.fixture
def fit():
    return Y.lambertw.fit(kind="auto")


def by_brute_force(center, std, fit, standardize=True):
    z = np.linspace(-8, 8, 160_001)
    restored = pd.Series(center + std * z).lambertw.degaussianize(
        fit, standardize, clip=True
    )
    return np.average(restored, weights=np.exp(-z * z / 2))


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.slow
def test_the_mean_is_that_of_the_clipped_values(name):
    values, model = SAMPLES[name]
    fit = pd.Series(values).lambertw.fit(**model)
    centers, stds = np.reshape(np.meshgrid([-2, 0, 0.7, 3], [0.05, 0.6, 1, 3]), (2, -1))
    found = pd.Series(centers).lambertw.degaussianize(fit, True, std=stds)
    expected = [by_brute_force(*pair, fit) for pair in zip(centers, stds, strict=True)]
    assert_allclose(found, expected, rtol=1e-3, atol=1e-4 * values.std())


def test_a_lognormal_has_its_textbook_mean():
    y = pd.Series(np.exp(special.ndtri((np.arange(200_000) + 0.5) / 200_000)))
    fit = y.lambertw.fit(kind="auto")
    found = lwaccessor.degaussianize(0.3, fit, standardize=True, std=0.8)
    assert found == pytest.approx(np.exp(0.3 + 0.8**2 / 2), rel=2e-3)


def test_std_is_in_the_values_own_unit(fit):
    mu, sigma = fit.params[["mu", "sigma"]]
    scores = pd.Series([-1.0, 0.5, 2.0])
    found = (mu + sigma * scores).lambertw.degaussianize(fit, std=0.7 * sigma)
    assert_allclose(found, scores.lambertw.degaussianize(fit, True, std=0.7))


def test_no_std_is_clipping_and_missing_values_stay(fit):
    scores = pd.Series([-9.0, 0.1, 9.0, np.nan, np.inf])
    clipped = scores.lambertw.degaussianize(fit, True, clip=True)
    assert_array_equal(scores.lambertw.degaussianize(fit, True, std=0), clipped)
    found = scores.lambertw.degaussianize(fit, True, std=[1, np.nan, 1, 1, 1])
    assert found.isna().tolist() == [False, True, False, True, False]


@given(st.floats(-50, 50), st.floats(0, 5), st.floats(0, 100))
def test_the_mean_rises_with_the_center_and_stays_in_range(center, step, std):
    fit = Y.lambertw.fit(kind="auto")
    lower, higher = lwaccessor.degaussianize([center, center + step], fit, True, std=std)
    assert Y.min() <= lower <= higher * (1 + 1e-3)
    assert higher <= Y.max()


def test_std_goes_by_label_in_a_shuffled_panel():
    sizes = {"z": 1.0, "a": 30.0, "m": 0.1}
    long = pd.concat({key: size * Y for key, size in sizes.items()}, names=["line", "row"])
    fit = long.lambertw.groupby("line").fit(kind="auto")
    scores = pd.Series(RNG.normal(size=len(long)), long.index).sample(
        frac=1, random_state=0
    )
    std = pd.Series(RNG.random(len(long)), long.index)
    found = scores.lambertw.groupby("line").degaussianize(fit, True, std=std.swaplevel())
    assert found.index.equals(scores.index)
    for key in scores.index[:6]:
        expected = by_brute_force(scores[key], std[key], fit[key[0]])
        assert found[key] == pytest.approx(expected, rel=1e-3)


def test_each_form_of_std_for_a_frame(fit):
    frame = pd.DataFrame(
        {"b": [0.0, 1.0, 2.0], "key": "k", "a": [1.0, 0.0, -1.0]}, [7, 3, 5]
    )
    stds = pd.DataFrame({"a": [0.1, 0.2, 0.3], "b": [0.4, 0.5, 0.6]}, [3, 5, 7])

    def expected(std_at):
        return [
            [by_brute_force(frame.loc[row, name], std_at(row, name), fit) for name in "ba"]
            for row in frame.index
        ]

    forms = [
        (stds, lambda row, name: stds.loc[row, name]),
        (stds.reindex_like(frame).to_numpy(), lambda row, name: stds.loc[row, name]),
        (stds["a"], lambda row, name: stds.loc[row, "a"]),
        (stds.loc[3], lambda row, name: stds.loc[3, name]),
        (0.5, lambda row, name: 0.5),
    ]
    for std, std_at in forms:
        found = frame.lambertw.degaussianize(fit, True, std=std)
        assert_allclose(found[["b", "a"]], expected(std_at), rtol=1e-3)


def test_every_host_gives_the_same_means():
    wide = pd.DataFrame({"z": Y, "a": 5 * Y[::-1].to_numpy()}).rename_axis("t", axis=0)
    wide = wide.rename_axis("site", axis=1)
    scores = pd.DataFrame(RNG.normal(size=wide.shape), wide.index, wide.columns)
    std = scores.abs()
    fit = wide.lambertw.fit(kind="auto")
    expected = scores.lambertw.degaussianize(fit, True, std=std).to_numpy()

    across = scores.T.lambertw.degaussianize(
        wide.T.lambertw.fit(kind="auto", axis=1), True, std=std.T, axis=1
    )
    assert_allclose(across.T, expected)
    turned = lwaccessor.degaussianize(scores.T.values, fit, True, std=std.T.values, axis=1)
    assert_allclose(turned.T, expected)
    array = xr.DataArray(scores)
    cells = xr.DataArray(wide).lambertw.fit("t", kind="auto")
    reordered = xr.DataArray(std).T[::-1, ::-1]
    for given_std in (reordered, std.to_numpy()):
        assert_allclose(array.lambertw.degaussianize(cells, True, std=given_std), expected)

    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("lwaccessor.dask")
    lazy = array.chunk(t=99).lambertw.degaussianize(cells, True, std=reordered.chunk(t=50))
    assert lazy.chunks
    assert_allclose(lazy, expected)
    assert_allclose(
        array.chunk(t=99).lambertw.degaussianize(cells, True, std=0.5),
        scores.lambertw.degaussianize(fit, True, std=0.5),
    )
    for given_std in (std[::-1], dd.from_pandas(std, 3)):
        found = dd.from_pandas(scores, 3).lambertw.degaussianize(fit, True, std=given_std)
        assert_allclose(found.compute(), expected)
    pl = pytest.importorskip("polars")
    found = lwaccessor.degaussianize(
        pl.from_pandas(scores), fit, True, std=pl.from_pandas(std)
    )
    assert_allclose(found.to_numpy(), expected)


@pytest.mark.parametrize(
    ("std", "message"),
    [
        (-1, "std must be finite and at least 0, not -1"),
        ([1, -2, 1], "std must be finite and at least 0, not -2"),
        (np.inf, "std must be finite"),
        ([1, 1], r"std has shape \(2,\) and no labels"),
        (pd.Series(1.0, [0, 1, 9]), "std has no values for row 2"),
    ],
)
def test_a_wrong_std_is_named(fit, std, message):
    with pytest.raises(ValueError, match=message):
        pd.Series([0.0, 1.0, 2.0]).lambertw.degaussianize(fit, True, std=std)


def test_std_needs_the_fit(fit):
    with pytest.raises(ValueError, match="std= needs the fit"):
        Y.lambertw.degaussianize(fit.params, std=1)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_nodes(fit):
    scores = pd.Series(RNG.normal(size=2_000_000))
    scores[:9].lambertw.degaussianize(fit, True, std=1)
    tracemalloc.start()
    with lwaccessor.set_options(threads=1):
        scores.lambertw.degaussianize(fit, True, std=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * scores.nbytes


def test_one_fit_serves_each_column_and_a_number(fit):
    frame = pd.DataFrame({"mean": [0.0, 1.0], "lower": [-1.0, 0.0], "upper": [1.0, 2.0]})
    expected = frame.apply(lambda column: column.lambertw.degaussianize(fit, True))
    of_a_frame = pd.DataFrame({0: Y, "other": 2 * Y}).lambertw.fit(kind="auto")[0]
    of_an_array = xr.DataArray(Y).lambertw.fit(kind="auto")
    for one in (fit, fit.params, of_a_frame, of_an_array):
        pd.testing.assert_frame_equal(frame.lambertw.degaussianize(one, True), expected)
        assert_allclose(lwaccessor.degaussianize(frame.to_numpy(), one, True), expected)
        number = lwaccessor.degaussianize(1, one, standardize=True)
        assert type(number) is float
        assert number == pytest.approx(expected.loc[1, "mean"])
        assert lwaccessor.gaussianize(number, one, True) == pytest.approx(1)


def test_a_frame_that_has_the_fits_column_is_not_all_of_that_column(fit):
    with pytest.raises(ValueError, match="no fit for column 'age'"):
        Y.to_frame().assign(age=1.0).lambertw.gaussianize(fit)
    with pytest.raises(TypeError, match="single number"):
        lwaccessor.gaussianize(1.5)
