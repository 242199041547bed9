"""The one warning of a call."""

import difflib
import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.transforms import Problem
from lwaccessor.kernels import layout
from lwaccessor.kernels.layout import STATUS_NAMES

_SHOWN = 3
_OUTCOMES = {
    layout.CAPPED: "delta or gamma reached its limit, and the estimate there is used",
    layout.TIES: (
        "so many values are equal or nearly equal that sigma collapses; a fit by moments "
        "stands in, with tails where they suit the data, else with delta 0"
    ),
    layout.CONSTANT: "all values are equal, so there is no tail to remove",
    layout.TOO_FEW: (
        "under 5 finite values (100 for garch), or under min_periods; the results are NaN"
    ),
    layout.FAILED: "the search did not converge; the results are NaN",
}
_TOTAL = {
    "total": (
        "The first or last value is the sum of the others in {}, so it looks like a total. "
        "It was fitted as data; if it is one, drop that row."
    )
}

_PROBLEMS = {
    "branch_point": (
        "Values beyond the branch point of the skew transformation became NaN: {}. "
        'kind="hh" has no such limit.'
    ),
    "turning_point": (
        "Values past the turning point of the skew transformation come back out of order: "
        "{}. Check that standardize= is as it was in gaussianize."
    ),
    "overflow": (
        "Finite values came back as inf: {}. Check that standardize= is as it was in "
        "gaussianize, and that the values are Gaussianized ones."
    ),
    "not_positive": (
        "Values at or below 0 have no place in a fit of positive data, and got its lowest "
        "score, from which they cannot be restored: {}. Fit to data that includes them."
    ),
    "among_zeros": (
        "Values so far below the fit's positive ones share the top score of its zeros, and "
        "may come back as 0: {}. Fit to data that includes them."
    ),
    "scores": (
        "Values look like scores, and were taken to be in the data's unit: {}. If "
        "gaussianize had standardize=True, pass that here too."
    ),
    "no_scores": (
        "Values look to be in the data's unit, and were taken as scores: {}. Check that "
        "standardize= is as it was in gaussianize."
    ),
    "zero_sigma": (
        "sigma is 0 for data that varies, so values were left as they are, or scored 0: "
        "{}. Was the table rounded, or fitted to a constant?"
    ),
}
# Frames of these packages lie between the user's line and the warning.
_INNER_PACKAGES = ("lwaccessor", "contextlib", "sklearn", "joblib")


class Fits(Protocol):
    """What a message needs to know of labelled results."""

    @property
    def names(self) -> list[str]:
        """The names of the fields."""

    @property
    def is_lazy(self) -> bool:
        """Whether Dask has yet to compute them."""

    def flat(self, name: str) -> np.ndarray:
        """Return a field of all the fits, as one row."""

    def label(self, position: int) -> str:
        """Describe the fit at a position of `flat`; a lone fit may have no description."""


@dataclass(frozen=True)
class Unlabelled:
    """Fits inside a task of Dask's, which does not know their labels."""

    fields: Fields
    is_lazy = False

    @property
    def names(self) -> list[str]:
        """The names of the fields."""
        return list(self.fields)

    def flat(self, name: str) -> np.ndarray:
        """Return a field of all the fits, as one row."""
        return np.ravel(self.fields[name])

    def label(self, position: int) -> str:
        """Return no description."""
        return ""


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


_PENDING: ContextVar[list[str] | None] = ContextVar("pending", default=None)


class gathered:
    """A context that joins the warnings of several inner calls into one."""

    def __enter__(self) -> None:
        self._pending: list[str] = []
        self._token = _PENDING.set(self._pending)

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        _PENDING.reset(self._token)
        if kind is None:
            warn(self._pending)


def warn(messages: list[str]) -> None:
    """Give one warning with all the messages, pointing at the user's line."""
    if (pending := _PENDING.get()) is not None:
        pending += messages
    if pending is not None or not messages:
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _INNER_PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn("\n".join(dict.fromkeys(messages)), LambertWWarning, stacklevel=level)


def no_attribute(
    what: str, owner: object, name: str, guesses: Mapping[str, str]
) -> AttributeError:
    """Return the error for a name that does not exist, with what to type instead."""
    if name.startswith("_"):
        return AttributeError(name)
    offered = [known for known in dir(type(owner)) if not known.startswith("_")]
    close = difflib.get_close_matches(name, offered, 1, 0.75)
    instead = guesses.get(name) or (close and close[0])
    hint = f"use {instead}" if instead else f"it has {', '.join(offered)}"
    return AttributeError(f"{what} has no {name!r}; {hint}")


def listing(labels: Iterable[object], count: int) -> str:
    """Join the first few of `count` labels."""
    shown = [str(label) for label, _ in zip(labels, range(_SHOWN), strict=False)]
    return ", ".join(shown) + (f" and {count - _SHOWN:,} more" if count > _SHOWN else "")


def short_repr(label: object) -> str:
    """Write a label as a user would."""
    if isinstance(label, tuple):
        return f"({', '.join(map(short_repr, label))})"
    return (
        repr(str(label)) if isinstance(label, str) else str(label).removesuffix(" 00:00:00")
    )


def with_reported_status(fields: Fields, segments: Segments) -> Fields:
    """Add the field "reported": the status, unless nobody needs to hear of it.

    That goes for groups with no rows, and for windows that are warming up.
    """
    if "status" not in fields:
        return fields
    status = fields["status"]
    if not np.count_nonzero(status):
        return fields | {"reported": status}
    too_few = status == layout.TOO_FEW
    needed = max(segments.min_count, layout.MIN_COUNT) if segments.overlapping else 1
    expected = segments.stops - segments.starts < needed
    if segments.overlapping:
        # Leading NaN, as from a first difference or a late listing, prolong the warm-up.
        edges = np.array([0]) if segments.group_starts is None else segments.group_starts
        sizes = np.diff(edges, append=len(segments))
        first, last = np.repeat(edges, sizes), np.repeat(edges + sizes, sizes)
        fitted = np.pad(np.cumsum(~too_few, axis=1), ((0, 0), (1, 0)))
        before = fitted[:, first]
        expected = expected | ((fitted[:, 1:] == before) & (fitted[:, last] > before))
    return fields | {"reported": np.where(too_few & expected, layout.OK, status)}


def fit_messages(labelled: Fits, notes: Mapping[str, str]) -> list[str]:
    """Describe the fits that were not plain sailing."""
    if labelled.is_lazy:
        return []
    reported, infinite = labelled.flat("reported"), labelled.flat("infinite")
    messages = []
    if np.count_nonzero(reported):
        for status, outcome in _OUTCOMES.items():
            if (found := reported == status).any():
                name = STATUS_NAMES[status]
                outcome = notes.get(name, outcome)
                messages.append(f"Status {name!r} in {which(labelled, found)}: {outcome}.")
    if np.count_nonzero(infinite):
        messages.append(
            f"Infinite values (inf) in {which(labelled, infinite > 0)}: "
            "left out of the fit, and kept in place."
        )
    return messages + note_messages(labelled, notes) + code_messages(labelled)


def note_messages(fits: Fits, notes: Mapping[str, str]) -> list[str]:
    """Fill in each note with the fits that the field of its name flags."""
    names = [] if fits.is_lazy else fits.names
    return [
        note.format(which(fits, fits.flat(name) > 0))
        for name, note in notes.items()
        if name in names and np.count_nonzero(fits.flat(name))
    ]


def which(labelled: Fits, found: np.ndarray) -> str:
    """Count the fits that a mask picks, and name the first few."""
    positions = np.flatnonzero(found)
    labels = listing(map(labelled.label, map(int, positions)), len(positions))
    labels = labels if labelled.label(int(positions[0])) else ""
    count = f"{len(positions):,} of {found.size:,} fit{'s' * (found.size > 1)}"
    return f"{count} ({labels})" if labels else count


def code_messages(fits: Fits) -> list[str]:
    """Describe the values that look like a code for "missing", or like a total."""
    codes = fits.flat("code") if "code" in fits.names else np.zeros(0)
    messages = note_messages(fits, _TOTAL)
    for code in np.unique(codes[codes != 0])[:_SHOWN] if np.count_nonzero(codes) else ():
        found = codes == code
        count = (
            f"{'up to ' * int(found.sum() > 1)}{fits.flat('code_count')[found].max():,.0f}"
        )
        # Written in full, so that the remedy finds it.
        exact = repr(float(code)).removesuffix(".0")
        messages.append(
            f"The value {code:.7g} lies far from all others in {which(fits, found)}, "
            f"with a count of {count}. It was fitted as data. If it stands for missing, "
            f"mask it first: data.where(data != {exact})."
        )
    return messages


def transform_messages(problems: list[Problem], label: Callable[[int], str]) -> list[str]:
    """Describe the values that a transformation could not treat properly."""
    messages = []
    for kind, outcome in _PROBLEMS.items():
        if found := [problem for problem in problems if problem.kind == kind]:
            where = label(found[0].series)
            example = f"{found[0].value:.6g}" + (f" in {where}" if where else "")
            count = sum(problem.count for problem in found)
            messages.append(outcome.format(f"{count:,}, such as {example}"))
    return messages
