"""GARCH against the package arch, on skfolio's 20 stocks, and on simulated series."""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from skfolio.datasets import load_sp500_dataset

import lwaccessor
from tests.benchmarks.measure import best_times, once, print_table
from tests.reference import GARCH, garch

LEVELS, WINDOW = (0.01, 0.025, 0.99), 1000


def stocks(since="1998"):
    return 100 * np.log(load_sp500_dataset()).diff()[since:]


def _arch(y):
    return arch_model(y, p=1, o=1, q=1, dist="skewt")


def arch_runs(y, refit):
    """Yield GJR-GARCH with skewed t errors, fitted to a window and run on past its end."""
    for first in range(WINDOW, len(y), refit):
        params = _arch(y[first - WINDOW : first]).fit(disp="off").params
        yield _arch(y[first - WINDOW : first + refit]).fix(params)


def _arch_quantiles(y, refit):
    """Return a column for each level."""
    found = []
    for run in arch_runs(y, refit):
        shocks = run.model.distribution.ppf(np.array(LEVELS), run.params.to_numpy()[-2:])
        sigma = run.conditional_volatility[WINDOW:]
        found.append(
            pd.DataFrame(run.params["mu"] + np.outer(sigma, shocks), sigma.index, LEVELS)
        )
    return pd.concat(found)


def _backtest_rows(returns):
    theirs = pd.concat(
        {name: _arch_quantiles(y, 250) for name, y in returns.items()}, axis=1
    )
    rolling = returns.lambertw.rolling(252, closed="left").fit()
    walks = {k: returns.lambertw.garch(WINDOW, k).fit() for k in (250, 21)}
    judge = returns[WINDOW:].lambertw.backtest
    for q in LEVELS:
        rival = judge(theirs.xs(q, axis=1, level=1), q)
        for name, table in (
            ("arch, GJR with skewed t, refit 250", rival),
            ('`rolling(252, closed="left")`', judge(rolling, q)),
            *(
                (f"`garch(window=1000, refit={k})`", judge(fit, q))
                for k, fit in walks.items()
            ),
        ):
            ratio = table.get("shortfall_ratio")
            yield (
                name,
                q,
                f"{table['rate'].mean():.2%}",
                (table["kupiec_pvalue"] > 0.05).sum(),
                (table["christoffersen_pvalue"] > 0.05).sum(),
                f"{np.exp(np.log(table['pinball'] / rival['pinball']).mean()):.3f}",
                "" if ratio is None else f"{ratio.median():.2f}",
            )


def _other_rows(returns):
    y = lwaccessor.datasets.sp500()
    ours, theirs = best_times(y.lambertw.garch().fit, lambda: _arch(y).fit(disp="off"))
    yield "one fit of the S&P series: times faster than arch", f"{theirs / ours:.0f}", 25
    yield "its log-likelihood", f"{y.lambertw.garch().fit().loglik:.1f}", -3380
    yield "arch's log-likelihood", f"{_arch(y).fit(disp='off').loglikelihood:.1f}", ""
    windows = [y[k : k + WINDOW] for _, y in returns.items() for k in (0, 2000, 4000)]
    theirs = once(lambda: [_arch(one).fit(disp="off") for one in windows]) / len(windows)
    for refit, some in ((250, returns), (21, returns), (1, returns.iloc[:, :4])):
        (ours,) = best_times(some.lambertw.garch(WINDOW, refit).fit, least=2)
        each = ours / some.shape[1] / len(range(WINDOW, len(some), refit))
        yield (
            f"each fit with `refit={refit}`: times faster than arch",
            f"{theirs / each:.0f}",
            200,
        )
    fit, truth = pd.DataFrame(garch(2000, 5000)).lambertw.garch().fit(), pd.Series(GARCH)
    band = fit.conf_int()
    covered = (
        (band["lower"][truth.index] <= truth) & (truth <= band["upper"][truth.index])
    ).mean()
    yield (
        "5,000 simulated series: least coverage of a 95% interval",
        f"{covered.min():.1%}",
        "92%",
    )
    yield "greatest coverage", f"{covered.max():.1%}", "98%"
    yield "failed fits among them", (fit.status == "failed").sum(), "under 5"


def risk():
    returns = stocks()
    header = [
        "model",
        "q",
        "rate",
        "stocks that pass Kupiec",
        "stocks that pass Christoffersen",
    ]
    header += ["pinball over arch's", "median shortfall ratio"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        print_table("Value at risk of 20 stocks", header, _backtest_rows(returns))
        print_table("`garch`", ["what", "measured", "target"], _other_rows(returns))
