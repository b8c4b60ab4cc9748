"""The probe as prepared, with no sensing time: its populations, and its parity over a scan of the phase."""

import numpy as np
from qiskit.circuit import Parameter

from .._protocols import Protocol
from .aer import _folded, _noisy_steps
from .channels import readout, rotation
from .folding import Progress, folded_parities
from .noise import Noise
from .outcomes import Floats
from .scoring import scoring_readout

# Under a user's noise model every angle of the scan is a circuit of its own, so the time grows as n².
MAX_SCANNED_QUBITS = 300


def populations(protocol: Protocol, layout: str, noise: Noise) -> Floats:
    """The probabilities of reading all zeros and all ones in the Z basis."""
    circuit = protocol.circuit(0.0, "z", protocol.couplers(layout))
    steps = [(rotation(0) if channel is None else channel, on) for channel, on, _ in _noisy_steps(circuit, noise)]
    # Each qubit's last step leaves in it the bit that was read, which is then scored.
    scorers = [readout(scoring_readout(wanted[None], np.eye(2)[None])[1][0]) for wanted in np.eye(2)]
    scored = ([*steps, *((scorer, (qubit,)) for qubit in range(protocol.qubits))] for scorer in scorers)
    return folded_parities(scored, 2, None).prod(axis=1)


def scan_parities(protocol: Protocol, layout: str, noise: Noise, angles: Floats, progress: Progress | None) -> Floats:
    """The X parity of all the qubits after RZ by each angle."""
    circuit = protocol.circuit(Parameter("angle"), "x", protocol.couplers(layout))

    def groups_at(turns: Floats) -> Floats:
        return _folded([circuit], noise, [(0, 0.0, 0.0)], [turns], progress)[0]

    if noise.noise_model is not None:
        if protocol.qubits > MAX_SCANNED_QUBITS:
            raise ValueError(f"with a noise_model the witness is limited to {MAX_SCANNED_QUBITS} qubits: use fewer")
        return groups_at(angles).prod(axis=1)
    # Noise's own kinds leave all groups alike, each with one harmonic and an offset, which three angles settle.
    offset, harmonic, _ = np.fft.fft(groups_at(2 * np.pi * np.arange(3) / 3 / protocol.phase_gain)[:, 0]) / 3
    return (offset + 2 * harmonic * np.exp(1j * protocol.phase_gain * angles)).real ** protocol.groups
