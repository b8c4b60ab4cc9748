"""Signals of systems too large to diagonalise each time, where Lanczos's method stops as early as it can."""

import numpy as np
import pytest

from ghzsense.circuits._hamiltonians import System, exact_signal, read_operator
from ghzsense.circuits._hamiltonians.dynamics import initial_state
from ghzsense.circuits._hamiltonians.operators import sparse_matrix

QUBITS, TIMES = 8, np.linspace(0, 12, 9)


@pytest.mark.parametrize("coupling", [1e-4, 0.05, 0.5])
@pytest.mark.parametrize(
    ("state", "signal"), [("ground", "correlator"), ("ghz", "correlator"), ("ghz", "return_probability")]
)
def test_it_equals_diagonalisation(state, signal, coupling):
    letters = np.random.default_rng(1).choice(list("XYZ"), (QUBITS - 1, 2))
    texts = {
        "generator": " + ".join(f"{0.4 + 0.03 * qubit} Z{qubit}" for qubit in range(QUBITS)),
        "interaction": " + ".join(f"{coupling} {a}{qubit} {b}{qubit + 1}" for qubit, (a, b) in enumerate(letters)),
        "observable": "X0 + 0.5 Y3 Z4",
    }
    system = System(
        qubits=QUBITS, state=state, signal=signal, **{n: read_operator(n, text, QUBITS) for n, text in texts.items()}
    )
    energies, basis = np.linalg.eigh(system.matrix(0.9).toarray())
    start, observable = initial_state(system, 0.9), sparse_matrix(system.observable, QUBITS)

    def evolved(vector):
        return basis @ (np.exp(-1j * np.outer(energies, TIMES)) * (basis.conj().T @ vector)[:, None])

    expected = np.abs(start.conj() @ evolved(start)) ** 2
    if signal == "correlator":
        expected = np.sum(evolved(start).conj() * (observable @ evolved(observable @ start)), axis=0)
    assert np.abs(exact_signal(system, 0.9, TIMES) - expected).max() < 1e-11
