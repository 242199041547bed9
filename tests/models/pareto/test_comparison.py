"""test_equal_tails and pool=True, against a plain computation on dense grids."""

from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import special, stats

from tests.helpers import one_warning, quiet, with_warnings
from tests.models.pareto.test_pareto import numbers

SHAPES = np.arange(-0.6, 3, 0.01) + 0.005


def samples(shapes, size, seed=0):
    """Return a column of each shape, in units that differ."""
    values = stats.genpareto(shapes).rvs((size, len(shapes)), random_state=seed)
    return pd.DataFrame(values * np.geomspace(1, 100, len(shapes)))


FRAME = (
    samples([0.6, 0.1, 0.0, 0.2], 600)
    .set_axis(["z", "a", "m", "k"], axis=1)
    .rename_axis(columns="line")
)


def curve(y, limit=np.inf):
    """Return the log-likelihood of each shape, summed over log(scale) on a grid."""
    threshold = np.sort(y)[-41]
    x = (y[y > threshold] - threshold).to_numpy()
    scales = np.median(x) * np.exp(np.linspace(-5, 5, 600))[:, None]
    logs = []
    for shape in SHAPES:
        law = stats.genpareto(shape, 0, scales)
        terms = np.where(x < limit - threshold, law.logpdf(x), law.logsf(limit - threshold))
        logs.append(special.logsumexp(terms.sum(axis=1)))
    return np.array(logs)


@pytest.fixture(scope="module")
def curves():
    return np.array([curve(y) for _, y in FRAME.items()])


@pytest.mark.slow
def test_the_statistic_against_brute_force(curves):
    found = FRAME.lambertw.test_equal_tails(top=40)
    expected = 2 * (curves.max(axis=1).sum() - curves.sum(axis=0).max())
    assert found["statistic"] == pytest.approx(expected, abs=0.1)
    assert found["df"] == 3
    assert found["pvalue"] == pytest.approx(stats.f(3, 100).sf(found["statistic"] / 3))


@pytest.mark.slow
def test_the_statistic_under_a_limit():
    frame = (FRAME / FRAME.quantile(0.985)).clip(upper=1)
    curves = np.array([curve(y, 1) for _, y in frame.items()])
    expected = 2 * (curves.max(axis=1).sum() - curves.sum(axis=0).max())
    found = frame.lambertw.test_equal_tails(top=40, limit=1)
    assert found["statistic"] == pytest.approx(expected, abs=0.1)


def test_pooled_shapes_against_brute_force(curves):
    centers = SHAPES[::2, None]
    laws = np.concatenate(
        [
            0.75 * stats.norm.pdf(SHAPES, centers, spread)
            + 0.25 * stats.t.pdf(SHAPES, 3, centers, 0.35)
            for spread in (0.03, 0.06, 0.12, 0.25, 0.4)
        ]
    )
    laws /= laws.sum(axis=1, keepdims=True)
    odds = np.tile(stats.t.pdf(centers[:, 0], 3, 0.15, 0.25), 5)
    likelihoods = np.exp(curves - curves.max(axis=1, keepdims=True))
    found = FRAME.lambertw.tail_summary(top=40, pool=True)
    for k, (_, row) in enumerate(found.iterrows()):
        weights = odds * np.delete(likelihoods @ laws.T, k, axis=0).prod(axis=0)
        mass = np.cumsum(weights @ laws * likelihoods[k])
        expected = np.interp([0.5, 0.025, 0.975], mass / mass[-1], SHAPES + 0.005)
        ours = row[["shape", "shape_lower", "shape_upper"]].astype(float)
        assert_allclose(ours, expected, atol=0.015 * np.ptp(expected))
    alone = FRAME.lambertw.tail_summary(top=40)
    assert_frame_equal(
        found[["threshold", "exceedances"]], alone[["threshold", "exceedances"]]
    )


def test_every_host_gives_the_same():
    test = FRAME.lambertw.test_equal_tails()
    pooled = FRAME.lambertw.tail_summary(pool=True)
    long = FRAME.melt().sample(frac=1, random_state=0)
    array = xr.DataArray(FRAME, dims=("row", "line"))
    dd = pytest.importorskip("dask.dataframe")
    import lwaccessor.dask  # noqa: F401

    for on in (
        long.lambertw.groupby("line")["value"],
        dd.from_pandas(long, 3).lambertw.groupby("line")["value"],
        dd.from_pandas(FRAME, 3).lambertw,
    ):
        assert_allclose(on.test_equal_tails(), test, rtol=1e-9)
        assert_allclose(
            numbers(on.tail_summary(pool=True)).loc[FRAME.columns],
            numbers(pooled),
            rtol=1e-8,
        )
    for data in (array, array.chunk(line=3)):
        assert_allclose(
            data.lambertw.test_equal_tails("row").to_dataarray(), test, rtol=1e-9
        )
        found = data.lambertw.tail_summary("row", pool=True).to_dataframe()
        assert_allclose(numbers(found), numbers(pooled), rtol=1e-8)
    dataset = FRAME.to_xarray()
    assert_allclose(dataset.lambertw.test_equal_tails().to_dataarray(), test, rtol=1e-9)
    assert_allclose(
        dataset.lambertw.tail_summary(pool=True)["a_shape"], pooled.loc["a", "shape"]
    )


def test_groups_are_compared_within_each_column_or_cell():
    keys = np.random.default_rng(0).choice(["z", "a"], len(FRAME))
    by_group = FRAME.lambertw.groupby(keys)
    tests = by_group.test_equal_tails()
    pooled = by_group.tail_summary(pool=True)
    for name, column in FRAME.items():
        assert_allclose(tests.loc[name], column.lambertw.groupby(keys).test_equal_tails())
        assert_allclose(
            pooled["shape"][name],
            column.lambertw.groupby(keys).tail_summary(pool=True)["shape"],
        )
    cells = (
        xr.DataArray(FRAME, dims=("row", "line"))
        .assign_coords(key=("row", keys))
        .lambertw.groupby("key")
    )
    assert_allclose(cells.test_equal_tails().to_dataframe(), tests)
    assert_allclose(cells.tail_summary(pool=True)["shape"], pooled["shape"])


@quiet
def test_a_fit_with_no_tail_takes_no_part():
    padded = FRAME.assign(none=np.nan, flat=1.0)
    assert_allclose(padded.lambertw.test_equal_tails(), FRAME.lambertw.test_equal_tails())
    found = padded.lambertw.tail_summary(pool=True)["shape"]
    assert_allclose(found[:4], FRAME.lambertw.tail_summary(pool=True)["shape"], atol=1e-9)
    assert found[4:].isna().all()
    assert padded[["z", "none"]].lambertw.test_equal_tails().isna().tolist() == [
        True,
        False,
        True,
    ]


def test_the_lower_tail_and_a_wild_value():
    assert_allclose(
        (-FRAME).lambertw.test_equal_tails(0.01), FRAME.lambertw.test_equal_tails()
    )
    wild = FRAME.copy()
    wild.iloc[0, 1] = 1e200
    assert with_warnings(wild.lambertw.test_equal_tails)[0]["pvalue"] < 1e-6


def test_equal_tails_are_seldom_rejected_and_unequal_ones_often():
    def rejected(shapes, size):
        frames = [samples([shape] * 400, size, seed) for seed, shape in enumerate(shapes)]
        keys = np.repeat(np.arange(len(shapes)), size)
        return (
            pd.concat(frames).lambertw.groupby(keys).test_equal_tails()["pvalue"] < 0.05
        ).mean()

    assert 0.02 < rejected([0.3] * 5, 1000) < 0.09
    assert rejected([0.6, 0, 0], 2000) > 0.7


@pytest.mark.parametrize(
    "call", [lambda on: on.test_equal_tails(), lambda on: on.tail_summary(pool=True)]
)
def test_windows_and_lone_fits_are_refused(call):
    with pytest.raises(ValueError, match="windows overlap"):
        call(FRAME.lambertw.rolling(500))
    with pytest.raises(ValueError, match="several columns"):
        call(FRAME["z"].lambertw)


@pytest.mark.parametrize("distribution", [stats.t(3), stats.lognorm(1), stats.norm()])
@quiet
def test_thousands_of_equal_tails_are_not_rejected(distribution):
    values = distribution.rvs((12, 1000, 250), random_state=0).reshape(12, -1).T
    groups = pd.DataFrame(values).lambertw.groupby(np.arange(len(values)) // 250)
    assert (groups.test_equal_tails()["pvalue"] < 0.05).sum() <= 2


def test_the_test_says_that_it_compares_no_levels():
    frame = pd.DataFrame(stats.pareto(3).rvs((2000, 2), random_state=0) * [1, 5])
    with one_warning(r"shapes alone.*plot\.quantile"):
        frame.lambertw.test_equal_tails(return_period=100, per_year=365)


@pytest.mark.parametrize("method", ["test_equal_tails", "plot.tail_index"])
def test_a_lazy_grid_gives_the_one_warning_of_the_grid_in_memory(method):
    pytest.importorskip("dask")
    pytest.importorskip("matplotlib.pyplot").rcParams["figure.max_open_warning"] = 0
    values = stats.pareto(3).rvs((2000, 8), random_state=0)
    values[:, 1::2] = values[:, 1::2].clip(max=[3, 3.1, 3.2, 3.3])
    array = xr.DataArray(values, {"k": list("hgfedcba")}, ("t", "k"))
    _, (expected,) = with_warnings(lambda: attrgetter(method)(array.lambertw)("t"))
    _, (found,) = with_warnings(lambda: attrgetter(method)(array.chunk(k=2).lambertw)("t"))
    # The sentences come in the order of the blocks that first report them.
    assert sorted(found.splitlines()) == sorted(expected.splitlines())
    assert "4 of 8 fits (k='g', k='e', k='c' and 1 more)" in found
