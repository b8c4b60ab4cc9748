"""What later steps read from a dataset's details, which are kept as JSON holds them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self


class Label(NamedTuple):
    """What a file calls its axis or its values.

    Attributes:
        quantity: For the axis, "time", "phase", "amplitude" or "frequency", where the file says which it is.
    """

    name: str | None
    unit: str | None
    quantity: str | None

    @classmethod
    def of(cls, details: Mapping[str, Any], role: str) -> Self:
        """That of the role "time" or "value"."""
        stated = details.get("labels", {}).get(role, {})
        return cls(stated.get("name"), stated.get("unit"), stated.get("quantity"))


class CalibratedQubit(NamedTuple):
    """A device's qubit, with its T2 in s and its P(1|0) and P(0|1)."""

    number: int
    t2: float | None
    readout_errors: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class DeviceFacts:
    """The device, or the twin, that samples come from. Times are in the experiment's unit.

    Attributes:
        couplers: The pairs of qubits that two-qubit gates act on.
        waits: Whether the qubits wait for the sensing time. If not, a time only sets an angle.
        dead_time: What a shot takes besides sensing.
        predicted_contrast: That at each point, if the calibration tells it.
        frequency_pull: The share by which ml misses ω on the twin's exact signal.
    """

    physical_qubits: list[int]
    qubits: list[CalibratedQubit]
    couplers: set[tuple[int, ...]]
    waits: bool
    dead_time: float | None
    predicted_contrast: list[float] | None
    frequency_pull: float | None

    @classmethod
    def of(cls, details: Mapping[str, Any]) -> Self | None:
        """None for samples that come from no device."""
        if "physical_qubits" not in details:
            return None
        calibration = details.get("calibration", {})
        qubits, gates = calibration.get("qubits", ()), calibration.get("gates", ())
        return cls(
            physical_qubits=details["physical_qubits"],
            qubits=[CalibratedQubit(one["qubit"], one["t2"], tuple(one["readout_errors"])) for one in qubits],
            couplers={tuple(sorted(gate["qubits"])) for gate in gates if len(gate["qubits"]) == 2},
            waits=calibration.get("has_delay", True),
            dead_time=details.get("dead_time"),
            predicted_contrast=details.get("predicted_contrast"),
            frequency_pull=details.get("frequency_pull"),
        )
