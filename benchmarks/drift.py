"""How often a steady drift of α makes ml's 95% interval miss the run's mean α with no warning. All simulated.

Run: python benchmarks/drift.py
"""

import math

from ghzsense.pipelines import Experiment, run
from ghzsense.pipelines._core import trial_generator
from ghzsense.pipelines._executors import simulate
from ghzsense.pipelines._settings import resolve

# Twelve points over one period, 2,500 shots each, and a window of one decay time.
SETTINGS = {"qubits": 4, "alpha": 1.0, "dephasing": 1 / (2 * math.pi), "model": "parity", "methods": ["ml"]}
ORDERS, TRIALS = 40, 50


def shares(drift: float, passes: int) -> tuple[float, float, float]:
    """The shares of trials that miss in silence, that miss at all, and that are warned of disagreeing passes."""
    silent = missed = warned = 0
    for seed in range(ORDERS):
        setup, distribution, _ = simulate(resolve(Experiment(**SETTINGS, drift=drift, passes=passes, seed=seed)))
        for trial in range(TRIALS):
            found = setup.estimation.apply(distribution.sample(trial_generator(seed, trial)))["ml"]
            miss = found.interval is None or not found.interval[0] <= setup.omega <= found.interval[1]
            silent, missed = silent + (miss and not found.warnings), missed + miss
            warned += any(notice.code == "passes_disagree" for notice in found.warnings)
    return silent / (ORDERS * TRIALS), missed / (ORDERS * TRIALS), warned / (ORDERS * TRIALS)


if __name__ == "__main__":
    bound = run(**SETTINGS, seed=0).bound
    for name, size in {"none": 0, "3 bounds end to end": 3, "3 bounds RMS": 3 * math.sqrt(12), "30 bounds": 30}.items():
        for passes in (1, 4):
            figures = "silent {:.1%}, missed {:.1%}, passes_disagree {:.1%}".format(*shares(size * bound, passes))
            print(f"{name}, {passes} passes: {figures}", flush=True)
