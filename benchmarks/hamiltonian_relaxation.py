"""A detuned Rabi scan under T1 and T2, fitted with that relaxation and with an evenly damped noiseless curve."""

from dataclasses import replace

from qiskit import QuantumCircuit

from ghzsense.pipelines import Experiment
from ghzsense.pipelines._core import run_trials
from ghzsense.pipelines._executors import simulate
from ghzsense.pipelines._settings import resolve

TRIALS = 400
RABI = {"generator": "0.5 Z0", "interaction": "0.4 X0", "state": QuantumCircuit(1), "alpha": 0.6, "alpha_range": (0, 2)}
RABI |= {"t1": 20, "t2": 15, "step": 0.6, "points": 24, "methods": ["ml"], "seed": 0}

if __name__ == "__main__":
    setup, distribution, _ = simulate(resolve(Experiment(**RABI, observable="Z0")))
    for model, estimation in (("relaxing", setup.estimation), ("damped", setup.estimation.without_noise())):
        tally = run_trials(replace(setup, estimation=estimation), distribution, range(TRIALS), intervals=True)
        score = tally["ml"].score(None, intervals=True)
        print(f"{model}: RMSE {score.rmse:.2e}, covers {score.coverage:.1%}, {score.failures} failed", flush=True)
