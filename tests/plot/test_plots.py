import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lwaccessor
from tests.accessors.test_host_groups import TABLE
from tests.helpers import each_kind_and_method, make_grid, quiet
from tests.reference import loglik, tukey

pytestmark = pytest.mark.slow

plt = pytest.importorskip("matplotlib.pyplot")

SINGLE = ["qq", "density", "tail", "likelihood"]


def line(ax, label):
    (found,) = [one for one in ax.lines if one.get_label().startswith(label)]
    return found.get_data()


def test_before_and_after(returns):
    fig = plt.figure()
    assert returns.lambertw.plot(fig=fig) is fig
    before, after = (ax.lines[0].get_ydata() for ax in fig.axes[:2])
    assert_allclose(before, returns)
    assert_allclose(after, returns.lambertw.gaussianize())
    heights = [bar.get_height() for bar in fig.axes[6].patches[1:4]]
    assert_allclose(heights, [returns.autocorr(lag) for lag in (1, 2, 3)], atol=1e-3)


@quiet
@each_kind_and_method
@pytest.mark.parametrize("name", SINGLE)
def test_each_picture_draws_where_it_is_told(name, model, flares):
    ax = plt.figure().add_subplot()
    assert getattr(flares.lambertw.plot, name)(ax=ax, **model) is ax
    assert all((ax.lines, ax.get_xlabel(), ax.get_ylabel()))


def test_the_curves_are_the_fits(returns):
    law = returns.lambertw.fit().distribution()
    x, y = line(returns.lambertw.plot.density(), "Lambert")
    assert_allclose(y, law.pdf(x))
    x, y = line(returns.lambertw.plot.qq(), "Lambert")
    assert_allclose(y, law.ppf(stats.norm.cdf(x)))
    x, y = line(returns.lambertw.plot.tail(), "right tail, fitted")
    assert_allclose(y, law.sf(returns.median() + x), 0.01)


def test_the_likelihood_splits_into_input_and_penalty(returns):
    mu, sigma, delta = returns.lambertw.params()
    ax = returns.lambertw.plot.likelihood()
    grid, total = line(ax, "total")
    expected = [
        loglik(returns, mu, sigma, d) - loglik(returns, mu, sigma, delta) for d in grid
    ]
    assert_allclose(total, expected, atol=1e-6)
    assert_allclose(line(ax, "input")[1] + line(ax, "penalty")[1], total, atol=1e-6)


def test_a_million_points_and_a_wild_one_stay_readable():
    series = pd.Series(np.append(tukey(10**6), 1e200))
    with pytest.warns(lwaccessor.LambertWWarning, match="do not match"):
        fig = series.lambertw.plot()
    assert all(np.abs([ax.get_ylim() for ax in fig.axes]).ravel() < 100)
    assert max(len(one.get_xdata()) for ax in fig.axes for one in ax.lines) < 10_000
    assert "1e+200" in fig.axes[0].texts[0].get_text()


@quiet
@pytest.mark.parametrize(
    "values",
    [
        np.arange(5.0),
        [0] * 50 + [1, 2],
        np.round(tukey(300)),
        1e9 + tukey(99),
        1e-150 * tukey(99),
    ],
)
def test_awkward_samples(values):
    plot = pd.Series(values, name="$a_$").lambertw.plot
    for ax in (*plot().axes, plot.tail(), plot.likelihood()):
        assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()


def test_columns_and_groups_are_sorted_by_delta():
    frame = pd.DataFrame(
        {name: tukey(900, d) for name, d in zip("abc", (0.4, 0.1, 0.2), strict=True)}
    )
    long = frame.melt()
    for methods in (frame.lambertw, long.lambertw.groupby("variable", as_index=False)):
        ax = methods.plot()
        assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "c", "a"]
        bounds = frame.lambertw.fit().conf_int().loc[["b", "c", "a"]]
        drawn = np.array(ax.collections[0].get_segments())[:, :, 0]
        assert_allclose(drawn, bounds.xs("delta", axis=1, level=1))


def test_windows_are_drawn_over_time(returns):
    dated = returns.set_axis(pd.bdate_range("1990", periods=len(returns), tz="UTC"))
    ax = dated.lambertw.rolling(500).plot()
    assert_allclose(
        ax.lines[0].get_ydata(), dated.lambertw.rolling(500).params()["delta"], atol=1e-9
    )
    # Only the first line above the estimates is drawn, so that they fill the plot.
    assert [one.get_ydata()[0] for one in ax.lines[1:]] == [0.25]
    wider = dated.lambertw.rolling(252).plot()
    assert [one.get_ydata()[0] for one in wider.lines[1:]] == [0.25, 0.5]
    assert len(ax.collections) == 1
    by_group = dated.lambertw.groupby(np.arange(len(dated)) % 2).rolling(300).plot()
    assert [text.get_text() for text in by_group.get_legend().texts] == ["0", "1"]


def test_a_grid_is_a_map():
    grid = make_grid()
    delta = grid.lambertw.params("time")["delta"]
    for data in (grid, grid.to_dataset()):
        ax = data.lambertw.plot("time")
        assert_allclose(ax.collections[0].get_array(), delta)
    assert len(grid[:, 0, 0].lambertw.plot().axes) == 10
    assert "median of 12" in grid.lambertw.rolling(time=200).plot().lines[0].get_label()


def test_more_than_twelve_panels_are_refused_with_a_way_out():
    with pytest.raises(ValueError, match=r"up to 12, and there are 13; select some"):
        pd.DataFrame(tukey((50, 13))).lambertw.plot.qq()
    with pytest.raises(ValueError, match="not windows"):
        pd.Series(tukey(50)).lambertw.rolling(45).plot.qq()


def test_without_matplotlib_the_error_says_what_to_install(returns, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matplotlib", None)
        with pytest.raises(ImportError, match="pip install matplotlib"):
            returns.lambertw.plot()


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
