"""Figures with pandas labels."""

import copy
import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Fields, Indices, at_position
from lwaccessor.labels.attributes import Attrs
from lwaccessor.labels.matching import crossed
from lwaccessor.labels.pandas.rounding import roundable
from lwaccessor.labels.parts import quantity_name
from lwaccessor.labels.plain_index import from_plain, to_plain
from lwaccessor.labels.protocols import (
    Comparison,
    Key,
    Labelled,
    Pandas,
    Reduced,
    for_display,
    is_plain_float,
    one_for_display,
)
from lwaccessor.messages import labelled_by, short_repr

_AXES = ("series", "segments")
# Pickles keep the keys that they were first written with.
_STORED_AS = {"series": "lanes"}


@dataclass(frozen=True)
class PandasFields:
    """Arrays of (series, segments), some perhaps with a last axis."""

    fields: Fields
    # The labels of the series, or None for a Series, which has a name instead.
    series: pd.Index | None
    name: Hashable = None
    # The labels of the groups or windows, or None where each series is fitted whole.
    segments: pd.Index | None = None
    # How many leading levels of those become columns of a table, for as_index=False.
    key_columns: int = 0
    attrs: Attrs = field(default_factory=dict)

    is_lazy = False

    @property
    def names(self) -> list[str]:
        """The names of the arrays."""
        return list(self.fields)

    @property
    def size(self) -> int:
        """How many fits there are."""
        return math.prod(self._shape)

    @property
    def quantity(self) -> str:
        """The name and unit of what was fitted, if it is one column."""
        names = [self.name] if self.series is None else self.series
        if len(names) != 1 or names[0] is None:
            return ""
        return quantity_name(names[0], self.attrs)

    def _with(self, fields: Fields) -> Self:
        # Not by dataclasses.replace, whose overhead shows in a small call.
        labels = self.series, self.name, self.segments, self.key_columns
        return type(self)(fields, *labels, self.attrs)

    def subset(self, names: Iterable[str]) -> Self:
        """Return only some of the fields."""
        return self._with({name: self.fields[name] for name in names})

    @property
    def _shape(self) -> tuple[int, ...]:
        axes = self.series, self.segments
        return tuple(1 if axis is None else len(axis) for axis in axes)

    def at(self, position: int) -> Self:
        """Return the fields, with only one position of any last axis."""
        return self._with(at_position(self.fields, len(_AXES), position))

    def joined(self, other: Self) -> Self:
        """Return the fields together with other fields of the same fits."""
        return self._with(self.fields | other.fields)

    def with_last_level(self, labels: pd.Index, layers: Sequence[Self]) -> Self:
        """Return layers that are labelled as these fits are, along one more index level."""
        stacks = {
            name: np.stack([one.fields[name] for one in layers], axis=-1)
            for name in self.fields
        }
        if self.segments is None and self.series is not None:
            fields = {name: stack.reshape(-1, 1) for name, stack in stacks.items()}
            return replace(self, fields=fields, series=crossed([self.series, labels]))
        fields = {name: stack.reshape(len(stack), -1) for name, stack in stacks.items()}
        if self.segments is None:
            return replace(self, fields=fields, segments=labels)
        return replace(self, fields=fields, segments=crossed([self.segments, labels]))

    def comparison(self) -> Comparison:
        """Return the groups of each column, or if there are no groups all the columns."""
        members: Indices = np.arange(self.size).reshape(self._shape)
        series = self.series
        if self.segments is None:
            members = members.reshape(1, -1)
            series = None
        blank = {"set": np.zeros((len(members), 1))}
        return Comparison([members], PandasFields(blank, series, self.name))

    def derive(self, function: Callable[[Fields], Fields], names: Sequence[str]) -> Self:
        """Return the named results of an elementwise function."""
        with labelled_by(self.label):
            results = function(self.fields)
        return self._with({name: results[name] for name in names})

    def _bare(self, name: str) -> Any:
        if self.segments is None and self.series is None:
            return one_for_display(name, self.fields[name].item())
        values = for_display(name, self.fields[name])
        if self.segments is None:
            return pd.Series(values[:, 0], _own(self.series), copy=False)
        if self.series is None:
            return pd.Series(values[0], _own(self.segments), name=self.name, copy=False)
        index = _own(self.segments)
        columns = _own(self.series)
        return pd.DataFrame(values.T, index, columns, values.dtype, copy=False)

    def _side_by_side(self, parts: Mapping[Any, Any], level: str | None = None) -> Pandas:
        first = next(iter(parts.values()))
        if np.ndim(first) == 0:
            labels = _index_of(tuple(parts), level).view()
            return roundable(list(parts.values()), labels, name=self.name)
        return pd.concat(parts, axis=1, names=[level])

    def _bare_table(self, names: Sequence[str]) -> Pandas:
        axes = [axis for axis in (self.series, self.segments) if axis is not None]
        if len(axes) != 1:
            return self._side_by_side({name: self._bare(name) for name in names})
        # From arrays, since pandas takes longer to join Series than a small fit does.
        if all(map(is_plain_float, names)):
            block = np.array([self.fields[name].ravel() for name in names], float)
            columns = _index_of(tuple(names), None).view()
            return pd.DataFrame(block.T, _own(axes[0]), columns, copy=False)
        arrays = {name: for_display(name, self.fields[name].ravel()) for name in names}
        return pd.DataFrame(arrays, _own(axes[0]), copy=False)

    def _finished(self, result: Pandas) -> Pandas:
        if self.key_columns and isinstance(result, pd.DataFrame):
            keys = list(range(self.key_columns))
            result = result.reset_index(keys, allow_duplicates=True)
        if self.attrs and np.ndim(result):
            result.attrs = copy.deepcopy(dict(self.attrs))
        return result

    def one(self, name: str) -> Reduced:
        """Return one figure, shaped as ``mean()``."""
        return self._finished(self._bare(name))

    def table(self, names: Sequence[str]) -> Labelled:
        """Return several figures side by side."""
        return self._finished(self._bare_table(names))

    def stacked(
        self, axis: str, layers: Mapping[Key, Self], names: Sequence[str] | str
    ) -> Reduced:
        """Return the layers side by side, under a new first level of columns."""
        parts = {
            key: layer._bare(names) if isinstance(names, str) else layer._bare_table(names)
            for key, layer in layers.items()
        }
        level = axis if isinstance(names, str) else None
        return self._finished(self._side_by_side(parts, level))

    def side_by_side(self, labels: pd.Index, name: str) -> Reduced:
        """Return all the fields, under a new first level of columns."""
        stack = np.array(list(self.fields.values()), float)
        if self.segments is None and self.series is None:
            return self._finished(pd.Series(stack.ravel(), labels, name=self.name))
        if self.segments is None:
            table = pd.DataFrame(stack[:, :, 0].T, _own(self.series), labels, copy=False)
        else:
            columns = crossed([labels] if self.series is None else [labels, self.series])
            values = stack.reshape(len(stack) * self._shape[0], len(self.segments))
            table = pd.DataFrame(values.T, _own(self.segments), columns, copy=False)
        return self._finished(table)

    def flat(self, name: str) -> np.ndarray:
        """Return a figure of all the fits, series after series."""
        values = self.fields[name]
        return values.reshape(self.size, *values.shape[len(_AXES) :])

    def label(self, position: int) -> str:
        """Describe the fit at a position of `flat`."""
        _, segment_count = self._shape
        series_index, segment = divmod(position, segment_count)
        name = self.name if self.series is None else self.series[series_index]
        if self.segments is None:
            return "" if name is None else short_repr(name)
        where = short_repr(self.segments[segment])
        if self.series is None:
            return where
        return f"{short_repr(name)} at {where}"

    def pick(self, label: Any) -> dict[str, float]:
        """Return the figures of one fit."""
        axes = {"group or window": self.segments, "column": self.series}
        given = {what: index for what, index in axes.items() if index is not None}
        found = dict.fromkeys(axes, 0)
        if given and (label is not None or self.fields["mu"].size != 1):
            if len(given) == 2 and not (isinstance(label, tuple) and len(label) >= 2):
                raise ValueError(f"label must be (group or window, column), not {label!r}")
            if len(given) == 2 and len(label) > 2:
                label = (label[:-1], label[-1])
            keys = label if len(given) == 2 else [label]
            for (what, index), key in zip(given.items(), keys, strict=True):
                found[what] = _position(index, key, what)
        where = found["column"], found["group or window"]
        figures = {name: values[where] for name, values in self.fields.items()}
        return {name: float(figure) for name, figure in figures.items() if not figure.ndim}

    def select(self, label: Hashable) -> Self:
        """Return the fits of one column, or else of one group or window."""
        if self.series is not None and _has(self.series, label):
            k = _position(self.series, label, "column")
            fields = {name: values[[k]] for name, values in self.fields.items()}
            return replace(self, fields=fields, series=None, name=self.series[k])
        if self.segments is not None and _has(self.segments, label):
            found = pd.Series(np.arange(len(self.segments)), self.segments).loc[label]
            chosen = np.ravel(found)
            fields = {name: values[:, chosen] for name, values in self.fields.items()}
            segments = getattr(found, "index", None)
            return replace(self, fields=fields, segments=segments, key_columns=0)
        has_both = self.series is not None and self.segments is not None
        if has_both and isinstance(label, tuple):
            segment = label[0] if len(label) == 2 else label[:-1]
            return self.select(label[-1]).select(segment)
        raise KeyError(label)

    def index(self) -> pd.Index | None:
        """Return the labels of the positions of `flat`, or None for a lone fit."""
        return crossed([axis for axis in (self.series, self.segments) if axis is not None])

    def assign(self, **flat: np.ndarray) -> Self:
        """Return the fits with more fields, each given as `flat` returns it."""
        more = {name: v.reshape(self._shape + v.shape[1:]) for name, v in flat.items()}
        return self._with(self.fields | more)

    def alone(self, figures: Mapping[str, float]) -> pd.Series:
        """Return figures of all the fits together."""
        return pd.Series(figures)

    def paths(self, function: Callable[[Fields], np.ndarray]) -> Pandas:
        """Return a row for each group and step, and a column for each column and path."""
        values = function(self.fields)
        steps = pd.RangeIndex(1, values.shape[2] + 1, name="step")
        index = crossed([steps] if self.segments is None else [self.segments, steps])
        across = [] if self.series is None else [self.series]
        across += [pd.RangeIndex(size, name="path") for size in values.shape[3:]]
        table = np.moveaxis(values, 0, 2).reshape(values.shape[1] * values.shape[2], -1)
        if not across:
            return pd.Series(table[:, 0], index, name=self.name)
        return pd.DataFrame(table, index, crossed(across))

    def with_keys_as_labels(self) -> Self:
        """Return the same fits, as if grouped with as_index=True."""
        return replace(self, key_columns=0)

    def computed(self) -> Self:
        """Return the figures, which are in memory already."""
        return self

    def to_state(self) -> dict[str, Any]:
        """Return a dict of builtins and arrays."""
        state = vars(self) | {axis: to_plain(getattr(self, axis)) for axis in _AXES}
        return {_STORED_AS.get(name, name): value for name, value in state.items()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Undo `to_state`."""
        names = cls.__dataclass_fields__
        state = {name: state[_STORED_AS.get(name, name)] for name in names}
        return cls(**state | {axis: from_plain(state[axis]) for axis in _AXES})


@lru_cache(maxsize=64, typed=True)
def _index_of(labels: tuple[Hashable, ...], name: str | None) -> pd.Index:
    """Remember indexes, as pandas takes longer over one of text than a small fit does."""
    return pd.Index(list(labels), name=name)


def _own(index: pd.Index) -> Pandas:
    """Return an index that can be renamed without renaming the fit's."""
    return index.copy()


def _has(index: pd.Index, key: Hashable) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
        return pd.api.types.is_hashable(key) and key in index


def _position(index: pd.Index, key: Hashable, what: str) -> int:
    try:
        positions = np.arange(len(index))[index.get_loc(key)]
    except (KeyError, TypeError):
        example = f", such as {short_repr(index[0])}" if len(index) else ""
        raise ValueError(f"label must name a {what}{example}, not {key!r}") from None
    if positions.size != 1:
        raise ValueError(f"label {key!r} names {positions.size} fits, and must name one")
    return int(positions.item())
