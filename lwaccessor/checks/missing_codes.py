"""Find codes for "missing", such as -999, by their distance from the rest."""

from typing import NamedTuple

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Mask
from lwaccessor.engine.protocols import Source
from lwaccessor.messages import MOST_NAMED, report

_NINES = [10.0**k - rest for k in range(2, 13) for rest in (1, 0.1, 0.01, 0.001)]
_INTEGER_LIMITS = [2.0**k - rest for k in (15, 16, 31, 32, 63) for rest in (0, 1)]
_POWERS_OF_TEN = [1e20, 1e30, 1e32, 1e35, 1e36, 1e37, 1e38]
# netCDF's default fill value, and the greatest float32 and float64, as they get written.
_FLOAT_LIMITS = [9.96921e36, 9.97e36, 3.4e38, 3.4028235e38, np.finfo(float).max]
_CODES = np.unique([*_NINES, *_INTEGER_LIMITS, *_POWERS_OF_TEN, *_FLOAT_LIMITS, 8888])
# A code may have passed through float32.
_ROUNDING = 2e-7
# As with 99, 99.9, 99.99 and 99.999.
_MOST_ALIKE = 3
# A size is usual if this share of the groups have an extreme so close to it, in logs.
_USUAL = 0.05
_SAME_SIZE = 0.7
# A code differs from the nearest other value by this share of it.
_LEAST_DISTANCE = 1e-3
_LEAST = float(_CODES[0]) * (1 - _ROUNDING)
# These count only under data that has no other negative value: if they come so often, and
# lie this share of its range below it.
_NEGATIVE_CODES = (-1, -7, -8, -9, -66, -77, -88, -97, -98)
_FEWEST_REPEATS = 3
_LEAST_GAP = 0.25


class _Found(NamedTuple):
    """The code of each fit, or 0, and how many values have it."""

    codes: Floats
    counts: Floats


def _is_code(values: Floats) -> np.ndarray:
    size = np.abs(values)
    position = _CODES.searchsorted(size * (1 - _ROUNDING))
    nearest = _CODES.take(position, mode="clip")
    return np.abs(size - nearest) <= _ROUNDING * nearest


def _large_codes(source: Source, fields: Fields) -> _Found | None:
    """Find an extreme that is a usual code, and lies far from all the other values."""
    low = fields["low"]
    high = fields["high"]
    if not (np.count_nonzero(low <= -_LEAST) or np.count_nonzero(high >= _LEAST)):
        return None
    low_is_code = _is_code(low) & (low < 0) & (low < high)
    high_is_code = _is_code(high) & (high > 0) & (low < high)
    suspect = low_is_code | high_is_code
    if not suspect.any():
        return None
    low_code = np.where(low_is_code, low, -np.inf)
    codes = np.array([low_code, np.where(high_is_code, high, np.inf)])
    at_low, at_high, least, greatest = source.tally(codes, suspect)
    for _ in range(_MOST_ALIKE):
        # -99 beside -99.99 is a second code, but 99.98 beside 99.99 is data.
        inner = np.array([least, greatest])
        is_alike = suspect & _is_code(inner) & (np.abs(inner / codes - 1) < 0.02)
        if not is_alike.any():
            break
        codes = np.where(is_alike, inner, codes)
        at_low, at_high, least, greatest = source.tally(codes, suspect)
    # A small sample shows less of its range.
    far = (greatest - least) * (1 + 40 / fields["nobs"])
    # Data that lies around 1e8 has extremes within rounding of the code 99999999.
    far = np.maximum(far, _LEAST_DISTANCE * np.maximum(greatest, -least))
    low_is_code &= (least - codes[0] > far) & (least <= greatest)
    high_is_code &= (codes[1] - greatest > far) & (least <= greatest)
    found = np.select([low_is_code, high_is_code], [low, high], 0.0)
    counts = np.where(low_is_code, at_low, at_high)

    # Among many groups, a lone 99 is data if the others have values of that size.
    extremes = np.where(suspect, np.nan, np.maximum(high, -low))
    for code in np.unique(found[(found != 0) & (counts == 1)]):
        is_near = np.abs(np.log(extremes / abs(code))) < _SAME_SIZE
        is_usual = is_near.mean(axis=1, keepdims=True) > _USUAL
        found[(found == code) & (counts == 1) & is_usual] = 0
    return _Found(found, counts)


def _negative_codes(source: Source, fields: Fields) -> _Found | None:
    """Find a code such as -9 that stands, several times, well under data from 0 up."""
    low = fields["low"]
    suspect = (low < 0) & (low == np.rint(low))
    if not np.count_nonzero(suspect):
        return None
    suspect &= np.isin(low, _NEGATIVE_CODES) | _is_code(low)
    if not suspect.any():
        return None
    codes = np.array([low, np.full(low.shape, np.inf)])
    count, _, least, greatest = source.tally(codes, suspect)
    # -1 beside 0 is one step of a scale.
    is_apart = least - low > np.maximum(_LEAST_GAP * (greatest - least), 1)
    suspect &= (count >= _FEWEST_REPEATS) & (least >= 0) & (least < greatest) & is_apart
    return _Found(np.where(suspect, low, 0.0), count)


def check_missing_codes(source: Source, fields: Fields) -> Mask | None:
    """Report the values that seem to stand for missing, and return the fits with any."""
    if fields["low"].size == 1:
        # One plain series is the commonest call, and NumPy's overhead shows.
        low = fields["low"].item()
        if max(-low, fields["high"].item()) < _LEAST and low not in _NEGATIVE_CODES:
            return None
    has_any = None
    with np.errstate(all="ignore"):
        for found in (_large_codes(source, fields), _negative_codes(source, fields)):
            if found is None:
                continue
            codes = found.codes if has_any is None else np.where(has_any, 0, found.codes)
            for code in np.unique(codes[codes != 0])[:MOST_NAMED]:
                _report_code(float(code), codes == code, found.counts)
            has_any = codes != 0 if has_any is None else has_any | (codes != 0)
    return has_any


def _report_code(code: float, has_it: Mask, counts: Floats) -> None:
    count = f"{counts[has_it].max():,.0f}"
    if has_it.sum() > 1:
        count = f"up to {count}"
    # Written in full, so that the remedy finds it.
    exact = repr(code).removesuffix(".0")
    report(
        f"The value {code:.7g} lies far from all others in {{fits}}, with a count of "
        f"{count}, and was fitted as data.",
        f"If it stands for missing, mask it first: data.where(data != {exact}).",
        where=has_it,
    )
