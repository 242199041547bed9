"""A table's origin, which may be NaN, and may share its name with a key."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lwaccessor
from tests.helpers import one_warning

AUTO = {"kind": "auto", "shift": True}
FRAME = pd.DataFrame(
    {
        "claims": 557 + np.random.default_rng(0).lognormal(5, 1, 2780),
        "ret": lwaccessor.datasets.sp500(),
    }
)


@pytest.fixture(scope="module")
def table():
    return FRAME.lambertw.fit(**AUTO).params


@pytest.mark.parametrize("text", ["$557.00", "#VALUE!", "557 €", "Err:502"])
def test_a_spoiled_origin_is_refused(table, text):
    with pytest.raises(ValueError, match=r"params\['origin'\] must hold numbers"):
        FRAME.lambertw.gaussianize(table.assign(origin=[text, None]))


def test_other_text_in_its_place_is_named(table):
    with one_warning("text in 'origin'"):
        FRAME.lambertw.gaussianize(table.assign(origin=["about 557", None]))


def test_a_dropped_origin_is_named_and_an_empty_one_is_not(table):
    with one_warning("no 'origin'"):
        FRAME.lambertw.gaussianize(table.dropna(axis=1), **AUTO)
    FRAME[["ret"]].lambertw.gaussianize(table.loc[["ret"]], **AUTO)


def test_null_from_json_is_nan(table):
    row = json.loads(table.loc["ret"].to_json(double_precision=15))
    assert row["origin"] is None
    expected = FRAME["ret"].lambertw.gaussianize(table)
    for data in (FRAME["ret"], FRAME["ret"].to_xarray()):
        assert_allclose(
            data.lambertw.gaussianize(params=row | {"gamma": None}), expected, atol=1e-12
        )


def test_an_unused_origin_is_not_counted():
    shifted = FRAME.lambertw.fit(**AUTO)
    plain = FRAME["ret"].lambertw.fit(kind="auto")
    assert (shifted.aic["ret"], shifted.bic["ret"]) == pytest.approx((plain.aic, plain.bic))
    assert shifted.aic["claims"] == pytest.approx(2 * 7 - 2 * shifted.loglik["claims"])
