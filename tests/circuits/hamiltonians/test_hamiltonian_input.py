import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector

from ghzsense.circuits._hamiltonians import HamiltonianProtocol, read_operator, read_state
from ghzsense.circuits._hamiltonians.operators import sparse_matrix
from ghzsense.circuits._hamiltonians.states import state_circuit

from ..systems import chain, system_of

HEAD = 'OPENQASM 2.0; include "qelib1.inc"; '
COEFFICIENTS = st.floats(-1e6, 1e6).filter(lambda value: abs(value) > 1e-5)


@given(st.dictionaries(st.text("IXYZ", min_size=3, max_size=3), COEFFICIENTS, min_size=1))
def test_every_form_of_an_operator_gives_qiskits_matrix(terms):
    sparse = {" ".join(f"{letter}{2 - place}" for place, letter in enumerate(label)): c for label, c in terms.items()}
    operator = SparsePauliOp.from_list(list(terms.items()))
    texts = ["".join(f"{value:+} * {label}" for label, value in one.items()) for one in (terms, sparse)]
    (read,) = {read_operator("H", form, 3) for form in (operator, terms, sparse, list(terms.items()), *texts)}
    assert np.allclose(sparse_matrix(read, 3).toarray(), operator.to_matrix())


@given(st.text("IXYZij01.e+-* \n()_", max_size=20))
def test_any_text_is_an_operator_or_is_refused(text):
    with contextlib.suppress(ValueError):
        assert all(len(label) == 2 and np.isfinite(value) for label, value in read_operator("H", text, 2))


@pytest.mark.parametrize(
    ("operator", "cause"),
    [
        (SparsePauliOp(["XY"], [1j]), "not Hermitian"),
        (Pauli("iXY"), "not Hermitian"),
        ("0.5 ZZ + 0.1j XY", "not Hermitian"),
        ("ZZZ", "mismatched sizes"),
        ("X2", "mismatched sizes"),
        ("X0 Z0", "names a qubit twice"),
        ("Z0 0.5 Z1", "cannot be read"),
        ("XX YY", "no Pauli string"),
        ("__import__('os').getcwd()", "cannot be read"),
        ({"XX": "1+1"}, "finite number"),
        ({"XX": float("nan")}, "finite number"),
        (SparsePauliOp(["XX"], np.array([Parameter("a")])), "finite number"),
        (np.eye(4), "cannot be read"),
    ],
)
def test_a_bad_operator_is_refused_with_the_cause(operator, cause):
    with pytest.raises(ValueError, match=cause):
        read_operator("generator", operator, 2)


def test_imaginary_terms_that_cancel_are_hermitian():
    assert read_operator("H", "1j XY + 2 ZZ - 1j XY", 2) == (("ZZ", 2.0),)


def test_a_state_survives_as_text():
    circuit = QuantumCircuit(2)
    circuit.initialize(np.array([0.1, 0.7j, -0.5, 0.5]))
    circuit.barrier()
    circuit.rxx(0.123456789012345, 0, 1)
    plain = QuantumCircuit(2)
    plain.ry(0.3, 1)
    plain.cx(1, 0)
    for wanted, source in [(circuit, circuit), (plain, qasm3.dumps(plain))]:
        assert abs(Statevector(state_circuit(read_state(source))).inner(Statevector(wanted))) == pytest.approx(1, 1e-13)


NESTED = "gate g0 a { x a; x a; } " + " ".join(f"gate g{n + 1} a {{ g{n} a; g{n} a; }}" for n in range(40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "qreg q[1]; creg c[1]; measure q -> c;", "circuit that measures"),
        ("OPENQASM 3; qubit[1] q; bit[1] c; c = measure q;", "circuit that measures"),
        (HEAD + "qreg q[1]; h q; reset q;", "reset that is not unitary"),
        (HEAD + "qreg q[1]; creg c[1]; if (c==1) x q;", "classical control"),
        (HEAD + "qreg q[1]; opaque mine a; mine q;", "standard gates"),
        (HEAD + "qreg q[1]; rx(1e999) q;", "state"),
        (HEAD + "qreg q[13];", "limited to 12"),
        (HEAD + "qreg q[4000000000];", "up to 12"),
        (HEAD + NESTED + " qreg q[1]; g40 q;", "more than 100,000 gates"),
        ('OPENQASM 2.0; include "pyproject.toml";', "unable to find"),
        (HEAD + "qreg q[1]; rx(exit(3)) q;", "cannot be read"),
        ("OPENQASM 3; qubit q; nonsense", "cannot be read"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_bad_state_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_state(text)


@pytest.mark.parametrize("qubits", [2, 8])
def test_a_degenerate_ground_state_is_refused(qubits):
    system = system_of(*chain(qubits), SparsePauliOp("Z" * (qubits - 1) + "X"), "ground")
    with pytest.raises(ValueError, match="degenerate at alpha = 0"):
        HamiltonianProtocol.of(system, 0.0)
    assert HamiltonianProtocol.of(system, 0.5).has_ancilla
