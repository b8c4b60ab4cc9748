"""The stages of a logical circuit, lowered to a device's own gates, with every idle moment a delay."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

from qiskit import transpile
from qiskit.circuit import Instruction, Parameter, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import Target, TranspilerError

from .._protocols import Gate
from .calibration import DEAD_ERROR, Calibration
from .timing import Clock

Operation: TypeAlias = tuple[Instruction, tuple[int, ...]]

ANGLE = Parameter("angle")


@dataclass(frozen=True, eq=False)
class Stage:
    """Operations on physical qubits, all of which are busy or waiting for `duration` seconds."""

    operations: list[Operation]
    duration: float


@dataclass(frozen=True, eq=False)
class Lowering:
    """Lowers stages of gates on logical qubits, of which qubit i is the device's `qubits[i]`."""

    calibration: Calibration
    clock: Clock
    qubits: Sequence[int]

    def early(self, gates: Sequence[Gate]) -> Stage:
        """One-qubit gates that start together. Qubits that finish early wait afterwards."""
        names: list[tuple[str, ...]] = [()] * len(self.qubits)
        for name, (qubit,) in gates:
            names[qubit] += (name,) * (name != "measure")
        native = map(self._local, self.qubits, names)
        return self._padded([timed for operations in native for timed in self._in_sequence(operations, 0)])

    def late(self, gates: Sequence[Gate]) -> Stage:
        """One-qubit gates, and CNOTs on coupled qubits, all as late as can be.

        A qubit is safe in |0> until it is needed. The gates that make up one CNOT stay together, so that an
        entangled qubit only ever waits in the Z basis. There dephasing and detuning scale and turn the signal, but
        add no other frequency to it.
        """
        couplers = self.calibration.couplers(self.qubits if any(name == "cx" for name, _ in gates) else ())
        # Time runs up to zero, and `needed` is the moment of each qubit's earliest operation so far.
        needed: Counter[int] = Counter()
        blocks = []
        for logical, on in reversed(gates):
            edge = tuple(self.qubits[qubit] for qubit in on)
            if len(edge) == 1:
                pulses = self._local(edge[0], (logical,))
                needed[edge[0]] -= self._ticks(pulses)
                blocks.append(self._in_sequence(pulses, needed[edge[0]]))
                continue
            name, operands, _ = couplers[min(edge), max(edge)]
            # Turning a gate round takes four more pulses, so a working one that points the right way is better.
            if name != "cz" and (direct := self.calibration.figures(name, edge)) and direct.error < DEAD_ERROR:
                operands = edge
            bases = tuple(tuple(self.calibration.local_gates(qubit)) for qubit in edge)
            native = _native((logical,), bases, (name, tuple(map(edge.index, operands))))
            operations = [(gate, tuple(edge[wire] for wire in wires)) for gate, wires in native]
            (middle,) = (index for index, (_, where) in enumerate(operations) if len(where) == 2)
            before, after = (
                {qubit: [operation for operation in part if operation[1] == (qubit,)] for qubit in edge}
                for part in (operations[:middle], operations[middle + 1 :])
            )
            end = min(needed[qubit] - self._ticks(after[qubit]) for qubit in edge)
            start = end - self._ticks([operations[middle]])
            block = []
            for qubit in edge:
                needed[qubit] = start - self._ticks(before[qubit])
                block += self._in_sequence(before[qubit], needed[qubit])
            block.append((start, operations[middle]))
            blocks.append(block + [timed for qubit in edge for timed in self._in_sequence(after[qubit], end)])
        return self._padded([timed for block in reversed(blocks) for timed in block])

    def _local(self, qubit: int, names: tuple[str, ...]) -> list[Operation]:
        return [(gate, (qubit,)) for gate, _ in _native(names, (tuple(self.calibration.local_gates(qubit)),), None)]

    def _ticks(self, operations: list[Operation]) -> int:
        return sum(self.clock.ticks(self.calibration.required(gate.name, on).duration) for gate, on in operations)

    def _in_sequence(self, operations: list[Operation], start: int) -> list[tuple[int, Operation]]:
        return [(start + self._ticks(operations[:index]), operation) for index, operation in enumerate(operations)]

    def _padded(self, timed: list[tuple[int, Operation]]) -> Stage:
        """Operations with their starting ticks, in a valid order, with delays in the gaps."""
        first = min((start for start, _ in timed), default=0)
        last = max((start + self._ticks([operation]) for start, operation in timed), default=0)
        free = dict.fromkeys(self.qubits, first * self.clock.tick)
        operations: list[Operation] = []

        def wait(qubit: int, until: int) -> None:
            gap = until * self.clock.tick - free[qubit]
            if gap > (self.clock.dt or 1e-13) / 2:
                operations.append((self.clock.delay(gap), (qubit,)))

        for start, (gate, where) in timed:
            for qubit in where:
                wait(qubit, start)
                free[qubit] = start * self.clock.tick + self.calibration.required(gate.name, where).duration
            operations.append((gate, where))
        for qubit in self.qubits:
            wait(qubit, last)
        return Stage(operations, (last - first) * self.clock.tick)


@cache
def _native(
    names: tuple[str, ...], bases: tuple[tuple[str, ...], ...], coupler: tuple[str, tuple[int, ...]] | None
) -> list[Operation]:
    """Standard gates on one or two wires, rewritten in each wire's basis and the one gate that joins them.

    An rz turns by ANGLE, which stays symbolic so that no rotation is optimised away.
    """
    standard = get_standard_gate_name_mapping()
    target = Target(num_qubits=len(bases))
    for name in sorted(set().union(*bases)):
        target.add_instruction(standard[name], {(wire,): None for wire, basis in enumerate(bases) if name in basis})
    if coupler:
        target.add_instruction(standard[coupler[0]], {coupler[1]: None})
    circuit = QuantumCircuit(len(bases))
    for name in names:
        circuit.append(standard[name].base_class(ANGLE) if name == "rz" else standard[name], circuit.qubits)
    try:
        native = transpile(circuit, target=target, initial_layout=list(range(len(bases))), optimization_level=1)
    except TranspilerError as error:
        raise ValueError(
            f"the one-qubit gates {', '.join(bases[-1])} cannot make {', '.join(names)}: use another device"
        ) from error
    return [(item.operation, tuple(native.find_bit(bit).index for bit in item.qubits)) for item in native.data]
