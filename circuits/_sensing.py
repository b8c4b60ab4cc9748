"""The sensing circuit, free of any device."""

from __future__ import annotations

from qiskit.circuit import ClassicalRegister, ParameterExpression, QuantumCircuit, QuantumRegister

from ._checks import PROBES, check_choice, check_qubits, finite_number

GATE_NAMES = ("h", "cx", "rz", "sdg", "measure")


def sensing_circuit(
    qubits: int,
    angle: float | ParameterExpression,
    *,
    probe: str = "ghz",
    layout: str = "chain",
    quadrature: str = "x",
) -> QuantumCircuit:
    """Prepare the probe, rotate every qubit by RZ(angle), and measure.

    The GHZ probe's signal is the parity of all bits: cos(n·angle) in the x quadrature, and sin(n·angle) in the y
    quadrature, which reads qubit 0 in Y. The Ramsey probe's is the mean of (−1)^bit over the qubits: cos(angle),
    or sin(angle) with every qubit read in Y.

    Args:
        qubits: The number of qubits n.
        angle: αt in radians, a number or a Qiskit parameter.
        probe: "ghz", or "ramsey" for n unentangled qubits.
        layout: "chain" has two-qubit depth n − 1, "tree" has ⌈log₂ n⌉. The Ramsey probe has no use for it.
        quadrature: "x" or "y".

    Returns:
        A circuit of h, cx, rz and sdg gates, in which bit i of the register "meas" reads qubit i.

    Raises:
        ValueError: If an argument is out of range.
    """
    check_qubits(qubits)
    qubits = int(qubits)
    check_choice("probe", probe, PROBES)
    check_choice("layout", layout, ("chain", "tree"))
    check_choice("quadrature", quadrature, ("x", "y"))
    if not isinstance(angle, ParameterExpression):
        angle = finite_number("angle", angle)

    register = QuantumRegister(qubits, "q")
    circuit = QuantumCircuit(register, ClassicalRegister(qubits, "meas"), name=f"{probe}_{quadrature}")
    leaders = register[:1] if probe == "ghz" else register[:]
    circuit.h(leaders)
    for child in range(len(leaders), qubits):
        # In the tree every entangled qubit takes on one more in each round, so a parent lacks its child's top bit.
        circuit.cx(child - (1 if layout == "chain" else 1 << (child.bit_length() - 1)), child)
    # The barriers keep a transpiler from merging the rotation into its neighbours.
    circuit.barrier()
    circuit.rz(angle, register)
    circuit.barrier()
    if quadrature == "y":
        circuit.sdg(leaders)
    circuit.h(register)
    circuit.measure(register, circuit.clbits)
    return circuit
