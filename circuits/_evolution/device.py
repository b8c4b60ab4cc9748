"""A Hamiltonian protocol on a device, and on its twin. The gates emulate H, so no qubit waits for the sensing time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit

from .._device import Patch
from .._hamiltonians import MAX_MIXED_QUBITS, HamiltonianProtocol
from .._protocols import mitigation
from .._simulation import Floats, Progress, Simulation, Step, confusion
from .outcomes import check_table, simulation_from
from .registers import Register, register_of
from .stages import Stages, joined, logical_stages
from .stepping import check_work, estimated_seconds, fused, probabilities
from .trotter import choose_trotter_steps

# In all circuits of a run. Each takes about a hundred bytes.
MAX_GATES = 3_000_000


@dataclass(frozen=True, eq=False)
class RoutedCircuits:
    """A Hamiltonian protocol placed on a device. What it shares with `DeviceCircuits` means the same here."""

    patch: Patch
    stages: Stages[QuantumCircuit]
    indices: NDArray[np.int64]
    step: float
    quadratures: str

    @property
    def protocol(self) -> HamiltonianProtocol:
        """The protocol, with its Trotter steps settled."""
        return self.stages.protocol

    @property
    def physical_qubits(self) -> tuple[int, ...]:
        return self.patch.qubits

    @cached_property
    def circuits(self) -> tuple[QuantumCircuit, ...]:
        """By point, quadrature and part, which each one's metadata give."""
        if (gates := self._totals(self.stages.each(len)).sum()) > MAX_GATES:
            raise ValueError(
                f"these circuits have {gates:,} gates in all, past the limit of {MAX_GATES:,}: use fewer points, "
                "fewer trotter_steps or a larger trotter_error"
            )
        return tuple(self.circuit(*key) for key in self._keys)

    def circuit(self, point: int, quadrature: str = "x", part: int = 0) -> QuantumCircuit:
        """One of `circuits`."""
        sequence = self.stages.sequence(self.indices[point], quadrature, part)
        return self._whole(
            sequence, f"point_{point}_{quadrature}_{part}", point=point, quadrature=quadrature, part=part
        )

    @property
    def readout_circuits(self) -> tuple[QuantumCircuit, ...]:
        flips = QuantumCircuit(self.protocol.width)
        flips.x(flips.qubits)
        return tuple(self._whole([(self.patch.lower(flips), bit)], f"readout_{bit}", prepared=bit) for bit in (0, 1))

    @property
    def durations(self) -> Floats:
        reading = max(self.patch.calibration.required("measure", (qubit,)).duration for qubit in self.patch.qubits)
        return reading + self._totals(self.stages.each(lambda stage: stage.metadata["seconds"]))

    @property
    def couplers(self) -> list[tuple[int, ...]]:
        """Each coupler in use, once."""
        return sorted({on for _, on in self._gates if len(on) == 2})

    @property
    def two_qubit_gates(self) -> int:
        """Those of the longest circuit."""
        return int(self._totals(self.stages.each(lambda stage: stage.size(_entangles))).max())

    @property
    def two_qubit_depth(self) -> int:
        return int(self._totals(self.stages.each(lambda stage: stage.depth(_entangles))).max())

    @property
    def readout_errors(self) -> Floats:
        return np.array([self.patch.calibration.readout_errors(qubit) for qubit in self.patch.qubits], dtype=float)

    @property
    def predicted_contrast(self) -> Floats:
        """A low estimate, as if every gate error and every misread bit spoiled the shot. The twin is exact."""
        lost = self._totals(self.stages.each(self.patch.damping)).reshape(len(self.indices), -1).mean(axis=1)
        return np.exp(-lost) * np.prod(1 - self.readout_errors[: self.protocol.bits].sum(axis=1))

    @property
    def calibration(self) -> dict[str, Any]:
        # No circuit here waits, whether or not the device could.
        return self.patch.calibration.record(self.patch.qubits, self._gates) | {"has_delay": False}

    @property
    def twin_register(self) -> Register:
        """What simulates the twin."""
        return register_of(self.protocol.width, pure=False)

    @cached_property
    def twin_stages(self) -> Stages[list[Step]]:
        """The stages with the noise that the calibration implies."""
        return self.stages.each(lambda stage: fused(self.patch.noisy_steps(stage)))

    @property
    def twin_seconds(self) -> float:
        """About how long the twin takes."""
        if self.protocol.width > MAX_MIXED_QUBITS + 1:
            return np.inf
        return estimated_seconds(self.twin_register, self.twin_stages, self.indices)

    @cached_property
    def _gates(self) -> set[tuple[str, tuple[int, ...]]]:
        return {gate for stage in self.stages.distinct() for gate in self.patch.gates(stage)}

    @property
    def _keys(self) -> list[tuple[int, str, int]]:
        return list(product(range(len(self.indices)), self.quadratures, range(len(self.protocol.parts))))

    def _totals(self, figures: Stages[Any]) -> NDArray[Any]:
        """A figure of the stages, summed over each circuit."""
        sequences = (figures.sequence(self.indices[point], name, part) for point, name, part in self._keys)
        return np.array([sum(figure * repeats for figure, repeats in sequence) for sequence in sequences])

    def _whole(self, sequence: list[tuple[QuantumCircuit, int]], name: str, **metadata: Any) -> QuantumCircuit:
        circuit = joined(sequence, self.patch.qubits, self.patch.calibration.size)
        circuit.name, circuit.metadata = name, metadata
        return circuit


def _entangles(instruction: Any) -> bool:
    return len(instruction.qubits) == 2


def route_hamiltonian(
    backend: Any,
    protocol: HamiltonianProtocol,
    alpha: float,
    indices: NDArray[np.int64],
    step: float,
    *,
    quadratures: str,
    shots: float,
    physical_qubits: Sequence[int] | None = None,
) -> RoutedCircuits:
    """Place the protocol on a BackendV2, settle its Trotter steps for a run of so many shots, and lower it.

    Raises:
        ValueError: The device cannot run it.
    """
    if physical_qubits is not None and len(physical_qubits) != protocol.width:
        raise ValueError(
            f"physical_qubits lists {len(physical_qubits)} qubits, and these circuits take {protocol.width}: the "
            "system's, then the ancilla of a Hadamard test, then a partner for each qubit of a mixed state"
        )
    draft = logical_stages(protocol, alpha, step, quadratures)
    # The step runs most often, so it decides. The ancilla comes first, to lie beside a qubit that it controls.
    busiest = QuantumCircuit(protocol.width)
    for stage in [next(iter(draft.openings.values())), *[draft.step] * min(int(indices.max()), 10)]:
        busiest.compose(stage, inplace=True)
    patch = Patch.choose(backend, busiest, physical_qubits)
    protocol = choose_trotter_steps(
        protocol, alpha, indices, step, quadratures, shots=shots, damping=lambda one: patch.damping(patch.lower(one))
    )
    stages = logical_stages(protocol, alpha, step, quadratures).each(patch.lower)
    return RoutedCircuits(patch, stages, indices, step, quadratures)


def simulate_routed(routed: RoutedCircuits, *, mitigate: bool = False, progress: Progress | None = None) -> Simulation:
    """What the device's twin gives for the circuits.

    Raises:
        ValueError: They take too many qubits, too long or too much memory.
    """
    protocol, errors = routed.protocol, routed.readout_errors
    if protocol.width > MAX_MIXED_QUBITS + 1:
        raise ValueError(
            f"a twin holds {MAX_MIXED_QUBITS + 1} qubits under a Hamiltonian, and these circuits take {protocol.width}"
        )
    if mitigate:
        mitigation(errors, protocol.width)  # Refuses a readout that cannot be inverted.
    check_table(protocol, len(routed.indices), routed.quadratures)
    register = routed.twin_register
    stages = routed.twin_stages
    check_work(register, stages, routed.indices)
    done, total = count(1), len(stages.openings) * len(routed.indices)
    prepared = register.evolve(None, stages.preparation)
    found = probabilities(register, prepared, stages, routed.indices, lambda: progress and progress(next(done), total))
    readings = [confusion(*pair) for pair in errors[: protocol.bits]]
    return simulation_from(protocol, found, routed.indices * routed.step, readings, errors if mitigate else None)
