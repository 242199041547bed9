"""Speed of the public calls, warm, in SciPy passes."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from sklearn.preprocessing import PowerTransformer

import lwaccessor
from tests.benchmarks.measure import (
    as_passes,
    best_times,
    once,
    panel,
    per_value,
    print_table,
)
from tests.reference import lbfgs_fit, lbfgs_gaussianize, positive, tukey

MODELS = ({}, {"kind": "hh"}, {"method": "igmm"}, {"kind": "hh", "method": "igmm"})
_OTHERS = [f"cost of {name}, over the default's" for name in ('"hh"', "IGMM", '"hh" IGMM')]


def _power(values):
    return PowerTransformer().fit_transform(np.reshape(values, (len(values), -1)))


def _each_model(call):
    return [partial(call, **model) for model in MODELS]


def _against_first(costs):
    return [f"{cost / costs[0]:.2f}" for cost in costs[1:]]


def _gaussianize_rows():
    x = 0.2 * tukey(10**6) ** 2
    with lwaccessor.set_options(threads=1):
        (cost,), _ = per_value(np.sqrt(x / 0.2), lambda: lwaccessor.lambertw(x))
    yield "`lambertw`, 1e6 values, one thread", as_passes(cost), "1/45", *[""] * 5

    returns = lwaccessor.datasets.sp500()
    frame, column = pd.DataFrame(tukey((2520, 2000))), pd.Series(tukey(10**7))
    table = pd.DataFrame(panel(10_000, 250))
    some_groups = table[table["key"] < 40]
    by_group = some_groups.groupby("key")["value"].transform
    # The baselines are timed on a part, and scaled.
    cases = (
        ("the S&P series", "1/2.5", returns, returns.lambertw.gaussianize, returns),
        ("2,520 x 2,000", "1/10", frame, frame.lambertw.gaussianize, frame.iloc[:, :10]),
        ("one column of 1e7", "1/12", column, column.lambertw.gaussianize, column[:50_000]),
        (
            "10,000 groups of 250, shuffled",
            "1/3",
            table["value"],
            lambda **model: table.lambertw.groupby("key").gaussianize(**model),
            some_groups["value"],
        ),
    )
    for name, target, data, call, part in cases:
        costs, one_pass = per_value(data, *_each_model(call), seconds=4)
        baselines = [
            partial(pd.DataFrame(part).apply, lbfgs_gaussianize),
            partial(_power, part.to_numpy()),
        ]
        if "groups" in name:
            baselines = [
                partial(by_group, lbfgs_gaussianize),
                partial(by_group, lambda group: _power(group.to_numpy())[:, 0]),
            ]
        scaled = [
            t * data.size / part.size / one_pass for t in best_times(*baselines, least=1)
        ]
        yield (
            f"`gaussianize()`, {name}",
            as_passes(costs[0]),
            target,
            *(f"{baseline / costs[0]:,.0f}" for baseline in scaled),
            *_against_first(costs),
        )


def _window_rows():
    frame = pd.DataFrame(tukey((2520, 100)))
    windows = (2520 - 251) * 100
    costs, one_pass = per_value(
        frame, *_each_model(frame.lambertw.rolling(252).params), seconds=4
    )
    value_time = one_pass / frame.size
    part = frame.iloc[: 251 + 50, 0].rolling(252)
    baseline = (
        once(lambda: part.apply(lambda y: lbfgs_fit(y)[2], raw=True)) / 50 / value_time
    )
    each = costs[0] * frame.size / windows
    yield (
        "252, on 2,520 x 100",
        f"{each:.1f}",
        "6",
        f"{baseline / each:,.0f}",
        *_against_first(costs),
    )
    tied = frame.where(np.random.default_rng(0).random(frame.shape) > 0.5, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lwaccessor.LambertWWarning)
        (cost,), _ = per_value(frame, tied.lambertw.rolling(252).params)
    yield "252, half the values 0", f"{cost * frame.size / windows:.1f}", *[""] * 5
    frame = pd.DataFrame(tukey((125_000, 2)))
    for size in (2520, 25_200):
        calls = _each_model(frame.lambertw.rolling(size).params)
        (short, *costs), _ = per_value(
            frame, frame.lambertw.rolling(252).params, *calls, seconds=4
        )
        each, short = costs[0] / (1 - size / len(frame)), short / (1 - 252 / len(frame))
        yield (
            f"{size:,}, on 125,000 x 2",
            f"{each:.1f}, or {each / short:.2f} x that of 252",
            "3 x that of 252",
            "",
            *_against_first(costs),
        )


def _grid_rows():
    frame, values = pd.DataFrame(tukey((2520, 2000))), tukey((3650, 90, 90))
    for axis in range(3):
        dims = ["y", "x"]
        dims.insert(axis, "time")
        grid = xr.DataArray(np.moveaxis(values, 0, axis).copy(), dims=dims)
        wide, gridded = best_times(
            frame.lambertw.gaussianize,
            partial(grid.lambertw.gaussianize, "time"),
            seconds=4,
        )
        yield (
            f"({', '.join(dims)})",
            f"{gridded / grid.size / (wide / frame.size):.2f}",
            "1.3",
        )


def _other_rows():
    u = np.random.default_rng(0).standard_normal((2520, 500))
    skewed, returns = pd.DataFrame(u * np.exp(0.1 * u)), lwaccessor.datasets.sp500()
    student = pd.Series(stats.t(5).rvs(2780, 0))
    cases = [
        (
            '`gaussianize(kind="s")`, 2,520 x 500',
            skewed,
            "gaussianize",
            {"kind": "s"},
            0.25,
        ),
        *(
            (f"`params(alpha={a})`, the S&P series", returns, "params", {"alpha": a}, 3)
            for a in (None, 0.5)
        ),
        (
            "`params(base=stats.t)`, 2,780 values of t(5)",
            student,
            "params",
            {"base": "t"},
            10,
        ),
    ]
    for base in (
        stats.logistic(),
        stats.laplace(),
        stats.cauchy(),
        stats.expon(),
        stats.gamma(3),
    ):
        y = pd.Series(
            lwaccessor.LambertW(base, 0.1 * (base.dist.name != "cauchy")).rvs(2780, 0)
        )
        cases.append(
            (
                f"`params(base=stats.{base.dist.name})`, 2,780 values",
                y,
                "params",
                {"base": base.dist},
                100,
            )
        )
    for name, data, method, options, target in cases:
        call = partial(getattr(data.lambertw, method), **options)
        (cost,), _ = per_value(tukey(data.size), call, seconds=1)
        yield name, f"{cost:.2f}" if cost < 1 else as_passes(cost), target


def _small_rows():
    y = lwaccessor.datasets.sp500()
    fit = y.lambertw.fit()
    (both, applying), one_pass = per_value(
        y, lambda: y.lambertw.gaussianize(), lambda: y.lambertw.gaussianize(fit)
    )
    yield "`gaussianize()` of the S&P series: SciPy passes", f"{both:.2f}", 0.3
    yield "the same in milliseconds", f"{1e3 * both * one_pass:.2f}", ""
    yield "applying a fit to it, over fitting and applying", f"{applying / both:.2f}", 1
    frame = pd.DataFrame(tukey((2520, 10)))
    applying, both = best_times(
        partial(frame.lambertw.gaussianize, frame.lambertw.fit()),
        frame.lambertw.gaussianize,
    )
    yield "the same for ten columns", f"{applying / both:.2f}", 1
    table = pd.DataFrame(panel(2000, 250)).assign(value=positive(500_000))
    groups = table.lambertw.groupby("key")["value"]
    summary, params = best_times(
        partial(groups.summary, kind="auto"), partial(groups.params, kind="auto")
    )
    yield (
        '`summary(kind="auto")` of 2,000 groups, over `params`',
        f"{summary / params:.1f}",
        3,
    )
    values = positive((2520, 10))
    rivals = lwaccessor.Gaussianizer(), lwaccessor.Gaussianizer("auto"), PowerTransformer()
    *ours, theirs = best_times(
        *(partial(one.fit(values).transform, values[:1]) for one in rivals)
    )
    for name, spent in zip(("", '"auto"'), ours, strict=True):
        yield (
            f"`Gaussianizer({name}).transform` of one row, over PowerTransformer's",
            f"{spent / theirs:.2f}",
            0.5,
        )


def _floor_rows():
    groups = pd.DataFrame(panel(10_000, 250))
    frame = pd.DataFrame(tukey((2520, 100)))
    for name, ours, floor, theirs in (
        (
            "`gaussianize()`, 10,000 shuffled groups of 250",
            lambda: groups.lambertw.groupby("key").gaussianize(),
            '`transform("mean")`',
            lambda: groups.groupby("key").transform("mean"),
        ),
        (
            "`rolling(252).fit().quantile(0.01)`, 2,520 x 100",
            lambda: frame.lambertw.rolling(252).fit().quantile(0.01),
            "`rolling(252).quantile(0.01)`",
            lambda: frame.rolling(252).quantile(0.01),
        ),
    ):
        our_time, their_time = best_times(ours, theirs, least=5)
        yield name, floor, f"{our_time / their_time:.1f}"


def floors():
    header = ["work", "pandas' own", "our time over that"]
    print_table("Against the simplest figure", header, _floor_rows())


def small_calls():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lwaccessor.LambertWWarning)
        print_table("Small calls", ["work", "measured", "target"], _small_rows())


def other_models():
    print_table("Other models", ["work", "SciPy passes", "target"], _other_rows())


def passes():
    header = ["work", "SciPy passes", "target", "times faster than a SciPy fit"]
    header += ["times faster than PowerTransformer", *_OTHERS]
    print_table("Columns and groups", header, _gaussianize_rows())


def windows():
    header = [
        "window",
        "SciPy W values for each",
        "target",
        "times faster than SciPy",
        *_OTHERS,
    ]
    print_table("`rolling().params()`", header, _window_rows())


def grids():
    header = ["dimensions", "cost for each value, against the wide frame", "target"]
    print_table("`gaussianize('time')` of 3,650 x 90 x 90", header, _grid_rows())
