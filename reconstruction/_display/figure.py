"""The figure that results hand out. Importing this loads Matplotlib."""

import io
import itertools
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.category import StrCategoryLocator
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

# Journals refuse Matplotlib's default Type 3 fonts. SVG carries the glyphs of the same font as outlines, which every
# editor shows alike, and a fixed salt makes the same figure the same bytes.
_EXPORT: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "path", "svg.hashsalt": "ghzsense"}
_NO_LAYOUT = {"figure.autolayout": False, "figure.constrained_layout.use": False}
_LEAST_GAP_POINTS = 2


class ColumnFigure(Figure):
    """A figure that is saved with TrueType fonts and with its tick labels apart, and shows without pyplot."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        FigureCanvasAgg(self)  # This canvas keeps its renderer, and with that the size of every text that it measured.

    def savefig(self, *arguments: Any, **options: Any) -> None:
        engine = self.get_layout_engine()
        with matplotlib.rc_context(_EXPORT | _NO_LAYOUT):
            self._lay_out(engine)
            self.set_layout_engine(None)  # With one, Matplotlib would lay the figure out again, and draw it twice.
            try:
                super().savefig(*arguments, **options)
            finally:
                self.set_layout_engine(engine)

    def _lay_out(self, engine: Any) -> None:
        """The ticks depend on the room that the layout leaves, and it on them, so new ticks need a second pass."""
        axes = [axis for panel in self.axes if panel.axison for axis in (panel.xaxis, panel.yaxis)]
        before = list(map(_ticks, axes))
        if engine is not None:
            engine.execute(self)
        for axis in axes:
            _part_labels(axis)
        if engine is not None and list(map(_ticks, axes)) != before:
            engine.execute(self)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=260)
        return stream.getvalue(), {"width": round(130 * self.get_figwidth())}


def _ticks(axis: Any) -> list[tuple[str, float]]:
    return [(label.get_text(), label.get_rotation()) for label in axis.get_majorticklabels()]


def _part_labels(axis: Any) -> None:
    """Where tick labels would touch, turn them if they are names, and keep only every so many if they are numbers."""
    low, high = sorted(axis.get_view_interval())
    count = len(axis.get_majorticklabels())  # Asking for the labels brings the ticks up to date.
    ticks = [tick for tick in axis.get_major_ticks(count) if low <= tick.get_loc() <= high]
    ticks = [tick for tick in ticks if tick.label1.get_visible() and tick.label1.get_text()]
    gap = _LEAST_GAP_POINTS * axis.figure.dpi / 72 if axis.axis_name == "x" else 0
    boxes = [tick.label1.get_window_extent().padded(gap / 2) for tick in ticks]

    def touch(stride: int) -> bool:
        return any(one.overlaps(other) for one, other in itertools.pairwise(boxes[::stride]))

    if not touch(1):
        return
    are_names = axis.axis_name == "x" and isinstance(axis.get_major_locator(), StrCategoryLocator)
    if are_names and not ticks[0].label1.get_rotation():
        axis.set_tick_params(labelrotation=90)
        _part_labels(axis)
        return
    stride = next(stride for stride in itertools.count(2) if not touch(stride))
    axis.set_major_locator(FixedLocator([tick.get_loc() for tick in ticks[::stride]]))
