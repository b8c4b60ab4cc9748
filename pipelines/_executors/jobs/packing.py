"""A run's circuits as stored text, and back."""

import base64
import gzip
import io
from collections.abc import Callable, Sequence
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
    storable = [_with_delays_as(one.copy(), _stored_delay) if dt is None else one for one in circuits]
    try:
        qpy.dump(storable, stream)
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
    from qiskit.circuit import Delay

    circuits = qpy.load(io.BytesIO(gzip.decompress(base64.b64decode(packed))))
    return [_with_delays_as(one, lambda seconds: Delay(seconds, "s")) if dt is None else one for one in circuits]


def _stored_delay(seconds: float) -> Any:
    from qiskit.circuit import Instruction

    return Instruction(_DELAY_IN_SECONDS, 1, 0, [seconds])


def _with_delays_as(circuit: Any, instruction: Callable[[float], Any]) -> Any:
    from qiskit.circuit import CircuitInstruction

    for index, item in enumerate(circuit.data):
        if item.name in ("delay", _DELAY_IN_SECONDS):
            circuit.data[index] = CircuitInstruction(instruction(float(item.params[0])), item.qubits)
    return circuit


def _content(circuit: Any) -> list[Any]:
    """What a device is told. A provider's own gate reads back as a plain one of the same name, which is enough."""
    return [
        (item.name, item.params, item.qubits, item.clbits, item.operation.unit if item.name == "delay" else None)
        for item in circuit.data
    ]
