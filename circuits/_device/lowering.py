"""The stages of a logical circuit, lowered to a device's own gates, with every idle moment a delay."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from qiskit import transpile
from qiskit.circuit import Instruction, Parameter, QuantumCircuit
from qiskit.circuit.library import RGate, get_standard_gate_name_mapping
from qiskit.transpiler import Target, TranspilerError

from .._protocols import Gate, Window
from .calibration import DEAD_ERROR, Calibration
from .timing import Clock

Operation: TypeAlias = tuple[Instruction, tuple[int, ...]]
# The names of the one-qubit gates that each wire has.
_Bases: TypeAlias = tuple[tuple[str, ...], ...]

ANGLE = Parameter("angle")


@dataclass(frozen=True, eq=False)
class Timetable:
    """Operations on physical qubits, all of which are busy or waiting for `duration` seconds."""

    operations: list[Operation]
    duration: float

    @property
    def gates(self) -> list[Gate]:
        """The operations that are no delay, by name."""
        return [(gate.name, on) for gate, on in self.operations if gate.name != "delay"]


@dataclass(frozen=True, eq=False)
class Lowering:
    """Lowers stages of gates on logical qubits, of which qubit i is the device's `qubits[i]`."""

    calibration: Calibration
    clock: Clock
    qubits: Sequence[int]
    _rewritten: dict[object, list[Operation]] = field(default_factory=dict)

    def early(self, gates: Sequence[Gate]) -> Timetable:
        """One-qubit gates that start together. Qubits that finish early wait afterwards."""
        names: list[tuple[str, ...]] = [()] * len(self.qubits)
        for name, (qubit,) in gates:
            names[qubit] += (name,)
        native = map(self._local, self.qubits, names)
        return self._padded([timed for operations in native for timed in self._in_sequence(operations, 0)])

    def late(self, gates: Sequence[Gate]) -> Timetable:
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
            native = self._native((logical,), bases, (name, tuple(map(edge.index, operands))))
            operations = [(gate, tuple(edge[wire] for wire in wires)) for gate, wires in native]
            # A CNOT may take more than one entangling gate. The runs of one-qubit gates between them go last to first.
            block: list[tuple[int, Operation]] = []
            while True:
                last = max((index for index, (_, where) in enumerate(operations) if len(where) == 2), default=-1)
                after = {qubit: [pulse for pulse in operations[last + 1 :] if pulse[1] == (qubit,)] for qubit in edge}
                starts = {qubit: needed[qubit] - self._ticks(after[qubit]) for qubit in edge}
                if last >= 0:
                    starts = dict.fromkeys(edge, min(starts.values()))
                block[:0] = [timed for qubit in edge for timed in self._in_sequence(after[qubit], starts[qubit])]
                for qubit in edge:
                    needed[qubit] = starts[qubit] - self._ticks(operations[last : last + 1] if last >= 0 else [])
                if last < 0:
                    break
                block.insert(0, (needed[edge[0]], operations[last]))
                operations = operations[:last]
            blocks.append(block)
        return self._padded([timed for block in reversed(blocks) for timed in block])

    def scheduled(self, operations: Sequence[Operation]) -> Timetable:
        """Operations that are the device's own already, each as late as can be."""
        needed: Counter[int] = Counter()
        timed = []
        for gate, where in reversed(operations):
            start = min(needed[qubit] for qubit in where) - self._ticks([(gate, where)])
            for qubit in where:
                needed[qubit] = start
            timed.append((start, (_in_range(gate), where)))
        return self._padded(timed[::-1])

    def window(self, window: Window) -> Timetable:
        """The waits as delays, and each qubit's pulses as near to their centres as the clock allows.

        Raises:
            ValueError: A wait would be shorter than the device's shortest.
        """
        timed = []
        for qubit in self.qubits if window.centres else ():
            pulses = {axis: self._local(qubit, (axis,)) for axis in set(window.axes)}
            blocks = {axis: self._in_sequence(operations, 0) for axis, operations in pulses.items()}
            starts = self.clock.pulse_starts(window, max(map(self._seconds, pulses.values())))
            for start, axis in zip(starts, window.axes, strict=True):
                timed += [(start + offset, operation) for offset, operation in blocks[axis]]
        return self._padded(timed, span=(0, round(window.duration / self.clock.tick)))

    def pulse(self, qubit: int) -> Timetable:
        """A π pulse about X on one of the device's qubits."""
        operations = self._local(qubit, ("x",))
        return Timetable(operations, self._seconds(operations))

    def _seconds(self, operations: list[Operation]) -> float:
        """From the start of the first operation to the end of the last, when each starts on a tick."""
        lengths = [self.calibration.required(gate.name, on).duration for gate, on in operations]
        ticks = [self.clock.ticks(length) for length in lengths]
        ends = [sum(ticks[:index]) * self.clock.tick + length for index, length in enumerate(lengths) if length]
        return max(ends, default=0.0)

    def _local(self, qubit: int, names: tuple[str, ...]) -> list[Operation]:
        basis = tuple(self.calibration.local_gates(qubit))
        return [(gate, (qubit,)) for gate, _ in self._native(names, (basis,), None)]

    def _native(self, names: tuple[str, ...], bases: _Bases, coupler: Gate | None) -> list[Operation]:
        if (key := (names, bases, coupler)) not in self._rewritten:
            self._rewritten[key] = _rewrite(self.calibration.target, names, bases, coupler)
        return self._rewritten[key]

    def _ticks(self, operations: list[Operation]) -> int:
        return sum(self.clock.ticks(self.calibration.required(gate.name, on).duration) for gate, on in operations)

    def _in_sequence(self, operations: list[Operation], start: int) -> list[tuple[int, Operation]]:
        return [(start + self._ticks(operations[:index]), operation) for index, operation in enumerate(operations)]

    def _padded(self, timed: list[tuple[int, Operation]], span: tuple[int, int] | None = None) -> Timetable:
        """Operations with their starting ticks, in a valid order, with delays in the gaps and out to `span`."""
        first, last = span or (
            min((start for start, _ in timed), default=0),
            max((start + self._ticks([operation]) for start, operation in timed), default=0),
        )
        free = dict.fromkeys(self.qubits, first * self.clock.tick)
        operations: list[Operation] = []

        def wait(qubit: int, until: int) -> None:
            gap = until * self.clock.tick - free[qubit]
            if self.calibration.has_delay and gap > (self.clock.dt or 1e-13) / 2:
                operations.append((self.clock.delay(gap), (qubit,)))

        for start, (gate, where) in timed:
            for qubit in where:
                wait(qubit, start)
                free[qubit] = start * self.clock.tick + self.calibration.required(gate.name, where).duration
            operations.append((gate, where))
        for qubit in self.qubits:
            wait(qubit, last)
        return Timetable(operations, (last - first) * self.clock.tick)


def _rewrite(device: Target, names: tuple[str, ...], bases: _Bases, coupler: Gate | None) -> list[Operation]:
    """Standard gates on one or two wires, rewritten in each wire's basis and the one gate that joins them.

    An rz turns by ANGLE, which stays symbolic so that no rotation is optimised away. Qiskit knows how to make a
    provider's own gates once that provider's package has told it, as IonQ's does.
    """
    standard = get_standard_gate_name_mapping()
    places: dict[str, list[tuple[int, ...]]] = {
        name: [(w,) for w, basis in enumerate(bases) if name in basis] for name in sorted(set().union(*bases))
    }
    target = Target(num_qubits=len(bases))
    # Qiskit cannot turn an iSWAP round, though it is the same gate either way.
    either_way = coupler is not None and coupler[0] == "iswap"
    if coupler:
        places[coupler[0]] = [(0, 1), (1, 0)] if either_way else [coupler[1]]
    for name, wires in places.items():
        target.add_instruction(standard.get(name) or device.operation_from_name(name), dict.fromkeys(wires))
    circuit = QuantumCircuit(len(bases))
    if coupler and coupler[0] == "rxx":
        append_cnot_by_rxx(circuit, 0, 1, coupler[1])
    else:
        for name in names:
            circuit.append(standard[name].base_class(ANGLE) if name == "rz" else standard[name], circuit.qubits)
    try:
        native = transpile(circuit, target=target, initial_layout=list(range(len(bases))), optimization_level=1)
    except TranspilerError as error:
        raise ValueError(
            f"Qiskit cannot make {', '.join(names)} from the gates {', '.join(target.operation_names)}: "
            "use another device"
        ) from error
    found = [(_in_range(item.operation), tuple(native.find_bit(b).index for b in item.qubits)) for item in native.data]
    return [(gate, coupler[1] if coupler and either_way and len(on) == 2 else on) for gate, on in found]


def append_cnot_by_rxx(circuit: QuantumCircuit, control: int, target: int, operands: Sequence[int]) -> None:
    """Ion traps take only angles from 0 to π/2, and Qiskit's own rule may choose −π/2."""
    circuit.ry(math.pi / 2, control)
    circuit.rxx(math.pi / 2, *operands)
    circuit.rx(-math.pi / 2, [control, target])
    circuit.ry(-math.pi / 2, control)


def _in_range(gate: Instruction) -> Instruction:
    """The same gate. A pulse R(θ, φ) gets 0 ≤ θ ≤ π and 0 ≤ φ < 2π, which is all that ion traps take."""
    if gate.name != "r" or gate.is_parameterized():
        return gate
    theta, phi = math.remainder(float(gate.params[0]), math.tau), float(gate.params[1])
    return RGate(abs(theta), (phi + math.pi * (theta < 0)) % math.tau)
