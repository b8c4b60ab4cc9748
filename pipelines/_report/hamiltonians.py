"""What the terminal and the report show of a run under a Hamiltonian."""

import math
from typing import Any

from ... import circuits
from ...reconstruction import MISSING, fitted_envelope, literal, new_figure, number, plus_minus
from .._analysis import Analysis
from .._core import Setup
from .blocks import Table, small
from .page import Section
from .scales import rate_scale, shown_unit, time_scale
from .style import METHOD_STYLE

MODEL_SENTENCES = {
    "ml": "Maximum likelihood for the Hamiltonian's own signal, over the whole range of α. It is the one to quote.",
    "psd": "The paper's method: reconstruct the PSD sequence of least trace, and fit the undamped model to it.",
    "psd_lines": "Complete the signal from the lines of its spectrum, and fit the model to that.",
    "direct": "Least squares of the model without decay, on the samples as they are.",
}
_SHOWN_TERMS = 12
_DRAWN_GATES = 40


def model_tables(analysis: Analysis) -> list[Table]:
    """The fit with its bounds, and the lines of the spectrum, where there are any."""
    return [table for table in (_fit_table(analysis), _line_table(analysis)) if table is not None]


def _fit_table(analysis: Analysis) -> Table | None:
    found, unit = analysis.answer, analysis.samples.time_unit
    if (envelope := fitted_envelope(found)) is None:
        return None
    (contrast, rate), rates = envelope, rate_scale(found.omega, unit)
    rows = [[rates.header("α"), rates.value(found.omega, found.stderr)], ["contrast C", number(contrast)]]
    if found.decay != "none":
        # A fall of under a percent within the samples gives a decay time that is all noise.
        decay = 1 / rate if (rate * analysis.samples.t.max()) ** (found.exponent or 1) > 0.01 else None
        times = time_scale(decay, unit)
        rows.append([times.header("decay time T"), number(times.times(decay)) if decay else "none seen"])
    limits = {
        "Cramér–Rao bound": analysis.bound,
        "quantum Fisher bound": analysis.precision.quantum_bound,
        "Trotter bias of α": analysis.dataset.details.get("trotter", {}).get("bias"),
    }
    rows += [[rates.header(name), small(rates.times(value))] for name, value in limits.items()]
    envelopes = {"exponential": "·exp(−t/T)", "gaussian": "·exp(−(t/T)²)", "stretched": "·exp(−(t/T)^p)"}
    caption = (
        "C and T only absorb the noise, and have no error bars. The Cramér–Rao bound is for this measurement, and the "
        "quantum bound for any measurement of the same states without noise."
    )
    if found.reduced_chi_square is not None:
        caption = f"χ² per degree of freedom is {number(found.reduced_chi_square)}. {caption}"
    formula = f"C{envelopes.get(found.decay or '', '')}·G(t; α)" + " + offsets" * bool(found.offset)
    return Table(f"The {found.method} fit: {formula}", ["parameter", "value"], rows, caption)


def _line_table(analysis: Analysis) -> Table | None:
    if (spectrum := analysis.spectrum) is None or not len(spectrum.omegas):
        return None
    rates = rate_scale(abs(spectrum.omegas).max(), analysis.samples.time_unit)
    lines = zip(spectrum.omegas, spectrum.omega_stderr, spectrum.weights, spectrum.weight_stderr, strict=True)
    rows = [[rates.value(omega, error), plus_minus(*weight)] for omega, error, *weight in lines]
    caption = (
        f"Each line is weight·{'exp(iωt)' if analysis.signed else 'cos(ωt)'}, ± one standard error. They come from "
        "the samples and positivity alone, and not from the Hamiltonian. A line weaker than the noise is not listed, "
        f"and lines closer than about {rates.text(math.pi / spectrum.t[-1], digits=2)} can merge into one."
    )
    title = "Lines of the spectrum" + "".join(f" (do not quote: {doubt.code})" for doubt in analysis.line_doubts)
    return Table(title, [rates.header("ω"), "weight"], rows, caption, labels=0)


def model_facts(analysis: Analysis, setup: Setup) -> list[tuple[str, str]]:
    """The operators and the product formula, as labelled lines."""
    protocol = _protocol(setup)
    names = {"generator H₁": "generator", "interaction H₂": "interaction", "observable O": "observable"}
    lines = [(label, _in_words(terms)) for label, key in names.items() if (terms := getattr(protocol.system, key))]
    if len(protocol.parts) > 1:
        lines.append(("circuits", f"{len(protocol.parts)} at each time and quadrature, which share its shots"))
    if setup.filled["quadratures"] != setup.batch.quadratures:
        lines.append(("quadratures", "X alone, since this signal is real and Y would be zero"))
    if trotter := analysis.dataset.details.get("trotter"):
        formula = f"order {trotter['order']}, {trotter['steps']:,} for each step of the grid"
        error = f"{trotter['error']:.2g}" if trotter["error"] > 1e-12 else "rounding"
        lines.append(("Trotter steps", f"{formula}. Without noise, the signal is exact to within {error}."))
    return lines


def _in_words(terms: tuple[tuple[str, float], ...]) -> str:
    shown = [
        " ".join([f"{value:g}", *(f"{letter}{qubit}" for qubit, letter in enumerate(label[::-1]) if letter != "I")])
        for label, value in terms[:_SHOWN_TERMS]
    ]
    more = f" + {len(terms) - _SHOWN_TERMS:,} more terms" * (len(terms) > _SHOWN_TERMS)
    return " + ".join(shown).replace("+ -", "− ") + more or MISSING


def spectrum_figure(analysis: Analysis) -> Any:
    """Each line's weight at its frequency, with the errors of both."""
    spectrum, unit = analysis.spectrum, shown_unit(analysis.samples.time_unit)
    assert spectrum is not None
    figure, (panel,) = new_figure(simulated=analysis.samples.simulated)
    colour, nyquist = METHOD_STYLE["psd"]["color"], math.pi / spectrum.t[1]
    panel.vlines(spectrum.omegas, 0, spectrum.weights, color=colour, linewidth=1.2)
    errors = {"xerr": spectrum.omega_stderr, "yerr": spectrum.weight_stderr, "ecolor": "black", "elinewidth": 0.7}
    panel.errorbar(spectrum.omegas, spectrum.weights, fmt="o", color=colour, markersize=3, **errors)
    reach = min(nyquist, 1.3 * abs(spectrum.omegas).max(initial=0) or nyquist)
    panel.set(
        xlim=(-reach if analysis.signed else -reach / 30, reach), ylim=(0, 1.15 * spectrum.weights.max(initial=0) or 1)
    )
    panel.set(xlabel=literal("ω" + f" (rad/{unit})" * bool(unit), 48), ylabel="weight of the line")
    return figure


def model_circuit_section(setup: Setup) -> Section:
    """The logical circuit of a point, with its long stages as boxes."""
    from qiskit.circuit import Gate, QuantumCircuit

    protocol, batch = _protocol(setup), setup.batch
    stages = circuits.logical_stages(protocol, setup.apparatus.alpha, batch.step, "x", setup.apparatus.layout)
    names = ["prepare", "control O", f"{protocol.trotter_steps or 1}·k Trotter steps", "unprepare"]
    circuit, counts = QuantumCircuit(protocol.width, protocol.width), []
    for name, (stage, _) in zip(names, stages.sequence(1, "x", 0), strict=True):
        if stage is stages.step or len(stage) > _DRAWN_GATES:
            qubits = protocol.bits if stage in stages.openings.values() else protocol.qubits
            circuit.append(Gate(name, qubits, []), range(qubits))
        else:
            circuit.compose(stage, inplace=True)
        counts.append(stage.count_ops().get("cx", 0))
    circuit.measure_all(add_bits=False)
    text = (
        f"The logical circuit of grid point k, without its noise. The preparation has {counts[0]:,} CNOTs, and each "
        f"Trotter step has {counts[2]:,}."
    )
    text += f" Qubit {protocol.qubits} is the ancilla of the Hadamard test." * protocol.has_ancilla
    return Section("Circuit", text, preformatted=str(circuit.draw("text", fold=-1)))


def _protocol(setup: Setup) -> circuits.HamiltonianProtocol:
    assert isinstance(setup.batch.protocol, circuits.HamiltonianProtocol)
    return setup.batch.protocol
