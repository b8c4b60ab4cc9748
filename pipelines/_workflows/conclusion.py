"""The last step of every run, simulated or measured: from what an executor collects to a saved result."""

from collections.abc import Callable
from dataclasses import replace

from .._analysis import Comparison, Score, alpha_bound, analyze_run, run_trials
from .._core import METHODS, Distribution, Progress, Setup, silent, trial_generator
from .._executors import Executor, simulate
from .._settings import Experiment
from .result import Result


def conclude(
    executor: Executor, experiment: Experiment, save: Callable[[Result], None], progress: Progress = silent
) -> Result:
    """Collect, analyse, repeat the trials of a simulation, and save."""
    with executor.collect() as dataset:
        experiment = experiment._with(seed=executor.setup.seed)
        setup = replace(executor.setup, given=experiment.to_dict())
        analysis = analyze_run(dataset, setup, progress)
        if dataset.distribution is not None and setup.trials > 1:
            analysis = replace(analysis, comparison=_compare(setup, dataset.distribution, progress))
        save(result := Result._of(analysis, experiment))
    return result


def _compare(setup: Setup, distribution: Distribution, progress: Progress) -> Comparison:
    def scores(distribution: Distribution, stream: int, stage: str) -> dict[str, Score]:
        generators = (trial_generator(setup.seed, trial, stream) for trial in range(setup.trials))
        tallies = run_trials(
            setup, distribution, generators, METHODS, progress=lambda done: progress(stage, done, setup.trials)
        )
        bound = alpha_bound(setup, distribution)
        return {method: tally.score(bound, intervals=False) for method, tally in tallies.items()}

    noisy = scores(distribution, 0, "Trials")
    if not (setup.apparatus.noise or setup.apparatus.has_device):
        return Comparison(noisy, None)
    return Comparison(noisy, scores(simulate(setup.with_shot_noise_alone())[1], 1, "Trials with shot noise alone"))
