"""Skew and zeros: power= and kind="auto"."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

from tests import reference
from tests.helpers import fit_distance, one_warning, quiet
from tests.reference import positive, power_loglik, tukey

Y = pd.Series(positive(1500))
RAIN = Y.where(np.random.default_rng(1).random(len(Y)) > 0.4, 0)
NAMES = ["mu", "sigma", "delta_left", "delta_right", "power"]
BOUNDS = dict(
    zip(NAMES, [(1e-3, None), (1e-3, None), (0, 10), (0, 10), (0, 4)], strict=True)
)


@pytest.mark.parametrize(
    "fixed", [{}, {"mu": 5.1}, {"sigma": 1.1}, {"power": 0.5}, {"delta_left": 0.0}]
)
@pytest.mark.parametrize("power", [0, 0.3, 1.5])
def test_the_fit_is_scipys_maximum(power, fixed):
    y = positive(800, power, seed=3)
    fit = pd.Series(y).lambertw.fit(kind="auto", fixed=fixed)
    assert fit.loglik == pytest.approx(power_loglik(y, *fit.params[:5]), abs=1e-6)
    found = optimize.minimize(
        lambda point: -power_loglik(y, *point),
        [5, 1, 0.1, 0.1, 0.7],
        bounds=[(fixed[n], fixed[n]) if n in fixed else BOUNDS[n] for n in NAMES],
        options={"ftol": 1e-14},
    )
    assert fit.loglik >= -found.fun - 1e-6
    assert_allclose(fit.params[:5], found.x, atol=5e-3)


@pytest.mark.parametrize("fixed", [{}, {"sigma": 1.0}])
def test_standard_errors_against_finite_differences(fixed):
    y = positive(6000, 0.6, 0.1, 0.1, seed=2)
    fit = pd.Series(y).lambertw.fit(kind="auto", fixed=fixed)
    point, free = fit.params[:5].to_numpy(), [n not in fixed for n in NAMES]
    steps = 1e-4 * np.eye(5)[free]
    hessian = [
        [
            sum(
                s * t * power_loglik(y, *(point + s * a + t * b))
                for s in (1, -1)
                for t in (1, -1)
            )
            for b in steps
        ]
        for a in steps
    ]
    covariance = np.linalg.inv(-np.array(hessian) / 4e-8)
    assert_allclose(fit.stderr[:5][free], np.sqrt(np.diag(covariance)), rtol=5e-3)
    assert_allclose(
        fit.cov().iloc[:5, :5].loc[free, free], covariance, rtol=0.02, atol=1e-6
    )


def test_zeros_are_a_point_mass():
    fit, rest = RAIN.lambertw.fit(kind="auto"), RAIN[RAIN > 0].lambertw.fit(kind="auto")
    share = (RAIN == 0).mean()
    assert_allclose(fit.params, [*rest.params[:5], share])
    assert fit.loglik == pytest.approx(
        rest.loglik + stats.bernoulli(share).logpmf(RAIN == 0).sum()
    )
    mu, sigma, left, right, power, _ = fit.params
    u = reference.gaussianized(
        mu / sigma * special.boxcox(Y / mu, power), 0, 1, left, right
    )
    below = np.where(RAIN > 0, share + (1 - share) * special.ndtr(u), share / 2)
    assert_allclose(RAIN.lambertw.gaussianize(fit, standardize=True), special.ndtri(below))
    assert fit.quantile(share - 0.01) == 0


@pytest.mark.parametrize("standardize", [False, True])
@quiet
def test_the_round_trip_through_a_stored_table(standardize):
    frame = pd.DataFrame(
        {"y": Y, "rain": RAIN, "signed": tukey(len(Y)), "flag": 1.0 * (Y > 5)}
    )
    frame = frame.assign(constant=2.0, zero=0.0).mask(Y > 9).replace({Y[0]: np.inf})
    table = pd.read_csv(io.StringIO(frame.lambertw.params(kind="auto").to_csv()))
    light = frame.lambertw.gaussianize(table, standardize)
    assert_allclose(light.lambertw.degaussianize(table, standardize), frame, rtol=1e-9)


@given(st.lists(st.floats(-40, 8), min_size=1), st.floats(0, 4), st.floats(0, 0.9))
def test_restored_values_are_ordered_and_never_negative(scores, power, share):
    params = dict(zip(NAMES, [2, 1, 0.1, 0.1, power], strict=True)) | {"zero_share": share}
    y = pd.Series(sorted(scores)).lambertw.degaussianize(params, standardize=True)
    assert (np.diff(y) >= -1e-12 * y.abs().max()).all()
    assert (y >= 0).all() or (power, share) == (1, 0)


def test_values_with_no_place_get_the_lowest_score():
    for power in (0, 0.5):
        fit = Y.lambertw.fit(kind="h", power=power)
        with one_warning(r"at or below 0, so 2 values \(such as 0"):
            scores = pd.Series([0.0, -3]).lambertw.gaussianize(fit)
        assert np.isfinite(scores).all()
        assert scores.max() <= Y.lambertw.gaussianize(fit).min()


def test_negative_values(returns):
    plain = returns.lambertw.fit(kind="hh")
    auto = returns.lambertw.fit(kind="auto")
    assert_allclose(auto.params, [*plain.params, 1, 0])
    assert (auto.loglik, auto.quantile(0.01)) == (plain.loglik, plain.quantile(0.01))
    with one_warning("Negative values.*power is 1"):
        returns.lambertw.params(power=None)
    with pytest.raises(ValueError, match="needs values from 0 up"):
        returns.lambertw.params(power=0.5)


@quiet
@pytest.mark.parametrize("size", [8, 30, 300])
@pytest.mark.slow
def test_never_less_likely_than_plain(size):
    rng = np.random.default_rng(size)
    shape = size, 100
    draws = rng.lognormal(0, 2, shape), rng.beta(5, 0.5, shape), 50 + tukey(shape)
    on = pd.DataFrame(np.abs(np.hstack(draws))).lambertw
    auto, plain = on.fit(kind="auto"), on.fit(kind="hh")
    assert "failed" not in set(auto.status)
    assert (auto.loglik >= plain.loglik - 1e-6)[plain.status == "ok"].all()


def test_a_unit_changes_only_mu_and_sigma():
    expected = Y.lambertw.params(kind="auto")
    for unit in (1e-150, 1e150):
        found = (Y * unit).lambertw.params(kind="auto") / [unit, unit, 1, 1, 1, 1]
        assert_allclose(found, expected, atol=1e-6)
    assert (1e9 + Y).lambertw.params(kind="auto")["power"] == 1


@quiet
@pytest.mark.parametrize("data", [Y, RAIN], ids=["positive", "zeros"])
def test_windows_groups_and_partitions_equal_separate_fits(data):
    windows = data.lambertw.rolling(400).fit(kind="auto")
    ends = range(399, len(data), 50)
    separate = [data[k - 399 : k + 1].lambertw.fit(kind="auto") for k in ends]
    assert fit_distance(windows.params.iloc[ends], [fit.params for fit in separate]) < 1e-4
    assert_allclose(windows.loglik.iloc[ends], [fit.loglik for fit in separate], atol=0.01)
    groups = data.lambertw.groupby(data.index % 2).summary(kind="auto")
    expected = data[1::2].lambertw.summary(kind="auto")
    pd.testing.assert_series_equal(groups.loc[1], expected, check_names=False)
    dd = pytest.importorskip("dask.dataframe")
    import lwaccessor.dask  # noqa: F401

    long = pd.Series(np.tile(data, 200))
    for spread in (long, dd.from_pandas(long, 3)):
        found = spread.lambertw.summary(kind="auto")
        for name in (*NAMES, "zero_share", "gaussianized_skew"):
            assert found[name] == pytest.approx(
                data.lambertw.summary(kind="auto")[name], abs=1e-6
            )


@pytest.mark.parametrize("data", [Y, RAIN], ids=["positive", "zeros"])
def test_figures_against_quadrature(data):
    fit = data.lambertw.fit(kind="auto", fixed={"power": 0.8})
    fitted = pickle.loads(pickle.dumps(fit)).distribution()
    fitted = pickle.loads(pickle.dumps(fitted))

    def integral(order, start=0.0, stop=np.inf):
        edges = np.clip([0, fit.params["mu"], 50, np.inf], start, stop)
        pairs = zip(edges, edges[1:], strict=False)  # noqa: RUF007
        return sum(
            integrate.quad(lambda y: y**order * fitted.pdf(y), *p)[0]
            for p in pairs
            if p[0] < p[1]
        )

    assert integral(0) + fitted.cdf(0) == pytest.approx(1)
    summary = data.lambertw.summary(kind="auto", fixed={"power": 0.8})
    assert summary["mean"] == pytest.approx(integral(1)) == fitted.mean()
    assert summary["std"] ** 2 == pytest.approx(integral(2) - integral(1) ** 2)
    assert summary["tail_index"] == 0.8 / fit.params["delta_right"]
    light = data.lambertw.gaussianize(fit)
    assert summary["gaussianized_skew"] == pytest.approx(stats.skew(light))
    assert summary["gaussianized_std"] == pytest.approx(light.std())
    for q in (0.45, 0.99):
        at = fit.quantile(q)
        assert fitted.cdf(at) == pytest.approx(q)
        expected = integral(1, at) / (1 - q) if q > 0.5 else integral(1, 0, at) / q
        assert fit.expected_shortfall(q) == pytest.approx(expected)
    assert fitted.rvs(9999, 0).mean() == pytest.approx(integral(1), rel=0.03)


def test_other_verbs_and_hosts():
    resampled = RAIN.lambertw.bootstrap(300, rng=0, kind="auto")
    expected = RAIN.lambertw.fit(kind="auto").stderr["zero_share"]
    assert resampled.stderr["zero_share"] == pytest.approx(expected, rel=0.2)
    pyplot = pytest.importorskip("matplotlib.pyplot")
    plot = RAIN.lambertw.plot
    for draw in (plot, plot.qq, plot.density, plot.tail, plot.likelihood):
        assert len(draw(kind="auto").figure.axes) == (10 if draw is plot else 1)
    grid, curve = plot.density(kind="auto").lines[0].get_data()
    assert_allclose(curve, RAIN.lambertw.fit(kind="auto").distribution().pdf(grid))
    total = plot.likelihood(kind="auto").lines[2].get_ydata()
    assert -1 < np.nanmax(total) <= 1e-6, "the curve must peak at the estimate"
    pyplot.close("all")


def test_a_skewed_plain_fit_suggests_auto(returns):
    assert 'kind="auto"' in repr(pd.Series(positive(500, 0, 0, 0, sigma=4)).lambertw.fit())
    assert "auto" not in repr((returns + 100).lambertw.fit())


@pytest.mark.parametrize(
    "options", [{"method": "igmm"}, {"base": "t"}, {"alpha": 2}, {"kind": "s"}], ids=str
)
def test_other_options_are_refused_by_name(options):
    with pytest.raises(
        ValueError, match=f"power cannot be combined with {next(iter(options))}"
    ):
        Y.lambertw.fit(power=None, **options)


@quiet
def test_the_transformer():
    checks = pytest.importorskip("sklearn.utils.estimator_checks")
    from lwaccessor.sklearn import Gaussianizer

    results = checks.check_estimator(Gaussianizer("auto"), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_a_column_of_zeros_and_ones():
    flags = 1.0 * (Y > 5)
    with one_warning("ties"):
        summary = flags.lambertw.summary(kind="auto")
    for name in ("mean", "sample_mean", "gaussianized_mean"):
        assert summary[name] == pytest.approx(flags.mean())
