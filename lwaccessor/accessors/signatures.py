"""Real signatures and docstrings for verbs that are written once, with ``**options``."""

import functools
import inspect
from collections.abc import Callable, Hashable, Mapping
from inspect import Parameter
from typing import Any, TypedDict

from lwaccessor.accessors.wrong_arguments import USES, instead
from lwaccessor.models.choose import from_options
from lwaccessor.models.stretched import SHAPES, Kind, Method
from lwaccessor.results.base import Fit


class Scope(TypedDict, total=False):
    """The options that say what is reduced."""

    axis: int | str
    dim: Any


class Options(Scope, total=False):
    """The options of a verb that fits."""

    kind: Kind
    method: Method
    fixed: Mapping[str, float] | None
    base: Any
    kurtosis: float
    skewness: float
    alpha: float | None
    power: float | None
    shift: bool


AXIS = Parameter("axis", Parameter.KEYWORD_ONLY, default=0)
DIM = Parameter("dim", Parameter.POSITIONAL_OR_KEYWORD, default=None)

_MODEL_PARAMETERS = [
    parameter.replace(kind=Parameter.KEYWORD_ONLY)
    for parameter in inspect.signature(from_options).parameters.values()
]
_MODEL_DOC = """\
kind : {"h", "hh", "s"} or "auto", default "h"
    One tail parameter, one for each tail, or the skew transformation. "auto" suits any
    column: it is "hh", with an estimated `power` wherever no value is negative.
method : {"mle", "igmm"}, default "mle"
    Maximum likelihood, or matching the moments of the Gaussianized data.
fixed : dict, optional
    Parameters to hold at given values, such as ``{"mu": 0}``.
base : SciPy family, optional
    The input family of the MLE, such as ``scipy.stats.t``. Gaussian by default.
kurtosis : float, default 3
    IGMM's target for "h" and "hh". A Gaussian's is 3.
skewness : float, default 0
    IGMM's target for "hh" and "s".
alpha : float or None, default 1
    The exponent of the generalised transformation. None estimates it.
power : float or None, default 1
    A Box-Cox step before the tails, for skewed data from 0 up. None estimates it.
shift : bool, default False
    With "auto", also estimate the ``origin`` from which the skew starts: a floor, or for
    left skew a ceiling. It is NaN where it would gain nothing.
"""
_SCOPE_DOCS = {
    "axis": "axis : {0, 1}, default 0\n    0 fits each column, and 1 each row.\n",
    "dim": (
        "dim : str or list of str, optional\n"
        "    The dimensions along which a fit runs: by default all, or those grouped.\n"
    ),
}
_PARAMETERS_HEADING = "Parameters\n----------\n"


def _documented(doc: str, scope: Parameter | None, fits: bool) -> str:
    scope_doc = _SCOPE_DOCS[scope.name] if scope else ""
    first, last = (scope_doc, "") if scope is DIM else ("", scope_doc)
    head, tail = inspect.cleandoc(doc).split("\nReturns\n", 1)
    head, _, own = head.partition("\n" + _PARAMETERS_HEADING)
    entries = first + own + (_MODEL_DOC if fits else "") + last
    return (
        head
        + (f"\n{_PARAMETERS_HEADING}{entries}" if entries else "")
        + "\nReturns\n"
        + tail
    )


def _names_dimensions(argument: Any) -> bool:
    """Tell a dimension from the parameters that may stand first in its place."""
    if isinstance(argument, list | set):
        return True
    return isinstance(argument, Hashable) and not isinstance(argument, Fit | float)


def publish(verb: Callable[..., Any], scope: Parameter | None) -> Callable[..., Any]:
    """Return a verb that spells out its options, with `scope` among them."""
    signature = inspect.signature(verb)
    this, *own, rest = signature.parameters.values()
    fits = Options in rest.annotation.__args__
    parameters = [*own, *(_MODEL_PARAMETERS if fits else [])]
    required = [p.name for p in own if p.default is p.empty]
    if scope is DIM:
        own = [p.replace(default=None) if p.default is p.empty else p for p in own]
        parameters = [DIM, *own, *parameters[len(own) :]]
    elif scope is not None:
        parameters.append(scope)
    title = "plot" if verb.__name__ == "__call__" else verb.__name__
    positions = sum(p.kind is Parameter.POSITIONAL_OR_KEYWORD for p in parameters)
    allowed = {parameter.name: None for parameter in parameters}

    @functools.wraps(verb)
    def published(self: Any, *args: Any, **kwargs: Any) -> Any:
        if unknown := [name for name in kwargs if name not in allowed]:
            raise TypeError(
                f"{title}() has no argument {unknown[0]!r} here; "
                + instead(title, unknown[0], kwargs[unknown[0]], allowed)
            )
        if not args and not kwargs and not required:
            return verb(self)
        dims = (
            scope is DIM
            and bool(args)
            and "dim" not in kwargs
            and _names_dimensions(args[0])
        )
        if lacking := [name for name in required[len(args) - dims :] if name not in kwargs]:
            raise TypeError(f"{title}() needs {lacking[0]}, as in {USES[title]}")
        first = args[0] if args and isinstance(args[0], str) else None
        if len(args) > positions or (
            fits and scope is not DIM and first in (*SHAPES, "auto")
        ):
            keyword = "method" if first in ("mle", "igmm") else "kind"
            example = (
                f"{keyword}={first!r}"
                if fits and first
                else ", ".join(f"{n}=" for n in allowed)
            )
            raise TypeError(
                f"{title}() takes its options by name, as in {title}({example})"
            )
        if dims:
            return verb(self, *args[1:], dim=args[0], **kwargs)
        return verb(self, *args, **kwargs)

    bare = [
        parameter.replace(annotation=Parameter.empty) for parameter in (this, *parameters)
    ]
    published.__signature__ = inspect.Signature(bare)  # type: ignore[attr-defined]
    published.__doc__ = verb.__doc__ and _documented(verb.__doc__, scope, fits)
    return published


def spell_out(function: Any) -> None:
    """Give a top-level function the signature and the docstring of its options."""
    *own, rest = inspect.signature(function).parameters.values()
    fits = Options in rest.annotation.__args__
    scope = [AXIS, DIM.replace(kind=Parameter.KEYWORD_ONLY)]
    parameters = [*own, *(_MODEL_PARAMETERS if fits else []), *scope]
    function.__signature__ = inspect.Signature(
        [p.replace(annotation=p.empty) for p in parameters]
    )
    function.__doc__ = function.__doc__ and _documented(function.__doc__, None, fits)
