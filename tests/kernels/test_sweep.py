"""A thin slice of the sweep."""

import numpy as np
import pandas as pd
import pytest

from tests import sweep
from tests.helpers import each_kind_and_method
from tests.reference import tukey


@each_kind_and_method
@pytest.mark.slow
def test_every_ok_fit_is_optimal_and_none_fails(model):
    rng = np.random.default_rng(0)
    for name, draw in sweep.DATA.items():
        for size in (5, 8, 20, 150):
            found = set(sweep.check(draw(rng, (25, size)), **model))
            assert not found & {"failed", *sweep.FAULTS}, (name, size)


@each_kind_and_method
def test_the_sweep_notices_an_estimate_that_is_slightly_off(model):
    y = tukey((1, 500), 0.05)
    point = pd.DataFrame(y.T).lambertw.params(**model).to_numpy()
    gap = sweep.likelihood_gap if model["method"] == "mle" else sweep.moment_gap
    assert gap(y, point, model["kind"]) < sweep.TOLERANCE
    for nudge in 2e-5 * np.eye(point.shape[1]):
        assert gap(y, point + nudge, model["kind"]) > sweep.TOLERANCE


def test_igmm_does_not_go_round_in_circles():
    y = [0.360628556716457, 120.75706165553667, 0.1347427729554563, -1.7312353976296788]
    y += [629.5162824637224, -14218.158011885185, -0.3645527533976333, 0.2068656029885928]
    y += [-0.03759603173443461, -5179.92436573087]
    assert sweep.check(np.array([y]), "hh", "igmm")[0] in ("ok", "capped")


@pytest.mark.parametrize("pair", sweep.NESTED)
@pytest.mark.slow
def test_a_nested_model_is_never_likelier(pair):
    rng = np.random.default_rng(0)
    for name, draw in sweep.DATA.items():
        for size in (8, 150):
            found = set(sweep.check_nesting(draw(rng, (10, size)), *sweep.NESTED[pair]))
            assert not found & {"failed", *sweep.FAULTS}, (name, size)
