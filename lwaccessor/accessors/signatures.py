"""Real signatures and docstrings for methods that are written once, with ``**options``."""

import functools
import inspect
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from inspect import Parameter
from numbers import Real
from typing import Any, NamedTuple, TypedDict, TypeVar, cast

from lwaccessor.accessors import tail_options
from lwaccessor.accessors.wrong_arguments import GARCH_HINTS, METHOD_HINTS, Hints, Usage
from lwaccessor.models.choose import from_options
from lwaccessor.models.paper.model import Kind, Method
from lwaccessor.plot.look import MATPLOTLIB_KEYWORDS, Look
from lwaccessor.results.base import Fit


class Scope(TypedDict, total=False):
    """The options that say what is reduced."""

    axis: int | str
    dim: Any


class Options(Scope, total=False):
    """The options of a method that fits."""

    kind: Kind
    method: Method
    fixed: Mapping[str, float] | None
    base: Any
    kurtosis: float
    skewness: float
    alpha: float | None
    power: float | None
    shift: bool
    min_count: int | None


Function = TypeVar("Function", bound=Callable[..., Any])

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
min_count : int, optional
    A column, group or window with fewer finite values than this gets the status
    "too_few" and NaN for its results, with no warning.
"""
_DRAWING_PARAMETERS = [
    Parameter(name, Parameter.KEYWORD_ONLY, default=getattr(Look, name))
    for name in ("ax", "figsize", "title", "sharex", "sharey")
]
_DRAWING_DOC = """\
ax : matplotlib.axes.Axes or array of them, optional
    Where to draw: one for each panel.
figsize : (float, float), optional
    The width and height of a new figure, in inches.
title : str, optional
    What stands over the picture.
sharex, sharey : bool, default False
    Whether several panels have the same limits along that axis.
**kwargs
    For Matplotlib: `color`, `marker` and the like style the data, and `xlim`, `ylabel`
    and the like the axes.
"""


class _Group(NamedTuple):
    """Options that come together in a function's ``**options``."""

    parameters: list[Parameter]
    doc: str


_MODEL = _Group(_MODEL_PARAMETERS, _MODEL_DOC)
_DRAWING = _Group(_DRAWING_PARAMETERS, _DRAWING_DOC)
_SCOPE_DOCS = {
    "axis": "axis : {0, 1}, default 0\n    0 fits each column, and 1 each row.\n",
    "dim": (
        "dim : str or list of str, optional\n"
        "    The dimensions along which a fit runs: by default all, or those grouped.\n"
    ),
}
_SCOPE_OF_FUNCTIONS = """\
axis : int, default 0
    The axis of an array or a DataFrame along which a fit runs, so 0 fits each column.
dim : str or list of str, optional
    The same for xarray data, by default all its dimensions.
"""
_PARAMETERS_HEADING = "Parameters\n----------\n"


def _documented(doc: str, scope: Parameter | None, groups: list[_Group]) -> str:
    scope_doc = _SCOPE_DOCS[scope.name] if scope else ""
    first, last = (scope_doc, "") if scope is DIM else ("", scope_doc)
    head, tail = inspect.cleandoc(doc).split("\nReturns\n", 1)
    head, _, own = head.partition("\n" + _PARAMETERS_HEADING)
    entries = first + own + "".join(group.doc for group in groups) + last
    section = f"\n{_PARAMETERS_HEADING}{entries}" if entries else ""
    return f"{head}{section}\nReturns\n{tail}"


def _names_dimensions(
    argument: object, dims: Collection[Hashable], has_rival: bool
) -> bool:
    """Tell dimensions from the parameters or numbers that may stand first instead."""
    members = argument if isinstance(argument, list | set | tuple | range) else [argument]
    if has_rival and members and all(isinstance(one, Real) for one in members):
        return all(one in dims for one in members)
    if isinstance(argument, list | set):
        return True
    return isinstance(argument, Hashable) and not isinstance(argument, Fit)


def _bare_signature(parameters: Iterable[Parameter]) -> inspect.Signature:
    bare = [one.replace(annotation=Parameter.empty) for one in parameters]
    return inspect.Signature(bare)


def _groups_of(function: Callable[..., object]) -> list[_Group]:
    """Return the groups of options that a function takes as ``**options``."""
    names = [
        name
        for one in inspect.signature(function).parameters.values()
        if one.kind is one.VAR_KEYWORD
        for name in one.annotation.__args__[0].__annotations__
    ]
    groups = []
    if "threshold" in names:
        of_tails = [name for name in tail_options.DEFAULTS if name in names]
        parameters = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=tail_options.DEFAULTS[name])
            for name in of_tails
        ]
        own = inspect.signature(function).parameters
        shared = ", ".join(name for name in of_tails if name not in own)
        doc = f"{shared}\n    As in ``tail_summary``.\n"
        is_their_home = function.__name__ == "tail_summary"
        groups.append(_Group(parameters, "" if is_their_home else doc))
    return groups + [one for one in (_MODEL, _DRAWING) if one.parameters[0].name in names]


def publish(
    method: Function, scope: Parameter | None, hints: Hints = METHOD_HINTS
) -> Function:
    """Return a method that checks and spells out its options, with `scope` among them."""
    this, *declared = inspect.signature(method).parameters.values()
    groups = _groups_of(method)
    own = [one for one in declared if one.kind is not one.VAR_KEYWORD]
    required = [one.name for one in own if one.default is one.empty]
    by_position = sum(one.kind is one.POSITIONAL_OR_KEYWORD for one in own)
    own_names = {one.name for one in own}
    shared = [one for group in groups for one in group.parameters]
    # By name, since the model and the tail both have `min_count`.
    by_name = {one.name: one for one in shared if one.name not in own_names}
    parameters = [*own, *by_name.values()]
    if scope is DIM:
        # What follows an optional argument needs a default.
        parameters = [
            one.replace(default=None) if one.name in required else one for one in parameters
        ]
        parameters.insert(0, DIM)
    elif scope is not None:
        parameters = [*parameters, scope]
    title = "plot" if method.__name__ == "__call__" else method.__name__
    allowed = dict.fromkeys(one.name for one in parameters)
    passed_on = MATPLOTLIB_KEYWORDS if _DRAWING in groups else ()
    if passed_on:
        parameters.append(Parameter("kwargs", Parameter.VAR_KEYWORD))
    usage = Usage(title, allowed, required, by_position, _MODEL in groups, hints, passed_on)

    @functools.wraps(method)
    def published(self: Any, *args: Any, **kwargs: Any) -> Any:
        lacks_dim = scope is DIM and args and "dim" not in kwargs
        if lacks_dim and _names_dimensions(args[0], self._dims, by_position > 0):
            kwargs["dim"] = args[0]
            args = args[1:]
        if args or kwargs or required:
            usage.check(args, kwargs)
        return method(self, *args, **kwargs)

    published.__signature__ = _bare_signature([this, *parameters])  # type: ignore[attr-defined]
    if method.__doc__ and (groups or scope):
        published.__doc__ = _documented(method.__doc__, scope, groups)
    return cast(Function, published)


def garch_method(method: Function) -> Function:
    """Do `publish` for ``garch`` and its methods."""
    return publish(method, None, GARCH_HINTS)


def spell_out(function: Any) -> None:
    """Give a top-level function the signature and the docstring of its options."""
    declared = list(inspect.signature(function).parameters.values())
    groups = _groups_of(function)
    parameters = declared[:-1] + [one for group in groups for one in group.parameters]
    parameters += [AXIS, DIM.replace(kind=Parameter.KEYWORD_ONLY)]
    function.__signature__ = _bare_signature(parameters)
    if function.__doc__:
        scopes = _Group([], _SCOPE_OF_FUNCTIONS)
        function.__doc__ = _documented(function.__doc__, None, [*groups, scopes])
