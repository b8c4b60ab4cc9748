"""A document as one HTML file that needs no network, and its figures as files.

Only a page with cards has a script. Its policy lets that one script run, by its hash, and no other.
"""

import base64
import hashlib
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...reconstruction import Notice
from ...reconstruction._display import Document, Section
from .._core import library_versions, optional
from .._storage import check_writable
from .gallery import packed


class _Image(NamedTuple):
    """A figure as a data address. One that stands alone in its row also comes twice as wide, for wide screens."""

    narrow: str
    wide: str | None


def render_page(document: Document) -> str:
    """The report. Every string is shown as text, and a figure that cannot be drawn is only noted."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["prose"] = _prose
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    failures: list[Notice] = []
    sections = [
        (section, _images(section, failures), _drawing(section, failures), _cards(section, failures))
        for section in document.sections
    ]
    script = Path(__file__).with_name("gallery.js").read_text("utf-8") if any(cards for *_, cards in sections) else ""
    template = environment.get_template("page.html.j2")
    return template.render(
        document=document,
        sections=sections,
        failures=failures,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        versions=library_versions(),
    )


def save_figures(figures: Mapping[str, Any], folder: Path) -> list[Path]:
    """Write each figure as NAME.pdf and NAME.svg, and return the paths."""
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    paths = {folder / f"{name}.{kind}": figure for name, figure in figures.items() for kind in ("pdf", "svg")}
    for path, figure in paths.items():
        figure.savefig(path, dpi=600, bbox_inches=figure.bbox_inches)
    return list(paths)


def _prose(text: str) -> str:
    """Escaped text, with the keywords that it marks set as code."""
    from markupsafe import Markup, escape

    return Markup(re.sub(r"`(\w+(?:=[^`]*)?)`", r"<code>\1</code>", str(escape(text))))


def _images(section: Section, failures: list[Notice]) -> list[_Image]:
    """The page sets figures in pairs, so only the last of an odd number stands alone."""
    images = []
    for place, picture in enumerate(section.pictures, start=1):
        with optional(f"The figure of the {picture.name}", failures):
            figure = picture.draw()
            narrow, wide = _data_address(figure), None
            if place == len(section.pictures) and place % 2:
                width = figure.get_figwidth()
                figure.set_figwidth(2 * width)
                wide = _data_address(figure)
                figure.set_figwidth(width)
            images.append(_Image(narrow, wide))
    return images


def _drawing(section: Section, failures: list[Notice]) -> str:
    with optional(f"The drawing under “{section.title}”", failures):
        return section.drawing() if section.drawing else ""
    return ""


def _cards(section: Section, failures: list[Notice]) -> dict[str, Any] | None:
    with optional(f"The gallery under “{section.title}”", failures):
        return packed(section.cards()) if section.cards else None
    return None


def _data_address(figure: Any) -> str:
    stream = io.BytesIO()
    figure.savefig(stream, format="svg", dpi=250, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
