"""Scheduled circuits with the noise that a calibration implies, folded on Aer."""

from collections.abc import Iterator, Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._simulation import Channel, Floats, Progress, Step, folded_parities, readout, relaxation, rotation, unitary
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
                yield gate_noise[item.name, where] @ unitary(item.matrix), where

    noisy = (steps(circuit, readings) for readings in readouts for circuit in circuits)
    parities = folded_parities(noisy, len(readouts) * len(circuits), progress)
    return np.reshape(parities, (len(readouts), len(circuits), -1))
