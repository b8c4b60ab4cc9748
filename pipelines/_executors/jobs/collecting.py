"""Wait for a run's jobs, and turn their stored counts into a dataset."""

import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ....reconstruction import Notice
from ....reconstruction._notice import Code
from ..._core import Dataset, Setup
from ..._storage import locked, log
from .costing import LEAST_POINTS
from .ledger import UNDER_WAY, WITH_COUNTS, Ledger, read_circuits, read_ledger
from .overview import job_notices, name_jobs, next_command
from .pooling import complete_points, counts_by_pass, dataset_from_counts, pool_counts
from .timing import pass_times
from .tracking import advance, open_jobs, reconnect

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
# A session is billed while it waits for the next round, and lets go of the device after about a minute.
_LONGEST_PAUSE_IN_SESSION = 2.0
_FAILURES_IN_A_ROW = 5


def gather(folder: Path, backend: Any, wait: bool, in_session: bool) -> list[Notice]:
    """Store the counts of the jobs that finish. Without `wait`, a service that is out of reach is only a warning."""
    ledger = read_ledger(folder)
    try:
        if open_jobs(ledger):
            _poll(folder, ledger, backend, wait, _LONGEST_PAUSE_IN_SESSION if in_session else _LONGEST_PAUSE)
    except RuntimeError as failure:
        if not wait:
            return [Notice(Code.SERVICE_UNREACHABLE, f"{failure} Only the counts stored earlier are used.")]
        advice = "No job is lost. Try again"
        if not ledger.is_round:
            advice += ", or add `wait=False` to use what is stored"
        raise RuntimeError(f"{failure} {advice}: {next_command('collect', folder, ledger)}") from None
    return []


def _poll(folder: Path, ledger: Ledger, backend: Any, wait: bool, longest_pause: float) -> None:
    provider = reconnect(ledger, backend)
    pause, announced = _FIRST_PAUSE, Counter[str]()
    patience = 0  # A service that has not answered yet is not waited for.
    while True:
        try:
            # Locked for one round at a time, so that others can use the folder during a long wait.
            with locked(folder):
                ledger = read_ledger(folder)
                advance(provider, folder, ledger, open_jobs(ledger))
            patience = _FAILURES_IN_A_ROW
        except RuntimeError as failure:
            if not patience:
                raise
            patience -= 1
            log.info("%s Trying again.", failure)
        waiting = Counter[str](copy.state for job in ledger.jobs for copy in job.copies if copy.state in UNDER_WAY)
        if not (wait and waiting):
            return
        if waiting != announced:
            states = ", ".join(f"{count} {state}" for state, count in waiting.items())
            log.info("Waiting for jobs on %s: %s. It is safe to stop and collect later.", ledger.device, states)
            announced = waiting
        time.sleep(pause)
        pause = min(1.5 * pause, longest_pause)


def stored_dataset(folder: Path, setup: Setup, notices: list[Notice]) -> Dataset:
    """What the folder holds of the run, with `notices` among its warnings."""
    ledger = read_ledger(folder)
    notices = [*notices, *job_notices(folder, ledger)]
    if ledger.can_retrieve and (unfinished := [job for job in ledger.jobs if job.state in UNDER_WAY]):
        again = next_command("collect", folder, ledger)
        notices.append(Notice(Code.JOBS_UNFINISHED, f"Not finished: {name_jobs(unfinished)}. Later, run: {again}"))
    if ledger.is_round and any(job.state != "collected" for job in ledger.jobs):
        raise RuntimeError(
            " ".join(["The loop cannot go on until this round is whole.", *(one.message for one in notices)])
        )
    notices += ledger.placement.notices(setup.apparatus, planning=False)
    passes = counts_by_pass(folder, ledger)
    if (points := len(complete_points(pool_counts(passes), setup.batch))) < LEAST_POINTS and not ledger.is_round:
        cause = f"Nothing to analyse: {points} of {len(setup.batch.times)} points have counts"
        cause += f" (kept in {folder / 'counts'}), and a frequency needs {LEAST_POINTS}." if points else "."
        raise RuntimeError(" ".join([cause, *(notice.message for notice in notices)]))

    dataset = dataset_from_counts(passes, ledger, setup)
    details = {
        "job_ids": [copy.id for job in ledger.jobs for copy in job.copies if copy.state in WITH_COUNTS],
        "submitted": ledger.created.isoformat(timespec="seconds"),
        **pass_times(folder, ledger),
        **ledger.placement.details(),
        **dataset.details,
    }
    with suppress(ValueError):  # The report can do without its drawing.
        last = max(index for index, circuit in enumerate(ledger.circuits) if circuit.role == "x")
        dataset = replace(dataset, circuit=read_circuits(folder, ledger)[last])
    return replace(dataset, notices=(*dataset.notices, *notices), details=details)
