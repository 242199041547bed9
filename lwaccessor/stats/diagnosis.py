"""A verdict on each segment's scores: whether they are Gaussian, and if not why.

A test of normality rejects nearly every long real column, so the verdict goes by the size
of the misfit. Chance alone adds about 3 / n to that.
"""

from dataclasses import replace

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats, Mask, Numbers
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.sources import InMemory, in_memory
from lwaccessor.kernels.layout import CONSTANT, OK, TOO_FEW
from lwaccessor.models.distributions.gaussian import standard_moments
from lwaccessor.models.fields import FACTS, Detail
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.models.paper.skewness import PLAIN_SKEW, is_skewed
from lwaccessor.stats import misfit

# The first that holds is the verdict.
VERDICTS = (
    "no fit",
    "drifted",
    "unclear",
    "gaussian",
    "close",
    "discrete",
    "skewed",
    "other",
)
TABLE = ("nobs", "status", "verdict", *misfit.NAMES)

_BY_CHANCE = 3.0
GAUSSIAN_MISFIT = 0.01
_CLOSE_MISFIT = 0.03
_FEWEST_TO_TELL = 100
# Scores have drifted if their mean or their spread is off by this, beyond this chance.
_FARTHEST_MEAN = 0.5
_GREATEST_RATIO = 1.5
_CHANCE = 1e-3


def _implied_moments(point_mass: Numbers) -> tuple[Floats, Floats, Floats]:
    """Return the mean, variance and kurtosis of scores whose lowest share is one value."""
    share = np.maximum(point_mass, 1e-300)
    edge = scipy.special.ndtri(share)
    density = np.exp(-edge * edge / 2) / np.sqrt(2 * np.pi)
    of_the_rest = (
        density,
        1 - share + edge * density,
        (edge**2 + 2) * density,
        3 * (1 - share) + (edge**3 + 3 * edge) * density,
    )
    score = scipy.special.ndtri(share / 2)
    raw = [share * score**order + rest for order, rest in enumerate(of_the_rest, 1)]
    mean, variance, _, kurtosis = standard_moments(raw)
    return mean, variance, kurtosis


def _has_drifted(fields: Fields, point_mass: Numbers, fitted_count: Numbers) -> Mask:
    """Tell where the scores lack the mean or the spread that their parameters imply."""
    mean, variance, kurtosis = _implied_moments(point_mass)
    # The parameters have an error of their own, which counts if their sample is known.
    count = 1 / (1 / fields["nobs"] + 1 / fitted_count)
    beyond_chance = -scipy.special.ndtri(_CHANCE / 2)
    shift = np.abs(fields["mean"] - mean)
    error = np.sqrt(variance / count)
    has_moved = shift > np.maximum(_FARTHEST_MEAN, beyond_chance * error)
    ratio = fields["std"] ** 2 / variance
    # A few far scores make the spread less certain.
    freedom = 2 * count / (np.fmax(kurtosis, fields["kurtosis"]) - 1)
    has_grown = scipy.special.chdtrc(freedom, freedom * ratio) < _CHANCE / 2
    has_grown &= ratio > _GREATEST_RATIO**2
    # Counts have less spread than the model, since all their equal values share a score.
    kept_by_ties = np.where(np.greater(point_mass, 0), 1, 1 - fields["misfit_floor"])
    has_shrunk = ratio < kept_by_ties / _GREATEST_RATIO**2
    has_shrunk &= (1 - ratio) * np.sqrt(freedom / 2) > beyond_chance
    return has_moved | has_grown | has_shrunk


def _judged(source: InMemory, model: LambertModel, fields: Fields) -> Fields:
    has_fit = fields["status"] < CONSTANT
    how = model.transformation(back=False, standardize=True)
    how = replace(how, names=tuple(name for name in how.names if name in fields))
    figures = misfit.measured(source, how, fields)
    return fields | {name: np.where(has_fit, one, np.nan) for name, one in figures.items()}


@np.errstate(all="ignore")
def _with_verdict(fields: Fields, has_drifted: Mask | bool) -> Fields:
    nobs = fields["nobs"]
    excess = fields["misfit"] - _BY_CHANCE / nobs
    passes = (excess <= _CLOSE_MISFIT) & ~is_skewed(fields["skew"], nobs)
    holds = {
        "no fit": fields["status"] >= CONSTANT,
        "drifted": np.broadcast_to(has_drifted, nobs.shape),
        "unclear": passes & (nobs < _FEWEST_TO_TELL),
        "gaussian": passes & (excess <= GAUSSIAN_MISFIT),
        "close": passes,
        "discrete": fields["misfit_floor"] >= fields["misfit"] / 2,
        "skewed": np.abs(fields["skew"]) > PLAIN_SKEW,
        "other": np.ones(nobs.shape, bool),
    }
    verdict = np.argmax([holds[name] for name in VERDICTS], axis=0)
    return fields | {"verdict": verdict.astype(float)}


def of_a_new_fit(model: LambertModel, source: Source) -> Fields:
    """Fit each segment, and judge its scores."""
    data = in_memory(source, "diagnose")
    fields = model.fit_large_enough(data, Detail.PARAMS)
    return _with_verdict(_judged(data, model, fields), False)


def of_stored(model: LambertModel, source: Source, given: Fields) -> Fields:
    """Judge the scores under given parameters, which may have a "status" and a "nobs"."""
    data = in_memory(source, "diagnose")
    scan = data.scan()
    facts = {name: scan[row] for name, row in FACTS.items()}
    is_constant = (given["sigma"] == 0) & (model.point_mass(given) == 0)
    status = np.where(is_constant, CONSTANT, given.get("status", OK))
    lacks = (facts["status"] == TOO_FEW) | (np.isnan(given["mu"]) & ~(status > CONSTANT))
    facts["status"] = np.where(lacks, TOO_FEW, status)
    fields = _judged(data, model, given | facts)
    with np.errstate(all="ignore"):
        fitted_count = given.get("nobs", np.inf)
        has_drifted = _has_drifted(fields, model.point_mass(given), fitted_count)
    return _with_verdict(fields, has_drifted)
