"""A device's twin: scheduled circuits, folded on Aer with the noise that its calibration implies."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._protocols import Protocol, PulseSequence, exposure, mitigation
from .._simulation import (
    Floats,
    Outcomes,
    Progress,
    SharedAngle,
    Signs,
    Simulation,
    Step,
    averaged_groups,
    folded_parities,
    readout,
    rotation,
    scoring_readout,
    side_by_side,
    simulation_of,
    unitary,
)
from .patch import Patch

TWIN_OMISSIONS = (
    "The twin has each qubit's T1 and T2 and each gate's and readout's calibrated error, all independent; it leaves "
    "out crosstalk and ZZ coupling, coherent gate errors, leakage, correlated or asymmetric readout, thermal "
    "excitation, drift since calibration, and the slow dephasing that an echo T2 hides, so expect less contrast and "
    "faster decay on the device."
)


def simulate_twin(
    patch: Patch,
    protocol: Protocol,
    circuits: Sequence[QuantumCircuit],
    times: Floats,
    *,
    detuning: float,
    mitigate: bool,
    progress: Progress | None,
) -> Simulation:
    """What the twin gives for a probe's circuits. `detuning` is a real field, or the amplitude of an AC one."""
    sequence, readings = protocol.sequence, patch.readings
    errors = patch.readout_errors
    gain, bias = mitigation(errors if mitigate else np.zeros_like(errors), protocol.qubits)
    once = np.ones(protocol.groups, dtype=np.int64)

    angles = []
    if detuning and sequence is not None and sequence.random_phase:
        swings = abs(detuning * sequence.response) * times.repeat(len(circuits) // len(times))
        angles = [SharedAngle(0.0, swing) for swing in swings.tolist()]
    if angles and protocol.groups > 1:
        if mitigate:
            raise ValueError("a twin cannot mitigate several groups at a random `ac_phase`: drop `mitigate`")
        return simulation_of(_at_random_phase(patch, protocol, circuits, readings, angles, progress), times, None)

    def parities(readouts: Sequence[Floats]) -> Floats:
        if not angles:
            return device_parities(patch, circuits, readouts, detuning=detuning, sequence=sequence, progress=progress)
        outcomes = [_at_random_phase(patch, protocol, circuits, one, angles, progress) for one in readouts]
        return np.array([one.moments()[0] for one in outcomes])[..., None]

    if not mitigate:
        return simulation_of(Signs(parities([readings])[0], once), times, 1 if protocol.groups == 1 else None)
    if protocol.unentangled:
        return simulation_of(Signs(parities([readings])[0], once, gain, bias), times, None)

    # A group's mitigated parity is a product of one factor for each bit, and so is its square. Scaled into [−1, 1],
    # a factor's mean given the true bit is that of some noisy readout, so both moments can be folded. For the first
    # moment that readout is perfect.
    _, squared = scoring_readout(scores := (gain[:, None] * ([1, -1] - bias[:, None])) ** 2, readings)
    largest = np.einsum("qr,qrt->qt", scores, readings).max(axis=1)
    mean, square = parities([np.array([np.eye(2)] * protocol.qubits), squared])
    # Shots of ±scale have both moments. With symmetric readout errors they are the exact distribution.
    scale = np.sqrt(square * largest.reshape(protocol.groups, -1).prod(axis=1))
    return simulation_of(Signs(np.clip(mean / scale, -1, 1), once, scale), times, None)


def _at_random_phase(
    patch: Patch,
    protocol: Protocol,
    circuits: Sequence[QuantumCircuit],
    readings: Floats,
    angles: list[SharedAngle],
    progress: Progress | None,
) -> Outcomes:
    """The outcomes when an AC field of random phase leaves one shared angle at the end of each circuit's window."""

    def parities(offsets: list[Floats]) -> list[Floats]:
        runs = [(circuit, offset) for circuit, some in zip(circuits, offsets, strict=True) for offset in some.tolist()]
        steps = (_one_gate_per_pair(_steps(patch, circuit, readings, offset=offset)) for circuit, offset in runs)
        return np.split(folded_parities(steps, len(runs), progress), np.cumsum(list(map(len, offsets)))[:-1])

    return averaged_groups(parities, protocol, angles)


def twin_expectations(patch: Patch, circuits: Sequence[QuantumCircuit], scores: Sequence[Floats]) -> Floats:
    """The twin's mean of ∏ score[i, bit i as read], for each table of scores (rows) and circuit (columns)."""
    scales, readouts = zip(*(scoring_readout(table, patch.readings) for table in scores), strict=True)
    return np.array(scales)[:, None] * device_parities(patch, circuits, readouts).prod(axis=2)


def device_parities(
    patch: Patch,
    circuits: Sequence[QuantumCircuit],
    readouts: Sequence[Floats],
    *,
    detuning: float = 0.0,
    sequence: PulseSequence | None = None,
    progress: Progress | None = None,
) -> Floats:
    """The parity for each readout, circuit and group of entangled qubits.

    A readout holds one matrix P(read | true) for each of the qubits. Lone qubits come in the patch's order.
    """
    runs = [(circuit, readings) for readings in readouts for circuit in circuits]
    steps = (_one_gate_per_pair(_steps(patch, circuit, readings, detuning, sequence)) for circuit, readings in runs)
    return np.reshape(folded_parities(steps, len(runs), progress), (len(readouts), len(circuits), -1))


def _steps(
    patch: Patch,
    circuit: QuantumCircuit,
    readings: Floats,
    detuning: float = 0.0,
    sequence: PulseSequence | None = None,
    *,
    offset: float = 0.0,
) -> Iterator[Step]:
    """A probe's circuit as channels. The field acts during delays, and `offset` turns every qubit after the window."""
    index = {bit: number for number, bit in enumerate(circuit.qubits)}
    reading = dict(zip(patch.qubits, readings, strict=True))
    alternates = bool(detuning) and sequence is not None and sequence.ac_frequency is not None
    # An AC field's clock reads zero at the start of the window. A static field needs none.
    now = dict.fromkeys(patch.qubits, -_preparation_time(patch, circuit) if alternates else 0.0)
    barriers = 0
    # Folding orders the groups by their first steps.
    yield from ((rotation(0), (qubit,)) for qubit in patch.qubits)
    for item in circuit.data:
        where = tuple(index[bit] for bit in item.qubits)
        if item.name == "barrier":
            barriers += 1
            if offset and barriers == 2:
                yield from ((rotation(offset), (qubit,)) for qubit in where)
            continue
        if item.name == "measure":
            yield readout(reading[where[0]]), where
            continue
        operation = item.operation
        channel = patch.channel(operation, where)
        if item.name == "delay":
            start, end = now.get(where[0], 0.0), now.get(where[0], 0.0) + patch.seconds(operation, where)
            channel = channel @ rotation(detuning * exposure(sequence if alternates else None, start, end))
        if alternates:
            now.update(dict.fromkeys(where, now[where[0]] + patch.seconds(operation, where)))
        yield channel, where


def _preparation_time(patch: Patch, circuit: QuantumCircuit) -> float:
    """The time up to the first barrier, during which every qubit is busy or waits."""
    spent: defaultdict[int, float] = defaultdict(float)
    for item in takewhile(lambda item: item.name != "barrier", circuit.data):
        where = tuple(circuit.find_bit(bit).index for bit in item.qubits)
        spent[where[0]] += patch.seconds(item.operation, where)
        spent[where[-1]] = spent[where[0]]
    return max(spent.values())


def _one_gate_per_pair(steps: Iterable[Step]) -> list[Step]:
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
