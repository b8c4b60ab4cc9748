"""`ml` beside qiskit-experiments' DampedOscillationAnalysis, on the same simulated counts.

Run, after `pip install '.[benchmarks]'`: python benchmarks/estimator_qiskit_experiments.py [TRIALS]
"""

import math
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from qiskit_experiments.curve_analysis import DampedOscillationAnalysis
from qiskit_experiments.data_processing import DataProcessor, Probability
from qiskit_experiments.framework import ExperimentData
from threadpoolctl import threadpool_limits

from ghzsense.reconstruction import cramer_rao_bound, estimate

SHOTS, CONTRAST, DECAY_RATE = 2500, 0.9, 0.5 / math.tau
T = np.linspace(0, math.tau, 50)[:48:4]  # the paper's 12 times, over one period of ω = 1


def by_qiskit_experiments(even: np.ndarray) -> float | None:
    data = ExperimentData()
    data.add_data(
        [
            {"counts": {"0": SHOTS - count, "1": count}, "shots": SHOTS, "metadata": {"xval": time}}
            for time, count in zip(T.tolist(), even.tolist(), strict=True)
        ]
    )
    analysis = DampedOscillationAnalysis()
    analysis.set_options(
        data_processor=DataProcessor("counts", [Probability("1")]), result_parameters=["freq"], plot=False
    )
    results = analysis.run(data).block_for_results().analysis_results(dataframe=True)
    frequencies = results[results["name"] == "freq"]["value"]
    return math.tau * abs(frequencies.iloc[0].nominal_value) if len(frequencies) else None


def by_ml(model: str, even: np.ndarray) -> float | None:
    return estimate(T, 2 * even / SHOTS - 1, shots=SHOTS, model=model, decay="exponential").omega


def measure(method: Callable[[np.ndarray], float | None], counts: np.ndarray) -> tuple[float, float, int]:
    """Milliseconds of processor time a trace, RMSE of ω, and failures."""
    method(counts[0])
    start = time.process_time()
    errors = [omega - 1 for omega in map(method, counts) if omega is not None]
    elapsed = time.process_time() - start
    return 1e3 * elapsed / len(counts), math.sqrt(np.mean(np.square(errors))), len(counts) - len(errors)


def main(trials: int) -> None:
    signal = CONTRAST * np.exp(-DECAY_RATE * T) * np.cos(T)
    counts = np.random.default_rng(0).binomial(SHOTS, (1 + signal) / 2, (trials, len(T)))
    print(f"{trials} simulated traces: 12 samples of {SHOTS} shots, contrast {CONTRAST}, ΓT = 0.5\n")
    print("| estimator | ms | RMSE | failures | bound | times faster | times more accurate |\n" + "|---" * 7 + "|")
    their_time, their_error, failures = measure(by_qiskit_experiments, counts)
    print(f"| `DampedOscillationAnalysis` | {their_time:.0f} | {their_error:.2e} | {failures} | | | |")
    for model in ("general", "correlation"):
        elapsed, error, failures = measure(partial(by_ml, model), counts)
        bound = cramer_rao_bound(T, 1.0, amplitude=CONTRAST, decay_rate=DECAY_RATE, shots=SHOTS, model=model)
        print(
            f"| `ml`, `{model}` | {elapsed:.1f} | {error:.2e} | {failures} | {bound:.2e} "
            f"| {their_time / elapsed:.0f} | {their_error / error:.2f} |"
        )


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
