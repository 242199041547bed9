"""Gaussianize and degaussianize segments, given their parameters."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from lwaccessor.engine.arrays import Fields, Floats, Indices, Mask, Matrix
from lwaccessor.engine.bounds import (
    FAR_RANGES_IF_OPEN,
    IF_TOO_FAR,
    USE_CLIP,
    Bounds,
    check_bounds,
)
from lwaccessor.engine.elementwise import result_dtype
from lwaccessor.engine.memory import for_kernel, require_memory
from lwaccessor.engine.segments import CHUNK_VALUES, Segments, series_blocks, take
from lwaccessor.engine.threads import run_all
from lwaccessor.messages import Labeller, counted, no_label, report

Element = TypeVar("Element", bound=np.generic)


# So many values tell scores from values in the data's unit.
_LEAST_SAMPLE = 8
_SAMPLE = 64


class Fault(NamedTuple):
    """What a transformation can do to a value. "{values}" stands for those that have it."""

    what: str
    remedy: str
    # Whether to add where the first value went, and where the fitted data ended.
    tells_distance: bool = False


# For each fault, the values that have it.
Flags: TypeAlias = dict[Fault, Mask]

CHECK_STANDARDIZE = "Check that standardize= is as it was in gaussianize."

# The names under which the extremes of the fitted data travel with a fit's parameters.
FITTED_RANGE = ("fitted_low", "fitted_high")
# And those of the least and the greatest restored value that this data supports.
SUPPORTED_RANGE = ("supported_low", "supported_high")
RANGES = (*FITTED_RANGE, *SUPPORTED_RANGE)
_UNSUPPORTED = Fault(
    "The tails carried {values} beyond what the fitted data supports",
    USE_CLIP,
    tells_distance=True,
)
_FAR_ON_OPEN_SIDE = Fault(
    "The open side of clip= let {values} go far beyond the fitted data",
    IF_TOO_FAR,
    tells_distance=True,
)
ZERO_SIGMA = Fault(
    "sigma is 0 for data that varies, so {values} came back unchanged or as a score of 0",
    "If the table was rounded or fitted to a constant, fit again.",
)
MASK_THEM = "If the equal values stand for missing ones, mask them."
_NO_SCORE = Fault("After a constant window, {values} got the score NaN", MASK_THEM)
_OVERFLOW = Fault("The heavy tails carried {values} to inf", CHECK_STANDARDIZE)
_TAKEN_AS_DATA = Fault(
    "Values that look like scores were taken to be in the data's unit: {values}",
    "If gaussianize had standardize=True, pass that here too.",
)
_TAKEN_AS_SCORES = Fault(
    "Values that look to be in the data's unit were taken as scores: {values}",
    CHECK_STANDARDIZE,
)


@dataclass(frozen=True)
class Runs:
    """Values in runs, values[edges[k]:edges[k + 1]], and parameters for each run."""

    values: Floats
    edges: Indices
    params: Fields
    # Where each value is the center of a Gaussian, its standard deviation.
    std: Floats | None = None

    def each(self, of_runs: NDArray[Element]) -> NDArray[Element]:
        """Return an element for each value, given one for each run."""
        return np.repeat(of_runs, np.diff(self.edges))

    def split(
        self, parts: Iterable[tuple[Mask, "Apply"]], standardize: bool, out: Floats
    ) -> Flags:
        """Transform the runs that each mask picks by the function beside it."""
        flags: Flags = {}
        for chosen, apply in parts:
            if chosen.all():
                return apply(self, standardize, out)
            if not chosen.any():
                continue
            its_values = self.each(chosen)
            edges = np.append(0, np.cumsum(np.diff(self.edges)[chosen]))
            params = {name: values[chosen] for name, values in self.params.items()}
            runs = Runs(for_kernel(self.values[its_values]), edges, params)
            result = np.empty(edges[-1])
            for fault, flagged in apply(runs, standardize, result).items():
                flags.setdefault(fault, np.zeros(out.size, bool))[its_values] = flagged
            out[its_values] = result
        return flags


# Takes runs and `standardize`, and writes to its last argument.
Apply: TypeAlias = Callable[[Runs, bool, Floats], Flags]


@dataclass(frozen=True)
class Transformation:
    """One direction of a model's transformation."""

    apply: Apply
    names: tuple[str, ...]
    back: bool
    standardize: bool
    # What restored values are held within.
    clip: Bounds | None = None

    @property
    def keeps_unit(self) -> bool:
        """Whether the results are in the unit of the data that was fitted."""
        return self.back or not self.standardize


class _Flagged(NamedTuple):
    """Some values that have a fault, and the first of them."""

    series: int
    value: float
    how_many: int
    fault: Fault
    note: str = ""


def require_result_memory(values: Matrix) -> None:
    """Raise MemoryError if a transform of these values cannot fit."""
    require_memory(values.size, result_dtype(values.dtype))


class _Moments(NamedTuple):
    """The mean and the variance of a sample of each series."""

    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, samples: Floats, known: Mask) -> "_Moments":
        samples = np.where(known, samples, 0)
        sizes = known.sum(axis=1)
        mean = samples.sum(axis=1) / sizes
        return cls(mean, (samples * samples).sum(axis=1) / sizes - mean * mean)

    def are_standard(self) -> Mask:
        return (np.abs(self.mean) < 0.7) & (self.variance > 0.3) & (self.variance < 3)

    def are_far_out(self) -> Mask:
        return np.isinf(self.mean**2) | (self.variance + self.mean**2 > 16)


@np.errstate(all="ignore")
def _mistaken_units(
    values: Matrix, segments: Segments, params: Fields, how: Transformation
) -> list[_Flagged]:
    """Find the series that suit the other setting of `standardize`, and not this one."""
    count = int(segments.owned[-1])
    if count < _LEAST_SAMPLE:
        return []
    # An odd step, which no weekly or paired pattern of even length keeps in time with.
    rows = np.arange(0, count, max(count // _SAMPLE, 1) | 1)
    owners = segments.owned.searchsorted(rows, "right") - 1
    given = values[:, segments.original(rows)].astype(float)
    scaled = (given - params["mu"][:, owners]) / params["sigma"][:, owners]
    known = np.isfinite(scaled)
    as_given = _Moments.of(given, known)
    as_scaled = _Moments.of(scaled, known)
    if how.standardize:
        fault = _TAKEN_AS_SCORES
        mistaken = as_scaled.are_standard() & as_given.are_far_out()
    else:
        fault = _TAKEN_AS_DATA
        too_narrow = as_scaled.variance < as_given.variance / 16
        mistaken = as_given.are_standard() & (as_scaled.are_far_out() | too_narrow)
    mistaken &= known.sum(axis=1) >= _LEAST_SAMPLE
    return [
        _Flagged(series, float(given[series, known[series].argmax()]), count, fault)
        for series in np.flatnonzero(mistaken).tolist()
    ]


def _runs_of(
    block: Matrix, series: slice, start: int, segments: Segments, params: Fields
) -> Runs:
    """Return a block of ordered rows from `start` on, with a run for each fit in it."""
    width = block.shape[1]
    first = segments.owned.searchsorted(start, "right") - 1
    last = segments.owned.searchsorted(start + width)
    edges = np.arange(0, block.size + 1, width)
    if last - first > 1:
        within_series = np.maximum(segments.owned[first:last] - start, 0)
        edges = np.append(edges[:-1, None] + within_series, block.size)
    own = {name: values[series, first:last].ravel() for name, values in params.items()}
    return Runs(for_kernel(block), edges, own)


def fitted_range(
    runs: Runs, names: tuple[str, str] = FITTED_RANGE
) -> tuple[Floats, Floats]:
    """Return the ends of each run's range, which are NaN where they are not known."""
    unknown = np.full(len(runs.edges) - 1, np.nan)
    low, high = (runs.params.get(name, unknown) for name in names)
    return low, high


def known_range(runs: Runs) -> tuple[Floats, Floats]:
    """Do `fitted_range` for a call that cannot do without it."""
    low, high = fitted_range(runs)
    if np.any(np.isnan(low) & ~np.isnan(runs.params["mu"])):
        raise ValueError(
            "clip=True and std= need the range of the fitted data, which this fit of an "
            "early release lacks; fit again"
        )
    return low, high


def hold_within(bounds: Bounds, runs: Runs, restored: Floats) -> None:
    """Keep restored values within bounds."""
    if bounds.is_fitted_range:
        np.clip(restored, *map(runs.each, known_range(runs)), out=restored)
    else:
        np.clip(restored, *bounds, out=restored)


@np.errstate(all="ignore")
def _faults_of_restored(
    runs: Runs, restored: Floats, bounds: Bounds | None, largest: float
) -> Flags:
    """Flag the values that overflow, or that the fitted data does not support."""
    if bounds is None:
        fault = _UNSUPPORTED
        lower, upper = fitted_range(runs, SUPPORTED_RANGE)
    else:
        fault = _FAR_ON_OPEN_SIDE
        low, high = fitted_range(runs)
        margin = np.where(high > low, FAR_RANGES_IF_OPEN * (high - low), np.nan)
        lower = np.where(np.isinf(bounds.low), low - margin, np.nan)
        upper = np.where(np.isinf(bounds.high), high + margin, np.nan)
    lower = np.fmax(lower, -largest)
    upper = np.fmin(upper, largest)
    # The extremes of each run settle nearly every call, with no mask.
    has_values = runs.edges[:-1] < runs.edges[1:]
    starts = runs.edges[:-1][has_values]
    too_low = np.fmin.reduceat(restored, starts) < lower[has_values]
    too_high = np.fmax.reduceat(restored, starts) > upper[has_values]
    if not (too_low.any() or too_high.any()):
        return {}
    overflows = np.abs(restored) > largest
    is_far = (restored < runs.each(lower)) | (restored > runs.each(upper))
    return {_OVERFLOW: overflows, fault: is_far & ~overflows}


def _how_far(runs: Runs, restored: Floats, position: int) -> str:
    """Describe a restored value beside the nearer extreme of its fit's data."""
    low, high = (runs.each(extreme)[position] for extreme in fitted_range(runs))
    if restored[position] > (low + high) / 2:
        return f": to {restored[position]:,.6g}, where the greatest was {high:,.6g}"
    return f": to {restored[position]:,.6g}, where the least was {low:,.6g}"


def transform(
    values: Matrix,
    segments: Segments,
    params: Fields,
    how: Transformation,
    label: Labeller = no_label,
    ordered: Matrix | None = None,
    std: Matrix | None = None,
) -> Matrix:
    """Transform each row by its segment's parameters, and report faults by series.

    Each parameter is an array of (series, segments). A row of no segment becomes NaN.
    `ordered` are the values in the segments' order, if they have been gathered already.
    `std` is shaped as the values, for a transformation that takes one.
    """
    require_result_memory(values)
    out = np.empty(values.shape, result_dtype(values.dtype))
    params = {name: params[name] for name in (*how.names, *RANGES) if name in params}
    count = int(segments.owned[-1])
    flagged: list[_Flagged] = []
    if how.back:
        flagged += _mistaken_units(values, segments, params, how)
        check_bounds(how.clip, *(params.get(name, np.nan) for name in FITTED_RANGE))

    are_scores_of_windows = segments.overlapping and not how.keeps_unit

    def transform_block(corner: tuple[slice, int]) -> None:
        series, start = corner
        stop = min(start + CHUNK_VALUES, count)
        rows = segments.rows(start, stop)
        if ordered is None:
            block = take(values, series, rows)
        else:
            block = ordered[series, start:stop]
        runs = _runs_of(block, series, start, segments, params)
        if std is not None:
            runs = replace(runs, std=for_kernel(take(std, series, rows)))
        in_place = isinstance(rows, slice) and out[series, rows].flags.c_contiguous
        in_place &= out.dtype == np.float64
        result = out[series, rows] if in_place else np.empty(block.shape)
        flat = result.reshape(-1)
        flags = how.apply(runs, how.standardize, flat)
        if ZERO_SIGMA in flags and are_scores_of_windows:
            flags[_NO_SCORE] = flags.pop(ZERO_SIGMA)
            flat[flags[_NO_SCORE] & np.isfinite(runs.values)] = np.nan
        if how.clip:
            hold_within(how.clip, runs, flat)
        if how.back:
            flags |= _faults_of_restored(runs, flat, how.clip, np.finfo(out.dtype).max)
        for fault, has_it in flags.items():
            if not has_it.any():
                continue
            positions = np.flatnonzero(has_it & np.isfinite(runs.values))
            if len(positions):
                first = int(positions[0])
                its_series = series.start + first // block.shape[1]
                note = _how_far(runs, flat, first) if fault.tells_distance else ""
                value = runs.values[first]
                flagged.append(_Flagged(its_series, value, len(positions), fault, note))
        if not in_place:
            _scatter(result, out[series], rows)

    blocks = product(series_blocks(len(values), count), range(0, count, CHUNK_VALUES))
    run_all(transform_block, list(blocks))
    if count < values.shape[1]:
        out[:, segments.rows(count, values.shape[1])] = np.nan
    _report_faults(sorted(flagged), label)
    return out


def _report_faults(flagged: list[_Flagged], label: Labeller) -> None:
    for fault in dict.fromkeys(some.fault for some in flagged):
        alike = [some for some in flagged if some.fault == fault]
        first = alike[0]
        count = sum(some.how_many for some in alike)
        example = f"{first.value:.6g}"
        if name := label(first.series):
            example += f" in column {name}" if name.isdecimal() else f" in {name}"
        if count > 1:
            example = f"such as {example}"
        values = f"{counted(count, 'value')} ({example})"
        report(f"{fault.what.format(values=values)}{first.note}.", fault.remedy)


def _scatter(block: Floats, target: Matrix, rows: slice | Indices) -> None:
    with np.errstate(over="ignore"):  # float32 may not hold a restored tail
        if len(block) == 1:
            target[0][rows] = block[0]  # one index is much quicker than two
        else:
            target[:, rows] = block
