"""Any BackendV2 that is not IBM's, through its own `run`. IBM's sampler would silently simulate it on Aer."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from .base import Counts, Limits, Outcome, Quota, Refusal, ServiceState, checked_rep_delay, job_state
from .credentials import discreetly, redact

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.providers import BackendV2, JobV1

_FAKE_DEVICES = ("qiskit_ibm_runtime.fake_provider", "qiskit.providers.fake_provider")
_SIMULATORS = (
    *_FAKE_DEVICES,
    "qiskit_aer",
    "qiskit.providers.basic_provider",
    "iqm.qiskit_iqm.fake_backends",
    "iqm.qiskit_iqm.iqm_provider.IQMFacadeBackend",
    "qiskit_aqt_provider._offline_sim",
    "qiskit_braket_provider.providers.braket_backend.BraketLocalBackend",
    "qiskit_ionq.ionq_backend.IonQSimulatorBackend",
)
# AQT calls it restore_job, and restores only a job whose `persist` was called.
_RETRIEVERS = ("retrieve_job", "restore_job")
# AQT's direct access sends each circuit only as the result is awaited, so there is no job to restore.
_SENDS_LAZILY = "qiskit_aqt_provider._direct"
# A fake device simulates the whole noisy register. Each further qubit takes four times as long, and from 12 qubits
# Aer reuses random numbers between the circuits of one job.
_MOST_FAKE_QUBITS = 10


class GenericProvider:
    """A `Provider` for a BackendV2. Jobs can be retrieved if it has `retrieve_job(id)` or `restore_job(id)`."""

    can_search = False
    instance = None

    def __init__(self, backend: BackendV2) -> None:
        self.backend = backend
        # Some providers fetch the target on first use, which would otherwise happen where nothing redacts a failure.
        discreetly(lambda: backend.target, f"read the target of {backend.name}")
        self.name = str(backend.name or type(backend).__name__)
        self._retriever = next((name for name in _RETRIEVERS if callable(getattr(backend, name, None))), None)
        self.can_retrieve = self._retriever is not None and not type(backend).__module__.startswith(_SENDS_LAZILY)
        self._unsaved: set[str] = set()
        self._jobs: dict[str, JobV1] = {}
        self._rep_delay: float | None = None

    @property
    def simulated(self) -> bool | None:
        if any(f"{kind.__module__}.{kind.__name__}".startswith(_SIMULATORS) for kind in type(self.backend).__mro__):
            return True
        declared = self._declared("simulator")
        return declared if isinstance(declared, bool) else None

    def limits(self) -> Limits:
        allowed_shots = getattr(self.backend.options, "validator", {}).get("shots")
        declared = self._declared("max_shots") or self._declared("MAX_SHOTS")
        most_shots = allowed_shots[1] if isinstance(allowed_shots, tuple) else declared
        pause = self._declared("default_rep_delay") if self._rep_delay is None else self._rep_delay
        return Limits(
            circuits=self.backend.max_circuits or None,
            shots=int(most_shots) if most_shots else None,
            seconds_between_shots=pause or 0.0,
        )

    def account(self) -> None:
        return None

    def quota(self) -> Quota:
        return Quota()

    def set_rep_delay(self, seconds: float) -> None:
        # A fake device has no such option, but its plan and its twin count the pause as the real one would.
        can_be_set = self.simulated or hasattr(self.backend.options, "rep_delay")
        allowed = self._declared("rep_delay_range") if can_be_set else None
        self._rep_delay = checked_rep_delay(self.name, seconds, allowed)

    def doubt_about_length(self, qubits: Sequence[int], seconds: float) -> str | None:
        return None

    def outage(self) -> str | None:
        with suppress(RuntimeError):  # BackendV2 has no status, so this is only a custom.
            status = discreetly(lambda: self.backend.status(), "read the status")
            if status is False or not getattr(status, "operational", True):
                return redact(str(getattr(status, "status_msg", "") or "offline"))
        return None

    def check_ready(self, qubits: int) -> None:
        if qubits > _MOST_FAKE_QUBITS and type(self.backend).run.__module__.startswith(_FAKE_DEVICES):
            raise ValueError(
                f"Jobs on {self.name} are simulated in full, which is limited to {_MOST_FAKE_QUBITS} qubits, not "
                f"{qubits}. Use `ghzsense run` for the device's twin, or --dry-run to see what would be sent."
            )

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
        try:
            routed = discreetly(lambda: self._routed(circuits), f"route for {self.name}")
        except RuntimeError as failure:
            raise Refusal(str(failure)) from None
        refusal: Refusal | None = None

        def run() -> str:
            nonlocal refusal
            try:
                job = self._run(routed, shots, seed)
            except Exception as error:
                refusal = self._refusal(error, len(routed))
                raise
            job_id = str(job.job_id())
            self._jobs[job_id] = job
            if self._retriever == "restore_job" and hasattr(job, "persist"):
                try:
                    job.persist()
                except Exception:  # The job exists all the same, and this process can still fetch it.
                    self._unsaved.add(job_id)
            return job_id

        try:
            return discreetly(run, f"send a job to {self.name}")
        except RuntimeError as failure:
            if refusal is None:
                raise
            raise Refusal(str(failure), refusal.retry_after) from None

    def is_held_here(self, job_id: str) -> bool:
        return not self.can_retrieve or job_id in self._unsaved

    def search(self, tag: str) -> list[str]:
        return []

    def state(self, job_id: str) -> tuple[ServiceState, str]:
        state, detail = discreetly(lambda: job_state(self._job(job_id)), f"read the status of job {job_id}")
        return state, redact(detail)

    def outcome(self, job_id: str, *, bits: int) -> Outcome:
        def read() -> Outcome:
            result = self._job(job_id).result()
            if result is None:
                return Outcome()
            counts = [_counts(result, index, bits) for index in range(len(result.results))]
            return Outcome(counts=counts, problem="" if result.success else redact(str(result.status or "")))

        return discreetly(read, f"fetch the result of job {job_id}")

    def calibration(self, job_id: str, qubits: Sequence[int]) -> None:
        return None

    def ran(self, job_id: str) -> None:
        return None  # A result has a date, but providers differ in its zone and in which moment it is.

    def cancel(self, job_id: str) -> None:
        discreetly(lambda: self._job(job_id).cancel(), f"cancel job {job_id}")

    def _routed(self, circuits: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
        """The circuits, with whatever the device needs that its target does not show."""
        return list(circuits)

    def _run(self, circuits: list[QuantumCircuit], shots: int, seed: int) -> JobV1:
        wanted = {"seed_simulator": seed if self.simulated else None, "rep_delay": self._rep_delay}
        taken = {
            key: value for key, value in wanted.items() if value is not None and hasattr(self.backend.options, key)
        }
        return self.backend.run(circuits, shots=shots, **taken)

    def _refusal(self, error: Exception, circuits: int) -> Refusal | None:
        """The refusal that an error of `_run` amounts to, if it shows that no job of so many circuits was made."""
        return None

    def _job(self, job_id: str) -> JobV1:
        return self._jobs.get(job_id) or getattr(self.backend, str(self._retriever))(job_id)

    def _declared(self, name: str) -> Any:
        """A fact that BackendV2 has no place for, and that providers put on the backend or in its configuration."""
        with suppress(AttributeError, NotImplementedError, TypeError):
            return getattr(self.backend if hasattr(self.backend, name) else self.backend.configuration(), name)
        return None


def _counts(result: Any, index: int, bits: int) -> Counts:
    from qiskit.exceptions import QiskitError

    try:
        counts = result.get_counts(index)
    except QiskitError:  # This circuit failed; the others of the job may not have.
        return {}
    # Qiskit drops leading zeros unless the provider gives the register's size.
    return {key.replace(" ", "").zfill(bits): round(count) for key, count in counts.items() if round(count) > 0}
