"""Lambert's W on arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lwaccessor.engine.memory import for_kernel, scratch
from lwaccessor.engine.segments import CHUNK_VALUES
from lwaccessor.engine.threads import run_all
from lwaccessor.kernels.special.lambert import STAGES, fill_lower, fill_principal


def lambertw(x: ArrayLike, branch: int = 0) -> Any:
    """Return W(x) on a branch, as a plain array or a number."""
    if isinstance(branch, bool) or branch not in (0, -1):
        raise ValueError(f"branch must be 0 or -1, not {branch!r}")
    array = np.asarray(x)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"x must hold real numbers, not dtype {array.dtype}")
    flat = for_kernel(array)
    out = np.empty(array.size)

    def job(start: int) -> None:
        chunk = slice(start, start + CHUNK_VALUES)
        (fill_lower if branch else fill_principal)(flat[chunk], scratch(STAGES), out[chunk])

    run_all(job, range(0, flat.size, CHUNK_VALUES))
    w = out.reshape(array.shape).astype(result_dtype(array.dtype), copy=False)
    return w[()]


def result_dtype(dtype: Any) -> type[np.floating[Any]]:
    """Return the dtype of a transform of this one: float32 stays, all else widens."""
    if dtype == np.float32:
        return np.float32
    return np.float64
