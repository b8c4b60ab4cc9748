"""The exact signal of a system, with no circuit and no noise: the model that α is fitted with."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .operators import sparse_matrix
from .states import state_circuit
from .system import System

# Up to this dimension, diagonalising H whole is faster than Lanczos's method.
_DENSE = 128
# Two levels this close, relative to the width of the spectrum, cannot be told apart in floating point.
_DEGENERATE = 1e-9
# Lanczos's method stops once less than this much of a state leaves its basis, at these shares of the window.
_LEAK, _FIRST_CHECK, _CHECKED_TIMES = 1e-12, 16, np.sqrt(np.linspace(0, 1, 9)[1:])


class Modes(NamedTuple):
    """A state as a sum of stationary parts: e^(−iHt)|v⟩ = basis·coefficients·e^(−i·energies·t)."""

    energies: NDArray[Any]
    basis: NDArray[Any]
    coefficients: NDArray[Any]

    def at(self, times: NDArray[Any]) -> NDArray[Any]:
        """The state at each time, in columns."""
        amplitudes = self.coefficients @ np.exp(-1j * np.outer(self.energies, times))
        if np.iscomplexobj(self.basis):
            return self.basis @ amplitudes
        return self.basis @ amplitudes.real + 1j * (self.basis @ amplitudes.imag)  # This saves a complex copy of it.


def exact_signal(system: System, alpha: float, times: NDArray[Any]) -> NDArray[np.complex128]:
    """The correlator or the return probability at each time."""
    if system.state == "mixed":
        energies, _, weights = _mixed_lines(system, alpha)
        phases = np.exp(-1j * np.outer(energies, times))
        return np.sum(phases.conj() * (weights @ phases), axis=0)
    state, observable = initial_state(system, alpha), sparse_matrix(system.observable, system.qubits)
    if system.signal != "correlator":
        return np.abs(_survival(system, alpha, state, times)) ** 2 + 0j
    if system.state == "ground":
        energy = np.vdot(state, system.matrix(alpha) @ state).real
        return np.exp(1j * energy * times) * _survival(system, alpha, observable @ state, times)
    left, right = decompose(system, alpha, [state, observable @ state], np.abs(times).max())
    return np.sum(left.at(times).conj() * (observable @ right.at(times)), axis=0)


def exact_lines(system: System, alpha: float, window: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """The ω and complex weights of a sum Σ weight·e^(iωt) that equals the signal until the time `window`."""
    if system.state == "mixed":
        first, second, weights = _mixed_lines(system, alpha)
        return np.subtract.outer(first, second).ravel(), weights.ravel()
    state, observable = initial_state(system, alpha), sparse_matrix(system.observable, system.qubits)
    if system.signal != "correlator":
        (left,) = (right,) = decompose(system, alpha, [state], window)
        shares = (state.conj() @ left.basis @ left.coefficients).real
        weights = np.outer(shares, shares)
    else:
        left, right = decompose(system, alpha, [state, observable @ state], window)
        weights = (left.basis @ left.coefficients).conj().T @ (observable @ right.basis @ right.coefficients)
    return np.subtract.outer(left.energies, right.energies).ravel(), weights.ravel()


def seconds_per_signal(system: System, alpha: float, window: float) -> float:
    """About the longest that `exact_signal` takes on one core, so that hopeless requests can be refused."""
    size = 2**system.qubits
    if system.state == "mixed" or (steps := _lanczos_steps(system, alpha, window)) is None:
        return 3e-4 + 1e-9 * size**3
    return 2 * (steps + 100) * (3e-5 + 3e-9 * (system.matrix(1.0).nnz + 10 * size)) + 2e-7 * steps**2


@lru_cache(maxsize=8)
def initial_state(system: System, alpha: float) -> NDArray[Any]:
    """The vector of a pure initial state, which callers share. Only the ground state depends on α."""
    if system.state == "ground":
        return _lowest(system.matrix(alpha))[1]
    if system.state == "ghz":
        return np.bincount([0, 2**system.qubits - 1]) / math.sqrt(2)
    return _prepared(system.state)


@lru_cache(maxsize=8)
def ground_state(system: System, alpha: float) -> NDArray[Any]:
    """The ground state's vector.

    Raises:
        ValueError: The ground state is degenerate.
    """
    from scipy.sparse.linalg import aslinearoperator

    matrix, width = system.matrix(alpha), system.width(alpha)
    energy, state = _lowest(matrix)
    # Lanczos's method finds one state of a degenerate level, so the next is sought with that one lifted away.
    lift = aslinearoperator(width * state[:, None]) @ aslinearoperator(state.conj()[None, :])
    if _lowest(aslinearoperator(matrix) + lift, attempt=1)[0] - energy <= _DEGENERATE * width:
        raise ValueError(
            f"the ground state is degenerate at alpha = {alpha:g}, so `state='ground'` does not name one state: add a "
            "term that splits the level, or give the state as a circuit"
        )
    return state


def decompose(system: System, alpha: float, vectors: list[NDArray[Any]], window: float) -> list[Modes]:
    """The modes of each vector, exact to rounding until the time `window`."""
    matrix = system.matrix(alpha)
    if (steps := _lanczos_steps(system, alpha, window)) is None:
        energies, basis = np.linalg.eigh(matrix.toarray())
        return [Modes(energies, basis, np.diag(basis.conj().T @ vector)) for vector in vectors]
    found = []
    for vector in vectors:
        energies, rotation, columns = _lanczos(matrix, vector, steps, window)
        found.append(Modes(energies, np.array(columns).T, np.linalg.norm(vector) * rotation * rotation[0]))
    return found


def _survival(system: System, alpha: float, vector: NDArray[Any], times: NDArray[Any]) -> NDArray[Any]:
    """⟨v|e^(−iHt)|v⟩, by Gauss's quadrature. It is the overlap of two states that each evolve for half the time."""
    matrix, window = system.matrix(alpha), np.abs(times).max() / 2
    if (steps := _lanczos_steps(system, alpha, window)) is None:
        energies, basis = np.linalg.eigh(matrix.toarray())
        weights = np.abs(basis.conj().T @ vector) ** 2
    else:
        energies, rotation, _ = _lanczos(matrix, vector, steps, window)
        weights = (np.linalg.norm(vector) * rotation[0]) ** 2
    return weights @ np.exp(-1j * np.outer(energies, times))


def _lanczos_steps(system: System, alpha: float, window: float) -> int | None:
    """The degree of a polynomial that equals e^(−iHt) to rounding, or None where dense algebra is the cheaper."""
    phase, size = system.width(alpha) * window / 2, 2**system.qubits
    steps = math.ceil(phase + 9 * phase ** (1 / 3) + 10)
    return steps if size > max(_DENSE, steps) else None


def _lanczos(
    matrix: Any, vector: NDArray[Any], most_steps: int, window: float
) -> tuple[NDArray[Any], NDArray[Any], list[NDArray[Any]]]:
    """The energies and eigenvectors of H in a basis that holds e^(−iHt)|v⟩ until the time `window`, and that basis.

    A vector seldom spans the whole spectrum, so this stops once the evolution no longer reaches the basis's last
    vector. The basis loses its orthogonality, which repeats some energies and is known to leave e^(−iHt)|v⟩ accurate.
    """
    from scipy.linalg import eigh_tridiagonal

    basis, diagonal, beside = [vector / (np.linalg.norm(vector) or 1.0)], [], list[float]()
    next_check = _FIRST_CHECK
    while True:
        image = matrix @ basis[-1] - (beside[-1] * basis[-2] if beside else 0)
        diagonal.append(np.vdot(basis[-1], image).real)
        image -= diagonal[-1] * basis[-1]
        length = float(np.linalg.norm(image))
        if len(basis) in (next_check, most_steps) or length * window <= _LEAK:
            energies, rotation = eigh_tridiagonal(diagonal, beside)
            # The error grows at the rate length·|amplitude of the last vector|, which is at most `length`.
            last = (rotation[-1] * rotation[0]) @ np.exp(-1j * np.outer(energies, window * _CHECKED_TIMES))
            if len(basis) == most_steps or length * window * min(np.abs(last).max(), 1.0) <= _LEAK:
                return energies, rotation, basis
            next_check = math.ceil(1.6 * next_check)
        beside.append(length)
        basis.append(image / length)


def _lowest(matrix: Any, attempt: int = 0) -> tuple[float, NDArray[Any]]:
    from scipy.sparse.linalg import ArpackError, eigsh

    size = matrix.shape[0]
    if size > _DENSE:
        # A random start overlaps every symmetry sector, and a fixed one repeats exactly.
        start = np.random.default_rng(attempt).normal(size=size)
        try:
            energies, vectors = eigsh(matrix, k=1, which="SA", v0=start, maxiter=300)
            return float(energies[0]), vectors[:, 0]
        except ArpackError:  # It fails on H = 0, and converges slowly where the lowest levels crowd.
            pass
    energies, vectors = np.linalg.eigh(matrix @ np.eye(size))
    return float(energies[0]), vectors[:, 0]


def _mixed_lines(system: System, alpha: float) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    energies, basis = np.linalg.eigh(system.matrix(alpha).toarray())
    elements = basis.conj().T @ (sparse_matrix(system.observable, system.qubits) @ basis)
    return energies, energies, np.abs(elements) ** 2 / len(energies)


@lru_cache(maxsize=8)
def _prepared(text: str) -> NDArray[Any]:
    from qiskit.quantum_info import Statevector

    return Statevector(state_circuit(text)).data
