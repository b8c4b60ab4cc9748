"""Figures of error against a swept setting."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._report import GREY, METHOD_STYLE, add_legend, literal, new_figure
from .series import along, group, is_numeric
from .store import CellResult

MAX_PANELS = 12


def draw_errors(
    panel: Any, x: Sequence[Any], curve: Sequence[CellResult], *, name: str = "", hollow: bool = False
) -> None:
    """Each method's RMSE with its uncertainty, the bound, and the number of failed trials where there are any."""
    suffix, fill = (
        f", {literal(name)}" if name else "",
        {"markerfacecolor": "white", "linestyle": "--"} if hollow else {},
    )
    for method in curve[0].scores:
        scores, style = [result.scores[method] for result in curve], METHOD_STYLE[method]
        rmse, stderr = np.array([(score.rmse, score.rmse_stderr) for score in scores], dtype=float).T
        panel.errorbar(x, rmse, stderr, label=method + suffix, markersize=4.5, linewidth=1.1, **style, **fill)
        for position, height, score in zip(x, rmse, scores, strict=True):
            if score.failures:
                # With no estimate at all there is no point to sit on, so the count goes to the top edge.
                on_point = math.isfinite(height)
                panel.annotate(
                    f"{score.failures}✗",
                    (position, height if on_point else 0.95 - 0.06 * list(METHOD_STYLE).index(method)),
                    xycoords="data" if on_point else ("data", "axes fraction"),
                    xytext=(3, 3),
                    textcoords="offset points",
                    fontsize=7,
                    color=style["color"],
                )
    bounds = np.array([next(iter(result.scores.values())).bound for result in curve], dtype=float)
    panel.plot(x, bounds, color="black", linewidth=0.9, label="Cramér–Rao bound", zorder=1)
    if any(score.rmse for result in curve for score in result.scores.values()):
        panel.set_yscale("log")


def sweep_figure(results: Sequence[CellResult]) -> Any:
    """RMSE along one setting, with a panel for each choice of the others. Probes share a panel."""
    key = along(results)
    panels = list(group(results, key, "probe").items())[:MAX_PANELS]
    columns = min(len(panels), 2)
    figure, axes = new_figure(simulated=True, rows=math.ceil(len(panels) / columns), columns=columns, height=3.9)
    for panel, (title, members) in zip(axes, panels, strict=False):
        curves = group(members, key)
        for curve in curves.values():
            x = [result.cell.labels.get(key or "", "") for result in curve]
            if key is not None and is_numeric(results, key):
                x, curve = map(list, zip(*sorted(zip(x, curve, strict=True), key=lambda pair: pair[0]), strict=True))
                if x[0] > 0 and x[-1] >= 20 * x[0]:
                    panel.set_xscale("log")
            else:
                x = [literal(str(value)) for value in x]
            protocol, several = curve[0].cell.setup.batch.protocol, len(curves) > 1
            draw_errors(panel, x, curve, name=protocol.probe.name * several, hollow=several and protocol.unentangled)
        if key == "qubits":
            _draw_limits(panel, members)
        panel.set_title(literal(title), fontsize=10, wrap=True)
        panel.set(xlabel=key or "", ylabel="RMSE of α")
    for spare in axes[len(panels) :]:
        spare.remove()
    add_legend(figure)
    return figure


def _draw_limits(panel: Any, members: Sequence[CellResult]) -> None:
    """The 1/n and 1/√n lines, from the bound at the smallest n."""
    first = min(members, key=lambda result: result.cell.experiment.qubits)
    bound = next(iter(first.scores.values())).bound
    sizes = np.array([first.cell.experiment.qubits, max(result.cell.experiment.qubits for result in members)])
    if bound:
        panel.set_xscale("log")
        for power, label, dashes in ((1, "1/n", ":"), (0.5, "1/√n", "-.")):
            panel.plot(
                sizes, bound * (sizes[0] / sizes) ** power, dashes, color=GREY, linewidth=2, alpha=0.6, label=label
            )
