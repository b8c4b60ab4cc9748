"""A run's repeated trials, with all its noise and with shot noise alone, shared out over the cores."""

import time
from contextlib import closing
from typing import NamedTuple

from .._analysis import TRIALS_PER_BLOCK, Comparison, Tally, alpha_bound, run_trials
from .._core import Distribution, Progress, Setup
from .._executors import simulate
from .workers import run_tasks

_SECONDS_TO_START_WORKERS = 3.0


class _Block(NamedTuple):
    setup: Setup
    distribution: Distribution
    stream: int
    trials: range


def compare(setup: Setup, distribution: Distribution, progress: Progress, workers: int | None) -> Comparison:
    """Score every method. The first block runs here, and tells whether the rest are worth starting workers for."""
    sides = [distribution]
    if setup.apparatus.noise or setup.apparatus.has_device:
        sides.append(simulate(setup.with_shot_noise_alone())[1])
    blocks = [
        _Block(setup, side, stream, range(first, min(first + TRIALS_PER_BLOCK, setup.trials)))
        for stream, side in enumerate(sides)
        for first in range(0, setup.trials, TRIALS_PER_BLOCK)
    ]
    total, started = len(sides) * setup.trials, time.monotonic()
    progress("Trials", 0, total)
    tallies, done = {0: _run_block(blocks[0])}, len(blocks[0].trials)
    if (time.monotonic() - started) * (len(blocks) - 1) < 2 * _SECONDS_TO_START_WORKERS:
        workers = 1
    with closing(run_tasks(_run_block, dict(enumerate(blocks[1:], 1)), workers)) as finished:
        for number, future in finished:
            tallies[number], done = future.result(), done + len(blocks[number].trials)
            progress("Trials", done, total)
    progress("Trials", total, total)

    scores = []
    for stream, side in enumerate(sides):
        own, bound = [tallies[n] for n, block in enumerate(blocks) if block.stream == stream], alpha_bound(setup, side)
        totals = {method: sum((tally[method] for tally in own), Tally()) for method in own[0]}
        scores.append({method: tally.score(bound, intervals=False) for method, tally in totals.items()})
    return Comparison(scores[0], scores[1] if len(scores) > 1 else None)


def _run_block(block: _Block) -> dict[str, Tally]:
    return run_trials(block.setup, block.distribution, block.trials, stream=block.stream)
