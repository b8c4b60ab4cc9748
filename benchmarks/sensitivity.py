"""The sensitivity that one simulated trial quotes, against the scatter of 400. Give "lasting" for those rows alone."""

import math
import sys
from typing import Any

import numpy as np

from ghzsense import plan, run
from ghzsense.pipelines import Experiment
from ghzsense.pipelines._core import trial_generator
from ghzsense.pipelines._executors import simulate
from ghzsense.pipelines._settings import resolve

TRIALS = 400
SPINS: dict[str, Any] = {"qubits": 20, "spin": "electron"}
ONE_PERIOD = SPINS | {"alpha": "1uT", "dead_time": "3us"}
SLOW = {"t2_star": "50us", "correlation_time": "100us"}


def white() -> dict[str, Experiment]:
    return {
        "The plan for T2 = 50 µs": plan(t2="50us", **SPINS).experiment,
        "One period at 1 µT, T2 = 50 µs, 3 µs of dead time": Experiment(t2="50us", **ONE_PERIOD),
        "The same, unentangled": Experiment(probe="ramsey", t2="50us", **ONE_PERIOD),
        "The twin of FakeFez at 1 µT": Experiment(backend="fake_fez", alpha="1uT", quadratures="xy", **SPINS),
    }


def lasting() -> dict[str, Experiment]:
    short = ONE_PERIOD | {"shots": 1000}
    return {
        "The plan for T2* = 50 µs, correlation time 100 µs": plan(total_time="50ms", **SLOW, **SPINS).experiment,
        "One period in that noise, common to all spins": Experiment(
            noise_spectrum=[{"kind": "ou", "rms": math.sqrt(2) / 50, "correlation_time": "100us", "common": True}],
            **short,
        ),
        "One period, correlation time 1 s": Experiment(t2_star="50us", correlation_time="1s", **short),
    }


def row(name: str, experiment: Experiment) -> None:
    """A miss is silent if the 95% interval does not hold α and the estimate has no warning. A failure is a miss."""
    experiment = experiment._with(methods=["ml"], seed=0)
    quoted, (setup, distribution, _) = run(experiment).sensitivity, simulate(resolve(experiment))
    assert quoted is not None and quoted.field is not None
    estimation, signed, errors, misses, silent = setup.estimation, setup.batch.quadratures == "xy", [], 0, 0
    stated = []
    for trial in range(TRIALS):
        found = estimation.apply(distribution.sample(trial_generator(0, trial)))["ml"]
        alpha, interval = (
            estimation.alpha(found.omega, signed=signed),
            estimation.alpha_interval(found.interval, signed=signed),
        )
        errors.append(math.nan if alpha is None else alpha - setup.true_alpha)
        stated.append(found.stderr or math.nan)
        missed = interval is None or not interval[0] <= setup.true_alpha <= interval[1]
        misses, silent = misses + missed, silent + (missed and not found.warnings)
    scatter = np.sqrt(np.mean(np.square(errors))) * 1e6 * math.sqrt(quoted.time) * quoted.field / quoted.alpha
    median = quoted.field * np.median(stated[:30]) / stated[0]
    figures = f"{1e9 * quoted.field:.3g}, {1e9 * median:.3g} | {1e9 * scatter:.3g} | {quoted.field / scatter:.2f}"
    print(f"| {name} | {figures} | {1 - misses / TRIALS:.1%} | {silent / TRIALS:.1%} |", flush=True)


if __name__ == "__main__":
    print(
        "| 20 electron spins | First, median of 30 (nT/√Hz) | Scatter | Ratio | 95% covers | Silent misses |",
        "|---" * 6 + "|",
        sep="\n",
    )
    for part in (lasting,) if "lasting" in sys.argv else (white, lasting):
        for name, experiment in part().items():
            row(name, experiment)
