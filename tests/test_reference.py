"""The site's page for each public name."""

import inspect
import re
import runpy

import pytest

from tests.helpers import ROOT
from tests.test_package import public_members

pytest.importorskip("sklearn")
pytest.importorskip("dask")
PAGES = {
    page.name: page.markdown
    for page in runpy.run_path(str(ROOT / ".ci" / "reference.py"))["pages"]()
}
MEMBERS = {name: member for name, member in public_members() if not name.startswith("dask")}


def text_about(name):
    """Return the page of a public name, or for a class's member its part of the page."""
    owner, _, rest = name.partition(".")
    if owner in ("Series", "DataFrame", "DataArray"):
        return PAGES[re.sub(r"^(groupby|rolling)\.", "", rest)]
    if owner == "datasets":
        return PAGES[f"lwaccessor.{name}"]
    if owner == "lwaccessor":
        return PAGES.get(name) or PAGES[rest]
    if not rest:
        return PAGES[owner]
    return PAGES[owner].split(f"\n## {rest}\n")[1].split("\n## ")[0]


@pytest.mark.parametrize(
    "name", [name for name in MEMBERS if name != "lwaccessor.datasets"]
)
def test_each_argument_is_explained_on_its_page(name):
    text, member = text_about(name), MEMBERS[name]
    assert ">>>" in text
    if not callable(member) or name.endswith(("Warning", "tukey_h", "tukey_hh")):
        return
    terms = re.findall(r"^\*\*`(.*?)`\*\*.*\n:   \S", text, re.MULTILINE)
    explained = {one.strip("* ") for term in terms for one in term.split(",")}
    assert set(inspect.signature(member).parameters) - {"self"} <= explained


@pytest.mark.parametrize("name", PAGES)
def test_a_page_shows_nothing_private_and_no_raw_markup(name):
    page = PAGES[name]
    prose = re.sub(r"```(pycon|math).*?```", "", page, flags=re.DOTALL)
    assert not re.findall(r"\b[A-Z]+_[A-Z_]+\b", re.sub(r"\w+_NUM_THREADS", "", prose))
    assert not re.findall(r"(?<![\w`>])_[A-Za-z]\w*", prose)
    assert not re.findall(r"lwaccessor\.(accessors|engine|models|results)| at 0x|::", page)
    assert not re.findall(r"[\w)]\*\*[\w(]", re.sub(r"`.*?`", "", prose))
