"""``df.groupby(...).lambertw`` is ``df.lambertw.groupby(...)``, and Dask is pandas."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from tests.helpers import hosts_may_warn, one_warning, panels, with_warnings

LONG = panels()[2].groupby("asset").head(300).reset_index()
# With something to warn of.
TABLE = LONG.assign(size=LONG["ret"].abs().mask(LONG.index == 7, np.inf), text="1,5")
CUTS = {
    "groups": lambda on: on.groupby("asset"),
    "a column": lambda on: on.groupby("asset")["ret"],
    "two keys": lambda on: on.groupby(["asset", TABLE.index % 2], as_index=False)[["ret"]],
    "periods": lambda on: on.resample("YE", on="date"),
    "windows": lambda on: on.rolling(250),
    "grouped windows": lambda on: on.groupby("asset").rolling(250),
    "of a column": lambda on: on.groupby("asset")["ret"].expanding(250),
    "of some columns": lambda on: on.groupby("asset")[["size", "ret"]].rolling(250),
    "on dates": lambda on: on.groupby("asset").rolling("400D", 250, on="date"),
    "on dates, a column": lambda on: on.groupby("asset").rolling(250, on="date")["ret"],
    "on dates, a list": lambda on: on.groupby("asset").rolling(250, on="date")[["ret"]],
}
VERBS = {
    "params": lambda on: on.params(),
    "summary": lambda on: on.summary(),
    "tail_summary": lambda on: on.tail_summary(),
    "gaussianize": lambda on: on.gaussianize(),
    "degaussianize": lambda on: on.degaussianize(on.params()),
    "test_tails": lambda on: on.test_tails(),
    "quantile": lambda on: on.fit().quantile(0.2),
}


def in_backend(backend):
    if backend == "numpy":
        return TABLE
    pytest.importorskip("pyarrow")
    return TABLE.convert_dtypes(dtype_backend="pyarrow")


def assert_same(first, second, **options):
    (found, heard), (expected, said) = with_warnings(first), with_warnings(second)
    assert (assert_frame_equal if expected.ndim == 2 else assert_series_equal)(
        found, expected, **options
    ) is None
    assert heard == said


@pytest.mark.parametrize("backend", ["numpy", "arrow"])
@pytest.mark.parametrize("cut", CUTS)
def test_both_spellings_agree(cut, backend):
    table = in_backend(backend)
    with hosts_may_warn():
        try:
            theirs = CUTS[cut](table)
        except ValueError:
            pytest.skip("pandas has no such windows on Arrow's dates")
    for method in VERBS.values():
        assert_same(
            lambda v=method: v(theirs.lambertw),
            lambda v=method: v(CUTS[cut](table.lambertw)),
        )


@pytest.fixture
def dd():
    module = pytest.importorskip("dask.dataframe")
    import lwaccessor.dask  # noqa: F401

    return module


@pytest.mark.parametrize("backend", ["numpy", "arrow"])
@pytest.mark.parametrize("method", VERBS)
@pytest.mark.parametrize(
    "cut",
    [
        lambda data: data.lambertw,
        lambda data: data.lambertw.groupby("asset"),
        lambda data: data.lambertw.groupby(data.index.year)["ret"],
        lambda data: data.lambertw.groupby(["asset", data.index.year])[["ret"]],
    ],
    ids=["whole", "groups", "years", "both"],
)
def test_dask_agrees_with_pandas(cut, method, backend, dd):
    table = (
        in_backend(backend)
        .assign(date=TABLE["date"])
        .set_index("date")
        .sort_index(kind="stable")
    )
    found, heard = with_warnings(lambda: VERBS[method](cut(dd.from_pandas(table, 3))))
    expected, said = with_warnings(lambda: VERBS[method](cut(table)))
    # A lazy result says the rest when it is computed.
    assert heard == said[: len(heard)]
    assert bool(heard) == bool(said)
    if hasattr(found, "compute"):
        found = with_warnings(found.compute)[0]
    compare = assert_frame_equal if expected.ndim == 2 else assert_series_equal
    compare(
        found, expected, check_dtype=False, check_index_type=False, rtol=1e-4, atol=1e-6
    )


def test_dask_names_text_among_numbers(dd, tmp_path):
    frame = LONG[["ret"]].assign(
        bad=LONG["ret"].astype(object).mask(LONG.index == 5, "#DIV/0!")
    )
    frame.to_csv(path := tmp_path / "data.csv", index=False)
    data = dd.read_csv(path)
    with one_warning("'bad' was not treated as numbers.*#DIV/0!"):
        params = data.lambertw.params()
    assert "#DIV/0!" in with_warnings(data.lambertw.gaussianize(params).compute)[1][0]
    with pytest.raises(TypeError, match="#DIV/0!"):
        data[["bad"]].lambertw.params()


def test_dask_names_a_total(dd):
    y = LONG["ret"].abs()
    with one_warning("total"):
        dd.from_pandas(
            pd.concat([y, pd.Series([y.sum()])], ignore_index=True), 3
        ).lambertw.fit()
