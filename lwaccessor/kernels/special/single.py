"""Branch-free log and exp in single precision, of which a vector holds twice as many."""

from typing import Any

import numpy as np
from numba import types

from lwaccessor.kernels.compiler import inline
from lwaccessor.kernels.special.vector_math import LOG_2, ONE, bitcast, polynomial

# Numba widens every result that is not cast back.
single: Any = np.float32
short: Any = np.int32

_to_bits = bitcast(types.float32, types.int32)
_from_bits = bitcast(types.int32, types.float32)
_MANTISSA_BITS = (1 << 23) - 1
_BITS_OF_ONE = 127 << 23
# Adding 1.5 * 2**23 rounds to a whole number and leaves it in the low bits.
_ROUNDER = single(1.5 * 2**23)

# fmt: off
# Minimax fits of log2(1 + f) / f on [0, 1], and of 2**r for |r| <= 1 / 2.
_LOG2_SERIES = (
    1.44266783, -0.720585463, 0.473553369, -0.32590184, 0.19429411, -0.0795575652,
    0.015529867,
)
_EXP2_SERIES = (1.0, 0.693146978, 0.240222421, 0.0555073375, 0.00967151293, 0.00132647272)
# fmt: on


@inline
def log(x: float) -> float:
    """Return log(x) to 3e-7, for a positive normal x."""
    bits = _to_bits(x)
    exponent = single(short((bits >> 23) - 127))
    fraction = _from_bits(short((bits & _MANTISSA_BITS) | _BITS_OF_ONE)) - ONE
    return single(LOG_2) * (exponent + fraction * polynomial(fraction, _LOG2_SERIES))


@inline
def exp(x: float) -> float:
    """Return exp(x) to about 2e-7 of itself, for |x| up to 80."""
    doublings = x * single(1.0 / LOG_2)
    shifted = doublings + _ROUNDER
    rest = doublings - (shifted - _ROUNDER)
    power = _from_bits(short((_to_bits(shifted) + 127) << 23))
    return polynomial(rest, _EXP2_SERIES) * power
