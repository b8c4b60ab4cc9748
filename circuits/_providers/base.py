"""What the rest of the product needs from a service that runs circuits."""

from __future__ import annotations

import typing
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.providers import BackendV2

Counts = dict[str, int]
ServiceState = Literal["queued", "running", "done", "failed", "cancelled", "missing"]

_STATES: dict[str, ServiceState] = {
    "INITIALIZING": "queued",
    "VALIDATING": "queued",
    "QUEUED": "queued",
    "RUNNING": "running",
    "DONE": "done",
    "ERROR": "failed",
    "CANCELLED": "cancelled",
}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What one job may hold, and the time it takes beyond its circuits. None is no known limit.

    Attributes:
        circuits: Circuits in a job.
        shots: Shots of one circuit.
        executions: Circuits times shots.
        seconds: Device time of a job.
        seconds_between_shots: The pause in which the qubits are reset.
        seconds_to_load: Device time that a job takes before its first shot.
    """

    circuits: int | None = None
    shots: int | None = None
    executions: int | None = None
    seconds: float | None = None
    seconds_between_shots: float = 0.0
    seconds_to_load: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What a finished job gave back.

    Attributes:
        counts: For each circuit, how often each bit string came up (clbit 0 rightmost); empty where it has none.
        problem: Why counts are absent, if any are.
    """

    counts: Sequence[Counts] = ()
    problem: str = ""


class Provider(typing.Protocol):
    """One device at one service. No exception or text that leaves a provider holds a credential.

    A method that cannot reach the service raises RuntimeError; what the service says of a job is a return value.
    """

    @property
    def name(self) -> str:
        """The device's own name."""

    @property
    def backend(self) -> BackendV2:
        """The device, with its target."""

    @property
    def simulated(self) -> bool | None:
        """Whether the counts come from a simulator; None if the backend does not say."""

    @property
    def instance(self) -> str | None:
        """The part of the account that holds the jobs, where the service has such a thing."""

    @property
    def can_retrieve(self) -> bool:
        """Whether another process can fetch a job by its id."""

    @property
    def can_search(self) -> bool:
        """Whether a job can be found by its tag."""

    def limits(self) -> Limits:
        """The limits of one job."""

    def account(self) -> str | None:
        """Who pays, in words."""

    def check_ready(self, qubits: int) -> None:
        """Raise ValueError if circuits on so many qubits must not be sent."""

    def send(self, circuits: Sequence[QuantumCircuit], *, shots: int, tag: str, seed: int) -> str:
        """Start one job and return its id. Only a simulator uses the seed. After an exception the job may exist."""

    def search(self, tag: str) -> list[str]:
        """The ids of the jobs with this tag, oldest first."""

    def state(self, job_id: str) -> tuple[ServiceState, str]:
        """Where a job stands, and the service's explanation if it has one."""

    def outcome(self, job_id: str, *, bits: int) -> Outcome:
        """The counts of a job whose circuits read so many bits, waiting for them if need be."""

    def calibration(self, job_id: str, qubits: Sequence[int]) -> dict[str, Any] | None:
        """The calibration of these qubits when the job ran, if the service gives it."""

    def cancel(self, job_id: str) -> None:
        """Ask the service to drop a job."""


def service_state(status: str) -> tuple[ServiceState, str]:
    """Translate Qiskit's name of a status. An unknown one counts as running: it is neither given up nor cancelled."""
    if status in _STATES:
        return _STATES[status], ""
    return "running", f"the service calls its status {status}"
