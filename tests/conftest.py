import os

import pytest
from hypothesis import HealthCheck, settings

import lwaccessor

os.environ.setdefault("MPLBACKEND", "agg")
# No deadline: a first call compiles.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 60)),
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def returns():
    return lwaccessor.datasets.sp500()


@pytest.fixture
def flares():
    return lwaccessor.datasets.solar_flares()
