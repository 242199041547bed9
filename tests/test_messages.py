"""The collector of a call's one warning."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lwaccessor.messages import collect, held_back, labelled_by, report
from tests.helpers import one_warning


def test_records_become_one_warning_with_a_shared_remedy_said_once():
    with one_warning("") as caught, collect(), labelled_by("abcde".__getitem__):
        report("Odd in {fits}.", "Look.", where=np.arange(5) > 0)
        report("Never.", "Look.", where=np.zeros(5, bool))
        with collect():
            report("Odd in {fits}.", "Look.", where=np.arange(5) > 0)
            report("Worse.", "Look.")
        with held_back():
            report("Unheard.", "Look.")
    assert (
        str(caught[0].message) == "Odd in 4 of 5 fits (b, c, d and 1 more).\nWorse. Look."
    )


def test_a_call_that_fails_gives_no_warning_and_leaves_nothing_behind():
    def failing():
        with collect():
            report("Lost.", "Look.")
            raise KeyError

    with pytest.raises(KeyError):
        failing()
    with one_warning("^Next. Look.$"):
        report("Next.", "Look.")


def test_the_fits_of_several_variables_or_partitions_are_counted_together(returns):
    frame = pd.DataFrame({"ret": returns, "peg": 1.0})
    array = xr.DataArray(frame, dims=("time", "site"))
    with one_warning(r"'constant' in 2 of 4 fits \('z' site='peg', 'a' site='peg'\)"):
        xr.Dataset({"z": array, "a": array}).lambertw.fit("time")
    dd = pytest.importorskip("dask.dataframe")
    import lwaccessor.dask  # noqa: F401

    spread = dd.from_pandas(frame.assign(key=frame.index % 9), 4)
    with one_warning("'constant' in 9 of 18 fits"):
        spread.lambertw.groupby("key").fit()


@pytest.mark.parametrize(("name", "where"), [(None, ""), ("peg", " in 'peg'")])
def test_a_lone_fit_is_not_counted(name, where):
    with one_warning(f"^Status 'constant'{where}: all"):
        pd.Series(1.0, range(9), name=name).lambertw.fit()
