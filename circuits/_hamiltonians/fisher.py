"""The quantum Fisher information about α of the states that a protocol's circuits measure, without noise."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .dynamics import decompose, initial_state
from .operators import sparse_matrix
from .protocol import HamiltonianProtocol
from .system import System


def quantum_fisher_information(protocol: HamiltonianProtocol, alpha: float, times: NDArray[Any]) -> NDArray[Any]:
    """That of one shot at each time: the most that any measurement of the system and the ancilla could give.

    A ground state's own dependence on α counts too. The other halves of the mixed state's pairs do not.
    """
    system, controlled = protocol.system, [part.controlled for part in protocol.parts]
    find = _mixed if system.state == "mixed" else _pure
    by_label = {label: find(system, label, alpha, times) for label in set(controlled)}
    return np.mean([by_label[label] for label in controlled], axis=0)


def _pure(system: System, controlled: str | None, alpha: float, times: NDArray[Any]) -> NDArray[Any]:
    """F = 4(⟨∂Φ|∂Φ⟩ − |⟨Φ|∂Φ⟩|²), by a central difference."""
    shift = 1e-4 / max(system.steepest * times.max(), 10 * system.steepest / (system.width(alpha) or system.steepest))
    centre = initial_state(system, alpha)

    def evolved(field: float) -> NDArray[Any]:
        state = initial_state(system, field)
        state = state * np.exp(-1j * np.angle(np.vdot(centre, state)))  # A solver gives any phase.
        branches = [state, sparse_matrix(((controlled, 1.0),), system.qubits) @ state] if controlled else [state]
        modes = decompose(system, field, branches, times.max())
        return np.vstack([branch.at(times) for branch in modes]) / math.sqrt(len(modes))

    slope = (evolved(alpha + shift) - evolved(alpha - shift)) / (2 * shift)
    along = np.sum(evolved(alpha).conj() * slope, axis=0)
    return 4 * np.maximum(np.sum(np.abs(slope) ** 2, axis=0) - np.abs(along) ** 2, 0)


def _mixed(system: System, controlled: str | None, alpha: float, times: NDArray[Any]) -> NDArray[Any]:
    """The state (1 + X⊗P)/2d has F = ‖[h, P]‖²/d, where h = ∫ e^(iHs) H₁ e^(−iHs) ds."""
    energies, basis = np.linalg.eigh(system.matrix(alpha).toarray())
    generator, pauli = (
        basis.conj().T @ (sparse_matrix(terms, system.qubits) @ basis)
        for terms in (system.generator, ((controlled, 1.0),))
    )
    gaps, found = np.subtract.outer(energies, energies), []
    for time in times:
        product = (generator * time * np.exp(0.5j * gaps * time) * np.sinc(gaps * time / math.tau)) @ pauli
        found.append(np.linalg.norm(product - product.conj().T) ** 2 / len(energies))
    return np.array(found)
