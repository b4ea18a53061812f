"""The manual as a site: `make docs`. It needs no network, to build or to read."""

import html

from docutils import nodes
from latex2mathml.converter import convert

project = html_title = "isocone"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = False
html_math_renderer = "mathml"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# Dashes only: quoted words are code, and must survive copying.
smartquotes_action = "D"
default_role = "code"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
# A field that several classes share, such as `method`, need not link anywhere.
suppress_warnings = ["ref.python"]
toc_object_entries_show_parents = "hide"


def _inline(writer, node):
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _block(writer, node):
    source = html.escape(node.astext())
    writer.body.append(f'<p title="{source}">{convert(node.astext(), display="block")}</p>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
