"""A simulation that runs once along the time grid, and the outcomes that it gives.

The circuit of each point begins with that of the point before, so the state is carried from point to point and only
the endings branch off. That takes time linear in the number of points, where whole circuits take its square. The
gates and noise of a stage are also multiplied into a few two-qubit blocks, once for all the times that it runs.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._hamiltonians import HamiltonianProtocol
from .._simulation import Draw, Floats, Simulation, Step, normalized, on_each_bit, side_by_side, simulation_of, unitary
from .registers import Register
from .stages import Stages

MAX_SECONDS = 1800
# 256 MiB of probabilities.
MAX_TABLE_ENTRIES = 2**25
_SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]


def fused(steps: Iterable[Step]) -> list[Step]:
    """The same operation in as few blocks as keep to two qubits. Steps are all unitaries, or all channels."""
    blocks: dict[int, Step] = {}
    latest: dict[int, int] = {}
    for number, (matrix, qubits) in enumerate(steps):
        before = [latest.get(qubit, -1) for qubit in qubits]
        if before[0] == before[-1] >= 0:
            block, on = blocks[before[0]]
            blocks[before[0]] = _widened(matrix, qubits, on) @ block, on
            continue
        for earlier in before:
            if earlier >= 0 and len(blocks[earlier][1]) == 1:
                matrix = matrix @ _widened(*blocks.pop(earlier), qubits)
        blocks[number] = matrix, qubits
        latest |= dict.fromkeys(qubits, number)
    return list(blocks.values())


def _widened(matrix: NDArray[Any], qubits: tuple[int, ...], onto: tuple[int, ...]) -> NDArray[Any]:
    if qubits == onto:
        return matrix
    pure = len(matrix) == 2 ** len(qubits)
    if len(qubits) == 2:
        swap = _SWAP if pure else unitary(_SWAP)
        return swap @ matrix @ swap
    first, second = (matrix, np.eye(len(matrix), dtype=complex))[:: 1 if qubits[0] == onto[0] else -1]
    return np.einsum("ab,cd->cadb", first, second).reshape(4, 4) if pure else side_by_side(first, second)


def estimated_seconds(register: Register, stages: Stages[list[Step]], indices: NDArray[Any], runs: int = 1) -> float:
    """About how long a simulation takes on one core, if it is run so many times."""
    steps = int(indices.max()) * (stages.protocol.trotter_steps or 1)
    # Handing a state to Aer and back costs about as much as a few blocks, or some forty on a small register.
    handing = register.seconds(4) + 1e-3
    per_point = handing + sum(handing + register.seconds(len(ending)) for ending in stages.endings.values())
    per_opening = register.seconds(steps * len(stages.step)) + len(indices) * per_point
    return register.seconds(len(stages.preparation)) + runs * len(stages.openings) * per_opening


def check_work(register: Register, stages: Stages[list[Step]], indices: NDArray[Any], runs: int = 1) -> None:
    """Refuse a simulation that would take too long."""
    if (seconds := estimated_seconds(register, stages, indices, runs)) > MAX_SECONDS:
        steps = int(indices.max()) * (stages.protocol.trotter_steps or 1)
        raise ValueError(
            f"simulating {steps:,} Trotter steps on {register.qubits} qubits would take about {seconds / 60:,.0f} "
            f"minutes, past the limit of {MAX_SECONDS // 60}. Use fewer points or qubits, a shorter step, a larger "
            "`trotter_error`, fewer `trotter_steps` or less noise"
        )


def probabilities(
    register: Register,
    prepared: NDArray[Any],
    stages: Stages[list[Step]],
    indices: NDArray[Any],
    tick: Callable[[], object],
) -> Floats:
    """The probability of each bitstring (last axis) for each point, quadrature and part, before readout errors.

    `tick` is called after each point of each opening.
    """
    protocol = stages.protocol
    quadratures = list(dict.fromkeys(name for name, _ in stages.endings))
    found = np.zeros((len(indices), len(quadratures), len(protocol.parts), 2**protocol.bits))
    for controlled, opening in stages.openings.items():
        state = register.evolve(prepared, opening)
        for point, gap in enumerate(np.diff(indices, prepend=0).tolist()):
            state = register.evolve(state, stages.step, gap * (protocol.trotter_steps or 1))
            for number, part in enumerate(protocol.parts):
                for row, name in enumerate(quadratures if part.controlled == controlled else ()):
                    found[point, row, number] = register.read(state, stages.endings[name, part.basis], protocol.bits)
            tick()
    return found


@dataclass(frozen=True, eq=False)
class _Parts:
    """For each part, the values that a shot can have, and their probabilities by time and quadrature (rows)."""

    protocol: HamiltonianProtocol
    parts: list[tuple[Floats, Floats]]

    def moments(self) -> tuple[Floats, Floats]:
        means = np.array([chances @ values for values, chances in self.parts])
        squares = np.array([chances @ values**2 for values, chances in self.parts])
        # Each part gets only its share of the shots.
        return means.sum(axis=0), len(self.parts) * np.maximum(squares - means**2, 0).sum(axis=0)

    def draw(self, shots: NDArray[np.int64], generator: np.random.Generator) -> Draw:
        moments = [
            self.protocol.mean_and_variance(values, generator.multinomial(shots // len(self.parts), chances))
            for values, chances in self.parts
        ]
        mean, variance = np.sum(moments, axis=0)
        return mean, np.sqrt(variance), None


def check_table(protocol: HamiltonianProtocol, points: int, quadratures: str) -> None:
    """Refuse outcomes that would not fit in memory."""
    if (circuits := points * len(quadratures) * len(protocol.parts)) * 2**protocol.bits > MAX_TABLE_ENTRIES:
        raise ValueError(f"the outcomes of {circuits:,} such circuits would not fit in memory: ask for fewer points")


def simulation_from(
    protocol: HamiltonianProtocol,
    probabilities: Floats,
    times: Floats,
    readings: Sequence[Floats],
    mitigated: Floats | None = None,
) -> Simulation:
    """The simulation with these `probabilities` of true bitstrings, each bit read with its matrix P(read | true).

    `mitigated` holds the readout errors to undo.
    """
    parts: list[tuple[Floats, Floats]] = []
    for number, table in enumerate(protocol.tables(mitigated)):
        # Bitstrings that count the same are one outcome.
        _, first, outcome = np.unique((table / np.abs(table).max()).round(12), return_index=True, return_inverse=True)
        rows = probabilities[:, :, number].reshape(-1, len(table))
        chances = np.array([np.bincount(outcome, on_each_bit(readings, row)) for row in rows], dtype=float)
        parts.append((table[first], normalized(chances)))
    binomial = protocol.levels is not None and mitigated is None
    return simulation_of(_Parts(protocol, parts), times, 1 if binomial else None)
