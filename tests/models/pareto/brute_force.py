"""The posterior of a generalized Pareto law, on a plain dense grid."""

import numpy as np
from scipy import stats


def posterior(excesses, censored_at, rarity, shares):
    """Return quantiles of the shape, the scale, the quantile and the shortfall."""
    shape = np.linspace(-0.6, 3, 1441)
    shape = (shape[1:, None] + shape[:-1, None]) / 2
    scale = np.median(excesses) * np.exp(np.linspace(-3.5, 3.5, 1500))
    logs = stats.t.logpdf(shape, 3, 0.15, 0.25) - len(excesses) * np.log(scale)
    with np.errstate(all="ignore"):
        for values, power in ((excesses, 1 + 1 / shape), (censored_at, 1 / shape)):
            for x in values:
                logs = logs - power * np.log1p(shape * x / scale)
        mass = np.nan_to_num(np.exp(logs - np.nanmax(logs))).ravel()
        excess = scale * np.expm1(shape * rarity) / shape
        shortfall = (excess + scale) / np.maximum(1 - shape, 0)

    def quantiles(figure):
        values = np.broadcast_to(figure, logs.shape).ravel()
        order = np.argsort(values)
        return values[order][np.searchsorted(np.cumsum(mass[order]) / mass.sum(), shares)]

    return [quantiles(figure) for figure in (shape, scale, excess, shortfall)]
