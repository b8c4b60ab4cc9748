"""Self-contained HTML pages."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.figure import Figure

from .blocks import Table


@dataclass(frozen=True)
class Section:
    """A heading with, in this order, whichever it has of a figure, text, tables and preformatted text."""

    title: str
    text: str = ""
    figure: Figure | None = None
    tables: Sequence[Table] = ()
    preformatted: str = ""


def render_page(
    title: str,
    *,
    source: str,
    simulated: bool,
    facts: Sequence[tuple[str, str]],
    sections: Sequence[Section],
    warnings: Sequence[tuple[str, str]] = (),
) -> str:
    """One HTML file that needs no network and runs no script. Every string is shown as text."""
    from .._folder import library_versions

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["image"] = _data_address
    return environment.get_template("page.html.j2").render(
        title=title,
        source=source,
        simulated=simulated,
        facts=facts,
        sections=sections,
        warnings=warnings,
        versions=library_versions(),
    )


def _data_address(figure: Figure) -> str:
    stream = io.BytesIO()
    # A fixed salt and no date make the same figure the same bytes.
    with matplotlib.rc_context({"svg.hashsalt": "ghzsense", "svg.fonttype": "path"}):
        figure.savefig(stream, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
