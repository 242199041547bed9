"""The MLE and IGMM, against published figures and against SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tests import reference
from tests.helpers import (
    assert_digits,
    each_kind_and_method,
    each_tail_model,
    fit_distance,
    quiet,
)
from tests.reference import tukey

# The figures in this file are those on which R's LambertW 0.6.9-2 and SciPy agree.


def test_sp500_h(returns):
    fit = returns.lambertw.fit()
    assert_digits(fit.params, mu="0.05472", sigma="0.70464", delta="0.17223")
    assert_digits(fit.stderr, mu="0.01498", sigma="0.016026", delta="0.015579")
    parts = {"total": fit.loglik, "input": fit.loglik_input, "penalty": fit.loglik_penalty}
    assert_digits(parts, total="-3606.554", input="-2971.464", penalty="-635.09")
    x = returns.lambertw.gaussianize()
    found = x.agg(["min", "max", "mean", "std"]).to_dict()
    assert_digits(found, min="-2.42098", max="2.22861", mean="0.050852", std="0.704757")
    assert_digits(
        returns.lambertw.summary(),
        gaussianized_skew="-0.039309",
        gaussianized_kurtosis="2.927724",
    )


def test_sp500_hh(returns):
    fit = returns.lambertw.fit(kind="hh")
    assert_digits(
        fit.params,
        mu="0.05482",
        sigma="0.70485",
        delta_left="0.18506",
        delta_right="0.15886",
    )
    assert_digits(
        fit.stderr,
        mu="0.014977",
        sigma="0.016019",
        delta_left="0.020635",
        delta_right="0.019286",
    )
    assert fit.loglik == pytest.approx(-3606.005, abs=5e-4)


def test_sp500_igmm(returns):
    h, hh = (returns.lambertw.fit(kind=kind, method="igmm") for kind in ("h", "hh"))
    assert_digits(h.params, mu="0.0499", sigma="0.71618", delta="0.159454")
    assert_digits(
        hh.params,
        mu="0.054928",
        sigma="0.716616",
        delta_left="0.170089",
        delta_right="0.147651",
    )
    assert h.stderr.isna().all()


@quiet
def test_sp500_skew(returns):
    fit = returns.lambertw.fit(kind="s")
    assert_digits(fit.params, mu="0.0579", sigma="0.9459", gamma="-0.01282")
    assert fit.loglik == pytest.approx(-3789.748, abs=5e-4)
    igmm = returns.lambertw.params(kind="s", method="igmm")
    assert_digits(igmm, mu="0.06061", sigma="0.94618", gamma="-0.01571")


@quiet
def test_solar_flares(flares):
    h, hh = flares.lambertw.fit(), flares.lambertw.fit(kind="hh")
    assert_digits(h.params, mu="74.464", sigma="26.322", delta="1.5342")
    assert_digits(hh.params, mu="82.30597", sigma="24.61292", delta_right="2.34299")
    assert_digits({"h": h.loglik, "hh": hh.loglik}, h="-78543.025", hh="-76250.619")
    assert hh.params["delta_left"] == 0
    assert hh.stderr.isna().tolist() == [False, False, True, False]
    igmm = flares.lambertw.params(method="igmm")
    assert_digits(igmm, mu="115.5139", sigma="46.1549", delta="1.195454")


def test_transform_at_the_papers_flare_estimate():
    params = {"mu": 86.97, "sigma": 26.8, "delta_left": 0, "delta_right": 2.373}
    x = pd.Series([234, 323, 412]).lambertw.gaussianize(params)
    assert_allclose(x, [117.740279, 121.166772, 123.37389], atol=6e-7, rtol=0)


seeds, sizes = st.integers(0, 10**6), st.integers(40, 400)


@quiet
@given(seeds, sizes, st.floats(0, 2), st.floats(0, 2), st.sampled_from(["h", "hh"]))
def test_scipy_finds_nothing_higher_nearby(seed, size, left, right, kind):
    y = tukey(size, left, right, seed)
    fit = pd.Series(y).lambertw.fit(kind=kind)
    assert fit.status == "ok"
    assert fit.loglik == pytest.approx(reference.loglik(y, *fit.params), rel=1e-11)
    bounds = [(None, None), (1e-6, None)] + [(0, 10)] * len(kind)
    found = optimize.minimize(lambda p: -reference.loglik(y, *p), fit.params, bounds=bounds)
    assert -found.fun <= fit.loglik + 1e-8


@pytest.mark.parametrize("gamma", [-0.15, 0.05, 0.2])
def test_skew_mle_is_a_maximum(gamma):
    u = np.random.default_rng(3).standard_normal(400)
    y = u * np.exp(gamma * u)
    fit = pd.Series(y).lambertw.fit(kind="s")
    assert fit.loglik == pytest.approx(reference.skew_loglik(y, *fit.params), rel=1e-11)
    nearby = fit.params.to_numpy() + 1e-4 * np.r_[np.eye(3), -np.eye(3)]
    assert max(reference.skew_loglik(y, *point) for point in nearby) < fit.loglik
    assert abs(fit.params["gamma"] - gamma) < 3 * fit.stderr["gamma"]


@quiet
@each_kind_and_method
@given(seed=seeds, power=st.integers(-150, 150), offset=st.sampled_from([0, -3, 1e3]))
def test_unit_and_offset_do_not_matter(model, seed, power, offset):
    y, unit = (
        pd.Series(tukey(200, 0.05 if model["kind"] == "s" else 0.3, seed=seed)),
        10.0**power,
    )
    moved = ((y + offset) * unit).lambertw.params(**model)
    moved["mu"], moved["sigma"] = moved["mu"] / unit - offset, moved["sigma"] / unit
    assert fit_distance(moved, y.lambertw.params(**model)) < 1e-7


@each_tail_model
def test_values_near_1e9_and_beyond(model):
    for offset in (1e9, 1e14):
        y = pd.Series(tukey(500)) + offset
        found, expected = y.lambertw.params(**model), (y - offset).lambertw.params(**model)
        assert_allclose(found[1:], expected[1:], atol=1e-7)


@given(seeds, st.integers(5, 60), st.floats(0.5, 1.6))
def test_delta_alone_is_zero_just_when_the_theorem_says(seed, size, scale):
    z = scale * tukey(size, 0.05, seed=seed)
    delta = pd.Series(z).lambertw.params(fixed={"mu": 0, "sigma": 1})["delta"]
    assert (delta == 0) == ((z**4).sum() / (z**2).sum() <= 3)


@pytest.mark.parametrize("margin", [-1e-10, 0, 1e-10])
def test_the_theorem_at_its_edge(margin):
    z = np.array([2.0, 2, 1, -1, 1, -1]) * (1 + margin)
    assert (pd.Series(z).lambertw.params(fixed={"mu": 0, "sigma": 1})["delta"] > 0) == (
        margin > 0
    )


@pytest.mark.parametrize(
    "fixed",
    [
        {"mu": 0.3},
        {"sigma": 2},
        {"delta_left": 0},
        {"delta_right": 0.7, "mu": -1},
        {"delta_left": 12},
    ],
)
def test_fixed_parameters_stay_and_the_rest_is_optimal(fixed):
    y = tukey(300)
    fit = pd.Series(y).lambertw.fit(kind="hh", fixed=fixed)
    assert fit.params[list(fixed)].to_dict() == fixed
    assert fit.stderr[list(fixed)].isna().all()
    assert fit.aic == pytest.approx(2 * (4 - len(fixed)) - 2 * fit.loglik)
    bounds = [
        (fixed.get(n, -9 if n == "mu" else 1e-9), fixed.get(n, 10))
        for n in fit.params.index
    ]
    found = optimize.minimize(lambda p: -reference.loglik(y, *p), fit.params, bounds=bounds)
    assert -found.fun <= fit.loglik + 1e-7


def test_everything_fixed_gives_the_likelihood(returns):
    fit = returns.lambertw.fit(fixed={"mu": 0, "sigma": 1, "delta": 0.1})
    assert fit.loglik == pytest.approx(reference.loglik(returns, 0, 1, 0.1), rel=1e-12)


@pytest.mark.parametrize(
    "model",
    [{}, {"kurtosis": 4}, {"kind": "hh"}, {"kind": "hh", "kurtosis": 3.5, "skewness": 0.2}],
)
def test_igmm_meets_its_targets(model, returns):
    u = reference.gaussianized(returns, *returns.lambertw.params(method="igmm", **model))
    found = [u.mean(), u.std(ddof=1), stats.kurtosis(u, fisher=False)]
    assert_allclose(found, [0, 1, model.get("kurtosis", 3)], atol=1e-8)
    if "kind" in model:
        assert stats.skew(u) == pytest.approx(model.get("skewness", 0), abs=1e-8)


@quiet
def test_igmm_with_one_delta_at_zero_keeps_the_kurtosis(flares):
    params = flares.lambertw.params(kind="hh", method="igmm")
    u = reference.gaussianized(flares, *params)
    assert params["delta_left"] == 0
    assert stats.kurtosis(u) == pytest.approx(0, abs=1e-8)


def test_igmm_hh_leaves_light_tailed_bimodal_data_alone():
    rng = np.random.default_rng(0)
    y = pd.Series(np.r_[rng.normal(-2, 0.5, 600), rng.normal(2, 0.5, 400)])
    fit = y.lambertw.fit(kind="hh", method="igmm")
    assert fit.status == "ok"
    assert_allclose(fit.params, [y.mean(), y.std(), 0, 0], atol=1e-9)


def test_igmm_skew_meets_its_target(returns):
    u = returns.lambertw.gaussianize(
        kind="s", method="igmm", skewness=0.1, standardize=True
    )
    assert_allclose([u.mean(), u.std(), stats.skew(u)], [0, 1, 0.1], atol=1e-8)


@each_kind_and_method
def test_a_long_column_equals_its_repeated_part(model):
    part = pd.Series(tukey(1000, 0.05))
    long = pd.Series(np.tile(np.r_[part, np.nan], 300))
    fit, expected = long.lambertw.fit(**model), part.lambertw.fit(**model)
    assert fit.nobs == 300_000
    if model["method"] == "mle":
        assert fit_distance(fit.params, expected.params) < 1e-8
        assert fit.loglik == pytest.approx(300 * expected.loglik, rel=1e-12)
        assert_allclose(fit.stderr * np.sqrt(300), expected.stderr, rtol=1e-6)
    else:
        u = long.lambertw.gaussianize(fit, standardize=True).dropna()
        target = stats.skew(u) if model["kind"] == "s" else stats.kurtosis(u)
        assert_allclose([u.mean(), u.std(), target], [0, 1, 0], atol=1e-8)


@quiet
@pytest.mark.parametrize(
    ("change", "status"),
    [
        (lambda y: y.where(y.index != 7, 1e200), "ok"),
        (lambda y: y.where(y.index % 2 == 0, 0), "ties"),
        (lambda y: y * 0, "constant"),
        (lambda y: y.where(y.index == 7, 0), "ties"),
        (lambda y: y.where(y.index < 3), "too_few"),
        (lambda y: y.where(y.index < 30), "ok"),
    ],
)
def test_statuses_of_a_long_column(change, status):
    assert change(pd.Series(tukey(300_000))).lambertw.fit().status == status
