"""Filling gaps and drawing synthetic rows, on real tables, beside other transformers."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.preprocessing import PowerTransformer, QuantileTransformer, StandardScaler

import lwaccessor
from tests.benchmarks.measure import print_table
from tests.benchmarks.wide_tables import wide_tables


class _Ours:
    """The manual's recipes: a fit, and its scores as they are."""

    def fit(self, table):
        self._fit = table.lambertw.fit(kind="auto", shift=True)
        return self

    def transform(self, table):
        return table.lambertw.gaussianize(self._fit, standardize=True).to_numpy()

    def inverse_transform(self, scores):
        return lwaccessor.degaussianize(scores, self._fit, standardize=True, clip=True)


TRANSFORMERS = {
    "none": StandardScaler,
    "PowerTransformer": PowerTransformer,
    "QuantileTransformer": lambda: QuantileTransformer(output_distribution="normal"),
    "ours": _Ours,
}


def _restored(transformer, scores, table):
    """Hold every rival to the data's range, as ours is."""
    values = pd.DataFrame(transformer.inverse_transform(scores), columns=table.columns)
    ends = np.where(scores > 0, table.max(), table.min())
    return values.fillna(pd.DataFrame(ends, columns=table.columns)).clip(
        table.min(), table.max(), axis=1
    )


def _filling_errors(make, table, hidden):
    gappy = table.mask(hidden)
    transformer = make().fit(gappy)
    scores = IterativeImputer(max_iter=5).fit_transform(transformer.transform(gappy))
    errors = (_restored(transformer, scores, gappy) - table).where(hidden)
    of_median = (table.median() - table).where(hidden)
    # A column whose hidden values are all its median has no error to compare with.
    errors = errors.loc[:, of_median.abs().mean() > 0]
    absolute = (errors.abs().mean() / of_median.abs().mean()).mean()
    return absolute, np.sqrt((errors**2).mean() / (of_median**2).mean()).mean()


def _synthetic_distances(make, table):
    fitted, held_out = table[::2], table[1::2]
    transformer = make().fit(fitted)
    correlations = np.corrcoef(transformer.transform(fitted), rowvar=False)
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal(np.zeros(table.shape[1]), correlations, 10_000)
    rows = _restored(transformer, draws, fitted)
    # A rival's way back leaves rounding errors on a value such as 0.
    margins = stats.ks_2samp(
        rows.round(8), held_out.round(8), method="asymp"
    ).statistic.mean()
    gaps = (rows.corr("spearman") - held_out.corr("spearman")).abs().to_numpy()
    return margins, np.nanmean(gaps[np.triu_indices(len(gaps), 1)])


def _tables():
    for name, table in wide_tables(24).items():
        measured = table.loc[:, (table.nunique() > 20) & (table.isna().mean() < 0.1)]
        whole = measured.iloc[:, :15].dropna().astype(float)
        if whole.shape[1] >= 6:
            rows = whole.sample(min(len(whole), 3000), random_state=0)
            yield name, rows.reset_index(drop=True)


def recipes():
    found = {}
    with warnings.catch_warnings(action="ignore"):
        for name, table in _tables():
            hidden = np.random.default_rng(0).random(table.shape) < 0.1
            for kind, make in TRANSFORMERS.items():
                found[name, kind] = (
                    *_filling_errors(make, table, hidden),
                    *_synthetic_distances(make, table),
                )
    measures = [
        "gaps: absolute error",
        "gaps: root mean square",
        "margins",
        "rank correlations",
    ]
    found = pd.DataFrame(found, measures).T
    for measure in measures:
        table = found[measure].unstack()[list(TRANSFORMERS)]
        wins = table.idxmin(axis=1).value_counts().reindex(table.columns, fill_value=0)
        rows = [
            *table.round(3).itertuples(),
            ("mean", *table.mean().round(3)),
            ("best on", *wins),
        ]
        print_table(measure, ["table", *table], rows)
