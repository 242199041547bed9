"""The results of each stored fixture, and the script that recorded them.

Each format's `expected.json` was written by the commit that released that format:

    PYTHONPATH=<a checkout of that commit> python tests/stored/expected.py format_2

So this file imports nothing from the tests, and asks only what every release can answer.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import lwaccessor

STORED = Path(__file__).parent
_KEPT = 25


def halves():
    values = lwaccessor.datasets.sp500().to_numpy().reshape(2, -1).T
    days = pd.date_range("2000", periods=len(values), tz="Europe/Vienna", name="day")
    return pd.DataFrame(values, days, ["early", "late"])


def _sample(result):
    """Return some of a result's numbers, evenly spread, with None for NaN."""
    if isinstance(result, xr.Dataset):
        result = result.to_dataarray()
    values = np.asarray(result, float).ravel()
    values = values[np.linspace(0, len(values) - 1, min(len(values), _KEPT)).astype(int)]
    return [None if np.isnan(value) else value for value in values.tolist()]


def _figures(path):
    data = halves()[:300]
    if path.suffix == ".csv":
        table = pd.read_csv(path, index_col=0)
        if "garch" in path.name:
            return {"scores": data.lambertw.garch().gaussianize(table, True)}
        scores = data.abs().lambertw.gaussianize(table, True)
        return {"scores": scores, "restored": data.lambertw.degaussianize(table, True)}
    stored = pickle.loads(path.read_bytes())
    if hasattr(stored, "ppf"):
        return {"ppf": stored.ppf([0.01, 0.6, 0.99]), "cdf": stored.cdf([0.5, 3, 6])}
    if hasattr(stored, "predict"):
        return {"means": stored.predict(data), "ends": stored.predict_quantiles(data, 0.9)}
    if hasattr(stored, "transform"):
        return {
            "scores": stored.transform(data.abs()),
            "restored": stored.inverse_transform(data),
        }
    figures = {
        name: getattr(stored, name) for name in ("params", "stderr", "loglik", "nobs")
    }
    figures["conf_int"] = stored.conf_int()
    figures["quantile"] = stored.quantile(0.9)
    figures["expected_shortfall"] = stored.expected_shortfall(0.9)
    if "garch" in path.name:
        figures["sigma"] = stored.sigma
        figures["forecast"] = stored.forecast(0.01)
    return figures


def results_of(path):
    """Open a fixture, and return numbers that follow from it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lwaccessor.LambertWWarning)
        return {name: _sample(figure) for name, figure in _figures(path).items()}


def fixtures(folder):
    return sorted(path for path in folder.iterdir() if path.suffix in (".csv", ".pickle"))


if __name__ == "__main__":
    folder = STORED / sys.argv[1]
    lines = [f'"{path.name}": {json.dumps(results_of(path))}' for path in fixtures(folder)]
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
