"""How the kernels are compiled: lazily, without the GIL, and cached on disk."""

import contextlib
import functools
import gc
import pickle
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from lwaccessor.kernels.cache import KernelCache
from lwaccessor.kernels.linking import FOR_HELPERS, IS_TRIED_NUMBA

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
# One element of a structured array; Numba reads its fields as attributes.
Record: TypeAlias = Any

# What a formula takes that both a kernel and NumPy run.
Value = TypeVar("Value", float, Floats)
Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (_nrt) would be pure overhead.
# Fast-math stops at fused multiply-adds: NaN and inf must keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_INTERNAL = _OPTIONS | {"no_cpython_wrapper": True} | FOR_HELPERS
_INLINED = _INTERNAL | {"forceinline": True}
_SUMMING = _INTERNAL | {"fastmath": {"contract", "reassoc"}}
INTERPRETED = bool(numba.config.DISABLE_JIT)
# In words of 8 bytes.
_LARGE_FRAME = 1 << 16


def in_one_large_frame(function: Function) -> Function:
    """Make deep recursion below a function quicker, by giving its frame room for all.

    CPython keeps its frames in blocks of 16 KiB, and returns a block to the system as soon
    as it is empty. Numba's recursion crosses their edges over and over, which takes a tenth
    of its time. A frame too large for such a block gets one twice its size, and the frames
    below then fit into the rest. A test counts the page faults that this saves.
    """
    function.__code__ = function.__code__.replace(co_stacksize=_LARGE_FRAME)
    return function


def _unhindered(compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Compile without the garbage collector, which takes another tenth of the time."""

    @in_one_large_frame
    def call(signature: Any) -> Any:
        was_running = gc.isenabled()
        gc.disable()
        try:
            return compile_for(signature)
        finally:
            if was_running:
                gc.enable()

    return call


def _in_numbas_cache(compiled: Any) -> Callable[..., Any]:
    """Cache a kernel by Numba's public interface alone."""
    with contextlib.suppress(RuntimeError):  # Numba finds no folder that it can write
        compiled.enable_caching()

    @functools.wraps(compiled, updated=())
    def call(*args: object) -> Any:
        try:
            return compiled(*args)
        except (EOFError, pickle.UnpicklingError):
            # A file of the cache was cut short. This makes Numba forget it.
            compiled.recompile()
            return compiled(*args)

    return call


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    if INTERPRETED:
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not IS_TRIED_NUMBA:
        return cast(Function, _in_numbas_cache(compiled))
    compiled.compile = _unhindered(compiled.compile)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def _internal(function: Function, options: dict[str, Any]) -> Function:
    """Compile once for each type of argument, where Numba would for each literal too."""
    compiled = numba.njit(**options)(function)
    if IS_TRIED_NUMBA and not INTERPRETED:
        for_call = compiled.get_call_template
        compiled.get_call_template = lambda args, keywords: for_call(
            tuple(map(numba.types.unliteral, args)), keywords
        )
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _internal(function, _INTERNAL)


def inline(function: Function) -> Function:
    """Compile a scalar helper into its callers, so that their loops can vectorize."""
    return _internal(function, _INLINED)


def pasted(function: Function) -> Function:
    """Paste a helper's source into its callers.

    Numba optimizes a function anew with everything that it calls. So each level of calls
    above the hot loops would add a second or two to the first call of a new install.
    """
    return cast(Function, numba.njit(inline="always", **_INTERNAL)(function))


def summing(function: Function) -> Function:
    """Compile a helper whose sums may be reordered, which vectorizing them needs."""
    return _internal(function, _SUMMING)


def hook(name: str) -> Callable[..., Any]:
    """Make a helper that calls the attribute `name` of its first argument's class.

    The choice is made while compiling, so a call compiles its own model's code only.
    """
    if INTERPRETED:
        return lambda model, *args: getattr(type(model), name)(model, *args)

    def choose(typing: Any, *args: Any) -> Any:
        function = typing.resolve_value_type(getattr(args[0].instance_class, name))
        own = function.get_call_type(typing, args, {})

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            values = cgutils.unpack_tuple(builder, values[0])
            return context.get_function(function, own)(builder, values)

        return own.return_type(numba.types.StarArgTuple.from_types(own.args)), emit

    return cast(Callable[..., Any], intrinsic(choose))


def _as_read_only(typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return values[0]

    return array.copy(readonly=True)(array), emit


# Numba compiles a helper anew for an array that is writable, so data is passed as this.
read_only: Callable[[Floats], Floats] = (
    np.asarray if INTERPRETED else intrinsic(_as_read_only)
)
