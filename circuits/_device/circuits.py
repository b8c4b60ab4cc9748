"""A probe's circuits, placed so that a device can run them as they are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2

from .._checks import QUADRATURES, check_choice, finite_number, sensing_times
from .._protocols import Couplers, Gate, Probe, Protocol, PulseSequence, Window
from .._simulation import Floats, Progress, Simulation, confusion
from .calibration import Calibration, read_calibration
from .lowering import Timetable
from .patch import MAX_GATES, Patch, Placed
from .placement import place, tree_depth
from .timing import Clock
from .twin import device_parities, simulate_twin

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
        sequence: The pulses, if there are any, with the mean width that they have on these qubits.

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
    sequence: PulseSequence | None = None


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
    sequence: PulseSequence | None = None,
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
        sequence: π pulses within the delay, with times in seconds. Their width is that of the device's X gate. They
            cancel a real static field, and leave the programmed rotation, which follows them.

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
    if not callable(angles):
        raise ValueError("`angles` must be a function of the rounded times, such as lambda t: alpha * t")
    placed = place_probe(
        backend,
        Protocol.of(probe, qubits, sequence),
        times,
        angles=lambda _, rounded: angles(rounded),
        quadratures=quadratures,
        physical_qubits=physical_qubits,
        wait=wait,
    )
    return DeviceCircuits(
        circuits=placed.circuits,
        times=placed.times,
        probe=probe,
        quadratures=quadratures,
        physical_qubits=placed.physical_qubits,
        couplers=placed.couplers,
        two_qubit_depth=placed.two_qubit_depth,
        durations=placed.durations,
        preparation_idle=placed.preparation_idle,
        predicted_contrast=placed.predicted_contrast,
        readout_errors=placed.readout_errors,
        calibration=placed.calibration,
        readout_circuits=placed.readout_circuits,
        sequence=placed.protocol.sequence,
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
            If the sequence has an `ac_frequency`, it is the amplitude of that field.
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
    detuning, placed = finite_number("detuning", detuning), device_circuits
    if not isinstance(placed, DeviceCircuits):
        raise ValueError(f"`device_circuits` must come from device_circuits(), not be a {type(placed).__name__}")
    patch = Patch(read_calibration(backend, len(placed.physical_qubits)), placed.physical_qubits)
    protocol = Protocol.of(placed.probe, len(patch.qubits), placed.sequence)
    return simulate_twin(
        patch, protocol, placed.circuits, placed.times, detuning=detuning, mitigate=mitigate, progress=progress
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacedProbe(Placed):
    """A probe on a device: a preparation along a tree of couplers, a window, a programmed rotation and a readout.

    Attributes:
        protocol: In seconds, with the width that its pulses have on these qubits.
        tree: (control, target) of each CNOT, in order, on the device's qubits.
        times: The sensing times as rounded.
        windows: What the qubits do at each of them.
        angles: The programmed rotation that closes each window.
    """

    patch: Patch
    protocol: Protocol
    tree: Couplers
    quadratures: str
    times: Floats
    windows: list[Window]
    angles: Floats

    @cached_property
    def circuits(self) -> tuple[QuantumCircuit, ...]:
        patch, circuits = self.patch, []
        prepared, turn = patch.stage(self._preparation), patch.stage(self._rotation)
        endings = {name: patch.stage(schedule) for name, schedule in self._endings.items()}
        for point, (window, angle) in enumerate(zip(self._windows, self.angles.tolist(), strict=True)):
            sensed = [prepared, patch.stage(window), turn.assign_parameters([angle])]
            for name, ending in endings.items():
                circuits.append(patch.circuit([*sensed, ending], f"point_{point}_{name}", point=point, quadrature=name))
        return tuple(circuits)

    @property
    def waits(self) -> Floats:
        return np.array([window.duration for window in self.windows])

    @property
    def durations(self) -> Floats:
        shared, reading = self._preparation.duration + self._rotation.duration, self.patch.readout_time
        fixed = np.array([shared + ending.duration + reading for ending in self._endings.values()])
        return (self.waits[:, None] + fixed).ravel()

    @property
    def couplers(self) -> tuple[tuple[int, int], ...]:
        return tuple(self.tree)

    @property
    def two_qubit_depth(self) -> int:
        return tree_depth(self.tree)

    @property
    def gates(self) -> set[Gate]:
        schedules = [self._preparation, *self._windows, self._rotation, *self._endings.values(), self.all_flipped]
        return {gate for schedule in schedules for gate in schedule.gates}

    @property
    def all_flipped(self) -> Timetable:
        return self.patch.lowering.early([("x", (bit,)) for bit in range(self.protocol.qubits)])

    @property
    def preparation_idle(self) -> float:
        """The sum of the preparation's delays, but for those that qubits spend in |0>."""
        used: set[int] = set()
        total = 0.0
        for gate, where in self._preparation.operations:
            if gate.name != "delay":
                used.update(where)
            elif where[0] in used:
                total += self.patch.clock.seconds(gate)
        return total

    @property
    def predicted_contrast(self) -> Floats:
        """The signal of the circuit that neither waits nor turns, times each qubit's exp(−t/T2) and pulse errors."""
        patch, calibration, groups = self.patch, self.patch.calibration, self.protocol.groups
        # Asymmetry in the readout shifts the signal, and is no part of its amplitude.
        readings = np.array([confusion(flip, flip) for flip in patch.readout_errors.sum(axis=1) / 2])
        initial = device_parities(patch, self._without_window([0.0]), [readings])[0, 0]
        kept = np.exp(-np.outer(self.waits, [calibration.rates(qubit)[1] for qubit in patch.qubits]))
        if self.protocol.sequence is not None:
            pulses = [patch.lowering.pulse(qubit).gates for qubit in patch.qubits]
            each = np.array([np.prod([1 - calibration.depolarization(*gate) for gate in gates]) for gates in pulses])
            kept *= each ** np.array([[len(window.centres)] for window in self.windows])
        return np.maximum(kept.reshape(len(kept), groups, -1).prod(axis=2) @ initial / groups, 0)

    def twin(self, *, detuning: float = 0.0, mitigate: bool = False, progress: Progress | None = None) -> Simulation:
        return simulate_twin(
            self.patch,
            self.protocol,
            self.circuits,
            self.times,
            detuning=detuning,
            mitigate=mitigate,
            progress=progress,
        )

    def witness_circuits(self, angles: Floats) -> list[QuantumCircuit]:
        """The same preparation with no window: read in Z, and then in X after RZ by each of the angles."""
        if len(angles) * self.protocol.qubits > MAX_CIRCUIT_QUBITS:
            raise ValueError(
                f"circuits × qubits is limited to {MAX_CIRCUIT_QUBITS:,}: use fewer qubits, or drop `witness`"
            )
        in_z = self.patch.circuit([self.patch.stage(self._preparation)], "witness_z", witness="z")
        return [in_z, *self._without_window(angles.tolist())]

    def _without_window(self, angles: list[float]) -> list[QuantumCircuit]:
        prepared, turn, ending = map(self.patch.stage, (self._preparation, self._rotation, self._endings["x"]))
        return [
            self.patch.circuit(
                [prepared, turn.assign_parameters([angle]), ending], f"witness_{step}", witness="scan", step=step
            )
            for step, angle in enumerate(angles)
        ]

    @cached_property
    def _preparation(self) -> Timetable:
        logical = {qubit: bit for bit, qubit in enumerate(self.patch.qubits)}
        couplers = [(logical[control], logical[target]) for control, target in self.tree]
        return self.patch.lowering.late(self.protocol.preparation(couplers))

    @cached_property
    def _windows(self) -> list[Timetable]:
        return list(map(self.patch.lowering.window, self.windows))

    @cached_property
    def _rotation(self) -> Timetable:
        return self.patch.lowering.early([("rz", (bit,)) for bit in range(self.protocol.qubits)])

    @cached_property
    def _endings(self) -> dict[str, Timetable]:
        return {name: self.patch.lowering.early(self.protocol.basis_change(name)) for name in self.quadratures}


def place_probe(
    backend: BackendV2,
    protocol: Protocol,
    times: ArrayLike,
    *,
    angles: Callable[[Protocol, Floats], ArrayLike],
    quadratures: str = "x",
    physical_qubits: Sequence[int] | None = None,
    wait: bool = True,
) -> PlacedProbe:
    """As `device_circuits`. `angles` is also given the protocol, with the width that its pulses have there."""
    check_choice("quadratures", quadratures, QUADRATURES)
    calibration, sequence, times = read_calibration(backend, protocol.qubits), protocol.sequence, sensing_times(times)
    clock = Clock.of(calibration.target)
    # Under an AC field the pulses must keep in step with it, so each is rounded by itself and the times stay.
    if wait and (sequence is None or sequence.block_time is None):
        times = clock.rounded(times)
    if len(times) * len(quadratures) * protocol.qubits > MAX_CIRCUIT_QUBITS:
        raise ValueError(f"circuits × qubits is limited to {MAX_CIRCUIT_QUBITS:,}: ask for fewer times")
    _check_waiting(calibration, sequence, wait)
    waits = times if wait else np.zeros_like(times)
    chosen, tree = place(calibration, protocol, physical_qubits, float(waits.mean()))
    patch = Patch(calibration, chosen)
    if sequence is not None:
        width = float(np.mean([patch.lowering.pulse(qubit).duration for qubit in chosen]))
        protocol = replace(protocol, sequence=replace(sequence, width=width))
    windows = protocol.windows(waits)
    # A pulse takes a delay and one to three gates.
    if (gates := 3 * sum(len(one.centres) for one in windows) * len(quadratures) * protocol.qubits) > MAX_GATES:
        raise ValueError(
            f"these pulses take about {gates:,} instructions in all, past the limit of {MAX_GATES:,}: lower `pulses`, "
            "`points` or `qubits`"
        )
    turns = np.asarray(angles(protocol, times.copy()))
    if turns.shape not in ((), times.shape) or turns.dtype.kind not in "iuf" or not np.isfinite(turns).all():
        raise ValueError(f"`angles` must give one finite angle for each of the {len(times)} times")
    return PlacedProbe(
        patch=patch,
        protocol=protocol,
        tree=tree,
        quadratures=quadratures,
        times=times,
        windows=windows,
        angles=np.full(times.shape, turns, dtype=float),
    )


def _check_waiting(calibration: Calibration, sequence: PulseSequence | None, wait: bool) -> None:
    if sequence is not None and not (wait and calibration.has_delay):
        cause = "`wait=False` leaves them out" if calibration.has_delay else f"{calibration.name} has none"
        raise ValueError(f"a `sequence` needs delays between its pulses, and {cause}")
    if wait and not calibration.has_delay:
        raise ValueError(
            f"{calibration.name} has no delay instruction, so its qubits cannot wait for a real field to turn them, "
            "and it cannot sense. It can emulate a field: use `mode='emulate'`, or another device"
        )


def usable_step(backend: BackendV2, seconds: float, sequence: PulseSequence | None = None) -> float | None:
    """The shortest sensing time that the device can run, if a step of so many seconds is below it. Otherwise None."""
    clock = Clock.of(backend.target)
    shortest = clock.shortest_delay
    if sequence is not None:
        calibration = read_calibration(backend, 1)
        patch = Patch(calibration, tuple(qubit for qubit in range(calibration.size) if not calibration.fault(qubit)))
        width = max((patch.lowering.pulse(qubit).duration for qubit in patch.qubits), default=0.0)
        # Each pulse needs room for a wait on either side, and for its rounding.
        shortest = replace(sequence, width=width + 2 * (shortest + clock.tick)).shortest
    return clock.ticks(shortest) * clock.tick if seconds < shortest else None


def typical_decay_rate(backend: BackendV2) -> float:
    """The median 1/T2 of the device's qubits, per second. It is zero if the device states none."""
    calibration = read_calibration(backend, 1)
    return float(np.median([calibration.rates(qubit)[1] for qubit in range(calibration.size)]))
