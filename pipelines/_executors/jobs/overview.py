"""Where a run on a device stands."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ....reconstruction import Notice
from ....reconstruction._notice import Code
from ..._core import command_line
from ..._storage import NOISE_STATE
from .costing import JobPlan
from .ledger import UNDER_WAY, WITH_COUNTS, Copy, Job, JobState, Ledger, has_ledger


@dataclass(frozen=True, kw_only=True)
class JobStatus:
    """One planned job.

    Attributes:
        number: Its place in the run, from 1.
        state: unsent, unconfirmed, queued, running, done (but not fetched), collected or failed.
        ids: The service's ids for it: more than one after a resubmission or a duplicate.
        points: The points that it measures, counted from 0.
        shots: Its circuits times the shots of each.

    Example:
        >>> submit(None, None, backend="fake_manila", qubits=2, points=4, shots=100, dry_run=True).jobs
        (JobStatus(number=1, state='unsent', ids=(), points=(0, 1, 2, 3), shots=400),)
    """

    number: int
    state: JobState
    ids: tuple[str, ...]
    points: tuple[int, ...]
    shots: int


@dataclass(frozen=True, kw_only=True)
class Status:
    """A run on a device.

    Attributes:
        folder: The run folder; None in a dry run without one.
        backend: The device's name.
        simulated: Whether the device is a simulator; None if it does not say.
        jobs: Every planned job.
        warnings: What went wrong, with the remedy.
        plan: From `submit`, what that call sent, or in a dry run would send. None if there was nothing to send.

    Example:
        >>> state = submit(None, None, backend="fake_manila", qubits=2, dry_run=True)
        >>> state.backend, state.simulated, state.ready
        ('fake_manila', True, False)
    """

    folder: Path | None
    backend: str
    simulated: bool | None
    jobs: tuple[JobStatus, ...]
    warnings: tuple[Notice, ...]
    plan: JobPlan | None = None

    @property
    def ready(self) -> bool:
        """Whether every job has finished well, so that `collect` has nothing to wait for."""
        return all(job.state in ("done", "collected") for job in self.jobs)

    def to_dict(self) -> dict[str, Any]:
        """The state as JSON holds it.

        Returns:
            The object that `--json` prints.

        Example:
            >>> submit(None, None, backend="fake_manila", qubits=2, dry_run=True).to_dict()["plan"]["shots"]
            30000
        """
        return {**asdict(self), "folder": self.folder and str(self.folder), "ready": self.ready}


def summarize(folder: Path | None, ledger: Ledger, plan: JobPlan | None = None) -> Status:
    jobs = tuple(
        JobStatus(
            number=job.number,
            state=job.state,
            ids=tuple(copy.id for copy in job.copies),
            points=tuple(ledger.points(job)),
            shots=len(job.circuits) * job.shots,
        )
        for job in ledger.jobs
    )
    warnings = job_notices(folder, ledger) if folder is not None and has_ledger(folder) else ()
    return Status(
        folder=folder, backend=ledger.device, simulated=ledger.simulated, jobs=jobs, warnings=warnings, plan=plan
    )


def job_notices(folder: Path, ledger: Ledger) -> tuple[Notice, ...]:
    """Every job that needs the user's attention, with the command that puts it right."""
    finish = next_command("submit --out", folder, ledger)
    notices = []
    for job in ledger.jobs:
        name = f"Job {job.number} of {len(ledger.jobs)}"
        if job.state == "failed":
            reasons = "; ".join(_describe(copy) for copy in job.copies)
            in_part = any(copy.state == "incomplete" for copy in job.copies)
            failed, again = ("failed in part", "the circuits without counts") if in_part else ("failed", "it")
            message = f"{name} {failed} ({reasons}). Send {again} again with: {finish} --resubmit"
            notices.append(Notice(Code.JOB_FAILED, message))
        elif job.state == "unconfirmed":
            notices.append(unconfirmed_notice(folder, ledger, job))
        elif job.state in UNDER_WAY and not ledger.can_retrieve:
            message = (
                f"{name} ({job.copies[-1].id}) was sent, and {ledger.device} can return it only to the process that "
                f"sent it. If that has ended, send it again, at the same cost, with: {finish} --resubmit"
            )
            notices.append(Notice(Code.JOB_NOT_RETRIEVABLE, message))
        if len(job.copies) > 1 + job.resubmissions:
            paid = sum(copy.state in (*WITH_COUNTS, "done", "running") for copy in job.copies)
            message = (
                f"{name} reached the service more than once ({'; '.join(_describe(copy) for copy in job.copies)}). "
                + ("The shots of every copy that ran are used." if paid > 1 else "No more than one copy has run.")
            )
            notices.append(Notice(Code.JOB_DUPLICATED, message))
    if unsent := [job for job in ledger.jobs if job.state == "unsent"]:
        message = f"Not sent yet: {name_jobs(unsent)} of {len(ledger.jobs)}. Carry on with: {finish}"
        notices.append(Notice(Code.JOBS_UNSENT, message))
    return tuple(notices)


def unconfirmed_notice(folder: Path, ledger: Ledger, job: Job) -> Notice:
    finish = next_command("submit --out", folder, ledger)
    if ledger.can_search:
        advice = f"To look for it again, and send it only if it is not there: {finish}"
    else:
        advice = f"Look in the provider's own list of jobs. If it is not there, send it with: {finish} --resubmit"
    message = f"Job {job.number} of {len(ledger.jobs)} may or may not have reached {ledger.device}. {advice}"
    return Notice(Code.JOB_UNCONFIRMED, message)


def next_command(command: str, folder: Path, ledger: Ledger) -> str:
    """A command on this run, ready to be pasted."""
    opens_by_itself = ledger.address is not None and ":" not in ledger.address
    flag = [] if opens_by_itself else ["--backend", ledger.address or "MODULE:NAME"]
    if ledger.is_round and command != "status":
        whole = Path(os.path.normpath(folder / "../.."))
        return command_line("noise" if (whole / NOISE_STATE).exists() else "adapt", "--out", whole, *flag)
    return command_line(*command.split(), folder, *flag)


def name_jobs(jobs: list[Job]) -> str:
    return f"{'jobs' if jobs[1:] else 'job'} {', '.join(str(job.number) for job in jobs)}"


def short_id(job_id: str) -> str:
    """An id as it is shown. That of a job of many Braket tasks joins all of theirs."""
    first, *others = job_id.split(";")
    return f"{first} and {len(others)} more" if others else first


def _describe(copy: Copy) -> str:
    return f"{short_id(copy.id)}: {copy.state}" + (f", {' '.join(copy.detail.split())[:300]}" if copy.detail else "")
