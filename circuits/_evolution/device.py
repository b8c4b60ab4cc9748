"""A Hamiltonian protocol on a device, and on its twin. The gates emulate H, so no qubit waits for the sensing time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit

from .._device import MAX_GATES, Placed, RoutingPatch, Timetable
from .._hamiltonians import MAX_MIXED_QUBITS, HamiltonianProtocol
from .._protocols import Gate, mitigation
from .._simulation import Floats, Progress, Simulation, Step
from .registers import Register, register_of
from .stages import Stages, logical_stages
from .stepping import check_table, check_work, estimated_seconds, fused, probabilities, simulation_from
from .trotter import choose_trotter_steps

_MOST_TWIN_QUBITS = MAX_MIXED_QUBITS + 1


@dataclass(frozen=True, eq=False)
class PlacedHamiltonian(Placed):
    """A Hamiltonian protocol on a device: its stages, each lowered once, and joined anew for every circuit."""

    patch: RoutingPatch
    stages: Stages[Timetable]
    indices: NDArray[np.int64]
    step: float
    quadratures: str

    @property
    def protocol(self) -> HamiltonianProtocol:
        """The protocol, with its Trotter steps settled."""
        return self.stages.protocol

    @cached_property
    def circuits(self) -> tuple[QuantumCircuit, ...]:
        if (gates := self._totals(self.stages.each(lambda stage: len(stage.operations))).sum()) > MAX_GATES:
            raise ValueError(
                f"these circuits have {gates:,} gates in all, past the limit of {MAX_GATES:,}: use fewer points, "
                "fewer `trotter_steps` or a larger `trotter_error`"
            )
        return tuple(self.circuit(*key) for key in self._keys)

    def circuit(self, point: int, quadrature: str = "x", part: int = 0) -> QuantumCircuit:
        """One of `circuits`. Its metadata give the part too."""
        sequence = self._stage_circuits.sequence(self.indices[point], quadrature, part)
        stages = (stage for stage, repeats in sequence for _ in range(repeats))
        name = f"point_{point}_{quadrature}_{part}"
        return self.patch.circuit(stages, name, point=point, quadrature=quadrature, part=part)

    @property
    def durations(self) -> Floats:
        return self.patch.readout_time + self._totals(self.stages.each(lambda stage: stage.duration))

    @property
    def waits(self) -> Floats:
        return np.zeros(len(self.indices))

    @property
    def couplers(self) -> list[tuple[int, ...]]:
        return sorted({on for _, on in self.gates if len(on) == 2})

    @property
    def two_qubit_gates(self) -> int:
        """Those of the longest circuit."""
        return int(self._totals(self._stage_circuits.each(lambda stage: stage.size(_entangles))).max())

    @property
    def two_qubit_depth(self) -> int:
        return int(self._totals(self._stage_circuits.each(lambda stage: stage.depth(_entangles))).max())

    @property
    def predicted_contrast(self) -> Floats:
        """A low estimate, as if every gate error and every misread bit spoiled the shot. The twin is exact."""
        lost = self._totals(self.stages.each(self.patch.damping)).reshape(len(self.indices), -1).mean(axis=1)
        return np.exp(-lost) * np.prod(1 - self.readout_errors[: self.protocol.bits].sum(axis=1))

    @property
    def gates(self) -> set[Gate]:
        return {gate for stage in self.stages.distinct() for gate in stage.gates}

    @property
    def all_flipped(self) -> Timetable:
        flips = QuantumCircuit(self.protocol.width)
        flips.x(flips.qubits)
        return self.patch.lower(flips)

    @property
    def calibration(self) -> dict[str, Any]:
        # No circuit here waits, whether or not the device could.
        return super().calibration | {"has_delay": False}

    def twin(self, *, detuning: float = 0.0, mitigate: bool = False, progress: Progress | None = None) -> Simulation:
        """What the twin gives. No qubit waits, so a detuning has no time to act.

        Raises:
            ValueError: The circuits take too many qubits, too long or too much memory.
        """
        protocol, errors, register = self.protocol, self.readout_errors, self.twin_register
        if protocol.width > _MOST_TWIN_QUBITS:
            raise ValueError(
                f"a twin holds {_MOST_TWIN_QUBITS} qubits under a Hamiltonian, and these circuits take {protocol.width}"
            )
        if mitigate:
            mitigation(errors, protocol.width)  # Refuses a readout that cannot be inverted.
        check_table(protocol, len(self.indices), self.quadratures)
        stages = self._noisy_stages
        check_work(register, stages, self.indices)
        done, total = count(1), len(stages.openings) * len(self.indices)
        prepared = register.evolve(None, stages.preparation)
        found = probabilities(
            register, prepared, stages, self.indices, lambda: progress and progress(next(done), total)
        )
        readings = list(self.patch.readings[: protocol.bits])
        return simulation_from(protocol, found, self.indices * self.step, readings, errors if mitigate else None)

    @property
    def twin_register(self) -> Register:
        """What holds the twin's state."""
        return register_of(self.protocol.width, pure=False)

    @property
    def twin_engine(self) -> str:
        return self.twin_register.name

    @property
    def twin_seconds(self) -> float:
        if self.protocol.width > _MOST_TWIN_QUBITS:
            return np.inf
        return estimated_seconds(self.twin_register, self._noisy_stages, self.indices)

    @cached_property
    def _stage_circuits(self) -> Stages[QuantumCircuit]:
        return self.stages.each(self.patch.stage)

    @cached_property
    def _noisy_stages(self) -> Stages[list[Step]]:
        """The stages with the noise that the calibration implies, on the protocol's own qubits."""
        patch = self.patch
        return self.stages.each(
            lambda stage: fused(
                (patch.channel(gate, on), tuple(map(patch.qubits.index, on))) for gate, on in stage.operations
            )
        )

    @property
    def _keys(self) -> list[tuple[int, str, int]]:
        return list(product(range(len(self.indices)), self.quadratures, range(len(self.protocol.parts))))

    def _totals(self, figures: Stages[Any]) -> NDArray[Any]:
        """A figure of the stages, summed over each circuit."""
        sequences = (figures.sequence(self.indices[point], name, part) for point, name, part in self._keys)
        return np.array([sum(figure * repeats for figure, repeats in sequence) for sequence in sequences])


def _entangles(instruction: Any) -> bool:
    return len(instruction.qubits) == 2 and instruction.name != "barrier"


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
) -> PlacedHamiltonian:
    """Place the protocol on a BackendV2, settle its Trotter steps for a run of so many shots, and lower it.

    Raises:
        ValueError: The device cannot run it.
    """
    if physical_qubits is not None and len(physical_qubits) != protocol.width:
        raise ValueError(
            f"`physical_qubits` lists {len(physical_qubits)} qubits, and these circuits take {protocol.width}: the "
            "system's, then the ancilla of a Hadamard test, then a partner for each qubit of a mixed state"
        )
    draft = logical_stages(protocol, alpha, step, quadratures)
    # The step runs most often, so it decides. The ancilla comes first, to lie beside a qubit that it controls.
    busiest = QuantumCircuit(protocol.width)
    for stage in [next(iter(draft.openings.values())), *[draft.step] * min(int(indices.max()), 10)]:
        busiest.compose(stage, inplace=True)
    patch = RoutingPatch.choose(backend, busiest, physical_qubits)
    protocol = choose_trotter_steps(
        protocol, alpha, indices, step, quadratures, shots=shots, damping=lambda one: patch.damping(patch.lower(one))
    )
    stages = logical_stages(protocol, alpha, step, quadratures).each(patch.lower)
    return PlacedHamiltonian(patch, stages, indices, step, quadratures)
