"""A map of the device's qubits that a run used, and of the couplers that entangled them."""

from typing import Any

import numpy as np

from ...reconstruction import new_figure

_LONE_QUBITS_IN_A_ROW = 10


def draw_qubit_map(details: dict[str, Any], simulated: bool | None) -> Any:
    """Each entangled group as a tree from its first qubit down, with each qubit coloured by its readout error."""
    calibration = details["calibration"]
    couplers = {tuple(sorted(gate["qubits"])) for gate in calibration["gates"] if len(gate["qubits"]) == 2}
    places = _places(details["physical_qubits"], couplers)
    errors = {qubit["qubit"]: 50 * sum(qubit["readout_errors"]) for qubit in calibration["qubits"]}
    x, y = np.array(list(places.values()), dtype=float).T
    if np.ptp(x) > np.ptp(y) and couplers:  # The longer side runs down the page, which has room for it.
        places, x, y = {qubit: (down, across) for qubit, (across, down) in places.items()}, y, x
    figure, (panel,) = new_figure(simulated=simulated, height=1.15 + 0.24 * np.ptp(y))
    pitch = min(17.0, 225 / (np.ptp(x) + 1))  # in points
    for pair in couplers:
        panel.plot(*zip(*(places[qubit] for qubit in pair), strict=True), color="#6b7280", linewidth=0.9, zorder=1)
    colours = [errors[qubit] for qubit in places]
    shades = {"cmap": "YlOrBr", "vmin": 0, "vmax": 1.5 * max(colours) or 1.0, "edgecolors": "#6b7280"}
    dots = panel.scatter(x, y, (0.92 * pitch) ** 2, colours, linewidths=0.5, zorder=2, clip_on=False, **shades)
    for qubit, place in places.items():
        panel.text(*place, str(qubit), ha="center", va="center_baseline", fontsize=min(7.0, 0.5 * pitch))
    panel.set(xlim=(x.min() - 0.5, x.max() + 0.5), ylim=(y.max() + 0.5, y.min() - 0.5))
    panel.set_axis_off()
    if any(colours):
        bar = figure.colorbar(dots, orientation="horizontal", aspect=40, pad=0.02, shrink=0.9)
        bar.ax.set_xlim(0, max(colours))
        bar.set_label("readout error (%)", fontsize=8)
        bar.ax.tick_params(labelsize=7)
    return figure


def _places(qubits: list[int], couplers: set[tuple[int, ...]]) -> dict[int, tuple[float, float]]:
    """(across, down) for each qubit. Leaves are one apart, and a parent stands over the middle of its children."""
    if not couplers:
        return {qubit: divmod(place, _LONE_QUBITS_IN_A_ROW)[::-1] for place, qubit in enumerate(qubits)}
    neighbours: dict[int, list[int]] = {qubit: [] for qubit in qubits}
    for first, second in sorted(couplers):
        neighbours[first].append(second)
        neighbours[second].append(first)
    places: dict[int, tuple[float, float]] = {}
    leaves = iter(range(len(qubits)))

    def visit(qubit: int, depth: int) -> float:
        places[qubit] = (0, depth)
        below = [visit(other, depth + 1) for other in neighbours[qubit] if other not in places]
        places[qubit] = (sum(below) / len(below) if below else next(leaves), depth)
        return places[qubit][0]

    for qubit in qubits:
        if qubit not in places:
            visit(qubit, 0)
    return places
