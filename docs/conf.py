"""Sphinx's settings. `make docs` builds the site, and index.md arranges its pages."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

import aisac

project = "aisac"
release = aisac.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "docs.sphinxext.api",
    "docs.sphinxext.gallery",
    "docs.sphinxext.markdown",
]

myst_heading_anchors = 4

default_role = "py:obj"
autosummary_generate = False
autodoc_inherit_docstrings = False
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_google_docstring = False
napoleon_use_ivar = True
copybutton_exclude = ".linenos, .gp, .go"  # prompts and output

html_theme = "furo"
html_title = f"aisac {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["sphinxext/static"]
html_css_files = ["site.css"]
