"""Sphinx settings."""

import rollage_sktime

project = "rollage_sktime"
copyright = "2026, the rollage_sktime developers"
release = rollage_sktime.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
