"""Run jobs and transforms on an N-D array, block by block if it is Dask's.

Arrays here have their series dimensions first, then the dimensions of the rows.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Matrix
from lwaccessor.engine.elementwise import result_dtype
from lwaccessor.engine.memory import require_memory
from lwaccessor.engine.partitions import Partitions, Result
from lwaccessor.engine.segments import FindClock, Segments, series_blocks
from lwaccessor.engine.sources import InMemory, Partitioned
from lwaccessor.engine.threads import run_all
from lwaccessor.engine.transforms import Transformation, transform
from lwaccessor.jobs import Job
from lwaccessor.messages import (
    Labeller,
    WarningRecord,
    collect_in_task,
    held_back,
    labelled_by,
    no_label,
    relay_from_block,
)

if TYPE_CHECKING:
    import dask.array

# Chunks smaller than this cost more in scheduling than in fitting.
_LEAST_CHUNK_VALUES = 1 << 17
DaskArray: TypeAlias = "dask.array.Array"


def as_matrix(array: np.ndarray, series_dims: int) -> np.ndarray:
    """Flatten to (series, rows): a view if the strides allow, else a copy."""
    shape = math.prod(array.shape[:series_dims]), math.prod(array.shape[series_dims:])
    if _merges(array, 0, series_dims) and _merges(array, series_dims, array.ndim):
        return array.reshape(shape)
    require_memory(array.size, array.dtype)
    out = np.empty(array.shape, array.dtype)
    blocks = list(series_blocks(len(array), array.size // max(len(array), 1)))
    run_all(lambda block: np.copyto(out[block], array[block]), blocks)
    return out.reshape(shape)


def _merges(array: np.ndarray, first: int, last: int) -> bool:
    axes = [k for k in range(first, last) if array.shape[k] > 1]
    return all(
        array.strides[outer] == array.strides[inner] * array.shape[inner]
        for outer, inner in zip(axes, axes[1:], strict=False)  # noqa: RUF007
    )


def _over_dims(fields: Fields, shape: tuple[int, ...]) -> Fields:
    """Give arrays of (series, segments) the dimensions of both."""
    return {name: one.reshape(shape + one.shape[2:]) for name, one in fields.items()}


def _packed(job: Job, fields: Fields) -> np.ndarray:
    """Return a job's results as the one array that a task of Dask's can give."""
    rows: list[np.ndarray] = []
    for name in job.names:
        if name in job.last_axes:
            rows.extend(np.moveaxis(fields[name], -1, 0))
        else:
            rows.append(fields[name])
    return np.stack(rows)


def _packed_length(job: Job) -> int:
    return sum(job.last_axes.get(name, 1) for name in job.names)


def _unpacked(job: Job, stack: DaskArray) -> Fields:
    """Undo `_packed`."""
    fields = {}
    row = 0
    for name in job.names:
        length = job.last_axes.get(name, 1)
        if name in job.last_axes:
            fields[name] = np.moveaxis(stack[row : row + length], 0, -1)
        else:
            fields[name] = stack[row]
        row += length
    return fields


def transform_block(
    segments: Segments | None,
    series_dims: int,
    how: Transformation,
    block: np.ndarray,
    params: Fields,
    std: np.ndarray | None = None,
    label: Labeller = no_label,
) -> np.ndarray:
    """Transform a block; with no segments, each of its series has one set of parameters."""
    series = as_matrix(block, series_dims)
    if segments is None:
        segments = Segments.whole(series.shape[1])
    flat = {name: np.reshape(v, (len(series), len(segments))) for name, v in params.items()}
    if std is not None:
        std = std.reshape(series.shape)
    return transform(series, segments, flat, how, label, std=std).reshape(block.shape)


def _chunk_limit() -> int:
    """Return how many values Dask's settings allow in a chunk."""
    import dask.utils

    return int(dask.utils.parse_bytes(dask.config.get("array.chunk-size"))) // 8


def exceeds_chunk(array: DaskArray, series_dims: int) -> bool:
    """Tell whether a series is spread over chunks, and too long to be gathered in one."""
    spread = math.prod(array.numblocks[series_dims:]) > 1
    return spread and math.prod(array.shape[series_dims:]) > _chunk_limit()


def with_whole_series(array: DaskArray, series_dims: int) -> DaskArray:
    """Rechunk so that no series is cut, with chunks no larger than they were."""
    if math.prod(array.numblocks[series_dims:]) == 1:
        return array
    budget = min(max(math.prod(array.chunksize), _LEAST_CHUNK_VALUES), _chunk_limit())
    capacity = max(1, budget // max(1, math.prod(array.shape[series_dims:])))
    chunks = [-1] * array.ndim
    for axis in reversed(range(series_dims)):
        chunks[axis] = max(1, min(array.chunksize[axis], capacity))
        capacity = max(1, capacity // chunks[axis])
    return array.rechunk(tuple(chunks))


def _operands(
    array: DaskArray, series_dims: int, fields: Fields, first_axis: int
) -> list[Any]:
    """Return fields, whose series dimensions come first, as `blockwise` takes them."""
    import dask.array

    operands: list[Any] = []
    for values in fields.values():
        extra = tuple(range(first_axis, first_axis + values.ndim - series_dims))
        chunks = array.chunks[:series_dims] + (-1,) * len(extra)
        rechunked = dask.array.asarray(values).rechunk(chunks)
        operands += [rechunked, (*range(series_dims), *extra)]
    return operands


@dataclass(frozen=True)
class Reduction:
    """A job on the segments of an array. `sizes` are the dimensions that label those."""

    job: Job
    segments: Segments
    clock: FindClock
    series_dims: int
    sizes: tuple[int, ...]

    def of_block(self, block: np.ndarray, given: Fields, lazy: bool = False) -> Fields:
        """Return the fields, with the series dimensions and then those of the segments."""
        series = as_matrix(block, self.series_dims)
        given = {name: as_matrix(one, self.series_dims) for name, one in given.items()}
        for name in given.keys() & self.job.last_axes:
            shape = len(series), len(self.segments), self.job.last_axes[name]
            given[name] = given[name].reshape(shape)
        source = InMemory(series, self.segments, clock=self.clock)
        fields = self.job.on(source, given, lazy=lazy)
        return _over_dims(fields, block.shape[: self.series_dims] + self.sizes)

    def _in_task(self, names: list[str], block: np.ndarray, *given: Floats) -> np.ndarray:
        with collect_in_task():
            fields = self.of_block(block, dict(zip(names, given, strict=True)), lazy=True)
        return _packed(self.job, fields)

    def lazily(self, array: DaskArray, given: Fields) -> Fields:
        """Do `of_block` on each block of a Dask array with whole series."""
        import dask.array

        lengths = _packed_length(self.job), *self.sizes
        new_axes = dict(enumerate(lengths, start=array.ndim))
        first, *rest = new_axes
        stack = dask.array.blockwise(
            partial(self._in_task, list(given)),
            (first, *range(self.series_dims), *rest),
            array,
            tuple(range(array.ndim)),
            *_operands(array, self.series_dims, given, max(new_axes) + 1),
            new_axes=new_axes,
            concatenate=True,
            meta=np.empty((0,) * (self.series_dims + len(new_axes))),
            token="lambertw-fit",
        )
        return _unpacked(self.job, stack)

    def eagerly(self, array: DaskArray, given: Fields) -> Fields:
        """Do `lazily` and compute it, and report here what the tasks have found."""
        import dask.array

        given = {name: np.asarray(values) for name, values in given.items()}
        slices = dask.array.core.slices_from_chunks(array.chunks)
        places = [one[: self.series_dims] for one in slices]
        tasks = []
        for place, block in zip(places, array.to_delayed().ravel(), strict=True):
            own = {name: values[place] for name, values in given.items()}
            reduce = partial(self.of_block, given=own)
            tasks.append(dask.delayed(_with_records)(reduce, block))
        shape = array.shape[: self.series_dims] + self.sizes
        fields: Fields = {}
        for place, (found, records) in zip(places, dask.compute(*tasks), strict=True):
            relay_from_block(records, place, shape)
            for name, values in found.items():
                if name not in fields:
                    fields[name] = np.empty(shape + values.shape[len(shape) :])
                fields[name][place] = values
        return fields


def _with_records(
    function: Callable[[np.ndarray], Fields], block: np.ndarray
) -> tuple[Fields, list[WarningRecord]]:
    with held_back() as records, labelled_by(no_label):
        return function(block), records


def _transform_chunk(
    function: Callable[..., Any],
    names: list[str],
    block: np.ndarray,
    std: np.ndarray | None,
    *values: np.ndarray,
) -> np.ndarray:
    with collect_in_task():
        return function(block, dict(zip(names, values, strict=True)), std)


def transform_lazily(
    segments: Segments | None,
    series_dims: int,
    how: Transformation,
    array: DaskArray,
    params: Fields,
    std: "np.ndarray | DaskArray | None",
) -> DaskArray:
    """Do `transform_block` on each block of a Dask array."""
    import dask.array

    axes = tuple(range(array.ndim))
    function = partial(transform_block, segments, series_dims, how)
    std_operand: tuple[Any, Any] = (None, None)
    if std is not None:
        spread = dask.array.broadcast_to(std, array.shape)
        std_operand = (spread.rechunk(array.chunks), axes)
    return dask.array.blockwise(
        partial(_transform_chunk, function, list(params)),
        axes,
        array,
        axes,
        *std_operand,
        *_operands(array, series_dims, params, array.ndim),
        concatenate=True,
        meta=np.empty((0,) * array.ndim, result_dtype(array.dtype)),
        token="lambertw-transform",
    )


class _Chunks(Partitions):
    """The chunks of a Dask array as parts. Dask does not look inside, so it holds none."""

    def __init__(self, array: DaskArray, series_dims: int) -> None:
        self._array = array
        self._series_dims = series_dims

    def __len__(self) -> int:
        return int(self._array.npartitions)

    def in_turn(self, functions: Sequence[Callable[[Matrix], Result]]) -> Sequence[Result]:
        import dask

        # Not through self, which would send the whole array's graph with each task.
        series_dims = self._series_dims

        def on_chunk(number: int, chunk: np.ndarray) -> Any:
            return functions[number](as_matrix(chunk, series_dims))

        chunks = self._array.to_delayed().ravel()
        return dask.compute(*map(dask.delayed(on_chunk), range(len(chunks)), chunks))

    def run(self, job: Job) -> np.ndarray:
        with _task_client(), collect_in_task():
            fields = job.on(Partitioned(self), lazy=True)
        return _packed(job, _over_dims(fields, self._array.shape[: self._series_dims]))


def _task_client() -> Any:
    """On a cluster, give up the task's slot while it waits for tasks of its own."""
    with contextlib.suppress(ImportError, ValueError):
        import distributed

        distributed.get_worker()
        return distributed.worker_client()
    return contextlib.nullcontext()


def reduce_in_passes(job: Job, series_dims: int, array: DaskArray) -> Fields:
    """Fit series too long for one chunk. If lazily, one task runs the passes."""
    import dask.array

    chunks = _Chunks(array.rechunk(dict.fromkeys(range(series_dims), -1)), series_dims)
    if job.is_eager:
        return _over_dims(job.on(Partitioned(chunks)), array.shape[:series_dims])
    shape = _packed_length(job), *array.shape[:series_dims]
    stack = dask.array.from_delayed(dask.delayed(chunks.run)(job), shape, float)
    return _unpacked(job, stack)
