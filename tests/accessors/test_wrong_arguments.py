"""A name or an argument that does not exist gets an error that says what to type."""

import re

import pytest


@pytest.mark.parametrize(
    ("guess", "advice"),
    [
        (lambda on: on.ewm(span=9), "garch"),
        (lambda on: on.rolling(99).agg("mean"), "summary"),
        (lambda on: on.gaussianise(), "gaussianize"),
        (lambda on: on.fit().ppf(0.1), "fit.quantile"),
        (lambda on: on.fit().sample(3), "rvs"),
        (lambda on: on.fit().transform(3), "gaussianize"),
        (lambda on: on.fit().summary(), "to_frame"),
        (lambda on: on.fit().delta, r"params\['delta'\]"),
        (lambda on: on.fit()["delta"], r"params\[.*delta"),
        (lambda on: on.fit("hh"), "kind='hh'"),
        (lambda on: on.gaussianize("hh"), "kind='hh'"),
        (lambda on: on.plot(kind="qq"), r"plot.qq\(\)"),
        (lambda on: on.plot(colour="red"), r"^plot\(\) got an unexpected.*is it color="),
        (lambda on: on.garch().forecast(), r"fit\(\).forecast"),
    ],
)
def test_a_likely_guess_is_told_what_to_type(guess, advice, returns):
    with pytest.raises(
        (AttributeError, TypeError, ValueError, KeyError), match=advice
    ) as error:
        guess(returns.lambertw)
    assert not any(word in str(error.value) for word in ("__", "Segmented", "Accessor"))


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda on: on.degaussianize(), r"degaussianize\(fit\), where fit = "),
        (lambda on: on.garch().degaussianize(), r"the fit of garch\(\).fit\(\)"),
        (lambda on: on.backtest(q=0.01), "needs forecast"),
        (lambda on: on.garch(p=1, q=1), r"GARCH\(1, 1\).*garch\(\).fit\(\)"),
        (lambda on: on.garch().fit(params={}), r"fit\(fixed=params\).*extend"),
        (lambda on: on.garch().fit(window=100), r"garch\(window=1000"),
        (lambda on: on.gaussianize(columns=["a"]), r"lambertw\[\['a'\]\].gaussianize\(\)"),
        (lambda on: on.fit(by="key"), r"groupby\('key'\).fit\(\)"),
        (lambda on: on.fit(shfit=True), "is it shift="),
        (lambda on: on.fit().backtest, r"data.lambertw.backtest\(fit, 0.01\)"),
        (lambda on: on.garch().fit().backtest, r"data.lambertw.backtest\(fit, 0.01\)"),
    ],
)
def test_an_error_says_what_to_type(call, remedy, returns):
    for data in (returns, returns.to_frame(), returns.to_xarray()):
        with pytest.raises((TypeError, AttributeError), match=remedy) as caught:
            call(data.lambertw)
        assert not re.search(r"Methods|Accessor|Garch\.", str(caught.value))


def test_an_accessor_prints_what_it_is_and_offers(returns):
    on = returns.lambertw
    for accessor, words in (
        (on, "each series.*rolling"),
        (on.groupby(returns > 0), "each group.*tail_summary"),
        (on.rolling(50), "each window.*gaussianize"),
        (on.garch(), "sigma for each row.*residuals"),
    ):
        assert re.search(words, repr(accessor))
    with pytest.raises(AttributeError, match=r"pd\.Grouper"):
        on.groupby(returns > 0).resample("YS")
