"""A user's initial state. It is kept as OpenQASM text, so that a run's record holds all of it."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from .operators import MAX_QUBITS

if TYPE_CHECKING:
    from qiskit.circuit import QuantumCircuit

STATES = ("ground", "mixed", "ghz")
# Every logical circuit is written in the gates of the GHZ circuit, so that one noise model serves both.
GATES = ("h", "sdg", "rz", "cx")
MAX_GATES = 100_000
_MAX_NESTING = 50


def read_state(given: Any) -> str:
    """The name of a state, or the checked OpenQASM of a QuantumCircuit or of OpenQASM text.

    Raises:
        ValueError: It cannot be read, or does more than apply gates to |0…0>.
    """
    if isinstance(given, str):
        if given not in STATES:
            state_circuit(given)
        return given
    from qiskit import QuantumCircuit, qasm2

    if not isinstance(given, QuantumCircuit):
        raise ValueError(
            f"`state` must be {', '.join(map(repr, STATES))}, a QuantumCircuit or an OpenQASM file, "
            f"not a {type(given).__name__}"
        )
    return qasm2.dumps(_gates_alone(given))


def state_size(state: str) -> int | None:
    """The qubits of a state that `read_state` gave. A named state has any number."""
    return None if state in STATES else state_circuit(state).num_qubits


@lru_cache(maxsize=8)
def state_circuit(text: str) -> QuantumCircuit:
    """The circuit that OpenQASM 2 or 3 describes, in GATES. Qiskit's parsers run no code, and get no other file."""
    from qiskit import qasm2, qasm3

    plain = re.sub(r"//[^\n]*", "", text)
    # The parsers would build a register of any size before it could be refused.
    for size in re.findall(r"\b(?:[qc]reg\s+\w+|qubit|bit)\s*\[([^\]]*)\]", plain):
        if not re.fullmatch(r"\s*\d{1,3}\s*", size):
            raise ValueError(f"`state` declares a register of size {size[:20]}: write a number, up to {MAX_QUBITS}")
    try:
        if re.search(r"OPENQASM\s+3", plain):
            circuit = qasm3.loads(text)
        else:
            circuit = qasm2.loads(text, include_path=(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    except Exception as error:  # The parser of OpenQASM 3 raises many kinds.
        cause = str(getattr(error, "message", error))[:200] or "its syntax is wrong"
        raise ValueError(f"`state` cannot be read as OpenQASM: {cause}") from None
    return _gates_alone(circuit)


def _gates_alone(circuit: QuantumCircuit) -> QuantumCircuit:
    from qiskit import QiskitError, QuantumCircuit, transpile

    if not 1 <= circuit.num_qubits <= MAX_QUBITS:
        raise ValueError(f"`state` has {circuit.num_qubits} qubits, and a Hamiltonian is limited to {MAX_QUBITS}")
    if circuit.parameters:
        raise ValueError(f"`state` has the unbound parameter {circuit.parameters[0]}: assign it a value")
    if _count_gates(circuit, {}, 0) > MAX_GATES:
        raise ValueError(f"`state` has more than {MAX_GATES:,} gates, the limit")
    try:
        flat = transpile(circuit, basis_gates=[*GATES, "reset"], optimization_level=0)
    except QiskitError as error:
        raise ValueError(f"`state` cannot be written in standard gates: {error.message[:200]}") from None
    gates, touched = QuantumCircuit(circuit.num_qubits), set[int]()
    for item in flat.data:
        qubits = [flat.find_bit(qubit).index for qubit in item.qubits]
        if item.name in GATES and all(abs(angle) < float("inf") for angle in item.params):
            gates.append(item.operation, qubits)
            touched.update(qubits)
        # `initialize` begins with resets, which do nothing to |0>.
        elif item.name not in ("barrier", "delay") and (item.name != "reset" or qubits[0] in touched):
            raise ValueError(f"`state` has a {item.name} that is not unitary: a state is prepared by gates alone")
    return gates


def _count_gates(circuit: QuantumCircuit, known: dict[str, int], depth: int) -> int:
    """The standard gates that a circuit unfolds into, found without unfolding it."""
    if depth > _MAX_NESTING:
        raise ValueError(f"`state` nests its gates more than {_MAX_NESTING} deep, the limit")
    total = 0
    for item in circuit.data:
        if item.name == "measure":
            raise ValueError("`state` is a circuit that measures: remove its measurements, so that it only prepares")
        if item.is_control_flow():
            raise ValueError(f"`state` has classical control ({item.name}): a state is prepared by gates alone")
        if item.name not in known:
            inner = None if item.is_standard_gate() else getattr(item.operation, "definition", None)
            known[item.name] = 1 if inner is None else max(1, _count_gates(inner, known, depth + 1))
        total += known[item.name]
    return total
