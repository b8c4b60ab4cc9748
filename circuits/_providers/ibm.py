"""IBM Runtime, through its SamplerV2."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from .base import (
    Billing,
    IncompleteListing,
    Limits,
    Outcome,
    Quota,
    Refusal,
    ServiceState,
    checked_rep_delay,
    job_state,
)
from .credentials import describe, discreetly, redact

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService, Session

T = TypeVar("T")

# From IBM's documentation: the service does not report them, and the sampler does not check them.
_EXECUTIONS_PER_JOB = 10_000_000
_SECONDS_PER_JOB = 3 * 3600.0
_SECONDS_TO_LOAD = 2.0
_JOBS_PER_MINUTE = 5
# A job that overruns its cap is cancelled and lost, so the cap is twice the estimate and this much more.
_SPARE_SECONDS = 60
_SECONDS_AFTER_REFUSAL = 30.0
_MOST_COPIES = 100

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
        self._rep_delay: float | None = None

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
        backend = self._found[0] if self._given_backend is None else self._given_backend
        # The target is fetched on first use, which would otherwise happen where nothing redacts a failure.
        self._ask(f"read the calibration of {self.name}", lambda: backend.target)
        return backend

    @property
    def simulated(self) -> bool:
        return bool(self.backend.is_mock or self.backend.configuration().simulator)

    @property
    def instance(self) -> str:
        if self._given_backend is not None:
            # A backend has no public way to its instance, and the service's changes with every look-up.
            return self._given_backend._instance
        return self._named_instance or self._found[1]

    def limits(self) -> Limits:
        usual_pause = getattr(self.backend.configuration(), "default_rep_delay", None) or 0.0
        # The configuration still holds max_shots and max_experiments, which the service no longer enforces.
        return Limits(
            jobs_per_minute=_JOBS_PER_MINUTE,
            executions=_EXECUTIONS_PER_JOB,
            seconds=_SECONDS_PER_JOB,
            seconds_between_shots=usual_pause if self._rep_delay is None else self._rep_delay,
            seconds_to_load=_SECONDS_TO_LOAD,
            interleaves=True,
            billing=Billing("job", by_time=True),
        )

    def account(self) -> str:
        return "instance {name}, plan {plan} ({pricing_type})".format(**self._instance_details)

    def quota(self) -> Quota:
        with suppress(RuntimeError):  # A plan can do without this figure.
            usage = self._ask("read the usage", lambda: self._at_instance().usage())
            if usage.get("usage_limit_reached"):
                return Quota(resource_units=0.0) if "usage_remaining_ru" in usage else Quota(seconds=0.0)
            return Quota(usage.get("usage_remaining_seconds"), usage.get("usage_remaining_ru"))
        return Quota()

    def set_rep_delay(self, seconds: float) -> None:
        configuration = self.backend.configuration()
        allowed = getattr(configuration, "rep_delay_range", None) if configuration.dynamic_reprate_enabled else None
        self._rep_delay = checked_rep_delay(self.name, seconds, allowed)

    def doubt_about_length(self, qubits: Sequence[int], seconds: float) -> None:
        return None

    def outage(self) -> str | None:
        with suppress(RuntimeError):
            status = self._ask(f"read the status of {self.name}", self.backend.status)
            if not status.operational or status.status_msg != "active":
                return (
                    redact(status.status_msg, self._secrets) if status.status_msg not in ("", "active") else "offline"
                )
        return None

    def check_ready(self, qubits: int) -> None:
        if not self._named_instance and self._instance_details["pricing_type"] not in _FREE_PRICING:
            raise ValueError(
                f"No IBM instance is named, and for {self.name} the client chose one that may cost money: "
                f"{self.account()}. To use it, set QISKIT_IBM_INSTANCE={self.instance} "
                "(or give instance= to QiskitRuntimeService)."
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
        from qiskit_ibm_runtime import SamplerV2

        options = {
            "environment": {"job_tags": [tag, "ghzsense"]},
            "max_execution_time": int(min(math.ceil(2 * seconds) + _SPARE_SECONDS, _SECONDS_PER_JOB)),
            # Decoupling would cancel the very field that is being sensed, and twirling would scramble its phase.
            "dynamical_decoupling": {"enable": False},
            "twirling": {"enable_gates": False, "enable_measure": False},
        }
        if self._rep_delay is not None:
            options["execution"] = {"rep_delay": self._rep_delay}
        try:
            mode = self.backend if session is None else self._open_session(session)
        except RuntimeError as failure:
            raise Refusal(str(failure)) from None
        if mode is None:
            raise Refusal(f"The session on {self.name} has just ended.", retry_after=0.0)
        refusals = []

        def run() -> str:
            try:
                return SamplerV2(mode=mode, options=options).run(circuits, shots=shots).job_id()
            except Exception as error:
                refusals.append(_refusing_response(error))
                raise

        try:
            return self._ask(f"send a job to {self.name}", run)
        except RuntimeError as failure:
            if refusals[0] is None:
                raise
            raise Refusal(str(failure), _seconds_to_wait(refusals[0])) from None

    def is_held_here(self, job_id: str) -> bool:
        return False

    def search(self, tag: str) -> list[str]:
        def first_page() -> dict[str, Any]:
            # The public jobs() asks without end if a page comes back empty beside a count that is not zero.
            client = self._at_instance()._get_api_client()
            return client.jobs_get(limit=_MOST_COPIES, job_tags=[tag], descending=False)

        page = self._ask("search for jobs", first_page)
        listed = page.get("jobs") or []
        found = [job["id"] for job in listed if tag in (job.get("tags") or ())]
        if not found and (page.get("count") or 0) > len(listed):
            raise IncompleteListing(f"IBM Quantum counts jobs with the tag {tag}, but lists none. Try again later.")
        return found

    def state(self, job_id: str) -> tuple[ServiceState, str]:
        from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

        def read() -> tuple[ServiceState, str]:
            try:
                job = self._service.job(job_id)
            except RuntimeJobNotFound:
                return "missing", "the service has no job with this id"
            return job_state(job)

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

    def ran(self, job_id: str) -> tuple[datetime, datetime] | None:
        metrics = self._ask("read when the job ran", lambda: self._service.job(job_id).metrics())
        try:
            start, end = (datetime.fromisoformat(metrics["timestamps"][key]) for key in ("running", "finished"))
        except (KeyError, TypeError, ValueError):
            return None
        return (start, end) if start.tzinfo and end.tzinfo else None

    def cancel(self, job_id: str) -> None:
        self._ask(f"cancel job {job_id}", lambda: self._service.job(job_id).cancel())

    def offers_sessions(self) -> bool:
        return self._instance_details["pricing_type"] not in (*_FREE_PRICING, "unknown") and not self.simulated

    def open_session(self, seconds: int) -> str | None:
        from qiskit_ibm_runtime import Session

        def create() -> str | None:
            try:
                return Session(self.backend, max_time=seconds).session_id
            except Exception as error:
                if _refusing_response(error) is None:
                    raise
                return None

        return self._ask(f"open a session on {self.name}", create)

    def session_is_open(self, session: str) -> bool:
        return self._open_session(session) is not None

    def close_session(self, session: str) -> None:
        if found := self._open_session(session):
            self._ask(f"close the session {session}", found.close)

    def _open_session(self, session: str) -> Session | None:
        """The session with this id, if it still takes jobs."""
        from qiskit_ibm_runtime import Session
        from qiskit_ibm_runtime.exceptions import IBMInputValueError

        def read() -> Session | None:
            try:
                found = Session.from_id(session, self._at_instance())
            except IBMInputValueError:  # The service knows no such session.
                return None
            details = found.details()
            return found if details["accepting_jobs"] and details["state"] != "closed" else None

        return self._ask(f"read the session {session}", read)

    def _at_instance(self) -> QiskitRuntimeService:
        """The service, turned to this run's instance. Its methods use whichever instance was last in use."""
        if self._service.active_instance() != self.instance:
            self._service.backends(self.name, instance=self.instance)
        return self._service

    @cached_property
    def _found(self) -> tuple[IBMBackend, str]:
        """The device, and the instance that the service found it in."""
        if found := self._ask(f"look up {self.name}", lambda: self._service.backends(self.name)):
            return found[0], self._service.active_instance()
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


def _refusing_response(error: BaseException | None) -> Any:
    """The HTTP response behind an error, if it shows that the service made no job."""
    while error is not None and getattr(error, "response", None) is None:
        error = error.__cause__ or error.__context__
    response = getattr(error, "response", None)
    if response is None or not 400 <= response.status_code < 500 or response.status_code == 408:
        return None
    # After a server error the client posts again, and the post before the refused one may have made a job.
    posted_before = response.request.method == "POST" and getattr(response.raw.retries, "history", ())
    return None if posted_before else response


def _seconds_to_wait(response: Any) -> float | None:
    if response.status_code != 429:
        return None
    stated = response.headers.get("Retry-After", "")
    return float(stated) if stated.isdigit() else _SECONDS_AFTER_REFUSAL


def _remedy(error: Exception) -> str | None:
    from qiskit_ibm_runtime.accounts.exceptions import AccountsError
    from qiskit_ibm_runtime.exceptions import IBMInputValueError, IBMNotAuthorizedError

    about_instance = isinstance(error, IBMInputValueError) and "instance" in describe(error)
    return _ACCOUNT_ADVICE if about_instance or isinstance(error, AccountsError | IBMNotAuthorizedError) else None
