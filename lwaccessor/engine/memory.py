"""Allocate results, and refuse at once those that cannot fit."""

import contextlib
import ctypes
import math
import os
import threading

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from lwaccessor.kernels.compiler import INTERPRETED, Floats, Record

_OF_THIS_THREAD = threading.local()
_CACHE_LINE = 64
_WORTH_CHECKING = 1 << 28


def require_memory(count: int, dtype: DTypeLike = np.float64) -> None:
    """Raise MemoryError if this many values exceed the machine's memory.

    The system may grant such a request, only to kill the process as it is filled.
    """
    needed = count * np.dtype(dtype).itemsize
    if needed < _WORTH_CHECKING:
        return
    installed = math.inf
    with contextlib.suppress(AttributeError, ValueError):  # Windows has no sysconf
        installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > installed:
        raise MemoryError(
            f"the result needs {needed / 2**30:,.0f} GiB, and this machine has "
            f"{installed / 2**30:,.0f} GiB; ask for less at a time, or use Dask"
        )


def allocate(*shape: int) -> Floats:
    """Return an uninitialized float64 array."""
    require_memory(math.prod(shape))
    return np.empty(shape)


def scratch(dtype: np.dtype[np.void]) -> Record:
    """Return one zeroed record, aligned so that no vector straddles two cache lines."""
    raw = bytearray(dtype.itemsize + _CACHE_LINE)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(raw)) % _CACHE_LINE
    record = np.ndarray(1, dtype, raw, skip)
    if INTERPRETED:
        return record.view(np.recarray)
    return record


def thread_scratch(dtype: np.dtype[np.void]) -> Record:
    """Return this thread's own record, for a kernel that reads only what it has written."""
    # By identity, as hashing a record's dtype takes longer than making the record.
    if (kept := vars(_OF_THIS_THREAD).get(key := str(id(dtype)))) is None:
        kept = vars(_OF_THIS_THREAD)[key] = scratch(dtype)
    return kept


def for_kernel(values: ArrayLike) -> Floats:
    """Return values flat, float64 and read-only: the one form that kernels compile for."""
    flat = np.ascontiguousarray(values, np.float64).reshape(-1)
    if not flat.flags.aligned:
        flat = flat.copy()
    flat.setflags(write=False)
    return flat
