"""W, the transforms and the likelihood's derivatives."""

import mpmath
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lwaccessor import lambertw
from lwaccessor.engine.memory import for_kernel, scratch
from lwaccessor.kernels import layout
from lwaccessor.kernels.drivers.separate import sum_partition
from lwaccessor.models.choose import from_options
from tests import reference
from tests.helpers import each_kind_and_method

RNG = np.random.default_rng(0)


def ulps(x, branch=0):
    with mpmath.workdps(40):
        return max(
            float(abs(mpmath.lambertw(point, branch).real - w)) / np.spacing(abs(w))
            for point, w in zip(x.tolist(), lambertw(x, branch).tolist(), strict=True)
        )


def test_w_is_within_4_ulp():
    wide, usual = 10 ** RNG.uniform(-300, 300, 2000), 10 ** RNG.uniform(-5, 3, 3000)
    assert ulps(np.r_[wide, usual, 1e-300, 1e300, 5e-324, 1.79e308]) <= 4


@pytest.mark.parametrize("branch", [0, -1])
def test_w_of_negative_arguments(branch):
    near_zero, near_branch = (
        -(10 ** RNG.uniform(-300, -1, 300)),
        10 ** RNG.uniform(-16, -1, 500),
    )
    x = np.r_[near_zero, near_branch - 1 / np.e, RNG.uniform(-1 / np.e, 0, 500)]
    assert ulps(x, branch) <= 16


def test_w_at_special_values():
    x = [0.0, np.inf, np.nan, -np.inf, -1.0, -1 / np.e]
    assert_array_equal(lambertw(x), [0, np.inf, np.nan, np.nan, np.nan, -1])
    assert_array_equal(lambertw(x, -1), [-np.inf, np.nan, np.nan, np.nan, np.nan, -1])


def test_w_keeps_shape_labels_and_precision():
    assert isinstance(lambertw(1), float)
    assert lambertw(np.ones((2, 0, 3))).shape == (2, 0, 3)
    assert lambertw(np.ones(3, np.float32)).dtype == np.float32
    frame = pd.DataFrame({"a": [0.0, np.e]}, ["x", "y"])
    pd.testing.assert_frame_equal(lambertw(frame), frame / np.e)
    pd.testing.assert_series_equal(lambertw(frame["a"]), frame["a"] / np.e)
    xr.testing.assert_allclose(
        lambertw(frame["a"].to_xarray()), frame["a"].to_xarray() / np.e
    )
    assert lambertw(np.ma.array([1.0, 2.0], mask=[0, 1])).mask.tolist() == [False, True]


def test_w_refuses_bad_arguments():
    with pytest.raises(ValueError, match="branch must be 0 or -1"):
        lambertw(1, branch=1)
    with pytest.raises(TypeError, match="complex"):
        lambertw([1j])


magnitudes = st.floats(-1e300, 1e300, allow_subnormal=False)
deltas = st.one_of(st.just(0.0), st.floats(1e-9, 10))


@given(
    st.lists(magnitudes, min_size=1, max_size=20),
    deltas,
    deltas,
    st.sampled_from([1, 0.6, 2]),
)
def test_round_trip_and_monotonicity(values, left, right, alpha):
    params = {"mu": 0, "sigma": 1, "delta_left": left, "delta_right": right}
    params |= {} if alpha == 1 else {"alpha": alpha}
    y = pd.Series(sorted(values))
    x = y.lambertw.gaussianize(params)
    assert np.isfinite(x).all()
    assert (x.to_numpy()[1:] >= (x - 1e-15 * x.abs()).to_numpy()[:-1]).all()
    assert_allclose(x.lambertw.degaussianize(params), y, rtol=1e-11)


@pytest.mark.parametrize("delta", [1e-12, 0.2, 10])
def test_transform_against_mpmath_where_delta_z_squared_overflows(delta):
    z = 10 ** np.linspace(-200, 308, 128)
    with mpmath.workdps(40):
        exact = [
            float(mpmath.sqrt(mpmath.lambertw(delta * mpmath.mpf(v) ** 2) / delta))
            for v in z
        ]
    found = pd.Series(z).lambertw.gaussianize({"mu": 0, "sigma": 1, "delta": delta})
    assert_allclose(found, exact, rtol=2e-15)


def table_at(model, y, mu, sigma, left, right):
    search = scratch(layout.SEARCH)
    point = np.pad([mu, sigma, left, right], (0, layout.POINT_SIZE - 4))
    sum_partition(
        from_options(**model).estimator, for_kernel(y), point, search, np.empty(len(y))
    )
    return search["sums"][0][: layout.SQUARES + 1]  # the rest have no slopes


@each_kind_and_method
def test_slopes_against_finite_differences(model):
    skewed, two_sided = model["kind"] == "s", model["kind"] == "hh"
    y = np.linspace(-0.9, 4, 301) if skewed else reference.tukey(301)
    point = np.array([0.1, 1.2, 0.35, 0.1 if two_sided else 0.35])
    table, step = table_at(model, y, *point), 1e-6
    # The slopes are in mu / sigma and log sigma.
    moves = np.diag([point[1], point[1], 1, 1]) * step
    moves[2, 3] = 0 if two_sided else step
    for k in range(4 if two_sided else 3):
        ahead, behind = (table_at(model, y, *(point + s * moves[k])) for s in (1, -1))
        slope = (ahead - behind)[:, layout.VALUE] / (2 * step)
        assert_allclose(table[:, k], slope, rtol=1e-6, atol=1e-5)
    if model["method"] == "mle":
        expected = (
            reference.skew_loglik(y, *point[:3]) if skewed else reference.loglik(y, *point)
        )
        constant = len(y) * np.log(point[1] * np.sqrt(2 * np.pi))
        assert table[layout.LOGLIK, layout.VALUE] - constant == pytest.approx(
            expected, rel=1e-12
        )
        assert_allclose(table[layout.LOGLIK, :4], table[:4, layout.VALUE], atol=1e-9)
