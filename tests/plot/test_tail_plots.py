"""The tail pictures show the figures of `tail_summary`, and give its warnings."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lwaccessor
from tests.helpers import make_grid, one_warning, quiet
from tests.plot.test_plots import line

DAYS = pd.date_range("1990", periods=7305)
CLAIMS = pd.Series(stats.lomax(3).rvs(len(DAYS), random_state=0), DAYS, name="claim")


@quiet
def test_positive_data_is_drawn_in_its_own_values():
    ax = CLAIMS.lambertw.plot.tail(threshold=2, kind="auto")
    values, shares = line(ax, "observed")
    assert_allclose(values[:50], CLAIMS.nlargest(50))
    assert_allclose(shares[:50], (np.arange(50) + 0.5) / len(CLAIMS))
    values, shares = line(ax, "Pareto")
    assert (values[0], shares[0]) == (2, (CLAIMS > 2).mean())
    table = CLAIMS.lambertw.tail_summary(list(1 - shares[1:]), threshold=2)
    assert_allclose(values[1:], table["quantile"])
    values, shares = line(ax, "Lambert")
    assert_allclose(shares, CLAIMS.lambertw.fit(kind="auto").distribution().sf(values))
    ax.figure.canvas.draw()
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


@quiet
@pytest.mark.parametrize("shift", [0, 50, -50])
@pytest.mark.parametrize("q", [0.01, 0.99])
def test_either_tail_is_within_the_axes(returns, shift, q):
    ax = (returns + shift).lambertw.plot.tail(q)
    low, high = ax.get_xlim()
    assert low < line(ax, "observed")[0][0] <= high
    assert low < line(ax, "Pareto")[0][0] < high


@pytest.mark.parametrize("side", ["upper", "lower"])
def test_return_levels(side):
    data = CLAIMS if side == "upper" else -CLAIMS
    options = {"gap": "3D", "side": side}
    ax = data.lambertw.plot.return_level([10, 50], **options)
    periods, levels = line(ax, "Pareto")
    table = data.lambertw.tail_summary(return_period=list(periods), **options)
    assert_allclose(levels, table["quantile"])
    periods, peaks = line(ax, "observed peaks")
    is_peak = CLAIMS.rolling(7, center=True, min_periods=1).max() == CLAIMS
    assert_allclose(np.abs(peaks), CLAIMS[is_peak].nlargest(len(peaks)))
    assert_allclose(periods[:2], [20 / 0.5, 20 / 1.5], rtol=1e-3)
    marked = data.lambertw.tail_summary(return_period=[10, 50], **options)["quantile"]
    assert_allclose(ax.lines[-1].get_ydata(), marked)


def test_the_threshold_picture_marks_the_default():
    ax = CLAIMS.lambertw.plot.threshold()
    usual = CLAIMS.lambertw.tail_summary()
    assert line(ax, "default")[0][0] == usual["exceedances"]
    counts, shapes = line(ax, "shape")
    wanted = [CLAIMS.lambertw.tail_summary(top=int(k))["shape"] for k in counts[5:15]]
    assert_allclose(shapes[5:15], wanted)
    assert line(CLAIMS.lambertw.plot.threshold(top=300), "chosen")[0][0] == 300


@pytest.mark.parametrize("pool", [False, True])
def test_the_heaviest_tail_is_on_top_and_infinity_is_shown(pool):
    laws = {"light": stats.expon(), "heavy": stats.lomax(1), "middle": stats.lomax(2.5)}
    frame = pd.DataFrame(
        {name: law.rvs(3000, random_state=1) for name, law in laws.items()}
    )
    groups = (
        frame.melt().sample(frac=1, random_state=0).lambertw.groupby("variable")["value"]
    )
    ax = groups.plot.tail_index(pool=pool)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == ["light", "middle", "heavy"]
    table = groups.tail_summary(pool=pool).loc[names]
    assert_allclose(1 / ax.lines[0].get_xdata(), 1 / table["tail_index"], atol=1e-5)
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    wanted = table[["tail_index_lower", "tail_index_upper"]]
    assert_allclose(1 / ends, 1 / wanted, atol=1e-5)
    assert ax.get_xticklabels()[-1].get_text() == "\N{INFINITY}"


@quiet
def test_the_tail_index_over_time_and_on_a_map():
    for methods in (CLAIMS.lambertw.resample("YS"), CLAIMS.lambertw.rolling(2000)):
        ax = methods.plot.tail_index()
        wanted = methods.tail_summary()["tail_index"]
        assert_allclose(1 / ax.lines[0].get_ydata(), 1 / wanted, atol=1e-5)
        assert len(ax.collections) == 1
    grid = make_grid().lambertw
    drawn = grid.plot.tail_index("time").collections[0].get_array()
    assert_allclose(1 / drawn, 1 / grid.tail_summary("time")["tail_index"], atol=1e-5)


@pytest.mark.parametrize("name", ["tail", "tail_index", "return_level", "threshold"])
def test_a_picture_warns_as_its_figures_do(name):
    floods = CLAIMS.rolling(5, min_periods=1).max() + CLAIMS / 100
    with pytest.warns(lwaccessor.LambertWWarning, match="in clusters") as caught:
        getattr(floods.lambertw.plot, name)()
    assert len(caught) == 1


@pytest.mark.parametrize("picture", ["tail_index", "threshold"])
def test_a_picture_with_no_quantile_gives_no_warning_of_one(picture):
    flows = pd.Series(5 * np.linspace(0.02, 1, 30))
    with one_warning("below 0"):
        flows.lambertw.plot.quantile(1e-4)
    assert getattr(flows.lambertw.plot, picture)(1e-4).has_data()
