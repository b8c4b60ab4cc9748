"""What was done: the settings in JSON, the same in words, and the circuit of a probe."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...circuits._protocols import Protocol
from ...reconstruction._display import Line, Section
from .._core import Analysis, Scale, Setup, Units, qubit_lists
from .._document import detail_lines
from .._keys import EXPERIMENT
from .feature import DocumentPart, Feature

_DRAWN_QUBITS = 8
_DRAWN_INSTRUCTIONS = 300
# Other features show these details.
_SHOWN_ELSEWHERE = ("assumed", "frequency_pull", "dead_time")


def _show(analysis: Analysis) -> DocumentPart:
    setup, samples, estimation, units = analysis.setup, analysis.samples, analysis.estimation, analysis.units
    facts, sections = [] if setup is None else _setup_lines(analysis, setup), []
    first, last = units.time.value(samples.t.min()), units.time.text(samples.t.max(), digits=4)
    taken = f"{len(samples.t)} from t = {first} to {last}"
    if samples.shots is not None:
        fewest, most = int(samples.shots.min()), int(samples.shots.max())
        taken += f", {fewest:,} shots each" if fewest == most else f", {fewest:,} to {most:,} shots each"
    facts.append(Line("samples", f"{taken}, for both X and Y" if analysis.signed else taken))
    if setup is not None and isinstance(setup.batch.protocol, Protocol):
        if "step" not in setup.given and setup.apparatus.senses:
            window = (
                "The window is set in periods of the signal, so it is shorter for more qubits. To compare probes or "
                "sizes, give them one `step`, or compare sensitivities."
            )
            facts.append(Line("window", window))
        if setup.apparatus.kind != "synthetic":
            sections.append(_circuit_section(analysis.dataset.circuit, setup))
    if columns := analysis.dataset.details.get("columns"):
        facts.append(Line("columns", ", ".join(f"{role}: {name}" for role, name in columns.items())))
    facts += detail_lines(analysis.dataset.details, _SHOWN_ELSEWHERE)
    model = f"{estimation.model}, decay {estimation.decay}"
    if estimation.band:
        model += f", {estimation.fitted} within {units.rate.named(units.rate.span(estimation.band))}"
    return DocumentPart(sections=sections, facts=[*facts, Line("model", model)])


def _setup_lines(analysis: Analysis, setup: Setup) -> list[Line]:
    apparatus, rate = setup.apparatus, analysis.units.rate
    field = "unknown"
    if analysis.true_alpha is not None:
        field = f"{analysis.symbol()} = {rate.text(analysis.true_alpha, digits=6)}"
    if apparatus.mode == "sense":
        reference = rate.text(apparatus.reference, digits=6)
        field += f", a detuning sensed during the delay, with reference rotation {reference}"
    elif apparatus.has_device:
        field += ", emulated by programmed gates"
    if apparatus.fields:
        lowest, highest = rate.value(min(apparatus.fields)), rate.value(max(apparatus.fields))
        field += f", from each qubit's own of {lowest} to {highest}"
    if not apparatus.senses:
        field = "not sensed"
        if apparatus.detuning:
            field += f": a static detuning of {rate.text(apparatus.detuning, digits=6)} is cancelled"
    lines = [Line("probe", setup.batch.protocol.description), Line("field", field)]
    if not apparatus.has_device:
        noise = [
            f"{key.replace('_star', '*').replace('_', ' ')} {_noise_value(key, setup, analysis.units)}"
            for key in apparatus.noise
        ]
        lines.append(Line("noise", ", ".join(["shot noise", *noise]) if noise else "shot noise alone"))
    return lines


def _noise_value(key: str, setup: Setup, units: Units) -> str:
    """A noise key as it was taken, in the units of the output."""
    decay_rate = Scale(units.rate.factor, units.rate.unit.replace("rad/", "per "))
    scales = {"time": units.time, "rate": decay_rate, "field or rate": units.rate}
    scale, value = scales.get(EXPERIMENT[key].key.unit or "", Scale(1.0, "")), setup.apparatus.noise[key]
    if key == "noise_spectrum":
        return " + ".join(f"common {part['kind']}" if part.get("common") else part["kind"] for part in value)
    if values := qubit_lists(setup.apparatus.noise).get(key):
        numbers = np.hstack(values)
        return f"{scale.value(numbers.min())} to {scale.text(numbers.max(), digits=4)} by qubit"
    return scale.text(value, digits=4) if isinstance(value, int | float) else str(setup.given[key])


def _circuit_section(scheduled: Any, setup: Setup) -> Section:
    """`scheduled` is one of the circuits that a device or its twin ran."""
    protocol, text = setup.batch.probe_protocol, ""
    if scheduled is not None:
        gates = ", ".join(f"{count} {name}" for name, count in scheduled.count_ops().items())
        text = f"One point's circuit, as scheduled for the device, has {gates}. "
        if protocol.qubits <= _DRAWN_QUBITS and (protocol.sequence is None or len(scheduled) <= _DRAWN_INSTRUCTIONS):
            return Section("Circuit", text, drawing=partial(_draw_scheduled, scheduled))
    size = 1 if protocol.entangles_all else protocol.group_size
    smallest = max(size, 2 * protocol.probe.flipped + 1)
    drawn = replace(protocol, qubits=min(protocol.qubits, max(_DRAWN_QUBITS // size * size, smallest)))
    text += "Below is the logical circuit, without its noise"
    text += f", drawn for {drawn.qubits} of the {protocol.qubits} qubits." if drawn != protocol else "."
    if protocol.sequence is not None:
        text += " Its Rz(φ) stands for all the waits and pulses, and for the phase that they leave."
    return Section("Circuit", text, drawing=partial(_draw_logical, drawn, setup.apparatus.layout))


def _draw_logical(protocol: Protocol, layout: str) -> str:
    from qiskit.circuit import Parameter

    circuit = protocol.circuit(Parameter("αt" if protocol.sequence is None else "φ"), "x", protocol.couplers(layout))
    return str(circuit.draw("text", fold=-1, idle_wires=False))


def _draw_scheduled(scheduled: Any) -> str:
    # Scheduling pads every unused qubit of the device with delays, which would fill the drawing.
    used, circuit = {step.qubits[0] for step in scheduled.data if step.name == "measure"}, scheduled.copy_empty_like()
    for step in scheduled.data:
        if used.issuperset(step.qubits):
            circuit.append(step)
    return str(circuit.draw("text", fold=-1, idle_wires=False))


FEATURE = Feature(
    json={
        "true_alpha": lambda analysis: analysis.true_alpha,
        "bound": lambda analysis: analysis.bound,
        "experiment": lambda analysis: analysis.setup and analysis.setup.given,
        "resolved": lambda analysis: analysis.setup and analysis.setup.resolved,
        "seed": lambda analysis: analysis.setup and analysis.setup.seed,
        "analysis": lambda analysis: analysis.estimation.to_dict(),
        "details": lambda analysis: analysis.dataset.details,
    },
    show=_show,
)
