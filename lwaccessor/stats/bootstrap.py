"""Standard errors and percentile intervals by resampling."""

from itertools import combinations, product

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats, Indices
from lwaccessor.engine.batches import Batch, batches
from lwaccessor.engine.memory import allocate, require_memory
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.segments import CHUNK_VALUES, Segments
from lwaccessor.engine.sources import InMemory, in_memory
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels.layout import CONSTANT, TIES
from lwaccessor.models.fields import Detail, correlation_name, stderr_name
from lwaccessor.models.paper.model import LambertModel

# A fit keeps these percentiles and not its resamples, and so stays small.
LEVELS = (0.5, 0.68, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999)
SHARES = sorted({0.5, *((1 + side * level) / 2 for level in LEVELS for side in (-1, 1))})
# One fit's estimates, and the arrays on the way to their percentiles and correlations.
_COPIES = 5
_ESTIMATES_AT_ONCE = 1 << 18


def percentiles_name(name: str) -> str:
    """Return the field that has a parameter's percentiles along its last axis."""
    return f"percentiles_{name}"


def percentile(fields: Fields, name: str, share: float) -> Floats:
    """Return a percentile, interpolated by normal score between those that were kept."""
    scores = scipy.special.ndtri(SHARES)
    position = np.interp(scipy.special.ndtri(share), scores, np.arange(len(scores)))
    below = min(int(position), len(scores) - 2)
    kept = fields[percentiles_name(name)]
    low = kept[..., below]
    high = kept[..., below + 1]
    return low + (position - below) * (high - low)


def bootstrap(
    source: Source, model: LambertModel, resamples: int, block_length: int, seed: int
) -> Fields:
    """Fit each segment, and take its standard errors from fits of resamples."""
    data = in_memory(source, "bootstrap")
    fields = model.fit_large_enough(data, Detail.LIKELIHOOD)
    spread = allocate(len(model.names), 1 + len(SHARES), *fields["mu"].shape)
    spread[...] = np.nan
    require_memory(_COPIES * len(model.names) * resamples, argument="n_resamples")
    pairs = list(combinations(model.names, 2))
    wanted = fields["status"] < CONSTANT
    if (fields["nobs"][wanted] <= block_length).any():
        raise ValueError(
            f"block_length must be less than the number of values, which is only "
            f"{fields['nobs'][wanted].min():.0f} in one fit, not {block_length}"
        )
    for batch in batches(data, wanted, most=max(1, _ESTIMATES_AT_ONCE // resamples)):
        estimates = _refit(batch, model, resamples, block_length, seed, fields)
        for pair, values in zip(pairs, _correlations(estimates), strict=True):
            fields[correlation_name(*pair)][batch.where] = values
        spread[:, :, *batch.where] = _describe(estimates)
    for name, (stderr, *percentiles) in zip(model.names, spread, strict=True):
        fields[stderr_name(name)] = stderr + (np.nan if name in model.fixed else 0)
        fields[percentiles_name(name)] = np.stack(percentiles, axis=-1)
    return fields


def _draw(count: int, resamples: int, block_length: int, seed: list[int]) -> Indices:
    """Return the rows of resamples, made of blocks that wrap around the end."""
    blocks = -(-count // block_length)
    starts = np.random.default_rng(seed).integers(count, size=(resamples, blocks, 1))
    if block_length == 1:
        return starts[:, :, 0]
    return ((starts + np.arange(block_length)) % count).reshape(resamples, -1)[:, :count]


def _refit(
    batch: Batch,
    model: LambertModel,
    resamples: int,
    block_length: int,
    seed: int,
    fits: Fields,
) -> Floats:
    """Return estimates of shape (parameters, segments, resamples)."""
    matrix = batch.matrix()
    count = batch.count
    out = allocate(len(model.names), len(matrix), resamples)
    # Resamples get the estimator that gave the original fit, and no fallback of their own.
    estimators = [model]
    if not model.spreads_ties:
        estimators += model.fallbacks
    tied = fits["status"][batch.where] == TIES
    has_tails = np.any([fits[name][batch.where] != 0 for name in model.shape_names], axis=0)
    last = len(estimators) - 1
    choices = np.where(tied, np.where(has_tails, max(last - 1, 0), last), 0)
    # Draws depend on the count alone, so a segment's result does not depend on the others.
    per_draw = per_job = 1
    if model.is_additive:
        per_draw = min(max(1, CHUNK_VALUES // count), resamples)
        per_job = max(1, CHUNK_VALUES // (count * per_draw))

    def job(item: tuple[int, int]) -> None:
        row, first = item
        size = min(per_draw, resamples - first)
        rows = _draw(count, size, block_length, [seed, count, first])
        samples = matrix[row : row + per_job].take(rows, axis=1).reshape(-1, count)
        source = InMemory(samples, Segments.whole(count))
        own = choices[row : row + per_job]
        target = out[:, row : row + per_job, first : first + size]
        for choice in np.unique(own).tolist():
            found = estimators[choice].fit(source, Detail.PARAMS)
            other = found["status"] == TIES
            if model.spreads_ties:
                other &= ~tied[row : row + per_job].repeat(size)[:, None]
            values = np.where(other, np.nan, [found[name] for name in model.names])
            target[:, own == choice] = values.reshape(target.shape)[:, own == choice]

    firsts = range(0, resamples, per_draw)
    run_all(job, list(product(range(0, len(matrix), per_job), firsts)))
    return out


def _correlations(estimates: Floats) -> list[Floats]:
    """Return each pair's correlation over the resamples that could be fitted."""
    with np.errstate(all="ignore"):
        known = ~np.isnan(estimates[0])
        scaled = np.where(known, estimates, 0)
        scaled = np.where(known, scaled - (scaled.sum(2) / known.sum(1))[..., None], 0)
        scaled /= np.abs(scaled).max(axis=2, keepdims=True)
        scaled /= np.linalg.norm(scaled, axis=2, keepdims=True)
        return [(first * second).sum(axis=1) for first, second in combinations(scaled, 2)]


def _describe(estimates: Floats) -> Floats:
    """Return the standard deviation and percentiles, of (parameters, figures, segments)."""
    # Where too few resamples could be fitted, nothing is known.
    unknown = np.isfinite(estimates).sum(axis=2) < 2
    estimates[unknown] = 0.0
    quantile = np.nanquantile if np.isnan(estimates).any() else np.quantile
    percentiles = quantile(estimates, SHARES, axis=2)
    unit = np.maximum(percentiles[-1] - percentiles[0], np.finfo(float).tiny)
    scaled = (estimates - percentiles[0][..., None]) / unit[..., None]
    labelled = np.array([unit * np.nanstd(scaled, axis=2, ddof=1), *percentiles])
    labelled[:, unknown] = np.nan
    return labelled.swapaxes(0, 1)
