"""A sensing experiment on Aer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit.circuit import Parameter, QuantumCircuit

from ._channels import Channel, Step, depolarizing, readout, relaxation, rotation, unitary
from ._checks import QUADRATURES, check_choice, finite_number, sensing_times
from ._collective import THIRDS, Rule, averaging_rule, tally_probabilities
from ._folding import Progress, folded_parities
from ._full import bitstring_probabilities, check_full_size
from ._noise import Noise, readout_confusion, relaxation_rates
from ._noise_model import check_noise_model, check_placement, model_confusion, model_error
from ._outcomes import Bitstrings, Floats, Signs, Simulation, Tallies, normalized, simulation_of
from ._sensing import sensing_circuit

# 256 MiB of probabilities.
MAX_TABLE_ENTRIES = 2**25

# One circuit to run: its quadrature (0 for x, 1 for y), its sensing time and its angle.
_Run: TypeAlias = tuple[int, float, float]


def simulate(
    qubits: int,
    alpha: float,
    times: ArrayLike,
    *,
    probe: str = "ghz",
    layout: str = "chain",
    quadratures: str = "x",
    noise: Noise | None = None,
    route: str = "folded",
    progress: Progress | None = None,
) -> Simulation:
    """Run `sensing_circuit(qubits, alpha * t)` with noise on Aer, for each sensing time t.

    Without noise the signal is e^(i·n·α·t) for the GHZ probe and e^(i·α·t) for the Ramsey probe, or its real part.

    Args:
        qubits: The number of qubits n, at most 10,000.
        alpha: Each qubit's rate of rotation α, in rad per unit time.
        times: The sensing times.
        probe: "ghz" or "ramsey".
        layout: "chain" or "tree".
        quadratures: "x" for a real signal, "xy" for a complex one.
        noise: The noise. None leaves shot noise alone.
        route: "folded" takes time linear in n. "full" holds all qubits at once and gives bitstrings, for at most
            12 qubits (20 if their state stays pure). Both are exact.
        progress: Called with the number of circuits done and their total.

    Returns:
        The exact signal, from which shots can be drawn.

    Raises:
        ValueError: If an argument is out of range, or the request would not fit in memory.
    """
    check_choice("quadratures", quadratures, QUADRATURES)
    check_choice("route", route, ("folded", "full"))
    alpha, times = finite_number("alpha", alpha), sensing_times(times)
    if not math.isfinite(alpha * float(times.max())):
        raise ValueError("alpha times the longest sensing time overflows: check their units")
    noise = Noise() if noise is None else noise
    if not isinstance(noise, Noise):
        raise ValueError(f"noise must be a Noise, not {type(noise).__name__}: for an Aer model, Noise(noise_model=…)")
    angle = Parameter("angle")
    circuits = [sensing_circuit(qubits, angle, probe=probe, layout=layout, quadrature=name) for name in quadratures]
    _check_size(qubits, len(times) * len(circuits), probe, route, noise)
    if noise.noise_model is not None:
        # A model is mutable, so it may have changed since Noise checked it.
        check_noise_model(noise.noise_model)
        check_placement(noise.noise_model, _gates(circuits[-1]), qubits)

    runs = [(quadrature, time, alpha * time) for time in times.tolist() for quadrature in range(len(circuits))]
    spreads = [noise.collective_dephasing * time for _, time, _ in runs]
    outcomes = 1 if probe == "ghz" else qubits if _qubits_are_alike(qubits, noise) else None
    if probe == "ramsey" and route == "folded":
        return simulation_of(_ramsey_distribution(circuits, noise, runs, spreads, progress), times, outcomes)

    # Noise's own kinds leave a GHZ state no coherence but that between 0…0 and 1…1. A user's errors may.
    one_harmonic = probe == "ghz" and noise.noise_model is None
    rules = [averaging_rule(spread, qubits, one_harmonic=one_harmonic) for spread in spreads]
    if route == "full":
        probabilities = _full_probabilities(circuits, noise, runs, rules, progress)
        return simulation_of(Bitstrings(probabilities, qubits, probe), times, outcomes)
    parities = _folded(circuits, noise, runs, [offsets for offsets, _ in rules], progress)
    means = np.clip([weights @ found for (_, weights), found in zip(rules, parities, strict=True)], -1, 1)
    return simulation_of(Signs(means, np.ones(1, dtype=np.int64)), times, outcomes)


def _check_size(qubits: int, circuits: int, probe: str, route: str, noise: Noise) -> None:
    if route == "full":
        check_full_size(qubits, noise)
    # The last figure stands for the bookkeeping that every circuit needs.
    entries = max(2**qubits if route == "full" else 3 * qubits if probe == "ramsey" else 1, 128)
    if circuits * entries > MAX_TABLE_ENTRIES:
        raise ValueError(
            f"the outcomes of {circuits:,} circuits on {qubits:,} qubits would not fit in memory: the {route} route "
            f"holds {MAX_TABLE_ENTRIES // entries:,} such circuits, so ask for fewer times"
        )


def _qubits_are_alike(qubits: int, noise: Noise) -> bool:
    """Whether the Ramsey probe's bits are independent and identically distributed."""
    if qubits > 1 and noise.collective_dephasing:
        return False
    if (model := noise.noise_model) is None:
        return True
    errors = [[model_error(model, name, (qubit,)) for name in ("h", "rz", "sdg", "measure")] for qubit in range(qubits)]
    return all(
        errors[qubit] == errors[0] and np.array_equal(model_confusion(model, qubit), model_confusion(model, 0))
        for qubit in range(1, qubits)
    )


def _gates(circuit: QuantumCircuit) -> list[tuple[str, tuple[int, ...]]]:
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    return [(item.name, tuple(index[q] for q in item.qubits)) for item in circuit.data if item.name != "barrier"]


def _noisy_steps(circuit: QuantumCircuit, noise: Noise) -> list[tuple[Channel | None, tuple[int, ...], bool]]:
    """Each gate with its errors as one channel, its qubits, and whether it is the sensing rotation.

    The rotation changes from point to point, so its channel holds the model's error alone.
    """
    items = [item for item in circuit.data if item.name != "barrier"]
    channels: dict[tuple[str, int], Channel | None] = {}
    steps = []
    for item, (name, qubits) in zip(items, _gates(circuit), strict=True):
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
    rates = relaxation_rates(noise)

    def steps(quadrature: int, time: float, angle: float) -> Iterator[Step]:
        turn, decay = rotation(angle), relaxation(time, *rates)
        plain = decay @ turn
        for channel, qubits, sensing in templates[quadrature]:
            yield plain if channel is None else decay @ channel @ turn if sensing else channel, qubits

    shifted = (
        steps(quadrature, time, angle + offset)
        for (quadrature, time, angle), some in zip(runs, offsets, strict=True)
        for offset in some
    )
    ends = np.cumsum([len(some) for some in offsets])
    return np.split(folded_parities(shifted, int(ends[-1]), progress), ends[:-1])


def _ramsey_distribution(
    circuits: list[QuantumCircuit], noise: Noise, runs: list[_Run], spreads: list[float], progress: Progress | None
) -> Signs | Tallies:
    offsets = THIRDS if noise.collective_dephasing else THIRDS[:1]
    means = np.array(_folded(circuits, noise, runs, [offsets] * len(runs), progress))
    kinds, repeats = _distinct_qubits(means)
    if not noise.collective_dephasing:
        return Signs(kinds[:, 0], repeats)
    return Tallies(np.array([tally_probabilities(kinds[run], repeats, spread) for run, spread in enumerate(spreads)]))


def _distinct_qubits(means: Floats) -> tuple[Floats, NDArray[np.int64]]:
    """The means of each kind of qubit (last axis), and the number of qubits of each kind."""
    kinds: dict[bytes, list[int]] = {}
    for qubit in range(means.shape[-1]):
        kinds.setdefault(means[..., qubit].tobytes(), []).append(qubit)
    return means[..., [alike[0] for alike in kinds.values()]], np.array([len(alike) for alike in kinds.values()])


def _full_probabilities(
    circuits: list[QuantumCircuit], noise: Noise, runs: list[_Run], rules: list[Rule], progress: Progress | None
) -> Floats:
    probabilities = np.zeros((len(runs), 2 ** circuits[0].num_qubits))
    for row, ((quadrature, time, angle), rule) in enumerate(zip(runs, rules, strict=True)):
        for offset, weight in zip(*rule, strict=True):
            circuit = circuits[quadrature].assign_parameters([angle + offset])
            probabilities[row] += weight * bitstring_probabilities(circuit, noise, time)
        if progress:
            progress(row + 1, len(runs))
    return normalized(probabilities)
