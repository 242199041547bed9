"""A row that is the sum of the others."""

import numpy as np
import pandas as pd
import pytest

from tests.checks.test_misread import WAGES
from tests.helpers import one_warning, with_warnings


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("total", [WAGES[:100].sum(), round(WAGES[:100].sum(), -1)])
def test_a_total_is_named(total, sign):
    y = sign * pd.concat([WAGES[:100], pd.Series([total])], ignore_index=True)
    panel = pd.concat({"b": y, "a": WAGES})
    for on in (
        y.lambertw,
        y[::-1].lambertw,
        y.to_xarray().lambertw,
        panel.lambertw.groupby(level=0),
    ):
        with one_warning("sum of the others.* total"):
            on.fit()


@pytest.mark.parametrize("size", [8, 20, 100])
def test_chance_is_rarely_taken_for_a_total(size):
    rng = np.random.default_rng(size)
    for draws in (rng.poisson(1, (size, 1000)), rng.lognormal(0, 1, (size, 1000))):
        assert "total" not in " ".join(with_warnings(pd.DataFrame(draws).lambertw.fit)[1])
