"""Sphinx's settings. The source folder is the root of the checkout, so links are the same as in plain Markdown."""

import inspect
import logging
import re

from sphinx.application import Sphinx

import ghzsense

# The theme would otherwise set up logging, and print every step that Qiskit takes.
logging.getLogger().addHandler(logging.NullHandler())

project = "ghzsense"
release = ghzsense.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "docs/index"
include_patterns = ["docs/**", "CHANGELOG.md", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build", "runs", "tests", "docs/site", "**/.ipynb_checkpoints"]
myst_heading_anchors = 3
myst_enable_extensions = ["html_image"]

nb_execution_mode = "cache"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_output_stderr = "remove"

default_role = "literal"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"ghzsense {release}"
html_static_path = ["static"]
html_extra_path = ["extra"]
html_css_files = ["style.css"]
html_show_copyright = False
html_copy_source = False


def _sidebar(index: str) -> str:
    """The site's navigation, from the headings and the links of the first page."""
    trees = []
    for section in index.split("\n## ")[1:]:
        links = re.findall(r"\]\(([^)#]+)\)", section)
        trees.append("\n".join(["```{toctree}", ":hidden:", f":caption: {section.splitlines()[0]}", *links, "```"]))
    return "\n\n".join(trees)


def _public_names() -> str:
    """Every name of `ghzsense`, with its docstring."""
    sections: dict[str, list[str]] = {"Functions": [], "Classes": [], "Constants": []}
    for name in sorted(ghzsense.__all__, key=str.lower):
        found = getattr(ghzsense, name)
        if inspect.isclass(found):
            members = "   :members:\n   :inherited-members: BaseModel, BaseException\n   :exclude-members: model_config"
            sections["Classes"].append(f".. autoclass:: ghzsense.{name}\n{members}")
        elif callable(found):
            sections["Functions"].append(f".. autofunction:: ghzsense.{name}")
        else:
            sections["Constants"].append(f".. py:data:: {name}\n   :module: ghzsense\n   :value: {found!r}")
    return "\n\n".join(
        f"## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```" for title, entries in sections.items()
    )


def _complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += "\n" + _sidebar(source[0])
    elif page == "docs/functions":
        source[0] += "\n" + _public_names()


def _escape_bars(app: Sphinx, what: str, name: str, found: object, options: object, lines: list[str]) -> None:
    """Keep |G|, P(1|0) and T2* as text. In reStructuredText a bar starts a substitution, and a star an emphasis."""
    in_example = False
    for place, line in enumerate(lines):
        in_example = bool(line.strip()) and (in_example or line.lstrip().startswith(">>>"))
        if not in_example:
            lines[place] = re.sub(r"(`[^`]*`)|([|*])", lambda match: match[1] or "\\" + match[2], line)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete_page)
    app.connect("autodoc-process-docstring", _escape_bars, priority=400)
