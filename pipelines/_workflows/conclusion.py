"""The last step of every run, simulated or measured: from what an executor collects to a saved result."""

from collections.abc import Callable
from dataclasses import replace

from .._analysis import analyze_run
from .._core import Progress, silent
from .._executors import Executor
from .._settings import Experiment
from .comparing import compare
from .result import Result


def conclude(
    executor: Executor,
    experiment: Experiment,
    save: Callable[[Result], object],
    progress: Progress = silent,
    workers: int | None = None,
) -> Result:
    """Collect, analyse, repeat the trials of a simulation, and save."""
    with executor.collect() as dataset:
        experiment = experiment._with(seed=executor.setup.seed)
        setup = replace(executor.setup, given=experiment.to_dict())
        analysis = analyze_run(dataset, setup, progress)
        if dataset.distribution is not None and setup.trials > 1:
            analysis = replace(analysis, comparison=compare(setup, dataset.distribution, progress, workers))
        save(result := Result._of(analysis, experiment))
    return result
