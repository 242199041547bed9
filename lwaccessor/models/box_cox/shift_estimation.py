"""The search for an origin on each side of the data, and the choice whether to keep one."""

import math

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Mask
from lwaccessor.engine.protocols import Source
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.estimators.shift import (
    MAX_CURVATURE,
    MIN_CURVATURE,
    MIRROR,
    ShiftLikelihood,
    ShiftScore,
)
from lwaccessor.kernels.layout import (
    ESTIMATE_ROWS,
    EXTRA,
    LEFT,
    MU,
    NOBS,
    OBJECTIVE,
    OK,
    SIGMA,
    SIXTH,
    STATUS,
    TIES,
)
from lwaccessor.kernels.solver.statistics import LOG_SQRT_2_PI, TOTAL_LOGLIK
from lwaccessor.models.box_cox import around_origin
from lwaccessor.models.box_cox.power_estimation import PowerFits
from lwaccessor.models.fields import Detail, likelihood_names
from lwaccessor.models.paper.estimation import mark_clusters, named_statistics, restated
from lwaccessor.models.paper.tukey import TukeyExtension

# In log-likelihood, what a shift must gain over the plain fit.
LEAST_GAIN = 2.0
_SHARES = (0.005, 0.16, 0.5, 0.84, 0.995)
_START_POWER = 0.3
_START_DELTA = 0.05
_START_R = 0.05
# The search runs on a likelihood with rounded corners, which lies below the true one, and
# the fits that may be kept are then polished on a sharper one.
_SMOOTHING = 1e-2
_POLISH = 1e-3
# What a polish may yet gain in log-likelihood.
_MOST_POLISH = 1.0
# Among corners, smaller steps take many passes, and gain under 1e-6 for each value.
_LAST_STEP = 1e-3
# A sigma this far under the start's describes only a tie or a cluster.
_COLLAPSE = 0.02
# The kernels square t, and a wilder value than this would overflow.
_WIDEST = 1e100
# A side is not searched if its score statistic, a Gaussian under the plain model, is
# under this. A gain of LEAST_GAIN takes about 2.
_LEAST_SCORE = 1.4
# A heavier tail can hide an origin from a test that looks only at small steps.
_HEAVIEST_TESTED = 0.5


def _estimator(model: TukeyExtension, smoothing: float) -> ShiftLikelihood:
    held = [model.fixed.get(name, math.nan) for name in ("mu", "sigma", *model.shape_names)]
    return ShiftLikelihood(4, (*held, math.nan, math.nan), 3.0, 0.0, smoothing, _LAST_STEP)


@np.errstate(all="ignore")
def _start(quantiles: Floats, side: int, model: TukeyExtension) -> tuple[Floats, Mask]:
    """Return a start for a floor (side 1) or a ceiling (side -1), and where to try it."""
    near, inner, median, outer, far = quantiles[::side]
    mu = np.full_like(median, model.fixed["mu"]) if "mu" in model.fixed else median
    distance = (mu - near) / (1 - _START_R)
    step = {"mu": mu, "sigma": 1.0, "power": _START_POWER, "origin": mu - distance}
    ends, _ = around_origin.to_z(np.array([inner, outer]), step)
    spread = np.abs(ends[1] - ends[0]) / 2
    start = np.zeros((ESTIMATE_ROWS, *mu.shape))
    start[MU] = mu
    start[SIGMA] = model.fixed.get("sigma", spread)
    start[EXTRA] = _START_POWER
    for position, name in enumerate(model.shape_names, LEFT):
        start[position] = model.fixed.get(name, _START_DELTA)
    curvature = start[SIGMA] / np.abs(distance)
    start[SIXTH] = side * np.clip(curvature, 2 * MIN_CURVATURE, MAX_CURVATURE / 2)
    # Where both the body and the tails lean the other way, no origin on this side helps.
    leans_away = np.abs(near - median) > 1.2 * np.abs(far - median)
    leans_away &= np.abs(inner - median) > np.abs(outer - median)
    return start, (side * distance > 0) & (spread > 0) & ~leans_away


@np.errstate(all="ignore")
def _ruled_out(
    source: Source, model: TukeyExtension, tried: Mask, start: Floats, plain: Fields
) -> Mask:
    """Tell where one pass shows that a search from `start` would gain too little."""
    at = start.copy()
    for name, position in model.parameter_rows.items():
        at[position] = plain[name]
    at[SIXTH] *= plain["sigma"] / start[SIGMA]
    at[NOBS] = plain["nobs"]
    deltas = at[LEFT : LEFT + len(model.shape_names)]
    is_tested = tried & (plain["status"] == OK) & (plain["power"] == 1)
    is_tested &= (deltas < _HEAVIEST_TESTED).all(axis=0)
    if not is_tested.any():
        return is_tested
    test = ShiftScore(*_estimator(model, _SMOOTHING))
    score = source.evaluate(test, np.where(is_tested, at, np.nan))[0]
    return is_tested & (score < _LEAST_SCORE)


def _search(
    source: Source, model: TukeyExtension, wanted: Mask, plain: Fields, least: Floats
) -> Floats:
    """Return the likelier side's estimates, with NaN where neither reaches `least`."""
    quantiles = source.quantiles(_SHARES, wanted)
    smooth = _estimator(model, _SMOOTHING)
    best = np.full((ESTIMATE_ROWS, *wanted.shape), np.nan)
    for side in (1, -1):
        start, tried = _start(quantiles, side, model)
        with np.errstate(all="ignore"):
            tried &= wanted & (plain["high"] - plain["low"] < _WIDEST * start[SIGMA])
        tried &= ~_ruled_out(source, model, tried, start, plain)
        if tried.any():
            least = np.fmax(least, best[OBJECTIVE])
            found = _climb(source, smooth, tried, start, start[SIGMA])
            _polish(source, model, found, plain, least)
            gains = found[OBJECTIVE] > least
            best[:, gains] = found[:, gains]
    return best


def _polish(
    source: Source, model: TukeyExtension, found: Floats, plain: Fields, least: Floats
) -> None:
    """Sharpen the fits that have values near the mirror, and could be kept."""
    if not (rough := _near_mirror(found, plain)).any():
        return
    if (unsure := rough & (found[OBJECTIVE] < least)).any():
        at = np.where(unsure, found, np.nan)
        exact = source.evaluate(_estimator(model, _SMOOTHING), at)
        mean = exact[TOTAL_LOGLIK] / found[NOBS] + LOG_SQRT_2_PI
        found[OBJECTIVE, unsure] = mean[unsure]
        rough &= found[OBJECTIVE] + _MOST_POLISH / found[NOBS] > least
    if rough.any():
        sharp = _climb(source, _estimator(model, _POLISH), rough, found, found[SIGMA])
        better = sharp[OBJECTIVE] > found[OBJECTIVE]
        found[:, better] = sharp[:, better]


def _near_mirror(found: Floats, plain: Fields) -> Mask:
    """Tell where any value lies so near the mirror that the rounding counts."""
    with np.errstate(all="ignore"):
        ends = (np.array([plain["low"], plain["high"]]) - found[MU]) / found[SIGMA]
        return (1 + found[SIXTH] * ends).min(axis=0) < 10 * MIRROR


def _climb(
    source: Source, estimator: Estimator, tried: Mask, start: Floats, scale: Floats
) -> Floats:
    """Search from a start, and leave NaN where that fails or collapses."""
    found = source.fit(estimator, tried, start)
    found[:, ~tried] = np.nan
    mark_clusters(source, found, tried)
    found[:, ~((found[STATUS] == OK) & (found[SIGMA] > _COLLAPSE * scale))] = np.nan
    return found


def _likelihood(
    source: Source, model: TukeyExtension, found: Floats, names: tuple[str, ...]
) -> Fields:
    """Return the true log-likelihood, and errors from the curvature of the rounded one."""
    parameter_rows = model.parameter_rows | {"origin": SIXTH}
    statistics = source.evaluate(_estimator(model, _SMOOTHING), found)
    fields = named_statistics(statistics, parameter_rows)
    curvature = found[SIXTH]
    by_curvature = found[SIGMA] / curvature / curvature
    slopes = {"origin": {"mu": 1.0, "sigma": -1 / curvature, "origin": by_curvature}}
    blank = dict.fromkeys(likelihood_names(names), np.full(curvature.shape, np.nan))
    return blank | fields | restated(fields, list(parameter_rows), slopes)


def estimate_with_shift(
    source: Source,
    model: TukeyExtension,
    names: tuple[str, ...],
    detail: Detail,
    skip_ties: bool,
) -> Fields:
    """Fit every segment by the plain model and with an origin, but for the moments."""
    plain = PowerFits(source, model)
    fields = plain.fields(detail)
    nobs = fields["nobs"]
    # A lone zero is a value like any other, and no point mass.
    wanted = (fields["sigma"] > 0) & (fields["zero_share"] * nobs < 1.5)
    if skip_ties:
        wanted &= fields["status"] != TIES
    found = np.full((ESTIMATE_ROWS, *nobs.shape), np.nan)
    if wanted.any():
        with np.errstate(all="ignore"):
            least = (plain.loglik(wanted) + LEAST_GAIN) / nobs + LOG_SQRT_2_PI
        found = _search(source, model, wanted, fields, least)
    kept = ~np.isnan(found[MU])
    own = {name: found[position] for name, position in model.parameter_rows.items()} | {
        "zero_share": np.zeros(kept.shape),
        "origin": found[MU] - found[SIGMA] / found[SIXTH],
        "status": found[STATUS],
    }
    if detail >= Detail.LIKELIHOOD:
        own |= _likelihood(source, model, found, names)
    for name, values in own.items():
        fields[name] = np.where(kept, values, fields.get(name, np.nan))
    return fields
