"""Send jobs so that a crash at any moment loses none and a rerun repeats none."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ....circuits._providers import Provider, Refusal
from ..._storage import log
from .costing import JobPlan, device_seconds
from .ledger import UNDER_WAY, Copy, Job, Ledger, write_ledger
from .overview import next_command, unconfirmed_notice
from .tracking import advance, fetch, find_copies, look_up, open_jobs

Confirm = bool | Callable[[JobPlan], bool]
# Asked just before each send. It gives the id of the session to send in, or None for none.
InSession = Callable[[Provider], str | None]

# A job that was on its way when its sender died may be listed late, so its tag is watched before it is sent again.
_SECONDS_TO_WATCH = 30.0
# The client gives up on a send after 15 minutes. For an older intent than this, one look is enough.
_SETTLED = timedelta(minutes=30)
_TRIES_TO_FETCH = 4
# A little over the minute in which a service counts jobs, and the longest that its refusals for rate are waited out.
_RATE_WINDOW, _LONGEST_WAIT, _MOST_REFUSALS = 61.0, 900.0, 30
# When this process sent jobs, for each account. Another process's jobs show only as a refusal.
_sent_at: defaultdict[str | None, list[float]] = defaultdict(list)


def due(ledger: Ledger, resubmit: bool) -> list[Job]:
    """The jobs to send. Unasked, that is only those which the service can be shown not to have."""
    states = {"unsent"}
    if ledger.can_search or resubmit:
        states.add("unconfirmed")
    if resubmit:
        states.update(("failed",) if ledger.can_retrieve else ("failed", *UNDER_WAY))
    return [job for job in ledger.jobs if job.state in states]


def catch_up(provider: Provider, folder: Path, ledger: Ledger, dry_run: bool) -> None:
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


def approve(provider: Provider, plan: JobPlan, confirm: Confirm) -> None:
    """Return only if the user agrees to spend."""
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


def send_all(
    provider: Provider,
    folder: Path,
    ledger: Ledger,
    jobs: Sequence[Job],
    circuits: Sequence[Any],
    in_session: InSession | None,
) -> None:
    """Send the jobs, each on record before it leaves. The caller holds the lock."""
    for job in jobs:
        _keep_to_rate(provider)
        _send_patiently(provider, folder, ledger, job, [circuits[index] for index in job.to_send], in_session)
        _sent_at[provider.instance].append(time.monotonic())
        if provider.is_held_here(job.copies[-1].id):
            _wait_in_this_process(provider, folder, ledger, job)
        elif ledger.can_search:
            # After a 502 the client posts again, unseen. Should this look fail, the next command makes it too.
            with suppress(RuntimeError):
                find_copies(provider, ledger, job)
                if len(job.copies) > 1 + job.resubmissions:
                    write_ledger(folder, ledger)
                    advance(provider, folder, ledger, [job])


def _keep_to_rate(provider: Provider) -> None:
    most, earlier = provider.limits().jobs_per_minute, _sent_at[provider.instance]
    if most and len(earlier) >= most and (pause := earlier[-most] + _RATE_WINDOW - time.monotonic()) > 0:
        log.info("Waiting %.0f s, because the service takes %d jobs a minute. It is safe to stop.", pause, most)
        time.sleep(pause)


def _send_patiently(
    provider: Provider, folder: Path, ledger: Ledger, job: Job, circuits: Sequence[Any], in_session: InSession | None
) -> None:
    """Send a job, and wait out refusals for rate. A refused send is taken off the record, since it made no job."""
    deadline = time.monotonic() + _LONGEST_WAIT
    for attempt in range(1, _MOST_REFUSALS + 1):
        before, session = (job.intent, job.resubmissions), in_session(provider) if in_session else None
        _record_intent(folder, ledger, job)
        try:
            _send(provider, folder, ledger, job, circuits, session)
            return
        except (Refusal, ValueError) as refusal:
            job.intent, job.resubmissions = before
            write_ledger(folder, ledger)
            pause = getattr(refusal, "retry_after", None)
            if pause is None or attempt == _MOST_REFUSALS or time.monotonic() + pause > deadline:
                again = next_command("submit --out", folder, ledger) + (" --resubmit" if job.copies else "")
                advice = f"Job {job.number} of {len(ledger.jobs)} was refused and cost nothing. To carry on: {again}"
                raise (RuntimeError if isinstance(refusal, Refusal) else ValueError)(f"{refusal} {advice}") from None
        if pause:
            log.info("The service asks for fewer jobs a minute. Trying again in %.0f s. It is safe to stop.", pause)
        time.sleep(pause)


def _record_intent(folder: Path, ledger: Ledger, job: Job) -> None:
    for copy in job.copies:
        if copy.state in UNDER_WAY:
            copy.state, copy.detail = "missing", "lost with the process that sent it"
    if job.copies and job.intent is None:
        job.resubmissions += 1
    job.intent = datetime.now(UTC)
    write_ledger(folder, ledger)


def _send(
    provider: Provider, folder: Path, ledger: Ledger, job: Job, circuits: Sequence[Any], session: str | None
) -> None:
    seed = int(np.random.default_rng([ledger.seed, job.number, job.resubmissions]).integers(2**62))
    seconds = device_seconds(ledger, job, provider.limits())
    try:
        job_id = provider.send(
            circuits, shots=job.shots, tag=ledger.tag(job), seed=seed, seconds=seconds, session=session
        )
    except Refusal:
        raise
    except RuntimeError as failure:
        with suppress(RuntimeError):  # Only the answer may have been lost.
            find_copies(provider, ledger, job)
        if job.intent is not None:
            raise RuntimeError(f"{failure} {unconfirmed_notice(folder, ledger, job).message}") from None
    else:
        job.copies.append(Copy(id=job_id, places=job.places))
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
