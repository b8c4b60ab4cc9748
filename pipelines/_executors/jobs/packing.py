"""A run's circuits as stored text, and back."""

import base64
import gzip
import io
from collections.abc import Sequence
from typing import Any

# QPY drops a delay's unit and reads it as dt. On a device without dt, an instruction of this name holds the seconds.
_DELAY_IN_SECONDS = "delay_in_seconds"


def pack_circuits(circuits: Sequence[Any], dt: float | None) -> str:
    """The circuits as text: QPY, compressed with gzip, in base64.

    Raises:
        ValueError: They would not read back as they are, so a later job could not repeat them.
    """
    from qiskit import qpy

    stream = io.BytesIO()
    try:
        qpy.dump([_storable(circuit, dt) for circuit in circuits], stream)
        packed = base64.b64encode(gzip.compress(stream.getvalue())).decode()
        equal = list(map(_content, unpack_circuits(packed, dt))) == list(map(_content, circuits))
        cause = "they read back changed"
    except Exception as error:
        equal, cause = False, str(error)
    if not equal:
        raise ValueError(f"Qiskit cannot store the circuits of this device ({cause}), so nothing was sent.")
    return packed


def unpack_circuits(packed: str, dt: float | None) -> list[Any]:
    """The circuits. Format 1 stored plain delays on a device without dt, and their durations are seconds too."""
    from qiskit import qpy
    from qiskit.circuit import CircuitInstruction, Delay

    circuits = qpy.load(io.BytesIO(gzip.decompress(base64.b64decode(packed))))
    for circuit in circuits if dt is None else ():
        for index, item in enumerate(circuit.data):
            if item.name in ("delay", _DELAY_IN_SECONDS):
                circuit.data[index] = CircuitInstruction(Delay(float(item.params[0]), "s"), item.qubits)
    return circuits


def _storable(circuit: Any, dt: float | None) -> Any:
    """A copy with plain instructions in place of those that QPY would change."""
    from qiskit.circuit import CircuitInstruction, Gate, Instruction

    copy = circuit.copy()
    for index, item in enumerate(circuit.data):
        if item.name == "delay" and dt is None:
            copy.data[index] = CircuitInstruction(Instruction(_DELAY_IN_SECONDS, 1, 0, item.params), item.qubits)
        elif not item.is_standard_gate() and item.name not in ("delay", "measure", "barrier"):
            # QPY goes by the name of the class, and takes IonQ's MSGate for Qiskit's.
            plain = Gate(item.name, len(item.qubits), item.params)
            plain.definition = item.operation.definition
            copy.data[index] = CircuitInstruction(plain, item.qubits)
    return copy


def _content(circuit: Any) -> list[Any]:
    """What a device is told. A provider's own gate reads back as a plain one of the same name, which is enough."""
    return [
        (item.name, item.params, item.qubits, item.clbits, item.operation.unit if item.name == "delay" else None)
        for item in circuit.data
    ]
