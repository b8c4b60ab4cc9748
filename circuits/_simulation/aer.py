"""A sensing experiment on Aer."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit.circuit import Parameter, QuantumCircuit

from .._checks import QUADRATURES, check_choice, finite_number, sensing_times
from .._protocols import Probe, Protocol, gates_of
from .channels import Channel, Step, depolarizing, readout, relaxation, rotation, unitary
from .collective import THIRDS, Rule, averaging_rule, tally_probabilities
from .folding import Progress, folded_parities
from .full import bitstring_probabilities, check_full_size
from .noise import Noise, check_lists, qubit_lists, readout_confusion, relaxation_rates
from .noise_model import check_noise_model, check_placement, model_confusion, model_error
from .outcomes import Bitstrings, Floats, Signs, Simulation, Tallies, normalized, simulation_of

# 256 MiB of probabilities.
MAX_TABLE_ENTRIES = 2**25

# One circuit to run: its quadrature (0 for x, 1 for y), its sensing time, and the angle of all qubits or of each.
_Run: TypeAlias = tuple[int, float, Floats]


def simulate(
    qubits: int,
    alpha: float | Sequence[float],
    times: ArrayLike,
    *,
    probe: str | Probe = "ghz",
    layout: str = "chain",
    quadratures: str = "x",
    noise: Noise | None = None,
    route: str = "folded",
    phases: ArrayLike = 0.0,
    progress: Progress | None = None,
) -> Simulation:
    """Run `sensing_circuit(qubits, alpha * t)` with noise on Aer, for each sensing time t.

    Without noise the signal is e^(i·n·α·t) for the GHZ probe and e^(i·α·t) for the Ramsey probe, or its real part.

    Args:
        qubits: The number of qubits n, at most 10,000.
        alpha: Each qubit's rate of rotation α, in rad per unit time: one for all, or a list. A GHZ state turns at
            the sum of the list.
        times: The sensing times.
        probe: "ghz", "ramsey" or a `Probe`.
        layout: "chain" or "tree".
        quadratures: "x" for a real signal, "xy" for a complex one.
        noise: The noise. None leaves shot noise alone.
        route: "folded" takes time linear in n. "full" holds all qubits at once and gives bitstrings, for at most
            12 qubits (20 if their state stays pure). Both are exact.
        phases: A phase in rad that a programmed rotation adds to the signal, at all times or at each.
        progress: Called with the number of circuits done and their total.

    Returns:
        The exact signal, from which shots can be drawn.

    Raises:
        ValueError: If an argument is out of range, or the request would not fit in memory.

    Example:
        >>> simulate(50, 1.0, [0.0, 0.02], noise=Noise(dephasing=0.1)).exact.round(4).tolist()  # e^(−5t)·cos(50t)
        [1.0, 0.4889]
    """
    check_choice("quadratures", quadratures, QUADRATURES)
    check_choice("route", route, ("folded", "full"))
    protocol, angle = Protocol.of(probe, qubits), Parameter("angle")
    fields, times = _fields(alpha, qubits), sensing_times(times)
    if not math.isfinite(float(np.abs(fields).max()) * float(times.max())):
        raise ValueError("alpha times the longest sensing time overflows: check their units")
    noise = Noise() if noise is None else noise
    if not isinstance(noise, Noise):
        raise ValueError(f"noise must be a Noise, not {type(noise).__name__}: for an Aer model, Noise(noise_model=…)")
    check_lists(noise, qubits)
    circuits = [protocol.circuit(angle, name, protocol.couplers(layout)) for name in quadratures]
    _check_size(protocol, len(times) * len(circuits), route, noise, len(fields))
    if noise.noise_model is not None:
        # A model is mutable, so it may have changed since Noise checked it.
        check_noise_model(noise.noise_model)
        check_placement(noise.noise_model, gates_of(circuits[-1]), qubits)

    added = np.asarray(phases)
    if added.shape not in ((), times.shape) or added.dtype.kind not in "iuf" or not np.isfinite(added).all():
        raise ValueError(f"phases must be one finite number, or one for each of the {len(times)} times")
    angles = np.outer(times, fields) + np.reshape(added / protocol.phase_gain, (-1, 1))
    points = zip(times.tolist(), angles, strict=True)
    runs = [(quadrature, time, turn) for time, turn in points for quadrature in range(len(circuits))]
    spreads = [noise.collective_dephasing * time for _, time, _ in runs]
    outcomes = protocol.groups if _groups_are_alike(protocol, noise, fields) else None
    if route == "folded" and not protocol.entangles_all:
        return simulation_of(_separate_groups(protocol, circuits, noise, runs, spreads, progress), times, outcomes)

    # Noise's own kinds leave a GHZ state no coherence but that between its two branches. A user's errors may.
    one_harmonic = protocol.entangles_all and noise.noise_model is None
    degree = protocol.phase_gain if one_harmonic else qubits
    rules = [averaging_rule(spread, degree, one_harmonic=one_harmonic) for spread in spreads]
    if route == "full":
        probabilities = _full_probabilities(circuits, noise, runs, rules, progress)
        return simulation_of(Bitstrings(probabilities, protocol), times, outcomes)
    parities = _folded(circuits, noise, runs, [offsets for offsets, _ in rules], progress)
    means = np.clip([weights @ found for (_, weights), found in zip(rules, parities, strict=True)], -1, 1)
    return simulation_of(Signs(means, np.ones(1, dtype=np.int64)), times, outcomes)


def _fields(alpha: Any, qubits: int) -> Floats:
    """The one field of all qubits, or that of each."""
    if not isinstance(given := alpha.tolist() if isinstance(alpha, np.ndarray) else alpha, list | tuple):
        return np.array([finite_number("alpha", given)])
    if len(given) != qubits:
        raise ValueError(f"alpha lists {len(given)} values for {qubits} qubits: give one each, or one")
    return np.array([finite_number("alpha", field) for field in given])


def _check_size(protocol: Protocol, circuits: int, route: str, noise: Noise, angles: int) -> None:
    qubits = protocol.qubits
    if route == "full":
        check_full_size(qubits, noise)
    # The last figure stands for the bookkeeping that every circuit needs.
    entries = max(2**qubits if route == "full" else 3 * protocol.groups, angles, 128)
    if circuits * entries > MAX_TABLE_ENTRIES:
        raise ValueError(
            f"the outcomes of {circuits:,} circuits on {qubits:,} qubits would not fit in memory: the {route} route "
            f"holds {MAX_TABLE_ENTRIES // entries:,} such circuits, so ask for fewer times"
        )


def _groups_are_alike(protocol: Protocol, noise: Noise, fields: Floats) -> bool:
    """Whether the parities of a shot's groups are known to be independent and identically distributed."""
    if protocol.groups > 1 and any(len(set(values)) > 1 for values in (tuple(fields), *qubit_lists(noise).values())):
        return False
    model, qubits = noise.noise_model, protocol.qubits
    if protocol.groups == 1 or noise.collective_dephasing or model is None or protocol.group_size > 1:
        return protocol.groups == 1 or (model is None and not noise.collective_dephasing)
    errors = [[model_error(model, name, (qubit,)) for name in ("h", "rz", "sdg", "measure")] for qubit in range(qubits)]
    return all(
        errors[qubit] == errors[0] and np.array_equal(model_confusion(model, qubit), model_confusion(model, 0))
        for qubit in range(1, qubits)
    )


def _noisy_steps(circuit: QuantumCircuit, noise: Noise) -> list[tuple[Channel | None, tuple[int, ...], bool]]:
    """Each gate with its errors as one channel, its qubits, and whether it is the sensing rotation.

    The rotation changes from point to point, so its channel holds the model's error alone.
    """
    items = [item for item in circuit.data if item.name != "barrier"]
    channels: dict[tuple[str, int], Channel | None] = {}
    steps = []
    for item, (name, qubits) in zip(items, gates_of(circuit), strict=True):
        error = model_error(noise.noise_model, name, qubits)
        if (name, id(error)) not in channels:
            channel = None if error is None else error.to_quantumchannel().data
            if name not in ("rz", "measure"):
                channel = unitary(item.matrix) if channel is None else channel @ unitary(item.matrix)
                if name == "cx":
                    channel = depolarizing(noise.gate_error, 2) @ channel
            channels[name, id(error)] = channel
        channel = channels[name, id(error)]
        if name == "measure":
            reading = readout(readout_confusion(noise, qubits[0]))
            channel = reading if channel is None else reading @ channel
        steps.append((channel, qubits, name == "rz"))
    return steps


def _folded(
    circuits: list[QuantumCircuit], noise: Noise, runs: list[_Run], offsets: list[Floats], progress: Progress | None
) -> list[Floats]:
    """For each run, the parity of each entangled group (columns) at each offset to its angle (rows)."""
    templates = [_noisy_steps(circuit, noise) for circuit in circuits]
    rates = [relaxation_rates(noise, qubit) for qubit in range(circuits[0].num_qubits)]

    def steps(quadrature: int, time: float, angles: Floats) -> Iterator[Step]:
        @cache
        def sensed(angle: float, own_rates: tuple[float, float]) -> tuple[Channel, Channel, Channel]:
            turn, decay = rotation(angle), relaxation(time, *own_rates)
            return turn, decay, decay @ turn

        each = np.broadcast_to(angles, len(rates)).tolist()
        for channel, qubits, sensing in templates[quadrature]:
            if sensing:
                turn, decay, plain = sensed(each[qubits[0]], rates[qubits[0]])
                channel = plain if channel is None else decay @ channel @ turn
            assert channel is not None
            yield channel, qubits

    shifted = (
        steps(quadrature, time, angle + offset)
        for (quadrature, time, angle), some in zip(runs, offsets, strict=True)
        for offset in some
    )
    ends = np.cumsum([len(some) for some in offsets])
    return np.split(folded_parities(shifted, int(ends[-1]), progress), ends[:-1])


def _separate_groups(
    protocol: Protocol,
    circuits: list[QuantumCircuit],
    noise: Noise,
    runs: list[_Run],
    spreads: list[float],
    progress: Progress | None,
) -> Signs | Tallies:
    if noise.collective_dephasing and noise.noise_model is not None and protocol.group_size > 1:
        raise ValueError("several entangled groups under collective_dephasing and a noise_model need route 'full'")
    offsets = (THIRDS if noise.collective_dephasing else THIRDS[:1]) / protocol.phase_gain
    kinds, repeats = _distinct_groups(np.array(_folded(circuits, noise, runs, [offsets] * len(runs), progress)))
    if not noise.collective_dephasing:
        return Signs(kinds[:, 0], repeats)
    spreads = [protocol.phase_gain * spread for spread in spreads]
    return Tallies(np.array([tally_probabilities(kinds[run], repeats, spread) for run, spread in enumerate(spreads)]))


def _distinct_groups(means: Floats) -> tuple[Floats, NDArray[np.int64]]:
    """The means of each kind of group (last axis), and the number of groups of each kind."""
    kinds: dict[bytes, list[int]] = {}
    for group in range(means.shape[-1]):
        kinds.setdefault(means[..., group].tobytes(), []).append(group)
    return means[..., [alike[0] for alike in kinds.values()]], np.array([len(alike) for alike in kinds.values()])


def _full_probabilities(
    circuits: list[QuantumCircuit], noise: Noise, runs: list[_Run], rules: list[Rule], progress: Progress | None
) -> Floats:
    probabilities = np.zeros((len(runs), 2 ** circuits[0].num_qubits))
    for row, ((quadrature, time, angle), rule) in enumerate(zip(runs, rules, strict=True)):
        for offset, weight in zip(*rule, strict=True):
            circuit = _turned(circuits[quadrature], angle + offset)
            probabilities[row] += weight * bitstring_probabilities(circuit, noise, time)
        if progress:
            progress(row + 1, len(runs))
    return normalized(probabilities)


def _turned(circuit: QuantumCircuit, angles: Floats) -> QuantumCircuit:
    """The circuit with each qubit's sensing rotation set to its angle."""
    turned, each = circuit.copy_empty_like(), np.broadcast_to(angles, circuit.num_qubits)
    for item in circuit.data:
        if item.name == "rz":
            turned.rz(float(each[circuit.find_bit(item.qubits[0]).index]), item.qubits[0])
        else:
            turned.append(item)
    return turned
