"""tail_summary, against a brute-force posterior, known laws, and separate fits."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from tests.helpers import one_warning, quiet, with_warnings
from tests.models.pareto.brute_force import posterior

PARETO = pd.Series(stats.pareto(2.5).rvs(5000, random_state=0))
ENDS = ("", "_lower", "_upper")
LAWS = {
    "pareto": (stats.pareto(3), 1 / 3),
    "frechet": (stats.invweibull(2), 1 / 2),
    "exponential": (stats.expon(), 0),
    "log-logistic": (stats.fisk(4), 1 / 4),
    "cauchy": (stats.cauchy(), 1),
}


def numbers(table):
    return table.drop("status", axis=table.ndim - 1).astype(float)


@pytest.mark.parametrize(
    ("law", "size", "limit"),
    [
        (stats.pareto(2.5), 250, None),
        (stats.pareto(2.5), 1000, 8.0),
        (stats.norm(), 4000, None),
        (stats.uniform(), 3000, None),
        (stats.pareto(0.5), 500, None),
    ],
)
@pytest.mark.slow
def test_the_posterior_against_brute_force(law, size, limit):
    y = pd.Series(law.rvs(size, random_state=1))
    found = y.clip(upper=limit).lambertw.tail_summary(0.9999, limit=limit)
    threshold, count = found["threshold"], found["exceedances"]
    assert (y > threshold).sum() == count >= round(1.5 * size**0.5)
    x, cap = y[y > threshold].to_numpy() - threshold, (limit or np.inf) - threshold
    rarity = np.log(count / size / 1e-4)
    shape, scale, excess, shortfall = posterior(
        x[x < cap], np.minimum(x[x >= cap], cap), rarity, [0.5, 0.025, 0.975]
    )
    assert_allclose(
        [found[f"shape{end}"] for end in ENDS], shape, atol=0.012 * np.ptp(shape)
    )
    assert found["scale"] == pytest.approx(scale[0], rel=0.005)
    middle, lower, upper = (found[f"quantile{end}"] - threshold for end in ENDS)
    # As for the shape, the grid's error counts against the posterior's width.
    assert_allclose(
        np.log([middle, found["expected_shortfall"] - threshold]),
        np.log([excess[0], shortfall[0]]),
        atol=0.012 * np.log(excess[2] / excess[1]),
    )
    # Ours also allows for the threshold's own probability.
    assert 1 < np.log(upper / lower) / np.log(excess[2] / excess[1]) < 1.07


@pytest.mark.parametrize("name", LAWS)
def test_known_shapes(name):
    law, shape = LAWS[name]
    found = pd.DataFrame(law.rvs((5000, 300), random_state=0)).lambertw.tail_summary()
    assert abs(found["shape"].median() - shape) < 0.05 + 0.12 * shape
    assert (
        (found["shape_lower"] <= shape) & (shape <= found["shape_upper"])
    ).mean() >= 0.85
    assert_allclose(found["tail_index_lower"], 1 / found["shape_upper"].clip(lower=0))


@pytest.mark.parametrize("q", [0.9, 0.955, 0.99, 0.999])
def test_a_quantiles_interval_covers_on_both_sides_of_the_threshold(q):
    law = stats.pareto(3)
    found = pd.DataFrame(law.rvs((1000, 1000), random_state=0)).lambertw.tail_summary(q)
    covered = (found["quantile_lower"] <= law.ppf(q)) & (
        law.ppf(q) <= found["quantile_upper"]
    )
    assert 0.92 < covered.mean() < 0.985


def test_a_q_short_of_the_threshold_is_the_datas_own():
    found, ordered = PARETO.lambertw.tail_summary(0.8), np.sort(PARETO)[::-1]
    assert found["quantile"] == pytest.approx(PARETO.quantile(0.8), rel=1e-12)
    few, many = stats.binom.ppf([0.025, 0.975], 5000, 0.2).astype(int)
    assert (found["quantile_lower"], found["quantile_upper"]) == (
        ordered[many],
        ordered[few - 1],
    )
    assert found["expected_shortfall"] == pytest.approx(ordered[:1000].mean(), rel=0.02)


@given(st.floats(-100, 100), st.floats(-1e3, 1e3), st.sampled_from([0.6, 0.999]))
def test_unit_offset_and_sign(digits, offset, q):
    unit, y = 10.0**digits, PARETO[:400]
    found, mirrored = (
        y.lambertw.tail_summary(q),
        (-unit * (y + offset)).lambertw.tail_summary(1 - q),
    )
    for name in ("shape", "shape_lower", "tail_index_upper", "exceedances"):
        assert mirrored[name] == pytest.approx(found[name], rel=1e-6)
    for ours, theirs in (("quantile_lower", "quantile_upper"), ("expected_shortfall",) * 2):
        assert -mirrored[theirs] / unit - offset == pytest.approx(found[ours], rel=1e-6)


def test_results_are_smooth_in_the_data():
    y = stats.pareto(2.5).ppf((np.arange(250) + 0.5) / 250)
    frame = pd.DataFrame(np.tile(y[:, None], 2000))
    frame.iloc[-1] = y[-1] * np.geomspace(1, 30, 2000)
    found = frame.lambertw.tail_summary(0.999)
    for figure in (found["shape"], found["shape_upper"], np.log(found["quantile"])):
        assert np.abs(np.diff(figure)).max() < 1e-3


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("size", [2000, 100_000])
@quiet
@pytest.mark.slow
def test_caps_and_rounding(name, size):
    law = LAWS[name][0]
    frame, truth = pd.DataFrame(law.rvs((size, 501), random_state=0)), law.ppf(0.995)
    capped = frame.clip(upper=law.ppf(0.99)).lambertw.tail_summary(
        0.995, limit=law.ppf(0.99)
    )
    rounded = ((frame / truth * 7).round() * truth / 7).lambertw.tail_summary(0.995)
    for found in (capped, rounded):
        assert found["quantile"].median() == pytest.approx(truth, rel=0.15)


def test_a_given_threshold_on_whole_numbers():
    y = pd.Series(stats.expon(scale=3).ppf((np.arange(50_000) + 0.5) / 50_000)).round()
    found = y.lambertw.tail_summary(0.999, threshold=6)
    assert (found["threshold"], found["exceedances"]) == (6, (y > 6).sum())
    assert found["quantile"] == pytest.approx(3 * np.log(1000), rel=0.03)
    assert found["shape_lower"] < 0 < found["shape_upper"]


def test_a_point_mass_is_not_taken_for_rounding():
    found = PARETO.where(PARETO.index < 40, 1).lambertw.tail_summary(0.999)
    assert (found["threshold"], found["exceedances"]) == (1, 40)


def test_a_pile_at_the_extreme_names_limit():
    with one_warning("limit="):
        PARETO.clip(upper=PARETO.quantile(0.99)).lambertw.tail_summary()


def test_awkward_columns():
    frame = pd.DataFrame(
        {
            "constant": 2.0,
            "short": PARETO[:8],
            "empty": np.nan,
            "flag": 1.0 * (PARETO > 1.2),
            "bounded": 1 - PARETO**-2.5,
            "wild": PARETO.mask(PARETO.index == 3, 1e200),
            "inf": PARETO.mask(PARETO.index == 3, np.inf),
        }
    )
    with one_warning("(?s)'constant'.*under 5 values exceed.*Infinite"):
        found = frame.lambertw.tail_summary(0.999)
    assert found["status"].tolist() == ["constant", *["too_few"] * 3, *["ok"] * 3]
    assert found.loc["constant", "quantile"] == 2
    assert found["shape"][:4].isna().all()
    assert found.loc["bounded", "shape_upper"] < 0
    assert found.loc["bounded", "tail_index"] == np.inf
    assert np.isfinite(found["quantile"][4:]).all()


@pytest.mark.parametrize(
    "options",
    [
        {"q": 1},
        {"threshold": 2, "q": [0.9, 0.1]},
        {"q": [0.9, 0.9]},
        {"q": 0.99, "return_period": 100, "per_year": 1},
        {"return_period": 100},
        {"return_period": -1, "per_year": 365},
        {"per_year": 365},
        {"side": "lower", "q": 0.99},
        {"side": "left"},
        {"top": 3},
        {"top": 50.5},
        {"top": 50, "threshold": 2},
        {"gap": "7D"},
        {"gap": "7"},
        {"gap": 0},
        {"pool": True},
        {"level": 95},
        {"limit": "a"},
        {"threshold": np.nan},
        {"kind": "h"},
        {"limit": 1, "threshold": 2},
    ],
    ids=str,
)
def test_wrong_arguments_are_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        PARETO.lambertw.tail_summary(**options)


OPTIONS = [
    {"q": 0.999},
    {"q": 0.2},
    {"q": 0.99, "limit": 5.0},
    {"q": 0.99, "threshold": 2.0},
]
SAMPLES = {
    "plain": PARETO,
    "rounded, with gaps": PARETO.round(1).mask(PARETO.index % 7 == 0),
}


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("name", SAMPLES)
@quiet
def test_windows_and_groups_equal_separate_fits(name, options):
    y = SAMPLES[name][:900]
    keys = np.random.default_rng(0).choice(["z", "a", "m"], len(y))
    for cut in (
        lambda d: d.rolling(150, 100),
        lambda d: d.expanding(100),
        lambda d: d.groupby(keys),
    ):
        found = cut(y.lambertw).tail_summary(**options)
        parts = [p[1] if isinstance(p, tuple) else p for p in cut(y)]
        frame = pd.DataFrame(dict(enumerate(p.reset_index(drop=True) for p in parts)))
        expected = frame.lambertw.tail_summary(**options).set_axis(found.index)
        enough = found["nobs"] >= 100
        assert_frame_equal(found[enough], expected[enough], check_exact=True)
        assert found["shape"][~enough].isna().all()


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("name", SAMPLES)
@quiet
@pytest.mark.slow
def test_every_host_gives_the_same(name, options):
    dd = pytest.importorskip("dask.dataframe")
    import dask

    import lwaccessor.dask  # noqa: F401

    y = pd.concat([SAMPLES[name] * k for k in range(1, 21)], ignore_index=True)
    frame = pd.DataFrame({"z": y, "a": np.sort(y)})
    expected = numbers(frame.lambertw.tail_summary(**options))
    spread = dd.from_pandas(frame, 7).lambertw.tail_summary(**options)
    assert_frame_equal(numbers(spread), expected, check_exact=True)
    grid, rest = xr.DataArray(frame, dims=("time", "site")), dict(options)
    with dask.config.set({"array.chunk-size": "200kB"}):
        for array in (grid, grid.chunk(site=1), grid.chunk(time=9000)):
            found = array.lambertw.tail_summary(
                options["q"], dim="time", **{k: v for k, v in rest.items() if k != "q"}
            )
            assert bool(found.chunks) == bool(array.chunks)
            assert_allclose(numbers(found.to_dataframe()), expected, rtol=0)


@pytest.mark.parametrize(("kind", "index"), [("h", 1.5), ("hh", 0.85), ("auto", 0)])
def test_a_model_that_misses_the_tail_names_tail_summary(kind, index):
    with one_warning("tail_summary") as caught:
        found = PARETO.lambertw.summary(kind=kind)["tail_index"]
    # Far from the true 2.5, in any sample.
    assert found == pytest.approx(index, abs=0.3)
    assert "auto" not in str(caught[0].message)
    fit = with_warnings(lambda: PARETO.lambertw.fit(kind=kind))[0]
    with one_warning("tail_summary"):
        assert fit.tail_index == found
    found = PARETO.lambertw.tail_summary()
    assert found["tail_index_lower"] < 2.5 < found["tail_index_upper"]


def test_params_and_far_quantiles_warn_too():
    fit = PARETO.lambertw.fit()
    for call in (
        PARETO.lambertw.params,
        PARETO.lambertw.groupby(PARETO.index % 2).params,
        lambda: fit.quantile(0.95),
        lambda: fit.expected_shortfall([0.5, 0.99]),
    ):
        with one_warning("tail_summary"):
            call()
    assert fit.quantile(0.9) > 1
    assert PARETO.lambertw.rolling(4990).params()["delta"].count() == 11


@pytest.mark.parametrize("kind", ["h", "hh", "auto"])
def test_returns_raise_no_alarm(returns, kind):
    prices = pytest.importorskip("skfolio.datasets").load_sp500_dataset()
    # That stock has the same price on over a tenth of its days.
    logs = np.log(prices).diff().drop(columns="RRC")
    for data in (returns.to_frame(), logs, prices.pct_change()["2002":]):
        on = data.reset_index(drop=True).lambertw
        assert (on.summary(kind=kind)["tail_index"] == on.fit(kind=kind).tail_index).all()
        assert (on.fit(kind=kind).quantile(0.01) < on.params(kind=kind)["mu"]).all()
        assert (on.tail_summary(0.01)["status"] == "ok").all()


@quiet
def test_the_picture_has_the_tables_band():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = PARETO.lambertw.plot.tail()
    line = next(line for line in ax.lines if line.get_label().startswith("Pareto"))
    value, share = (values[-1] for values in line.get_data())
    found = PARETO.lambertw.tail_summary(1 - share)
    assert value == pytest.approx(found["quantile"], rel=1e-3)
    widest = ax.collections[-1].get_paths()[0].vertices[:, 0].max()
    assert widest == pytest.approx(found["quantile_upper"], rel=1e-3)
    pyplot.close("all")
