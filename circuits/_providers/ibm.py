"""IBM Runtime, through its SamplerV2."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from .base import Limits, Outcome, ServiceState, service_state
from .credentials import describe, discreetly, redact

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService

T = TypeVar("T")

# From IBM's documentation: the service does not report them, and the sampler does not check them.
_EXECUTIONS_PER_JOB = 10_000_000
_SECONDS_PER_JOB = 3 * 3600.0
_SECONDS_TO_LOAD = 2.0  # Assumed, and used only to estimate and split jobs.

_FREE_PRICING = ("free", "trial")
_ACCOUNT_ADVICE = (
    "Set QISKIT_IBM_TOKEN to a valid API key and QISKIT_IBM_INSTANCE to an instance of its account, "
    "or store them with QiskitRuntimeService.save_account."
)


class IBMProvider:
    """A `Provider` for one IBM device. The device is looked up only when needed, so jobs outlive its retirement."""

    can_retrieve = True
    can_search = True

    def __init__(self, service: QiskitRuntimeService, name: str, backend: IBMBackend | None = None) -> None:
        account = service.active_account()
        self.name = name
        self._service = service
        self._given_backend = backend
        self._secrets = (account["token"],)
        self._named_instance: str | None = account.get("instance")

    @classmethod
    def connect(cls, name: str, instance: str | None = None) -> IBMProvider:
        """Sign in with the account in the environment, or else the saved one."""
        try:
            from qiskit_ibm_runtime import QiskitRuntimeService
        except ImportError:
            raise ValueError(
                f"The backend {name} needs qiskit-ibm-runtime, which is not installed. Install the [ibm] extra, "
                "with pip install '.[ibm]' in a clone of ghzsense."
            ) from None

        if token := os.environ.get("QISKIT_IBM_TOKEN"):
            secrets = [token]
        else:
            saved = discreetly(QiskitRuntimeService.saved_accounts, "read the saved IBM accounts")
            secrets = [account["token"] for account in saved.values() if "token" in account]
        # By itself the client reads this variable only if the token is in the environment too.
        instance = instance or os.environ.get("QISKIT_IBM_INSTANCE")
        return cls(discreetly(lambda: _sign_in(instance), "sign in to IBM Quantum", secrets, remedy=_remedy), name)

    @cached_property
    def backend(self) -> IBMBackend:
        backend = self._look_up() if self._given_backend is None else self._given_backend
        # The target is fetched on first use, which would otherwise happen where nothing redacts a failure.
        self._ask(f"read the calibration of {self.name}", lambda: backend.target)
        return backend

    @property
    def simulated(self) -> bool:
        return bool(self.backend.is_mock or self.backend.configuration().simulator)

    @property
    def instance(self) -> str:
        if self._given_backend is None and self._named_instance:
            return self._named_instance
        # Not service.active_instance(), which changes with every look-up that the service makes.
        return self.backend._instance

    def limits(self) -> Limits:
        configuration = self.backend.configuration()
        return Limits(
            circuits=getattr(configuration, "max_experiments", None),
            shots=getattr(configuration, "max_shots", None),
            executions=_EXECUTIONS_PER_JOB,
            seconds=_SECONDS_PER_JOB,
            seconds_between_shots=getattr(configuration, "default_rep_delay", None) or 0.0,
            seconds_to_load=_SECONDS_TO_LOAD,
        )

    def account(self) -> str:
        return "instance {name}, plan {plan} ({pricing_type})".format(**self._instance_details)

    def check_ready(self, qubits: int) -> None:
        if not self._named_instance and self._instance_details["pricing_type"] not in _FREE_PRICING:
            raise ValueError(
                f"No IBM instance is named, and for {self.name} the client chose one that may cost money: "
                f"{self.account()}. To use it, set QISKIT_IBM_INSTANCE={self.instance} "
                "(or give instance= to QiskitRuntimeService)."
            )

    def send(self, circuits: Sequence[QuantumCircuit], *, shots: int, tag: str, seed: int) -> str:
        from qiskit_ibm_runtime import SamplerV2

        options = {
            "environment": {"job_tags": [tag, "ghzsense"]},
            # Decoupling would cancel the very field that is being sensed, and twirling would scramble its phase.
            "dynamical_decoupling": {"enable": False},
            "twirling": {"enable_gates": False, "enable_measure": False},
        }
        return self._ask(
            f"send a job to {self.name}",
            lambda: SamplerV2(mode=self.backend, options=options).run(circuits, shots=shots).job_id(),
        )

    def search(self, tag: str) -> list[str]:
        jobs = self._ask(
            "search for jobs",
            lambda: self._service.jobs(job_tags=[tag], instance=self.instance, limit=None, descending=False),
        )
        return [job.job_id() for job in jobs if tag in (job.tags or ())]

    def state(self, job_id: str) -> tuple[ServiceState, str]:
        from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

        def read() -> tuple[ServiceState, str]:
            try:
                job = self._service.job(job_id)
            except RuntimeJobNotFound:
                return "missing", "the service has no job with this id"
            state, detail = service_state(job.status())
            return state, (job.error_message() or "") if state == "failed" else detail

        state, detail = self._ask(f"read the status of job {job_id}", read)
        return state, redact(detail, self._secrets)

    def outcome(self, job_id: str, *, bits: int) -> Outcome:
        from qiskit_ibm_runtime.api.exceptions import RequestsApiError

        def read() -> Outcome:
            job = self._service.job(job_id)
            try:
                return Outcome(counts=[pub.join_data().get_counts() for pub in job.result() or ()])
            except RequestsApiError as error:
                if error.status_code != 404:
                    raise
                return Outcome(problem="the service has no result for it")
            except (ValueError, TypeError, AttributeError) as error:
                return Outcome(problem=redact(f"the result cannot be decoded: {describe(error)}", self._secrets))

        return self._ask(f"fetch the result of job {job_id}", read)

    def calibration(self, job_id: str, qubits: Sequence[int]) -> dict[str, Any] | None:
        properties = self._ask("fetch the calibration", lambda: self._service.job(job_id).properties())
        if properties is None:
            return None

        def table(entries: Sequence[Any]) -> dict[str, Any]:
            return {entry.name: {"value": entry.value, "unit": entry.unit} for entry in entries}

        return {
            "date": properties.last_update_date.isoformat(),
            "qubits": {str(qubit): table(properties.qubits[qubit]) for qubit in qubits},
            "gates": [
                {"gate": gate.gate, "qubits": gate.qubits, **table(gate.parameters)}
                for gate in properties.gates
                if set(gate.qubits) <= set(qubits)
            ],
        }

    def cancel(self, job_id: str) -> None:
        self._ask(f"cancel job {job_id}", lambda: self._service.job(job_id).cancel())

    def _look_up(self) -> IBMBackend:
        if found := self._ask(f"look up {self.name}", lambda: self._service.backends(self.name)):
            return found[0]
        names = self._ask("list the devices", lambda: sorted(device.name for device in self._service.backends()))
        # The client swallows a failure to list the devices, and reports none.
        if not names or self.name in names:
            raise RuntimeError(f"IBM Quantum did not answer with {self.name}. Try again later.")
        raise ValueError(f"This IBM account has no device {self.name}. Choose one of: {', '.join(names)}.")

    @cached_property
    def _instance_details(self) -> dict[str, Any]:
        listed = self._ask("list the instances", self._service.instances)
        unknown = {"name": self.instance, "plan": "unknown", "pricing_type": "unknown"}
        return next((entry for entry in listed if entry["crn"] == self.instance), unknown)

    def _ask(self, doing: str, call: Callable[[], T]) -> T:
        return discreetly(call, doing, self._secrets, remedy=_remedy)


def _sign_in(instance: str | None) -> QiskitRuntimeService:
    from qiskit_ibm_runtime import QiskitRuntimeService
    from qiskit_ibm_runtime.accounts import InvalidAccountError

    try:
        return QiskitRuntimeService(instance=instance)
    except InvalidAccountError as error:
        # The client blames the token for every failure, a network that is down included.
        cause = error.__cause__
        if cause is None or getattr(cause, "status_code", None) in (400, 401, 403):
            raise
        raise ConnectionError(f"the service did not answer ({describe(cause)})") from None


def _remedy(error: Exception) -> str | None:
    from qiskit_ibm_runtime.accounts.exceptions import AccountsError
    from qiskit_ibm_runtime.exceptions import IBMInputValueError, IBMNotAuthorizedError

    about_instance = isinstance(error, IBMInputValueError) and "instance" in describe(error)
    return _ACCOUNT_ADVICE if about_instance or isinstance(error, AccountsError | IBMNotAuthorizedError) else None
