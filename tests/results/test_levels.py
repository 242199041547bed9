"""Figures at many levels at once."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from tests.helpers import one_warning, panels, quiet
from tests.reference import tukey

_, WIDE, LONG = panels()
MIXED = WIDE.assign(a=np.exp(WIDE["a"] / 3), zeros=WIDE["z"].clip(lower=0))


@quiet
@pytest.mark.parametrize(
    "options", [{}, {"kind": "s"}, {"kind": "auto", "shift": True}, {"base": "t"}]
)
@pytest.mark.parametrize("figure", ["quantile", "expected_shortfall", "cdf"])
@pytest.mark.slow
def test_a_list_is_each_level_alone(options, figure):
    levels = [0.9, 0.01, 0.6, 0.99, 0.3]
    for on in (
        MIXED.lambertw,
        MIXED.lambertw.resample("3YS"),
        MIXED["a"].lambertw.resample("3YS"),
    ):
        method = getattr(on.fit(**options), figure)
        name = "x" if figure == "cdf" else "quantile"
        expected = pd.concat({q: method(q) for q in levels}, axis=1, names=[name])
        assert_frame_equal(method(levels), expected, rtol=1e-9)


def test_thousands_of_levels_take_one_call_and_one_warning(monkeypatch):
    fit = pd.Series(tukey(3000)).lambertw.fit()
    levels = np.linspace(0.001, 0.999, 20_000)
    expected = fit.distribution().ppf(levels)
    model, calls = type(fit._model), []
    quantile = model.quantile
    monkeypatch.setattr(model, "quantile", lambda *args: calls.append(1) or quantile(*args))
    assert_allclose(fit.quantile(levels), expected)
    assert len(calls) == 1
    with one_warning("distrust") as caught:
        np.exp(WIDE["a"]).lambertw.fit().quantile(levels)
    assert str(caught[0].message).count("\n") <= 1


def test_too_many_figures_are_refused_before_any_work():
    fit = pd.Series(tukey(300_000)).lambertw.rolling(50).fit()
    with pytest.raises(MemoryError, match="ask for less"):
        fit.quantile(np.linspace(0.001, 0.999, 1_000_000))
