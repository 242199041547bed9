"""GARCH fits, their forecasts, and backtests."""

import importlib.util
import io
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import lwaccessor
from tests.helpers import one_warning, quiet
from tests.reference import GARCH, garch, garch_path

DAYS = pd.bdate_range("2000", periods=900, name="day")
FRAME = pd.DataFrame(garch(900, 2), DAYS, ["a", "b"])
Y = FRAME["a"]


def test_the_likelihood_and_sigma_are_the_plain_recursions(returns):
    y = returns.mask(returns.index % 50 == 7)
    fit = y.lambertw.garch().fit()
    sigma, logs = garch_path(y, *fit.params)
    assert_allclose(fit.sigma, sigma, rtol=1e-10)
    assert fit.loglik == pytest.approx(logs.sum(), abs=1e-5)
    assert fit.aic == pytest.approx(14 - 2 * logs.sum())
    assert returns.lambertw.garch().fit().loglik > -3380


@pytest.mark.parametrize(
    "options", [{}, {"kind": "h"}, {"fixed": {"mu": 0, "memory": 0.8}}], ids=str
)
@pytest.mark.slow
def test_the_optimum_and_the_sandwich_against_scipy(options):
    fit = Y.lambertw.garch().fit(**options)
    free = [name for name in fit.params.index[:-1] if name not in options.get("fixed", {})]

    def logs(point):
        params = fit.params.to_dict() | dict(zip(free, point, strict=True))
        values = list(params.values())
        return garch_path(Y.to_numpy(), *values[:6], *values[-2:])[1]

    found = optimize.minimize(
        lambda point: -logs(point).mean(),
        [GARCH.get(name, 0.1) for name in free],
        method="SLSQP",
        bounds=[(-1 if name == "mu" else 1e-6, 1) for name in free],
        options={"ftol": 1e-12},
    )
    assert fit.loglik >= -found.fun * len(Y) - 1e-5
    assert_allclose(fit.params[free], found.x, atol=2e-3)
    point, steps = fit.params[free].to_numpy(), 1e-5 * np.eye(len(free))

    def scores(at):
        return np.array([logs(at + step) - logs(at - step) for step in steps]) / 2e-5

    hessian = [
        (scores(point + step) - scores(point - step)).sum(1) / 2e-5 for step in steps
    ]
    half = np.linalg.solve(hessian, scores(point))
    assert_allclose(fit.cov().loc[free, free], half @ half.T, rtol=0.01, atol=1e-6)


def test_a_parameter_on_its_bound_has_no_error():
    fit = (
        pd.DataFrame(np.random.default_rng(0).normal(size=(500, 20))).lambertw.garch().fit()
    )
    on_bound = fit.params == 0
    assert on_bound.any().any()
    assert fit.stderr[on_bound].isna().all().all()


@pytest.mark.parametrize("row", [300, 333, 800])
def test_no_figure_of_a_row_depends_on_that_row_or_later_ones(row):
    changed = Y.mask(np.arange(900) >= row, 7 * Y + 1)
    first, second, cut = (
        y.lambertw.garch(window=300, refit=3).fit() for y in (Y, changed, Y[: row + 1])
    )
    for figure in (lambda f: f.params, lambda f: f.stderr, lambda f: f.quantile(0.01)):
        assert_array_equal(figure(first)[: row + 1], figure(second)[: row + 1])
        assert_array_equal(figure(first)[: row + 1], figure(cut))
    assert first.sigma[:300].isna().all()
    assert first.sigma[300:].notna().all()


def test_a_window_is_a_fit_of_the_rows_before():
    walk = Y.lambertw.garch(window=600, refit=100).fit()
    alone = Y[100:700].lambertw.garch().fit()
    assert_allclose(walk.params.iloc[750], alone.params, atol=1e-3)
    assert_allclose(
        walk.sigma[700:800], garch_path(Y[100:800], *walk.params.iloc[750])[0][600:]
    )


def test_threads_do_not_change_a_bit():
    found = []
    for threads in (1, 3):
        with lwaccessor.set_options(threads=threads):
            found.append(FRAME.lambertw.garch(window=300, refit=2).fit().stderr)
    assert found[0].equals(found[1])


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("window", [None, 400])
def test_round_trip_through_pickles_and_tables(window, standardize):
    data = FRAME.mask(FRAME > 3)
    on = data.lambertw.garch(window)
    fit = pickle.loads(pickle.dumps(on.fit()))
    light = on.gaussianize(standardize=standardize)
    headers = [0] if window is None else [0, 1]
    table = pd.read_csv(io.StringIO(fit.params.to_csv()), header=headers, index_col=0)
    for params in (fit, table):
        assert_allclose(on.gaussianize(params, standardize), light, atol=1e-7)
    restored = light.lambertw.garch(window).degaussianize(fit, standardize)
    assert_allclose(restored[window:], data[window:], atol=1e-9)
    with pytest.raises(ValueError, match=r"garch\(\)"):
        data.lambertw.rolling(9).gaussianize(fit) if window else data.lambertw.gaussianize(
            fit
        )


@pytest.mark.parametrize("window", [None, 400])
def test_groups_and_grids_equal_columns(window):
    expected = FRAME.lambertw.garch(window).fit()
    panel = FRAME.melt(var_name="asset", ignore_index=False).sort_index(kind="stable")
    groups = panel.lambertw.groupby("asset")["value"]
    fit = groups.garch(window).fit()
    assert_array_equal(fit.quantile(0.01).unstack(0), expected.quantile(0.01))
    assert_array_equal(fit.forecast(0.01, 3, rng=0), expected.forecast(0.01, 3, rng=0))
    assert_array_equal(fit["b"].sigma, expected["b"].sigma)
    assert fit.simulate(3, 5, rng=0, scores="independent").shape == (6, 5)
    scores = FRAME.lambertw.garch(window).gaussianize(standardize=True)
    assert_allclose(
        groups.garch(window).gaussianize(standardize=True), scores.to_numpy().ravel()
    )
    if window:
        assert_allclose(groups.backtest(fit, 0.05), FRAME.lambertw.backtest(expected, 0.05))
    grid = xr.DataArray(FRAME.rename_axis(columns="asset"))
    for data in (
        grid,
        grid.T,
        *([grid.chunk(asset=1)] if importlib.util.find_spec("dask") else []),
    ):
        fit = data.lambertw.garch("day", window).fit()
        assert (fit.sigma.chunks is None) == (data.chunks is None)
        assert_array_equal(fit.sigma.transpose("day", ...), expected.sigma)
        assert_array_equal(fit["b"].sigma, expected.sigma["b"])
        assert_allclose(fit.forecast(0.01)["quantile"], expected.forecast(0.01)["quantile"])
        assert fit.simulate(3, 5, scores="independent").dims == ("asset", "step", "path")
        light = data.lambertw.garch("day", window).gaussianize(fit, True)
        assert_allclose(light.transpose("day", ...), scores)
        if window:
            found = data.lambertw.backtest("day", fit, 0.05).to_dataframe()
            assert_allclose(found, FRAME.lambertw.backtest(expected, 0.05))


def test_forecasts():
    fit = Y.lambertw.garch().fit()
    longer = pd.concat([Y, pd.Series([0.0], [DAYS[-1] + DAYS.freq])])
    held = longer.lambertw.garch().fit(fixed=fit.params.to_dict())
    expected = held.quantile(0.01).iloc[-1], held.expected_shortfall(0.01).iloc[-1]
    assert_allclose(fit.forecast(0.01), expected)
    paths = fit.simulate(horizon=5, paths=200_000, rng=1)
    assert paths.loc[1].quantile(0.01) == pytest.approx(expected[0], rel=0.03)
    sums = paths.sum()
    upper = sums.quantile(0.95)
    assert_allclose(
        fit.forecast(0.95, 5, rng=0), [upper, sums[sums > upper].mean()], rtol=0.03
    )


AWKWARD = {
    "independent": (lambda y, rng: rng.normal(size=y.shape), "ok"),
    "zeros": (lambda y, rng: y * (rng.random(y.shape) > 0.4), "ties"),
    "near zeros": (
        lambda y, rng: y * (rng.random(y.shape) > 0.4) + 1e-4 * rng.random(y.shape),
        "ties",
    ),
    "stale": (lambda y, rng: y * (np.arange(len(y)) < 700)[:, None], "ties"),
    "crash": (lambda y, rng: np.where(np.arange(len(y))[:, None] == 990, -50, y), "ok"),
    "gaps": (lambda y, rng: np.where(rng.random(y.shape) < 0.3, np.nan, y), "ok"),
}


@quiet
@pytest.mark.parametrize(("change", "status"), AWKWARD.values(), ids=AWKWARD)
def test_awkward_data_gives_no_wild_forecast(change, status):
    data = pd.DataFrame(change(garch(1000, 30), np.random.default_rng(0)))
    fit = data.lambertw.garch().fit()
    assert set(fit.status) == {status}
    assert (fit.forecast(0.01)["quantile"] / data.quantile(0.01)).between(0.25, 4).all()


def test_units_and_statuses():
    expected = Y.lambertw.garch().fit().quantile(0.01)
    for unit in (1e-150, 1e150):
        assert_allclose(
            (Y * unit).lambertw.garch().fit().quantile(0.01) / unit, expected, rtol=1e-3
        )
    with one_warning("constant"):
        fit = FRAME.assign(c=2.0, d=Y[:99]).lambertw.garch().fit()
    assert fit.status.tolist() == ["ok", "ok", "constant", "too_few"]
    assert (fit.quantile(0.01)["c"] == 2).all()
    assert "GARCH" in repr(fit)
    with one_warning("window=1000 rows before"):
        assert Y.lambertw.garch(window=1000).fit().sigma.isna().all()
    for call, pattern in (
        (Y[::-1].lambertw.garch, "sort_index"),
        (lambda: Y.lambertw.garch(window=50), "at least 100"),
        (lambda: Y.lambertw.garch(refit=5), "needs window"),
        (lambda: Y.lambertw.garch().fit(kind="s"), "kind must be"),
    ):
        with pytest.raises(ValueError, match=pattern):
            call()


@pytest.mark.parametrize("q", [0.05, 0.9])
def test_backtest_against_contingency_tables(q):
    y = Y.mask(np.arange(900) % 11 == 0)
    limit = y.rolling(100, 50, closed="left").quantile(q)
    both = pd.DataFrame({"y": y, "limit": limit}).dropna()
    hit = (both.y > both.limit if q > 0.5 else both.y < both.limit).to_numpy()
    rate = min(q, 1 - q)
    counts, expected = np.bincount(hit), len(hit) * np.array([1 - rate, rate])
    kupiec = stats.power_divergence(counts, expected, lambda_="log-likelihood")
    pairs = pd.crosstab(hit[:-1], hit[1:])
    clusters = stats.chi2_contingency(pairs, False, "log-likelihood").statistic
    gap = both.y - both.limit
    assert_allclose(
        y.lambertw.backtest(limit.dropna()[::-1], q),
        [
            len(hit),
            hit.sum(),
            hit.mean(),
            kupiec.pvalue,
            stats.chi2.sf(kupiec.statistic + clusters, 2),
            np.maximum(q * gap, (q - 1) * gap).mean(),
        ],
    )
    years = y.lambertw.resample("YE").backtest(limit, q)
    assert_allclose(years.iloc[1], y["2001":"2001"].lambertw.backtest(limit, q))


def test_backtest_of_fits():
    honest = Y.lambertw.rolling(200, closed="left").fit()
    hit = honest.quantile(0.05) > Y
    ratio = Y[hit].sum() / honest.expected_shortfall(0.05)[hit].sum()
    assert Y.lambertw.backtest(honest, 0.05)["shortfall_ratio"] == pytest.approx(ratio)
    for fit in (Y.lambertw.rolling(200).fit(), Y.lambertw.garch().fit()):
        with one_warning("saw the rows"):
            Y.lambertw.backtest(fit, 0.05)
    with pytest.raises(TypeError, match="no figure for each row"):
        Y.lambertw.backtest(Y.lambertw.fit(), 0.05)
