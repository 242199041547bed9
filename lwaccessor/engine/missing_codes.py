"""Find codes for "missing", such as -999, by their distance from the rest."""

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.sources import Source
from lwaccessor.kernels.compiler import Floats

_NINES = [10.0**k - rest for k in range(2, 13) for rest in (1, 0.1, 0.01, 0.001)]
_INTEGER_LIMITS = [2.0**k - rest for k in (15, 16, 31, 32, 63) for rest in (0, 1)]
_HUGE = [
    1e20,
    1e30,
    1e32,
    1e35,
    1e36,
    9.96921e36,
    9.97e36,
    1e37,
    1e38,
    3.4e38,
    3.4028235e38,
]
_CODES = np.unique([*_NINES, *_INTEGER_LIMITS, *_HUGE, 8888, np.finfo(float).max])
# A code may have passed through float32.
_ROUNDING = 2e-7
_LEAST = float(_CODES[0]) * (1 - _ROUNDING)


def _is_code(values: Floats) -> np.ndarray:
    size = np.abs(values)
    nearest = _CODES[
        np.minimum(_CODES.searchsorted(size * (1 - _ROUNDING)), len(_CODES) - 1)
    ]
    return np.abs(size - nearest) <= _ROUNDING * nearest


def find_codes(source: Source, fields: Fields) -> Fields:
    """Return each segment's likely missing code and its count, or 0 and 0."""
    low, high = fields["low"], fields["high"]
    code, count = np.zeros(low.shape), np.zeros(low.shape)
    found = {"code": code, "code_count": count}
    if low.size == 1 and max(-low.item(), high.item()) < _LEAST:
        return found  # one plain series is the commonest call, and NumPy's overhead shows
    if not (np.count_nonzero(low <= -_LEAST) or np.count_nonzero(high >= _LEAST)):
        return found
    ends = np.array([low, high])
    coded = _is_code(ends) & (low < high) & np.array([low < 0, high > 0])
    if not coded.any():
        return found
    # Short of the code itself, so that -99 beside -99.99 does not pass for data.
    limits = np.where(coded, 0.98 * ends, np.array([-np.inf, np.inf])[:, None, None])
    *counts, first, last = source.tally(limits, coded.any(axis=0))
    with np.errstate(all="ignore"):
        # A small sample shows less of its range.
        far = (last - first) * (1 + 40 / fields["nobs"])
        for side, gap in ((1, high - last), (0, first - low)):
            apart = coded[side] & (gap > far) & (first <= last)
            code[apart], count[apart] = ends[side][apart], counts[side][apart]
    return found
