"""Systems for tests, and their signals by SciPy's matrix exponential."""

import numpy as np
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

from ghzsense.circuits._hamiltonians import System, read_operator, read_state

KINDS = [("ground", "correlator"), ("mixed", "correlator"), ("ghz", "correlator"), ("circuit", "correlator")]
KINDS += [("ghz", "return_probability"), ("circuit", "return_probability")]


def chain(qubits):
    """H₁ = ΣZ/2 and H₂ = 0.4·ΣXX."""
    field = SparsePauliOp.from_sparse_list([("Z", [q], 0.5) for q in range(qubits)], qubits)
    return field, SparsePauliOp.from_sparse_list([("XX", [q, q + 1], 0.4) for q in range(qubits - 1)], qubits)


def random_operator(rng, qubits, terms):
    labels = ["".join(rng.choice(list("IXYZ"), qubits)) for _ in range(terms)]
    return SparsePauliOp([*labels, "I" * (qubits - 1) + rng.choice(list("XYZ"))], rng.normal(0, 0.5, terms + 1))


def random_case(seed, qubits, state, signal="correlator"):
    rng = np.random.default_rng(seed)
    # Fields on every qubit leave no level degenerate.
    fields = [(letter, [qubit], rng.normal(0, 0.3)) for qubit in range(qubits) for letter in "XZ"]
    return {
        "generator": random_operator(rng, qubits, 2),
        "interaction": random_operator(rng, qubits, 3) + SparsePauliOp.from_sparse_list(fields, qubits),
        "observable": random_operator(rng, qubits, seed % 2),
        "state": random_circuit(qubits, 3, max_operands=min(2, qubits), seed=seed) if state == "circuit" else state,
        "signal": signal,
    }


def system_of(generator, interaction, observable, state, signal="correlator"):
    qubits, given = generator.num_qubits, {"generator": generator, "interaction": interaction, "observable": observable}
    terms = {name: read_operator(name, operator, qubits) for name, operator in given.items()}
    return System(qubits=qubits, state=read_state(state), signal=signal, **terms)


def diagonalised(alpha, times, generator, interaction, observable, state, signal="correlator"):
    h, o = (alpha * generator + interaction).to_matrix(), observable.to_matrix()
    if state == "mixed":
        rho = np.eye(len(h)) / len(h)
    else:
        named = {"ground": np.linalg.eigh(h)[1][:, 0], "ghz": np.eye(len(h))[[0, -1]].sum(axis=0) / np.sqrt(2)}
        vector = named[state] if isinstance(state, str) else Statevector(state).data
        rho = np.outer(vector, vector.conj())
    turns = [expm(-1j * h * time) for time in times]
    if signal == "correlator":
        return np.array([np.trace(rho @ u.conj().T @ o @ u @ o) for u in turns])
    return np.array([abs(np.trace(rho @ u)) ** 2 for u in turns])
