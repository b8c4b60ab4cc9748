"""report.html of a run."""

from __future__ import annotations

from .._experiment import Experiment, names_device
from .._result import Result
from .page import Section, render_page
from .run_figures import run_figures
from .run_summary import facts, heading, tables, warning_lines

_DRAWN_QUBITS = 8
_FIGURES = {
    "signal": (
        "Samples, reconstruction and fits",
        "Error bars are one standard error. Where psd applies, the denoised curve is that of the nearest PSD "
        "sequence: minimum trace, which the psd estimate is fitted to, shrinks the signal.",
    ),
    "residuals": ("Residuals", "Samples minus each method's curve. A pattern means that the curve's model is wrong."),
    "eigenvalues": (
        "Eigenvalues of the Gram matrix",
        "No correlation function has a negative eigenvalue. A real undamped tone has two positive ones, and decay "
        "adds more.",
    ),
    "extension": (
        "Extension past the window",
        "No correlation function within ε of the reconstruction leaves the band. It is a limit, not a standard error, "
        "and only approximate where the grid has gaps or the error bars differ. The extension is informative until "
        "the band's half-width reaches half of G₀.",
    ),
}


def run_page(result: Result) -> str:
    """The report, led by the comparison if there is one."""
    figures, found = run_figures(result), tables(result)
    sections = []
    if result.comparison is not None:
        comparison = found.pop()
        sections.append(Section(comparison.title, figure=figures["comparison"], tables=[comparison]))
    sections.append(Section(found[0].title, tables=found))
    sections += [Section(title, text, figures[name]) for name, (title, text) in _FIGURES.items() if name in figures]
    experiment = result.experiment
    if experiment is not None and experiment.backend != "synthetic":
        sections.append(_circuit_section(result, experiment))
    return render_page(
        (experiment and experiment.title) or "ghzsense report",
        source=heading(result),
        simulated=bool(result.samples.simulated),
        facts=facts(result),
        warnings=warning_lines(result),
        sections=sections,
    )


def _circuit_section(result: Result, experiment: Experiment) -> Section:
    from qiskit.circuit import Parameter

    from ...circuits import sensing_circuit

    circuit, text = result._circuit, ""
    if circuit is not None:
        gates = ", ".join(f"{count} {name}" for name, count in circuit.count_ops().items())
        text = f"One point's circuit, as scheduled for the device, has {gates}. "
    if circuit is None or experiment.qubits > _DRAWN_QUBITS:
        qubits = min(experiment.qubits, _DRAWN_QUBITS)
        layout = "tree" if names_device(experiment) else experiment.layout
        circuit = sensing_circuit(qubits, Parameter("αt"), probe=experiment.probe, layout=layout)
        text += "Below is the logical circuit, without its noise"
        text += f", drawn for {qubits} of the {experiment.qubits} qubits." if qubits < experiment.qubits else "."
    else:
        # Scheduling pads every unused qubit of the device with delays, which would fill the drawing.
        used = {step.qubits[0] for step in circuit.data if step.name == "measure"}
        steps, circuit = circuit.data, circuit.copy_empty_like()
        for step in steps:
            if used.issuperset(step.qubits):
                circuit.append(step)
    return Section("Circuit", text, preformatted=str(circuit.draw("text", fold=-1, idle_wires=False)))
