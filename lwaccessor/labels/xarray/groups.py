"""How dimensions become segments: whole, or by group."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from lwaccessor.engine.segments import FindClock, Segments


@dataclass(frozen=True)
class DimSegments:
    """Segments over some dimensions, flattened in order, and the axes that label them."""

    dims: tuple[Hashable, ...]
    segments: Segments
    sizes: Mapping[Hashable, int] = field(default_factory=dict)
    coords: Mapping[Hashable, Any] = field(default_factory=dict)
    # The rows' times, if they are known already.
    clock: FindClock | None = None


def checked_dims(data: xr.DataArray | xr.Dataset, dim: Any) -> tuple[Hashable, ...]:
    """Return the dimensions that `dim` names: one, several, or all."""
    if dim is None or dim is Ellipsis:
        return tuple(data.dims)
    is_tuple_of_dims = isinstance(dim, tuple) and dim not in data.dims
    several = is_tuple_of_dims or isinstance(dim, list | set)
    dims = tuple(dict.fromkeys(dim)) if several else (dim,)
    for name in dims:
        if not isinstance(name, Hashable) or name not in data.dims:
            raise ValueError(
                f"dim {name!r} is not one of the dimensions {tuple(data.dims)}"
            )
    return dims


def whole_segmentation(array: xr.DataArray, dims: tuple[Hashable, ...]) -> DimSegments:
    """Make one segment of those of `dims` that the array has."""
    own = tuple(dim for dim in array.dims if dim in dims)
    return DimSegments(own, Segments.whole(int(np.prod([array.sizes[dim] for dim in own]))))


@dataclass(frozen=True)
class Groups:
    """The group of each position, and a new dimension for each key."""

    codes: xr.Variable
    coords: dict[Hashable, xr.Variable]

    @classmethod
    def of(cls, keys: list[tuple[xr.DataArray, Any]]) -> "Groups":
        """Factorize each array by its xarray Grouper, and cross the results."""
        combined = xr.Variable((), 0)
        coords = {}
        for array, grouper in keys:
            # Groupers take one dimension, and remember the last array that they saw.
            flat = array.reset_coords(drop=True).compute()
            if array.ndim != 1:
                values = flat.to_numpy().ravel()
                flat = xr.DataArray(values, name=array.name, attrs=array.attrs)
            encoded = grouper.reset().factorize(flat)
            if encoded.codes.size != array.size:
                raise ValueError(
                    f"{type(grouper).__name__} puts some of {array.name!r} in several "
                    "groups or drops it, as with seasons that overlap. That is not "
                    "supported: fit each such group with its own call."
                )
            name = encoded.unique_coord.dims[0]
            labels = encoded.full_index
            codes = xr.Variable(array.dims, encoded.codes.to_numpy().reshape(array.shape))
            crossed = combined * len(labels) + codes
            combined = crossed.where((combined >= 0) & (codes >= 0), -1)
            if hasattr(grouper, "freq"):
                name = array.name
            coords[name] = xr.Variable(name, labels, array.attrs)
        return cls(combined, coords)

    def segmentation(self, array: xr.DataArray, dims: tuple[Hashable, ...]) -> DimSegments:
        """Make a segment for each group, over the grouped dimensions and any others."""
        sizes = {dim: array.sizes[dim] for dim in array.dims if dim in dims}
        codes = self.codes.set_dims(sizes).transpose(*sizes).to_numpy().ravel()
        shape = {name: labels.size for name, labels in self.coords.items()}
        segments = Segments.from_codes(codes, int(np.prod(list(shape.values()))))
        return DimSegments(tuple(sizes), segments, shape, self.coords)
