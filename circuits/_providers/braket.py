"""Amazon Braket's cloud. Its Qiskit backend sends the circuits, and Braket's own SDK reads the tasks.

The backend's jobs cannot serve for reading: they fail on a retrieved program set, and on all tasks if one has failed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from .base import Billing, Counts, Limits, Outcome, Refusal, ServiceState
from .credentials import describe, discreetly, redact
from .generic import GenericProvider

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.providers import BackendV2, JobV1

_PROGRAM_SET = "braket.ir.openqasm.program_set"
_WAITING, _ENDED = ("CREATED", "QUEUED"), ("COMPLETED", "FAILED", "CANCELLED")
# The errors with which the service declines to make a task.
_REFUSALS = (
    "AccessDeniedException",
    "DeviceOfflineException",
    "DeviceRetiredException",
    "ServiceQuotaExceededException",
    "ThrottlingException",
    "ValidationException",
)
_SECONDS_AFTER_THROTTLING = 5.0


class BraketProvider(GenericProvider):
    """A `Provider` for a BraketAwsBackend. A job is one task: a program set, or else a single circuit.

    A job that was planned by an earlier release may be many tasks. Its id is then theirs, joined by semicolons.
    """

    def __init__(self, backend: BackendV2) -> None:
        super().__init__(backend)
        self._device = backend._device  # The backend has no public way to its AwsDevice.
        self._tasks: dict[str, Any] = {}

    @property
    def simulated(self) -> bool:
        return self._device.type == "SIMULATOR"

    def limits(self) -> Limits:
        least, most = self._device.properties.service.shotsRange
        if (sets := self._device.properties.action.get(_PROGRAM_SET)) is None:
            billing = Billing("task", each_circuit=True, by_time=self.simulated)
            return Limits(circuits=1, shots=most, least_shots=max(least, 1), billing=billing)
        return Limits(
            circuits=sets.maximumExecutables,
            shots=most,
            executions=sets.maximumTotalShots,
            # A set has at least two circuits, since a single one goes as a plain task.
            least_shots=max(least, math.ceil((sets.minimumTotalShots or 1) / 2)),
            billing=Billing("task", by_time=self.simulated),
        )

    def outage(self) -> str | None:
        with suppress(RuntimeError):
            discreetly(self._device.refresh_metadata, f"read the status of {self.name}")
        if self._device.status != "ONLINE":
            return str(self._device.status).lower()
        windows = self._device.properties.service.executionWindows
        return "outside its hours of execution" if windows and not self._device.is_available else None

    def _run(self, circuits: list[QuantumCircuit], shots: int, seed: int) -> JobV1:
        if self.simulated:
            return self.backend.run(circuits, shots=shots)
        # Unless it is verbatim, the service may compile a circuit again and move it to other qubits.
        plain = [_without_ignored_parts(circuit, "barrier" in self.backend.target) for circuit in circuits]
        return self.backend.run(plain, shots=shots, verbatim=True)

    def _refusal(self, error: Exception, circuits: int) -> Refusal | None:
        from botocore.exceptions import ClientError

        if not isinstance(error, ClientError) or self.limits().billed_units(circuits) != 1:
            return None
        code, retries = error.response["Error"]["Code"], error.response.get("ResponseMetadata", {}).get("RetryAttempts")
        if code == "ThrottlingException":
            return Refusal(describe(error), _SECONDS_AFTER_THROTTLING)
        # The attempt before a repeated one may have made the task.
        return Refusal(describe(error)) if code in _REFUSALS and not retries else None

    def state(self, job_id: str) -> tuple[ServiceState, str]:
        def read() -> tuple[ServiceState, str]:
            tasks = self._tasks_of(job_id)
            states = {task.metadata()["status"] for task in tasks}
            if not states.issubset(_ENDED):
                return "queued" if states.issubset(_WAITING) else "running", ""
            if "COMPLETED" in states:
                return "done", ""
            # A program set that has failed may still hold the counts of some circuits.
            outcome = _outcome(tasks)
            if any(outcome.counts):
                return "done", ""
            return "failed" if "FAILED" in states else "cancelled", outcome.problem

        state, detail = discreetly(read, f"read the status of {_named(job_id)}")
        return state, redact(detail)

    def outcome(self, job_id: str, *, bits: int) -> Outcome:
        found = discreetly(lambda: _outcome(self._tasks_of(job_id)), f"fetch the result of {_named(job_id)}")
        return Outcome(counts=found.counts, problem=redact(found.problem))

    def cancel(self, job_id: str) -> None:
        discreetly(lambda: [task.cancel() for task in self._tasks_of(job_id)], f"cancel {_named(job_id)}")

    def _tasks_of(self, job_id: str) -> list[Any]:
        from braket.aws import AwsQuantumTask

        if job_id not in self._tasks:
            session = self._device.aws_session
            self._tasks[job_id] = [AwsQuantumTask(arn, aws_session=session) for arn in job_id.split(";")]
        return self._tasks[job_id]


def _named(job_id: str) -> str:
    first, *others = job_id.split(";")
    return f"task {first}" + (f" and {len(others)} more" if others else "")


def _without_ignored_parts(circuit: QuantumCircuit, keep_barriers: bool) -> QuantumCircuit:
    """The circuit without its global phase and its barriers, which the backend would drop with a warning each."""
    plain = circuit.copy_empty_like()
    plain.global_phase = 0
    for item in circuit.data:
        if keep_barriers or item.name != "barrier":
            plain.append(item)
    return plain


def _outcome(tasks: Sequence[Any]) -> Outcome:
    circuits = [circuit for task in tasks for circuit in _circuits_of(task)]
    reasons = dict.fromkeys(reason for _, reason in circuits if reason)
    return Outcome(counts=[counts for counts, _ in circuits], problem="; ".join(reasons))


def _circuits_of(task: Any) -> list[tuple[Counts, str]]:
    """For each circuit of a task, its counts or else the reason that it has none."""
    from botocore.exceptions import ClientError

    metadata = task.metadata(use_cached_value=True)
    is_set = metadata.get("actionMetadata", {}).get("actionType") == _PROGRAM_SET
    failure: list[tuple[Counts, str]] = [({}, metadata.get("failureReason") or metadata["status"].lower())]
    if metadata["status"] == "CANCELLED" or (metadata["status"] == "FAILED" and not is_set):
        return failure
    try:
        result = task.result()
    except ClientError as error:
        if error.response["Error"]["Code"] != "NoSuchKey":
            raise
        return failure if metadata["status"] == "FAILED" else [({}, "the service has no result for it")]
    if result is None:
        return failure
    if not hasattr(result, "entries"):
        return [(_in_qiskit_order(result.measurement_counts), "")]
    return [_executable(program[0]) if len(program) else ({}, "not run") for program in result.entries]


def _executable(entry: Any) -> tuple[Counts, str]:
    if hasattr(entry, "counts"):
        return _in_qiskit_order(entry.counts), ""
    return {}, entry.failureMetadata.failureReason if hasattr(entry, "failureMetadata") else "cancelled"


def _in_qiskit_order(counts: Counts) -> Counts:
    return {bits[::-1]: int(count) for bits, count in counts.items() if count}
