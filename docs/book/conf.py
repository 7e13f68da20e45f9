"""The book: Sphinx reads the repository as it stands, and runs no notebook. See `make book`."""

import gc

from sphinx.application import Sphinx
from sphinx.ext import autosummary

from aepkit import __version__
from aepkit.compendium import live

gc.set_threshold(50_000)  # or much of the build goes on looking for garbage

project = html_title = "aepkit"
author = "the aepkit developers"
release = __version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_external_toc",
]

# The source folder is the repository's root, so a relative link works here as it does there.
external_toc_path = "docs/book/contents.yml"
suppress_warnings = ["etoc.toctree"]  # the API reference lists its own pages
include_patterns = [
    "*.md",
    "build/reference/*.rst",
    "data/README.md",
    "docs/*.md",
    "docs/book/reference.rst",
    "figures/claims.md",
    "notebooks/*.ipynb",
]
exclude_patterns = [".*", "data/local"]

nb_execution_mode = "off"
nb_code_prompt_show = "Show the {type}"
nb_code_prompt_hide = "Hide the {type}"
myst_enable_extensions = ["amsmath", "dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3

default_role = "literal"
add_module_names = False
autosummary_ignore_module_all = False
autosummary.WELL_KNOWN_ABBREVIATIONS += ("Eq.", "Eqs.", "Fig.", "Figs.", "Sec.")  # end no summary
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # the docstrings give them, with shapes
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # or names link to their namesakes
napoleon_use_rtype = False

html_theme = "sphinx_book_theme"
html_theme_options = {
    "home_page_in_toc": True,
    "navbar_persistent": [],  # or the search box shows twice
    "use_fullscreen_button": False,
}
html_show_search_summary = False  # summaries need a server, and the book opens from disk
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_show_copyright = False


def insert_ring(app: Sphinx, name: str, source: list[str]) -> None:
    """Put the live ring, with the curves that the package gives now, in place of its notice."""
    if name == "docs/ring":
        before, _notice, after = source[0].split("<!-- ring -->")
        source[0] = f"{before}~~~{{raw}} html\n{live.frame()}\n~~~{after}"


def setup(app: Sphinx) -> None:
    app.connect("source-read", insert_ring)
    app.set_html_assets_policy("always")  # MathJax, for the titles in every page's sidebar
