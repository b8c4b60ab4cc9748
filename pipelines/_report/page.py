"""Self-contained HTML pages."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core import library_versions
from .._storage import check_writable
from .blocks import Table


@dataclass(frozen=True)
class Section:
    """A heading with, in this order, its figures, text, tables, labelled lines and preformatted text."""

    title: str
    text: str = ""
    figures: Sequence[Any] = ()
    tables: Sequence[Table] = ()
    lines: Sequence[tuple[str, str]] = ()
    preformatted: str = ""


def render_page(
    title: str,
    *,
    source: str,
    simulated: bool,
    facts: Sequence[tuple[str, str]],
    sections: Sequence[Section],
    warnings: Sequence[tuple[str, str]] = (),
    answer: Sequence[tuple[str, str]] = (),
) -> str:
    """One HTML file that needs no network and runs no script. Every string is shown as text.

    It opens with the `answer` and the `warnings`, and ends with the `facts` of what was done.
    """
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
        answer=answer,
        sections=sections,
        warnings=warnings,
        versions=library_versions(),
    )


def save_figures(figures: dict[str, Any], folder: Path) -> list[Path]:
    """Write each figure as NAME.pdf and NAME.svg, and return the paths."""
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    paths = {folder / f"{name}.{kind}": figure for name, figure in figures.items() for kind in ("pdf", "svg")}
    for path, figure in paths.items():
        figure.savefig(path, dpi=600, bbox_inches=figure.bbox_inches)
    return list(paths)


def _data_address(figure: Any) -> str:
    stream = io.BytesIO()
    figure.savefig(stream, format="svg", dpi=250, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
