"""Figures of error against a swept setting."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....circuits._hamiltonians import HamiltonianProtocol
from ....reconstruction._display import literal, log_ticks
from ..._core import rate_scale
from ..._document import GREY, METHOD_STYLE
from .series import along, group, is_numeric
from .store import CellResult

MAX_PANELS = 12
LIMITS_TEXT = (
    "The standard quantum limit, 1/√(n·Σt²), is for n noiseless unentangled qubits, and the Heisenberg limit, "
    "1/(n·√Σt²), for any state of them. Both take the times and shots of the cell with the largest Σt² in the panel."
)
# Where a panel holds several probes, colours tell them apart, and markers the methods.
_PROBE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


Panel = Callable[[Any], None]


def draw_errors(
    panel: Any,
    x: Sequence[Any],
    curve: Sequence[CellResult],
    methods: Sequence[str],
    *,
    name: str = "",
    colour: str | None = None,
    styled: bool = True,
) -> None:
    """Each method's RMSE with its uncertainty, the bound, and the number of failed trials where there are any.

    Unless `styled`, colours and sizes are left to the style of the axes.
    """
    thin = {"markersize": 3, "linewidth": 0.9} if styled else {}
    for method in methods:
        scores = [result.scores[method] for result in curve]
        style = {"marker": METHOD_STYLE[method]["marker"]}
        if styled:
            style["color"] = colour or METHOD_STYLE[method]["color"]
        rmse, stderr = np.array([(score.rmse, score.rmse_stderr) for score in scores], dtype=float).T
        label = literal(f"{method}, {name}") if name else method
        drawn_in = panel.errorbar(x, rmse, stderr, label=label, **thin, **style)[0].get_color()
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
                    color=drawn_in,
                )
    bounds = np.array([next(iter(result.scores.values())).bound for result in curve], dtype=float)
    plain = {"color": "black", "linewidth": 0.8} if styled else {}
    panel.plot(x, bounds, label="Cramér–Rao bound", zorder=1, **plain)
    if any(score.rmse for result in curve for score in result.scores.values()):
        panel.set_yscale("log")


def sweep_panels(results: Sequence[CellResult], methods: Sequence[str], *, styled: bool = True) -> list[Panel]:
    """RMSE along one setting, with a panel for each choice of the others. Probes share a panel."""
    key = along(results)
    return [
        partial(_draw_panel, key=key, title=title, members=members, methods=methods, styled=styled)
        for title, members in group(results, key, "probe").items()
    ]


def _draw_panel(
    panel: Any, *, key: str | None, title: str, members: list[CellResult], methods: Sequence[str], styled: bool
) -> None:
    curves, numeric = group(members, key), key is not None and is_numeric(members, key)
    for curve, colour in zip(curves.values(), itertools.cycle(_PROBE_COLOURS)):
        curve = sorted(curve, key=lambda result: result.cell.labels[key or ""]) if numeric else curve
        x = [result.cell.labels.get(key or "", "") for result in curve]
        if numeric and x[0] > 0 and (key == "qubits" or x[-1] >= 20 * x[0]):
            panel.set_xscale("log")
        x = x if numeric else [literal(str(value), 12) for value in x]
        protocol, several = curve[0].cell.setup.batch.protocol, len(curves) > 1
        if isinstance(protocol, HamiltonianProtocol):
            draw_errors(panel, x, curve, methods, styled=styled)
            limits = np.array([result.cost.quantum_bound for result in curve], dtype=float)
            panel.plot(x, limits, ":", label="quantum Fisher bound", **({"color": GREY} if styled else {}))
        elif several:
            name = protocol.probe.name.removesuffix(" probe")
            draw_errors(panel, x, curve, methods, name=name, colour=colour, styled=styled)
        else:
            draw_errors(panel, x, curve, methods, styled=styled)
    if key == "qubits":
        _draw_limits(panel, members, styled)
    panel.set(xlabel=key or "", ylabel=rate_scale(None, members[0].cost.time_unit).header("RMSE of α"))
    spent = [result.cost.resources.sensing_time for result in members if result.cost.resources]
    if key == "qubits" and spent and max(spent) > 1.05 * min(spent):
        title = ". ".join(filter(None, [title, "Total sensing time is not held equal"]))
    if title:
        panel.set_title(literal(title, 42), **({"fontsize": 8} if styled else {}))
    for axis in (panel.xaxis, panel.yaxis) if styled else ():
        if axis.get_scale() == "log":
            log_ticks(axis)


def _draw_limits(panel: Any, members: Sequence[CellResult], styled: bool) -> None:
    """Both limits for one Σt², so that they meet at one qubit, fall as 1/√n and 1/n, and hold for every cell."""
    spent = [one.cost.resources for one in members if one.cost.resources and one.cost.resources.qubits]
    if not spent or not (most := max(spent, key=lambda one: one.square_time)).square_time:
        return
    sizes = sorted({one.qubits for one in spent if one.qubits})
    limits, style = [replace(most, qubits=size) for size in sizes], {"color": GREY, "linewidth": 1.2} if styled else {}
    panel.plot(sizes, [one.standard_quantum_limit for one in limits], "-.", label="standard quantum limit", **style)
    panel.plot(sizes, [one.heisenberg_limit for one in limits], ":", label="Heisenberg limit", **style)
