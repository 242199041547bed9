"""Hypothesis tests and the bootstrap."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import lwaccessor
from tests.helpers import each_kind_and_method, one_warning
from tests.reference import lbfgs_fit, loglik, tukey

# After Gaussianizing the S&P 500 series, by R with the package nortest.
PVALUES = {
    "shapiro_wilk": 0.2425,
    "shapiro_francia": 0.3112,
    "anderson_darling": 0.1811,
    "cramer_von_mises": 0.184,
}


def test_tails_against_scipy():
    y = tukey(300, 0.05, seed=2)
    statistic = 2 * (
        loglik(y, *lbfgs_fit(y)) - stats.norm.logpdf(y, y.mean(), y.std()).sum()
    )
    expected = [statistic, stats.chi2.sf(statistic, 1) / 2]
    assert_allclose(pd.Series(y).lambertw.test_tails(), expected, 1e-5)


def test_light_tails_give_no_evidence():
    assert pd.Series(np.linspace(0, 1, 99)).lambertw.test_tails().tolist() == [0, 1]


def test_symmetry_of_the_papers_data(returns, flares):
    assert_allclose(returns.lambertw.test_symmetry(), [1.098, 0.295], atol=2e-3)
    assert flares.lambertw.test_symmetry()["pvalue"] < 1e-100


@pytest.mark.parametrize(("method", "delta"), [("test_tails", 0), ("test_symmetry", 0.2)])
@pytest.mark.slow
def test_the_size_is_near_the_nominal_one(method, delta):
    # The size nears 5% slowly, and is about 4.3% for test_tails here.
    frame = pd.DataFrame(tukey((3000, 20_000), delta))
    rejected = getattr(frame.lambertw, method)()["pvalue"] < 0.05
    assert rejected.mean() == pytest.approx(0.05, abs=0.012)


@pytest.mark.parametrize("test", PVALUES)
def test_normality_against_r(test, returns):
    light = returns.lambertw.gaussianize()
    for unit in (1, 1e-150, 1e150):
        found = (light * unit).lambertw.test_normality(test)
        assert found["pvalue"] == pytest.approx(PVALUES[test], abs=1e-4)
    assert 0 <= returns.lambertw.test_normality(test)["pvalue"] < 1e-8


@pytest.mark.parametrize("test", PVALUES)
def test_normality_tests_keep_their_size(test):
    pvalues = pd.DataFrame(tukey((80, 2000), 0)).lambertw.test_normality(test)["pvalue"]
    for level in (0.05, 0.3, 0.7):
        assert (pvalues < level).mean() == pytest.approx(level, abs=0.035)


@pytest.mark.parametrize("test", PVALUES)
def test_a_wild_value_is_not_normal(test):
    wild = pd.Series(np.append(tukey(3000, 0), 1e200))
    assert wild.lambertw.test_normality(test)["pvalue"] < 1e-8


@pytest.mark.parametrize("method", ["test_tails", "test_symmetry", "test_normality"])
def test_each_group_and_window_is_tested_alone(method, returns):
    y = returns[:400].mask(returns[:400].index % 17 == 0)
    alone = getattr(y[200:].lambertw, method)()
    for cut in (y.lambertw.groupby(y.index // 200), y.lambertw.rolling(200, 150)):
        assert_allclose(getattr(cut, method)().iloc[-1], alone, atol=2e-3)
    with one_warning("constant"):
        assert getattr(pd.Series([1.0] * 9).lambertw, method)().isna().all()


def test_shapiro_says_when_the_sample_is_too_large():
    with one_warning("beyond 5,000"):
        pd.Series(tukey(6000)).lambertw.test_normality()


@each_kind_and_method
def test_the_bootstrap_matches_the_spread_between_samples(model):
    frame = pd.DataFrame(tukey((600, 1500), 0 if model["kind"] == "s" else 0.15))
    spread = frame.lambertw.params(**model).std()
    fit = frame.iloc[:, :25].lambertw.bootstrap(120, rng=0, **model)
    assert_allclose(fit.stderr.mean(), spread, 0.12)
    assert_frame_equal(fit.params, frame.iloc[:, :25].lambertw.params(**model))


@pytest.mark.parametrize("level", [0.95, 0.85])
def test_percentiles_against_scipy(level, returns):
    def delta(y, axis):
        found = pd.DataFrame(np.atleast_2d(y)).lambertw.params(axis=1, method="igmm")
        return found["delta"].to_numpy().reshape(y.shape[:-1])

    y = returns[:500]
    theirs = stats.bootstrap(
        [y], delta, n_resamples=4000, confidence_level=level, method="percentile", rng=0
    )
    ours = y.lambertw.bootstrap(4000, rng=0, method="igmm").conf_int(level)
    assert_allclose(ours.loc["delta"], theirs.confidence_interval, atol=0.006)


def test_the_seed_alone_decides(returns):
    def stderr(rng, threads=2):
        with lwaccessor.set_options(threads=threads):
            return returns.lambertw.bootstrap(200, rng).stderr.tolist()

    assert (
        stderr(1) == stderr(1, threads=1) == stderr(np.random.default_rng(1)) != stderr(2)
    )


def test_blocks_keep_dependence():
    repeated = pd.Series(np.repeat(tukey(400), 9))
    plain, blocks = (
        repeated.lambertw.bootstrap(300, 0, block_length).stderr["mu"]
        for block_length in (None, 90)
    )
    assert blocks / plain == pytest.approx(3, rel=0.25)


def test_groups_and_windows_are_resampled_alone(returns):
    y = returns[:200]
    alone = y[100:].lambertw.bootstrap(50, 0).stderr
    for cut in (y.lambertw.groupby(y.index // 100), y.lambertw.rolling(100)):
        assert_allclose(cut.bootstrap(50, 0).stderr.iloc[-1], alone)


@pytest.mark.parametrize(
    ("call", "pattern"),
    [
        (lambda on: on.test_normality("jarque_bera"), "test must be one of"),
        (lambda on: on.bootstrap(1), "n_resamples"),
        (lambda on: on.bootstrap(block_length=0), "block_length"),
        (lambda on: on.bootstrap(block_length=9999), "block_length"),
        (lambda on: on.bootstrap(9).conf_int(0.9999), "level"),
    ],
)
def test_wrong_arguments(call, pattern, returns):
    with pytest.raises(ValueError, match=pattern):
        call(returns.lambertw)


def test_the_covariance_is_that_of_the_resamples(returns):
    fit, resampled = returns.lambertw.fit(), returns.lambertw.bootstrap(2000, rng=0)
    for one in (fit, resampled):
        correlation = (
            one.cov().loc["sigma", "delta"] / one.stderr[["sigma", "delta"]].prod()
        )
        assert correlation == pytest.approx(-0.6, abs=0.1)


@pytest.mark.parametrize("kind", ["h", "hh"])
def test_quantile_intervals_cover(kind):
    band = pd.DataFrame(tukey((1000, 3000))).lambertw.fit(kind=kind).quantile_interval(0.01)
    truth = lwaccessor.tukey_h(0.2).ppf(0.01)
    assert 0.93 < ((band["lower"] < truth) & (truth < band["upper"])).mean() < 0.97
