"""The plain call's own check, and predictions that are carried back.

Set COLUMNS_CSV to a file with the columns package, table and column to use that list.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats
from skfolio.datasets import load_sp500_dataset
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.preprocessing import PowerTransformer

import lwaccessor
from lwaccessor import GaussianizedTargetRegressor, Gaussianizer
from tests.benchmarks.columns import columns_with_tables
from tests.benchmarks.measure import print_table, share
from tests.benchmarks.predictions import regressions
from tests.helpers import with_warnings
from tests.reference import tukey

AUTO = {"kind": "auto", "shift": True}


def _said(call, **options):
    return "".join(with_warnings(partial(call, **options))[1])


def _misfit(y, **model):
    scores = np.sort(with_warnings(partial(y.lambertw.gaussianize, **model))[0])
    expected = special.ndtri((np.arange(len(y)) + 0.5) / len(y))
    return 1 - np.corrcoef(scores, expected)[0, 1] ** 2


def _real_rows():
    samples = [table[name].astype(float) for table, name in columns_with_tables()]
    samples = [y[np.isfinite(y)][:4000] for y in samples]
    plain = np.array([_misfit(y) for y in samples])
    auto = np.array([_misfit(y, **AUTO) for y in samples])
    named = np.array(["shift=True" in _said(y.lambertw.gaussianize) for y in samples])
    needed = (plain > 0.02) & (plain > 3 * auto)
    yield "remedy named, where it cuts the misfit to a third", share(named[needed]), "85%"
    yield (
        "remedy named, where it gains under a third",
        share(named[auto > plain / 1.5]),
        "5%",
    )
    for name in ("gaussianize", "params"):
        said = [bool(_said(getattr(y.lambertw, name), **AUTO)) for y in samples]
        yield f"`{name}` warns with that remedy", share(said), "3%"
    yield "`params()` warns", share([bool(_said(y.lambertw.params)) for y in samples]), ""
    stocks = np.log(load_sp500_dataset()).diff()
    series = [lwaccessor.datasets.sp500(), stocks, *(stocks[name] for name in stocks)]
    yield (
        "warnings on returns",
        share([bool(_said(y.lambertw.gaussianize)) for y in series]),
        0,
    )


def _false_alarm_rows():
    rng = np.random.default_rng(0)
    draws = {
        "Gaussian": rng.standard_normal,
        "t(3)": partial(rng.standard_t, 3),
        "Cauchy": rng.standard_cauchy,
        "Laplace": partial(rng.laplace, 0, 1),
        "uniform": rng.random,
    }
    for count, sizes, calls in ((1, (10, 30, 100, 300), 2000), (10_000, (10, 30, 100), 60)):
        for kind in ("h", "hh"):
            rates = {
                (name, size): np.mean(
                    [
                        "skewed in" in said or "skewed." in said
                        for _ in range(calls)
                        for frame in [pd.DataFrame(draw((size, count)))]
                        for said in [_said(frame.lambertw.gaussianize, kind=kind)]
                    ]
                )
                for name, draw in draws.items()
                for size in sizes
            }
            worst = max(rates, key=rates.get)
            found = f"{np.mean(list(rates.values())):.2%}; {rates[worst]:.1%} for {worst}"
            yield f'false alarms, {count:,} symmetric fits of "{kind}"', found, "1%"


def plain_call():
    rows = [*_real_rows(), *_false_alarm_rows()]
    print_table("The plain call's check", ["what", "measured", "target"], rows)


def _medians(transformer, regressor, X, y, new_X):
    scores = transformer.fit_transform(y[:, None])[:, 0]
    predicted = regressor.fit(X, scores).predict(new_X)
    # Some scores have no value under PowerTransformer.
    predicted = np.clip(predicted, scores.min(), scores.max())
    return np.clip(
        transformer.inverse_transform(predicted[:, None])[:, 0], y.min(), y.max()
    )


def _judged(make, X, y, new_X, new_y):
    model = GaussianizedTargetRegressor(make()).fit(X, y)
    fit = lwaccessor.fit(y, **AUTO)
    scores = lwaccessor.gaussianize(y, fit, True)
    center = make().fit(X, scores).predict(new_X)
    std = model.residuals_.std() * model.transformer_.scale_[0]
    predictions = {
        "`PowerTransformer` on the target": _medians(
            PowerTransformer(), make(), X, y, new_X
        ),
        "no transformation": make().fit(X, y).predict(new_X),
        "`Gaussianizer` on the target": _medians(Gaussianizer(**AUTO), make(), X, y, new_X),
        "`degaussianize(std=)`": lwaccessor.degaussianize(center, fit, True, std=std),
        "`GaussianizedTargetRegressor`": model.predict(new_X),
    }
    ends = center[:, None] + std * special.ndtri([0.05, 0.95])
    intervals = {
        "`degaussianize(std=)`": lwaccessor.degaussianize(ends, fit, True, clip=True),
        "`GaussianizedTargetRegressor`": model.predict_quantiles(new_X, [0.05, 0.95]),
    }
    found = pd.DataFrame(predictions)
    errors = found.sub(new_y, axis=0).pow(2).mean()
    covered = {
        name: np.mean((ends[:, 0] <= new_y) & (new_y <= ends[:, 1]))
        for name, ends in intervals.items()
    }
    totals = (found.sum() / new_y.sum() - 1).abs()
    figures = {
        "error": errors / errors.iloc[0],
        "total": totals,
        "covered": pd.Series(covered),
    }
    return pd.DataFrame(figures, found.columns)


def way_back():
    header = [
        "",
        "squared error, median ratio",
        "error of the total",
        "90% intervals cover",
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for make, splits in ((Ridge, 5), (HistGradientBoostingRegressor, 1)):
            halves = [
                one
                for seed in range(splits)
                for one in regressions(columns_with_tables(), seed)
            ]
            found = pd.concat([_judged(make, *one) for one in halves])
            rows = (
                (
                    name,
                    f"{one.error.median():.3f}",
                    f"{one.total.mean():.1%}",
                    f"{one.covered.mean():.1%}".replace("nan%", ""),
                )
                for name, one in found.groupby(level=0, sort=False)
            )
            count = len(halves) // splits
            title = f"{make.__name__} on {splits} splits of {count} real targets"
            print_table(title, header, rows)


def _rejections(draw, size, count=4000):
    """Return how often each test rejects a true null hypothesis at 5%."""
    first, second = pd.DataFrame(draw((size, count))), pd.DataFrame(draw((size, count)))
    fit = first.lambertw.fit()
    light, other = first.lambertw.gaussianize(fit), second.lambertw.gaussianize()
    pooled = pd.concat([first, second], ignore_index=True).lambertw.gaussianize()
    pvalues = (
        stats.ttest_1samp(light, 0).pvalue,
        fit.pvalues["mu"],
        stats.ttest_ind(light, other).pvalue,
        stats.ttest_ind(pooled[:size], pooled[size:]).pvalue,
        stats.pearsonr(light, other, axis=0).pvalue,
        stats.pearsonr(first, second, axis=0).pvalue,
    )
    return [f"{np.mean(one < 0.05):.1%}" for one in pvalues]


def inference():
    rng = np.random.default_rng(0)
    draws = {"Cauchy": rng.standard_cauchy, "t(3)": partial(rng.standard_t, 3)}
    header = ["data", "one-sample t", "`fit.pvalues`", "two-sample t, a fit each"]
    header += ["two-sample t, one fit", "correlation", "correlation, raw"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = [
            (f"{name}, {size}", *_rejections(draw, size))
            for name, draw in draws.items()
            for size in (50, 500)
        ]
        print_table("True null hypotheses rejected at 5%", header, rows)
        first, noise = rng.standard_normal((2, 500, 2000))
        pair = first, 0.6 * first + 0.8 * noise
        heavy = [pd.DataFrame(u * np.exp(0.25 * u * u)) for u in pair]
        light = [one.lambertw.gaussianize() for one in heavy]
        rows = [
            (name, f"{found.mean():.2f}", f"{found.std():.2f}")
            for name, (a, b) in {"raw": heavy, "Gaussianized": light}.items()
            for found in [a.corrwith(b)]
        ]
        print_table("A correlation of 0.6 under delta = 0.5", ["", "mean", "std"], rows)
        y = pd.Series(np.append(tukey(999, 0.0), 50))
        score = y.lambertw.gaussianize(standardize=True).iloc[-1]
        print(
            f"\nAmong 999 standard Gaussian values, one of 50 gets the score {score:.1f}."
        )
