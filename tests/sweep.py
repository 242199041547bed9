"""A seeded sweep of a million fits, too long for CI: ``python -m tests.sweep [fits]``.

Each ``ok`` fit is checked against its optimality conditions, with SciPy's W.
"""

import re
import sys
import warnings
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
from scipy import special, stats

import lwaccessor

SIZES = (5, 7, 10, 20, 50, 100, 250, 1000, 10_000, 100_000)
MODELS = list(product(("h", "hh", "s"), ("mle", "igmm")))
NESTED = {
    "hh over h": ({"kind": "hh"}, {}),
    "alpha over h": ({"alpha": None}, {}),
    "alpha 0.5 over delta 0": ({"alpha": 0.5}, {"alpha": 0.5, "fixed": {"delta": 0}}),
    "t over h": ({"base": "t"}, {}),
    "t over delta 0": ({"base": "t"}, {"base": "t", "fixed": {"delta": 0}}),
    "t over h, mu held": ({"base": "t", "fixed": {"mu": 0}}, {"fixed": {"mu": 0}}),
    "t(5), hh over h": tuple(
        {"base": "t", "fixed": {"df": 5}, "kind": k} for k in ("hh", "h")
    ),
    "s over gamma 0": ({"kind": "s"}, {"kind": "s", "fixed": {"gamma": 0}}),
}
TOLERANCE = 1e-6
FAULTS = ("not optimal", "not finite", "not useful")


def _tukey(rng, shape, left, right):
    u = rng.standard_normal(shape)
    return u * np.exp(np.where(u > 0, right, left) / 2 * u * u)


def _each(rng, shape, low, high):
    return rng.uniform(low, high, (shape[0], 1))


def _symmetric(rng, shape, most):
    return _tukey(rng, shape, *[_each(rng, shape, 0, most)] * 2)


def _with_zero_runs(rng, shape):
    position = (np.arange(shape[1]) / shape[1] + _each(rng, shape, 0, 1)) % 1
    return _symmetric(rng, shape, 0.4) * (position > _each(rng, shape, 0, 0.95))


def _mostly_tied(rng, shape, most):
    return _symmetric(rng, shape, 0.4) * (rng.random(shape) > _each(rng, shape, 0.2, most))


def _rounded_prices(rng, shape):
    steps = 0.01 * _symmetric(rng, (shape[0], shape[1] + 1), 0.3)
    walk = np.sin(np.cumsum(steps, axis=1))
    return np.diff(np.log(np.round(_each(rng, shape, 0.2, 5) * np.exp(walk), 2)))


DATA = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "h to 0.5": lambda rng, shape: _symmetric(rng, shape, 0.5),
    "h to 5": lambda rng, shape: _symmetric(rng, shape, 5),
    "hh to 5": lambda rng, s: _tukey(rng, s, _each(rng, s, 0, 1), _each(rng, s, 0, 5)),
    "t": lambda rng, shape: rng.standard_t(_each(rng, shape, 2, 10), shape),
    "cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "lognormal": lambda rng, shape: rng.lognormal(0, _each(rng, shape, 0.2, 3), shape),
    "pareto": lambda rng, shape: rng.pareto(_each(rng, shape, 0.5, 4), shape),
    "uniform": lambda rng, shape: rng.random(shape),
    "mixture": lambda rng, s: rng.normal(6 * (rng.random(s) < _each(rng, s, 0, 1))),
    "poisson": lambda rng, shape: 1.0 * rng.poisson(_each(rng, shape, 0.1, 9), shape),
    "rounded prices": _rounded_prices,
    "runs of zeros": _with_zero_runs,
    "near ties": lambda rng, s: _mostly_tied(rng, s, 0.6) - 1e-3 * rng.random(s),
    "mostly tied": lambda rng, shape: _mostly_tied(rng, shape, 0.95),
    "coded": lambda rng, s: np.where(rng.random(s) < 0.01, -999, _symmetric(rng, s, 0.4)),
}


def _tails(y, point):
    """Return u and the log density, for rows of mu, sigma and one or two deltas."""
    z = (y - point[:, [0]]) / point[:, [1]]
    w = special.lambertw(np.where(z > 0, point[:, [-1]], point[:, [2]]) * z * z).real
    u = z * np.exp(-w / 2)
    return u, -(u * u + w) / 2 - np.log1p(w) - np.log(point[:, [1]])


def _skew(y, point):
    z, gamma = (y - point[:, [0]]) / point[:, [1]], point[:, [2]]
    near, far = (special.lambertw(gamma * z, k).real for k in (0, -1))
    u = z * np.exp(-near)
    second = np.where(gamma * z < 0, -((far / gamma) ** 2) / 2 - far, -np.inf)
    second -= np.where(gamma * z < 0, np.log(np.abs(1 + far)), 0)
    first = -u * u / 2 - near - np.log1p(near)
    return u, np.logaddexp(first, second) - np.log(point[:, [1]])


def likelihood_gap(y, point, kind):
    """Return how far, along any one parameter, the maximum lies from the estimate."""
    law = _skew if kind == "s" else _tails
    here, gaps = law(y, point)[1], []
    z = (y - point[:, [0]]) / point[:, [1]]
    for k in range(point.shape[1]):
        unit = point[:, 1] if k < 2 else np.abs(point[:, k]) + 1 / (1 + (z * z).max(axis=1))
        ahead, behind = (
            (law(y, point + np.outer(step * unit, np.eye(point.shape[1])[k]))[1] - here)
            for step in (3e-6, -3e-6)
        )
        slope, bend = (ahead - behind).mean(1) / 6e-6, (ahead + behind).mean(1) / 9e-12
        at_zero = (point[:, k] == 0) & (kind != "s") & (k >= 2)
        gaps.append(np.where(at_zero, slope, np.abs(slope)) / np.maximum(-bend, 1))
        gaps.append(np.where(at_zero, 0, bend > 0.01))
    return np.max(gaps, axis=0)


def moment_gap(y, point, kind):
    """Return the largest miss among the equations that the documented rule keeps."""
    u = (_skew if kind == "s" else _tails)(y, point)[0]
    skew, excess = stats.skew(u, axis=1), stats.kurtosis(u, axis=1)
    gaps = [np.abs(u.mean(axis=1)), np.abs(u.std(axis=1, ddof=1) - 1)]
    if kind == "s":
        return np.max([*gaps, np.abs(skew)], axis=0)
    left, right = point[:, 2], point[:, -1]
    gaps.append(np.where(np.maximum(left, right) == 0, excess, np.abs(excess)))
    if kind == "hh":
        # At 0, the lighter tail's delta may only want to go lower.
        wish = np.sign(left - right) * skew
        gaps.append(np.where(np.minimum(left, right) == 0, wish, np.abs(skew)))
    return np.max(gaps, axis=0)


def is_silently_wild(fit, y):
    """Tell which fits have a percentile ten ranges beyond their data, unannounced."""
    low, high, silent = y.min(axis=1), y.max(axis=1), np.zeros(len(y), bool)
    for q in (0.01, 0.99):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = fit.quantile(q).to_numpy()
        wild = np.maximum(low - found, found - high) > 10 * (high - low)
        counts = re.findall(
            r"supports in ([\d,]+) of", "".join(str(w.message) for w in caught)
        )
        if len(y) == 1:
            counts = ["1"] * len(caught)
        silent |= wild & (sum(int(count.replace(",", "")) for count in counts) < wild.sum())
    return silent


def check(y, kind, method):
    """Fit each row; return the statuses, with "not optimal" for an ok fit that is not."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", lwaccessor.LambertWWarning)
        frame = pd.DataFrame(y.T)
        fit = frame.lambertw.fit(kind=kind, method=method)
        light = frame.lambertw.gaussianize(fit)
    status = fit.status.to_numpy(object, copy=True)
    ok = np.flatnonzero(status == "ok")
    gap = likelihood_gap if method == "mle" else moment_gap
    with np.errstate(all="ignore"):
        gaps = gap(y[ok], fit.params.to_numpy()[ok], kind) if len(ok) else np.empty(0)
    status[ok[~(gaps < TOLERANCE)]] = "not optimal"
    status[(status != "failed") & ~np.isfinite(light).all().to_numpy()] = "not finite"
    status[is_silently_wild(fit, y)] = "not useful"
    return status


def check_nesting(y, wider, narrower):
    """Fit each row by two models, of which the first contains the second."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lwaccessor.LambertWWarning)
        wide, narrow = (
            pd.DataFrame(y.T).lambertw.fit(**model) for model in (wider, narrower)
        )
    status = wide.status.to_numpy(object, copy=True)
    both = wide.status.isin(["ok", "capped"]) & (narrow.status == "ok")
    status[both & (narrow.loglik > wide.loglik + 1e-4)] = "not optimal"
    status[narrow.status == "failed"] = "failed"
    return status


def cases(fits):
    """Yield samples: fewer of the long ones, so that no size takes all the time."""
    shares = np.minimum(1, 50 / np.array(SIZES))
    counts = np.ceil(fits * shares / shares.sum() / len(DATA) / len(MODELS)).astype(int)
    for seed, (model, name, (size, count)) in enumerate(
        product(MODELS, DATA, zip(SIZES, counts, strict=True))
    ):
        yield model, name, DATA[name](np.random.default_rng(seed), (count, size))


def main(fits=1_000_000):
    tally = Counter()
    for model, name, y in cases(int(fits)):
        found = Counter(check(y, *model))
        tally.update({(" ".join(model), status): n for status, n in found.items()})
        if faults := {s: found[s] for s in ("failed", *FAULTS) if found[s]}:
            print(*model, name, f"n={y.shape[1]}", faults, flush=True)
    for seed, (pair, name, size) in enumerate(product(NESTED, DATA, (8, 20, 100, 1000))):
        y = DATA[name](np.random.default_rng(seed), (max(int(fits) // 5000, 1), size))
        tally.update((pair, status) for status in check_nesting(y, *NESTED[pair]))
    table = pd.Series(tally).unstack(fill_value=0)
    table.loc["all"] = total = table.sum()
    print(table.to_string(), f"{total.sum():,} fits", sep="\n")
    wrong = sum(total.get(fault, 0) for fault in FAULTS)
    return int(wrong > 0 or total.get("failed", 0) >= 1e-4 * total.sum())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
