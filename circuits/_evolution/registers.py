"""What holds the state of a simulation and applies blocks of gates to it."""

from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import CircuitInstruction, Instruction, QuantumCircuit

from .._simulation import Floats, Step, on_each_bit, run_on_aer

# A density matrix of more qubits takes Aer minutes for a short run.
_MOST_MIXED_ON_AER = 8
# More instructions than this go to Aer in several runs, which bounds the memory.
_RUN_LENGTH = 20_000
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@dataclass(frozen=True)
class AerRegister:
    """Qubits on Aer: a state vector under unitaries if `pure`, and otherwise a density matrix under channels."""

    qubits: int
    pure: bool
    name = "Qiskit Aer"

    def seconds(self, blocks: float) -> float:
        """About how long so many blocks take on one core."""
        return blocks * (2e-5 + 2**self.qubits * (3e-9 if self.pure else 2.5e-8 * 2**self.qubits))

    def load(self, state: NDArray[Any]) -> NDArray[Any]:
        """A state vector or a density matrix, in the form that this register holds."""
        return state if self.pure or state.ndim == 2 else np.outer(state, state.conj())

    def evolve(self, state: NDArray[Any] | None, steps: list[Step], repeats: int = 1) -> NDArray[Any]:
        """The state after so many repeats of the steps. None is |0…0>."""
        if state is not None and not steps:
            return state
        most = max(1, _RUN_LENGTH // max(len(steps), 1))
        for done in range(0, repeats, most):
            circuit = self._circuit(state, steps, min(most, repeats - done))
            getattr(circuit, f"save_{self._method}")(label="state")
            state = np.asarray(run_on_aer(circuit, self._method, fusion_enable=False)["state"])
        assert state is not None
        return state

    def read(self, state: NDArray[Any], steps: list[Step], bits: int) -> Floats:
        """The probability of each bitstring of the first so many qubits, after the steps."""
        circuit = self._circuit(state, steps, 1)
        circuit.save_probabilities(range(bits))
        return run_on_aer(circuit, self._method, fusion_enable=False)["probabilities"]

    @property
    def _method(self) -> str:
        return "statevector" if self.pure else "density_matrix"

    def _circuit(self, state: NDArray[Any] | None, steps: list[Step], repeats: int) -> QuantumCircuit:
        circuit, kind = QuantumCircuit(self.qubits), "unitary" if self.pure else "superop"
        if state is not None:
            circuit.append(Instruction(f"set_{self._method}", self.qubits, 0, [state]), circuit.qubits)
        instructions = [
            CircuitInstruction(Instruction(kind, len(on), 0, [matrix]), [circuit.qubits[qubit] for qubit in on])
            for matrix, on in steps
        ]
        for instruction in instructions * repeats:
            circuit._append(instruction)
        return circuit


@dataclass(frozen=True)
class PauliRegister:
    """A density matrix as its real coefficients Tr(Pρ), which takes a quarter of the arithmetic and half the memory.

    Its methods are those of `AerRegister`. Qubit 0 is the last index of four values, for I, X, Y and Z.
    """

    qubits: int
    pure = False
    name = "a density matrix in the Pauli basis"

    def seconds(self, blocks: float) -> float:
        return blocks * 3e-9 * 4**self.qubits

    def load(self, state: NDArray[Any]) -> NDArray[Any]:
        matrix, count = state if state.ndim == 2 else np.outer(state, state.conj()), self.qubits
        # Each qubit's column and row bit, side by side, are its own 2×2 matrix with the columns stacked.
        order = [axis for qubit in range(count) for axis in (count + qubit, qubit)]
        state = matrix.reshape([2] * 2 * count).transpose(order).astype(complex, order="C").ravel()
        return applied([(_to_paulis(1), (qubit,)) for qubit in range(count)], state).real.copy()

    def evolve(self, state: NDArray[Any] | None, steps: list[Step], repeats: int = 1) -> NDArray[Any]:
        state = self.load(np.eye(1, 2**self.qubits)[0]) if state is None else state
        return applied(in_pauli_basis(steps) * repeats, state)

    def read(self, state: NDArray[Any], steps: list[Step], bits: int) -> Floats:
        return from_z_strings(self.evolve(state, steps)[: 4**bits].reshape([4] * bits)[(slice(None, None, 3),) * bits])


Register: TypeAlias = AerRegister | PauliRegister


def register_of(qubits: int, *, pure: bool) -> Register:
    """Aer, but for the largest density matrices."""
    return AerRegister(qubits, pure) if pure or qubits <= _MOST_MIXED_ON_AER else PauliRegister(qubits)


def in_pauli_basis(channels: list[Step]) -> list[Step]:
    """The real matrices by which these channels change the coefficients Tr(Pρ)."""
    changes = [_to_paulis(len(on)) for _, on in channels]
    return [
        ((change @ channel @ change.conj().T).real / 2 ** len(on), on)
        for change, (channel, on) in zip(changes, channels, strict=True)
    ]


def from_z_strings(means: NDArray[Any]) -> Floats:
    """The probability of each bitstring, from the mean of each string of I and Z, with an axis for each qubit."""
    return on_each_bit([np.array([[0.5, 0.5], [0.5, -0.5]])] * means.ndim, means)


@cache
def _to_paulis(qubits: int) -> NDArray[Any]:
    """The matrix that takes ρ, with its columns stacked, to Tr(Pρ) for each P."""
    strings = _PAULIS if qubits == 1 else np.einsum("pab,qcd->pqacbd", _PAULIS, _PAULIS)
    return strings.reshape(4**qubits, -1)


def applied(blocks: list[Step], state: NDArray[Any]) -> NDArray[Any]:
    """The state after these blocks. They take turns on two arrays, as fresh memory costs more than the arithmetic."""
    buffers = np.empty_like(state), np.empty_like(state)
    for number, (matrix, on) in enumerate(blocks):
        _apply(matrix, on, state, buffers[number % 2])
        state = buffers[number % 2]
    return state


def _apply(matrix: NDArray[Any], on: tuple[int, ...], state: NDArray[Any], out: NDArray[Any]) -> None:
    if on[0] > on[-1]:
        matrix, on = matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16), on[::-1]
    below = 4 ** on[0]
    if on[-1] - on[0] > 1:
        apart = (-1, 4, 4 ** (on[1] - on[0] - 1), 4, below)
        product = np.tensordot(matrix.reshape(4, 4, 4, 4), state.reshape(apart), ((2, 3), (1, 3)))
        out.reshape(apart)[...] = product.transpose(2, 0, 3, 1, 4)
    elif below < 16:  # Very many tiny products are slower than fewer that are larger, and still fit the cache.
        rows = (-1, min(256, len(state) // (len(matrix) * below)), len(matrix) * below)
        np.matmul(state.reshape(rows), np.kron(matrix.T, np.eye(below)), out=out.reshape(rows))
    else:
        stacked = (-1, len(matrix), below)
        np.matmul(matrix, state.reshape(stacked), out=out.reshape(stacked))
