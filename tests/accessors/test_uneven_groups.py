"""``min_count=``, ``fallback=``, and the warnings that name them."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import lwaccessor
from tests.helpers import one_warning, quiet, with_warnings
from tests.reference import tukey

SIZES = {"z": 300, "tiny": 3, "small": 20, "a": 200}
OLD = pd.DataFrame({"key": np.repeat(list(SIZES), list(SIZES.values()))})
OLD = OLD.assign(y=5 + tukey(len(OLD))).sample(frac=1, random_state=0, ignore_index=True)
NEW = pd.DataFrame(
    {"key": ["new", "a", "small", "z", "tiny"] * 8, "y": 5 + tukey(40, seed=1)}
)
IS_SERVED = ~NEW["key"].isin(["a", "z"])


def on_pandas(table):
    return table.lambertw.groupby("key")["y"]


def on_dask(table):
    dd = pytest.importorskip("dask.dataframe")
    import lwaccessor.dask  # noqa: F401

    return on_pandas(dd.from_pandas(table, 3))


def as_array(table):
    keys = {"key": ("row", table["key"].to_numpy(object))}
    return xr.DataArray(table["y"].to_numpy(), keys, "row", "y")


def on_xarray(table):
    return as_array(table).lambertw.groupby("key")


def on_chunks(table):
    pytest.importorskip("dask")
    return (
        as_array(table).copy(data=as_array(table).chunk(100).data).lambertw.groupby("key")
    )


each_host = pytest.mark.parametrize("on", [on_pandas, on_dask, on_xarray, on_chunks])


def values_of(result):
    return np.asarray(result.compute() if hasattr(result, "compute") else result)


@each_host
@pytest.mark.parametrize("verb", ["summary", "tail_summary"])
def test_min_count_blanks_small_groups_in_silence(on, verb):
    table = getattr(on(OLD), verb)(min_count=50)
    assert values_of(table["status"]).tolist() == ["ok", "too_few", "too_few", "ok"]
    assert values_of(table["nobs"]).tolist() == [200, 20, 3, 300]
    whole, _ = with_warnings(getattr(on_pandas(OLD), verb))
    assert_allclose(
        values_of(table["tail_index"]), whole["tail_index"] * [1, np.nan, np.nan, 1]
    )


@quiet
@pytest.mark.parametrize("options", [{"kind": "auto", "shift": True}, {"base": "t"}, {}])
def test_min_count_is_that_of_pandas_sum(options):
    frame = pd.DataFrame({"a": tukey(60), "b": tukey(60, seed=1)})
    frame.loc[:20, "b"] = np.nan
    for least in (39, 40):
        lacks = frame.sum(min_count=least).isna()
        assert frame.lambertw.params(min_count=least, **options)["mu"].isna().equals(lacks)
    assert frame.lambertw.bootstrap(5, 0, min_count=40).status["b"] == "too_few"


def test_small_groups_take_no_part_in_pooling_or_the_test():
    large = OLD[OLD["key"].isin(["a", "z"])]
    found = on_pandas(OLD).tail_summary(pool=True, min_count=50)["shape"].dropna()
    assert_allclose(found, on_pandas(large).tail_summary(pool=True)["shape"])
    assert on_pandas(OLD).test_equal_tails(min_count=50)["df"] == 1


@pytest.mark.parametrize("wrong", [0, -1, 2.5, True, "50"])
@pytest.mark.parametrize("verb", ["fit", "tail_summary"])
def test_a_wrong_min_count_is_named(verb, wrong):
    with pytest.raises((TypeError, ValueError), match="min_count must be"):
        getattr(on_pandas(OLD), verb)(min_count=wrong)


def test_small_groups_that_would_head_a_ranking_are_named():
    y = pd.Series(np.random.default_rng(0).normal(size=24_000))
    groups = y.lambertw.groupby(y.index // 12)
    for call in (groups.summary, lambda: groups.fit().tail_index):
        with one_warning(r"mere chance.*min_count=50.*tail_summary\(pool=True\)"):
            call()
    groups.summary(min_count=50)
    assert "mere chance" not in "".join(
        with_warnings(y[:200].lambertw.rolling(12).summary)[1]
    )
    with one_warning("too_few") as caught:
        on_pandas(OLD).params()
    assert "min_periods" not in str(caught[0].message)


@each_host
@pytest.mark.parametrize("options", [{}, {"kind": "hh"}, {"kind": "auto", "shift": True}])
@pytest.mark.parametrize("as_table", [False, True])
def test_a_fallback_serves_new_and_small_groups_in_both_directions(on, options, as_table):
    by_key = on(OLD).fit(min_count=50)
    overall = OLD["y"].lambertw.fit(**options)
    stored = (by_key.params, overall.params) if as_table else (by_key, overall)
    scores = values_of(on(NEW).gaussianize(stored[0], True, fallback=stored[1]))
    own = on_pandas(NEW[~IS_SERVED]).gaussianize(on_pandas(OLD).fit(min_count=50), True)
    assert_allclose(scores[~IS_SERVED], own)
    assert_allclose(
        scores[IS_SERVED], NEW["y"][IS_SERVED].lambertw.gaussianize(overall, True)
    )
    back = on(NEW.assign(y=scores)).degaussianize(stored[0], True, fallback=stored[1])
    assert_allclose(values_of(back), NEW["y"])


def test_a_fallback_brings_its_own_range_and_mean():
    by_key, overall = on_pandas(OLD).fit(min_count=50), OLD["y"].lambertw.fit(kind="hh")
    scores = NEW.assign(y=np.linspace(-2, 2, 40))
    found = on_pandas(scores).degaussianize(by_key, True, std=0.5, fallback=overall)
    alone = scores["y"][IS_SERVED].lambertw.degaussianize(overall, True, std=0.5)
    assert_allclose(found[IS_SERVED], alone)


def test_a_fallback_serves_a_new_fit_and_a_table_from_a_file():
    overall = OLD["y"].lambertw.fit()
    found = on_pandas(OLD).gaussianize(min_count=50, fallback=overall)
    text = on_pandas(OLD).params(min_count=50).to_csv()
    table = pd.read_csv(io.StringIO(text))
    assert_allclose(found, on_pandas(OLD).gaussianize(table, fallback=overall))
    assert found.notna().all()
    assert np.isfinite(on_xarray(NEW).gaussianize(table, fallback=overall)).all()


def test_labels_that_a_file_has_changed_are_not_taken_for_new():
    old, new = (one.assign(key=one["key"].str.upper()) for one in (OLD, NEW))
    table = on_pandas(old).params(min_count=50)
    with one_warning("fallback served .* letter case"):
        on_pandas(NEW[NEW["key"] == "a"]).gaussianize(
            table, fallback=new["y"].lambertw.fit()
        )


@each_host
def test_without_a_fallback_the_way_out_is_named(on):
    by_key = on(OLD).fit(min_count=50)
    with pytest.raises(ValueError, match=r"'new'.*fallback="):
        values_of(on(NEW).gaussianize(by_key))
    known = NEW[NEW["key"] != "new"]
    _, said = with_warnings(lambda: values_of(on(known).gaussianize(by_key)))
    assert all("became NaN" in text and "fallback=" in text for text in said)
    counts = [int(text.split("parameters for ")[1].split()[0]) for text in said]
    assert sum(counts) == 16


@pytest.mark.parametrize("on", [on_pandas, on_dask, on_xarray])
def test_a_fallback_with_groups_is_refused(on):
    by_key = on(OLD).fit(min_count=50)
    for wrong in (by_key, by_key.params):
        with pytest.raises(ValueError, match="fallback must be a fit without groups"):
            on(NEW).gaussianize(by_key, fallback=wrong)


def test_a_fallback_needs_each_column_and_groups():
    wide = OLD.assign(x=OLD["y"] * 2, w=OLD["y"] * 3)
    groups = wide.lambertw.groupby("key")
    with pytest.raises(ValueError, match=r"fallback must .* no fit for column 'w'"):
        groups.gaussianize(min_count=50, fallback=wide[["x", "y"]].lambertw.fit())
    with pytest.raises(ValueError, match="needs groupby"):
        OLD["y"].lambertw.gaussianize(fallback=lwaccessor.fit(OLD["y"]))
