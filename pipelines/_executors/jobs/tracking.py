"""Bring the ledger up to date with the service, and the counts onto the disk. Nothing here sends a job."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ....circuits._providers import Counts, IncompleteListing, Provider, open_provider
from ..._storage import log
from .ledger import UNDER_WAY, Copy, Job, Ledger, StoredCounts, write_counts, write_ledger

# The service may yet take these back, unlike a failure or a cancellation.
_DOUBTFUL = ("missing", "empty")


def reconnect(ledger: Ledger, backend: Any) -> Provider:
    """The provider that holds the run's jobs. Code is imported only if the caller names it, never the ledger."""
    if backend is None and ledger.address is None:
        raise ValueError(
            f"This run was sent to the Python object {ledger.device!r}. Give it again as `backend`: the object, or "
            "package.module:name."
        )
    given = backend is not None
    provider = open_provider(backend if given else ledger.address, instance=ledger.instance, allow_import=given)
    if provider.name != ledger.device:
        raise ValueError(f"This run belongs to the backend {ledger.device}, not {provider.name}. Give that one.")
    if provider.instance != ledger.instance:
        raise ValueError(f"This run belongs to the instance {ledger.instance}. Take the backend from that instance.")
    return provider


def open_jobs(ledger: Ledger) -> list[Job]:
    """The jobs that the service may have news of."""
    if not ledger.can_retrieve:
        return []
    return [job for job in ledger.jobs if job.state == "unconfirmed" or _open_copies(job)]


def find_copies(provider: Provider, ledger: Ledger, job: Job) -> None:
    """Add to the ledger whatever carries the job's tag: a job whose id never arrived, or a duplicate."""
    known = {copy.id for copy in job.copies}
    if found := [job_id for job_id in provider.search(ledger.tag(job)) if job_id not in known]:
        job.copies += [Copy(id=job_id, places=job.places) for job_id in found]
        job.intent = None


def look_up(provider: Provider, ledger: Ledger, job: Job) -> None:
    """Update the job in memory, and change nothing on disk or at the service."""
    try:
        find_copies(provider, ledger, job)
    except IncompleteListing:
        # Otherwise the job's id is known, and the list only served to find duplicates.
        if job.intent or not job.copies:
            raise
    for copy in _open_copies(job):
        copy.state, copy.detail = provider.state(copy.id)


def advance(provider: Provider, folder: Path, ledger: Ledger, jobs: Sequence[Job]) -> None:
    """Look the jobs up, cancel surplus copies and store finished ones. The caller holds the lock.

    Raises:
        RuntimeError: If the service failed to answer about a job, once all the others have had their turn.
    """
    failures = []
    for job in jobs:
        before = job.model_copy(deep=True)
        try:
            look_up(provider, ledger, job)
            for copy in job.copies:
                if copy.state == "done":
                    write_ledger(folder, ledger)  # A file of counts is found through its copy's place in the ledger.
                    fetch(provider, folder, ledger, job, copy)
            _cancel_surplus(provider, job)
        except RuntimeError as failure:
            failures.append(failure)
        if job != before:
            write_ledger(folder, ledger)
    if failures:
        raise failures[0]


def fetch(provider: Provider, folder: Path, ledger: Ledger, job: Job, copy: Copy) -> None:
    """Store whatever usable counts the copy has."""
    qubits, places = ledger.placement.physical_qubits, copy.places or range(len(job.circuits))
    outcome = provider.outcome(copy.id, bits=len(qubits))
    problem = outcome.problem or _mismatch(outcome.counts, circuits=len(places), qubits=len(qubits))
    if len(outcome.counts) != len(places) or not any(_fits(counts, len(qubits)) for counts in outcome.counts):
        copy.state, copy.detail = "empty", problem
        return
    calibration = ran = None
    with suppress(RuntimeError):  # The counts matter more; the ledger has the calibration at planning in any case.
        calibration = provider.calibration(copy.id, qubits)
        ran = provider.ran(copy.id)
    usable = {place: counts for place, counts in zip(places, outcome.counts, strict=True) if _fits(counts, len(qubits))}
    stored = StoredCounts(
        job_id=copy.id,
        circuits=[ledger.circuits[index] for index in job.circuits],
        physical_qubits=qubits,
        calibration=calibration,
        fetched=datetime.now(UTC),
        ran=ran,
        counts=[usable.get(place, {}) for place in range(len(job.circuits))],
    )
    write_counts(folder, job, copy, stored)
    copy.state, copy.detail = stored.state_of(copy), problem
    log.info("Stored the counts of job %d of %d (%s).", job.number, len(ledger.jobs), copy.id)


def _fits(counts: Counts, qubits: int) -> bool:
    return bool(counts) and all(len(bits) == qubits and not bits.strip("01") for bits in counts)


def _mismatch(returned: Sequence[Counts], *, circuits: int, qubits: int) -> str:
    if not any(returned):
        return "the result is empty"
    if len(returned) != circuits:
        return f"the result has {len(returned)} circuits instead of {circuits}"
    unusable = sum(not _fits(counts, qubits) for counts in returned)
    return f"{unusable} of {circuits} circuits have no counts of {qubits} bits" if unusable else ""


def _open_copies(job: Job) -> list[Copy]:
    states = UNDER_WAY if job.state == "collected" else UNDER_WAY + _DOUBTFUL
    return [copy for copy in job.copies if copy.state in states]


def _cancel_surplus(provider: Provider, job: Job) -> None:
    """Cancel queued copies but the one that is needed. Those that have started are paid for, so they stay."""
    queued = [copy for copy in job.copies if copy.state == "queued"]
    for copy in queued[1:] if job.state == "queued" else queued:
        # If it has started meanwhile, the service refuses, and its shots are collected too.
        with suppress(RuntimeError):
            provider.cancel(copy.id)
            copy.state, copy.detail = provider.state(copy.id)
