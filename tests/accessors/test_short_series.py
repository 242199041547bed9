"""The short cut for one short Series."""

import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize("standardize", [False, True])
def test_the_short_cut_for_one_series_is_the_verb(standardize, returns):
    for y in (returns, returns.mask(returns > 3), returns[::-2], returns.abs()):
        # Any option takes the long way.
        fit = y.lambertw.fit(kind="auto")
        for params, options in ((None, {"kind": "h"}), (fit, {"kind": "auto"})):
            found = y.lambertw.gaussianize(params, standardize)
            expected = y.lambertw.gaussianize(params, standardize, **options)
            pd.testing.assert_series_equal(found, expected, check_exact=True)
            assert not np.shares_memory(found.to_numpy(), y.to_numpy())
