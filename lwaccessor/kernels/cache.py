"""Compiled kernels on disk.

Numba's own cache will not read a folder that it cannot write, and its index of a kernel's
types loses entries when two processes add to it at once. So here each compiled kernel is
a file of its own, named for all that it depends on, and is looked for in every folder.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.caching import NullCache

_HERE = Path(__file__).parent
# Of all the kernels' source, as each may hold the code of any other.
_SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(_HERE.rglob("*.py")))
).hexdigest()[:8]
# Called when a kernel is not in the cache, and so is about to be compiled.
ON_COMPILING: list[Callable[[], None]] = []


def _folders() -> list[Path]:
    """List where kernels are kept, in the order in which they are tried."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "lwaccessor")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_HERE / "__pycache__", Path(home, "lwaccessor")]


class KernelCache(NullCache):  # type: ignore[misc]
    """The cache of one function, in the form that Numba's dispatcher calls."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._name = f"{function.__module__}.{function.__name__}".removeprefix(
            "lwaccessor.kernels."
        )

    def _file(self, signature: object, codegen: Any) -> str:
        versions = (
            sys.version_info[:2],
            numba.__version__,
            np.__version__,
            numba.config.BOUNDSCHECK,
        )
        key = repr((str(signature), codegen.magic_tuple(), versions)).encode()
        return f"{self._name}-{_SOURCE_DIGEST}-{hashlib.sha256(key).hexdigest()[:16]}.nbc"

    def load_overload(self, signature: object, context: Any) -> object:
        """Return a compiled kernel, or None."""
        context.refresh()
        name = self._file(signature, context.codegen())
        for folder in _folders():
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                return compiler.CompileResult._rebuild(
                    context, *pickle.loads((folder / name).read_bytes())
                )
        for function in list(ON_COMPILING):
            function()
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        """Keep a kernel in the first folder that can be written, if any can."""
        if compiled.library.has_dynamic_globals:
            return
        name = self._file(signature, compiled.codegen)
        data = serialize.dumps(compiled._reduce())
        for folder in _folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                # Renamed once whole, so that no other process reads a part.
                unfinished = folder / f"{name}.{uuid.uuid4().hex}"
                unfinished.write_bytes(data)
                unfinished.replace(folder / name)
                return
