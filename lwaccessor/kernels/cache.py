"""Compiled kernels on disk.

Numba's own cache will not read a folder that it cannot write, and its index of a kernel's
types loses entries when two processes add to it at once. So here each compiled kernel is
a file of its own, named for all that it depends on, and is looked for in every folder. It
begins with a checksum, since damaged machine code would crash the process.

This takes private parts of Numba. Where they may have changed, Numba's own cache is used.
"""

import contextlib
import hashlib
import importlib.resources
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import numba
import numpy as np

_HERE = Path(__file__).parent


def _source_in(folder: Traversable) -> Iterator[bytes]:
    """Yield the modules in a folder, which may lie in a zip file or hold only bytecode."""
    for entry in sorted(folder.iterdir(), key=lambda one: one.name):
        if entry.name.endswith((".py", ".pyc")):
            yield entry.read_bytes()
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _source_in(entry)


# Of all the kernels' source, as each may hold the code of any other.
_SOURCE = b"".join(_source_in(importlib.resources.files("lwaccessor.kernels")))
_SOURCE_DIGEST = hashlib.sha256(_SOURCE).hexdigest()[:8]
# Called when a kernel is not in the cache, and so is about to be compiled.
ON_COMPILING: list[Callable[[], None]] = []

# The kernels that this process compiled, and could not write anywhere.
NOT_KEPT: list[str] = []


def folders() -> list[Path]:
    """List where kernels are kept, in the order in which they are tried."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "lwaccessor")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_HERE / "__pycache__", Path(home, "lwaccessor")]


def can_keep() -> bool:
    """Tell whether any of those folders takes a file."""
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # Not by tempfile, which on Windows tries name after name in a protected folder.
            probe = folder / uuid.uuid4().hex
            try:
                probe.write_bytes(bytes(1))
            finally:
                probe.unlink(missing_ok=True)
            return True
    return False


def _with_checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).digest() + data


def _read_whole(path: Path) -> bytes | None:
    """Return what a file holds after its checksum, unless it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    data = stored[hashlib.sha256().digest_size :]
    return data if stored == _with_checksum(data) else None


class KernelCache:
    """The cache of one function, in the form that Numba's dispatcher calls."""

    cache_path = None

    def __init__(self, function: Callable[..., object]) -> None:
        module = function.__module__.removeprefix("lwaccessor.kernels.")
        self._name = f"{module}.{function.__name__}"

    def _file(self, signature: object, codegen: Any) -> str:
        libraries = numba.__version__, np.__version__
        versions = sys.version_info[:2], *libraries, numba.config.BOUNDSCHECK
        key = repr((str(signature), codegen.magic_tuple(), versions)).encode()
        return f"{self._name}-{_SOURCE_DIGEST}-{hashlib.sha256(key).hexdigest()[:16]}.nbc"

    def load_overload(self, signature: object, context: Any) -> object:
        """Return a compiled kernel, or None."""
        context.refresh()
        name = self._file(signature, context.codegen())
        for folder in folders():
            if data := _read_whole(folder / name):
                parts = pickle.loads(data)
                return numba.core.compiler.CompileResult._rebuild(context, *parts)
        for function in list(ON_COMPILING):
            function()
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        """Keep a kernel in the first folder that can be written, if any can."""
        if compiled.library.has_dynamic_globals:
            return
        name = self._file(signature, compiled.codegen)
        data = _with_checksum(numba.core.serialize.dumps(compiled._reduce()))
        for folder in folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                # Renamed once whole, so that no other process reads a part.
                unfinished = folder / f"{name}.{uuid.uuid4().hex}"
                unfinished.write_bytes(data)
                unfinished.replace(folder / name)
                return
        NOT_KEPT.append(name)

    def flush(self) -> None:
        """Keep the files: their names change whenever what they hold would."""
