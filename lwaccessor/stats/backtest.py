"""How forecasts of a quantile did: their rate of exceedances, its tests, and their loss."""

import numpy as np
import scipy

from lwaccessor.engine.arrays import Fields, Floats, Indices, Mask, Numbers
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.messages import report
from lwaccessor.stats.look_ahead import check_look_ahead

NAMES = ["nobs", "exceedances", "rate", "kupiec_pvalue", "christoffersen_pvalue", "pinball"]


def _sums(values: Floats | Mask, segments: Segments) -> Floats:
    edges = np.column_stack([segments.starts, segments.stops]).ravel()
    totals = np.add.reduceat(np.pad(values.astype(float), ((0, 0), (0, 1))), edges, axis=1)
    return np.where(segments.stops > segments.starts, totals[:, ::2], 0.0)


def _binomial(hits: Floats, count: Floats, rate: Numbers | None = None) -> Floats:
    """Return the log-likelihood of so many hits, at a rate or else at their own."""
    if rate is None:
        rate = hits / np.maximum(count, 1)
    return scipy.special.xlogy(hits, rate) + scipy.special.xlogy(count - hits, 1 - rate)


def _clustering(
    hit: Mask, judged: Mask, chain: Floats | None, segments: Segments
) -> Floats:
    """Return the likelihood ratio for hits that depend on whether the last row was one."""
    rows = np.arange(hit.shape[1])
    latest = np.maximum.accumulate(np.where(judged, rows, 0), axis=1)
    previous = np.roll(latest, 1, axis=1)
    after_hit = np.take_along_axis(hit, previous, axis=1) & judged
    follows = True if chain is None else chain[previous] == chain
    # A segment's first judged row follows nothing.
    backwards = np.where(judged, rows, len(rows))[:, ::-1]
    coming = np.minimum.accumulate(backwards, axis=1)[:, ::-1]
    first = np.pad(coming, ((0, 0), (0, 1)), constant_values=len(rows))[:, segments.starts]

    def count(flags: Mask) -> Floats:
        flags = flags & follows
        at_first = np.take_along_axis(np.pad(flags, ((0, 0), (0, 1))), first, axis=1)
        return _sums(flags, segments) - (at_first & (first < segments.stops))

    pairs, hits, chances, repeats = map(count, (judged, hit, after_hit, hit & after_hit))
    apart = _binomial(repeats, chances) + _binomial(hits - repeats, pairs - chances)
    return 2 * (apart - _binomial(hits, pairs))


def _in_time_order(
    segments: Segments, count: int, forecasts: Fields
) -> tuple[slice | Indices, Floats | None]:
    """Return each segment's rows by series and then by time, and the series of each."""
    if "chain" not in forecasts or segments.overlapping or not len(forecasts["chain"]):
        return segments.rows(0, count), None
    chain = forecasts["chain"][0]
    codes = segments.codes(count)
    segment = np.where(codes < 0, len(segments), codes)
    rows = np.lexsort((forecasts["time"][0], chain, segment))
    return rows, chain[rows]


def backtest(
    source: InMemory, forecasts: Fields, q: float, is_extended: bool = False
) -> Fields:
    """Judge each segment's rows that have both a value and a forecast.

    Only a fit gives an "expected_shortfall", and it knows which rows it has seen.
    """
    segments = source.segments
    rows, chain = _in_time_order(segments, source.values.shape[1], forecasts)
    y = source.values[:, rows].astype(float)
    limit = forecasts["quantile"][:, rows]
    judged = np.isfinite(y) & np.isfinite(limit)
    hit = judged & (y > limit if q > 0.5 else y < limit)
    nobs = _sums(judged, segments)
    hits = _sums(hit, segments)
    if "expected_shortfall" not in forecasts:
        side = 1 if q > 0.5 else -1
        groups = Segments.between(segments.runs()[0].owned)
        check_look_ahead(np.where(judged, side * y, np.nan), side * limit, groups, chain)
    if is_extended:
        report(
            "An extended fit holds only its new rows, so the other rows in {fits} were not "
            "judged.",
            "To judge them too, backtest the earlier fit, or fit to all the rows.",
            where=_sums(np.isfinite(y), segments) > nobs,
        )
    with np.errstate(all="ignore"):
        kupiec = 2 * (_binomial(hits, nobs) - _binomial(hits, nobs, min(q, 1 - q)))
        kupiec = np.where(nobs > 0, np.maximum(kupiec, 0), np.nan)
        both = kupiec + np.maximum(_clustering(hit, judged, chain, segments), 0)
        loss = _sums(np.where(judged, (y - limit) * (q - (y < limit)), 0), segments)
        pvalues = scipy.special.chdtrc(1, kupiec), scipy.special.chdtrc(2, both)
        figures = nobs, hits, hits / nobs, *pvalues, loss / nobs
        fields = dict(zip(NAMES, figures, strict=True))
        report(
            "Most rows exceed the forecast in {fits}.",
            "Check its sign: a quantile has the data's own, so a loss is negative, and q "
            "is 0.01 and not 0.99 for the lower tail.",
            where=(2 * hits > nobs) & (hits >= 10) & (min(q, 1 - q) < 0.2),
        )
        if "expected_shortfall" in forecasts:
            shortfall = forecasts["expected_shortfall"][:, rows]
            counted = hit & np.isfinite(shortfall)
            lost = _sums(np.where(counted, y, 0), segments)
            expected = _sums(np.where(counted, shortfall, 0), segments)
            fields["shortfall_ratio"] = lost / expected
            report(
                "Some exceedances had an infinite expected shortfall in {fits}, so "
                "shortfall_ratio is from the others alone.",
                "To keep delta under 1, take a longer window or mask wild values.",
                where=_sums(counted, segments) < hits,
            )
    return fields
