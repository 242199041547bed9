"""Each panel shows its own label's data, and the user's keywords reach Matplotlib."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import lwaccessor
from tests.helpers import quiet
from tests.reference import tukey

pytestmark = pytest.mark.slow

plt = pytest.importorskip("matplotlib.pyplot")

DAYS = pd.date_range("2001", periods=1500, name="day")
WIDE = pd.DataFrame(tukey((1500, 3)) * [1, 10, 100], DAYS, ["c", "a", "b"])
LONG = WIDE.melt(var_name="key", value_name="y", ignore_index=False).sort_index(
    kind="stable"
)
PICTURES = ["qq", "density", "tail", "likelihood", "return_level", "threshold"]


def hosts():
    grid = xr.DataArray(WIDE.rename_axis(columns="key"), name="y")
    yield WIDE.lambertw, {}
    yield LONG.lambertw.groupby("key"), {}
    yield grid.lambertw, {"dim": "day"}
    yield grid.T.chunk(key=1).lambertw, {"dim": "day"}
    yield WIDE.to_xarray().lambertw, {}


def key_of(ax):
    return ax.get_title().removeprefix("key=")


@pytest.mark.parametrize("host", range(5))
def test_each_panel_has_its_own_values_and_fit(host):
    methods, scope = list(hosts())[host]
    axes = methods.plot.qq(**scope)
    assert sorted(map(key_of, axes)) == ["a", "b", "c"]
    for ax in axes:
        alone = WIDE[key_of(ax)].lambertw.plot.qq()
        for ours, theirs in zip(ax.lines, alone.lines, strict=True):
            assert_allclose(ours.get_ydata(), theirs.get_ydata(), rtol=1e-6)


def test_groups_of_cells_keep_their_labels():
    grid = xr.DataArray(WIDE.rename_axis(columns="key")[:"2002"], name="y")
    for ax in grid.lambertw.groupby("day.year").plot.qq():
        where = dict(pair.split("=") for pair in ax.get_title().split())
        values = WIDE.loc[where["year"], where["key"]]
        assert np.isin(ax.lines[0].get_ydata(), values).all()


@pytest.mark.parametrize("name", PICTURES)
def test_a_group_with_too_few_values_keeps_its_panel(name):
    short = pd.concat([LONG, LONG[:3].assign(key="few")]).sort_index(kind="stable")
    with pytest.warns(lwaccessor.LambertWWarning, match="too_few.*few") as caught:
        axes = getattr(short.lambertw.groupby("key").plot, name)(title="All")
    assert len(caught) == 1
    assert [bool(ax.lines) for ax in axes] == [True, True, True, False]
    assert "3 values" in axes[-1].texts[0].get_text().replace("\n", " ")
    assert axes[0].figure.get_suptitle() == "All"


@pytest.mark.parametrize("name", ["__call__", "tail_index", *PICTURES])
def test_keywords_reach_matplotlib(name):
    ax = plt.figure().add_subplot()
    draw = getattr(WIDE["a"].lambertw.plot, name)
    assert draw(ax=ax, title="T", color="red", xlabel="X") is ax
    assert (ax.get_title(), ax.get_xlabel()) == ("T", "X")
    colors = [one.get_color() for one in ax.lines]
    colors += [one.get_facecolor()[:3] for one in ax.patches]
    assert "red" in colors or (1, 0, 0) in colors


def test_bins_and_given_axes():
    _, given = plt.subplots(1, 3)
    axes = WIDE.lambertw.plot.density(ax=given, bins=17)
    assert list(axes) == list(given)
    assert [len(ax.patches[0].get_data().values) for ax in axes] == [17] * 3
    with pytest.raises(ValueError, match="3 panels"):
        WIDE.lambertw.plot.density(ax=given[0])


def test_names_and_units_are_shown():
    rain = WIDE["a"].rename("rain")
    rain.attrs["units"] = "mm"
    assert rain.lambertw.plot.qq().get_ylabel() == "rain [mm]"
    assert rain.lambertw.rolling(500).plot().get_title() == "rain [mm]"
    assert rain.lambertw.garch().fit().plot().get_title() == "rain [mm]"


@quiet
def test_times_and_ordered_categories_keep_their_order():
    on = WIDE["a"][:"2004"].lambertw
    by_year = on.resample("YS")
    assert_allclose(by_year.plot().lines[0].get_ydata(), by_year.params()["delta"])
    years = WIDE[:"2004"].index.year
    assert list(on.groupby(years).plot().lines[0].get_xdata()) == [2001, 2002, 2003, 2004]
    sizes = ["small", "medium", "large"]
    keys = pd.Categorical.from_codes(np.arange(1500) % 3, sizes, ordered=True)
    ax = WIDE["a"].lambertw.groupby(keys).plot.tail_index()
    assert [label.get_text() for label in ax.get_yticklabels()][::-1] == sizes


@quiet
@pytest.mark.parametrize("kind", ["h", "hh"])
def test_a_delta_of_zero_has_the_interval_of_its_neighbours(kind):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20_000, 30)))
    fit = frame.lambertw.fit(kind=kind)
    name = fit.params.columns[2]
    ax = fit.plot()
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert np.isfinite(ends).all()
    at_zero = ends[ax.lines[0].get_xdata() == 0, 1]
    assert len(at_zero) == (fit.params[name] == 0).sum() > 0
    assert_allclose(at_zero, 1.96 * fit.stderr[name].median(), rtol=0.1)


@pytest.mark.parametrize("window", [None, 500])
def test_each_risk_panel_has_its_own_value_at_risk(window):
    wanted = WIDE.lambertw.garch(window).fit().quantile(0.01).dropna()
    grid = xr.DataArray(WIDE.rename_axis(columns="key"))
    for garch in (
        WIDE.lambertw.garch(window),
        LONG.lambertw.groupby("key").garch(window),
        grid.lambertw.garch("day", window),
    ):
        for ax in garch.plot():
            assert_allclose(ax.lines[0].get_ydata(), WIDE[key_of(ax)][-len(wanted) :])
            assert_allclose(ax.lines[1].get_ydata(), wanted[key_of(ax)], rtol=1e-3)
            assert ax.lines[1].get_xdata()[0] == wanted.index[0]


def test_the_qq_plot_of_garch_shows_the_scores():
    garch = WIDE["a"].lambertw.garch()
    scores = garch.gaussianize(standardize=True)
    assert_allclose(garch.plot.qq().lines[0].get_ydata(), np.sort(scores))


def test_a_walk_forward_panel_has_a_line_for_each_series():
    fit = LONG.lambertw.groupby("key").garch(500).fit()
    assert [text.get_text() for text in fit.plot().get_legend().texts] == ["a", "b", "c"]
    assert "too_few" not in repr(fit)
    assert "1,500 more rows lack a full window" in repr(fit)


def test_a_fit_has_every_picture_and_says_which_need_the_data():
    fit = WIDE.lambertw.fit()
    assert [ax.get_title() for ax in fit.plot.density()] == list(WIDE)
    with pytest.raises(ValueError, match=r"needs the data.*plot.qq\(params=fit\)"):
        fit.plot.qq()
    with pytest.raises(ValueError, match=r"garch\(\).plot.qq\(params=fit\)"):
        WIDE["a"].lambertw.garch().fit().plot.qq()
    offered = {name for name in dir(WIDE.lambertw.plot) if not name.startswith("_")}
    assert offered <= set(dir(fit.plot))
