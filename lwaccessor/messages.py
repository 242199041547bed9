"""The one warning of a call.

A call opens a collector, with `collect`. Any code that it runs may `report` what happened,
to which fits, and the remedy. As the call ends, the collector words them as one warning.

Code that works on bare arrays reports a boolean mask. Whoever runs it says, with
`labelled_by`, what the positions in such a mask are called.
"""

import difflib
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, ClassVar, NamedTuple, NoReturn, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

# Describes the fit at a position of a flattened mask. A lone fit may have no description.
Labeller: TypeAlias = Callable[[int], str]

MOST_NAMED = 3
Value = TypeVar("Value")
# Frames of these packages lie between the user's line and the warning.
_INNER_PACKAGES = ("lwaccessor", "contextlib", "sklearn", "joblib")


class LambertWWarning(UserWarning):
    """Says which fits or columns needed care, and what was done about them.

    A call gives at most one. ``fit.status`` has the verdict on each fit.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", lwaccessor.LambertWWarning)
    ...     pd.Series([0.9] * 400).lambertw.fit().status
    'constant'
    """

    __module__ = "lwaccessor"


@dataclass(frozen=True, eq=False)
class Affected:
    """Which of a call's fits something happened to, and the first few by name."""

    # A mask for each variable or partition, which is known by its size and its first fit.
    masks: Mapping[tuple[int, str], NDArray[np.bool_]]
    total: int
    labels: tuple[str, ...]
    most_named: int = MOST_NAMED
    noun: str = "fits"

    @classmethod
    def of(
        cls,
        mask: NDArray[np.bool_],
        label: Labeller,
        total: int = 0,
        most_named: int = MOST_NAMED,
    ) -> "Affected":
        """Note the fits that a mask picks, of `total` if there are more than it has."""
        positions = np.flatnonzero(mask)
        labels = tuple(label(int(position)) for position in positions[:most_named])
        masks = {(mask.size, label(0)): mask.flatten()}
        return cls(masks, total or mask.size, labels, most_named, _NOUN.get())

    def __or__(self, other: "Affected") -> "Affected":
        masks = dict(self.masks)
        for part, mask in other.masks.items():
            masks[part] = mask | masks.get(part, False)
        labels = tuple(dict.fromkeys(self.labels + other.labels))
        return replace(self, masks=masks, labels=labels[: self.most_named])

    @property
    def count(self) -> int:
        """How many they are."""
        return sum(int(np.count_nonzero(mask)) for mask in self.masks.values())

    @property
    def is_cut_short(self) -> bool:
        """Whether they are more than are named."""
        return self.count > self.most_named

    def __str__(self) -> str:
        first = self.labels[0]
        if self.total == 1:
            return first if self.has_name else "the data"
        text = f"{self.count:,} of {self.total:,} {self.noun}"
        if first:
            text += f" ({listing(self.labels, self.count, self.most_named)})"
        return text

    @property
    def has_name(self) -> bool:
        """Whether they need naming, which the lone fit of an unnamed series does not."""
        return self.total > 1 or self.labels[0] not in ("", "0")


@dataclass(frozen=True)
class WarningRecord:
    """One thing to tell the user.

    In `what`, "{fits}" stands for the affected fits. In both texts "{example}" stands for
    a detail of the first of them, so that records which differ only in that are told once.
    """

    what: str
    remedy: str
    fits: Affected | None = None
    example: str = ""
    # The call that shows all the affected fits, should they be too many to name.
    lists_all: str = ""
    # Whether it explains the others, and so is told before them.
    comes_first: bool = False


class _Labels(NamedTuple):
    label: Labeller
    total: int


def no_label(position: int) -> str:
    """Describe a fit whose label is not known, as within a task of Dask's."""
    return ""


_RECORDS: ContextVar[list[WarningRecord] | None] = ContextVar("records", default=None)
_NOUN: ContextVar[str] = ContextVar("noun", default="fits")
_LABELS: ContextVar[_Labels | None] = ContextVar("labels", default=None)


def report(
    what: str,
    remedy: str,
    *,
    where: NDArray[np.bool_] | None = None,
    label: Labeller | None = None,
    most_named: int = MOST_NAMED,
    example: str = "",
    lists_all: str = "",
    comes_first: bool = False,
) -> None:
    """Add a record to the call's warning: if a mask is given, only if it picks any fit.

    `what` is one sentence on what is wrong with the result, and `remedy` one on what to
    type. Together they have about 40 words at most, and the reasons go in the manual.
    """
    if where is None:
        _add(WarningRecord(what, remedy, None, example))
    elif np.count_nonzero(where):
        labels = _LABELS.get() or _Labels(no_label, 0)
        if label is not None:
            labels = _Labels(label, 0)
        fits = Affected.of(where, labels.label, labels.total, most_named)
        _add(WarningRecord(what, remedy, fits, example, lists_all, comes_first))


def _add(record: WarningRecord) -> None:
    records = _RECORDS.get()
    if records is None:
        _warn([record])
    else:
        records.append(record)


@contextmanager
def _setting(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def labelled_by(label: Labeller, total: int = 0) -> AbstractContextManager[None]:
    """Name the fits in the masks that are reported within, which are among `total`."""
    return _setting(_LABELS, _Labels(label, total))


def counted_as(noun: str) -> AbstractContextManager[None]:
    """Say what the positions in the masks within are, if they are no fits of their own."""
    return _setting(_NOUN, noun)


@contextmanager
def held_back() -> Iterator[list[WarningRecord]]:
    """Keep what is reported within from the user, and yield its records."""
    records: list[WarningRecord] = []
    token = _RECORDS.set(records)
    try:
        yield records
    finally:
        _RECORDS.reset(token)


@contextmanager
def collect() -> Iterator[None]:
    """Give one warning for all that is reported within. An inner call joins the outer."""
    if _RECORDS.get() is not None:
        yield
        return
    with held_back() as records:
        yield
    _warn(records)


@contextmanager
def collect_in_task() -> Iterator[None]:
    """Do as `collect` in a task of Dask's, which outlives its call and knows no labels."""
    with held_back() as records, labelled_by(no_label):
        yield
    _warn(records)


def relay(records: Iterable[WarningRecord], total: int) -> None:
    """Add the records of a task that made some of a call's `total` fits."""
    for record in records:
        if record.fits is not None:
            record = replace(record, fits=replace(record.fits, total=total))
        _add(record)


def relay_from_block(
    records: Iterable[WarningRecord], block: tuple[slice, ...], shape: tuple[int, ...]
) -> None:
    """Add the records of a task that knew no labels, and made a block of a grid's fits."""
    for record in records:
        if record.fits is not None:
            (mask,) = record.fits.masks.values()
            where = np.zeros(shape, bool)
            where[block] = mask.reshape(where[block].shape)
            labels = _LABELS.get() or _Labels(no_label, 0)
            record = replace(record, fits=Affected.of(where, labels.label, labels.total))
        _add(record)


def sentences(records: Iterable[WarningRecord]) -> list[str]:
    """Word records: each kind once, and a shared remedy after the last that it is for."""
    merged: dict[tuple[str, str], WarningRecord] = {}
    for record in sorted(records, key=lambda one: not one.comes_first):
        kind = record.what, record.remedy
        first = merged.setdefault(kind, record)
        if first.fits and record.fits:
            merged[kind] = replace(first, fits=first.fits | record.fits)
    last_with = {record.remedy: record for record in merged.values()}
    lines = []
    for record in merged.values():
        line = record.what
        if record.fits and not record.fits.has_name:
            line = line.replace(" in {fits}", "")
        if last_with[record.remedy] is record:
            line += f" {record.remedy}"
        line = line.replace("{example}", record.example)
        lines.append(line.replace("{fits}", str(record.fits)))
    cut_short = [one for one in merged.values() if one.fits and one.fits.is_cut_short]
    if call := next((one.lists_all for one in cut_short if one.lists_all), ""):
        lines.append(f"{call} lists them all.")
    return lines


def _warn(records: list[WarningRecord]) -> None:
    """Give the warning, pointing at the user's line."""
    if not records:
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _INNER_PACKAGES:
        frame = frame.f_back
        level += 1
    warnings.warn("\n".join(sentences(records)), LambertWWarning, stacklevel=level)


class WithGuesses:
    """A base for objects whose error for a name that does not exist says what to type."""

    # What users call the object, and what to type for the names that they try.
    _called: ClassVar[str]
    _guesses: ClassVar[Mapping[str, str]] = {}

    if not TYPE_CHECKING:  # or a type checker would allow any name

        def __getattr__(self, name: str) -> NoReturn:
            if name.startswith("_"):
                raise AttributeError(name)
            offered = [known for known in dir(type(self)) if not known.startswith("_")]
            close = difflib.get_close_matches(name, offered, n=1, cutoff=0.75)
            if name in self._guesses:
                hint = f"use {self._guesses[name]}"
            elif close:
                hint = f"use {close[0]}"
            else:
                hint = f"it has {', '.join(offered)}"
            raise AttributeError(f"{self._called} has no {name!r}; {hint}")


def described(what: str, owner: object, methods: Iterable[str]) -> str:
    """Return the printed form of an object that is only there for its methods."""
    offered = [f"{name}()" for name in methods if hasattr(type(owner), name)]
    return f"<{what}. Call {', '.join(offered)}, or see dir() for more>"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun}s"


def listing(labels: Iterable[object], count: int, most: int = MOST_NAMED) -> str:
    """Join the first few of `count` labels."""
    text = ", ".join(map(str, islice(labels, most)))
    if count > most:
        text += f" and {count - most:,} more"
    return text


def short_repr(label: object) -> str:
    """Write a label as a user would."""
    if isinstance(label, tuple):
        return f"({', '.join(map(short_repr, label))})"
    if isinstance(label, str):
        return repr(str(label))
    return str(label).removesuffix(" 00:00:00")
