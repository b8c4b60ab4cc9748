"""What a run on a device or its twin adds: how far noise pulls the estimate, and a map of the qubits it used."""

from functools import partial
from typing import Any

import numpy as np

from ...reconstruction._display import Line, Picture, Section, new_figure, percent
from .._core import Analysis, DeviceFacts, time_scale
from .feature import DocumentPart, Feature

_LONE_QUBITS_IN_A_ROW = 10


def _device(analysis: Analysis) -> DeviceFacts | None:
    return DeviceFacts.of(analysis.dataset.details)


def _show(analysis: Analysis) -> DocumentPart:
    device, facts = _device(analysis), []
    assert device is not None
    if device.predicted_contrast is None:
        facts.append(Line("predicted contrast", "unknown: the device gives no calibration"))
    if device.dead_time:
        dead_time = time_scale(device.dead_time, analysis.samples.time_unit).text(device.dead_time)
        facts.append(Line("device's dead time", dead_time))
    picture = Picture("qubits", partial(_qubit_map, device, analysis.samples.simulated))
    section = Section("Qubits used", "The device's own numbers. Lines are the couplers that entangle them.", [picture])
    pulled = analysis.setup is None or analysis.setup.apparatus.senses
    answer = [Line("pull", _pull(analysis, device.frequency_pull))] if pulled else []
    return DocumentPart(answer=answer, sections=[section], facts=facts)


def _pull(analysis: Analysis, pull: float | None) -> str:
    found, name = analysis.best, analysis.estimation.fitted
    if pull is None or analysis.setup is None or not analysis.estimation.fits_as(analysis.setup.estimation):
        return f"A device's noise can also pull {name} either way, and there is no twin's figure for this run."
    size = f", or {abs(pull * found.omega) / found.stderr:.1f} standard errors" if found.omega and found.stderr else ""
    return f"On the device's twin, with these qubits and times, noise pulls ml's |{name}| by {percent(pull)}{size}."


def _qubit_map(device: DeviceFacts, simulated: bool | None) -> Any:
    """Each entangled group as a tree from its first qubit down, with each qubit coloured by its readout error."""
    couplers, places = device.couplers, _places(device.physical_qubits, device.couplers)
    errors = {qubit.number: 50 * sum(qubit.readout_errors) for qubit in device.qubits}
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


FEATURE = Feature(applies=_device, show=_show)
