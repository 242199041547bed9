"""The figures of one variable of xarray data, in memory or lazy."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from lwaccessor.engine.arrays import Fields, at_position
from lwaccessor.labels.attributes import Attrs, for_new_values
from lwaccessor.labels.protocols import for_display
from lwaccessor.messages import collect_in_task, short_repr
from lwaccessor.models.choose import IN_THE_UNIT

_HAVE_UNITS = {
    *IN_THE_UNIT,
    *("threshold", "scale", "quantile", "quantile_lower", "quantile_upper"),
    *("expected_shortfall", "pinball", "volatility"),
    *(of + name for of in ("", "sample_", "gaussianized_") for name in ("mean", "std")),
}
# The axis along which a lazy result holds its fields.
_NAMES = "_fields"


def is_chunked(array: Any) -> bool:
    """Tell whether an array is Dask's, without importing Dask."""
    return hasattr(array, "dask")


def _on_blocks(
    function: Callable[[Fields], Fields],
    given: list[str],
    names: Sequence[str],
    *blocks: Any,
) -> np.ndarray:
    with collect_in_task():
        results = function(dict(zip(given, blocks, strict=True)))
    return np.stack([results[name] for name in names])


@dataclass(frozen=True)
class Grid:
    """The figures of one variable."""

    # NumPy's arrays, or Dask's.
    fields: dict[str, Any]
    dims: tuple[Hashable, ...]
    coords: xr.Coordinates
    attrs: Attrs

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each figure, but for any last axis."""
        return tuple(next(iter(self.fields.values())).shape[: len(self.dims)])

    @property
    def is_lazy(self) -> bool:
        """Whether Dask has yet to compute the figures."""
        return any(map(is_chunked, self.fields.values()))

    @property
    def size(self) -> int:
        """The number of fits."""
        return math.prod(self.shape)

    def _dims_of(self, name: str) -> tuple[Hashable, ...]:
        if self.fields[name].ndim > len(self.dims):
            return (*self.dims, f"_along_{name}")
        return self.dims

    def flat(self, name: str) -> np.ndarray:
        """Return a field with all the fits along its first axis."""
        values = self.fields[name]
        return values.reshape(self.size, *values.shape[len(self.dims) :])

    def subset(self, names: Iterable[str]) -> Self:
        """Return only some of the figures."""
        return replace(self, fields={name: self.fields[name] for name in names})

    def at(self, position: int) -> Self:
        """Return the figures, with only one position of any last axis."""
        return replace(self, fields=at_position(self.fields, len(self.dims), position))

    def label(self, key: Hashable, in_dataset: bool, position: int) -> str:
        """Describe the fit at a flat position, of the variable that is called `key`."""
        cell = np.unravel_index(position, self.shape)
        parts = [
            f"{dim}={short_repr(index[k])}"
            for dim, index, k in zip(self.dims, self.indexes(), cell, strict=True)
        ]
        if key is not None and (in_dataset or not parts):
            parts.insert(0, short_repr(key))
        return " ".join(parts)

    def derive(self, function: Callable[[Fields], Fields], names: Sequence[str]) -> Self:
        """Return the named results of an elementwise function."""
        if not self.is_lazy:
            found = function(self.fields)
            return replace(self, fields={name: found[name] for name in names})
        import dask.array

        operands = [
            one
            for name, values in self.fields.items()
            for one in (dask.array.asarray(values), self._dims_of(name))
        ]
        stack = dask.array.blockwise(
            partial(_on_blocks, function, list(self.fields), names),
            (_NAMES, *self.dims),
            *operands,
            new_axes={_NAMES: len(names)},
            concatenate=True,
            meta=np.empty((0,) * (len(self.dims) + 1)),
        )
        return replace(self, fields={name: stack[k] for k, name in enumerate(names)})

    def indexes(self) -> list[pd.Index]:
        """Return the labels along each dimension, or its positions."""
        known = self.coords.indexes
        sizes = zip(self.dims, self.shape, strict=True)
        return [known.get(dim, pd.RangeIndex(size, name=dim)) for dim, size in sizes]

    def select(self, label: Any) -> Self:
        """Return the fits at a dict of coordinates, or at a label of the one dimension."""
        if not isinstance(label, Mapping):
            if len(self.dims) != 1:
                raise KeyError(
                    f"{label!r}: give a dict with labels for some of {self.dims}"
                )
            label = {self.dims[0]: label}
        fields = {name: (self._dims_of(name), one) for name, one in self.fields.items()}
        some = xr.Dataset(fields, self.coords).sel(label)
        found = {name: some[name].data for name in self.fields}
        return replace(self, fields=found, dims=some["mu"].dims, coords=some.coords)

    def variable(self, name: str, attrs: Attrs) -> xr.Variable:
        """Return a figure, with the data's unit if it has one."""
        values = self.fields[name]
        show = partial(_shown, name)
        if is_chunked(values):
            meta = show(np.empty((0,) * max(values.ndim, 1)))
            values = values.map_blocks(show, meta=meta)
        else:
            values = show(values)
        has_units = name in _HAVE_UNITS and "units" in self.attrs
        units = {"units": self.attrs["units"]} if has_units else {}
        return xr.Variable(self.dims, values, for_new_values(attrs) | units)


def _shown(name: str, values: Any) -> np.ndarray:
    return for_display(name, np.asarray(values))
