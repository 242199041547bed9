"""How the kernels are compiled: lazily, without the GIL, and cached on disk."""

import contextlib
import gc
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
# One element of a structured array; Numba reads its fields as attributes.
Record: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (_nrt) would be pure overhead.
# Fast-math stops at fused multiply-adds: NaN and inf must keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_INTERNAL = _OPTIONS | {"no_cpython_wrapper": True}
_INLINED = _INTERNAL | {"forceinline": True}
_SUMMING = _INTERNAL | {"fastmath": {"contract", "reassoc"}}
INTERPRETED = bool(numba.config.DISABLE_JIT)

_SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()[:8]


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Spare Numba the garbage collector, which takes a tenth of a compilation's time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


# Called when a kernel is not in the cache, and so is about to be compiled.
ON_COMPILING: list[Callable[[], None]] = []


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"].py_func.__qualname__.endswith(_SOURCE_DIGEST):
            for function in list(ON_COMPILING):
                function()

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    if INTERPRETED:
        return np.errstate(all="ignore")(function)
    # Numba checks only a function's own file for changes, not those of its callees.
    function.__qualname__ += f"_{_SOURCE_DIGEST}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled.compile = _collector_paused()(compiled.compile)
    # With no writable folder for a cache, each process compiles afresh.
    with contextlib.suppress(RuntimeError):
        compiled.enable_caching()
    return cast(Function, compiled)


def _internal(function: Function, options: dict[str, Any]) -> Function:
    """Compile once for each type of argument, where Numba would for each literal too."""
    compiled = numba.njit(**options)(function)
    if not INTERPRETED:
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

    def chosen(model: Any, *args: Any) -> Any:
        return getattr(type(model), name)(model, *args)

    def offer(options: dict[str, Any]) -> None:
        def choose(model: Any, *args: Any) -> Any:
            function = getattr(model.instance_class, name)
            given = function.targetoptions
            same = all(given.get(k) == options.get(k) for k in ("fastmath", "forceinline"))
            return function.py_func if same else None

        overload(chosen, jit_options=options, strict=False)(choose)

    for options in (_INTERNAL, _INLINED, _SUMMING):
        offer(options)
    return chosen
