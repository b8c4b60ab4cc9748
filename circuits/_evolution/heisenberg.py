"""A large noisy Hadamard test in Heisenberg's picture, which takes as little as a quarter of the work.

After the opening, no gate joins the ancilla to the system. So the density matrix is four operators on the system, one
for each Pauli of the ancilla, and all four evolve alike. It is enough to evolve the few Pauli strings that are read,
backwards, and they then serve every opening.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._hamiltonians import HamiltonianProtocol
from .._simulation import Floats, Step
from .registers import PauliRegister, Register, applied, from_z_strings, in_pauli_basis
from .stages import Stages

# The state after each opening is kept throughout.
_MOST_OPENINGS = 4
_I_AND_Z = slice(None, None, 3)


def is_quicker_backwards(register: Register, protocol: HamiltonianProtocol) -> bool:
    """Whether there are fewer strings to evolve than operators in the states."""
    if not (isinstance(register, PauliRegister) and protocol.has_ancilla):
        return False
    openings = len({part.controlled for part in protocol.parts})
    strings = sum(2 ** len(_read_qubits(basis)) - 1 for basis in {part.basis for part in protocol.parts})
    return openings <= _MOST_OPENINGS and strings < 4 * openings


def probabilities_backwards(
    register: Register,
    prepared: NDArray[Any],
    stages: Stages[list[Step]],
    indices: NDArray[Any],
    tick: Callable[[], object],
) -> Floats:
    """As `probabilities`, except that the bits which a part does not count are 0 and 1 equally often."""
    protocol, count = stages.protocol, stages.protocol.qubits
    quadratures = list(dict.fromkeys(name for name, _ in stages.endings))
    opened = {label: register.evolve(prepared, steps).reshape(4, -1) for label, steps in stages.openings.items()}
    step_back, ancilla_step = _split(stages.step, count)
    endings = {key: _split(steps, count) for key, steps in stages.endings.items()}
    # The quadratures differ only in how the ancilla is read.
    strings = {
        basis: {
            on: applied(endings[quadratures[0], basis][0], _z_string(on, count))
            for size in range(1, count + 1)
            for on in combinations(_read_qubits(basis), size)
        }
        for basis in dict.fromkeys(part.basis for part in protocol.parts)
    }
    found = np.zeros((len(indices), len(quadratures), len(protocol.parts), 2**protocol.bits))
    repeats = indices * (protocol.trotter_steps or 1)
    for point, gap in enumerate(np.diff(repeats, prepend=0).tolist()):
        for own in strings.values():
            for on in own:
                own[on] = applied(step_back * gap, own[on])
        waited = np.linalg.matrix_power(ancilla_step, int(repeats[point]))
        for number, part in enumerate(protocol.parts):
            # The mean of each Pauli of the ancilla (rows) times each string of Z on the system, by its bits.
            state, means = opened[part.controlled], np.zeros((4, 2**count))
            means[:, 0] = state[:, 0]
            for on, string in strings[part.basis].items():
                means[:, sum(1 << qubit for qubit in on)] = state @ string
            for row, name in enumerate(quadratures):
                read = (endings[name, part.basis][1] @ waited @ means)[_I_AND_Z]
                found[point, row, number] = from_z_strings(read.reshape([2] * protocol.bits))
        for _ in opened:
            tick()
    return found


def _read_qubits(basis: str | None) -> list[int]:
    return [qubit for qubit, letter in enumerate(reversed(basis or "")) if letter != "I"]


def _z_string(on: tuple[int, ...], count: int) -> NDArray[Any]:
    return np.eye(1, 4**count, sum(3 * 4**qubit for qubit in on))[0]


def _split(steps: list[Step], ancilla: int) -> tuple[list[Step], NDArray[Any]]:
    """The blocks that take an operator on the system back through the steps, and the steps' matrix on the ancilla."""
    backwards: list[Step] = []
    on_ancilla: NDArray[Any] = np.eye(4)
    for matrix, on in in_pauli_basis(steps):
        if ancilla in on:
            on_ancilla = matrix @ on_ancilla
        else:
            backwards.append((np.ascontiguousarray(matrix.T), on))
    return backwards[::-1], on_ancilla
