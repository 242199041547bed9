"""Counts, and how often the checks of tails and of new rows speak, rightly or not.

COUNT_COLUMNS_CSV, COLUMNS_CSV and TAIL_COLUMNS_CSV name other lists of columns to use.
"""

import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats
from skfolio.datasets import load_sp500_dataset
from sklearn.preprocessing import PowerTransformer

import lwaccessor
from tests.benchmarks.columns import count_columns, real_columns
from tests.benchmarks.measure import print_table
from tests.benchmarks.tails import long_tailed_columns
from tests.helpers import with_warnings
from tests.models.pareto.test_checks import bucketed, latencies

TAIL_ALARMS = (
    "pile up|not follow a Pareto|Most values exceed|below 0|in clusters|too few peaks"
)
SOUND_LAWS = {
    "t": stats.t(4),
    "lognormal": stats.lognorm(1),
    "Pareto": stats.pareto(2),
    "Gaussian": stats.norm(),
}


def _held_out(transformer, y):
    """Return the scores' distance from those of the mid-ranks, and the farthest score."""
    scores = transformer.fit(y[::2, None]).transform(y[1::2, None])[:, 0]
    expected = special.ndtri((stats.rankdata(y[1::2]) - 0.5) / len(scores))
    return np.sqrt(np.mean((scores - expected) ** 2)), np.abs(scores).max()


class _Scores:
    """The scores of gaussianize, which unlike a Gaussianizer's are not scaled again."""

    def fit(self, y):
        self.fitted = lwaccessor.fit(y, kind="auto", shift=True)
        return self

    def transform(self, y):
        return lwaccessor.gaussianize(y, self.fitted, standardize=True)


def counts():
    samples = [column.to_numpy(float) for column in count_columns()]
    samples = [y[np.isfinite(y)][:4000] for y in samples]
    rivals = {
        '`kind="auto", shift=True`': _Scores(),
        "the same in a Gaussianizer": lwaccessor.Gaussianizer("auto", shift=True),
        "PowerTransformer": PowerTransformer(),
    }
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, transformer in rivals.items():
            distance, farthest = np.transpose([_held_out(transformer, y) for y in samples])
            rows.append((name, f"{stats.gmean(distance):.4f}", np.sum(~(farthest <= 6))))
    print_table(
        f"{len(samples)} columns of counts", ["", "distance", "with a score beyond 6"], rows
    )


def _alarms(call, pattern=TAIL_ALARMS):
    return re.findall(pattern, " ".join(with_warnings(call)[1]))


def _share_warned(draw, calls):
    warned = [
        bool(_alarms(partial(draw(seed).lambertw.tail_summary, 0.999)))
        for seed in range(calls)
    ]
    return f"{sum(warned)} of {calls:,}"


def _sample(law, shape, seed):
    return pd.DataFrame(
        law.rvs(shape, random_state=seed), pd.date_range("1990", periods=shape[0])
    )


def _days_of_alarm():
    """Extend a fit of the 20 stocks by each day of 2002 to 2022, refitted every year."""
    returns = np.log(load_sp500_dataset()).diff()
    alarms = days = 0
    for start in range(returns.index.searchsorted("2002"), len(returns), 250):
        fit, _ = with_warnings(returns[start - 1000 : start].lambertw.garch().fit)
        for day in range(start, min(start + 250, len(returns))):
            fit, texts = with_warnings(partial(fit.extend, returns[day : day + 1]))
            alarms += bool(texts)
            days += 1
    return f"{alarms} of {days:,}"


def _alarm_rows():
    yield "a rare slow mode", _share_warned(lambda seed: pd.Series(latencies(seed)), 500)
    yield "uneven buckets", _share_warned(lambda seed: pd.Series(bucketed(seed)), 500)
    for name, law in SOUND_LAWS.items():
        for size in (250, 5000):
            yield (
                f"{name}, one fit of {size:,}",
                _share_warned(partial(_sample, law, (size, 1)), 2000),
            )
        yield (
            f"{name}, 10,000 fits of 250",
            _share_warned(partial(_sample, law, (250, 10_000)), 50),
        )
    yield "`extend` of the 20 stocks, day by day", _days_of_alarm()
    for title, columns in (
        ("real", real_columns()),
        ("long-tailed", long_tailed_columns()),
    ):
        alarms = [_alarms(pd.Series(y).lambertw.tail_summary) for y in columns]
        yield f"{title} columns", f"{sum(map(bool, alarms))} of {len(alarms)}"


def tail_alarms():
    print_table("Calls that warn", ["data", "calls"], _alarm_rows())
