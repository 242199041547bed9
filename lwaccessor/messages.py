"""The one warning of a call."""

import inspect
import warnings
from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from lwaccessor.engine.segments import Fields, Segments
from lwaccessor.engine.specification import STATUS_NAMES
from lwaccessor.kernels import layout

_SHOWN = 3
_OUTCOMES = {
    layout.CAPPED: "delta or gamma reached its limit, and the estimate there is used",
    layout.TIES: (
        "the likelihood has no maximum, as with many equal values; IGMM's estimate is "
        "used where it exists, else the mean and standard deviation"
    ),
    layout.CONSTANT: "all values are equal, so there is no tail to remove",
    layout.TOO_FEW: "under 5 finite values, or under min_periods; the results are NaN",
    layout.FAILED: "the search did not converge; the results are NaN",
}
# Frames of these packages lie between the user's line and the warning.
_INNER_PACKAGES = ("lwaccessor", "contextlib", "sklearn", "joblib")


class Fits(Protocol):
    """What a message needs to know of labelled results."""

    @property
    def is_lazy(self) -> bool:
        """Whether Dask has yet to compute them."""

    def flat(self, name: str) -> np.ndarray:
        """Return a field of all the fits, as one row."""

    def label(self, position: int) -> str:
        """Describe the fit at a position of `flat`; a lone fit may have no description."""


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


def warn(messages: list[str]) -> None:
    """Give one warning with all the messages, pointing at the user's line."""
    if not messages:
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _INNER_PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn("\n".join(dict.fromkeys(messages)), LambertWWarning, stacklevel=level)


def listing(labels: Iterable[Any], count: int) -> str:
    """Join the first few of `count` labels."""
    shown = [str(label) for label, _ in zip(labels, range(_SHOWN), strict=False)]
    return ", ".join(shown) + (f" and {count - _SHOWN:,} more" if count > _SHOWN else "")


def short_repr(label: Any) -> str:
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


def fit_messages(labelled: Fits) -> list[str]:
    """Describe the fits that were not plain sailing."""
    if labelled.is_lazy:
        return []
    reported, infinite = labelled.flat("reported"), labelled.flat("infinite")
    messages = []
    if np.count_nonzero(reported):
        for status, outcome in _OUTCOMES.items():
            if (found := reported == status).any():
                name = STATUS_NAMES[status]
                messages.append(f"Status {name!r} in {_which(labelled, found)}: {outcome}.")
    if np.count_nonzero(infinite):
        messages.append(
            f"Infinite values (inf) in {_which(labelled, infinite > 0)}: "
            "left out of the fit, and kept in place."
        )
    return messages


def _which(labelled: Fits, found: np.ndarray) -> str:
    positions = np.flatnonzero(found)
    labels = listing(map(labelled.label, map(int, positions)), len(positions))
    count = f"{len(positions):,} of {found.size:,} fit{'s' * (found.size > 1)}"
    return f"{count} ({labels})" if labels else count


def branch_messages(lost: int) -> list[str]:
    """Describe the values that a skew transformation could not reach."""
    if not lost:
        return []
    return [
        f"Values beyond the branch point of the skew transformation became NaN: {lost:,}."
    ]
