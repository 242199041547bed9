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
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Describes the fit at a position of a flattened mask. A lone fit may have no description.
Labeller: TypeAlias = Callable[[int], str]

MOST_NAMED = 3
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


@dataclass(frozen=True)
class Affected:
    """How many of a call's fits something happened to, and the first few by name."""

    count: int
    total: int
    labels: tuple[str, ...]
    most_named: int = MOST_NAMED

    @classmethod
    def of(
        cls,
        mask: NDArray[np.bool_],
        label: Labeller,
        total: int = 0,
        most_named: int = MOST_NAMED,
    ) -> "Affected":
        """Count the fits that a mask picks, of `total` if there are more than it has."""
        positions = np.flatnonzero(mask)
        labels = tuple(label(int(position)) for position in positions[:most_named])
        return cls(len(positions), total or mask.size, labels, most_named)

    def __add__(self, other: "Affected") -> "Affected":
        labels = (self.labels + other.labels)[: self.most_named]
        return replace(self, count=self.count + other.count, labels=labels)

    def __str__(self) -> str:
        first = self.labels[0]
        if self.total == 1:
            return first if self.has_name else "the data"
        text = f"{self.count:,} of {self.total:,} fits"
        if first:
            text += f" ({listing(self.labels, self.count, self.most_named)})"
        return text

    @property
    def has_name(self) -> bool:
        """Whether they need naming, which the lone fit of an unnamed series does not."""
        return self.total > 1 or self.labels[0] not in ("", "0")


@dataclass(frozen=True)
class WarningRecord:
    """One thing to tell the user. In `what`, "{fits}" stands for the affected fits."""

    what: str
    remedy: str
    fits: Affected | None = None


class _Labels(NamedTuple):
    label: Labeller
    total: int


def no_label(position: int) -> str:
    """Describe a fit whose label is not known, as within a task of Dask's."""
    return ""


_RECORDS: ContextVar[list[WarningRecord] | None] = ContextVar("records", default=None)
_LABELS: ContextVar[_Labels | None] = ContextVar("labels", default=None)


def report(
    what: str,
    remedy: str,
    *,
    where: NDArray[np.bool_] | None = None,
    label: Labeller | None = None,
    most_named: int = MOST_NAMED,
) -> None:
    """Add a record to the call's warning: if a mask is given, only if it picks any fit.

    `what` is one sentence on what is wrong with the result, and `remedy` one on what to
    type. Together they have about 40 words at most, and the reasons go in the manual.
    """
    if where is None:
        _add(WarningRecord(what, remedy))
    elif np.count_nonzero(where):
        labels = _LABELS.get() or _Labels(no_label, 0)
        if label is not None:
            labels = _Labels(label, 0)
        fits = Affected.of(where, labels.label, labels.total, most_named)
        _add(WarningRecord(what, remedy, fits))


def _add(record: WarningRecord) -> None:
    records = _RECORDS.get()
    if records is None:
        _warn([record])
    else:
        records.append(record)


@contextmanager
def labelled_by(label: Labeller, total: int = 0) -> Iterator[None]:
    """Name the fits in the masks that are reported within, which are among `total`."""
    token = _LABELS.set(_Labels(label, total))
    try:
        yield
    finally:
        _LABELS.reset(token)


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


def sentences(records: Iterable[WarningRecord]) -> list[str]:
    """Word records: each kind once, and a shared remedy after the last that it is for."""
    merged: dict[WarningRecord, Affected | None] = {}
    for record in dict.fromkeys(records):
        kind = replace(record, fits=None)
        earlier = merged.get(kind)
        if earlier and record.fits:
            merged[kind] = earlier + record.fits
        else:
            merged[kind] = record.fits
    last_with = {kind.remedy: kind for kind in merged}
    lines = []
    for kind, fits in merged.items():
        line = kind.what
        if fits and not fits.has_name:
            line = line.replace(" in {fits}", "")
        line = line.replace("{fits}", str(fits))
        if last_with[kind.remedy] is kind:
            line += f" {kind.remedy}"
        lines.append(line)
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


def no_attribute(
    what: str, owner: object, name: str, guesses: Mapping[str, str]
) -> AttributeError:
    """Return the error for a name that does not exist, with what to type instead."""
    if name.startswith("_"):
        return AttributeError(name)
    offered = [known for known in dir(type(owner)) if not known.startswith("_")]
    close = difflib.get_close_matches(name, offered, n=1, cutoff=0.75)
    if name in guesses:
        hint = f"use {guesses[name]}"
    elif close:
        hint = f"use {close[0]}"
    else:
        hint = f"it has {', '.join(offered)}"
    return AttributeError(f"{what} has no {name!r}; {hint}")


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
