"""A simulation that runs once along the time grid.

The circuit of each point begins with that of the point before, so the state is carried from point to point and only
the endings branch off. That takes time linear in the number of points, where whole circuits take its square. The
gates and noise of a stage are also multiplied into a few two-qubit blocks, once for all the times that it runs.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._simulation import Floats, Step, side_by_side, unitary
from .registers import Register
from .stages import Stages

MAX_SECONDS = 1800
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
            "trotter_error, fewer trotter_steps or less noise"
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
