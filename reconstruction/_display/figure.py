"""The figure that results hand out. Importing this loads Matplotlib."""

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Journals refuse Matplotlib's default Type 3 fonts. SVG carries the glyphs of the same font as outlines, which every
# editor shows alike, and a fixed salt makes the same figure the same bytes.
_EXPORT: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "path", "svg.hashsalt": "ghzsense"}


class ColumnFigure(Figure):
    """A figure that embeds TrueType fonts when it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_EXPORT):
            # The ticks depend on the room that the layout leaves, and it on them, so one pass can cut a label off.
            if (engine := self.get_layout_engine()) is not None:
                engine.execute(self)
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=260)
        return stream.getvalue(), {"width": round(130 * self.get_figwidth())}
