"""Wait for a run's jobs, store their counts, and analyse them."""

from __future__ import annotations

import os
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...reconstruction import Notice
from .._analysis import analyze_samples
from .._device import unused_on_device
from .._experiment import Experiment
from .._folder import write_run_files
from .._result import Result
from .ledger import UNDER_WAY, WITH_COUNTS, Ledger, locked, log, read_circuits, read_ledger
from .overview import command_line, job_notices, name_jobs
from .planning import LEAST_POINTS
from .pooling import complete_points, pool_counts, samples_from_counts
from .sending import Confirm, submit
from .tracking import advance, open_jobs, reconnect

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
_FAILURES_IN_A_ROW = 5


def collect(folder: str | os.PathLike[str], *, backend: BackendV2 | str | None = None, wait: bool = True) -> Result:
    """Fetch the counts of a submitted run, analyse them, and write samples.csv, run.json and report.html.

    It never sends a job and can be repeated; once everything is stored it needs no network. If some jobs failed or
    are unfinished, the other points are analysed, with a warning.

    Args:
        folder: The folder given to `submit`.
        backend: The backend again, if it was an object or `package.module:name` and has unfinished jobs.
        wait: Whether to wait for queued and running jobs. If not, whatever is there is analysed.

    Raises:
        ValueError: If the folder holds no run on a device, or the backend or account is not that of the run.
        RuntimeError: If the service cannot be reached, or there is nothing to analyse.
    """
    folder = Path(folder)
    ledger = read_ledger(folder)
    notices = []
    try:
        if open_jobs(ledger):
            _gather(folder, ledger, backend, wait)
    except RuntimeError as failure:
        if wait:
            again = command_line("collect", folder, ledger)
            raise RuntimeError(
                f"{failure} No job is lost. Try again, or add --no-wait to use what is stored: {again}"
            ) from None
        notices.append(Notice("service_unreachable", f"{failure} Only the counts stored earlier are used."))
    with locked(folder):
        result = _analyze(folder, read_ledger(folder), notices)
        write_run_files(result, folder)
    return result


def run_on_device(
    experiment: Experiment | str | os.PathLike[str] | None,
    out: str | os.PathLike[str] | None,
    *,
    backend: BackendV2 | str | None = None,
    confirm: Confirm = False,
    **settings: Any,
) -> Result:
    """`submit`, then `collect`, whose arguments and errors it shares. If it is interrupted, call it again."""
    submit(experiment, out, backend=backend, confirm=confirm, dry_run=False, **settings)
    assert out is not None  # submit has refused a run without a folder.
    return collect(out, backend=backend)


def _gather(folder: Path, ledger: Ledger, backend: BackendV2 | str | None, wait: bool) -> None:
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
        pause = min(1.5 * pause, _LONGEST_PAUSE)


def _analyze(folder: Path, ledger: Ledger, notices: list[Notice]) -> Result:
    experiment = Experiment(**ledger.experiment)
    if ledger.simulated:
        experiment = experiment.model_copy(update={"seed": ledger.seed})
    notices = [*notices, *job_notices(folder, ledger)]
    if ledger.can_retrieve and (unfinished := [job for job in ledger.jobs if job.state in UNDER_WAY]):
        again = command_line("collect", folder, ledger)
        notices.append(Notice("jobs_unfinished", f"Not finished: {name_jobs(unfinished)}. Later, run: {again}"))
    pooled = pool_counts(folder, ledger)
    if (points := len(complete_points(pooled, ledger, experiment))) < LEAST_POINTS:
        cause = f"Nothing to analyse: {points} of {len(ledger.layout.times)} points have counts"
        cause += f" (kept in {folder / 'counts'}), and a frequency needs {LEAST_POINTS}." if points else "."
        raise RuntimeError(" ".join([cause, *(notice.message for notice in notices)]))

    samples, sample_notices, mitigation = samples_from_counts(pooled, ledger, experiment)
    layout = ledger.layout
    details = {
        "job_ids": [copy.id for job in ledger.jobs for copy in job.copies if copy.state in WITH_COUNTS],
        "submitted": ledger.created.isoformat(timespec="seconds"),
        "physical_qubits": layout.physical_qubits,
        "two_qubit_gates": len(layout.couplers),
        "two_qubit_depth": layout.two_qubit_depth,
        "predicted_contrast": layout.predicted_contrast,
        "calibration": layout.calibration,
        **mitigation,
    }
    return analyze_samples(
        samples,
        experiment,
        notices=[*sample_notices, *notices, *unused_on_device(experiment, hardware=True)],
        details=details,
        circuit=_circuit_to_show(folder, ledger),
    )


def _circuit_to_show(folder: Path, ledger: Ledger) -> Any:
    with suppress(ValueError):  # The report can do without its drawing.
        return read_circuits(folder, ledger)[max(i for i, kept in enumerate(ledger.circuits) if kept.role == "x")]
    return None
