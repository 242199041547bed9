"""The values that follow a GARCH fit's data."""

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.memory import allocate
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels.compiler import Floats
from lwaccessor.kernels.garch.drivers import next_variance
from lwaccessor.models.stretch import tail_pair, warp


def _run(params: Fields, shocks: Floats) -> Floats:
    """Return the values for Gaussian shocks of (steps, paths), for one fit."""
    unit, variance = params["sigma_next"], np.ones(1)
    values = warp(shocks, params)
    with np.errstate(all="ignore"):
        omega = params["omega"] / unit / unit if unit else unit
        for step, u in zip(values, shocks, strict=True):
            step *= unit * np.sqrt(variance)
            shock = np.where(u < 0, params["shock_down"], params["shock_up"])
            variance = next_variance(variance, omega, params["memory"], shock, u * u)
    return params["mu"] + values


def _fit_at(fields: Fields, index: tuple[int, ...]) -> Fields:
    return {name: values[index] for name, values in fields.items()}


def simulate(fields: Fields, horizon: int, paths: int, rng: np.random.Generator) -> Floats:
    """Return paths along two last axes, drawn independently for each fit."""
    out = allocate(*fields["mu"].shape, horizon, paths)
    for index in np.ndindex(fields["mu"].shape):
        out[index] = _run(_fit_at(fields, index), rng.standard_normal((horizon, paths)))
    return out


def risk_of_sums(fields: Fields, q: float, horizon: int, paths: int, seed: int) -> Fields:
    """Return the quantile and the shortfall of the sum of the next values.

    All fits share the shocks, so that none's result depends on which others there are.
    """
    shocks = np.random.default_rng(seed).standard_normal(out=allocate(horizon, paths))
    quantile, shortfall = np.full((2, *fields["mu"].shape, 1), np.nan)

    def job(index: tuple[int, ...]) -> None:
        sums = _run(_fit_at(fields, index), shocks).sum(axis=0)
        quantile[index] = limit = np.quantile(sums, q)
        shortfall[index] = sums[sums >= limit if q > 0.5 else sums <= limit].mean()

    run_all(job, list(map(tuple, np.argwhere(~np.isnan(fields["sigma_next"])))))
    # A sample has a mean even where the tail has none.
    endless = tail_pair(fields)[q > 0.5] >= 1
    return {
        "quantile": quantile[..., 0],
        "expected_shortfall": np.where(
            endless, np.inf if q > 0.5 else -np.inf, shortfall[..., 0]
        ),
    }
