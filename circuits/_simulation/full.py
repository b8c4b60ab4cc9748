"""The whole n-qubit circuit on Aer, with Aer's own channels: the source of bitstrings, and the check on folding."""

import math
from functools import cache, partial

from qiskit.circuit import QuantumCircuit
from qiskit_aer.noise import QuantumError, amplitude_damping_error, depolarizing_error, pauli_error

from .channels import on_each_bit
from .folding import run_on_aer
from .noise import Noise, readout_confusion, relaxation_rates, stays_pure
from .noise_model import model_error
from .outcomes import Floats

# A density matrix of 12 qubits takes 256 MiB. A pure state is limited by the table of its probabilities.
MAX_MIXED_QUBITS = 12
MAX_PURE_QUBITS = 20


def check_full_size(qubits: int, noise: Noise) -> None:
    """Refuse a state that is too large."""
    if qubits > (MAX_PURE_QUBITS if stays_pure(noise) else MAX_MIXED_QUBITS):
        raise ValueError(
            f"the full route cannot hold {qubits} qubits in memory: its limit is {MAX_MIXED_QUBITS} with noise on "
            f"gates or during sensing, and {MAX_PURE_QUBITS} without. Use route 'folded', which is as exact"
        )


def with_channels(circuit: QuantumCircuit, noise: Noise, time: float) -> QuantumCircuit:
    """A sensing circuit up to its measurements, with the errors that the noise model does not attach by itself."""
    after_cx = [depolarizing_error(noise.gate_error, 2)] if noise.gate_error else []
    sensing = cache(partial(_relaxation_errors, time))
    noisy = circuit.copy_empty_like()
    for item in circuit.data:
        qubit = circuit.find_bit(item.qubits[0]).index
        if item.name != "measure":
            noisy.append(item)
            for error in (
                sensing(*relaxation_rates(noise, qubit)) if item.name == "rz" else after_cx * (item.name == "cx")
            ):
                noisy.append(error, item.qubits)
        elif error := model_error(noise.noise_model, "measure", (qubit,)):
            noisy.append(error, item.qubits)
    return noisy


def bitstring_probabilities(circuit: QuantumCircuit, noise: Noise, time: float) -> Floats:
    """The probability of reading each bitstring from a sensing circuit."""
    noisy = with_channels(circuit, noise, time)
    noisy.save_probabilities()
    method = "statevector" if stays_pure(noise) else "density_matrix"
    probabilities = run_on_aer(noisy, method, noise_model=noise.noise_model)["probabilities"]
    return on_each_bit([readout_confusion(noise, qubit) for qubit in range(circuit.num_qubits)], probabilities)


def _relaxation_errors(time: float, decay: float, coherence: float) -> list[QuantumError]:
    errors = [amplitude_damping_error(-math.expm1(-decay * time))] if decay else []
    if coherence > decay / 2:
        flip = -math.expm1(-(coherence - decay / 2) * time) / 2
        errors.append(pauli_error([("Z", flip), ("I", 1 - flip)]))
    return errors
