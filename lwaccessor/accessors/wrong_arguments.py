"""What to type, for arguments that are missing or do not exist."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


USES = {
    "degaussianize": (
        "scores.lambertw.degaussianize(fit), where fit = data.lambertw.fit() and "
        "scores = data.lambertw.gaussianize(fit)"
    ),
    "backtest": "data.lambertw.backtest(data.lambertw.garch(window=1000).fit(), 0.01)",
}


# For arguments that users try and that do not exist, what comes before the verb instead.
_BEFORE = {
    **dict.fromkeys(("columns", "column", "cols", "subset"), "data.lambertw[{!r}]"),
    **dict.fromkeys(("by", "groupby", "group", "groups"), "data.lambertw.groupby({!r})"),
    **dict.fromkeys(("window", "rolling"), "data.lambertw.rolling({!r})"),
}


_FOR_GARCH = {
    **dict.fromkeys(
        ("p", "q", "o", "vol", "dist", "mean", "power"),
        "the model is always GJR-GARCH(1, 1) with Tukey's tails, so use garch().fit()",
    ),
    "params": (
        "to hold stored parameters use garch().fit(fixed=params), and to go on from an "
        "earlier fit use fit.extend(new)"
    ),
    **dict.fromkeys(("window", "refit"), "use garch(window=1000, refit=21).fit()"),
    "kind": 'use garch().fit(kind="h")',
}


def instead(title: str, name: str, value: object, allowed: Collection[str]) -> str:
    """Say what to type for an argument that does not exist."""
    if name in _BEFORE:
        shown = (
            value
            if isinstance(value, str | int) or (isinstance(value, list) and len(value) < 6)
            else ...
        )
        return f"use {_BEFORE[name].format(shown).replace('Ellipsis', '...')}.{title}()"
    close = difflib.get_close_matches(name, allowed, 1, 0.75)
    guess = f" (is it {close[0]}=?)" if close else ""
    return f"it takes {', '.join(allowed) or 'none'}{guess}"


def named_errors(function: Function) -> Function:
    """Make wrong arguments of ``garch`` and its verbs an error that says what to type."""
    signature, title = inspect.signature(function), function.__name__
    allowed = list(signature.parameters)[1:]
    required = sum(one.default is one.empty for one in signature.parameters.values())

    @functools.wraps(function)
    def checked(*args: Any, **kwargs: Any) -> Any:
        try:
            # Most calls pass nothing, and binding takes a while.
            if kwargs or len(args) != required:
                signature.bind(*args, **kwargs)
        except TypeError as error:
            if (name := next((n for n in kwargs if n not in allowed), None)) is None:
                use = "; pass the fit of garch().fit()" if "'params'" in str(error) else ""
                raise TypeError(
                    f"{title}() takes {', '.join(allowed)}: {error}{use}"
                ) from None
            hint = _FOR_GARCH.get(name) or instead(title, name, kwargs[name], allowed)
            raise TypeError(f"{title}() has no argument {name!r} here; {hint}") from None
        return function(*args, **kwargs)

    return cast(Function, checked)
