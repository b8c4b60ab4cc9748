"""The feature of a run under a Hamiltonian: its fit with the bounds, its spectrum, its operators and its circuit."""

from functools import partial

from ....circuits._hamiltonians import HamiltonianProtocol
from ....reconstruction import Notice
from ....reconstruction._display import MISSING, Line, Picture, Section, Table, number, small
from ....reconstruction._model_fit import fitted_envelope
from ..._core import Analysis, Setup, optional
from ..._document import alpha_lines
from ..denoised import reconstructed_curve
from ..feature import DocumentPart, Feature
from ..fit_figures import fit_section
from ..tone import envelope_formula
from .estimation import ModelEstimation
from .settings import stated_relaxation
from .spectrum import Lines, find_lines, line_table, spectrum_figure, spectrum_json
from .truth import TrotterError, with_trotter_error

_SHOWN_TERMS = 12
_DRAWN_GATES = 40


def _analyze(analysis: Analysis) -> Analysis:
    assert isinstance(analysis.estimation, ModelEstimation)
    analysis, failures = find_lines(analysis, analysis.estimation), list[Notice]()
    if analysis.setup is not None:  # A stored run has its Trotter error among its details already.
        with optional("The Trotter error", failures):
            return with_trotter_error(analysis, analysis.setup)
    return analysis.with_notes(failures)


def _show(analysis: Analysis) -> DocumentPart:
    stored, lines, setup = analysis.dataset.details.get("trotter"), analysis.found(Lines), analysis.setup
    assert setup is not None and isinstance(setup.batch.protocol, HamiltonianProtocol)
    trotter, protocol = TrotterError(**stored) if stored else None, setup.batch.protocol
    answer = [Line("α", "none: nothing was fitted")]
    if analysis.answer.alpha is not None:
        names = (analysis.symbol("B"), analysis.symbol("α"))
        answer = alpha_lines(analysis.answer, analysis.units, analysis.true_alpha, names)
    tables, pictures, curve = _fit_tables(analysis, trotter), [], reconstructed_curve(analysis)
    if lines is not None:
        curve = {"completed from the lines": lines.spectrum.curve}
        pictures.append(Picture("spectrum", partial(spectrum_figure, analysis, lines.spectrum)))
        if len(lines.spectrum.omegas):
            tables.append(line_table(analysis, lines))
    circuit = Section("Circuit", drawing=partial(_draw_circuit, setup, protocol))
    sections = [fit_section(analysis, curve, tables, pictures), circuit]
    return DocumentPart(answer=answer, sections=sections, facts=_facts(setup, protocol, trotter))


def _fit_tables(analysis: Analysis, trotter: TrotterError | None) -> list[Table]:
    found, units = analysis.best, analysis.units
    if (envelope := fitted_envelope(found)) is None:
        return []
    contrast, rate = envelope
    rows = [[units.rate.header("α"), units.rate.value(found.omega, found.stderr)], ["contrast C", number(contrast)]]
    if found.decay != "none":
        # A fall of under a percent within the samples gives a decay time that is all noise.
        is_seen = (rate * analysis.samples.t.max()) ** (found.exponent or 1) > 0.01
        rows.append([units.time.header("decay time T"), number(units.time.factor / rate) if is_seen else "none seen"])
    limits = {
        "Cramér–Rao bound": analysis.bound,
        "quantum Fisher bound": analysis.precision.quantum_bound,
        "Trotter bias of α": trotter.bias if trotter else None,
    }
    rows += [[units.rate.header(name), small(units.rate.times(value))] for name, value in limits.items()]
    caption = (
        "C and T only absorb what noise G leaves out, and have no error bars. The Cramér–Rao bound is for this "
        "measurement, and the quantum bound for any measurement of the same states without noise."
    )
    if found.reduced_chi_square is not None:
        caption = f"χ² per degree of freedom is {number(found.reduced_chi_square)}. {caption}"
    formula = f"C{envelope_formula(found)}·G(t; α){' + offsets' if found.offset else ''}"
    return [Table(f"The {found.method} fit: {formula}", ["parameter", "value"], rows, caption)]


def _facts(setup: Setup, protocol: HamiltonianProtocol, trotter: TrotterError | None) -> list[Line]:
    names = {"generator H₁": "generator", "interaction H₂": "interaction", "observable O": "observable"}
    lines = [Line(label, _in_words(terms)) for label, key in names.items() if (terms := getattr(protocol.system, key))]
    if len(protocol.parts) > 1:
        lines.append(Line("circuits", f"{len(protocol.parts)} at each time and quadrature, which share its shots"))
    if setup.filled["quadratures"] != setup.batch.quadratures:
        lines.append(Line("quadratures", "X alone, since this signal is real and Y would be zero"))
    assert isinstance(setup.estimation, ModelEstimation)
    if setup.estimation.relaxation:
        lines.append(Line("model", "G holds the stated relaxation and dephasing, by Lindblad's equation"))
    elif stated_relaxation(setup.apparatus.noise, protocol.bits):
        lines.append(Line("model", "G is without noise, since the stated relaxation would take too long to solve"))
    if trotter is not None:
        formula = f"order {trotter.order}, {trotter.steps:,} for each step of the grid"
        error = f"{trotter.error:.2g}" if trotter.error > 1e-12 else "rounding"
        lines.append(Line("Trotter steps", f"{formula}. Without noise, the signal is exact to within {error}."))
    return lines


def _in_words(terms: tuple[tuple[str, float], ...]) -> str:
    shown = [
        " ".join([f"{value:g}", *(f"{letter}{qubit}" for qubit, letter in enumerate(label[::-1]) if letter != "I")])
        for label, value in terms[:_SHOWN_TERMS]
    ]
    more = f" + {len(terms) - _SHOWN_TERMS:,} more terms" if len(terms) > _SHOWN_TERMS else ""
    return " + ".join(shown).replace("+ -", "− ") + more or MISSING


def _draw_circuit(setup: Setup, protocol: HamiltonianProtocol) -> str:
    """The logical circuit of a point, with its long stages as boxes, under a legend."""
    from qiskit.circuit import Gate, QuantumCircuit

    from ....circuits._evolution import logical_stages

    stages = logical_stages(protocol, setup.apparatus.alpha, setup.batch.step, "x", setup.apparatus.layout)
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
    legend = [
        "The logical circuit of grid point k, without its noise.",
        f"The preparation has {counts[0]:,} CNOTs, and each Trotter step has {counts[2]:,}.",
    ]
    if protocol.has_ancilla:
        legend.append(f"Qubit {protocol.qubits} is the ancilla of the Hadamard test.")
    return "\n".join([*legend, "", str(circuit.draw("text", fold=-1))])


FEATURE = Feature(
    applies=lambda analysis: isinstance(analysis.estimation, ModelEstimation),
    analyze=_analyze,
    json={"spectrum": spectrum_json},
    show=_show,
)
