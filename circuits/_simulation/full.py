"""The whole n-qubit circuit on Aer, with Aer's own channels: the source of bitstrings, and the check on folding."""

import math

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error, pauli_error

from .folding import run_on_aer
from .noise import Noise, readout_confusion, relaxation_rates
from .noise_model import model_error
from .outcomes import Floats

# A density matrix of 12 qubits takes 256 MiB. A pure state is limited by the table of its probabilities.
MAX_MIXED_QUBITS = 12
MAX_PURE_QUBITS = 20


def check_full_size(qubits: int, noise: Noise) -> None:
    """Refuse a state that is too large."""
    if qubits > (MAX_PURE_QUBITS if _stays_pure(noise) else MAX_MIXED_QUBITS):
        raise ValueError(
            f"the full route cannot hold {qubits} qubits in memory: its limit is {MAX_MIXED_QUBITS} with noise on "
            f"gates or during sensing, and {MAX_PURE_QUBITS} without. Use route 'folded', which is as exact"
        )


def with_channels(circuit: QuantumCircuit, noise: Noise, time: float) -> QuantumCircuit:
    """A sensing circuit up to its measurements, with the errors that the noise model does not attach by itself."""
    decay, coherence = relaxation_rates(noise)
    after = {"cx": [depolarizing_error(noise.gate_error, 2)] if noise.gate_error else [], "rz": []}
    if decay:
        after["rz"].append(amplitude_damping_error(-math.expm1(-decay * time)))
    if coherence > decay / 2:
        flip = -math.expm1(-(coherence - decay / 2) * time) / 2
        after["rz"].append(pauli_error([("Z", flip), ("I", 1 - flip)]))
    noisy = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name != "measure":
            noisy.append(item)
            for error in after.get(item.name, ()):
                noisy.append(error, item.qubits)
        elif error := model_error(noise.noise_model, "measure", (circuit.find_bit(item.qubits[0]).index,)):
            noisy.append(error, item.qubits)
    return noisy


def bitstring_probabilities(circuit: QuantumCircuit, noise: Noise, time: float) -> Floats:
    """The probability of reading each bitstring from a sensing circuit."""
    noisy = with_channels(circuit, noise, time)
    noisy.save_probabilities()
    method = "statevector" if _stays_pure(noise) else "density_matrix"
    probabilities = run_on_aer(noisy, method, noise_model=noise.noise_model)["probabilities"]
    for qubit in range(circuit.num_qubits):
        probabilities = readout_confusion(noise, qubit) @ np.reshape(probabilities, (-1, 2, 2**qubit))
    return probabilities.ravel()


def _stays_pure(noise: Noise) -> bool:
    return noise.noise_model is None and not noise.gate_error and not any(relaxation_rates(noise))
