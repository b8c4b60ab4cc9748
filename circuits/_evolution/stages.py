"""The one builder of a Hamiltonian protocol's circuits. All of them are made of the same few stages."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Generic, TypeVar

import numpy as np
from qiskit.circuit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate, StatePreparation
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from qiskit.transpiler.preset_passmanagers import generate_translation_passmanager

from .._hamiltonians import GATES, HamiltonianProtocol, System, ground_state, state_circuit
from .._protocols import Protocol

_Stage = TypeVar("_Stage")
_Other = TypeVar("_Other")


@dataclass(frozen=True, eq=False)
class Stages(Generic[_Stage]):
    """Stages as circuits without measurements, or as whatever those were turned into.

    The circuit of grid point k is the preparation, an opening, k·`trotter_steps` times the step, and an ending.

    Attributes:
        openings: The start of the Hadamard test, by the Pauli string that it controls. Empty without an ancilla.
        endings: What comes just before all qubits are read in Z, by quadrature and basis.
    """

    protocol: HamiltonianProtocol
    preparation: _Stage
    openings: dict[str | None, _Stage]
    step: _Stage
    endings: dict[tuple[str, str | None], _Stage]

    def each(self, change: Callable[[_Stage], _Other]) -> "Stages[_Other]":
        """The same stages, each changed."""
        openings = {key: change(stage) for key, stage in self.openings.items()}
        endings = {key: change(stage) for key, stage in self.endings.items()}
        return Stages(self.protocol, change(self.preparation), openings, change(self.step), endings)

    def distinct(self) -> list[_Stage]:
        """Every stage once."""
        return [self.preparation, *self.openings.values(), self.step, *self.endings.values()]

    def sequence(self, index: int, quadrature: str, part: int) -> list[tuple[_Stage, int]]:
        """The stages of one circuit in order, each with the number of times that it runs."""
        controlled, basis, _ = self.protocol.parts[part]
        once = [self.preparation, self.openings[controlled]]
        repeats = int(index) * (self.protocol.trotter_steps or 1)
        return [*((stage, 1) for stage in once), (self.step, repeats), (self.endings[quadrature, basis], 1)]

    def circuit(self: "Stages[QuantumCircuit]", index: int, quadrature: str, part: int = 0) -> QuantumCircuit:
        """The whole logical circuit of a grid point. Bit i of its register "meas" reads qubit i."""
        circuit = QuantumCircuit(self.protocol.width)
        for stage, repeats in self.sequence(index, quadrature, part):
            for _ in range(repeats if stage.data else 0):
                circuit.compose(stage, inplace=True, copy=False)
                # It keeps a transpiler from merging steps, so that noise grows evenly with time, as the fit assumes.
                circuit.barrier()
        circuit.add_register(ClassicalRegister(self.protocol.width, "meas"))
        circuit.measure(circuit.qubits, circuit.clbits)
        return circuit


def logical_stages(
    protocol: HamiltonianProtocol, alpha: float, step: float, quadratures: str, layout: str = "chain"
) -> Stages[QuantumCircuit]:
    """The stages for a field α and a time grid of this step. `layout` is that of a GHZ state's CNOTs."""
    state = state_preparation(protocol.system, alpha, layout)
    empty, ancilla = QuantumCircuit(protocol.width), protocol.qubits
    preparation = empty.compose(state, range(protocol.qubits))
    for qubit, partner in enumerate(range(protocol.bits, protocol.width)):
        preparation.h(partner)
        preparation.cx(partner, qubit)

    def opening(controlled: str | None) -> QuantumCircuit:
        circuit = empty.copy()
        if controlled is not None:
            circuit.h(ancilla)
            for qubit, letter in _letters(controlled):
                getattr(circuit, f"c{letter.lower()}")(ancilla, qubit)
        return _in_gates(circuit)

    def ending(quadrature: str, basis: str | None) -> QuantumCircuit:
        if basis is None:
            return _in_gates(preparation.inverse())
        circuit = empty.copy()
        for qubit, letter in _letters(quadrature.upper() + basis if protocol.has_ancilla else basis):
            if letter == "Y":
                circuit.sdg(qubit)
            if letter != "Z":
                circuit.h(qubit)
        return circuit

    evolution = _trotter_step(protocol, alpha, step / (protocol.trotter_steps or 1))
    openings = {label: opening(label) for label in dict.fromkeys(part.controlled for part in protocol.parts)}
    bases = dict.fromkeys(part.basis for part in protocol.parts)
    endings = {(name, basis): ending(name, basis) for name in quadratures for basis in bases}
    return Stages(protocol, preparation, openings, empty.compose(evolution, range(protocol.qubits)), endings)


def with_steps(protocol: HamiltonianProtocol, steps: int) -> HamiltonianProtocol:
    """The protocol with its Trotter steps settled."""
    return replace(protocol, trotter_steps=steps, trotter_error=None)


@lru_cache(maxsize=4)
def state_preparation(system: System, alpha: float, layout: str) -> QuantumCircuit:
    """The circuit of the system's pure state. The mixed state has an empty one."""
    circuit = QuantumCircuit(system.qubits)
    if system.state == "ground":
        circuit.append(StatePreparation(_rounded(ground_state(system, alpha)), normalize=True), circuit.qubits)
        return _in_gates(circuit)
    if system.state == "ghz":
        circuit.h(0)
        for control, target in Protocol.of("ghz", system.qubits).couplers(layout):
            circuit.cx(control, target)
    return circuit if system.state in ("ghz", "mixed") else state_circuit(system.state)


def _rounded(state: Any) -> Any:
    """Amplitudes that a symmetry forbids come from the solver as rounding noise, which upsets the synthesis."""
    return np.where(np.abs(state) < 1e-12, 0, state)


def _trotter_step(protocol: HamiltonianProtocol, alpha: float, duration: float) -> QuantumCircuit:
    terms = protocol.system.terms(alpha)
    if not terms:
        return QuantumCircuit(protocol.qubits)
    # A symmetric formula runs every group of commuting terms twice but the last, so the costliest goes there.
    groups = SparsePauliOp.from_list(terms).group_commuting()
    groups.sort(key=lambda group: sum(len(_letters(label)) - 1 for label in group.paulis.to_labels()))
    order = 1 if len(groups) == 1 else protocol.trotter_order
    formula = LieTrotter(preserve_order=False) if order == 1 else SuzukiTrotter(order, preserve_order=False)
    return _in_gates(formula.synthesize(PauliEvolutionGate(groups, duration)))


def _letters(label: str) -> list[tuple[int, str]]:
    return [(qubit, letter) for qubit, letter in enumerate(reversed(label)) if letter != "I"]


def _in_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """`transpile` gives the same, but first imports every installed provider's plugins, which takes a second."""
    return generate_translation_passmanager(None, basis_gates=list(GATES)).run(circuit)
