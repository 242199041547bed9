"""The values that follow a GARCH fit's data, a step at a time to save memory."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Indices
from lwaccessor.engine.memory import allocate, require_memory
from lwaccessor.engine.options import thread_limit
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels.garch.drivers import next_variance
from lwaccessor.models.paper.transformation import tail_pair, warp

# So many fits share each step's draws. More would only take more memory.
_FITS_AT_ONCE = 3
# The fits are shared out in this many parts, whatever the threads, which bounds the memory.
_PARTS = 6

# About so many arrays, with an element for each path, are alive in a thread.
_ARRAYS_OF_PATHS = 12
RISK = ("quantile", "expected_shortfall")


class _Paths:
    """The paths of one fit."""

    def __init__(self, fields: Fields, position: int) -> None:
        self._params: Fields = {
            name: values[np.unravel_index(position, values.shape)]
            for name, values in fields.items()
        }
        self._variance = np.ones(1)

    @np.errstate(all="ignore")
    def step(self, u: Floats) -> Floats:
        """Return the values that have these scores, and move sigma on."""
        params = self._params
        # In units of the first sigma, so that no square overflows.
        unit = params["sigma_next"]
        values = params["mu"] + warp(u, params) * (unit * np.sqrt(self._variance))
        omega = params["omega"] / unit / unit if unit else unit
        shock = np.where(u < 0, params["shock_down"], params["shock_up"])
        self._variance = next_variance(
            self._variance, omega, params["memory"], shock, u * u
        )
        return values


@dataclass(frozen=True)
class Draws:
    """The scores of the coming steps: Gaussian ones, or whole rows of past ones."""

    horizon: int
    paths: int
    seed: int
    # Of shape (fits, rows). A fit's field "column" says which are its own.
    scores: Floats | None = None
    # Whether each row is used once, which one step allows.
    exhaustive: bool = False
    # Whether each fit has Gaussian draws of its own.
    independent: bool = False

    def steps(self, fields: Fields, positions: Sequence[int]) -> Iterator[Iterable[Floats]]:
        """Yield each step's scores for some fits. All calls draw alike."""
        rng = np.random.default_rng(self.seed)
        own_rngs = [
            np.random.default_rng([self.seed, k]) for k in positions if self.independent
        ]
        for _ in range(self.horizon):
            if self.independent:
                yield (own.standard_normal(self.paths) for own in own_rngs)
                continue
            if self.scores is None:
                yield [rng.standard_normal(self.paths)] * len(positions)
                continue
            rows: slice | Indices = slice(None)
            if not self.exhaustive:
                rows = rng.integers(self.scores.shape[1], size=self.paths)
            yield (self.scores[int(fields["column"].flat[k])][rows] for k in positions)

    def sums(self, fields: Fields, positions: Sequence[int]) -> Iterator[Floats]:
        """Yield the sum over the steps of each path, for each of some fits."""
        if not self.exhaustive:
            threads = min(thread_limit(), len(positions))
            require_memory(_ARRAYS_OF_PATHS * self.paths * threads, argument="paths")
        for first in range(0, len(positions), _FITS_AT_ONCE):
            some = positions[first : first + _FITS_AT_ONCE]
            paths = [_Paths(fields, k) for k in some]
            totals = [np.zeros(1)] * len(some)
            for scores in self.steps(fields, some):
                for k, u in enumerate(scores):
                    totals[k] = totals[k] + paths[k].step(u)
            yield from totals

    def risk(self, sums: Floats, q: float) -> tuple[float, float]:
        """Return the quantile of some sums, and their mean beyond it."""
        # Of few values, Weibull's rule is the one that the next exceeds with probability q.
        limit = np.quantile(sums, q, method="weibull" if self.exhaustive else "linear")
        return limit, sums[sums >= limit if q > 0.5 else sums <= limit].mean()


def simulate(
    fields: Fields, draws: Draws | np.random.Generator, horizon: int, paths: int
) -> Floats:
    """Return paths along two last axes. A generator draws for each fit independently."""
    out = allocate(fields["mu"].size, horizon, paths, argument="horizon or paths")
    for k, steps in enumerate(out):
        fit = _Paths(fields, k)
        if isinstance(draws, Draws):
            scores: Iterable[Floats] = chain.from_iterable(draws.steps(fields, [k]))
        else:
            scores = draws.standard_normal((horizon, paths))
        for step, u in zip(steps, scores, strict=True):
            step[:] = fit.step(u)
    return out.reshape(*fields["mu"].shape, horizon, paths)


def risk_of_sums(fields: Fields, q: float, draws: Draws) -> Fields:
    """Return the quantile and the shortfall of the sum of the next values.

    All fits share the draws, so that none's result depends on which others there are.
    """
    found = np.full((fields["mu"].size, 2), np.nan)
    fitted = np.flatnonzero(~np.isnan(fields["sigma_next"])).tolist()

    def job(part: list[int]) -> None:
        for k, sums in zip(part, draws.sums(fields, part), strict=True):
            found[k] = draws.risk(sums, q)

    run_all(job, _parts(fitted))
    quantile, shortfall = found.T.reshape(2, *fields["mu"].shape)
    # A sample has a mean even where the tail has none.
    endless = (tail_pair(fields)[q > 0.5] >= 1) & (draws.scores is None)
    shortfall = np.where(endless, np.inf if q > 0.5 else -np.inf, shortfall)
    return dict(zip(RISK, (quantile, shortfall), strict=True))


def _parts(positions: list[int]) -> list[list[int]]:
    return [positions[k::_PARTS] for k in range(min(_PARTS, len(positions)))]


def risk_of_portfolio(
    fields: Fields, weights: Floats, q: float, draws: Draws
) -> dict[str, float]:
    """Return the quantile and the shortfall of the weighted sum of the next values."""
    parts = _parts(np.flatnonzero(weights).tolist())
    totals = [np.zeros(1)] * max(len(parts), 1)

    def job(k: int) -> None:
        of_series = draws.sums(fields, parts[k])
        for weight, sums in zip(weights[parts[k]], of_series, strict=True):
            totals[k] = totals[k] + weight * sums

    run_all(job, range(len(parts)))
    return dict(zip(RISK, draws.risk(np.sum(totals, axis=0), q), strict=True))
