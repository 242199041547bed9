"""The warnings about filled zeros, spells and look-ahead, and how long a window must be."""

import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import stats
from skfolio.datasets import load_sp500_dataset

from tests.benchmarks.measure import print_table, rate_of, says, share

ZEROS, SPELLS, SAW_IT = "more zeros", "turbulent spells", "seems to have seen"


@cache
def stocks(first="2002"):
    return np.log(load_sp500_dataset()).diff()[1:][first:]


def _one_window(y):
    return partial(pd.Series(y).lambertw.rolling(len(y)).params)


def filled_zeros():
    rng = np.random.default_rng(0)
    rows = []
    for name, law in {"t(4)": stats.t(4), "Gaussian": stats.norm()}.items():
        draws = law.rvs((2000, 250), random_state=rng)
        filled = rng.permuted(np.where(np.arange(250) < 38, 0, draws), axis=1)
        rows.append((f"{name}, 15% filled", rate_of(ZEROS, map(_one_window, filled))))
        for zeros in (0.15, 0.2):
            ticks = np.round(draws / (2 * law.ppf(0.5 + zeros / 2)))
            found = rate_of(ZEROS, map(_one_window, ticks))
            rows.append((f"{name}, {zeros:.0%} from whole ticks", found))
    calls = (y.lambertw.rolling(250).params for _, y in stocks().items())
    rows.append(("stocks from 2002, any window", rate_of(ZEROS, calls)))
    print_table("Filled zeros, in windows of 250", ["data", "warned"], rows)


def _spell_rows():
    for first in ("2002", "1990"):
        returns = stocks(first)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shocks = returns.lambertw.garch().residuals()
        for name, table in {"stocks": returns, "their residuals": shocks}.items():
            for q in (0.01, 0.99):
                calls = (partial(y.lambertw.tail_summary, q) for _, y in table.items())
                yield f"{name} from {first}, q = {q}", rate_of(SPELLS, calls)
    rng = np.random.default_rng(0)
    for fits, size, calls in (
        *((1, size, 5000) for size in (60, 250, 2500)),
        *((10_000, size, calls) for size, calls in ((60, 300), (250, 300), (2500, 100))),
    ):
        days = pd.bdate_range("2000", periods=size)
        tables = (
            pd.DataFrame(rng.standard_normal((size, fits)), days) for _ in range(calls)
        )
        found = rate_of(SPELLS, (one.lambertw.tail_summary for one in tables))
        yield f"independent, {fits:,} fits of {size:,}", found


def spells():
    print_table("Spells of volatility", ["data", "warned"], _spell_rows())


def _from_arch(y, q):
    fit = arch_model(100 * y, o=1, dist="t").fit(disp="off", last_obs=y.index[1000])
    ahead = fit.forecast(start=0, reindex=True)
    quantile = fit.model.distribution.ppf(q, fit.params.iloc[-1:])
    return (ahead.mean + quantile * np.sqrt(ahead.variance)).iloc[:, 0].shift() / 100


def look_ahead():
    returns = stocks()
    rows = []
    for name, model in {
        "our rolling fit": lambda q: returns.lambertw.rolling(250).fit().quantile(q),
        "historical": returns.rolling(250).quantile,
        "exponentially weighted": lambda q: (
            stats.norm.ppf(q) * returns.ewm(alpha=0.06).std()
        ),
        "our garch, a day early": lambda q: (
            returns.lambertw.garch(1000, 250).fit().quantile(q).shift(-1)
        ),
        "arch, a day early": lambda q: returns.apply(_from_arch, q=q).shift(-1),
    }.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            forecasts = {q: model(q) for q in (0.01, 0.05, 0.99)}
        backtest = returns.lambertw.backtest
        as_frame = [says(SAW_IT, partial(backtest, one, q)) for q, one in forecasts.items()]
        alone = [
            says(SAW_IT, partial(y.lambertw.backtest, forecasts[0.01][stock], 0.01))
            for stock, y in returns.items()
        ]
        honest = [
            says(SAW_IT, partial(part.lambertw.backtest, one.shift()[columns], q))
            for q, one in forecasts.items()
            for columns in (*returns, list(returns))
            for start, stop in ((0, None), (1000, 2000), (2000, 4500), (4200, None))
            for part in [returns[columns][start:stop]]
        ]
        rows.append((name, share(as_frame), share(alone), share(honest)))
    header = ["forecast", "warned, as one frame", "each stock alone", "once shifted"]
    print_table("Forecasts that saw their day", header, rows)


def window_lengths():
    returns = stocks()
    shocks = returns.lambertw.garch().residuals()
    rng = np.random.default_rng(0)

    def delta(table, window):
        return table.lambertw.rolling(window).params()["delta"]

    def shape(table, window):
        return table.lambertw.rolling(window).tail_summary(0.01)["shape"]

    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for window in (250, 1000, 2500):
            row = [f"{window:,}"]
            for figure, table in ((delta, returns), (delta, shocks), (shape, returns)):
                shuffled = [pd.DataFrame(rng.permuted(table, axis=0)) for _ in range(5)]
                noise = np.mean([figure(one, window).std().mean() for one in shuffled])
                row += [f"{figure(table, window).std().mean():.3f}", f"{noise:.3f}"]
            rows.append(row)
    header = [
        "window",
        "delta",
        "shuffled",
        "of residuals",
        "shuffled",
        "shape",
        "shuffled",
    ]
    print_table("The standard deviation of an estimate over time", header, rows)
    volatility = returns.rolling(250).std()
    for name, table in {"returns": returns, "residuals": shocks}.items():
        found = delta(table, 250)
        heavy = (found.dropna() >= 0.25).to_numpy().mean()
        follows = found.corrwith(volatility, method="spearman").mean()
        print(
            f"Of {name}: delta >= 0.25 in {heavy:.1%}; follows volatility by {follows:.2f}"
        )
