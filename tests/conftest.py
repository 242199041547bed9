import os
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import lwaccessor
from lwaccessor import messages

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


def shift_seeds(shift):
    """Give the tests other samples, to find those that pass by one seed's luck."""
    from scipy.stats import rv_continuous

    default_rng = np.random.default_rng
    rvs = rv_continuous.rvs

    def shifted(seed):
        return seed + shift if isinstance(seed, int) else seed

    def shifted_rvs(self, *args, random_state=None, **options):
        return rvs(self, *args, random_state=shifted(random_state), **options)

    np.random.default_rng = lambda seed=None: default_rng(shifted(seed))
    rv_continuous.rvs = shifted_rvs


if "SEED_SHIFT" in os.environ:
    shift_seeds(int(os.environ["SEED_SHIFT"]))


@pytest.fixture
def returns():
    return lwaccessor.datasets.sp500()


@pytest.fixture
def flares():
    return lwaccessor.datasets.solar_flares()


@pytest.fixture(autouse=True)
def _every_message_is_earned(monkeypatch):
    """Hold each message that any test provokes to one form. MESSAGE_LOG collects them."""
    add = messages._add

    def checked(record):
        if "MESSAGE_LOG" in os.environ:
            with open(os.environ["MESSAGE_LOG"], "a", encoding="utf-8") as log:
                print(*messages.sentences([record]), file=log)
        for sentence in (record.what, record.remedy):
            assert sentence.endswith("."), sentence
            assert not re.search(r"[a-z)}][.?] [A-Z]", sentence), sentence
        # What stands in brackets is labels, or code to type.
        words = re.sub(r"\(.*?\)", "", f"{record.what} {record.remedy}").split()
        assert len(words) <= 45, words
        add(record)

    monkeypatch.setattr(messages, "_add", checked)
