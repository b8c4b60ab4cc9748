"""Runs on a device, in steps that may be days apart: submit, status and collect."""

import os
from pathlib import Path
from typing import Any

from ..._core import Runner, Setup
from ..._document import write_folder
from ..._executors import Confirm, DeviceExecutor, Ledger, Status, has_ledger, look_up_jobs, next_command, read_ledger
from ..._interrupts import stoppable
from ..._settings import Experiment, ExperimentSource, load_experiment, resolve, restore
from ..._storage import round_folders
from .conclusion import conclude
from .result import Result


def submit(
    experiment: ExperimentSource,
    out: str | os.PathLike[str] | None,
    *,
    backend: Any = None,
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

    Example:
        >>> sent = submit(Experiment(qubits=2, shots=100), "jobs", backend="fake_manila", confirm=True)
        >>> sent.plan.shots
        1200
    """
    folder = None if out is None else Path(out)
    if resubmit and not (folder is not None and has_ledger(folder)):
        raise ValueError(f"There is no run in {out} to resubmit jobs of. Check `out`, or drop `resubmit`.")
    if folder is not None and experiment is None and all(value is None for value in settings.values()):
        if not has_ledger(folder) and not round_folders(folder):
            raise ValueError(
                f"{folder} holds no run to carry on with, so nothing was sent. Check `out`. To begin a new run there, "
                "give an experiment or its settings."
            )
        experiment, settings = _recorded(folder, read_ledger(folder))[0], {}
    wanted = load_experiment(experiment, settings if backend is None else settings | {"backend": backend})
    if wanted.twin and not dry_run:
        raise ValueError("`twin` simulates a device and sends nothing. Use run in place of submit, or drop `twin`.")
    executor = open_device(wanted, folder, backend=backend, confirm=confirm, dry_run=dry_run, resubmit=resubmit)[1]
    executor.prepare(executor.setup.batch)
    executor.submit()
    return executor.state


def status(folder: str | os.PathLike[str], *, backend: Any = None) -> Status:
    """Ask the service where the jobs of a run stand. Changes nothing, on disk or at the service.

    Args:
        folder: The folder given to `submit`.
        backend: The backend again, if it was a BackendV2 object or `package.module:name` and has unfinished jobs.

    Returns:
        The state of every job.

    Raises:
        ValueError: If the folder holds no run on a device, or the backend or account is not that of the run.
        RuntimeError: If the service cannot be reached.

    Example:
        >>> _ = submit(Experiment(qubits=2, shots=100), "jobs", backend="fake_manila", confirm=True)
        >>> status("jobs").ready
        True
    """
    return look_up_jobs(Path(folder), backend)


@stoppable()
def collect(folder: str | os.PathLike[str], *, backend: Any = None, wait: bool = True) -> Result:
    """Fetch the counts of a submitted run, analyse them, and write samples.csv, run.json and report.html.

    It never sends a job and can be repeated; once everything is stored it needs no network. If some jobs failed or
    are unfinished, the other points are analysed, with a warning.

    Args:
        folder: The folder given to `submit`.
        backend: The backend again, if it was a BackendV2 object or `package.module:name` and has unfinished jobs.
        wait: Whether to wait for queued and running jobs. If not, whatever is there is analysed.

    Returns:
        The samples and their estimates.

    Raises:
        ValueError: If the folder holds no run on a device, or the backend or account is not that of the run.
        RuntimeError: If the service cannot be reached, or there is nothing to analyse.

    Example:
        >>> _ = submit(Experiment(qubits=2, alpha=0.5, seed=1), "jobs", backend="fake_manila", confirm=True)
        >>> round(collect("jobs").alpha(), 1)
        0.5
    """
    experiment, executor = open_device(None, Path(folder), backend=backend, wait=wait)
    executor.prepare(executor.setup.batch)
    return conclude(executor, experiment, lambda result: save_beside_jobs(result, Path(folder)), Runner())


def save_beside_jobs(result: Result, folder: Path) -> None:
    """Write a device's result into its own folder, where `Result.save` would refuse to."""
    write_folder(folder, result._document(), result._files())


def open_device(wanted: Experiment | None, folder: Path | None, **options: Any) -> tuple[Experiment, DeviceExecutor]:
    """The executor of a new run, or of the one in `folder` with the settings that it was submitted under."""
    if wanted is not None and not (folder is not None and has_ledger(folder)):
        return wanted, DeviceExecutor(resolve(wanted, send=True), folder, **options)
    assert folder is not None
    ledger = read_ledger(folder)
    experiment, setup = _recorded(folder, ledger)
    if wanted is not None:
        _check_same_run(wanted, experiment, folder, ledger)
    return experiment, DeviceExecutor(setup, folder, **options)


def _recorded(folder: Path, ledger: Ledger) -> tuple[Experiment, Setup]:
    if ledger.is_round:
        raise ValueError(
            f"{folder} is one round of an adaptive loop, and gives no estimate by itself. Carry on with the loop: "
            f"{next_command('collect', folder, ledger)}"
        )
    return restore(ledger.experiment, ledger.resolved, send=True)


def _check_same_run(wanted: Experiment, recorded: Experiment, folder: Path, ledger: Ledger) -> None:
    # One device may go by two names. Whether code really gives that device shows on connecting.
    if wanted.backend == ledger.device or (":" in wanted.backend and ledger.address is None):
        wanted = wanted._with(backend=recorded.backend)
    there, here = (resolve(experiment, send=True).filled for experiment in (recorded, wanted))
    # The very command that began the run carries it on, even if a default has changed since.
    if here != there and wanted.to_dict() != Experiment(**ledger.experiment).to_dict():
        differences = "; ".join(
            f"`{key}` is {there.get(key, 'unset')} there and {here.get(key, 'unset')} here"
            for key in sorted(there.keys() | here.keys())
            if there.get(key) != here.get(key)
        )
        raise ValueError(
            f"{folder} holds the jobs of another experiment: {differences}. Choose a new `out`, or carry on with "
            f"that one: {next_command('submit --out', folder, ledger)}"
        )
