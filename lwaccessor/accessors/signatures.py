"""Real signatures and docstrings for verbs that are written once, with ``**options``."""

import functools
import inspect
from collections.abc import Callable, Hashable, Mapping
from inspect import Parameter
from typing import Any, TypedDict

from lwaccessor.engine.specification import Kind, Method, Specification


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


AXIS = Parameter("axis", Parameter.KEYWORD_ONLY, default=0)
DIM = Parameter("dim", Parameter.POSITIONAL_OR_KEYWORD, default=None)

_MODEL_PARAMETERS = [
    parameter.replace(kind=Parameter.KEYWORD_ONLY)
    for parameter in inspect.signature(Specification.checked).parameters.values()
]
_MODEL_DOC = """\
kind : {"h", "hh", "s"}, default "h"
    One tail parameter, one for each tail, or the skew transformation.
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
    return isinstance(argument, Hashable) and not hasattr(argument, "params")


def publish(verb: Callable[..., Any], scope: Parameter | None) -> Callable[..., Any]:
    """Return a verb that spells out its options, with `scope` among them."""
    signature = inspect.signature(verb)
    this, *own, rest = signature.parameters.values()
    fits = Options in rest.annotation.__args__
    parameters = [*own, *(_MODEL_PARAMETERS if fits else [])]
    if scope is DIM:
        own = [p.replace(default=None) if p.default is p.empty else p for p in own]
        parameters = [DIM, *own, *parameters[len(own) :]]
    elif scope is not None:
        parameters.append(scope)
    allowed = {parameter.name: None for parameter in parameters}

    @functools.wraps(verb)
    def published(self: Any, *args: Any, **kwargs: Any) -> Any:
        if unknown := [name for name in kwargs if name not in allowed]:
            raise TypeError(
                f"{verb.__name__}() has no argument {unknown[0]!r} here; "
                f"it takes {', '.join(allowed) or 'none'}"
            )
        if scope is DIM and args and _names_dimensions(args[0]):
            return verb(self, *args[1:], dim=args[0], **kwargs)
        return verb(self, *args, **kwargs)

    bare = [
        parameter.replace(annotation=Parameter.empty) for parameter in (this, *parameters)
    ]
    published.__signature__ = inspect.Signature(bare)  # type: ignore[attr-defined]
    published.__doc__ = verb.__doc__ and _documented(verb.__doc__, scope, fits)
    return published
