"""Build the manual with `sphinx-build -W docs build/manual`."""

import re
import sys
from pathlib import Path

from sphinx.application import Sphinx

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import modestir

project = "Modestir"
release = modestir.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath", "html_image"]  # html_image copies the picture of each <img> into the site
highlight_language = "none"

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types, with their units
default_role = "code"  # `name` in a docstring is code, as it is in Markdown
napoleon_google_docstring = False
napoleon_use_ivar = True

html_show_copyright = False
html_theme_options = {"page_width": "1200px", "body_max_width": "none"}


def _add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the site's navigation from the index's own lists, so that the plain file needs no directives."""
    if page != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        pages = "\n".join(re.findall(r"(?m)^- \[.+?\]\(([\w-]+)\.md\)", section))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_navigation)
