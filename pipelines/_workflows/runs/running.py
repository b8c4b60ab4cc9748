"""One experiment, from settings to result."""

import os
import secrets
from functools import partial
from pathlib import Path
from typing import Any

from ..._core import Progress, Runner, silent
from ..._executors import Confirm, Executor, Simulator
from ..._interrupts import stoppable
from ..._settings import ExperimentSource, load_experiment, resolve
from ..._storage import check_destination
from .conclusion import conclude
from .device import open_device, save_beside_jobs
from .result import Result


@stoppable()
def run(
    experiment: ExperimentSource = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    confirm: Confirm = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """Run an experiment and analyse it, as `ghzsense run` does.

    A fake device, or any device with `twin=True`, is simulated. On any other this is `submit` and then `collect`.

    Args:
        experiment: An `Experiment`, or the path of an experiment file.
        out: A folder to save the run in.
        overwrite: Whether `out` may hold an earlier run.
        confirm: On a device: True to spend, or a function that is shown the plan of jobs and returns whether to.
        workers: The processes that share many trials. All cores by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler to run the trials on instead.
        progress: Called with the name of a stage, its steps done and its steps in all.
        **settings: Experiment keys, which override those of `experiment`. `backend` may also be a BackendV2,
            and `noise_model` an Aer NoiseModel.

    Returns:
        The first trial's samples and estimates and, with `trials` above 1, the comparison over all trials.

    Raises:
        ValueError: A setting is bad, the simulation cannot fit in memory, `out` cannot be used, or spending was
            not confirmed.
        RuntimeError: A device's service failed. What was sent is on record in `out`.

    Example:
        >>> result = run(qubits=20, alpha=0.8, dephasing=0.05, seed=1)
        >>> round(result.answer.alpha, 1), result.samples.simulated
        (0.8, True)
    """
    experiment, folder = load_experiment(experiment, settings), None if out is None else Path(out)
    runner = Runner(workers, scheduler, progress)
    executor: Executor
    if resolve(experiment).apparatus.kind == "device":
        experiment, executor = open_device(experiment, folder, backend=settings.get("backend"), confirm=confirm)
        save = save_beside_jobs
    else:
        if folder is not None:
            check_destination(folder, overwrite=overwrite)
        experiment = experiment._with(seed=secrets.randbits(48) if experiment.seed is None else experiment.seed)
        executor = Simulator(resolve(experiment), settings.get("backend"), progress)
        save = partial(Result.save, overwrite=overwrite)
    executor.prepare(executor.setup.batch)
    executor.submit()
    return conclude(executor, experiment, lambda result: folder and save(result, folder), runner)
