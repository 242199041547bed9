"""``diagnose``, against SciPy and on data whose verdict is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from lwaccessor.stats.diagnosis import _implied_moments
from tests.helpers import one_warning, quiet, with_warnings
from tests.reference import tukey

AUTO = {"kind": "auto", "shift": True}
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "gaussian": tukey(3000),
        "skewed": RNG.lognormal(size=3000),
        "discrete": RNG.poisson(0.5, 3000),
        "other": RNG.random(3000),
        "unclear": np.append(stats.norm.ppf(np.arange(1, 41) / 41), [np.nan] * 2960),
        "close": stats.norm.ppf(np.arange(1, 3001) / 3001).clip(-1.3, None),
        "no fit": 1.0,
    }
)
FIGURES = ["misfit", "misfit_before", "misfit_floor", "skew", "kurtosis", "mean", "std"]


def misfit(values):
    expected = stats.norm.ppf((np.arange(len(values)) + 0.5) / len(values))
    return 1 - stats.pearsonr(np.sort(values), expected).statistic ** 2


def test_each_verdict_comes_with_no_warning():
    table = FRAME.lambertw.diagnose()
    assert list(table) == ["nobs", "status", "verdict", *FIGURES]
    assert table["verdict"].tolist() == list(FRAME)
    assert FRAME["skewed"].lambertw.diagnose(**AUTO)["verdict"] == "gaussian"


@quiet
@pytest.mark.parametrize("options", [{}, AUTO, {"method": "igmm"}, {"base": "t"}])
def test_the_figures_are_those_of_the_scores(options):
    frame = FRAME.drop(columns="no fit")
    table = frame.lambertw.diagnose(**options)
    for name, u in frame.lambertw.gaussianize(standardize=True, **options).items():
        y, u = frame[name].dropna().sort_values(), u.dropna()
        quantiles = pd.Series(stats.norm.ppf((np.arange(len(y)) + 0.5) / len(y)), y.index)
        best = quantiles.groupby(y).transform("mean")
        shape = stats.skew(u), stats.kurtosis(u, fisher=False)
        expected = misfit(u), misfit(y), misfit(best), *shape, u.mean(), u.std()
        assert_allclose(table.loc[name, FIGURES].astype(float), expected, atol=1e-9)


@quiet
@given(st.integers(0, 2**32 - 1), st.integers(6, 200), st.sampled_from([0, 1, 9]))
def test_no_map_gets_under_the_floor(seed, size, digits):
    y = pd.Series(np.round(3 * tukey(size, 0.3, seed=seed), digits))
    table = y.lambertw.diagnose(**AUTO)
    assert not table["misfit_floor"] > min(table["misfit"], table["misfit_before"]) + 1e-9


@pytest.mark.parametrize("stored", [False, True])
def test_every_host_and_cut_agrees(stored):
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("lwaccessor.dask")

    def table_of(on, *dim):
        fit, _ = with_warnings(lambda: on.fit(*dim))
        return on.diagnose(*dim, fit if stored else None)

    expected = FRAME.lambertw.diagnose().sort_index().rename_axis("variable")
    long = FRAME.melt().sample(frac=1, random_state=0)
    array = xr.DataArray(FRAME, dims=("row", "variable"))
    for found in (
        table_of(long.lambertw.groupby("variable")["value"]),
        table_of(dd.from_pandas(long, 3).lambertw.groupby("variable")["value"]),
        table_of(array.lambertw, "row").to_dataframe(),
        table_of(array.chunk(variable=2).lambertw, "row").compute().to_dataframe(),
    ):
        assert_frame_equal(
            found.sort_index(),
            expected,
            check_dtype=False,
            check_index_type=False,
            atol=1e-6,
        )
    windows = table_of(FRAME["gaussian"][:300].lambertw.rolling(200))
    assert windows["verdict"][198] == "no fit"
    assert windows["misfit"][299] == pytest.approx(
        FRAME["gaussian"][100:300].lambertw.diagnose()["misfit"], rel=1e-3
    )


@pytest.mark.parametrize("share", [0, 0.3, 0.95])
def test_the_implied_moments_are_those_of_scores_with_zeros(share):
    shares = (np.arange(2_000_000) + 0.5) / 2_000_000
    u = stats.norm.ppf(np.where(shares < share, share / 2, shares))
    expected = u.mean(), u.var(), stats.kurtosis(u, fisher=False)
    assert_allclose(_implied_moments(share), expected, rtol=1e-3, atol=1e-6)


@quiet
@pytest.mark.parametrize("as_table", [False, True])
def test_drift_is_told_from_chance_and_from_ties(as_table):
    def sample(seed):
        rng = np.random.default_rng(seed)
        amounts = rng.lognormal(size=(3, 2000))
        zeros = amounts * (rng.random((3, 2000)) > [[0], [0.6], [0.99]])
        return pd.DataFrame(
            [*zeros, 1 + rng.poisson(0.15, 2000), rng.random(2000) < 0.1]
        ).T.astype(float)

    fit = sample(0).lambertw.fit(**AUTO)
    params = fit.params if as_table else fit
    assert "drifted" not in sample(1).lambertw.diagnose(params)["verdict"].tolist()
    y = sample(1)[0]
    for changed in (2.5 * y, y**2, y**0.5):
        assert changed.lambertw.diagnose(fit[0])["verdict"] == "drifted"


@quiet
def test_a_skew_warning_has_a_verdict_to_match():
    frame = pd.DataFrame(RNG.lognormal(0, np.linspace(0.05, 0.4, 200), (400, 200)))
    verdicts = frame.lambertw.diagnose()["verdict"]
    named = [bool(with_warnings(y.lambertw.gaussianize)[1]) for _, y in frame.items()]
    assert 20 < sum(named) < 180
    assert (verdicts[named] == "skewed").all()


def test_a_long_list_names_diagnose():
    with one_warning(r"and 5 more.*\ndiagnose\(\) lists them all"):
        pd.DataFrame(RNG.lognormal(size=(500, 15))).lambertw.gaussianize()


def test_the_picture_has_the_worst_on_top():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    table = FRAME.lambertw.diagnose().sort_values("misfit", na_position="first")
    ax = FRAME.lambertw.plot.misfit()
    assert [text.get_text() for text in ax.texts] == table["verdict"].tolist()
    after = next(line for line in ax.lines if line.get_label() == "after")
    assert_allclose(after.get_xdata(), table["misfit"])
    ax = pd.DataFrame(tukey((200, 70))).lambertw.plot.misfit()
    assert (len(ax.texts), ax.get_title()) == (60, "the worst 60 of 70")
    pyplot.close("all")
