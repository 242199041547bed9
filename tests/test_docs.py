"""Run every example: in docstrings, in the manual, in the README and in the tutorials."""

import ast
import doctest
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import lwaccessor
from tests.helpers import ROOT, run_python

PACKAGE = Path(lwaccessor.__file__).parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "tutorials").glob("*.ipynb"))


def docstrings_with_examples():
    for path in sorted(PACKAGE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                text = ast.get_docstring(node) or ""
                if ">>>" in text:
                    name = f"{path.relative_to(PACKAGE)}:{getattr(node, 'name', '')}"
                    yield pytest.param(text, id=name)


def given_names():
    """What docs/api.md says that the docstrings' examples take as given."""
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = {}
    exec(doctest.script_from_examples(page.split("```")[1]), names)
    return names


def check_examples(text, names):
    test = doctest.DocTestParser().get_doctest(text, names, "example", None, 0)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE, verbose=False)
    assert not runner.run(test, out=report.append).failed, "".join(report)


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pytest.importorskip("matplotlib.pyplot").close("all")


@pytest.mark.parametrize("text", list(docstrings_with_examples()))
def test_docstring(text):
    check_examples(text, given_names())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_page(page):
    text = page.read_text("utf-8")
    if "from skfolio" in text:
        pytest.importorskip("skfolio")
    assert "```python" not in text, "write examples as pycon, so that they are checked"
    check_examples("\n".join(re.findall(r"```pycon\n(.*?)```", text, re.S)), {})
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_quickstart():
    printed = run_python((ROOT / "tutorials" / "quickstart.py").read_text("utf-8")).stdout
    assert all(figure in printed for figure in ("0.1722", "7.71", "2.93"))


def likeness(first, second):
    """Correlate two pictures' ink, blurred so that another font or margin hardly counts."""
    image = pytest.importorskip("PIL.Image")
    small = [
        image.open(path).convert("RGB").resize((48, 32), image.BOX)
        for path in (first, second)
    ]
    return np.corrcoef([np.ravel(one) for one in small])[0, 1]


@pytest.mark.slow
def test_the_pictures_are_those_that_the_script_draws(tmp_path):
    script = ROOT / "docs" / "pictures" / "draw.py"
    runpy.run_path(str(script))["draw_all"](tmp_path)
    drawn = {path.name for path in tmp_path.glob("*.png")}
    kept = {path.name: path.stat().st_size for path in script.parent.glob("*.png")}
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert drawn == set(kept) == set(re.findall(r"pictures/(\w+\.png)", text))
    assert max(kept.values()) < 100_000
    for name in drawn:
        assert likeness(tmp_path / name, script.parent / name) > 0.97, name
    # The same picture of the other tail must not pass for it.
    garch = lwaccessor.datasets.sp500().lambertw.garch(window=1000)
    garch.plot(0.99, figsize=(9, 5.5)).savefig(tmp_path / "other.png", dpi=80)
    assert likeness(tmp_path / "other.png", script.parent / "risk.png") < 0.97


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_notebook(path, tmp_path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    notebook = nbformat.read(path, 4)
    assert any(cell.get("outputs") for cell in notebook.cells), "save it with its outputs"
    assert "compiling" not in path.read_text("utf-8"), "run it once more, and save that"
    client = nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}})
    outputs = [out for cell in client.execute().cells for out in cell.get("outputs", [])]
    assert not [out.text for out in outputs if "Warning" in out.get("text", "")]
