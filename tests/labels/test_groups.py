"""Groups, against pandas' own groupby and resample."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

from tests.helpers import each_kind_and_method, hosts_may_warn, one_warning, quiet
from tests.reference import tukey


def table(seed, size=150, gaps=True):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "text": rng.choice(np.array(["c", "a", "b", None if gaps else "a"]), size),
            "number": rng.choice([7, -2, 40], size),
            "sparse": rng.choice([10**12, 5], size),
            "real": rng.choice([0.5, 2.0, np.nan if gaps else 0.5], size),
            "category": pd.Categorical(rng.choice(["y", "w"], size), ["z", "y", "x", "w"]),
            "day": pd.Timestamp("2020")
            + pd.to_timedelta(rng.choice([1, 2, 40, 100, 101], size), "D"),
            "value": tukey(size, seed=seed),
        }
    )
    return data.set_axis(
        pd.MultiIndex.from_arrays(rng.integers(3, size=(2, size)), names=["i", "j"])
    )


KEYS = [
    *("text", "number", "sparse", "real", "category", "day", "i"),
    ["text", "number"],
    ["category", "real"],
    ["number", "category"],
    ["j", "text"],
    ["number"],
    np.arange(150) % 4,
    list("pq" * 75),
    lambda label: label[0] > 0,
    pd.Grouper(level="j"),
]


@quiet
@given(
    st.integers(0, 99), st.sampled_from(KEYS), st.booleans(), st.booleans(), st.booleans()
)
def test_groups_are_those_of_pandas(seed, by, sort, dropna, observed):
    data, options = table(seed), {"sort": sort, "dropna": dropna, "observed": observed}
    theirs, ours = (
        data.groupby(by, **options)["value"],
        data.lambertw.groupby(by, **options)["value"],
    )
    assert_series_equal(ours.fit().nobs, theirs.count())
    assert_series_equal(
        ours.gaussianize(), theirs.transform(lambda y: y.lambertw.gaussianize())
    )


@quiet
@given(
    st.integers(0, 99),
    st.sampled_from(["MS", "20D", "W"]),
    st.sampled_from([[], ["number"], [np.arange(150) % 2]]),
)
def test_time_groupers_on_unsorted_rows(seed, freq, others):
    data = table(seed)
    by = (
        [pd.Grouper(key="day", freq=freq), *others]
        if others
        else pd.Grouper(key="day", freq=freq)
    )
    ours = data.lambertw.groupby(by)["value"]
    ordered = data.assign(
        other=others[0] if others and not isinstance(others[0], str) else data["number"]
    )
    ordered = ordered.reset_index(drop=True).sort_values("day", kind="stable")
    theirs = ordered.groupby([pd.Grouper(key="day", freq=freq), "other"] if others else by)[
        "value"
    ]
    assert_series_equal(ours.fit().nobs, theirs.count(), check_names=False)
    assert_allclose(
        ours.gaussianize(),
        theirs.transform(lambda y: y.lambertw.gaussianize()).sort_index(),
    )


@quiet
@given(
    st.integers(0, 99),
    st.sampled_from(["ME", "30D", "QS"]),
    st.sampled_from([None, "left", "right"]),
    st.booleans(),
)
def test_resample(seed, rule, closed, by_column):
    data = table(seed)[["day", "value"]].reset_index(drop=True)
    options = {"closed": closed, "label": closed}
    expected = data.set_index("day").resample(rule, **options)["value"].mean()
    source, on = (data, "day") if by_column else (data.set_index("day"), None)
    ours = source.lambertw.resample(rule, on=on, **options)
    assert_series_equal(ours["value"].summary()["sample_mean"], expected, check_names=False)
    bins = data.sort_values("day").groupby(pd.Grouper(key="day", freq=rule, **options))[
        "value"
    ]
    x = bins.transform(lambda y: y.lambertw.gaussianize()).sort_index()
    assert_allclose(ours.gaussianize()["value"], x)


def test_resample_of_periods_and_missing_stamps(returns):
    months = returns[:240].set_axis(pd.period_range("2000-01", periods=240, freq="M"))
    with hosts_may_warn():
        assert_series_equal(
            months.lambertw.resample("5Y").fit().nobs, months.resample("5Y").count()
        )
    days = returns[:100].set_axis(
        pd.date_range("2000", periods=100).where(np.arange(100) != 9)
    )
    assert (
        days.lambertw.resample("YS").gaussianize().isna().tolist()
        == days.index.isna().tolist()
    )


@quiet
@each_kind_and_method
def test_each_group_equals_a_separate_fit(model):
    data = table(0, 600, gaps=False)
    expected = (
        data.groupby("text")["value"].apply(lambda y: y.lambertw.params(**model)).unstack()
    )
    assert_frame_equal(
        data.lambertw.groupby("text")["value"].params(**model), expected, check_exact=True
    )


def test_keys_are_kept_and_not_fitted():
    data = table(0)[["number", "value", "text"]]
    for by in ("number", data["number"], pd.Grouper(key="number")):
        groups = data.lambertw.groupby(by)
        assert groups.params()["delta"].columns.tolist() == ["value"]
        assert_frame_equal(
            groups.gaussianize(), data.assign(value=groups.value.gaussianize())
        )
    assert groups[["value"]].gaussianize().columns.tolist() == ["value"]
    assert_index_equal(
        data.lambertw.groupby(level=[0, 1])["value"].fit().nobs.index,
        data.groupby(level=[0, 1]).size().index,
    )
    with pytest.raises(KeyError, match="nothing"):
        groups["nothing"]


def test_as_index_false():
    data = table(0)[["number", "value"]]
    for select in (lambda g: g, lambda g: g["value"]):
        flat = select(data.lambertw.groupby("number", as_index=False))
        assert flat.params()["number"].tolist() == [-2, 7, 40]
        assert flat.gaussianize(flat.params()).equals(flat.gaussianize())


def test_stored_fits_apply_to_new_rows():
    train, test = table(0, gaps=False), table(1, gaps=False)
    fit = train.lambertw.groupby("text")["value"].fit()
    later = test[test["text"] != "a"]
    expected = later.groupby("text")["value"].transform(
        lambda y: y.lambertw.gaussianize(fit.params.loc[y.name])
    )
    assert_series_equal(later.lambertw.groupby("text")["value"].gaussianize(fit), expected)
    with pytest.raises(ValueError, match="no fit for group 'new'"):
        test.replace({"text": {"a": "new"}}).lambertw.groupby("text")["value"].gaussianize(
            fit
        )


def test_unobserved_categories_need_no_fit():
    data = table(0)
    fit = data.lambertw.groupby("category", observed=True)["value"].fit()
    assert (
        data.lambertw.groupby("category", observed=False)["value"]
        .gaussianize(fit)
        .notna()
        .all()
    )


def test_the_warning_names_the_group(returns):
    keys = np.where(returns.index < 3, "tiny", "rest")
    with one_warning(r"too_few.*'tiny'"):
        returns.lambertw.groupby(keys).params()


def test_a_long_group_among_short_ones():
    y = pd.Series(tukey(400_000))
    keys = np.where(y.index % 4 == 0, y.index % 3 * 2, 3)
    expected = y.groupby(keys).transform(lambda group: group.lambertw.gaussianize())
    assert_series_equal(y.lambertw.groupby(keys).gaussianize(), expected, rtol=1e-12)


@pytest.mark.parametrize("keys", [[0, 1, 2], [0, 1, 7], ["b", "a", "c"]])
def test_a_group_that_the_fit_has_not_seen_is_called_new(keys):
    frame = pd.DataFrame({"key": np.repeat(keys, 50), "y": tukey(150)})
    fit = frame[:100].lambertw.groupby("key")["y"].fit()
    with pytest.raises(ValueError, match=r"no fit for group .* \(that label is new"):
        frame[100:].lambertw.groupby("key")["y"].gaussianize(fit)
