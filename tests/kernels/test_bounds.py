"""The kernels, compiled with checks on every index."""

import os

import pytest

from tests.helpers import run_python


@pytest.mark.slow
def test_the_kernels_stay_within_their_arrays(tmp_path):
    run_python(
        """
        import warnings, numpy as np, pandas as pd, pytest, lwaccessor
        from lwaccessor.kernels.drivers.indexing import order_by_code
        warnings.simplefilter("ignore")
        with pytest.raises(IndexError):  # so the checks are really on
            order_by_code(np.array([3]), np.zeros(1, np.int64), np.zeros(1, np.int64))
        y = lwaccessor.datasets.sp500()[:300]
        frame = pd.DataFrame({"a": y, "few": y[:3], "none": np.nan, "flat": 1.0})
        frame["gaps"] = y.mask(y.index % 7 == 0, np.inf).round()
        groups = frame.lambertw.groupby(np.minimum(y.index, 2))
        for on in (frame.lambertw, frame[:0].lambertw, groups):
            on.gaussianize().lambertw.groupby(lambda row: 0).params()
            on.degaussianize(on.fit(kind="hh"))
            on.tail_summary(0.01)
            on.garch(100, 2**63 - 1).fit().forecast()
            on.garch().gaussianize()
        for windows in (frame.lambertw.rolling(70, 0), groups.expanding()):
            windows.fit()
            windows.tail_summary(limit=1)
        from lwaccessor.kernels.drivers.short_windows import LONGEST_WINDOW
        days = pd.date_range("1990", periods=30 * 366)
        long = pd.Series(np.random.default_rng(0).standard_t(4, len(days)), days)
        for rows in (LONGEST_WINDOW, LONGEST_WINDOW + 1):
            some = long[: rows + 600]
            some.lambertw.rolling(rows).fit()
            some.lambertw.expanding(rows - 100).fit()
            some.where(some > 0, 0).lambertw.rolling(rows).tail_summary(gap=3)
        for on in (frame.lambertw.rolling(70, 0), long[:2600].lambertw.rolling(2500)):
            on.fit(method="igmm")
        for data in (long, long[days.month < 4], long[:0], long[:3], long * np.nan):
            data.lambertw.tail_summary(return_period=[10, 100], gap="3D")
            data.lambertw.tail_probability([-9, 2, 1e9], gap=2**31)
            data.lambertw.diagnose()
        by_year = long.lambertw.groupby(days.year)
        by_year.tail_summary(pool=True)
        by_year.test_equal_tails()
        frame.abs().lambertw.gaussianize(kind="auto", shift=True)
        frame.lambertw.garch().fit().forecast(horizon=3, paths=257, rng=0)
        """,
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)},
    )
