"""The planner's predictions against trials, each with its own α, and its gain over the uniform schedule."""

import math
import time
from functools import partial

import numpy as np

from ghzsense.circuits import Noise, simulate
from ghzsense.pipelines import plan
from ghzsense.reconstruction import estimate

QUBITS, LOW, HIGH, POINTS, SHOTS, TRIALS = 10, 0.7, 1.3, 12, 30_000, 1000
DEPHASING, READOUT_ERROR = 0.016, 0.005
HARD_CASES = [
    ("correlation", (0, 10), 1000, 12),
    ("parity", (0, 10), 300, 12),
    ("parity", (LOW, HIGH), 30_000, 12),
    ("general", (LOW, HIGH), 30_000, 12),
    ("general", (LOW, HIGH), 30_000, 6),
    ("parity", (LOW, HIGH), 1000, 12),
    ("general", (LOW, HIGH), 300, 12),
    ("correlation", (LOW, HIGH), 300, 12),
    ("correlation", (LOW, HIGH), 60, 12),
]


def errors(t: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """The error of ml's α in each trial, and NaN where it gave none. Both schedules are told the same range."""
    rng, noise, found = np.random.default_rng(0), Noise(dephasing=DEPHASING, readout_error=READOUT_ERROR), []
    for alpha in rng.uniform(LOW, HIGH, TRIALS):
        values = simulate(QUBITS, alpha, t, noise=noise).sample(shots, rng).values
        band = (QUBITS * LOW, QUBITS * HIGH)
        omega = estimate(
            t, values, shots=shots, model="correlation", decay="exponential", band=band, intervals=False
        ).omega
        found.append(math.nan if omega is None else omega / QUBITS - alpha)
    return np.array(found)


def gain() -> None:
    """The planned schedule against the uniform one, on Aer."""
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


def forecasts() -> None:
    """Predicted against measured errors where a forecast is hardest, on binomial samples at a random phase."""
    for model, span, shots, points in HARD_CASES:
        quadratures, start = "xy" if span[0] <= 0 else "x", time.process_time()
        keys = {"model": model, "alpha_range": span, "total_shots": shots, "points": points, "quadratures": quadratures}
        found = plan(qubits=QUBITS, dephasing=DEPHASING, readout_error=READOUT_ERROR, **keys)
        seconds, rng, missed = time.process_time() - start, np.random.default_rng(0), []
        t, counts = found.experiment.times, found.experiment.shots_per_point
        envelope = (1 - 2 * READOUT_ERROR) ** QUBITS * np.exp(-QUBITS * DEPHASING * t)
        for alpha in rng.uniform(*span, 2 * TRIALS):
            angle = QUBITS * alpha * t + rng.uniform(0, math.tau) * (model != "correlation")
            x, y = (
                2 * rng.binomial(counts, (1 + envelope * part(angle)) / 2) / counts - 1 for part in (np.cos, np.sin)
            )
            values, band = x + 1j * y if quadratures == "xy" else x, QUBITS * np.array(span)
            omega = estimate(
                t, values, shots=counts, model=model, decay="exponential", band=band, intervals=False
            ).omega
            missed.append(math.nan if omega is None else omega / QUBITS - alpha)
        rmse = math.sqrt(np.mean(np.square(missed)))
        warned = any(notice.code == "budget_too_small" for notice in found.warnings)
        print(
            f"{model}, α in {span}, {shots:,} shots, {points} points: RMSE {rmse:.2e}, "
            f"predicted {found.planned.rmse:.2e} with wrong fringes at {found.planned.wrong_fringe:.0e}"
            f"{', warned' * warned}, {np.isnan(missed).sum()} of {len(missed)} failed, planned in {seconds:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    forecasts()
    gain()
