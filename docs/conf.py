"""Sphinx's settings for the manual."""

import sys
from pathlib import Path

import effnet_brian

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "effnet-brian"
release = effnet_brian.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "mathml", "reference"]
exclude_patterns = ["_build"]

smartquotes_action = "De"  # dashes and dots, but no quotes, so that a value can be copied
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3  # so that links to headings are the same as in plain Markdown
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say in words what each argument takes
napoleon_use_ivar = True
napoleon_use_param = False  # so that arguments which are described together stay together
napoleon_use_rtype = False

html_theme = "furo"
html_show_copyright = False
html_math_renderer = "mathml"
