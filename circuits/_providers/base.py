"""What the rest of the product needs from a service that runs circuits."""

from __future__ import annotations

import typing
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

from .credentials import describe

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


class Refusal(RuntimeError):
    """A send failed, and is known to have made no job.

    Attributes:
        retry_after: For a refusal of too many requests, the seconds to wait. None if waiting will not help.
    """

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class IncompleteListing(RuntimeError):
    """The service counts jobs that it does not list, so a job's absence from the list proves nothing."""


@dataclass(frozen=True)
class Billing:
    """What a service charges for.

    Attributes:
        unit: The service's own word for what it counts: a job, a task or a circuit.
        each_circuit: Whether every circuit is such a unit, however many are sent together.
        by_time: Whether a unit costs the time that it runs for. Otherwise it has a price, and so have its shots.
    """

    unit: Literal["job", "task", "circuit"]
    each_circuit: bool = False
    by_time: bool = False


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What one job may hold, how it runs, and what it costs beyond its circuits. None is no known limit.

    Attributes:
        circuits: Circuits in a job.
        shots: Shots of one circuit.
        least_shots: The fewest shots that a circuit may have.
        executions: Circuits times shots.
        seconds: Device time of a job.
        seconds_between_shots: The pause in which the qubits are reset.
        seconds_to_load: Device time that a job takes before its first shot.
        jobs_per_minute: How fast jobs may be sent.
        interleaves: Whether a job's circuits take turns shot by shot, so that none runs before another.
        billing: What is charged for, where that is known.
    """

    circuits: int | None = None
    shots: int | None = None
    least_shots: int = 1
    executions: int | None = None
    seconds: float | None = None
    seconds_between_shots: float = 0.0
    seconds_to_load: float = 0.0
    jobs_per_minute: int | None = None
    interleaves: bool = False
    billing: Billing | None = None

    @property
    def bills_each_circuit(self) -> bool:
        return self.billing is not None and self.billing.each_circuit

    def billed_units(self, circuits: int) -> int:
        """The units that a job of so many circuits is billed as."""
        return circuits if self.bills_each_circuit else 1


@dataclass(frozen=True)
class Quota:
    """What an account has left, in whichever measure the service states. None is no stated limit."""

    seconds: float | None = None
    resource_units: float | None = None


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

    def quota(self) -> Quota:
        """What the account has left."""

    def set_rep_delay(self, seconds: float) -> None:
        """Pause for so long between shots from now on. Raise ValueError if the device cannot."""

    def doubt_about_length(self, qubits: Sequence[int], seconds: float) -> str | None:
        """Why the service may refuse a circuit of this length on these qubits, if it may."""

    def outage(self) -> str | None:
        """Why the device is not running jobs just now, if the service says that it is not."""

    def check_ready(self, qubits: int) -> None:
        """Raise ValueError if circuits on so many qubits must not be sent."""

    def send(
        self,
        circuits: Sequence[QuantumCircuit],
        *,
        shots: int,
        tag: str,
        seed: int,
        seconds: float = 0.0,
        session: str | None = None,
    ) -> str:
        """Start one job, expected to take so many seconds, and return its id. Only a simulator uses the seed.

        A `session` is the id that `Sessions.open_session` gave.
        After a `Refusal` or a ValueError there is no job. After any other exception it may exist.
        """

    def is_held_here(self, job_id: str) -> bool:
        """Whether a job that was just sent can be fetched by this process alone."""

    def search(self, tag: str) -> list[str]:
        """The ids of the jobs with this tag, oldest first."""

    def state(self, job_id: str) -> tuple[ServiceState, str]:
        """Where a job stands, and the service's explanation if it has one."""

    def outcome(self, job_id: str, *, bits: int) -> Outcome:
        """The counts of a job whose circuits read so many bits, waiting for them if need be."""

    def calibration(self, job_id: str, qubits: Sequence[int]) -> dict[str, Any] | None:
        """The calibration of these qubits when the job ran, if the service gives it."""

    def ran(self, job_id: str) -> tuple[datetime, datetime] | None:
        """When the job began to run and when it finished, with their time zone, if the service says."""

    def cancel(self, job_id: str) -> None:
        """Ask the service to drop a job."""


@typing.runtime_checkable
class Sessions(typing.Protocol):
    """A provider that may hold its device for a series of jobs, so that only the first waits in the queue."""

    def offers_sessions(self) -> bool:
        """Whether the account's plan has them."""

    def open_session(self, seconds: int) -> str | None:
        """The id of a new session that ends after so long at the latest. None if the service refuses it."""

    def session_is_open(self, session: str) -> bool:
        """Whether it still takes jobs."""

    def close_session(self, session: str) -> None:
        """Release the device once the jobs that were sent have run."""


def checked_rep_delay(name: str, seconds: float, allowed: Sequence[float] | None) -> float:
    """The pause between shots, if it lies in the range that the device states."""
    if not allowed:
        raise ValueError(f"{name} does not let the pause between shots be set. Drop `rep_delay`.")
    low, high = allowed
    if not low * (1 - 1e-9) <= seconds <= high * (1 + 1e-9):
        raise ValueError(
            f"`rep_delay` is {seconds * 1e6:g} µs, and {name} allows from {low * 1e6:g} to {high * 1e6:g} µs."
        )
    return min(max(seconds, low), high)


def service_state(status: str) -> tuple[ServiceState, str]:
    """Translate Qiskit's name of a status. An unknown one counts as running: it is neither given up nor cancelled."""
    if status in _STATES:
        return _STATES[status], ""
    return "running", f"the service calls its status {status}"


def job_state(job: Any) -> tuple[ServiceState, str]:
    """Where a Qiskit job stands, with the reason if it failed or was cancelled."""

    def status() -> tuple[ServiceState, str]:
        found = job.status()
        return service_state(str(getattr(found, "name", found)))

    complaint = ""
    try:
        state, detail = status()
    except Exception as error:
        # On first learning of a failure, IonQ's client raises, and so does IBM's if the job left no result.
        (state, detail), complaint = status(), describe(error)
    if state not in ("failed", "cancelled"):
        return state, detail
    if not complaint:
        with suppress(Exception):  # The state is known, and must not be lost for want of a reason.
            detail = str(job.error_message() or "")
    if state == "failed" and not (detail or complaint):
        try:
            job.result()
        except Exception as error:  # AQT's client gives the reason only so.
            complaint = describe(error)
    # IBM's client keeps the reason for a cancellation, and has no public way to read it.
    return state, detail or str(getattr(job, "_reason", None) or complaint)
