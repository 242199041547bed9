""".lambertw on the objects that the hosts' own groupby and rolling return."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import make_grid, quiet
from tests.reference import tukey

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "k": RNG.choice(["u", "v", None], 600),
        "c": pd.Categorical(RNG.choice(["x", "z"], 600), ["z", "y", "x"]),
        "t": pd.date_range("2020", periods=600),
        "a": tukey(600),
        "b": tukey(600, seed=1),
    }
)
SHUFFLED = TABLE.sample(frac=1, random_state=0)
CUTS = {
    "column": (TABLE, lambda on: on.groupby("k")["a"]),
    "frame": (TABLE, lambda on: on.groupby("k", dropna=False, sort=False)),
    "two keys": (TABLE, lambda on: on.groupby(["k", "c"], observed=False)[["a", "b"]]),
    "flat": (TABLE, lambda on: on.groupby("c", observed=True, as_index=False)[["a"]]),
    "grouper": (SHUFFLED, lambda on: on.groupby(pd.Grouper(key="t", freq="QE"))["a"]),
    "resample": (SHUFFLED, lambda on: on.resample("QE", on="t")),
    "resampled column": (SHUFFLED, lambda on: on.resample("QE", on="t")["a"]),
    "resampled series": (TABLE.set_index("t")["a"], lambda on: on.resample("QE")),
    "rolling": (TABLE, lambda on: on.rolling("99D", on="t", closed="left")["a"]),
    "expanding": (TABLE[["a", "b"]], lambda on: on.expanding(50)),
    "both": (TABLE, lambda on: on.groupby("k")["a"].rolling(80, center=True)),
    "both, by time": (TABLE, lambda on: on.groupby("k").rolling("200D", on="t")["a"]),
    "both, expanding": (TABLE, lambda on: on.groupby("k")[["a", "b"]].expanding(50)),
}


@quiet
@pytest.mark.parametrize(("data", "cut"), CUTS.values(), ids=CUTS)
def test_the_accessor_on_pandas_own_groups_and_windows(data, cut):
    theirs, ours = cut(data).lambertw, cut(data.lambertw)
    pd.testing.assert_frame_equal(
        theirs.params(), ours.params(), atol=1e-9, check_freq=False
    )
    found, expected = (pd.DataFrame(on.gaussianize()) for on in (theirs, ours))
    # Selecting a column of windows in groups makes pandas swap the index for `on`.
    found = found.set_axis(data.index) if cut is CUTS["both, by time"][1] else found
    pd.testing.assert_frame_equal(found, expected, atol=1e-9, check_freq=False)


def test_xarrays_own_groups_show_the_spelling():
    grid = make_grid()
    for host in (
        grid.groupby("time.month"),
        grid.rolling(time=5),
        grid.resample(time="YS"),
    ):
        with pytest.raises(AttributeError, match=r"data.lambertw.groupby"):
            _ = host.lambertw
