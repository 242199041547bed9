"""The kernel for short windows, against separate fits of the same rows."""

import mpmath
import numba
import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

import lwaccessor
from lwaccessor.engine import kernel_calls
from lwaccessor.kernels.special import single
from tests.helpers import fit_distance, quiet
from tests.reference import tukey

R = np.random.default_rng
SIZE = 900


def with_one(value):
    y = tukey(SIZE)
    y[400] = value
    return y


SERIES = {
    "returns": lwaccessor.datasets.sp500().to_numpy()[:SIZE],
    "gaussian": R(0).normal(size=SIZE),
    "uniform": R(0).random(SIZE),
    "cauchy": R(0).standard_cauchy(SIZE),
    "offset": 1e9 + tukey(SIZE),
    "tiny": 1e-100 * tukey(SIZE),
    "huge": 1e100 * tukey(SIZE),
    "wild": with_one(1e60),
    "far": with_one(-1e9),
    "growing": tukey(SIZE) * np.logspace(0, 12, SIZE),
    "gaps": np.where(R(0).random(SIZE) < 0.1, np.nan, tukey(SIZE)),
    "ticks": np.round(R(2).standard_t(4, 700) * 0.7),
    "flag": 1.0 * (R(0).random(SIZE) < 0.25),
    "illiquid": tukey(SIZE) * (R(0).random(SIZE) < 0.5),
}


def both(y, window, **model):
    rolling = pd.Series(y).lambertw.rolling(window, window // 2).fit(**model)
    return rolling, pd.DataFrame(sliding_window_view(y, window).T).lambertw.fit(**model)


@pytest.mark.parametrize("kind", ["h", "hh"])
@pytest.mark.parametrize("name", SERIES)
@quiet
def test_a_window_is_a_separate_fit(name, kind):
    rolling, alone = both(SERIES[name], 250, kind=kind)
    assert rolling.status[249:].tolist() == alone.status.tolist()
    assert fit_distance(rolling.params[249:], alone.params) < 1e-5
    assert_allclose(rolling.loglik[249:], alone.loglik, atol=1e-3)
    assert_allclose(rolling.loglik_input[249:], alone.loglik_input, atol=5e-3)
    assert_allclose(rolling.stderr[249:], alone.stderr, rtol=0.005 if kind == "h" else 0.02)


@pytest.mark.parametrize("kind", ["h", "hh"])
def test_the_covariance_is_that_of_a_separate_fit(kind):
    rolling, alone = both(tukey(400, 0.3, 0.15), 250, kind=kind)
    for row in range(0, 150, 7):
        scale = np.outer(*[alone.stderr.loc[row]] * 2)
        assert_allclose(rolling.cov(row + 249) / scale, alone.cov(row) / scale, atol=0.02)


@pytest.mark.parametrize("model", [{"kind": "auto"}, {"method": "igmm"}], ids=str)
@quiet
def test_whole_ticks_keep_no_status_that_their_rows_lack(model):
    rolling, alone = both(SERIES["ticks"], 250, **model)
    assert rolling.status[249:].tolist() == alone.status.tolist()
    assert_allclose(rolling.quantile(0.01)[249:], alone.quantile(0.01), rtol=1e-4)


def test_the_same_bits_on_any_number_of_threads():
    frame = pd.DataFrame(tukey((9000, 3)))
    tables = []
    for threads in (1, 3):
        with lwaccessor.set_options(threads=threads):
            tables.append(frame.lambertw.rolling(252).fit(kind="hh").stderr)
    assert tables[0].equals(tables[1])


def test_plain_short_windows_take_this_kernel(monkeypatch):
    monkeypatch.delattr(kernel_calls, "fit_windows")
    assert pd.Series(tukey(300)).lambertw.rolling(252).params()["mu"].count() == 49
    with pytest.raises(NameError):
        pd.Series(tukey(300)).lambertw.rolling(252).params(fixed={"mu": 0})


def test_log_and_exp_in_single_precision():
    log = numba.njit(lambda x: single.log(x))
    exp = numba.njit(lambda x: single.exp(x))
    for x in np.float32(np.r_[np.linspace(1, 2, 99), np.geomspace(2, 1e30, 99)]):
        exact = float(mpmath.log(float(x)))
        assert log(x) == pytest.approx(exact, abs=4e-7 * (1 + exact))
    for x in np.float32(np.linspace(-30, 1, 199)):
        assert exp(x) == pytest.approx(
            float(mpmath.exp(float(x))), rel=3e-7 * (1 + abs(float(x)))
        )
