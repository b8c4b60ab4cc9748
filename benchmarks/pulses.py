"""Pulses on Aer: the coherence against its closed form, the error of an AC amplitude, and what 256 pulses cost.

Run: python benchmarks/pulses.py [TRIALS]
"""

import sys
import time

import numpy as np

from ghzsense import Experiment, run
from ghzsense.pipelines._core import run_trials
from ghzsense.pipelines._executors import simulate
from ghzsense.pipelines._settings import resolve

AC = {"qubits": 50, "sequence": "xy8", "ac_frequency": "1MHz", "alpha": "20nT", "spin": "NV", "t2": "2ms"}


def closed_forms() -> None:
    print("Largest error of the coherence under Ornstein–Uhlenbeck noise, at 50 qubits")
    for sequence in (None, "echo"):
        for common in (False, True):
            part = {"kind": "ou", "rms": 50 ** (-1 if common else -0.5), "correlation_time": 1.0, "common": common}
            experiment = Experiment(qubits=50, sequence=sequence, alpha=0.0, step=0.4, noise_spectrum=[part], seed=1)
            found = simulate(resolve(experiment))[1].expected
            x = found.t
            chi = x - 3 + 4 * np.exp(-x / 2) - np.exp(-x) if sequence else x - 1 + np.exp(-x)
            error = np.abs(found.exact - np.exp(-chi)).max()
            print(f"  {sequence or 'no pulse':9}{'common' if common else 'own':7}{error:.0e}")


def amplitudes(trials: int) -> None:
    print(f"An AC amplitude by ml, over {trials:,} trials: RMSE/bound, and the coverage of the 95% interval")
    cases = {
        "locked phase": {},
        "random phase": {"ac_phase": "random"},
        "lasting noise": {"t2_star": "5us", "correlation_time": "40us"},
    }
    for name, keys in cases.items():
        setup, distribution, _ = simulate(resolve(Experiment(methods=["ml"], seed=1, **AC, **keys)))
        tally = run_trials(setup, distribution, range(trials), intervals=True)["ml"]
        score = tally.score(setup.bound(distribution), intervals=True)
        print(f"  {name:15}{score.ratio_to_bound:.3f}  {score.coverage:.1%}  ({score.failures} failed)")


def cost() -> None:
    print("CPU seconds at 50 qubits and 12 points, best of five: the simulation alone, and the whole run")
    noise = {"qubits": 50, "t2": 500.0, "t2_star": 30.0, "gate_error": 0.002, "readout_error": 0.002, "seed": 1}
    # A reference rotation and one method give both runs the same fit to make.
    noise |= {"alpha": 0.0, "mode": "sense", "reference": 0.03, "methods": ["ml"]}
    cases = {
        "no pulses": {},
        "CPMG-256": {"sequence": "cpmg", "pulses": 256},
        "UDD-256": {"sequence": "udd", "pulses": 256},
    }
    for name, keys in cases.items():
        experiment, seconds = Experiment(**noise, **keys), []
        for _ in range(5):
            start = time.process_time()
            simulate(resolve(experiment))
            middle = time.process_time()
            run(experiment)
            seconds.append((middle - start, time.process_time() - middle))
        print(f"  {name:11}" + "  ".join(f"{best:.3f}" for best in np.min(seconds, axis=0)))


if __name__ == "__main__":
    closed_forms()
    cost()
    amplitudes(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
