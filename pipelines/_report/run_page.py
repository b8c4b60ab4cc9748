"""report.html of a run."""

from dataclasses import replace
from typing import Any

from .._analysis import Analysis
from .._core import Setup
from .answer import answer_lines
from .methods import formula_table, method_lines
from .page import Section, render_page
from .passes import passes_table
from .run_figures import draw_run
from .run_summary import comparison_table, estimate_table, facts, heading, warning_lines
from .witness import SCAN_TEXT, fidelity_table

_DRAWN_QUBITS = 8
_SIGNAL = (
    "Error bars are one standard error. A pattern in the residuals means that the model is wrong. Where there is a "
    "reconstruction, the broad curve is the PSD sequence that lies nearest to the samples."
)
_FIGURES = {
    "qubits": ("Qubits used", "The device's own numbers. Lines are the couplers that entangle them."),
    "eigenvalues": (
        "Eigenvalues of the Gram matrix",
        "No correlation function has a negative eigenvalue. A real undamped tone has two positive ones, and decay "
        "adds more. Samples with gaps have no Gram matrix.",
    ),
    "extension": (
        "Extension past the window",
        "No correlation function within ε of the reconstruction leaves the band. It is a limit, not a standard error, "
        "and only approximate where the grid has gaps or the error bars differ. The extension is informative until "
        "the band's half-width reaches half of G₀.",
    ),
}


def render_run(analysis: Analysis) -> str:
    """The report, led by the answer."""
    failures: list[Any] = []
    figures = draw_run(analysis, failures)

    def drawn(*names: str) -> list[Any]:
        return [figures[name] for name in names if name in figures]

    estimates, methods = estimate_table(analysis), method_lines(analysis)
    sections = [
        Section(estimates.title, tables=[estimates], lines=methods + [("note", note.message) for note in failures]),
        Section(
            "Fit", _SIGNAL, drawn("signal", "residuals"), [formula_table(analysis)] if analysis.answer.tones else []
        ),
    ]
    if (fidelity := fidelity_table(analysis)) is not None:
        sections.append(Section(fidelity.title, SCAN_TEXT, drawn("witness"), [fidelity]))
    if (passes := passes_table(analysis)) is not None:
        sections.append(Section(passes.title, tables=[passes]))
    if (comparison := comparison_table(analysis)) is not None:
        sections.append(Section(comparison.title, figures=drawn("comparison"), tables=[comparison]))
    sections += [Section(title, text, drawn(name)) for name, (title, text) in _FIGURES.items() if name in figures]
    setup = analysis.setup
    if setup is not None and setup.apparatus.kind != "synthetic":
        sections.append(_circuit_section(analysis.dataset.circuit, setup))
    return render_page(
        (setup and setup.title) or "ghzsense report",
        source=heading(analysis),
        simulated=bool(analysis.samples.simulated),
        answer=answer_lines(analysis),
        facts=facts(analysis),
        warnings=warning_lines(analysis),
        sections=sections,
    )


def _circuit_section(circuit: Any, setup: Setup) -> Section:
    from qiskit.circuit import Parameter

    protocol, text = setup.batch.protocol, ""
    if circuit is not None:
        gates = ", ".join(f"{count} {name}" for name, count in circuit.count_ops().items())
        text = f"One point's circuit, as scheduled for the device, has {gates}. "
    if circuit is None or protocol.qubits > _DRAWN_QUBITS:
        size = 1 if protocol.entangles_all else protocol.group_size
        smallest = max(size, 2 * protocol.probe.flipped + 1)
        drawn = replace(protocol, qubits=min(protocol.qubits, max(_DRAWN_QUBITS // size * size, smallest)))
        circuit = drawn.circuit(Parameter("αt"), "x", drawn.couplers(setup.apparatus.layout))
        text += "Below is the logical circuit, without its noise"
        text += f", drawn for {drawn.qubits} of the {protocol.qubits} qubits." if drawn != protocol else "."
    else:
        # Scheduling pads every unused qubit of the device with delays, which would fill the drawing.
        used = {step.qubits[0] for step in circuit.data if step.name == "measure"}
        steps, circuit = circuit.data, circuit.copy_empty_like()
        for step in steps:
            if used.issuperset(step.qubits):
                circuit.append(step)
    return Section("Circuit", text, preformatted=str(circuit.draw("text", fold=-1, idle_wires=False)))
