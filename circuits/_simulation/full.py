"""The whole n-qubit circuit on Aer, with Aer's own channels: the source of bitstrings, and the check on folding."""

import math
from functools import cache

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Kraus, SuperOp
from qiskit_aer.noise import QuantumError, amplitude_damping_error, depolarizing_error, pauli_error

from .._protocols import Window, append_gates
from .channels import on_each_bit
from .folding import run_on_aer
from .noise_model import model_error
from .noisy import NoisyProtocol
from .outcomes import Floats
from .windows import pulse

# A density matrix of 12 qubits takes 256 MiB. A pure state is limited by the table of its probabilities.
MAX_MIXED_QUBITS = 12
MAX_PURE_QUBITS = 20
# Pulses × qubits × entries of the state, over all circuits. That is some minutes.
_MOST_PULSE_WORK = 2e10


def check_full_size(noisy: NoisyProtocol, pulses: int) -> None:
    """Refuse a state that is too large, for itself or for so many pulses in all."""
    qubits, remedy = noisy.protocol.qubits, "Use `route='folded'`, which is as exact"
    if qubits > (MAX_PURE_QUBITS if noisy.stays_pure else MAX_MIXED_QUBITS):
        raise ValueError(
            f"the full route cannot hold {qubits} qubits in memory: its limit is {MAX_MIXED_QUBITS} with noise on "
            f"gates or during sensing, and {MAX_PURE_QUBITS} without. {remedy}"
        )
    if pulses * qubits * (2 if noisy.stays_pure else 4) ** qubits > _MOST_PULSE_WORK:
        raise ValueError(f"the full route would take too long over {pulses:,} pulses on {qubits} qubits. {remedy}")
    if noisy.shares_trajectories:
        raise ValueError(
            "the full route cannot draw the trajectories that common noise or a random `ac_phase` needs, under "
            "`pulse_error` or with a field for each qubit. Use `route='folded'`"
        )


def with_channels(noisy: NoisyProtocol, window: Window, angle: float, quadrature: str) -> QuantumCircuit:
    """A sensing circuit up to its measurements, with the errors that the noise model does not attach by itself."""
    protocol, noise = noisy.protocol, noisy.noise
    circuit = QuantumCircuit(protocol.qubits)
    after_cx = depolarizing_error(noise.gate_error, 2)
    for name, qubits in noisy.preparation:
        append_gates(circuit, [(name, qubits)])
        if name == "cx" and noise.gate_error:
            circuit.append(after_cx, qubits)
    circuit.barrier()
    _append_window(circuit, noisy, window, angle)
    circuit.barrier()
    append_gates(circuit, protocol.basis_change(quadrature))
    for qubit in range(protocol.qubits):
        if error := model_error(noise.noise_model, "measure", (qubit,)):
            circuit.append(error, [qubit])
    return circuit


def _append_window(circuit: QuantumCircuit, noisy: NoisyProtocol, window: Window, angle: float) -> None:
    """Each wait turns and relaxes its qubit for its own length. Only the closing turn is an rz to the noise model."""
    errors_of = cache(_relaxation_errors)
    lengths, exposures = window.lengths.tolist(), noisy.exposures(window).tolist()
    drawn = noisy.before_closing(window) if noisy.own and noisy.faulty_pulses and window.centres else None
    own_variance = 0.0 if noisy.own is None else noisy.own.phase_variance(window)

    def relax(qubit: int, time: float, rates: tuple[float, float]) -> None:
        for error in errors_of(time, *rates) if time else ():
            circuit.append(error, [qubit])

    for qubit, (alpha, rates) in enumerate(noisy.kinds):
        if drawn is not None:
            circuit.append(Kraus(SuperOp(drawn[alpha, rates])), [qubit])
        else:
            for wait, axis in enumerate(window.axes):
                circuit.p(alpha * exposures[wait], qubit)
                relax(qubit, lengths[wait] + window.width / 2, rates)
                circuit.unitary(pulse(axis, noisy.noise.pulse_error), [qubit])
                relax(qubit, window.width / 2, rates)
            relax(qubit, own_variance / 2, (0.0, 1.0))
        circuit.rz(exposures[-1] * alpha + angle, qubit)
        relax(qubit, lengths[-1], rates)


def bitstring_probabilities(noisy: NoisyProtocol, window: Window, angle: float, quadrature: str) -> Floats:
    """The probability of reading each bitstring from a sensing circuit."""
    circuit = with_channels(noisy, window, angle, quadrature)
    circuit.save_probabilities()
    method = "statevector" if noisy.stays_pure else "density_matrix"
    probabilities = run_on_aer(circuit, method, noise_model=noisy.noise.noise_model)["probabilities"]
    return on_each_bit([noisy.confusion(qubit) for qubit in range(circuit.num_qubits)], probabilities)


def _relaxation_errors(time: float, decay: float, coherence: float) -> list[QuantumError]:
    errors = [amplitude_damping_error(-math.expm1(-decay * time))] if decay else []
    if coherence > decay / 2:
        flip = -math.expm1(-(coherence - decay / 2) * time) / 2
        errors.append(pauli_error([("Z", flip), ("I", 1 - flip)]))
    return errors
