import io
import math

import numpy as np
import pytest
from qiskit import qasm3, qpy
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Pauli, Statevector

from ghzsense.circuits import sensing_circuit


def state(circuit):
    return Statevector(circuit.remove_final_measurements(inplace=False))


@pytest.mark.parametrize("layout", ["chain", "tree"])
@pytest.mark.parametrize("qubits", [1, 2, 5])
@pytest.mark.parametrize(("quadrature", "expected"), [("x", math.cos), ("y", math.sin)])
def test_signal_and_its_sign(qubits, layout, quadrature, expected):
    ghz = state(sensing_circuit(qubits, 0.23, layout=layout, quadrature=quadrature))
    assert ghz.expectation_value(Pauli("Z" * qubits)) == pytest.approx(expected(qubits * 0.23))
    ramsey = state(sensing_circuit(qubits, 0.23, probe="ramsey", layout=layout, quadrature=quadrature))
    assert [ramsey.expectation_value(Pauli("Z"), [q]) for q in range(qubits)] == pytest.approx(
        [expected(0.23)] * qubits
    )


@pytest.mark.parametrize("qubits", [1, 2, 3, 8, 9, 100])
def test_depth(qubits):
    for layout, depth in {"chain": qubits - 1, "tree": math.ceil(math.log2(qubits))}.items():
        circuit = sensing_circuit(np.int64(qubits), 0.1, layout=layout)
        assert circuit.count_ops().get("cx", 0) == qubits - 1
        assert circuit.depth(lambda item: item.name == "cx") == depth


def test_draws_exports_and_runs():
    circuit = sensing_circuit(4, Parameter("theta"), layout="tree", quadrature="y")
    assert "Rz(theta)" in str(circuit.draw())
    file = io.BytesIO()
    qpy.dump(circuit, file)
    assert qpy.load(io.BytesIO(file.getvalue())) == [circuit]
    loaded = qasm3.loads(qasm3.dumps(circuit))
    counts = StatevectorSampler(seed=1).run([(loaded, [np.pi / 8])], shots=50).result()[0].data.meas.get_counts()
    assert {bits.count("1") % 2 for bits in counts} == {0}


@pytest.mark.parametrize(
    "wrong",
    [
        *({"qubits": qubits} for qubits in (0, 2.0, True, 10**9)),
        {"angle": math.nan},
        {"probe": "bell"},
        {"layout": "star"},
        {"quadrature": "xy"},
    ],
)
def test_bad_arguments_are_named(wrong):
    with pytest.raises(ValueError, match=f"^`{next(iter(wrong))}` must"):
        sensing_circuit(**{"qubits": 3, "angle": 0.1, **wrong})
