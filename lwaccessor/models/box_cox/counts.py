"""Counts and other rounded values, of which one is so common that sigma collapses on it.

That value is read as rounded. Its copies are spread evenly over its step, the distance to
its nearer neighbour, and the model is fitted to those. In data from 0 up the zeros are a
mass of their own, which is never spread, and 0 is the neighbour of the least other value.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Mask, Matrix, Numbers
from lwaccessor.engine.batches import batches
from lwaccessor.engine.partitions import Mapped
from lwaccessor.engine.protocols import Source
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.sources import InMemory, Partitioned, in_memory

# So many values are sorted and fitted at a time.
_MOST_SEGMENTS = 4096


class _Ties(NamedTuple):
    """The commonest value of each series, its step, and how many copies it has."""

    value: Floats
    step: Floats
    copies: Floats


def _commonest(values: Floats, from_zero_up: Mask) -> Floats:
    """Return the commonest of each row's finite values, and the least if several are."""
    ordered = np.sort(values, axis=1)
    positions = np.arange(ordered.shape[1])
    begins_run = np.diff(ordered, axis=1, prepend=np.nan) != 0
    run_start = np.maximum.accumulate(np.where(begins_run, positions, 0), axis=1)
    run_length = positions - run_start
    run_length[(ordered == 0) & from_zero_up[:, None]] = -1
    return ordered[np.arange(len(ordered)), run_length.argmax(axis=1)]


@np.errstate(over="ignore")
def _ties_at(value: Floats, values: Matrix) -> _Ties:
    """Count a value's copies in each row, and find its distance to the nearest other."""
    distances = np.abs(values - value[:, None])
    step = np.min(distances, axis=1, where=distances > 0, initial=np.inf)
    return _Ties(value, step, np.sum(distances == 0, axis=1, dtype=float))


def _kept_above_zero(ties: _Ties, from_zero_up: Mask) -> _Ties:
    step = np.where(from_zero_up, np.minimum(ties.step, ties.value), ties.step)
    return ties._replace(step=np.where(np.isfinite(step), step, 0.0))


def _spread(ties: _Ties, copies_before: Numbers, values: Matrix) -> Floats:
    """Return the values with the copies spread, after so many in earlier partitions."""
    is_copy = values == ties.value[:, None]
    rank = np.cumsum(is_copy, axis=1) + np.reshape(copies_before, (-1, 1))
    with np.errstate(all="ignore"):
        offset = ties.step[:, None] * ((rank - 0.5) / ties.copies[:, None] - 0.5)
    return np.asarray(values, float) + np.where(is_copy, offset, 0.0)


def _spread_partitions(source: Partitioned, from_zero_up: Mask) -> Partitioned:
    # A value that sigma collapses on is so common that each series' sample shows it.
    samples = [np.append(scan.sample, np.nan)[None] for scan in source.scans]
    value = np.concatenate(list(map(_commonest, samples, from_zero_up[:, None])))
    parts = source.partitions.each(partial(_ties_at, value))
    copies = np.array([part.copies for part in parts])
    step = np.min([part.step for part in parts], axis=0)
    ties = _kept_above_zero(_Ties(value, step, copies.sum(axis=0)), from_zero_up)
    spreads = [partial(_spread, ties, before) for before in copies.cumsum(axis=0) - copies]
    return Partitioned(Mapped(source.partitions, spreads))


def fit_spread(
    source: Source,
    fields: Fields,
    tied: Mask,
    fit: Callable[[Source], Fields],
    names: Sequence[str],
) -> None:
    """Replace some fields of the tied segments with those of a fit to the spread values."""
    from_zero_up = fields["low"] >= 0
    if isinstance(source, Partitioned):
        refitted = fit(_spread_partitions(source, from_zero_up[:, 0]))
        usable = tied & ~np.isnan(refitted["mu"])
        for name in names:
            fields[name][usable] = refitted[name][usable]
        return
    for batch in batches(in_memory(source, "counts"), tied, _MOST_SEGMENTS):
        values = batch.matrix()
        own_from_zero_up = from_zero_up[batch.where]
        ties = _ties_at(_commonest(values, own_from_zero_up), values)
        spread = _spread(_kept_above_zero(ties, own_from_zero_up), 0, values)
        refitted = fit(InMemory(spread, Segments.whole(batch.count)))
        usable = ~np.isnan(refitted["mu"][:, 0])
        series, segments = batch.where
        for name in names:
            fields[name][series[usable], segments[usable]] = refitted[name][usable, 0]
