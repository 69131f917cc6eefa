"""Sphinx settings. Build with ``sphinx-build -W docs docs/_build``."""

import harlearn

project = "harlearn"
release = harlearn.__version__
copyright = "2026, the harlearn developers"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autosummary_ignore_module_all = False
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True


def skip_foreign_members(app, what, name, member, skip, options):
    """Leave out the methods that scikit-learn, sktime and tuples document themselves."""
    owner = getattr(getattr(member, "fget", member), "__module__", None) or ""
    routing = name.endswith("_request") or name == "set_output"
    return skip or routing or not owner.startswith("harlearn")


def setup(app):
    app.connect("autodoc-skip-member", skip_foreign_members)
