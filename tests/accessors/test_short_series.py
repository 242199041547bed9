"""The short cut for one short Series."""

import numpy as np
import pandas as pd
import pytest

from lwaccessor.labels.pandas.view import PandasView
from tests.helpers import one_warning


@pytest.mark.parametrize("standardize", [False, True])
def test_the_short_cut_gives_the_same_result_with_no_view(
    standardize, returns, monkeypatch
):
    for y in (returns, returns.mask(returns > 3), returns[::-2], returns + 50):
        fit = y.lambertw.fit(kind="auto")
        # Any option takes the long way.
        for params, options in ((None, {"kind": "h"}), (fit, {"kind": "auto"})):
            expected = y.lambertw.gaussianize(params, standardize, **options)
            with monkeypatch.context() as patch:
                patch.delattr(PandasView, "__init__")
                found = y.lambertw.gaussianize(params, standardize)
            pd.testing.assert_series_equal(found, expected, check_exact=True)
            assert not np.shares_memory(found.to_numpy(), y.to_numpy())


def test_the_short_cut_loses_no_warning(returns):
    with one_warning("skewed"):
        returns.abs().lambertw.gaussianize()
