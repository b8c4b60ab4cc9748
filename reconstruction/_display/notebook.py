"""A result as a few lines at a prompt, and as a table and a plot in a notebook."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

_MOST_ROWS = 12


@dataclass(frozen=True)
class Summary:
    """What a result says of itself: a heading, labelled lines, and a table of plain text."""

    heading: str
    lines: Sequence[tuple[str, str]] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()

    def text(self) -> str:
        table = [self.header, *self.rows[:_MOST_ROWS]] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [self.heading, *(f"{label}: {text}" for label, text in self.lines)]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join(lines + self._left_out())

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        lines = "".join(f"<br><b>{escape(label)}</b>: {escape(text)}" for label, text in self.lines)
        body = "".join(row(cells, "td") for cells in self.rows[:_MOST_ROWS])
        table = f"<table><thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>" if body else ""
        return f"<p><b>{escape(self.heading)}</b>{lines}</p>{table}{''.join(self._left_out())}"

    def _left_out(self) -> list[str]:
        return [f"… and {len(self.rows) - _MOST_ROWS:,} more in .rows"] * (len(self.rows) > _MOST_ROWS)


class Displayed:
    """Gives a dataclass, declared with repr=False, its printed and its notebook form."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def _figure(self) -> Any:
        """The figure for a notebook, or None if there is nothing to draw."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        if (figure := self._figure()) is None:
            return self._summary().html()
        image, size = figure._repr_png_()
        address = "data:image/png;base64," + base64.b64encode(image).decode()
        return f'{self._summary().html()}<img alt="A plot of the result" width="{size["width"]}" src="{address}">'
