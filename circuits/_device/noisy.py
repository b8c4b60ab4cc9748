"""Scheduled circuits with the noise that a calibration implies, folded on Aer."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.quantum_info import Operator

from .._simulation import (
    Channel,
    Floats,
    Progress,
    Step,
    folded_parities,
    readout,
    relaxation,
    rotation,
    side_by_side,
    unitary,
)
from .calibration import Calibration
from .timing import Clock


def device_parities(
    calibration: Calibration,
    circuits: Sequence[QuantumCircuit],
    qubits: Sequence[int],
    readouts: Sequence[Floats],
    *,
    detuning: float = 0.0,
    progress: Progress | None = None,
) -> Floats:
    """The parity for each readout, circuit and group of entangled qubits.

    A readout holds one matrix P(read | true) for each of the qubits. Lone qubits come in the order given.
    """
    clock = Clock.of(calibration.target)
    gate_noise: dict[tuple[str, tuple[int, ...]], Channel] = {}

    def steps(circuit: QuantumCircuit, readings: Floats) -> Iterator[Step]:
        index = {bit: number for number, bit in enumerate(circuit.qubits)}
        reading = dict(zip(qubits, readings, strict=True))
        # Folding orders the groups by their first steps.
        yield from ((rotation(0), (qubit,)) for qubit in qubits)
        for item in circuit.data:
            where = tuple(index[bit] for bit in item.qubits)
            if item.name == "measure":
                yield readout(reading[where[0]]), where
            elif item.name == "delay":
                time = clock.seconds(item.operation)
                yield relaxation(time, *calibration.rates(where[0])) @ rotation(detuning * time), where
            elif item.name != "barrier":
                if (item.name, where) not in gate_noise:
                    gate_noise[item.name, where] = calibration.gate_noise(item.name, where)
                yield gate_noise[item.name, where] @ unitary(_matrix(item)), where

    noisy = (_fused(steps(circuit, readings)) for readings in readouts for circuit in circuits)
    parities = folded_parities(noisy, len(readouts) * len(circuits), progress)
    return np.reshape(parities, (len(readouts), len(circuits), -1))


def _matrix(item: CircuitInstruction) -> Any:
    return Operator(item.operation).data if item.matrix is None else item.matrix


def _fused(steps: Iterable[Step]) -> list[Step]:
    """The steps with each run of gates on one pair as one channel, since folding lets two qubits meet only once."""
    fused: list[Step] = []
    met: dict[frozenset[int], int] = {}
    for channel, where in steps:
        if len(where) == 1 or (first := met.setdefault(frozenset(where), len(fused))) == len(fused):
            fused.append((channel, where))
            continue
        whole, pair = fused[first]
        for index in range(first + 1, len(fused)):
            between, on = fused[index]
            if len(on) == 1 and on[0] in pair:
                whole = side_by_side(*(between if qubit == on[0] else rotation(0) for qubit in pair)) @ whole
                fused[index] = rotation(0), on
        swap = unitary(np.eye(4, dtype=complex)[[0, 2, 1, 3]])
        fused[first] = (channel if where == pair else swap @ channel @ swap) @ whole, pair
    return fused
