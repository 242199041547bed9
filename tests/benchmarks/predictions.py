"""The regressor on real targets, beside a Tweedie model, and what it costs.

The targets are amounts (or those of COLUMNS_CSV) and counts (or those of
COUNT_COLUMNS_CSV).
"""

import os
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import HistGradientBoostingRegressor as Trees
from sklearn.linear_model import Ridge, TweedieRegressor
from sklearn.metrics import mean_pinball_loss, mean_tweedie_deviance

from lwaccessor import GaussianizedTargetRegressor
from tests.benchmarks.columns import columns_with_tables, counts_with_tables
from tests.benchmarks.measure import best_times, peak_bytes, per_value, print_table, share
from tests.helpers import with_warnings

LEVELS = [0.05, 0.5, 0.95]
SPLITS = int(os.environ.get("SPLITS", 3))


def regressions(columns, seed):
    """Yield the halves of each skewed target with its table's other columns as features."""
    rng = np.random.default_rng(seed)
    for table, name in columns:
        numbers = table.select_dtypes("number").drop(columns="rownames", errors="ignore")
        others = [other for other in numbers if other != name][:30]
        whole = numbers[[name, *others]].replace([np.inf, -np.inf], np.nan).dropna()
        if len(whole) < 400 or len(others) < 3:
            continue
        if whole[name].min() < 0 or not whole[name].skew() >= 1:
            continue
        rows = whole.iloc[rng.permutation(len(whole))[:3000]]
        X = special.ndtri((rows[others].rank() - 0.5) / len(rows)).to_numpy()
        y = rows[name].to_numpy(float)
        half = len(y) // 2
        yield X[:half], y[:half], X[half:], y[half:]


def error_by_fifths(predicted, y):
    fifths = np.array_split(np.argsort(predicted, kind="stable"), 5)
    return sum(abs(predicted[rows].sum() - y[rows].sum()) for rows in fifths) / y.sum()


def _errors(predicted, y):
    positive = np.maximum(predicted, 1e-3 * y.mean())
    return {
        "squared": np.mean((predicted - y) ** 2),
        "deviance": mean_tweedie_deviance(y, positive, power=1.5),
        "fifths": error_by_fifths(predicted, y),
        "total": abs(predicted.sum() / y.sum() - 1),
    }


def _judged(rival, inner, X, y, new_X, new_y):
    with warnings.catch_warnings(action="ignore"):
        of_rival = np.clip(rival.fit(X, y).predict(new_X), y.min(), y.max())
        model = GaussianizedTargetRegressor(inner).fit(X, y)
        quantiles = model.predict_quantiles(new_X, LEVELS)
    predicted, said = with_warnings(partial(model.predict, new_X))
    losses = [
        mean_pinball_loss(new_y, quantiles[:, k], alpha=q) for k, q in enumerate(LEVELS)
    ]
    ours = _errors(predicted, new_y) | {
        "pinball": np.mean(losses) / new_y.mean(),
        "outside": np.mean((new_y < quantiles[:, 0]) | (new_y > quantiles[:, -1])),
        "held": "training range" in "".join(said),
    }
    return pd.concat(
        {"rival": pd.Series(_errors(of_rival, new_y)), "ours": pd.Series(ours, dtype=float)}
    )


def _geometric_mean(ratios):
    return np.exp(np.log(np.clip(ratios, 0.01, 100)).mean())


def _rows(name, rival, inner, halves):
    found = pd.DataFrame([_judged(rival, inner, *one) for one in halves])
    ours, theirs = found["ours"], found["rival"]
    squared = ours["squared"] / theirs["squared"]
    yield (
        name,
        1,
        1,
        1,
        f"{theirs.fifths.mean():.1%}",
        f"{theirs.total.mean():.1%}",
        "",
        "",
        "",
    )
    yield (
        f"ours around {type(inner).__name__}",
        f"{_geometric_mean(squared):.3f}",
        f"{squared.median():.3f}",
        f"{_geometric_mean(ours['deviance'] / theirs['deviance']):.3f}",
        f"{ours.fifths.mean():.1%}",
        f"{ours.total.mean():.1%}",
        f"{_geometric_mean(ours.pinball):.4f}",
        f"{ours.outside.mean():.1%}",
        f"{ours.held.mean():.1%}",
    )


def _kinds():
    return {"amounts": list(columns_with_tables()), "counts": list(counts_with_tables())}


def _compare(name, rival, inner, splits):
    header = ["", "squared error", "its median", "deviance", "error by fifths"]
    header += ["of the total", "pinball", "outside 90%", "warned of the range"]
    for kind, columns in _kinds().items():
        halves = [one for seed in range(splits) for one in regressions(columns, seed)]
        title = f"{len(halves) // splits} {kind}, split {splits} times"
        print_table(title, header, _rows(name, rival, inner, halves))


def predictions():
    tweedie = TweedieRegressor(power=1.5, link="log", alpha=1e-3)
    _compare("Tweedie model", tweedie, Ridge(), SPLITS)


def predictions_by_trees():
    _compare("Poisson trees", Trees(loss="poisson"), Trees(), 1)


def _open_side(X, y, new_X, new_y):
    def run(clip):
        model = GaussianizedTargetRegressor(Ridge(), clip=clip).fit(X, y)
        return np.mean((model.predict(new_X) - new_y) ** 2)

    (held, _), (opened, said) = (with_warnings(partial(run, c)) for c in (None, (0, None)))
    return not opened <= 2 * held, "clip=" in "".join(said)


def open_side():
    rows = []
    for kind, columns in _kinds().items():
        halves = (one for seed in range(SPLITS) for one in regressions(columns, seed))
        harmed, warned = np.array([_open_side(*one) for one in halves]).T
        rows.append((kind, share(harmed), share(warned[harmed]), share(warned[~harmed])))
    header = ["", "squared error doubled", "of those, warned", "of the others, warned"]
    print_table("An open side on regressions with no trend", header, rows)


class _FirstColumn(RegressorMixin, BaseEstimator):
    """A regressor that takes no time."""

    def fit(self, X, y):
        self.slope_ = X[:, 0] @ y / len(y)
        return self

    def predict(self, X):
        return self.slope_ * X[:, 0]


def prediction_costs():
    rng = np.random.default_rng(0)
    rows = []
    for size in (1000, 10_000, 100_000, 1_000_000):
        X = rng.normal(size=(size, 5))
        y = 1 + np.exp(X[:, 0] + rng.normal(size=size))
        model = GaussianizedTargetRegressor(Ridge())
        fit = partial(model.fit, X, y)
        rows.append(
            (f"{size:,}", f"{best_times(fit)[0]:.3f}", f"{peak_bytes(fit) / size:.0f}")
        )
    print_table("Fitting around Ridge", ["rows", "seconds", "bytes for each row"], rows)
    model = GaussianizedTargetRegressor(_FirstColumn()).fit(X, y)
    (passes,), _ = per_value(y, partial(model.predict, X))
    print(f"\nPredicting a million rows takes {passes:.2f} SciPy passes.")
