"""The calls that `against` times. Run as a script, it times each name that it reads.

It uses only the public interface, so that it runs under any release.
"""

import sys
import time
import warnings
from functools import cache

import numpy as np
import pandas as pd

import lwaccessor

SP500 = lwaccessor.datasets.sp500()
AUTO = {"kind": "auto", "shift": True}


@cache
def symmetric(*shape):
    u = np.random.default_rng(0).standard_normal(shape)
    return pd.DataFrame(u * np.exp(0.1 * u * u))


@cache
def skewed(*shape):
    return pd.DataFrame(np.random.default_rng(0).lognormal(0, 0.8, shape) - 0.5)


@cache
def positive(*shape):
    return skewed(*shape) + 0.5


@cache
def panel():
    keys = np.random.default_rng(1).permutation(np.repeat(np.arange(10_000), 250))
    return pd.DataFrame({"key": keys, "value": symmetric(len(keys), 1)[0]})


@cache
def dated(*shape):
    return symmetric(*shape).set_axis(pd.bdate_range("1990", periods=shape[0]))


@cache
def fit_of(data, *shape):
    return data(*shape).lambertw.fit()


@cache
def gaussianized(*shape):
    return symmetric(*shape).lambertw.gaussianize()


@cache
def garch_but_for_the_last_row(*shape):
    return dated(*shape)[:-1].lambertw.garch().fit()


@cache
def stocks():
    from skfolio.datasets import load_sp500_dataset

    return np.log(load_sp500_dataset()).diff()


@cache
def illiquid():
    return symmetric(2520, 10).where(np.random.default_rng(1).random((2520, 10)) < 0.5, 0)


def levels(data, per_year=None):
    return data.lambertw.tail_summary(return_period=100, per_year=per_year)


def windows():
    return symmetric(2520, 100).lambertw.rolling(252)


CALLS = {
    "`rolling(252).params()`, 2,520 x 100": lambda: windows().params(),
    "the same with `fit().quantile(0.01)`": lambda: windows().fit().quantile(0.01),
    'the same with `params(kind="hh")`': lambda: windows().params(kind="hh"),
    "`rolling(252).gaussianize()`, 20 stocks": lambda: (
        stocks().lambertw.rolling(252).gaussianize()
    ),
    "`rolling(252).summary()`, 2,520 x 100": lambda: windows().summary(),
    "`rolling(60).params()`, 20 stocks": lambda: stocks().lambertw.rolling(60).params(),
    "`rolling(3000).params()`, 20 stocks": lambda: stocks().lambertw.rolling(3000).params(),
    "`rolling(252).params()`, half of the values 0": lambda: (
        illiquid().lambertw.rolling(252).params()
    ),
    "`rolling(252).params()`, whole ticks": lambda: (
        (0.7 * symmetric(2520, 10)).round().lambertw.rolling(252).params()
    ),
    "`params()`, the S&P series": lambda: SP500.lambertw.params(),
    "`summary()` of it": lambda: SP500.lambertw.summary(),
    "`fit()` of it": lambda: SP500.lambertw.fit(),
    "`gaussianize()` of it": lambda: SP500.lambertw.gaussianize(),
    "`tail_summary(0.01)` of it": lambda: SP500.lambertw.tail_summary(0.01),
    "`garch().fit()` of it": lambda: SP500.lambertw.garch().fit(),
    "`shift=True`, 2,520 x 500 symmetric": lambda: symmetric(
        2520, 500
    ).lambertw.gaussianize(**AUTO),
    "`shift=True`, 2,520 x 500 skewed": lambda: skewed(2520, 500).lambertw.gaussianize(
        **AUTO
    ),
    '`kind="auto"`, 2,520 x 500 positive': lambda: positive(2520, 500).lambertw.gaussianize(
        kind="auto"
    ),
    "`tail_summary(0.999)`, 10,000 groups of 250": lambda: (
        panel().lambertw.groupby("key").tail_summary(0.999)
    ),
    "`rolling(1000).tail_summary()`, 5,000 x 20": lambda: (
        dated(5000, 20).lambertw.rolling(1000).tail_summary()
    ),
    "`summary()` of those groups": lambda: panel().lambertw.groupby("key").summary(),
    "`rolling(252).fit()`, 20 stocks from 2002": lambda: (
        stocks()["2002":].lambertw.rolling(252).fit()
    ),
    "`params()`, 2,520 x 2,000": lambda: symmetric(2520, 2000).lambertw.params(),
    "`tail_summary()`, 2,520 x 2,000 with dates": lambda: dated(
        2520, 2000
    ).lambertw.tail_summary(),
    "`tail_summary()`, 2,520 rows with dates": lambda: dated(
        2520, 1
    ).lambertw.tail_summary(),
    "`tail_probability(5)`, 2,520 x 500": lambda: symmetric(
        2520, 500
    ).lambertw.tail_probability(5),
    "return levels, 60 years of days": lambda: levels(dated(15_660, 1)),
    "return levels, the same by 500": lambda: levels(dated(15_660, 500)),
    "return levels, the same with `per_year=`": lambda: levels(dated(15_660, 1), 261),
    "return levels, 65 annual maxima": lambda: levels(symmetric(65, 1), 1),
    "return levels, the same by 10,000": lambda: levels(symmetric(65, 10_000), 1),
    "`gaussianize()`, 10,000 groups of 250": lambda: (
        panel().lambertw.groupby("key").gaussianize()
    ),
    "`gaussianize()`, 2,520 x 2,000": lambda: symmetric(2520, 2000).lambertw.gaussianize(),
    "`degaussianize(fit)` of those": lambda: gaussianized(
        2520, 2000
    ).lambertw.degaussianize(fit_of(symmetric, 2520, 2000)),
    "`gaussianize()`, one column of 5e6": lambda: symmetric(
        5_000_000, 1
    ).lambertw.gaussianize(),
    '`params(kind="s")`, 2,520 x 100': lambda: skewed(2520, 100).lambertw.params(kind="s"),
    '`params(base="t")`, the S&P series': lambda: SP500.lambertw.params(base="t"),
    "`garch(1000).fit()`, 2,520 x 10": lambda: dated(2520, 10).lambertw.garch(1000).fit(),
    "`extend` and `forecast`, 500 assets": lambda: (
        garch_but_for_the_last_row(300, 500).extend(dated(300, 500)[-1:]).forecast()
    ),
}


def best_time(call, seconds=0.1):
    best = np.inf
    deadline = time.perf_counter() + seconds
    while (start := time.perf_counter()) < deadline:
        call()
        best = min(best, time.perf_counter() - start)
    return best


if __name__ == "__main__":
    warnings.simplefilter("ignore", lwaccessor.LambertWWarning)
    lwaccessor.set_options(threads=2, progress=False)
    for name in sys.stdin:
        print(best_time(CALLS[name.strip()]), flush=True)
