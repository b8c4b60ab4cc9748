"""How a result shows its document at a prompt and in a notebook."""

import base64
from collections.abc import Sequence
from html import escape

from .document import Document, Table
from .text import as_text

_MOST_ROWS_AT_A_PROMPT = 12


class Displayed:
    """Gives a dataclass, declared with repr=False, its printed and its notebook form."""

    def _document(self) -> Document:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._document(), most_rows=_MOST_ROWS_AT_A_PROMPT)

    def _repr_html_(self) -> str:
        return _as_notebook_cell(self._document())


def _as_notebook_cell(document: Document) -> str:
    lines = [(line.label, line.text) for line in document.brief_lines]
    lines += [(f"Warning, {notice.code}", notice.message) for notice in document.warnings]
    labelled = "".join(f"<br><b>{escape(label)}</b>: {escape(text)}" for label, text in lines)
    parts = [f"<p><b>{escape(document.heading)}</b>{labelled}</p>"]
    if document.table is not None:
        parts.append(_as_notebook_table(document.table))
    if document.pictures and (figure := document.pictures[0].draw()) is not None:
        image, size = figure._repr_png_()
        address = "data:image/png;base64," + base64.b64encode(image).decode()
        parts.append(f'<img alt="A plot of the result" width="{size["width"]}" src="{address}">')
    return "".join(parts)


def _as_notebook_table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row(cells, "td") for cells in table.rows[:_MOST_ROWS_AT_A_PROMPT])
    left_out = len(table.rows) - _MOST_ROWS_AT_A_PROMPT
    caption = f"… and {left_out:,} more rows. {table.caption}" if left_out > 0 else table.caption
    return (
        f"<table><caption>{escape(table.title)}</caption><thead>{row(table.header, 'th')}</thead>"
        f"<tbody>{body}</tbody></table><p>{escape(caption)}</p>"
    )
