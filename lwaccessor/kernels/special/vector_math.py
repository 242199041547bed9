"""Branch-free log and exp.

A call to ``math.log`` or ``math.exp`` keeps LLVM from vectorizing a loop. These use
only arithmetic and bit operations.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lwaccessor.kernels.compiler import INTERPRETED, inline

LARGEST = 1.7976931348623157e308
LOG_2 = 0.6931471805599453
EXP_LIMIT = 708.0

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


def _bitcast(source: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    return intrinsic(lambda context, value: (target(source), emit))


def _horner(context: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate a polynomial, given from the constant term up, fully unrolled."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        double = ir.DoubleType()
        multiply_add = builder.module.declare_intrinsic(
            "llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3)
        )
        terms = [builder.extract_value(args[1], k) for k in range(len(coefficients))]
        total = terms.pop()
        for term in reversed(terms):
            total = builder.call(multiply_add, [total, args[0], term])
        return total

    return types.float64(types.float64, coefficients), emit


to_bits: Any = _bitcast(types.float64, types.int64)
from_bits: Any = _bitcast(types.int64, types.float64)
polynomial: Any = intrinsic(_horner)
if INTERPRETED:
    to_bits = lambda x: np.float64(x).view(np.int64)  # noqa: E731
    from_bits = lambda bits: np.int64(bits).view(np.float64)  # noqa: E731
    polynomial = np.polynomial.polynomial.polyval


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
