"""Allocate results, and refuse at once those that cannot fit."""

import ctypes
import math
import os
import sys
import threading

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from lwaccessor.engine.arrays import Floats
from lwaccessor.kernels.compiler import INTERPRETED, Record

_OF_THIS_THREAD = threading.local()
_CACHE_LINE = 64
_WORTH_CHECKING = 1 << 28


def _available() -> float:
    """Return the bytes of the machine's memory, or those that this process may use."""
    if sys.platform == "win32":
        kibibytes = ctypes.c_ulonglong()
        is_known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(
            ctypes.byref(kibibytes)
        )
        return 1024 * kibibytes.value if is_known else math.inf
    import resource

    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return installed if limit == resource.RLIM_INFINITY else min(installed, limit)


def require_memory(count: int, dtype: DTypeLike = np.float64, argument: str = "") -> None:
    """Raise MemoryError if this many values cannot fit, and name an argument to lower.

    The system may grant such a request, only to kill the process as it is filled.
    """
    needed = count * np.dtype(dtype).itemsize
    if needed >= _WORTH_CHECKING and needed > (available := _available()):
        remedy = f"lower {argument}" if argument else "ask for less at a time, or use Dask"
        raise MemoryError(
            f"the result needs {needed / 2**30:,.0f} GiB, and this process can have "
            f"{available / 2**30:,.0f} GiB; {remedy}"
        )


def allocate(*shape: int, argument: str = "") -> Floats:
    """Return an uninitialized float64 array."""
    require_memory(math.prod(shape), argument=argument)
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
