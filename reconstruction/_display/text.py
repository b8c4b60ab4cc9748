"""A document as plain text, for a prompt or a terminal."""

import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from typing import Literal

from .document import Document, Line, Table

Style = Literal["heading", "label", "warning"]
_NARROWEST_TEXT = 30


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def as_text(
    document: Document,
    *,
    whole: bool = False,
    width: int | None = None,
    most_rows: int | None = None,
    spell: Callable[[str], str] = str,
    paint: Callable[[str, Style], str] = lambda text, style: text,
) -> str:
    """The brief form of a document, or the `whole` of it but for its figures.

    Args:
        width: The column at which prose wraps. A table is never wrapped or cut, so that no number loses a digit.
        most_rows: How many rows of a table to show.
        spell: Puts the keywords in our own prose as the reader gives them.
        paint: Marks a piece of text as being of a style.
    """

    def wrapped(text: str, indent: int = 0) -> list[str]:
        paragraphs = printable(text).split("\n")
        if width is None:
            return paragraphs
        # Paths, commands and flags stay whole, so that they can be copied.
        wrapper = textwrap.TextWrapper(
            max(width - indent, _NARROWEST_TEXT), break_long_words=False, break_on_hyphens=False
        )
        return [line for paragraph in paragraphs for line in wrapper.wrap(paragraph)] or [""]

    def heading(text: str) -> list[str]:
        return [paint(line, "heading") for line in wrapped(text)] if text else []

    def labelled(lines: Sequence[Line]) -> list[str]:
        indent, shown = max((_width(line.label) for line in lines), default=0) + 2, []
        for line in lines:
            first, *rest = wrapped(spell(line.text), indent)
            shown.append(paint(_padded(printable(line.label), indent, left=True), "label") + first)
            shown += [" " * indent + text for text in rest]
        return shown

    def tabulated(table: Table) -> list[str]:
        header, *rows = _aligned([table.header, *table.rows[:most_rows]], table.labels)
        if left_out := len(table.rows) - len(rows):
            rows.append(f"… and {left_out:,} more rows")
        caption = wrapped(spell(table.caption)) if table.caption else []
        return [*heading(table.title), paint(header, "label"), *rows, *(paint(line, "label") for line in caption)]

    lines = [*document.answer, *document.remarks] if whole else document.brief_lines
    blocks = [[*heading(document.title or ""), *heading(document.heading), *labelled(lines)]]
    warnings = []
    for notice in document.warnings:
        label = f"Warning, {printable(notice.code)}:"
        first, *rest = wrapped(f"{label} {spell(notice.message)}")
        warnings += [first.replace(label, paint(label, "warning"), 1), *rest]
    blocks.append(warnings)
    if whole:
        for section in document.sections:
            blocks += [*map(tabulated, section.tables), labelled(section.lines)]
        blocks.append([*heading("What was done"), *labelled(document.facts)] if document.facts else [])
    elif document.table is not None:
        blocks.append(tabulated(document.table))
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _aligned(rows: Sequence[Sequence[str]], labels: int) -> list[str]:
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(_padded(cell, widths[place], left=place < labels) for place, cell in enumerate(row)).rstrip()
        for row in cells
    ]


def _padded(text: str, width: int, *, left: bool) -> str:
    room = " " * (width - _width(text))
    return text + room if left else room + text


def _width(text: str) -> int:
    """The columns that a terminal gives to the text: two for a Chinese character, and none for an accent."""
    if text.isascii():
        return len(text)
    letters = [character for character in text if not unicodedata.combining(character)]
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in letters)
