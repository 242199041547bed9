"""Branch-free log and exp.

A call to ``math.log`` or ``math.exp`` keeps LLVM from vectorizing a loop. These use
only arithmetic and bit operations.
"""

from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lwaccessor.kernels.compiler import INTERPRETED, inline

LARGEST = 1.7976931348623157e308
LOG_2 = 0.6931471805599453
EXP_LIMIT = 708.0
# A formula whose constants are these keeps the precision of its arguments, single too.
HALF, ONE, TWO = cast(tuple[float, ...], tuple(np.array([0.5, 1, 2], np.float32)))

# log(2) in two parts, the first short enough that its whole multiples are exact.
_LOG_2_HIGH = 0.6931471803691238
_LOG_2_LOW = 1.9082149292705877e-10
# Adding 1.5 * 2**52 rounds to a whole number and leaves it in the low bits.
_ROUNDER = 6755399441055744.0
_MANTISSA_BITS = (1 << 52) - 1
_BITS_OF_ONE = 1023 << 52
_BITS_OF_2_TO_52 = (1023 + 52) << 52

# fmt: off
# Minimax fit of log(1 + f) / f on [0, 1].
_LOG_SERIES = (0.999494808, -0.4919048348, 0.289467605, -0.1360576367, 0.0321571411)
# Chebyshev fit of exp(r) for |r| <= log(2) / 2.
_EXP_SERIES = (
    1.0, 1.0, 0.5000000000000001, 0.16666666666666669, 0.041666666666624136,
    0.008333333333330063, 0.001388888891720967, 0.00019841269863050506,
    2.4801521302241082e-05, 2.7557268464831627e-06, 2.7620085455018414e-07,
    2.510038319586702e-08,
)
# fmt: on


def bitcast(source: Any, target: Any) -> Any:
    """Make a function that reads the bits of one of Numba's types as another."""
    if INTERPRETED:
        return lambda value: np.dtype(source.name).type(value).view(target.name)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    return intrinsic(lambda context, value: (target(source), emit))


def _horner(context: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate a polynomial, given from the constant term up, in the precision of x."""
    number = types.float32 if x == types.float32 else types.float64

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        held = context.get_value_type(number)
        multiply_add = builder.module.declare_intrinsic(
            "llvm.fmuladd", [held], ir.FunctionType(held, [held] * 3)
        )
        terms = [
            context.cast(builder, builder.extract_value(args[1], k), types.float64, number)
            for k in range(len(coefficients))
        ]
        total = terms.pop()
        for term in reversed(terms):
            total = builder.call(multiply_add, [total, args[0], term])
        return total

    return number(number, coefficients), emit


to_bits: Any = bitcast(types.float64, types.int64)
from_bits: Any = bitcast(types.int64, types.float64)
polynomial: Any = np.polynomial.polynomial.polyval if INTERPRETED else intrinsic(_horner)


@inline
def clip(x: float, low: float, high: float) -> float:
    """Limit x to [low, high]; NaN stays NaN."""
    x = low if x < low else x
    return high if x > high else x


@inline
def is_finite(x: float) -> bool:
    """Tell whether x is neither NaN nor infinite."""
    return abs(x) <= LARGEST


@inline
def rough_log(x: float) -> float:
    """Return log(x) to 1e-5, and exactly 0 at 1, for a positive normal x."""
    bits = to_bits(x)
    # Through the bits again, because AVX2 cannot convert an int64 to a float.
    exponent = from_bits((bits >> 52) | _BITS_OF_2_TO_52) - (2.0**52 + 1023.0)
    fraction = from_bits((bits & _MANTISSA_BITS) | _BITS_OF_ONE) - 1.0
    return exponent * LOG_2 + fraction * polynomial(fraction, _LOG_SERIES)


@inline
def exp(x: float) -> float:
    """Return exp(x) to 1 ulp, for |x| <= EXP_LIMIT."""
    shifted = x * (1.0 / LOG_2) + _ROUNDER
    doublings = shifted - _ROUNDER
    rest = (x - doublings * _LOG_2_HIGH) - doublings * _LOG_2_LOW
    return polynomial(rest, _EXP_SERIES) * from_bits((to_bits(shifted) + 1023) << 52)


@inline
def refined_log(x: float, guess: float) -> float:
    """Return log(x), given `rough_log`'s."""
    rest = x * exp(-guess) - 1.0
    return guess + rest * (1.0 - rest * (0.5 - rest * (1.0 / 3.0)))


@inline
def log(x: float) -> float:
    """Return log(x), for a positive x between 1e-300 and 1e300."""
    return refined_log(x, rough_log(x))
