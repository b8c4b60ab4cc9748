"""The qubits in use on a device. Every protocol reaches a device, and its twin, through these two classes."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction, ClassicalRegister, Instruction, QuantumCircuit
from qiskit.quantum_info import Operator

from .._protocols import Gate
from .._simulation import Channel, Floats, Progress, Simulation, confusion, relaxation, unitary
from .calibration import Calibration
from .lowering import Lowering, Timetable
from .timing import Clock

# In all circuits of a run. Each takes about a hundred bytes.
MAX_GATES = 3_000_000


@dataclass(frozen=True, eq=False)
class Patch:
    """Working qubits of a device. A protocol's qubit i, and bit i of its readout, is the device's `qubits[i]`."""

    calibration: Calibration
    qubits: tuple[int, ...]
    _channels: dict[tuple[Any, ...], Channel] = field(default_factory=dict)

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.calibration.target)

    @cached_property
    def lowering(self) -> Lowering:
        return Lowering(self.calibration, self.clock, self.qubits)

    @property
    def readout_errors(self) -> Floats:
        """P(1|0) and P(0|1) of each bit."""
        return np.array([self.calibration.readout_errors(qubit) for qubit in self.qubits], dtype=float)

    @property
    def readings(self) -> Floats:
        """P(read | true) of each bit."""
        return np.array([confusion(*pair) for pair in self.readout_errors])

    @property
    def readout_time(self) -> float:
        """The length of the measurement, in seconds."""
        return max(self.calibration.required("measure", (qubit,)).duration for qubit in self.qubits)

    def stage(self, schedule: Timetable) -> QuantumCircuit:
        """A schedule as a circuit on the whole device. A barrier closes it, so that no transpiler merges stages."""
        circuit = QuantumCircuit(self.calibration.size)
        for gate, where in schedule.operations:
            # Qiskit documents _append as the fast path for instructions that are known to be valid.
            circuit._append(CircuitInstruction(gate, [circuit.qubits[qubit] for qubit in where]))
        if schedule.operations:
            circuit.barrier(self.qubits)
        return circuit

    def circuit(self, stages: Iterable[QuantumCircuit], name: str, **metadata: Any) -> QuantumCircuit:
        """The stages one after another, and then the measurement."""
        circuit = QuantumCircuit(self.calibration.size, name=name, metadata=metadata)
        circuit.add_register(ClassicalRegister(len(self.qubits), "meas"))
        for stage in stages:
            circuit.compose(stage, inplace=True, copy=False)
        circuit.measure(self.qubits, circuit.clbits)
        return circuit

    def seconds(self, operation: Instruction, where: tuple[int, ...]) -> float:
        """The length of a gate or a delay."""
        if operation.name == "delay":
            return self.clock.seconds(operation)
        return self.calibration.required(operation.name, where).duration

    def channel(self, operation: Instruction, where: tuple[int, ...]) -> Channel:
        """What the twin makes of an operation: a gate with its calibrated error, or relaxation during a delay."""
        if operation.name == "delay":
            return relaxation(self.clock.seconds(operation), *self.calibration.rates(where[0]))
        if (operation.name, where) not in self._channels:
            self._channels[operation.name, where] = self.calibration.gate_noise(operation.name, where)
        if (key := (operation.name, where, tuple(operation.params))) not in self._channels:
            matrix = operation.to_matrix() if hasattr(operation, "__array__") else Operator(operation).data
            self._channels[key] = self._channels[operation.name, where] @ unitary(matrix)
        return self._channels[key]


class Placed(ABC):
    """A protocol on a patch, as circuits in the device's own gates. Times are in seconds."""

    patch: Patch

    @property
    @abstractmethod
    def circuits(self) -> Sequence[QuantumCircuit]:
        """By point and quadrature, which each one's metadata give."""

    @property
    @abstractmethod
    def durations(self) -> Floats:
        """The length of each circuit, readout included."""

    @property
    @abstractmethod
    def waits(self) -> Floats:
        """How long the qubits sense at each point. It is zero where gates only emulate the time."""

    @property
    @abstractmethod
    def couplers(self) -> Sequence[tuple[int, ...]]:
        """Each coupler in use, once."""

    @property
    @abstractmethod
    def two_qubit_depth(self) -> int:
        """The layers of two-qubit gates in the longest circuit."""

    @property
    @abstractmethod
    def predicted_contrast(self) -> Floats:
        """The share of the signal that the calibration leaves at each point."""

    @property
    @abstractmethod
    def gates(self) -> set[Gate]:
        """The gates in use, on the device's qubits."""

    @property
    @abstractmethod
    def all_flipped(self) -> Timetable:
        """An X gate on every qubit."""

    @abstractmethod
    def twin(self, *, detuning: float = 0.0, mitigate: bool = False, progress: Progress | None = None) -> Simulation:
        """What the device's twin gives for the circuits, with a real field `detuning` in rad/s while they wait."""

    @property
    def twin_engine(self) -> str:
        """What simulates the twin."""
        return "Qiskit Aer"

    @property
    def twin_seconds(self) -> float:
        """About how long the twin takes."""
        return 2e-5 * sum(map(len, self.circuits))

    @property
    def physical_qubits(self) -> tuple[int, ...]:
        return self.patch.qubits

    @property
    def readout_errors(self) -> Floats:
        return self.patch.readout_errors

    @property
    def calibration(self) -> dict[str, Any]:
        """The figures of the parts in use, as JSON holds them."""
        return self.patch.calibration.record(self.patch.qubits, self.gates)

    @property
    def readout_circuits(self) -> tuple[QuantumCircuit, ...]:
        """Two circuits that prepare and read all zeros and all ones."""
        zeros = self.patch.circuit([], "readout_0", prepared=0)
        return zeros, self.patch.circuit([self.patch.stage(self.all_flipped)], "readout_1", prepared=1)
