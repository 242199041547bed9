"""Return levels for each kind of record, and the probability of a rare value."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from tests.benchmarks.measure import best_times, once, panel, print_table
from tests.models.pareto.test_pareto import LAWS

TRIALS = 1000
DAYS = pd.date_range("1990", "2019-12-31")
IS_SUMMER = DAYS.month.isin([6, 7, 8])
TAIL = stats.pareto(4)


def _records(rng):
    """Yield each kind's table of 100-year levels, and its true count of rows in a year."""

    def draw(stamps):
        return pd.DataFrame(TAIL.rvs((len(stamps), TRIALS), random_state=rng), stamps)

    def level(on):
        return on.tail_summary(return_period=100)

    daily = draw(DAYS)
    claims = draw(DAYS[np.sort(rng.integers(0, len(DAYS), 6000))])
    undated = claims.set_axis(claims.index.where(rng.random(len(claims)) < 0.5))
    is_north = np.repeat(rng.random(len(DAYS) // 3 + 1) < 0.05, 3)[: len(DAYS)]
    sectors = level(daily.lambertw.groupby(is_north)).loc[True].unstack(0)
    yield "daily rows", level(daily.lambertw), 365.25
    yield "claims", level(claims.lambertw), 200
    yield "claims, half with no date", level(undated.lambertw), 200
    yield "summers, other rows dropped", level(daily[IS_SUMMER].lambertw), 92
    yield "summers, other rows NaN", level(daily[IS_SUMMER].reindex(DAYS).lambertw), 92
    yield "two summers", level(daily[IS_SUMMER][:184].lambertw), 92
    yield "a wind sector", sectors, 0.05 * 365.25
    yield "any of 20 members", level(draw(DAYS[:1000].repeat(20)).lambertw), 20 * 365.25


def _year_rows():
    for name, table, per_year in _records(np.random.default_rng(0)):
        truth = TAIL.isf(1 / (100 * per_year))
        covered = (table["quantile_lower"] <= truth) & (truth <= table["quantile_upper"])
        yield (
            name,
            f"{per_year:.1f}",
            f"{table['per_year'].mean():.1f}",
            f"{covered.mean():.1%}",
        )


def _probability_rows():
    families = {name: pair[0] for name, pair in LAWS.items()}
    families |= {"t": stats.t(3), "lognormal": stats.lognorm(1), "Gaussian": stats.norm()}
    for name, family in families.items():
        frame = pd.DataFrame(family.rvs((2000, 4000), random_state=0))
        found = frame.lambertw.tail_probability(family.isf(1e-4))
        covered = (found["probability_lower"] <= 1e-4) & (
            found["probability_upper"] >= 1e-4
        )
        yield name, f"{covered.mean():.1%}"


def _cost_rows():
    groups = pd.DataFrame(panel(10_000, 250)).lambertw.groupby("key")
    values = pd.Series(TAIL.rvs(30_000_000, random_state=0))
    windows = values[:20_000].lambertw.rolling(1000)
    for name, on in (("10,000 groups of 250", groups), ("windows of 1,000", windows)):
        summary, rare = best_times(on.tail_summary, lambda on=on: on.tail_probability(8))
        yield f"`tail_probability` over `tail_summary`, {name}", f"{rare / summary:.1f}"
    few, many = (
        once(lambda n=n: values[:n].lambertw.tail_summary(top=0.5))
        for n in (3_000_000, None)
    )
    yield "`top=0.5` of 30 million values over 3 million", f"{many / few:.1f}"
    for gap in (None, 3):
        few, many = best_times(
            *(
                lambda n=n, gap=gap: values[:n].lambertw.expanding().tail_summary(gap=gap)
                for n in (3000, 30_000)
            )
        )
        yield f"`expanding` with gap={gap}, 30,000 rows over 3,000", f"{many / few:.1f}"


def years():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        header = ["record", "rows in a year", "per_year", "100-year level covered"]
        print_table("What a year is", header, _year_rows())
        header = ["distribution", "covered"]
        print_table("A probability of 1e-4, from 2,000 values", header, _probability_rows())
        print_table("Costs", ["work", "ratio"], _cost_rows())
