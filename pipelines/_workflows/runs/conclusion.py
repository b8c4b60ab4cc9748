"""The last steps of every fixed run, simulated or measured: collect, analyse, repeat the trials, and save."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..._core import TRIALS_PER_BLOCK, Comparison, Distribution, Runner, Setup, Tally, run_trials
from ..._executors import Executor, simulate
from ..._features.assembly import analyze_run
from ..._settings import Experiment
from .result import Result


class _Block(NamedTuple):
    setup: Setup
    distribution: Distribution
    stream: int
    trials: range


def conclude(executor: Executor, experiment: Experiment, save: Callable[[Result], object], runner: Runner) -> Result:
    """`save` is called while no other process can add to what was collected."""
    with executor.collect() as dataset:
        experiment = experiment._with(seed=executor.setup.seed)
        setup = replace(executor.setup, given=experiment.to_dict())
        analysis = analyze_run(dataset, setup, runner.progress)
        if dataset.distribution is not None and setup.trials > 1:
            analysis = replace(analysis, comparison=_compare(setup, dataset.distribution, runner))
        save(result := Result._of(analysis, experiment))
    return result


def _compare(setup: Setup, distribution: Distribution, runner: Runner) -> Comparison:
    """Score every method with all the noise, and with shot noise alone."""
    sides = [(setup, distribution)]
    if setup.apparatus.noise or setup.apparatus.has_device:
        quiet = setup.with_shot_noise_alone()
        sides.append((replace(setup, estimation=quiet.estimation), simulate(quiet)[1]))
    blocks = [
        _Block(*side, stream, range(first, min(first + TRIALS_PER_BLOCK, setup.trials)))
        for stream, side in enumerate(sides)
        for first in range(0, setup.trials, TRIALS_PER_BLOCK)
    ]
    tallies, scores = runner.map("Trials", _run_block, blocks, sizes=[len(block.trials) for block in blocks]), []
    for stream, (its_setup, side) in enumerate(sides):
        own = [tally for tally, block in zip(tallies, blocks, strict=True) if block.stream == stream]
        totals, bound = {method: sum((one[method] for one in own), Tally()) for method in own[0]}, its_setup.bound(side)
        scores.append({method: total.score(bound, intervals=False) for method, total in totals.items()})
    return Comparison(scores[0], scores[1] if len(scores) > 1 else None)


def _run_block(block: _Block) -> dict[str, Tally]:
    return run_trials(block.setup, block.distribution, block.trials, stream=block.stream)
