"""The functions for lists and arrays."""

import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lwaccessor
from tests.helpers import ROOT, make_grid
from tests.reference import tukey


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


@pytest.mark.slow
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


def test_wrap_is_the_accessor(returns):
    for data in (
        returns,
        returns.to_frame(),
        make_grid(),
        make_grid().to_dataset(name="a"),
    ):
        assert type(lwaccessor.wrap(data)) is type(data.lambertw)
    assert lwaccessor.wrap(returns).gaussianize().equals(returns.lambertw.gaussianize())
    with pytest.raises(TypeError, match=r"not list.*lwaccessor\.fit"):
        lwaccessor.wrap([1.0])


@pytest.mark.slow
def test_mypy_checks_a_script_through_wrap(tmp_path):
    pytest.importorskip("mypy")
    lines = [
        "import pandas as pd, xarray as xr, lwaccessor",
        "series = lwaccessor.wrap(pd.Series([1.0]))",
        "frame = lwaccessor.wrap(pd.DataFrame({'a': [1.0]}))",
        "grid = lwaccessor.wrap(xr.DataArray([1.0]))",
        "reveal_type(series.fit(kind='auto', shift=True))",
        "reveal_type(frame.groupby('a').garch(window=100).fit())",
        "reveal_type(grid.rolling(time=9))",
        "frame.gaussianize(axis=1, standardize=True)",
        "grid.tail_summary(dim='time', return_period=100)",
        "series.fit(kind='hhh')  # wrong",
        "frame.gaussianize(standardise=True)  # wrong",
        "grid.tail_sumary()  # wrong",
    ]
    script = tmp_path / "script.py"
    script.write_text("\n".join(lines))
    options = ["--config-file=", "--follow-imports=silent", "--cache-dir", tmp_path]
    command = [sys.executable, "-m", "mypy", *options, script]
    printed = subprocess.run(command, capture_output=True, text=True, cwd=ROOT).stdout
    for name in ("LambertWFit", "LambertWGarchFit", "XarrayWindows"):
        assert name in printed, printed
    refused = {int(number) for number in re.findall(r"py:(\d+): error", printed)}
    assert refused == {k for k, line in enumerate(lines, 1) if "wrong" in line}, printed
