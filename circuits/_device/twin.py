"""A device's twin: its scheduled circuits, folded on Aer with the noise that its calibration implies."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2

from .._checks import finite_number
from .._protocols import Protocol, mitigation
from .._simulation import Floats, Progress, Signs, Simulation, confusion, scoring_readout, simulation_of
from .calibration import read_calibration
from .circuits import DeviceCircuits
from .noisy import device_parities

TWIN_OMISSIONS = (
    "The twin has each qubit's T1 and T2 and each gate's and readout's calibrated error, all independent; it leaves "
    "out crosstalk and ZZ coupling, coherent gate errors, leakage, correlated or asymmetric readout, thermal "
    "excitation, drift since calibration, and the slow dephasing that an echo T2 hides, so expect less contrast and "
    "faster decay on the device."
)


def simulate_device(
    backend: BackendV2,
    device_circuits: DeviceCircuits,
    *,
    detuning: float = 0.0,
    mitigate: bool = False,
    progress: Progress | None = None,
) -> Simulation:
    """Predict what a device gives for these circuits, under the model that Aer builds from its calibration.

    Each gate depolarizes and relaxes its qubits, each delay relaxes its qubit, and each readout flips its bit. The
    model leaves out crosstalk, coherent errors, leakage, drift and slow dephasing, so it is optimistic.

    Args:
        backend: The device. Only its calibration is read: nothing is sent to it.
        device_circuits: The experiment, from `device_circuits`.
        detuning: A real field α in rad/s, which turns a qubit by RZ(α·τ) in each delay τ, also during preparation.
        mitigate: Predict the signal after per-qubit readout mitigation, with its larger variance.
        progress: Called with the number of circuits done and their total.

    Returns:
        The exact signal under the model, from which shots can be drawn.

    Raises:
        ValueError: If the circuits do not suit the device, or the detuning is not finite.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> device = GenericBackendV2(5, seed=1)
        >>> placed = device_circuits(device, 3, [0.0, 1e-6], angles=lambda t: 1e5 * t)
        >>> simulate_device(device, placed).exact.round(1).tolist()  # near cos(3·angle)
        [1.0, 0.9]
    """
    detuning = finite_number("detuning", detuning)
    if not isinstance(device_circuits, DeviceCircuits):
        raise ValueError(f"device_circuits must come from device_circuits(), not be a {type(device_circuits).__name__}")
    qubits, circuits, times = device_circuits.physical_qubits, device_circuits.circuits, device_circuits.times
    calibration = read_calibration(backend, len(qubits))
    errors = np.array([calibration.readout_errors(qubit) for qubit in qubits])
    gain, bias = mitigation(errors if mitigate else np.zeros_like(errors), len(qubits))
    readings = np.array([confusion(*pair) for pair in errors])
    parities = partial(device_parities, calibration, circuits, qubits, detuning=detuning, progress=progress)
    protocol = Protocol.of(device_circuits.probe, len(qubits))
    once = np.ones(protocol.groups, dtype=np.int64)
    if not mitigate:
        return simulation_of(Signs(parities([readings])[0], once), times, 1 if protocol.groups == 1 else None)
    if protocol.unentangled:
        return simulation_of(Signs(parities([readings])[0], once, gain, bias), times, None)

    # A group's mitigated parity is a product of one factor for each bit, and so is its square. Scaled into [−1, 1],
    # a factor's mean given the true bit is that of some noisy readout, so both moments can be folded. For the first
    # moment that readout is perfect.
    _, squared = scoring_readout(scores := (gain[:, None] * ([1, -1] - bias[:, None])) ** 2, readings)
    largest = np.einsum("qr,qrt->qt", scores, readings).max(axis=1)
    mean, square = parities([np.array([np.eye(2)] * len(qubits)), squared])
    # Shots of ±scale have both moments. With symmetric readout errors they are the exact distribution.
    scale = np.sqrt(square * largest.reshape(protocol.groups, -1).prod(axis=1))
    return simulation_of(Signs(np.clip(mean / scale, -1, 1), once, scale), times, None)


def twin_expectations(
    backend: BackendV2, qubits: Sequence[int], circuits: Sequence[QuantumCircuit], scores: Sequence[Floats]
) -> Floats:
    """The twin's mean of ∏ score[i, bit i as read], for each table of scores (rows) and circuit (columns)."""
    calibration = read_calibration(backend, len(qubits))
    readings = np.array([confusion(*calibration.readout_errors(qubit)) for qubit in qubits])
    scales, readouts = zip(*(scoring_readout(table, readings) for table in scores), strict=True)
    return np.array(scales)[:, None] * device_parities(calibration, circuits, qubits, readouts).prod(axis=2)
