"""The look that all figures share."""

from typing import Any

# Okabe and Ito's colours, which stay apart for colour-blind readers; markers keep them apart in grey.
METHOD_STYLE: dict[str, dict[str, Any]] = {
    "ml": {"color": "#0072B2", "marker": "o"},
    "psd": {"color": "#009E73", "marker": "D"},
    "psd_lines": {"color": "#E69F00", "marker": "^"},
    "direct": {"color": "#D55E00", "marker": "s"},
    "pencil": {"color": "#CC79A7", "marker": "x"},
}
GREY = "#6b7280"


def new_figure(
    *, simulated: bool | None, rows: int = 1, columns: int = 1, height: float = 3.4, **sharing: Any
) -> tuple[Any, list[Any]]:
    """A figure and its axes, row by row. Simulated ones say so themselves, as figures get copied out of reports."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25, linewidth=0.6)
        panel.set_axisbelow(True)
    if simulated:
        figure.suptitle("simulated data", x=0.995, ha="right", fontsize=8, color=GREY)
    return figure, axes


def add_legend(figure: Any) -> None:
    """One legend under the figure, with each label of its axes once."""
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        columns = len(entries) if len(entries) <= 5 else 4
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")
