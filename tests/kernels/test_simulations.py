"""The simulation tables of Goerg's paper, and the size of the tests."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import quiet
from tests.reference import tukey

REPLICATIONS = 1000
# The gap between two independent simulations, in its own standard errors.
SIGMAS = 4 * np.sqrt(2)

# fmt: off
SIZES = (10, 50, 100, 400, 1000, 2000)
# delta: the bias, then the RMSE times sqrt(N), for each size.
DELTA_ALONE = {
    0: ((.025, .013, .010, .005, .003, .003), (.191, .187, .200, .186, .197, .217)),
    1 / 10: ((-.017, -.010, -.010, -.003, 0, -.001), (.394, .492, .513, .528, .532, .523)),
    1 / 3: ((-.042, -.018, -.009, 0, -.001, 0), (.915, .931, .914, .927, .928, .935)),
    1 / 2: ((-.082, -.016, -.006, -.004, -.001, -.001),
            (1.167, 1.156, 1.225, 1.211, 1.203, 1.130)),
    1: ((-.054, -.017, -.014, .001, .001, .001),
        (1.987, 1.948, 2.024, 1.919, 1.955, 1.896)),
    2: ((-.104, -.009, -.001, -.002, .001, 0), (3.384, 3.529, 3.294, 3.433, 3.553, 3.508)),
    5: ((-.050, .014, .011, .001, -.001, -.001),
        (7.601, 7.942, 7.798, 7.855, 7.409, 7.578)),
}
# (delta, N): for IGMM and then the MLE, the means of mu, sigma and delta, and their
# standard deviations times sqrt(N).
JOINT = {
    (0, 50): ((0, .97, .02, 1.01, .76, .21), (0, .96, .02, 1.02, .78, .26)),
    (0, 100): ((0, .98, .01, 1.02, .76, .23), (0, .97, .01, 1.03, .78, .26)),
    (0, 1000): ((0, .99, 0, .98, .79, .22), (0, .99, 0, .98, .79, .22)),
    (1 / 10, 50): ((-.02, 1.02, .08, 1.18, 1.03, .52), (-.02, .99, .09, 1.16, 1.07, .62)),
    (1 / 10, 100): ((0, 1.02, .09, 1.15, 1.07, .60), (0, 1, .09, 1.12, 1.09, .64)),
    (1 / 10, 250): ((0, 1.01, .09, 1.12, 1.09, .63), (0, 1, .10, 1.09, 1.09, .65)),
    (1 / 10, 1000): ((0, 1, .10, 1.11, 1.14, .66), (0, 1, .10, 1.08, 1.11, .63)),
    (1 / 3, 50): ((0, 1.07, .29, 1.44, 1.45, 1.10), (0, 1.01, .33, 1.23, 1.35, 1.14)),
    (1 / 3, 100): ((0, 1.04, .31, 1.43, 1.42, 1.12), (0, 1, .33, 1.19, 1.34, 1.09)),
    (1 / 3, 1000): ((0, 1, .33, 1.39, 1.45, 1.20), (0, 1, .33, 1.17, 1.33, 1.08)),
    (1, 50): ((-.01, 1.18, .90, 2.10, 2.50, 2.32), (0, 1.01, .99, 1.19, 1.70, 2.16)),
    (1, 100): ((0, 1.09, .95, 2.01, 2.28, 2.59), (0, 1.01, .99, 1.17, 1.74, 2.25)),
    (1, 1000): ((0, 1.01, 1, 1.93, 2.21, 2.81), (0, 1, 1, 1.11, 1.64, 2.18)),
    (1.5, 50): ((-.02, 1.23, 1.37, 2.57, 3.20, 3.12), (-.01, 1, 1.49, 1.15, 1.86, 2.76)),
    (1.5, 100): ((-.01, 1.12, 1.44, 2.39, 2.87, 3.44), (0, 1.01, 1.50, 1.12, 1.78, 2.84)),
    (1.5, 1000): ((0, 1.01, 1.49, 2.18, 2.66, 3.67), (0, 1, 1.50, 1.11, 1.80, 2.85)),
}
# fmt: on


def assert_mean(draws, expected, rounding):
    error = draws.std() / np.sqrt(len(draws))
    assert abs(draws.mean() - expected) <= SIGMAS * error + rounding


def assert_root_mean_square(draws, expected, rounding):
    found = np.sqrt(np.mean(draws**2))
    error = np.std(draws**2) / np.sqrt(len(draws)) / (2 * found)
    assert abs(found - expected) <= SIGMAS * error + rounding


@quiet
@pytest.mark.parametrize("delta", DELTA_ALONE)
def test_delta_alone(delta):
    for size, bias, spread in zip(SIZES, *DELTA_ALONE[delta], strict=True):
        samples = pd.DataFrame(tukey((size, REPLICATIONS), delta, seed=size))
        errors = samples.lambertw.params(fixed={"mu": 0, "sigma": 1})["delta"] - delta
        assert errors.notna().all()
        assert_mean(errors, bias, 0.0005)
        assert_root_mean_square(errors * np.sqrt(size), spread, 0.0005)


@pytest.mark.parametrize(("delta", "size"), JOINT)
def test_all_parameters(delta, size):
    samples = pd.DataFrame(tukey((size, REPLICATIONS), delta, seed=size))
    for method, figures in zip(("igmm", "mle"), JOINT[delta, size], strict=True):
        fit = samples.lambertw.fit(method=method)
        assert (fit.status == "ok").all()
        for k, (_, draws) in enumerate(fit.params.items()):
            assert_mean(draws, figures[k], 0.005)
            assert_root_mean_square(
                (draws - draws.mean()) * np.sqrt(size), figures[3 + k], 0.005
            )


@pytest.mark.parametrize(("size", "least"), [(50, 0.015), (250, 0.025), (1000, 0.035)])
@pytest.mark.slow
def test_size_of_the_likelihood_ratio_tests(size, least):
    gaussian, heavy = (pd.DataFrame(tukey((size, 30_000), delta)) for delta in (0, 0.2))
    assert least < (gaussian.lambertw.test_tails()["pvalue"] < 0.05).mean() < 0.06
    assert least < (heavy.lambertw.test_symmetry()["pvalue"] < 0.05).mean() < 0.07
