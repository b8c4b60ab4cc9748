"""Figures one journal column wide, and plots in the user's own axes. Matplotlib loads only when one is drawn."""

import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

COLUMN_INCHES = 3.4
_LABEL_POINTS, _SMALL_POINTS = 8, 7
_CROWDED = 100  # More markers than this would hide the curves, and so go behind them.
_MANY = 400  # More markers than this are drawn as pixels, which keeps files small.


def new_figure(
    *, simulated: bool | None, rows: int = 1, columns: int = 1, height: float = 2.3, **sharing: Any
) -> tuple[Any, list[Any]]:
    """A figure and its axes, row by row. Simulated ones say so themselves, as figures get copied out of reports."""
    from .figure import ColumnFigure

    figure = ColumnFigure(figsize=(COLUMN_INCHES * columns, height * rows), dpi=200, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25, linewidth=0.5)
        panel.set_axisbelow(True)
        panel.tick_params(which="both", labelsize=_SMALL_POINTS)
        for axis in (panel.xaxis, panel.yaxis):
            axis.label.set_size(_LABEL_POINTS)
            axis.get_offset_text().set_size(_SMALL_POINTS)
    if simulated:
        figure.suptitle("simulated data", x=0.985, ha="right", fontsize=_SMALL_POINTS, color="#6b7280")
    return figure, axes


def add_legend(figure: Any) -> None:
    """One legend under the figure, with each label of its axes once. The figure grows to make room."""
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        widest = 0.45 + 0.056 * max(len(line) for label in entries for line in label.splitlines())
        columns = min(max(int(figure.get_figwidth() / widest), 1), len(entries))
        figure.set_figheight(figure.get_figheight() + 0.15 * math.ceil(len(entries) / columns))
        spacing = {"columnspacing": 1.0, "handlelength": 1.8, "handletextpad": 0.5, "fontsize": _SMALL_POINTS}
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, **spacing)


def draw_panels(panels: Sequence[Callable[[Any], object]], *, simulated: bool | None, columns: int = 1) -> Any:
    """One figure with its legend, from functions that each draw into one axes."""
    columns = min(columns, len(panels))
    figure, axes = new_figure(simulated=simulated, rows=math.ceil(len(panels) / columns), columns=columns)
    for draw, panel in zip(panels, axes, strict=False):
        draw(panel)
    for spare in axes[len(panels) :]:
        spare.remove()
    add_legend(figure)
    return figure


def literal(text: str, width: int = 34) -> str:
    """A user's text as a label: in at most three lines that fit a column, and never read as mathematics."""
    return "\n".join(textwrap.wrap(text, width, max_lines=3, placeholder="…")).replace("$", r"\$")


def log_ticks(axis: Any) -> None:
    """Label a logarithmic axis at no more than about five round numbers, which is all that fit a column."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if high < 100 * low:
        round_numbers = ticker.LogLocator(subs=(1, 2, 5) if high < 30 * low else (1, 3))
        axis.set_major_locator(round_numbers if high > 3 * low else ticker.MaxNLocator(3))
    # Powers of ten are set as mathematics, whose parser takes as long to load as a figure to draw.
    if high < 100 * low or 1e-5 < low < high < 1e5:
        axis.set_major_formatter(_tick_label)
    axis.set_minor_formatter(ticker.NullFormatter())


def _tick_label(value: float, _: object) -> str:
    """Not a lambda, which would keep a figure from being pickled."""
    return f"{value:,.0f}" if 100 <= value < 1e6 else f"{value:.3g}"


def user_axes(ax: Any, draw: Callable[[Any], object], simulated: bool | None = None) -> Any:
    """Draw into the user's axes, or into new ones from pyplot, and add a legend. Their style sets sizes and colours."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    draw(ax)
    ax.legend(title="simulated data" if simulated else None)
    return ax


def draw_fits(
    panel: Any,
    t: Any,
    values: Any,
    sigma: Any,
    curves: Mapping[str, Callable[[Any], Any]],
    fastest: float,
    styles: Mapping[str, Mapping[str, Any]] | None = None,
    window: tuple[float, float] | None = None,
) -> None:
    """Samples with their error bars, and named curves through them whose highest frequency is `fastest`.

    Both quadratures of complex samples are drawn, Y with open markers and dashed lines. `styles` holds Matplotlib's
    keywords for "samples" and for any curve; what it leaves open follows the style of the axes. The curves span
    the samples, or else the `window`.
    """
    styles, many, both = styles or {}, len(t) > _MANY, np.iscomplexobj(values)
    first, last = window or (t.min(), t.max())
    dense = np.linspace(first, last, int(np.clip(4 * fastest * (last - first), 400, 6000)))
    dots: dict[str, Any] = {"linestyle": "none", "marker": "o", "zorder": 3, **styles.get("samples", {})}
    if many:
        dots |= {"markersize": 1, "zorder": 1, "alpha": 0.5, "rasterized": True}
    elif len(t) > _CROWDED:
        dots |= {"markersize": 1.8, "zorder": 1, "alpha": 0.6}
    for part, label in [(np.real, "samples, X"), (np.imag, "samples, Y")] if both else [(np.real, "samples")]:
        errors = None if many or sigma is None else part(sigma) if np.iscomplexobj(sigma) else sigma
        dots["color"] = panel.errorbar(t, part(values), errors, label=label, **dots)[0].get_color()
        dots["markerfacecolor"] = "none"
    (lowest, highest), drawn = panel.get_ylim(), {label: curve(dense) for label, curve in curves.items()}
    for label, curve in drawn.items():
        (line,) = panel.plot(dense, curve.real, label=label, **styles.get(label, {}))
        if both:
            panel.plot(dense, curve.imag, **{**styles.get(label, {}), "color": line.get_color(), "linestyle": "--"})
    # A fit that has gone wild must not flatten the samples.
    (low, high), margin = panel.get_ylim(), (highest - lowest) / 2
    if low < lowest - margin or high > highest + margin:
        panel.set_ylim(max(low, lowest - margin), min(high, highest + margin))


def draw_left_out(panel: Any, t: Any, values: Any) -> None:
    """Samples that were not fitted, as crosses. One that is far out sits on the edge, so as not to flatten the rest."""
    if not len(t):
        return
    low, high = panel.get_ylim()
    parts = np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values
    near = parts[(parts > 2 * low - high) & (parts < 2 * high - low)]
    low, high = near.min(initial=low + 0.04 * (high - low)), near.max(initial=high - 0.04 * (high - low))
    low, high = low - 0.05 * (high - low), high + 0.05 * (high - low)
    style = {"color": "#D55E00", "markersize": 3.5, "markeredgewidth": 0.7, "rasterized": len(parts) > _MANY}
    places = np.resize(t, len(parts))
    for shown, marker in ((parts < low, "v"), (parts > high, "^")):
        if shown.any():  # The layout would make room for an empty line that is not clipped, at the figure's corner.
            panel.plot(places[shown], np.clip(parts[shown], low, high), marker, clip_on=False, **style)
    panel.plot(places, parts, "x", label="left out", **style)
    panel.set_ylim(low, high)
