"""What users try first, coming from pandas, arch, statsmodels and scikit-learn."""

import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lwaccessor
from lwaccessor.engine import progress
from tests.helpers import ROOT, make_grid, one_warning, quiet
from tests.reference import tukey

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "k": RNG.choice(["u", "v", None], 600),
        "c": pd.Categorical(RNG.choice(["x", "z"], 600), ["z", "y", "x"]),
        "t": pd.date_range("2020", periods=600),
        "a": tukey(600),
        "b": tukey(600, seed=1),
    }
)
SHUFFLED = TABLE.sample(frac=1, random_state=0)
CUTS = {
    "column": (TABLE, lambda on: on.groupby("k")["a"]),
    "frame": (TABLE, lambda on: on.groupby("k", dropna=False, sort=False)),
    "two keys": (TABLE, lambda on: on.groupby(["k", "c"], observed=False)[["a", "b"]]),
    "flat": (TABLE, lambda on: on.groupby("c", observed=True, as_index=False)[["a"]]),
    "grouper": (SHUFFLED, lambda on: on.groupby(pd.Grouper(key="t", freq="QE"))["a"]),
    "resample": (SHUFFLED, lambda on: on.resample("QE", on="t")),
    "resampled column": (SHUFFLED, lambda on: on.resample("QE", on="t")["a"]),
    "resampled series": (TABLE.set_index("t")["a"], lambda on: on.resample("QE")),
    "rolling": (TABLE, lambda on: on.rolling("99D", on="t", closed="left")["a"]),
    "expanding": (TABLE[["a", "b"]], lambda on: on.expanding(50)),
    "both": (TABLE, lambda on: on.groupby("k")["a"].rolling(80, center=True)),
    "both, by time": (TABLE, lambda on: on.groupby("k").rolling("200D", on="t")["a"]),
    "both, expanding": (TABLE, lambda on: on.groupby("k")[["a", "b"]].expanding(50)),
}


@quiet
@pytest.mark.parametrize(("data", "cut"), CUTS.values(), ids=CUTS)
def test_the_accessor_on_pandas_own_groups_and_windows(data, cut):
    theirs, ours = cut(data).lambertw, cut(data.lambertw)
    pd.testing.assert_frame_equal(
        theirs.params(), ours.params(), atol=1e-9, check_freq=False
    )
    found, expected = (pd.DataFrame(on.gaussianize()) for on in (theirs, ours))
    # Selecting a column of windows in groups makes pandas swap the index for `on`.
    found = found.set_axis(data.index) if cut is CUTS["both, by time"][1] else found
    pd.testing.assert_frame_equal(found, expected, atol=1e-9, check_freq=False)


def test_xarrays_own_groups_show_the_spelling():
    grid = make_grid()
    for host in (
        grid.groupby("time.month"),
        grid.rolling(time=5),
        grid.resample(time="YS"),
    ):
        with pytest.raises(AttributeError, match=r"data.lambertw.groupby"):
            _ = host.lambertw


def test_the_functions_keep_the_type(returns):
    light = returns.lambertw.gaussianize()
    assert lwaccessor.gaussianize(returns.tolist()) == light.tolist()
    assert returns.pipe(lwaccessor.gaussianize).equals(light)
    halves = returns.groupby(returns.index % 2).transform(lwaccessor.gaussianize)
    assert halves.equals(returns.lambertw.groupby(returns.index % 2).gaussianize())
    assert isinstance(lwaccessor.gaussianize(make_grid(), dim="time"), xr.DataArray)
    for shape, axis in (((200, 3), 0), ((3, 200), -1), ((2, 200, 3), 1)):
        y = tukey(shape)
        x, fit = lwaccessor.gaussianize(y, axis=axis), lwaccessor.fit(y, axis=axis)
        assert x.flags.writeable
        assert_array_equal(x, np.apply_along_axis(lwaccessor.gaussianize, axis, y))
        assert_allclose(lwaccessor.degaussianize(x, fit, axis=axis), y)
    masked = np.ma.masked_greater(returns.to_numpy(), 3)
    assert_array_equal(
        lwaccessor.gaussianize(masked).compressed(),
        lwaccessor.gaussianize(masked.compressed()),
    )


def test_a_users_script_gets_real_types(tmp_path):
    pytest.importorskip("mypy")
    script = tmp_path / "script.py"
    script.write_text(
        "import numpy as np, lwaccessor\n"
        "reveal_type(lwaccessor.fit([1.0]))\n"
        "reveal_type(lwaccessor.gaussianize(np.ones(9), kind='hh'))\n"
    )
    command = [sys.executable, "-m", "mypy", "--cache-dir", tmp_path, script]
    printed = subprocess.run(command, capture_output=True, text=True, cwd=ROOT).stdout
    assert all(name in printed for name in ("LambertWFit", "numpy.ndarray")), printed


@pytest.mark.parametrize(
    ("guess", "advice"),
    [
        (lambda on: on.ewm(span=9), "garch"),
        (lambda on: on.rolling(99).agg("mean"), "summary"),
        (lambda on: on.gaussianise(), "gaussianize"),
        (lambda on: on.fit().ppf(0.1), "fit.quantile"),
        (lambda on: on.fit().sample(3), "rvs"),
        (lambda on: on.fit().transform(3), "gaussianize"),
        (lambda on: on.fit().summary(), "to_frame"),
        (lambda on: on.fit().delta, r"params\['delta'\]"),
        (lambda on: on.fit()["delta"], r"params\[.*delta"),
        (lambda on: on.fit("hh"), "kind='hh'"),
        (lambda on: on.gaussianize("hh"), "kind='hh'"),
        (lambda on: on.plot(kind="qq"), r"plot.qq\(\)"),
        (lambda on: on.plot(color="red"), r"^plot\(\) has no"),
        (lambda on: on.garch().forecast(), r"fit\(\).forecast"),
    ],
)
def test_a_likely_guess_is_told_what_to_type(guess, advice, returns):
    with pytest.raises(
        (AttributeError, TypeError, ValueError, KeyError), match=advice
    ) as error:
        guess(returns.lambertw)
    assert not any(word in str(error.value) for word in ("__", "Segmented", "Accessor"))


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


def test_every_plot_takes_params_and_figsize(returns):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    plot, fit = returns.lambertw.plot, returns[:500].lambertw.fit()
    for draw in (plot, plot.qq, plot.density, plot.tail, plot.likelihood):
        for params in (fit, fit.params):
            assert draw(
                params=params, figsize=(7, 9)
            ).figure.get_size_inches().tolist() == [7, 9]
        pyplot.close("all")
    x, y = plot.density(params=fit).lines[0].get_data()
    assert_allclose(y, fit.distribution().pdf(x))
    before, after = plot().axes[:2]
    assert before.get_ylim() == after.get_ylim()
    many = TABLE[["a", "b"]].lambertw
    assert_allclose(
        many.plot(params=many.params()).lines[0].get_xdata(),
        many.fit().plot().lines[0].get_xdata(),
    )
    pyplot.close("all")


def test_the_bar_counts_fits(monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    with lwaccessor.set_options(progress=True, threads=1):
        pd.DataFrame(tukey((2520, 400))).lambertw.rolling(252).params()
    assert " of 1,008,000 fits, 0:" in capsys.readouterr().err


def test_compiling_is_announced_once_and_can_be_done_ahead(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def run(*arguments):
        return subprocess.run(
            [sys.executable, *arguments], capture_output=True, text=True, check=True
        )

    start = "import lwaccessor as l; l.set_options(progress=True); "
    assert (
        run("-c", start + "l.lambertw(1); l.lambertw(-0.1, -1)").stderr.count("compiling")
        == 1
    )
    run("-m", "lwaccessor", "compile", "garch")
    assert (
        "compiling"
        not in run("-c", start + "l.datasets.sp500().lambertw.garch().fit()").stderr
    )


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda on: on.degaussianize(), r"degaussianize\(fit\), where fit = "),
        (lambda on: on.garch().degaussianize(), r"the fit of garch\(\).fit\(\)"),
        (lambda on: on.backtest(q=0.01), "needs forecast"),
        (lambda on: on.garch(p=1, q=1), r"GARCH\(1, 1\).*garch\(\).fit\(\)"),
        (lambda on: on.garch().fit(params={}), r"fit\(fixed=params\).*extend"),
        (lambda on: on.garch().fit(window=100), r"garch\(window=1000"),
        (lambda on: on.gaussianize(columns=["a"]), r"lambertw\[\['a'\]\].gaussianize\(\)"),
        (lambda on: on.fit(by="key"), r"groupby\('key'\).fit\(\)"),
        (lambda on: on.fit(shfit=True), "is it shift="),
        (lambda on: on.fit().backtest, r"data.lambertw.backtest\(fit, 0.01\)"),
        (lambda on: on.garch().fit().backtest, r"data.lambertw.backtest\(fit, 0.01\)"),
    ],
)
def test_an_error_says_what_to_type(call, remedy, returns):
    for data in (returns, returns.to_frame(), returns.to_xarray()):
        with pytest.raises((TypeError, AttributeError), match=remedy) as caught:
            call(data.lambertw)
        assert not re.search(r"Verbs|Accessor|Garch\.", str(caught.value))


@pytest.mark.parametrize("standardize", [False, True])
def test_the_short_cut_for_one_series_is_the_verb(standardize, returns):
    for y in (returns, returns.mask(returns > 3), returns[::-2], returns.abs()):
        # Any option takes the long way.
        fit = y.lambertw.fit(kind="auto")
        for params, options in ((None, {"kind": "h"}), (fit, {"kind": "auto"})):
            found = y.lambertw.gaussianize(params, standardize)
            expected = y.lambertw.gaussianize(params, standardize, **options)
            pd.testing.assert_series_equal(found, expected, check_exact=True)
            assert not np.shares_memory(found.to_numpy(), y.to_numpy())
