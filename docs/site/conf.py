"""Sphinx's settings for the site. `build.py` gathers its pages."""

import re
from importlib.metadata import version as installed_version

from docutils import nodes
from latex2mathml.converter import convert

project = "convexarray"
release = installed_version(project)
root_doc = "index"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
smartquotes_action = "D"

default_role = "code"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_show_copyright = False
html_copy_source = False
html_math_renderer = "mathml"


def keep_formulas(app, what, name, obj, options, lines):
    """Escape the bars of |F|, which reStructuredText takes for markup."""
    in_example = False
    for number, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example:
            lines[number] = re.sub(r"(`[^`]*`)|(?<=\S)\|| \|(?=\S)|^\|", _escaped, line)
            # Inline code must end at a word's end, which `Level`s does not.
            lines[number] = re.sub(r"`[^`]*`(\w?)", _parted, lines[number])


def _escaped(found):
    return found[1] or found[0].replace("|", r"\|")


def _parted(found):
    return rf"{found[0][:-1]}\ {found[1]}" if found[1] else found[0]


def hide_private_constructors(app, what, name, obj, options, signature, returned):
    """A class with private arguments is one that the package makes, and users do not."""
    return ("", None) if what == "class" and re.search(r"[( ]_\w", signature or "") else None


def write_mathml(writer, node):
    """Browsers draw MathML themselves, so the site needs no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app):
    app.connect("autodoc-process-signature", hide_private_constructors)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("autodoc-process-docstring", keep_formulas, priority=400)
