import contextlib
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lwaccessor
from tests.reference import tukey

ROOT = Path(__file__).parent.parent

each_tail_model = pytest.mark.parametrize(
    "model",
    [{"kind": k, "method": m} for k in ("h", "hh") for m in ("mle", "igmm")],
    ids=lambda model: "-".join(model.values()),
)
each_kind_and_method = pytest.mark.parametrize(
    "model",
    [{"kind": k, "method": m} for k in ("h", "hh", "s") for m in ("mle", "igmm")],
    ids=lambda model: "-".join(model.values()),
)
quiet = pytest.mark.filterwarnings("ignore::lwaccessor.LambertWWarning")


@contextlib.contextmanager
def one_warning(pattern):
    with pytest.warns(lwaccessor.LambertWWarning, match=pattern) as caught:
        yield caught
    assert len(caught) == 1
    assert "tests" in caught[0].filename, "the warning must point at the caller"


@contextlib.contextmanager
def hosts_may_warn():
    """Let pandas or xarray deprecate what a test asks of them for comparison."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def assert_digits(found, **expected):
    """Compare with figures given as text, to half a unit of their last digit."""
    for name, text in expected.items():
        decimals = len(text.partition(".")[2])
        assert found[name] == pytest.approx(float(text), abs=0.51 * 10.0**-decimals), name


def fit_distance(found, expected):
    """Return the largest gap between rows of parameters, mu and sigma in units of sigma."""
    found, expected = (
        np.atleast_2d(found).astype(float),
        np.atleast_2d(expected).astype(float),
    )
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    gaps = np.abs(found - expected)
    gaps[:, :2] /= np.where(expected[:, 1:2] > 0, expected[:, 1:2], 1)
    return np.nanmax(gaps, initial=0)


def run_python(code, **options):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done


def make_grid():
    days = 720
    rng = np.random.default_rng(1)
    coords = {
        "time": pd.date_range("2000", periods=days),
        "lat": ("lat", [10.0, 20.0, 30.0], {"units": "degrees_north"}),
        "lon": [100, 110, 120, 130],
        "regime": ("time", rng.choice(["calm", "stormy"], days)),
        "wind": ("time", rng.random(days)),
        "area": (("lat", "lon"), rng.random((3, 4))),
    }
    attrs = {"units": "mm", "long_name": "rain"}
    return xr.DataArray(tukey((days, 3, 4)), coords, ("time", "lat", "lon"), "rain", attrs)


def panels():
    """Return the S&P series with dates, and two unsorted assets, wide and long."""
    r = lwaccessor.datasets.sp500()
    days = pd.bdate_range("1990", periods=len(r), name="date")
    wide = pd.DataFrame({"z": r.to_numpy(), "a": 3 * r.to_numpy()[::-1]}, days)
    long = wide.melt(var_name="asset", value_name="ret", ignore_index=False)
    return r.set_axis(days), wide, long


def with_warnings(call):
    """Return a call's result, and the text of our warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    ours = [one for one in caught if one.category is lwaccessor.LambertWWarning]
    return result, [str(one.message) for one in ours]
