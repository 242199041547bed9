"""Write a Markdown page for each public verb and class.

The pages come from the running package, since a method gets its shared arguments, and
their descriptions, only as it is imported.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd
import xarray as xr

import lwaccessor

ON_FRAME = pd.DataFrame({"a": [1.0]}).lambertw
ON_ARRAY = xr.DataArray([1.0], dims="time").lambertw
CUTS = ("groupby", "resample", "rolling", "expanding", "garch")
CLASSES = (
    "LambertWFit",
    "LambertWGarchFit",
    "Gaussianizer",
    "GaussianizedTargetRegressor",
    "LambertW",
    "LambertWWarning",
    "tukey_h",
    "tukey_hh",
)
LISTS = ("Parameters", "Attributes", "Returns", "Raises")
CODE = re.compile(r"(``.*?``|`.*?`)", re.DOTALL)
# A section's title, and the dashes under it.
HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
FORMULA = re.compile(r"\.\. math::\n\n((?:    .*(?:\n|$))+)")
POWER = re.compile(r"(?<=[\w)\]|])\*\*(\w+|\([^()]*\))")


class Entry(NamedTuple):
    """One argument, attribute or result."""

    name: str
    kind: str
    text: str


class Page(NamedTuple):
    """One page of the reference."""

    section: str
    name: str
    markdown: str


def _sections(member: object) -> dict[str, str]:
    summary, *rest = HEADING.split(inspect.getdoc(member) or "")
    return {"": summary, **dict(zip(rest[::2], rest[1::2], strict=True))}


def _prose(text: str) -> str:
    """Turn a docstring's paragraphs into Markdown, with raised powers and formulas."""
    pieces = CODE.split(text)
    pieces[::2] = [POWER.sub(r"<sup>\1</sup>", piece) for piece in pieces[::2]]
    return FORMULA.sub(
        lambda found: f"```math\n{textwrap.dedent(found[1]).strip()}\n```\n",
        "".join(pieces),
    )


def _entries(section: str) -> Iterator[Entry]:
    for lines in filter(None, re.split(r"\n(?=\S)", section.strip())):
        head, _, body = lines.partition("\n")
        name, _, kind = head.partition(" : ")
        yield Entry(name, kind, " ".join(body.split()))


def _arguments(member: object, owner: object) -> Iterator[Entry]:
    """Yield a call's arguments, with those that it shares described in full."""
    for entry in _entries(_sections(member).get("Parameters", "")):
        source = re.fullmatch(r"As in `+(\w+)`+\.", entry.text)
        if source is None:
            yield entry
            continue
        shared = _arguments(
            getattr(owner, source[1], None) or getattr(ON_FRAME, source[1]), owner
        )
        yield from (one for one in shared if one.name in entry.name.split(", "))


def _listed(entries: Iterator[Entry]) -> str:
    items = []
    for name, kind, text in entries:
        is_named = kind or name.startswith("*")
        term = f"**`{name}`**" if is_named else name
        term += f" : {kind}" if kind else ""
        items.append(f"{term}\n:   {_prose(text)}" if text else term)
    return "\n\n".join(items)


def _signature(name: str, member: Callable[..., object]) -> str:
    parameters = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(member).parameters.values()
        if one.name != "self"
    ]
    call = f"{name}{inspect.Signature(parameters)}"
    return "```text\n" + textwrap.fill(call, 80, subsequent_indent="    ") + "\n```"


def _described(name: str, member: object, owner: object, level: int) -> str:
    """Return the signature and the docstring of one name."""
    sections = _sections(member)
    parts = [_prose(sections.pop(""))]
    is_called = inspect.isroutine(member) or "Parameters" in sections
    if is_called and not name.endswith(("tukey_h", "tukey_hh")):
        parts.append(_signature(name, member))
    for title, text in sections.items():
        parts.append(f"{'#' * level} {title}" if level == 2 else f"**{title}**")
        if title == "Parameters":
            parts.append(_listed(_arguments(member, owner)))
        elif title in LISTS:
            parts.append(_listed(_entries(text)))
        elif title == "Examples":
            parts.append(f"```pycon\n{text.strip()}\n```")
        else:
            parts.append(_prose(text))
    return "\n\n".join(parts)


def _public(owner: object) -> list[str]:
    return [name for name in dir(owner) if not name.startswith("_")]


def _verb(section: str, name: str, owner: object, on_xarray: object) -> Page:
    verb = name.rpartition(".")[2]
    member, other = getattr(owner, verb), getattr(on_xarray, verb)
    if not inspect.isroutine(member):
        member, other = member.__call__, other.__call__
    parts = [f"# {name}", _described(f"df.lambertw.{name}", member, owner, 2)]
    shown = {entry.name for entry in _arguments(member, owner)}
    added = [entry for entry in _arguments(other, on_xarray) if entry.name not in shown]
    if name in CUTS:
        parts += ["## In xarray", _described(f"da.lambertw.{name}", other, on_xarray, 3)]
    elif added:
        parts += ["## In xarray", _signature(f"da.lambertw.{name}", other)]
        parts.append(_listed(iter(added)))
    return Page(section, name.replace("()", ""), "\n\n".join(parts))


def _class(name: str) -> Page:
    owner = getattr(lwaccessor, name)
    parts = [f"# {name}", _described(f"lwaccessor.{name}", owner, owner, 2)]
    bases = getattr(owner, "__mro__", ())
    ours = [base for base in bases if base.__module__.startswith("lwaccessor")]
    for attribute in _public(owner):
        is_ours = any(attribute in vars(base) for base in ours)
        if is_ours and not attribute.endswith("_request"):
            member = getattr(owner, attribute)
            parts += [f"## {attribute}", _described(attribute, member, owner, 3)]
    return Page("Classes", name, "\n\n".join(parts))


def _function(name: str, function: object) -> Page:
    body = _described(name, function, ON_FRAME, 2)
    return Page("Functions", name, f"# {name}\n\n{body}")


def pages() -> Iterator[Page]:
    """Yield every page of the reference, in the order of the site's menu."""
    for name in _public(ON_FRAME):
        if name not in (*CUTS, "plot"):
            yield _verb("Methods", name, ON_FRAME, ON_ARRAY)
    for name in CUTS:
        yield _verb("Groups and windows", name, ON_FRAME, ON_ARRAY)
    garch, garch_on_array = ON_FRAME.garch(), ON_ARRAY.garch("time")
    for name in _public(garch):
        yield _verb("After garch", f"garch().{name}", garch, garch_on_array)
    for name in _public(garch.plot):
        yield _verb("After garch", f"garch().plot.{name}", garch.plot, garch_on_array.plot)
    yield _verb("Pictures", "plot", ON_FRAME, ON_ARRAY)
    for name in _public(ON_FRAME.plot):
        yield _verb("Pictures", f"plot.{name}", ON_FRAME.plot, ON_ARRAY.plot)
    for name in CLASSES:
        yield _class(name)
    for name in lwaccessor.__all__:
        if name not in (*CLASSES, "datasets"):
            yield _function(f"lwaccessor.{name}", getattr(lwaccessor, name))
    for name in lwaccessor.datasets.__all__:
        yield _function(f"lwaccessor.datasets.{name}", getattr(lwaccessor.datasets, name))
