"""Run jobs and transforms on an N-D array, block by block if it is Dask's.

Arrays here have their lane dimensions first, then the dimensions of the rows.
"""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lwaccessor.accessors.notes import with_trouble
from lwaccessor.accessors.protocols import Job
from lwaccessor.engine.lambert import result_dtype
from lwaccessor.engine.memory import require_room
from lwaccessor.engine.segments import Fields, Lanes, Segments, lane_blocks
from lwaccessor.engine.sources import InMemory, Spread
from lwaccessor.engine.threads import run_all
from lwaccessor.engine.transforms import transform

# Chunks smaller than this cost more in scheduling than in fitting.
_LEAST_CHUNK_VALUES = 1 << 17


def as_lanes(array: np.ndarray, lane_dims: int) -> Lanes:
    """Flatten to (lanes, rows): a view if the strides allow, else a copy on all threads."""
    shape = math.prod(array.shape[:lane_dims]), math.prod(array.shape[lane_dims:])
    if _merges(array, 0, lane_dims) and _merges(array, lane_dims, array.ndim):
        return array.reshape(shape)
    require_room(array.size, array.dtype)
    out = np.empty(array.shape, array.dtype)
    blocks = list(lane_blocks(len(array), array.size // max(len(array), 1)))
    run_all(lambda block: np.copyto(out[block], array[block]), blocks)
    return out.reshape(shape)


def _merges(array: np.ndarray, first: int, last: int) -> bool:
    axes = [k for k in range(first, last) if array.shape[k] > 1]
    return all(
        array.strides[outer] == array.strides[inner] * array.shape[inner]
        for outer, inner in zip(axes, axes[1:], strict=False)  # noqa: RUF007
    )


def reduce_block(
    job: Job, segments: Segments, lane_dims: int, sizes: tuple[int, ...], block: np.ndarray
) -> Fields:
    """Return a job's figures, with the lane dimensions and then those of the segments."""
    fields = with_trouble(job.run(InMemory(as_lanes(block, lane_dims), segments)), segments)
    return {name: v.reshape(block.shape[:lane_dims] + sizes) for name, v in fields.items()}


def transform_block(
    segments: Segments | None,
    lane_dims: int,
    options: dict[str, bool],
    block: np.ndarray,
    params: Fields,
) -> tuple[np.ndarray, int]:
    """Transform a block; with no segments, each of its lanes has one set of parameters."""
    lanes = as_lanes(block, lane_dims)
    segments = Segments.whole(lanes.shape[1]) if segments is None else segments
    flat = {name: np.reshape(v, (len(lanes), len(segments))) for name, v in params.items()}
    out, lost = transform(lanes, segments, flat, **options)
    return out.reshape(block.shape), lost


def _chunk_limit() -> int:
    """Return how many values Dask's settings allow in a chunk."""
    import dask.utils

    return int(dask.utils.parse_bytes(dask.config.get("array.chunk-size"))) // 8


def exceeds_chunk(array: Any, lane_dims: int) -> bool:
    """Tell whether a lane is spread over chunks, and too long to be gathered in one."""
    spread = math.prod(array.numblocks[lane_dims:]) > 1
    return spread and math.prod(array.shape[lane_dims:]) > _chunk_limit()


def with_whole_lanes(array: Any, lane_dims: int) -> Any:
    """Rechunk so that no lane is cut, with chunks no larger than they were."""
    if math.prod(array.numblocks[lane_dims:]) == 1:
        return array
    budget = min(max(math.prod(array.chunksize), _LEAST_CHUNK_VALUES), _chunk_limit())
    room = max(1, budget // max(1, math.prod(array.shape[lane_dims:])))
    chunks = [-1] * array.ndim
    for axis in reversed(range(lane_dims)):
        chunks[axis] = max(1, min(array.chunksize[axis], room))
        room = max(1, room // chunks[axis])
    return array.rechunk(tuple(chunks))


def _stacked(function: Callable[[Any], Fields], names: list[str], block: Any) -> np.ndarray:
    fields = function(block)
    return np.stack([fields[name] for name in names])


def reduce_lazily(
    job: Job, segments: Segments, lane_dims: int, sizes: tuple[int, ...], array: Any
) -> Fields:
    """Do `reduce_block` on each block of a Dask array with whole lanes."""
    import dask.array

    lanes, names = list(range(lane_dims)), list(job.names)
    new_axes = dict(enumerate((len(names), *sizes), start=array.ndim))
    first, *rest = new_axes
    stack = dask.array.blockwise(
        partial(_stacked, partial(reduce_block, job, segments, lane_dims, sizes), names),
        (first, *lanes, *rest),
        array,
        tuple(range(array.ndim)),
        new_axes=new_axes,
        concatenate=True,
        meta=np.empty((0,) * (lane_dims + len(new_axes))),
        token="lambertw-fit",
    )
    return {name: stack[k] for k, name in enumerate(names)}


def _transform_chunk(
    function: Callable[..., Any], names: list[str], block: np.ndarray, *values: Any
) -> Any:
    return function(block, dict(zip(names, values, strict=True)))[0]


def transform_lazily(
    segments: Segments | None,
    lane_dims: int,
    options: dict[str, bool],
    array: Any,
    params: Fields,
) -> Any:
    """Do `transform_block` on each block of a Dask array."""
    import dask.array

    axes = tuple(range(array.ndim))
    operands: list[Any] = []
    for values in params.values():
        extra = tuple(range(array.ndim, array.ndim + values.ndim - lane_dims))
        chunks = array.chunks[:lane_dims] + (-1,) * len(extra)
        operands += [dask.array.asarray(values).rechunk(chunks), axes[:lane_dims] + extra]
    function = partial(transform_block, segments, lane_dims, options)
    return dask.array.blockwise(
        partial(_transform_chunk, function, list(params)),
        axes,
        array,
        axes,
        *operands,
        concatenate=True,
        meta=np.empty((0,) * array.ndim, result_dtype(array.dtype)),
        token="lambertw-transform",
    )


class _Chunks:
    """The chunks of a Dask array as parts. Dask does not look inside, so it holds none."""

    def __init__(self, array: Any, lane_dims: int) -> None:
        self._array, self._lane_dims = array, lane_dims

    def __len__(self) -> int:
        return int(self._array.npartitions)

    def each(self, function: Callable[[Lanes], Any]) -> Any:
        import dask

        def on_chunk(chunk: np.ndarray, lane_dims: int = self._lane_dims) -> Any:
            return function(as_lanes(chunk, lane_dims))

        task = dask.delayed(on_chunk)
        return dask.compute(*map(task, self._array.to_delayed().ravel()))

    def run(self, job: Job) -> np.ndarray:
        with _task_client():
            fields = job.run(Spread(self))
        shape = self._array.shape[: self._lane_dims]
        return np.stack([fields[name].reshape(shape) for name in job.names])


def _task_client() -> Any:
    """On a cluster, give up the task's slot while it waits for tasks of its own."""
    with contextlib.suppress(ImportError, ValueError):
        import distributed

        distributed.get_worker()
        return distributed.worker_client()
    return contextlib.nullcontext()


def reduce_in_passes(job: Job, lane_dims: int, array: Any) -> Fields:
    """Fit lanes too long for one chunk, lazily, by one task that runs the passes."""
    import dask.array

    names = list(job.names)
    stack = dask.array.from_delayed(
        dask.delayed(
            _Chunks(array.rechunk(dict.fromkeys(range(lane_dims), -1)), lane_dims).run
        )(job),
        (len(names), *array.shape[:lane_dims]),
        float,
    )
    return {name: stack[k] for k, name in enumerate(names)}
