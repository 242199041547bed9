"""The four moments of each segment's data, as it is or Gaussianized."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Matrix
from lwaccessor.engine.batches import batches
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.sources import InMemory, Partitioned
from lwaccessor.engine.transforms import Transformation, transform
from lwaccessor.kernels.estimators.interface import Estimator
from lwaccessor.kernels.estimators.tukey import TailMoments
from lwaccessor.kernels.layout import ESTIMATE_ROWS, MU, NOBS, SIGMA, TOO_FEW
from lwaccessor.messages import held_back
from lwaccessor.models.fields import MOMENTS
from lwaccessor.models.paper.model import LambertModel, moments_from_raw

_POWERS_OF_THE_DATA = TailMoments(3, (math.nan,) * 4, 3.0, 0.0)


def _named(prefix: str, values: Iterable[Floats]) -> Fields:
    return {f"{prefix}_{name}": value for name, value in zip(MOMENTS, values, strict=True)}


def moments_in_kernel(
    source: Source, estimator: Estimator, estimates: Floats, prefix: str
) -> Fields:
    """Return the moments of the data as Gaussianized by estimates, from IGMM's sums."""
    mu = estimates[MU]
    sigma = estimates[SIGMA]
    mean, std, skew, kurtosis = source.evaluate(estimator, estimates)[:4]
    with np.errstate(over="ignore"):
        mean = np.where(sigma == 0, mu, mu + sigma * mean)
        return _named(prefix, (mean, np.where(sigma == 0, 0, sigma * std), skew, kurtosis))


def sample_moments(source: Source, fields: Fields) -> Fields:
    """Return the moments of the data itself, given a fit's counts and extremes."""
    low = fields["low"]
    high = fields["high"]
    at = np.zeros((ESTIMATE_ROWS, *low.shape))
    at[NOBS] = fields["nobs"]
    # In units of the range no power overflows, and about the mean none cancels.
    at[MU] = np.where(low == high, low, low / 2 + high / 2)
    at[SIGMA] = high / 2 - low / 2
    at[SIGMA, fields["status"] == TOO_FEW] = np.nan
    rough = moments_in_kernel(source, _POWERS_OF_THE_DATA, at, "sample")
    at[MU] = rough["sample_mean"]
    at[SIGMA] = rough["sample_std"]
    return moments_in_kernel(source, _POWERS_OF_THE_DATA, at, "sample")


def _power_sums(how: Transformation, params: Fields, values: Matrix) -> Floats:
    """Return the sums of the first four powers of each row's scores."""
    whole = Segments.whole(values.shape[1])
    with held_back():  # these scores never reach the user
        scores = np.asarray(transform(np.asarray(values, float), whole, params, how), float)
    scores[~np.isfinite(scores)] = 0
    squares = scores * scores
    higher = np.einsum("ij,ij->i", squares, scores), np.einsum("ij,ij->i", squares, squares)
    return np.array([scores.sum(axis=1), squares.sum(axis=1), *higher])


def gaussianized_moments(source: Source, model: LambertModel, fields: Fields) -> Fields:
    """Return the moments of the Gaussianized data, by transforming each segment."""
    how = model.transformation(back=False, standardize=True)
    params = {name: fields[name] for name in model.names}
    nobs = fields["nobs"]
    sums = np.full((4, *nobs.shape), np.nan)
    if isinstance(source, Partitioned):
        of_partitions = source.partitions.each(partial(_power_sums, how, params))
        sums[:, :, 0] = np.sum(of_partitions, axis=0)
    elif isinstance(source, InMemory):
        for batch in batches(source, ~np.isnan(fields["mu"])):
            some = {name: values[batch.where][:, None] for name, values in params.items()}
            sums[:, *batch.where] = _power_sums(how, some, batch.matrix())
    with np.errstate(all="ignore"):
        found = moments_from_raw(fields, list(sums / nobs))
        found["std"] *= np.sqrt(nobs / (nobs - 1))
    return _named("gaussianized", found.values())
