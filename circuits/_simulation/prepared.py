"""The probe as prepared, with no sensing time: its populations, and its parity over a scan of the phase."""

import numpy as np

from .._protocols import Protocol, Window
from .aer import Point, folded
from .channels import readout, scoring_readout
from .collective import THIRDS, distinct_groups
from .folding import Progress, folded_parities
from .noise import Noise
from .noisy import NoisyProtocol
from .outcomes import Floats

# Under a user's noise model every angle of the scan is a circuit of its own, so the time grows as n².
MAX_SCANNED_QUBITS = 300


def populations(protocol: Protocol, layout: str, noise: Noise) -> Floats:
    """The probabilities of reading all zeros and all ones in the Z basis."""
    noisy, instant = NoisyProtocol(protocol=protocol, layout=layout, noise=noise), Window(0.0)
    steps = [*noisy.preparing, *noisy.sensing(instant, noisy.before_closing(instant), 0.0, 0.0), *noisy.reading("z")]
    # Each qubit's last step leaves in it the bit that was read, which is then scored.
    scorers = [readout(scoring_readout(wanted[None], np.eye(2)[None])[1][0]) for wanted in np.eye(2)]
    scored = ([*steps, *((scorer, (qubit,)) for qubit in range(protocol.qubits))] for scorer in scorers)
    return folded_parities(scored, 2, None).prod(axis=1)


def scan_parities(protocol: Protocol, layout: str, noise: Noise, angles: Floats, progress: Progress | None) -> Floats:
    """The X parity of all the qubits after RZ by each angle."""
    noisy = NoisyProtocol(protocol=protocol, layout=layout, noise=noise)

    def groups_at(turns: Floats) -> Floats:
        return folded(noisy, [Point(Window(0.0), 0.0)], "x", [turns], progress)[0]

    if noise.noise_model is not None:
        if protocol.qubits > MAX_SCANNED_QUBITS:
            raise ValueError(f"with a `noise_model` the witness is limited to {MAX_SCANNED_QUBITS} qubits: use fewer")
        return groups_at(angles).prod(axis=1)
    # Noise's own kinds leave each group one harmonic and an offset, which three angles settle.
    kinds, repeats = distinct_groups(groups_at(THIRDS / protocol.imbalance))
    turns, parities = np.exp(1j * protocol.imbalance * angles), np.ones(len(angles))
    for (offset, harmonic, _), count in zip(np.fft.fft(kinds.T) / 3, repeats, strict=True):
        parities *= (offset + 2 * harmonic * turns).real ** count
    return parities
