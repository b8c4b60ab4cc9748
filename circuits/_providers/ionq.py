"""IonQ's cloud, through qiskit-ionq."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .base import Billing, Limits, ServiceState, job_state
from .credentials import describe, discreetly, redact
from .generic import GenericProvider

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.providers import JobV1


class IonQProvider(GenericProvider):
    """A `Provider` for an IonQBackend. A device bills each circuit, so each is a job, which fails by itself."""

    @property
    def simulated(self) -> bool:
        return bool(super().simulated)

    def limits(self) -> Limits:
        if self.simulated:  # It is free, and its shots are drawn by the client.
            return super().limits()
        # The client has no public way to this figure, and does not keep to it itself.
        return Limits(circuits=1, shots=self.backend._max_shots, billing=Billing("circuit", each_circuit=True))

    def _run(self, circuits: list[QuantumCircuit], shots: int, seed: int) -> JobV1:
        from qiskit_ionq import ErrorMitigation

        # Debiasing is on by default from 500 shots. It varies the qubits, and raises the least price of a circuit.
        return self.backend.run(circuits, shots=shots, error_mitigation=ErrorMitigation.NO_DEBIASING)

    def state(self, job_id: str) -> tuple[ServiceState, str]:
        from qiskit_ionq.exceptions import IonQJobFailureError

        def read() -> tuple[ServiceState, str]:
            try:
                return job_state(self._job(job_id))
            except IonQJobFailureError as error:  # The client raises in place of retrieving a job that has failed.
                return "failed", describe(error)

        state, detail = discreetly(read, f"read the status of job {job_id}")
        return state, redact(detail)
