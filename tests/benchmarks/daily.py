"""GARCH in daily use, on skfolio's 20 stocks: volatility, portfolios and new rows."""

import warnings

import numpy as np
import pandas as pd

from tests.benchmarks.measure import best_times, print_table
from tests.benchmarks.risk import WINDOW, arch_runs, stocks
from tests.reference import garch

REFIT = 250


def _qlike(returns, volatility):
    return (np.log(volatility**2) + returns**2 / volatility**2).mean()


def _volatility_rows(returns):
    theirs = pd.DataFrame(
        {
            name: pd.concat(
                run.conditional_volatility[WINDOW:] for run in arch_runs(y, REFIT)
            )
            for name, y in returns.items()
        }
    )
    fit, judged = returns.lambertw.garch(WINDOW, REFIT).fit(), returns[WINDOW:]
    ours = fit.volatility[WINDOW:]
    yield (
        "volatility over arch's, for the median stock",
        f"{(ours.mean() / theirs.mean()).median():.3f}",
        "0.97 to 1.03",
    )
    excess = _qlike(judged, ours) - _qlike(judged, theirs)
    yield "QLIKE loss minus arch's: the median stock", f"{excess.median():+.4f}", 0.002
    yield "the mean over stocks", f"{excess.mean():+.4f}", 0.002
    errors = [
        (
            fit[name].simulate(20, 200_000, 0).std(axis=1)
            / fit[name].forecast_volatility(20)
            - 1
        )
        .abs()
        .max()
        for name in returns
    ]
    yield (
        "`forecast_volatility(20)` against 200,000 paths: the median stock",
        f"{np.median(errors):.1%}",
        "2%",
    )
    yield "the worst step of the worst stock", f"{max(errors):.1%}", "2%"


def _portfolio_rows(returns):
    names = returns.columns
    portfolios = {
        "equal weights": pd.Series(1 / 20, names),
        "long-short": pd.Series(np.resize([0.1, -0.1], 20), names),
        "concentrated": pd.Series([0.5, 0.3, 0.2], names[:3]),
    }
    found = {name: {} for name in portfolios}
    for first in range(WINDOW, len(returns), REFIT):
        past = returns[first - WINDOW : first]
        fit = past.lambertw.garch().fit()
        scores = (
            returns[first - WINDOW : first + REFIT].lambertw.garch().gaussianize(fit, True)
        )
        for k, day in enumerate(scores.index[WINDOW:]):
            for name, weights in portfolios.items():
                risk = fit.forecast(0.01, scores=scores[k : k + WINDOW], weights=weights)
                found[name][day] = risk["quantile"]
            fit = fit.extend(returns.loc[[day]])
    for name, weights in portfolios.items():
        own = returns[weights.index] @ weights
        ours, direct = (
            own.lambertw.backtest(one, 0.01)
            for one in (pd.Series(found[name]), own.lambertw.garch(WINDOW, REFIT).fit())
        )
        yield name, f"{ours['rate']:.2%}", f"{ours['pinball'] / direct['pinball']:.3f}"


def _morning_rows():
    for rows in (1000, 10_000):
        frame = pd.DataFrame(garch(rows + 1, 2000), pd.date_range("1990", periods=rows + 1))
        past, today = frame[:-1].lambertw.garch(), frame[-1:]
        fit = past.fit()
        (refit,) = best_times(past.fit, least=1, seconds=0)
        (morning,) = best_times(lambda fit=fit, today=today: fit.extend(today).forecast())
        yield f"{rows:,}", f"{1e3 * morning:.1f}", f"1/{refit / morning:,.0f}"


def daily():
    returns = stocks()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        print_table("Volatility", ["what", "measured", "target"], _volatility_rows(returns))
        header = ["portfolio", "1% quantile exceeded", "pinball over that of its own fit"]
        print_table("Portfolios", header, _portfolio_rows(returns))
        header = ["rows of history", "milliseconds", "over a refit"]
        print_table(
            "Extending 2,000 assets by a row, and forecasting", header, _morning_rows()
        )
