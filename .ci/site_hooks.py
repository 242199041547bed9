"""Add the reference and the tutorials to the built site, and typeset its formulas."""

import html
import itertools
import re
import runpy
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted(ROOT.glob("tutorials/*.ipynb"))
REFERENCE = list(runpy.run_path(str(ROOT / ".ci" / "reference.py"))["pages"]())
# GitHub's two ways of writing a formula, as Markdown leaves them.
FORMULAS = {
    r'<pre><code class="language-math">(.*?)</code></pre>': "block",
    r"\$<code>([^<]*)</code>\$": "inline",
}


def on_config(config):
    """List the generated pages in the menu."""
    config.nav.append({"Tutorials": [f"tutorials/{path.stem}.md" for path in NOTEBOOKS]})
    for section, pages in itertools.groupby(REFERENCE, lambda page: page.section):
        config.nav.append({section: [f"reference/{page.name}.md" for page in pages]})


def on_files(files, config):
    """Add a page for each public name, and one for each notebook with its pictures."""
    contents = {f"reference/{page.name}.md": page.markdown for page in REFERENCE}
    for path in NOTEBOOKS:
        folder = {"output_files_dir": f"{path.stem}_pictures"}
        markdown, resources = MarkdownExporter().from_filename(path, folder)
        markdown = markdown.replace("](../docs/", "](../")
        markdown = re.sub(r"\]\((\w+)\.ipynb", r"](\1.md", markdown)
        download = f"\n\n[Download this tutorial as a notebook]({path.name})\n"
        contents[f"tutorials/{path.stem}.md"] = markdown + download
        contents[f"tutorials/{path.name}"] = path.read_bytes()
        for name, picture in resources["outputs"].items():
            contents[f"tutorials/{Path(name).as_posix()}"] = picture
    for name, content in contents.items():
        files.append(File.generated(config, name, content=content))
    return files


def _linked(call):
    """Link a call such as `fit(data)` to its page, if it has one."""
    names = [page.name for page in REFERENCE]
    for name in (call[1], f"lwaccessor.{call[1]}"):
        if name in names:
            return f"[{call[0]}](reference/{name}.md)"
    return call[0]


def _with_links(section):
    # A fit's methods are on its class's page, whatever else has their names.
    if section.startswith(("Every fit", "LambertW")):
        return section
    return re.sub(r"`([\w.]+)\([^`]*\)`", _linked, section)


def on_page_markdown(markdown, page, **unused):
    """Point the links at the generated pages."""
    if page.file.src_uri == "api.md":
        markdown = "\n## ".join(map(_with_links, markdown.split("\n## ")))
    return re.sub(r"\]\(\.\./(tutorials/\w+)\.ipynb", r"](\1.md", markdown)


def on_page_content(content, **unused):
    """Typeset formulas as MathML, which browsers show with no script."""
    for pattern, display in FORMULAS.items():
        content = re.sub(
            pattern,
            lambda found, display=display: convert(
                html.unescape(found[1]), display=display
            ),
            content,
            flags=re.DOTALL,
        )
    return content
