"""Self-contained HTML pages."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core import library_versions
from .blocks import Table


@dataclass(frozen=True)
class Section:
    """A heading with, in this order, whichever it has of a figure, text, tables and preformatted text."""

    title: str
    text: str = ""
    figure: Any = None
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
    import jinja2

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


def _data_address(figure: Any) -> str:
    import matplotlib

    stream = io.BytesIO()
    # A fixed salt and no date make the same figure the same bytes.
    with matplotlib.rc_context({"svg.hashsalt": "ghzsense", "svg.fonttype": "path"}):
        figure.savefig(stream, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
