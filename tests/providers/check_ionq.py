"""IonQ has no offline backend, so its own gates and rules for them run here on a state vector."""

import pytest
from qiskit.circuit import Measure, Parameter

from ..circuits.devices import AllToAll
from .offline import recovers_alpha


@pytest.mark.parametrize("entangler", ["ms", "zz"])
def test_alpha_in_native_gates(entangler, tmp_path):
    from qiskit_ionq import GPI2Gate, GPIGate, MSGate, ZZGate, add_equivalences

    add_equivalences()
    a, b, c = map(Parameter, "abc")
    backend = AllToAll(4, [GPIGate(a), GPI2Gate(a), MSGate(a, b, c) if entangler == "ms" else ZZGate(a), Measure()])
    backend.name = f"ionq_{entangler}"
    recovers_alpha(backend, tmp_path)
    assert backend.gates_run == {"gpi", "gpi2", entangler, "measure", "barrier"}
