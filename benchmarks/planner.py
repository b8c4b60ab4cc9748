"""A planned schedule against the uniform one, simulated on Aer with α drawn anew for each trial."""

import math
import time
from functools import partial

import numpy as np

from ghzsense.circuits import Noise, simulate
from ghzsense.pipelines import plan
from ghzsense.reconstruction import estimate

QUBITS, LOW, HIGH, POINTS, SHOTS, TRIALS = 10, 0.7, 1.3, 12, 30_000, 1000
DEPHASING, READOUT_ERROR = 0.016, 0.005


def errors(t: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """The error of ml's α in each trial, and NaN where it gave none. Both schedules are told the same range."""
    rng, noise, found = np.random.default_rng(0), Noise(dephasing=DEPHASING, readout_error=READOUT_ERROR), []
    for alpha in rng.uniform(LOW, HIGH, TRIALS):
        values = simulate(QUBITS, alpha, t, noise=noise).sample(shots, rng).values
        band = (QUBITS * LOW, QUBITS * HIGH)
        omega = estimate(t, values, shots=shots, model="correlation", band=band, intervals=False).omega
        found.append(math.nan if omega is None else omega / QUBITS - alpha)
    return np.array(found)


def main() -> None:
    """Print the figures."""
    start = time.process_time()
    planned = partial(
        plan, qubits=QUBITS, alpha_range=(LOW, HIGH), dephasing=DEPHASING, readout_error=READOUT_ERROR, points=POINTS
    )
    found = planned(total_shots=SHOTS)
    print(f"planning takes {time.process_time() - start:.1f} s")
    even = np.arange(POINTS) / POINTS * 2 * math.pi / (QUBITS * (LOW + HIGH) / 2), np.full(POINTS, SHOTS // POINTS)
    quick = planned(total_time=found.uniform.sensing_time)
    schedules = {
        "planned": (found.experiment.times, found.experiment.shots_per_point, found.planned),
        "uniform": (*even, found.uniform),
        "planned for the uniform one's time": (quick.experiment.times, quick.experiment.shots_per_point, quick.planned),
    }
    rmse = {}
    for name, (t, shots, predicted) in schedules.items():
        missed = errors(t, shots)
        rmse[name] = math.sqrt(np.mean(missed**2))
        print(
            f"{name}: RMSE {rmse[name]:.2e}, predicted {predicted.rmse:.2e}, largest error {np.abs(missed).max():.1e}, "
            f"{np.isnan(missed).sum()} of {TRIALS} failed, {shots.sum():,} shots, sensing time {shots @ t:,.0f}"
        )
    print(f"the plan is {rmse['uniform'] / rmse['planned']:.1f} times better")


if __name__ == "__main__":
    main()
