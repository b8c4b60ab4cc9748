"""Send jobs so that a crash at any moment loses none and a rerun repeats none."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...circuits._providers import Provider, open_provider
from .._experiment import Experiment, load_experiment
from .ledger import (
    UNDER_WAY,
    Copy,
    Job,
    Ledger,
    check_unused,
    has_ledger,
    locked,
    log,
    read_circuits,
    read_ledger,
    write_circuits,
    write_ledger,
)
from .overview import Status, command_line, summarize, unconfirmed_notice
from .planning import JobPlan, check_against_target, describe_plan, plan_run
from .tracking import advance, fetch, find_copies, look_up, open_jobs, reconnect

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.providers import BackendV2

Confirm = bool | Callable[[JobPlan], bool]

# A job that was on its way when its sender died may be listed late, so its tag is watched before it is sent again.
_SECONDS_TO_WATCH = 30.0
# The client gives up on a send after 15 minutes. For an older intent than this, one look is enough.
_SETTLED = timedelta(minutes=30)
_TRIES_TO_FETCH = 4


def submit(
    experiment: Experiment | str | os.PathLike[str] | None,
    out: str | os.PathLike[str] | None,
    *,
    backend: BackendV2 | str | None = None,
    confirm: Confirm = False,
    dry_run: bool = False,
    resubmit: bool = False,
    **settings: Any,
) -> Status:
    """Send an experiment to a device. Called again on the same folder, it sends only what is still unsent.

    It returns once the jobs are queued. If the backend cannot retrieve jobs, it waits and stores their counts.

    Args:
        experiment: An `Experiment` or the path of its file. None, without settings, carries on with the run in `out`.
        out: The run folder: new, empty, or holding this same run. A dry run needs none.
        backend: A BackendV2 or a name, in place of the experiment's. `package.module:name` is honoured only here.
        confirm: True to spend, or a function that is shown the `JobPlan` and returns whether to.
        dry_run: Work out the plan, and neither send nor write anything.
        resubmit: Also send again the jobs that failed, and those whose fate the backend cannot tell.
        **settings: Experiment keys, which override those of `experiment`.

    Returns:
        The state of every job, and in `plan` what this call sent.

    Raises:
        ValueError: If the experiment, backend, account or folder cannot be used, or `confirm` is False.
        RuntimeError: If the service fails, or `confirm` declines. What was sent until then is on record.
    """
    folder = None if out is None else Path(out)
    name = backend if backend is None or isinstance(backend, str) else open_provider(backend).name
    resuming = folder is not None and has_ledger(folder)
    wanted = None
    if experiment is not None or settings or not resuming:
        wanted = load_experiment(experiment, settings | ({} if name is None else {"backend": name}))
        if wanted.twin and not dry_run:
            raise ValueError("twin simulates a device and sends nothing. Use `ghzsense run`, or drop twin.")
    if wanted is not None and not resuming:
        if resubmit:
            raise ValueError(f"There is no run in {out} to resubmit jobs of. Check --out, or drop --resubmit.")
        if begun := _begin(wanted, folder, backend, confirm, dry_run):
            return begun
    assert folder is not None

    with nullcontext() if dry_run else locked(folder):
        ledger = read_ledger(folder)
        _check_same_run(folder, ledger, wanted, name)
        if not (_due(ledger, resubmit) or open_jobs(ledger)):
            return summarize(folder, ledger)
        provider = reconnect(ledger, backend)
        _catch_up(provider, folder, ledger, dry_run)
        if not (jobs := _due(ledger, resubmit)):
            return summarize(folder, ledger)
        circuits = read_circuits(folder, ledger)
        plan = _approve(provider, ledger, jobs, circuits, confirm, dry_run)
        if not dry_run:
            _send_all(provider, folder, ledger, jobs, circuits)
        return summarize(folder, ledger, plan)


def _begin(
    experiment: Experiment, folder: Path | None, backend: BackendV2 | str | None, confirm: Confirm, dry_run: bool
) -> Status | None:
    """Plan and send a new run. None if another process began one in the folder meanwhile."""
    if folder is not None:
        check_unused(folder)
    elif not dry_run:
        raise ValueError("A run on a device needs a folder to record its jobs in. Add --out DIR.")
    named = backend is None or isinstance(backend, str)
    provider = open_provider(experiment.backend if backend is None else backend, allow_import=backend is not None)
    # An IBM device opens by its name, however it was given.
    address = experiment.backend if named or provider.instance is not None else None
    ledger, circuits, packed = plan_run(experiment, provider, address)
    plan = _approve(provider, ledger, ledger.jobs, circuits, confirm, dry_run)
    if folder is not None and not dry_run:
        with locked(folder):
            if has_ledger(folder):
                return None
            write_circuits(folder, packed)
            _send_all(provider, folder, ledger, ledger.jobs, circuits)
    return summarize(folder, ledger, plan)


def _check_same_run(folder: Path, ledger: Ledger, wanted: Experiment | None, name: str | None) -> None:
    recorded = Experiment(**ledger.experiment).to_dict()
    asked = (recorded if wanted is None else wanted.to_dict()) | ({} if name is None else {"backend": name})
    # One device may go by two names. Whether code really gives that device shows on connecting.
    if asked["backend"] == ledger.device or (name is not None and ":" in name and ledger.address is None):
        asked["backend"] = recorded["backend"]
    differences = [
        f"{key} is {recorded.get(key, 'unset')} there and {asked.get(key, 'unset')} here"
        for key in sorted(recorded.keys() | asked.keys())
        if recorded.get(key) != asked.get(key)
    ]
    if differences:
        raise ValueError(
            f"{folder} holds the jobs of another experiment: {'; '.join(differences)}. Choose a new --out, or carry "
            f"on with that one: {command_line('submit --out', folder, ledger)}"
        )


def _due(ledger: Ledger, resubmit: bool) -> list[Job]:
    """The jobs to send. Unasked, that is only those which the service can be shown not to have."""
    states = {"unsent"}
    if ledger.can_search or resubmit:
        states.add("unconfirmed")
    if resubmit:
        states.update(("failed",) if ledger.can_retrieve else ("failed", *UNDER_WAY))
    return [job for job in ledger.jobs if job.state in states]


def _catch_up(provider: Provider, folder: Path, ledger: Ledger, dry_run: bool) -> None:
    """Learn what the service has. Unsent jobs are looked for too, in case the folder is a copy or from a backup."""
    if not ledger.can_retrieve:
        return

    def update(jobs: Sequence[Job]) -> None:
        if dry_run:
            for job in jobs:
                look_up(provider, ledger, job)
        else:
            advance(provider, folder, ledger, jobs)

    update(open_jobs(ledger) + [job for job in ledger.jobs if job.state in ("unsent", "failed")])
    if dry_run or not ledger.can_search:
        return
    deadline = time.monotonic() + _SECONDS_TO_WATCH
    if recent := _recently_unconfirmed(ledger):
        log.info("Job %d may be on its way. Watching for it for up to %g s.", recent[0].number, _SECONDS_TO_WATCH)
    while (recent := _recently_unconfirmed(ledger)) and time.monotonic() < deadline:
        time.sleep(_SECONDS_TO_WATCH / 15)
        update(recent)


def _recently_unconfirmed(ledger: Ledger) -> list[Job]:
    since = datetime.now(UTC) - _SETTLED
    return [job for job in ledger.jobs if job.state == "unconfirmed" and job.intent and job.intent > since]


def _approve(
    provider: Provider,
    ledger: Ledger,
    jobs: Sequence[Job],
    circuits: Sequence[QuantumCircuit],
    confirm: Confirm,
    dry_run: bool,
) -> JobPlan:
    check_against_target(circuits, ledger, provider)
    plan = describe_plan(ledger, jobs, provider)
    if dry_run:
        return plan
    provider.check_ready(len(plan.physical_qubits))
    if callable(confirm):
        if not confirm(plan):
            raise RuntimeError("Not confirmed: nothing was sent.")
    elif confirm is True:
        for notice in plan.warnings:
            log.warning("%s", notice.message)
    else:
        raise ValueError(
            f"This would spend {plan.shots:,} shots on {plan.backend}, and nothing was sent. Pass confirm=True to "
            "send them, or dry_run=True to see the plan."
        )
    return plan


def _send_all(
    provider: Provider, folder: Path, ledger: Ledger, jobs: Sequence[Job], circuits: Sequence[QuantumCircuit]
) -> None:
    for job in jobs:
        _record_intent(folder, ledger, job)
        _send(provider, folder, ledger, job, [circuits[index] for index in job.circuits])
        if not ledger.can_retrieve:
            _wait_in_this_process(provider, folder, ledger, job)
        elif ledger.can_search:
            # After a 502 the client posts again, unseen. Should this look fail, the next command makes it too.
            with suppress(RuntimeError):
                find_copies(provider, ledger, job)
                if len(job.copies) > 1 + job.resubmissions:
                    write_ledger(folder, ledger)
                    advance(provider, folder, ledger, [job])


def _record_intent(folder: Path, ledger: Ledger, job: Job) -> None:
    for copy in job.copies:
        if copy.state in UNDER_WAY:
            copy.state, copy.detail = "missing", "lost with the process that sent it"
    if job.copies and job.intent is None:
        job.resubmissions += 1
    job.intent = datetime.now(UTC)
    write_ledger(folder, ledger)


def _send(provider: Provider, folder: Path, ledger: Ledger, job: Job, circuits: Sequence[QuantumCircuit]) -> None:
    seed = int(np.random.default_rng([ledger.seed, job.number, job.resubmissions]).integers(2**62))
    try:
        job_id = provider.send(circuits, shots=job.shots, tag=ledger.tag(job), seed=seed)
    except RuntimeError as failure:
        with suppress(RuntimeError):  # Only the answer may have been lost.
            find_copies(provider, ledger, job)
        if job.intent is not None:
            raise RuntimeError(f"{failure} {unconfirmed_notice(folder, ledger, job).message}") from None
    else:
        job.copies.append(Copy(id=job_id))
        job.intent = None
    # Logged first, so that the id is known even if the disk has filled up.
    log.info("Sent job %d of %d (%s).", job.number, len(ledger.jobs), job.copies[-1].id)
    write_ledger(folder, ledger)


def _wait_in_this_process(provider: Provider, folder: Path, ledger: Ledger, job: Job) -> None:
    """Fetch a job that nobody else can. It is gone with this process, so a hiccup is not a reason to give up."""
    copy = job.copies[-1]
    for attempt in range(_TRIES_TO_FETCH):
        time.sleep(2**attempt - 1)
        try:
            fetch(provider, folder, ledger, job, copy)
            break
        except RuntimeError as failure:
            with suppress(RuntimeError):
                copy.state, _ = provider.state(copy.id)
            copy.detail = str(failure)
            if copy.state in ("failed", "cancelled"):
                break
    else:
        copy.state = "missing"
    write_ledger(folder, ledger)
