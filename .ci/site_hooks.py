"""Put the tutorials into the built site, so that the manual's links work there too."""

from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent


def on_files(files, config):
    """Add each notebook, for download."""
    for path in sorted(ROOT.glob("tutorials/*.ipynb")):
        files.append(File(f"tutorials/{path.name}", str(ROOT), config.site_dir, False))
    return files


def on_page_markdown(markdown, **unused):
    """Point the links at those copies."""
    return markdown.replace("](../tutorials/", "](tutorials/")
