"""Put the tutorials into the built site, and typeset its formulas."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
# GitHub's two ways of writing a formula, as Markdown leaves them.
FORMULAS = {
    r'<pre><code class="language-math">(.*?)</code></pre>': "block",
    r"\$<code>([^<]*)</code>\$": "inline",
}


def on_files(files, config):
    """Add each notebook, for download."""
    for path in sorted(ROOT.glob("tutorials/*.ipynb")):
        files.append(File(f"tutorials/{path.name}", str(ROOT), config.site_dir, False))
    return files


def on_page_markdown(markdown, **unused):
    """Point the links at those copies."""
    return markdown.replace("](../tutorials/", "](tutorials/")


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
