"""Any stages of gates on a device, through Qiskit's transpiler.

Each stage ends with every qubit back in its place. So stages that were lowered once can be joined in any order, and
each bit is always read from the same qubit.
"""

from collections.abc import Sequence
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
from .calibration import DEAD_ERROR, Calibration, CouplerTable, read_calibration
from .lowering import Timetable, append_cnot_by_rxx
from .patch import Patch
from .placement import place

# The embeddings of a circuit's couplings that are compared, and the effort of finding each.
_EMBEDDINGS, _SEARCH_CALLS = 3000, 200_000


@dataclass(frozen=True, eq=False)
class RoutingPatch(Patch):
    """Connected qubits, on which any gates can run by way of SWAPs."""

    @classmethod
    def choose(cls, backend: Any, busiest: QuantumCircuit, given: Sequence[int] | None) -> "RoutingPatch":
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

    def lower(self, stage: QuantumCircuit) -> Timetable:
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
        places = [tuple(self.qubits[wire] for wire in wires) for _, wires in gates_of(native)]
        return self.lowering.scheduled([(item.operation, on) for item, on in zip(native.data, places, strict=True)])

    def damping(self, schedule: Timetable) -> float:
        """About −ln of the share of a signal that a schedule's gate errors leave."""
        required = self.calibration.required
        return sum(required(name, on).error * (1 + 1 / (2 ** len(on) - 1)) for name, on in schedule.gates)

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


def _working_couplers(calibration: Calibration, qubits: Sequence[int]) -> CouplerTable:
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
        ends = {(first, second): (qubits[first], qubits[second]) for first, second in uses}
        gates = sum(uses[on] * couplers[min(pair), max(pair)][2].error for on, pair in ends.items())
        return gates + sum(calibration.required("measure", (qubit,)).error for qubit in qubits)

    found = rustworkx.vf2_mapping(
        device, wanted, subgraph=True, induced=False, id_order=False, call_limit=_SEARCH_CALLS
    )
    embeddings = (
        tuple(sorted(match, key=match.__getitem__)) for match, _ in zip(found, range(_EMBEDDINGS), strict=False)
    )
    return min(embeddings, key=cost, default=None)
