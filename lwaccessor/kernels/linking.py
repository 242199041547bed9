"""Spare Numba the work that a helper does not need.

Numba optimizes each function and turns it into machine code, and then does both again
inside every caller. A helper is only ever linked into kernels, so its own machine code is
never run. Leaving that out saves a quarter of a first call's wait. It takes Numba's private
methods, so on a release that has not been tried, helpers compile the usual way.
"""

import operator
from typing import Any

import numba

_LAST_TRIED = (0, 68)

_NEEDED = (
    "codegen.JITCodeLibrary._finalize_final_module",
    "compiler.Compiler.compile_extra",
    "compiler.CompileResult._rebuild",
    "compiler.CompileResult._reduce",
    "serialize.dumps",
)


def _has_private_parts() -> bool:
    try:
        operator.attrgetter(*_NEEDED)(numba.core)
    except AttributeError:
        return False
    return True


# Whether the private parts of Numba that this file and the cache use can be relied on.
IS_TRIED_NUMBA = numba.version_info.short <= _LAST_TRIED and _has_private_parts()
_Library: Any = numba.core.codegen.JITCodeLibrary if IS_TRIED_NUMBA else object
_Compiler: Any = numba.core.compiler.Compiler if IS_TRIED_NUMBA else object


class _NoEngine:
    """Stands where a library would register itself with the running process."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: object) -> None:
        pass


class _ForLinking(_Library):  # type: ignore[misc]
    @property
    def codegen(self) -> _NoEngine:
        return _NoEngine(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _HelperCompiler(_Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _ForLinking(codegen, function.__qualname__)
        return super().compile_extra(function)


FOR_HELPERS = {"pipeline_class": _HelperCompiler} if IS_TRIED_NUMBA else {}
