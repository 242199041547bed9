"""The check of a method's arguments, whose errors say what to type."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lwaccessor.models.paper.model import SHAPES

# For arguments that users try and that do not exist, what comes before the method instead.
_BEFORE = {
    **dict.fromkeys(("columns", "column", "cols", "subset"), "data.lambertw[{}]"),
    **dict.fromkeys(("by", "groupby", "group", "groups"), "data.lambertw.groupby({})"),
    **dict.fromkeys(("window", "rolling"), "data.lambertw.rolling({})"),
}
_LONGEST_SHOWN = 5


class Hints(NamedTuple):
    """What to type: by the method that lacks an argument, and by a wrong argument."""

    uses: Mapping[str, str]
    keywords: Mapping[str, str]


METHOD_HINTS = Hints(
    uses={
        "degaussianize": (
            "scores.lambertw.degaussianize(fit), where fit = data.lambertw.fit() and "
            "scores = data.lambertw.gaussianize(fit)"
        ),
        "tail_probability": "data.lambertw.tail_probability(value)",
        "backtest": "data.lambertw.backtest(data.lambertw.garch(window=1000).fit(), 0.01)",
    },
    keywords={},
)
GARCH_HINTS = Hints(
    uses={"degaussianize": "degaussianize(fit); pass the fit of garch().fit()"},
    keywords={
        **dict.fromkeys(
            ("p", "q", "o", "vol", "dist", "mean", "power"),
            "the model is always GJR-GARCH(1, 1) with Tukey's tails, so use garch().fit()",
        ),
        "params": (
            "to hold stored parameters use garch().fit(fixed=params), and to go on from "
            "an earlier fit use fit.extend(new)"
        ),
        **dict.fromkeys(("window", "refit"), "use garch(window=1000, refit=21).fit()"),
        "kind": 'use garch().fit(kind="h")',
    },
)


@dataclass(frozen=True)
class Usage:
    """The arguments that a method takes."""

    title: str
    allowed: Collection[str]
    required: Sequence[str]
    most_by_position: int
    # Whether a model's kind or method could have been passed by position.
    takes_model: bool
    hints: Hints
    # Keywords that a picture hands on to Matplotlib.
    passed_on: Collection[str] = ()

    def check(self, args: Sequence[object], kwargs: Mapping[str, object]) -> None:
        """Raise TypeError for arguments that are unknown, missing or not named."""
        for name, value in kwargs.items():
            if name not in self.allowed and name not in self.passed_on:
                instead = self._instead_of(name, value)
                # In Python's own words, which Polars looks for to find out what we take.
                raise TypeError(
                    f"{self.title}() got an unexpected keyword argument {name!r}; {instead}"
                )
        for name in self.required[len(args) :]:
            if name not in kwargs:
                use = self.hints.uses[self.title]
                raise TypeError(f"{self.title}() needs {name}, as in {use}")
        word = args[0] if args and isinstance(args[0], str) and self.takes_model else None
        if len(args) <= self.most_by_position and word not in (*SHAPES, "auto"):
            return
        if word in ("mle", "igmm"):
            example = f"method={word!r}"
        elif word:
            example = f"kind={word!r}"
        else:
            example = ", ".join(f"{name}=" for name in self.allowed)
        raise TypeError(
            f"{self.title}() takes its options by name, as in {self.title}({example})"
        )

    def _instead_of(self, name: str, value: object) -> str:
        if name in self.hints.keywords:
            return self.hints.keywords[name]
        if name in _BEFORE:
            is_short_list = isinstance(value, list) and len(value) <= _LONGEST_SHOWN
            shown = repr(value) if isinstance(value, str | int) or is_short_list else "..."
            return f"use {_BEFORE[name].format(shown)}.{self.title}()"
        text = f"it takes {', '.join(self.allowed) or 'none'}"
        if self.passed_on:
            text += ", and Matplotlib's keywords for lines and axes"
        known = [*self.allowed, *self.passed_on]
        if close := difflib.get_close_matches(name, known, n=1, cutoff=0.75):
            text += f" (is it {close[0]}=?)"
        return text
