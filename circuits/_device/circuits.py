"""Sensing circuits that a device can run as they are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.providers import BackendV2

from .._checks import QUADRATURES, check_choice, sensing_times
from .._protocols import Probe, Protocol, stages_of
from .._simulation import Floats, confusion
from .calibration import Calibration, read_calibration
from .lowering import ANGLE, Lowering, Operation, Stage
from .noisy import device_parities
from .placement import place, tree_depth
from .timing import Clock

# Circuits × qubits. Each takes about a kilobyte.
MAX_CIRCUIT_QUBITS = 1_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class DeviceCircuits:
    """An experiment placed on a device, from `device_circuits`. Times are in seconds.

    Attributes:
        circuits: Scheduled circuits in the device's gates, by time and then x before y. Each has the metadata
            {"point": k, "quadrature": "x" or "y"}. Bit i of its register "meas" reads `physical_qubits[i]`.
        times: The sensing times as rounded. Analyse with these.
        probe: The probe, as it was given.
        quadratures: "x" or "xy".
        physical_qubits: The qubits in use.
        couplers: (control, target) of each CNOT, in order.
        two_qubit_depth: The number of layers of two-qubit gates.
        durations: The length of each circuit, readout included.
        preparation_idle: The time that entangled qubits wait during preparation, summed over the qubits. A real
            detuning α shifts the GHZ signal's phase by about α times this.
        predicted_contrast: The signal's amplitude at each time: the twin's at t = 0, times exp(−t/T2) for each qubit.
        readout_errors: The calibrated P(1|0) and P(0|1) of each bit, in an array of shape (n, 2).
        calibration: The figures of the parts in use, fit for JSON. "assumed" lists those that the device lacks,
            and "missing" the kinds that it states for no part. With any missing, the contrast is only an upper limit.
        readout_circuits: Two circuits that prepare and read all zeros and all ones, to measure the readout errors.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> placed = device_circuits(GenericBackendV2(5, seed=1), 3, [0.0, 1e-6], angles=lambda t: 1e5 * t)
        >>> len(placed.circuits), len(placed.physical_qubits), placed.two_qubit_depth
        (2, 3, 2)
    """

    circuits: tuple[QuantumCircuit, ...]
    times: Floats
    probe: str | Probe
    quadratures: str
    physical_qubits: tuple[int, ...]
    couplers: tuple[tuple[int, int], ...]
    two_qubit_depth: int
    durations: Floats
    preparation_idle: float
    predicted_contrast: Floats
    readout_errors: Floats
    calibration: dict[str, Any]
    readout_circuits: tuple[QuantumCircuit, ...]


def device_circuits(
    backend: BackendV2,
    qubits: int,
    times: ArrayLike,
    *,
    angles: Callable[[Floats], ArrayLike],
    quadratures: str = "x",
    physical_qubits: Sequence[int] | None = None,
    probe: str | Probe = "ghz",
    wait: bool = True,
) -> DeviceCircuits:
    """Place `sensing_circuit` on a device's own couplers, without SWAPs, and lower it to the device's gates.

    Each circuit prepares the probe, has every qubit wait for the sensing time, rotates each by RZ(angle), and
    measures. The signal's phase is n·(angle + α·t) for a real detuning α, plus an offset from preparation.

    Args:
        backend: Any BackendV2 with an entangling gate from which Qiskit can make a CNOT.
        qubits: The number of qubits n.
        times: Sensing times in seconds. They are rounded to the device's clock, and a uniform grid stays uniform.
        angles: Gives each time's programmed angle in radians, from the array of rounded times. `lambda t: alpha * t`
            emulates a field. To sense a real one, give a known reference rotation, or zero.
        quadratures: "x", or "xy" for a second circuit at each time.
        physical_qubits: The qubits to use. By default they are chosen from the calibration, for the best contrast.
        probe: "ghz", "ramsey" or a `Probe`.
        wait: False leaves out the sensing delay, so that the times only set the angles. That emulates a field on a
            device that has no delay instruction, and senses nothing.

    Returns:
        The circuits, with what the calibration predicts for them.

    Raises:
        ValueError: If an argument is out of range, or the device has too few usable qubits.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> device = GenericBackendV2(5, seed=1)
        >>> placed = device_circuits(device, 2, [0.0, 1e-6], angles=lambda t: 1e5 * t, quadratures="xy")
        >>> placed.circuits[-1].metadata
        {'point': 1, 'quadrature': 'y'}
    """
    protocol = Protocol.of(probe, qubits)
    check_choice("quadratures", quadratures, QUADRATURES)
    calibration = read_calibration(backend, qubits)
    clock = Clock.of(calibration.target)
    times = clock.rounded(sensing_times(times)) if wait else sensing_times(times)
    if len(times) * len(quadratures) * qubits > MAX_CIRCUIT_QUBITS:
        raise ValueError(f"circuits × qubits is limited to {MAX_CIRCUIT_QUBITS:,}: ask for fewer times")
    if wait and not calibration.has_delay:
        raise ValueError(
            f"{calibration.name} has no delay instruction, so its qubits cannot wait for a real field to turn them, "
            "and it cannot sense. It can emulate a field: use that mode, or another device"
        )
    waits = times if wait else np.zeros_like(times)
    turns = _programmed_angles(angles, times)
    chosen, edges = place(calibration, protocol, physical_qubits, float(waits.mean()))

    lowering, logical = Lowering(calibration, clock, chosen), {qubit: bit for bit, qubit in enumerate(chosen)}
    couplers = [(logical[control], logical[target]) for control, target in edges]
    bases = {}
    for name in quadratures:
        preparing, rotating, reading_out = stages_of(protocol.circuit(ANGLE, name, couplers))
        bases[name] = lowering.early(reading_out)
    preparation, rotation = lowering.late(preparing), lowering.early(rotating)
    flips = [lowering.early(gates) for gates in ([], [("x", (bit,)) for bit in range(qubits)])]

    register = QuantumRegister(calibration.size, "q")
    start = _appended(QuantumCircuit(register, ClassicalRegister(qubits, "meas")), chosen)
    prepared = _appended(start, chosen, preparation.operations)
    turn = _appended(start, chosen, rotation.operations)
    endings = {name: _measured(start, chosen, stage) for name, stage in bases.items()}
    circuits = []
    for point, (time, angle) in enumerate(zip(waits.tolist(), turns.tolist(), strict=True)):
        sensed = _appended(prepared, chosen, [(clock.delay(time), (qubit,)) for qubit in chosen]) if time else prepared
        turned = sensed.compose(turn.assign_parameters([angle]))
        for name, ending in endings.items():
            circuits.append(_named(turned.compose(ending), f"point_{point}_{name}", point=point, quadrature=name))

    stages = [preparation, rotation, *bases.values(), *flips]
    gates = {(gate.name, on) for stage in stages for gate, on in stage.operations if gate.name != "delay"}
    reading = max(calibration.required("measure", (qubit,)).duration for qubit in chosen)
    fixed = np.array([preparation.duration + rotation.duration + stage.duration + reading for stage in bases.values()])
    unturned = prepared.compose(turn.assign_parameters([0])).compose(endings["x"])
    return DeviceCircuits(
        circuits=tuple(circuits),
        times=times,
        probe=probe,
        quadratures=quadratures,
        physical_qubits=chosen,
        couplers=tuple(edges),
        two_qubit_depth=tree_depth(edges),
        durations=(waits[:, None] + fixed).ravel(),
        preparation_idle=_idle_time(preparation, clock),
        predicted_contrast=_contrast(calibration, unturned, chosen, waits, protocol),
        readout_errors=np.array([calibration.readout_errors(qubit) for qubit in chosen], dtype=float),
        calibration=calibration.record(chosen, gates),
        readout_circuits=tuple(
            _named(_measured(start, chosen, stage), f"readout_{bit}", prepared=bit) for bit, stage in enumerate(flips)
        ),
    )


def witness_circuits(backend: BackendV2, placed: DeviceCircuits, angles: Floats) -> list[QuantumCircuit]:
    """The same preparation with no sensing delay: read in Z, and then in X after RZ by each of the angles."""
    chosen = placed.physical_qubits
    if len(angles) * len(chosen) > MAX_CIRCUIT_QUBITS:
        raise ValueError(f"circuits × qubits is limited to {MAX_CIRCUIT_QUBITS:,}: use fewer qubits, or drop witness")
    calibration, logical = read_calibration(backend, len(chosen)), {qubit: bit for bit, qubit in enumerate(chosen)}
    lowering = Lowering(calibration, Clock.of(calibration.target), chosen)
    couplers = [(logical[control], logical[target]) for control, target in placed.couplers]
    preparing, rotating, reading_out = stages_of(Protocol.of(placed.probe, len(chosen)).circuit(ANGLE, "x", couplers))
    start = placed.readout_circuits[0].copy_empty_like()
    prepared = _appended(start, chosen, lowering.late(preparing).operations)
    turn = _appended(start, chosen, lowering.early(rotating).operations)
    ending = _measured(start, chosen, lowering.early(reading_out))
    scan = [prepared.compose(turn.assign_parameters([angle])).compose(ending) for angle in angles.tolist()]
    return [
        _named(_measured(prepared, chosen, lowering.early([])), "witness_z", witness="z"),
        *(_named(circuit, f"witness_{step}", witness="scan", step=step) for step, circuit in enumerate(scan)),
    ]


def _programmed_angles(angles: Callable[[Floats], ArrayLike], times: Floats) -> Floats:
    if not callable(angles):
        raise ValueError("angles must be a function of the rounded times, such as lambda t: alpha * t")
    found = np.asarray(angles(times.copy()))
    if found.shape not in ((), times.shape) or found.dtype.kind not in "iuf" or not np.isfinite(found).all():
        raise ValueError(f"angles must give one finite angle for each of the {len(times)} times")
    return np.full(times.shape, found, dtype=float)


def _appended(circuit: QuantumCircuit, qubits: Sequence[int], operations: Sequence[Operation] = ()) -> QuantumCircuit:
    """A copy of the circuit with one more stage, which a barrier closes."""
    longer = circuit.copy()
    for gate, where in operations:
        longer.append(gate, where)
    if operations:
        longer.barrier(qubits)
    return longer


def _measured(circuit: QuantumCircuit, qubits: Sequence[int], stage: Stage) -> QuantumCircuit:
    measured = _appended(circuit, qubits, stage.operations)
    measured.measure(qubits, measured.clbits)
    return measured


def _named(circuit: QuantumCircuit, name: str, **metadata: Any) -> QuantumCircuit:
    circuit.name, circuit.metadata = name, metadata
    return circuit


def _idle_time(preparation: Stage, clock: Clock) -> float:
    """The sum of the delays, but for those that qubits spend in |0>."""
    used: set[int] = set()
    total = 0.0
    for gate, where in preparation.operations:
        if gate.name != "delay":
            used.update(where)
        elif where[0] in used:
            total += clock.seconds(gate)
    return total


def _contrast(
    calibration: Calibration, unturned: QuantumCircuit, qubits: Sequence[int], times: Floats, protocol: Protocol
) -> Floats:
    """The signal of the circuit that neither waits nor turns, times each qubit's exp(−t/T2)."""
    # Asymmetry in the readout shifts the signal, and is no part of its amplitude.
    flips = [sum(calibration.readout_errors(qubit)) / 2 for qubit in qubits]
    initial = device_parities(calibration, [unturned], qubits, [np.array([confusion(r, r) for r in flips])])[0, 0]
    decays = np.exp(-np.outer(times, [calibration.rates(qubit)[1] for qubit in qubits]))
    by_group = decays.reshape(len(times), protocol.groups, -1).prod(axis=2)
    return np.maximum(by_group @ initial / protocol.groups, 0)
