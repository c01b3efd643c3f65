"""How Sphinx builds the manual from the README, these pages, the notebooks and the docstrings."""

import re

import qre_qiskit

project, release = "qre-qiskit", qre_qiskit.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# The source is the whole repository, so that a link that works on GitHub works here too.
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "tests"]
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
# The notebooks are saved with their outputs, and the tests run them.
nb_execution_mode = "off"

autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_use_ivar = True
# `Name` in a docstring is a link if Name is documented, and otherwise it is an argument or code.
default_role = "py:obj"
nitpicky = True
# Other libraries' names have no pages here.
nitpick_ignore_regex = [("py:obj", ".*"), ("py:exc", "[A-Za-z]+Error"), ("py:class", r"\w+\..+")]

html_theme, html_title = "furo", project
html_show_copyright = html_copy_source = False


def keep_bars(app, what, name, thing, options, lines):
    """Stop the bars of kets and absolute values from being read as substitutions."""
    for number, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[number] = re.sub(r"(`[^`]*`)|\|", lambda found: found[1] or r"\|", line)


def setup(app):
    """Register the hook."""
    app.connect("autodoc-process-docstring", keep_bars)
