"""The kernels, compiled with checks on every index."""

import os

from tests.helpers import run_python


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
        pd.Series(np.resize(y, 1500)).lambertw.expanding(1400).fit()
        """,
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)},
    )
