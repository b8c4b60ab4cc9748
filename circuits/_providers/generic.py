"""Any BackendV2 that is not IBM's, through its own `run`. IBM's sampler would silently simulate it on Aer."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from .base import Counts, Limits, Outcome, ServiceState, service_state
from .credentials import discreetly, redact

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.providers import BackendV2, JobV1

_FAKE_DEVICES = ("qiskit_ibm_runtime.fake_provider", "qiskit.providers.fake_provider")
_SIMULATORS = (*_FAKE_DEVICES, "qiskit_aer", "qiskit.providers.basic_provider")
# A fake device simulates the whole noisy register. Each further qubit takes four times as long, and from 12 qubits
# Aer reuses random numbers between the circuits of one job.
_MOST_FAKE_QUBITS = 10


class GenericProvider:
    """A `Provider` for a BackendV2. Jobs can be retrieved if it has the customary method `retrieve_job(id)`."""

    can_search = False
    instance = None

    def __init__(self, backend: BackendV2) -> None:
        self.backend = backend
        # Some providers fetch the target on first use, which would otherwise happen where nothing redacts a failure.
        discreetly(lambda: backend.target, f"read the target of {backend.name}")
        self.name = str(backend.name or type(backend).__name__)
        self.can_retrieve = callable(getattr(backend, "retrieve_job", None))
        self._own_jobs: dict[str, JobV1] = {}

    @property
    def simulated(self) -> bool | None:
        if any(kind.__module__.startswith(_SIMULATORS) for kind in type(self.backend).__mro__):
            return True
        declared = self._declared("simulator")
        return declared if isinstance(declared, bool) else None

    def limits(self) -> Limits:
        allowed_shots = getattr(self.backend.options, "validator", {}).get("shots")
        most_shots = allowed_shots[1] if isinstance(allowed_shots, tuple) else self._declared("max_shots")
        return Limits(
            circuits=self.backend.max_circuits or None,
            shots=int(most_shots) if most_shots else None,
            seconds_between_shots=self._declared("default_rep_delay") or 0.0,
        )

    def account(self) -> None:
        return None

    def check_ready(self, qubits: int) -> None:
        if qubits > _MOST_FAKE_QUBITS and type(self.backend).run.__module__.startswith(_FAKE_DEVICES):
            raise ValueError(
                f"Jobs on {self.name} are simulated in full, which is limited to {_MOST_FAKE_QUBITS} qubits, not "
                f"{qubits}. Use `ghzsense run` for the device's twin, or --dry-run to see what would be sent."
            )

    def send(self, circuits: Sequence[QuantumCircuit], *, shots: int, tag: str, seed: int) -> str:
        seeded = {"seed_simulator": seed} if self.simulated and hasattr(self.backend.options, "seed_simulator") else {}

        def run() -> str:
            job = self.backend.run(list(circuits), shots=shots, **seeded)
            job_id = str(job.job_id())
            self._own_jobs[job_id] = job
            return job_id

        return discreetly(run, f"send a job to {self.name}")

    def search(self, tag: str) -> list[str]:
        return []

    def state(self, job_id: str) -> tuple[ServiceState, str]:
        def read() -> tuple[ServiceState, str]:
            job = self._job(job_id)
            status = job.status()
            state, detail = service_state(str(getattr(status, "name", status)))
            if state == "failed" and callable(getattr(job, "error_message", None)):
                detail = redact(str(job.error_message() or ""))
            return state, detail

        return discreetly(read, f"read the status of job {job_id}")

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

    def cancel(self, job_id: str) -> None:
        discreetly(lambda: self._job(job_id).cancel(), f"cancel job {job_id}")

    def _job(self, job_id: str) -> JobV1:
        return self._own_jobs[job_id] if job_id in self._own_jobs else self.backend.retrieve_job(job_id)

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
