"""Pictures that stand side by side or on top of each other, and what they mark."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.helpers import make_grid, one_warning, quiet
from tests.models.pareto.test_years import RAIN, events
from tests.reference import tukey

pytestmark = pytest.mark.slow

pyplot = pytest.importorskip("matplotlib.pyplot")
colors = pytest.importorskip("matplotlib.colors")

# Two of the seasons span so much that they need a log axis.
SEASONS = (RAIN ** np.where(RAIN.index.quarter > 2, 4, 1)).lambertw.groupby(
    RAIN.index.quarter
)
TIED = pd.DataFrame(
    {"fine": tukey(900), "debt": np.abs(tukey(900)) * (np.arange(900) % 5 < 1)}
)


def texts(ax):
    legend = ax.get_legend()
    return [one.get_text() for one in (*ax.texts, *(legend.texts if legend else ()))]


@quiet
def test_before_and_after_share_a_scale_only_if_both_can_be_read(returns, flares):
    for data, is_shared in ((returns, True), (flares, False)):
        grid = np.reshape(data.lambertw.plot(kind="hh", acf=False).axes, (3, 2))
        light = data.lambertw.gaussianize(kind="hh")
        for before, after in grid[[0, 2]]:
            assert (before.get_ylim() == after.get_ylim()) == is_shared
            assert np.ptp(after.get_ylim()) < 4 * np.ptp(light)


@quiet
def test_a_note_covers_no_data(flares):
    ax = flares.lambertw.plot(kind="hh").axes[0]
    ax.figure.draw_without_rendering()
    top_of_note = ax.texts[0].get_window_extent().y1
    assert top_of_note < ax.transData.transform((0, flares.min()))[1]


@quiet
def test_a_status_is_marked(returns):
    assert "status: ties" in texts(TIED.lambertw.plot())
    assert "status: ties" in texts(TIED.lambertw.fit().plot())
    assert "status: ties" in texts(TIED["debt"].lambertw.rolling(500).plot())
    assert "status: ties" in TIED["debt"].lambertw.plot().axes[1].get_title("left")
    for params in (None, TIED.lambertw.fit()):
        fine, debt = TIED.lambertw.plot.qq(params=params)
        assert (fine.get_title(), debt.get_title()) == ("fine", "debt (status: ties)")
    grid = make_grid()
    grid[::2, 0, 0] = 0
    assert "status: ties" in texts(grid.lambertw.plot("time"))
    assert not any(
        "status" in text for text in texts(TIED["fine"].lambertw.rolling(500).plot())
    )


def test_panels_have_one_kind_of_axis_and_can_share_it():
    apart = SEASONS.plot.return_level()
    assert {ax.get_yscale() for ax in apart} == {"log"}
    assert len({ax.get_ylim() for ax in apart}) == 4
    shared = SEASONS.plot.return_level(sharey=True, sharex=True)
    (limits,) = {ax.get_ylim() for ax in shared}
    assert limits == (
        min(ax.get_ylim()[0] for ax in apart),
        max(ax.get_ylim()[1] for ax in apart),
    )


@pytest.mark.parametrize(
    "name", ["return_level", "threshold", "tail", "qq", "density", "tail_index", "quantile"]
)
@quiet
def test_each_call_on_one_ax_has_its_own_color(name):
    ax = pyplot.subplots()[1]
    used = []
    for power in (1, 1.1, 1.2, 1.3):
        before = len(ax.lines)
        getattr((RAIN**power).lambertw.plot, name)(ax=ax)
        used.append({colors.to_hex(line.get_color()) for line in ax.lines[before:]})
    assert [len(one) for one in used[1:]] == [1, 1, 1]
    assert len(set.union(*used[1:])) == 3
    assert colors.to_hex("#0072B2") in used[0] - set.union(*used[1:])


@quiet
def test_values_off_the_scale_are_marked_in_their_own_pictures_color_and_line():
    ax = pyplot.subplots()[1]
    for scale in (1, 2):
        before = len(ax.lines)
        pd.Series(scale * np.append(tukey(900), 1e6)).lambertw.plot.qq(ax=ax)
    used = {colors.to_hex(one.get_color()) for one in (*ax.lines[before:], ax.texts[1])}
    assert len(used) == 1
    assert ax.texts[0].get_color() != ax.texts[1].get_color()
    ax.figure.canvas.draw()
    first, second = (text.get_window_extent() for text in ax.texts)
    assert second.height > 1.8 * first.height


def test_a_second_call_keeps_the_rows_of_the_first():
    frame = pd.DataFrame({"z": RAIN, "a": RAIN**2, "m": RAIN**3})
    ax = frame.lambertw.plot.quantile()
    (-frame).lambertw.plot.quantile(0.01, ax=ax)
    rows = [text.get_text() for text in ax.get_yticklabels()]
    expected = frame.lambertw.tail_summary()["quantile"][rows]
    assert_allclose([line.get_xdata() for line in ax.lines], [expected, -expected])


def test_quantiles_are_those_of_tail_summary():
    claims = 1e9 * RAIN
    for on in (
        claims.lambertw.groupby(RAIN.index.quarter.astype(str)),
        claims.lambertw.resample("5YS"),
    ):
        ax = on.plot.quantile(return_period=100)
        drawn = ax.lines[0].get_xydata()[:, int("level" in ax.get_ylabel())]
        assert_allclose(
            np.sort(drawn), np.sort(on.tail_summary(return_period=100)["quantile"])
        )
        assert "100-year return level, with 95% interval" in (
            ax.get_xlabel(),
            ax.get_ylabel(),
        )
    grid = make_grid().lambertw
    drawn = grid.plot.quantile("time", 0.01).collections[0].get_array()
    assert_allclose(drawn, grid.tail_summary("time", 0.01)["quantile"])


def test_a_small_group_has_its_curve_beside_a_large_one():
    claims = pd.concat({"large": events(50_000, 20), "small": events(300, 20)})
    for ax in claims.lambertw.groupby(level=0).plot.return_level():
        (curve,) = (line for line in ax.lines if line.get_label().startswith("Pareto"))
        assert np.isfinite(curve.get_ydata()).sum() > 20


def test_a_number_is_the_return_period_on_xarray():
    assert xr.DataArray(RAIN).lambertw.plot.return_level(50).lines[-1].get_xdata() == [50]


def test_a_fit_is_counted_once_for_its_two_tails():
    rng = np.random.default_rng(0)
    far = 1000 * rng.choice([-1, 0, 1], (10_000, 2), p=[0.003, 0.994, 0.003])
    frame = pd.DataFrame(rng.normal(size=far.shape) + far, columns=["a", "b"])
    with one_warning(r"Pareto tail in 2 of 2 fits \('a', 'b'\)") as caught:
        frame.lambertw.plot.tail()
    assert "plot.tail" not in str(caught[0].message)


def test_arguments_that_contradict_each_other(returns):
    with one_warning("kind='hh' contradicts params"):
        returns.lambertw.plot.qq(params=returns.lambertw.fit(), kind="hh")
    with one_warning("side='upper' contradicts q=0.01"):
        RAIN.lambertw.plot.return_level(q=0.01, side="upper")
    with pytest.raises(TypeError, match="marker= does not apply"):
        returns.lambertw.plot.density(marker="x")
    with pytest.raises(TypeError, match="cmap= does not apply"):
        returns.lambertw.plot.qq(cmap="gray")
