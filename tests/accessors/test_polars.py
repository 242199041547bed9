"""The functions take Polars data, and give it back."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lwaccessor
from tests.helpers import one_warning, panels
from tests.reference import tukey

pl = pytest.importorskip("polars")
Y = tukey(300)


@pytest.fixture
def frame():
    return pl.DataFrame(
        {
            "name": ["x", None, "y"] * 100,
            "z": [None, np.nan, *Y[2:]],
            "day": [datetime.date(2020, 1, 1)] * 300,
            "narrow": pl.Series(Y[::-1], dtype=pl.Float32),
            "count": [None, *(100 * Y[1:]).astype(int).tolist()],
            "flag": Y > 0,
        }
    )


def test_a_frame_comes_back_with_its_nulls_and_its_text(frame):
    fit, numeric = lwaccessor.fit(frame), ["z", "narrow", "count"]
    assert list(fit.params.index) == numeric
    scores = lwaccessor.gaussianize(frame, fit, standardize=True)
    assert scores.drop(numeric).equals(frame.drop(numeric))
    assert scores.schema == {**frame.schema, "count": pl.Float64}
    assert scores.null_count().equals(frame.null_count())
    assert scores["z"].is_nan().sum() == 1
    expected = pd.DataFrame({name: frame[name].to_numpy() for name in numeric})
    assert_allclose(
        scores[numeric].to_numpy(), expected.lambertw.gaussianize(standardize=True)
    )
    table = pl.DataFrame(fit.params.reset_index()[::-1].to_dict("list"))
    back = lwaccessor.degaussianize(scores.select(numeric[::-1]), table, standardize=True)
    assert_allclose(back[numeric].to_numpy(), expected, atol=1e-5)


def test_a_series_keeps_its_name(frame):
    light = lwaccessor.gaussianize(frame["z"], kind="hh")
    assert (type(light), light.name, light.null_count()) == (pl.Series, "z", 1)
    assert_allclose(light[2:], lwaccessor.gaussianize(Y[2:], kind="hh"))


def test_what_cannot_be_fitted_is_named(frame):
    for data, error in (
        (frame.lazy(), "collect"),
        (frame["name"], "'name'"),
        (frame["day"], "'day'"),
    ):
        with pytest.raises(TypeError, match=error):
            lwaccessor.fit(data)
    with one_warning("'text' was not treated as numbers"):
        lwaccessor.fit(frame.with_columns(text=pl.lit("1,5")))


def test_a_polars_expression_can_map_it(returns):
    frame = pl.DataFrame({"x": returns.to_numpy(), "key": np.arange(2780) % 2})
    mapped = pl.col("x").map_batches(lwaccessor.gaussianize, return_dtype=pl.Float64)
    np.testing.assert_allclose(frame.select(mapped)["x"], returns.lambertw.gaussianize())
    expected = returns.lambertw.groupby(np.arange(2780) % 2).gaussianize()
    np.testing.assert_allclose(frame.select(mapped.over("key"))["x"], expected)


def test_polars_scores_serve_a_forecast():
    wide = panels()[1]
    fit = wide.lambertw.garch().fit()
    scores = wide.lambertw.garch().gaussianize(fit, True)
    in_polars = pl.DataFrame({name: scores[name].to_numpy() for name in ("a", "z")})
    options = {"weights": {"a": 0.3, "z": 0.7}}
    assert fit.forecast(scores=in_polars, **options).equals(
        fit.forecast(scores=scores, **options)
    )
