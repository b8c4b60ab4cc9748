"""Any stages of gates on a device, through Qiskit's transpiler.

Each stage ends with every qubit back in its place. So stages that were lowered once can be joined in any order, and
each bit is always read from the same qubit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import rustworkx
from qiskit import transpile
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import CouplingMap, InstructionProperties, Target, TranspilerError

from .._protocols import Protocol, gates_of
from .._simulation import Step, relaxation, unitary
from .calibration import DEAD_ERROR, Calibration, read_calibration
from .lowering import Lowering, append_cnot_by_rxx
from .placement import place
from .timing import Clock

# The embeddings of a circuit's couplings that are compared, and the effort of finding each.
_EMBEDDINGS, _SEARCH_CALLS = 3000, 200_000


@dataclass(frozen=True, eq=False)
class Patch:
    """Connected working qubits of a device. Qubit i of a stage is the device's `qubits[i]`."""

    calibration: Calibration
    qubits: tuple[int, ...]

    @classmethod
    def choose(cls, backend: Any, busiest: QuantumCircuit, given: Sequence[int] | None) -> "Patch":
        """The qubits that run a circuit without SWAPs and with the least error, or else good ones to route it on.

        Raises:
            ValueError: The device has too few connected qubits that work, or `given` are not such.
        """
        size = busiest.num_qubits
        calibration = read_calibration(backend, size)
        connected = cls(calibration, place(calibration, Protocol.of("ghz", size), given, 0.0)[0])
        if given is not None or size == 1:
            return connected
        if embedding := _best_embedding(calibration, busiest):
            return cls(calibration, embedding)
        routed = transpile(busiest, coupling_map=connected._coupling, optimization_level=1, seed_transpiler=0)
        return cls(calibration, tuple(connected.qubits[wire] for wire in routed.layout.initial_index_layout()))

    def lower(self, stage: QuantumCircuit) -> QuantumCircuit:
        """The stage in the device's gates, on its couplers, with every idle moment a delay if the device has one."""
        options = {"initial_layout": list(range(len(self.qubits))), "seed_transpiler": 0}
        if any(len(on) > 1 and on not in self._coupling.get_edges() for _, on in set(gates_of(stage))):
            routed = transpile(stage, coupling_map=self._coupling, optimization_level=0, **options)
            homes = {place: home for home, place in enumerate(routed.layout.final_index_layout())}
            stage = QuantumCircuit(len(self.qubits)).compose(routed)
            for pair in rustworkx.graph_token_swapper(self._coupling.graph.to_undirected(), homes, seed=0):
                stage.swap(*pair)
        if "rxx" in self._target:
            stage = self._by_rxx(stage.decompose("swap"))
        try:
            # Higher levels may drop a SWAP, and leave the qubits exchanged.
            native = transpile(stage, target=self._target, routing_method="none", optimization_level=1, **options)
        except TranspilerError as error:
            raise ValueError(f"{self.calibration.name} cannot run these gates: {error.message[:200]}") from None
        operations = list(
            zip((item.operation for item in native.data), (on for _, on in self._placed(native)), strict=True)
        )
        scheduled = Lowering(self.calibration, self._clock, self.qubits).scheduled(operations)
        lowered = QuantumCircuit(len(self.qubits), metadata={"seconds": scheduled.duration})
        for gate, on in scheduled.operations:
            lowered.append(gate, list(map(self.qubits.index, on)))
        return lowered

    def gates(self, stage: QuantumCircuit) -> list[tuple[str, tuple[int, ...]]]:
        """The gates of a lowered stage, on the device's qubits."""
        return [gate for gate in self._placed(stage) if gate[0] != "delay"]

    def damping(self, stage: QuantumCircuit) -> float:
        """About −ln of the share of a signal that a lowered stage's gate errors leave."""
        return sum(
            self.calibration.required(name, on).error * (1 + 1 / (2 ** len(on) - 1)) for name, on in self.gates(stage)
        )

    def noisy_steps(self, stage: QuantumCircuit) -> Iterator[Step]:
        """A lowered stage as channels: each gate with its error, and relaxation during each delay."""
        noise = {gate: self.calibration.gate_noise(*gate) for gate in set(self.gates(stage))}
        for item, (_, wires), (name, on) in zip(stage.data, gates_of(stage), self._placed(stage), strict=True):
            if name == "delay":
                yield relaxation(self._clock.seconds(item.operation), *self.calibration.rates(on[0])), wires
            else:
                yield noise[name, on] @ unitary(item.operation.to_matrix()), wires

    def _placed(self, stage: QuantumCircuit) -> list[tuple[str, tuple[int, ...]]]:
        return [(name, tuple(self.qubits[wire] for wire in wires)) for name, wires in gates_of(stage)]

    def _by_rxx(self, stage: QuantumCircuit) -> QuantumCircuit:
        rewritten = stage.copy_empty_like()
        for item, (name, wires) in zip(stage.data, gates_of(stage), strict=True):
            if name == "cx":
                append_cnot_by_rxx(
                    rewritten, wires[0], wires[1], wires if wires in self._target["rxx"] else wires[::-1]
                )
            else:
                rewritten.append(item)
        return rewritten

    @cached_property
    def _clock(self) -> Clock:
        return Clock.of(self.calibration.target)

    @cached_property
    def _coupling(self) -> CouplingMap:
        coupling = CouplingMap()
        for wire in range(len(self.qubits)):
            coupling.add_physical_qubit(wire)
        for pair in _working_couplers(self.calibration, self.qubits):
            coupling.add_edge(*map(self.qubits.index, pair))
        coupling.make_symmetric()
        return coupling

    @cached_property
    def _target(self) -> Target:
        """The patch as a device of its own, without its dead couplers."""
        gates: dict[str, dict[tuple[int, ...], InstructionProperties]] = {}
        usable = [(name, on) for name, on, _ in _working_couplers(self.calibration, self.qubits).values()]
        # Qiskit can turn few gates round, so each is given in every direction that works.
        turned = [(name, on[::-1], self.calibration.figures(name, on[::-1])) for name, on in usable]
        usable += [(name, on) for name, on, figures in turned if figures and figures.error < DEAD_ERROR]
        usable += [(name, (qubit,)) for qubit in self.qubits for name in self.calibration.local_gates(qubit)]
        for name, on in usable:
            error = self.calibration.required(name, on).error
            gates.setdefault(name, {})[tuple(map(self.qubits.index, on))] = InstructionProperties(error=error)
        target = Target(num_qubits=len(self.qubits))
        standard = get_standard_gate_name_mapping()
        for name, properties in gates.items():
            target.add_instruction(standard.get(name) or self.calibration.target.operation_from_name(name), properties)
        return target


def _working_couplers(calibration: Calibration, qubits: Sequence[int]) -> dict[tuple[int, int], Any]:
    return {pair: gate for pair, gate in calibration.couplers(qubits).items() if gate[2].error < DEAD_ERROR}


def _best_embedding(calibration: Calibration, circuit: QuantumCircuit) -> tuple[int, ...] | None:
    """Qubits whose couplers match the circuit's own, which are first joined into one piece for the other stages."""
    pairs = [on for _, on in gates_of(circuit) if len(on) == 2]
    wanted, device = rustworkx.PyGraph(multigraph=False), rustworkx.PyGraph(multigraph=False)
    wanted.add_nodes_from(range(circuit.num_qubits))
    wanted.add_edges_from_no_data(pairs)
    pieces = sorted(map(sorted, rustworkx.connected_components(wanted)))
    links = [(before[-1], after[0]) for before, after in pairwise(pieces)]
    wanted.add_edges_from_no_data(links)
    couplers = _working_couplers(calibration, [q for q in range(calibration.size) if calibration.fault(q) is None])
    device.add_nodes_from(range(calibration.size))
    device.add_edges_from_no_data(list(couplers))
    uses = {pair: pairs.count(pair) for pair in {*pairs}} | dict.fromkeys(links, 1)

    def cost(qubits: tuple[int, ...]) -> float:
        gates = sum(n * couplers[tuple(sorted(qubits[wire] for wire in on))][2].error for on, n in uses.items())  # type: ignore[index]
        return gates + sum(calibration.required("measure", (qubit,)).error for qubit in qubits)

    found = rustworkx.vf2_mapping(
        device, wanted, subgraph=True, induced=False, id_order=False, call_limit=_SEARCH_CALLS
    )
    embeddings = (
        tuple(sorted(match, key=match.__getitem__)) for match, _ in zip(found, range(_EMBEDDINGS), strict=False)
    )
    return min(embeddings, key=cost, default=None)
