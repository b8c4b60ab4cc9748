"""Where the line spectrum of the reconstruction pays, on simulated samples. A trial with no estimate counts as failed.

Run: python benchmarks/estimator_lines.py [--plot docs/img/paper-positivity.png] (needs the [ibm] extra)
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ghzsense.circuits import device_circuits, simulate_device
from ghzsense.reconstruction import METHODS, cramer_rao_bound, estimate_all

TRIALS = 1000
SHOTS = 2500
GRID = 64
NOISE = 0.02
MAP_TRIALS = 400
MAP_SAMPLES = (8, 10, 12, 14, 16, 20, 32, 64)
MAP_TONES = (2, 3)


def against_the_bound(
    label: str, t: np.ndarray, signal: np.ndarray, omega: float, bound: float, **options: Any
) -> None:
    generator = np.random.default_rng(0)
    errors: dict[str, list[float]] = {method: [] for method in METHODS}
    for values in 2 * generator.binomial(SHOTS, (1 + signal) / 2, (TRIALS, len(t))) / SHOTS - 1:
        for method, found in estimate_all(t, values, shots=SHOTS, intervals=False, **options).items():
            errors[method] += [] if found.omega is None else [found.omega - omega]
    cells = [
        f"{math.sqrt(np.mean(np.square(found))) / bound:.2f}"
        + (f" ({TRIALS - len(found)} failed)" if len(found) < TRIALS else "")
        for found in errors.values()
    ]
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def dephasing() -> None:
    print(f"RMSE / bound: 12 points over one period, {SHOTS} shots, {TRIALS} trials\n")
    print("| signal | " + " | ".join(f"`{method}`" for method in METHODS) + " |\n" + "|---" * 6 + "|")
    t = np.arange(12) / 12
    for rate in (0, 0.1, 0.3, 0.6, 1):
        signal = 0.9 * np.exp(-rate * t) * np.cos(math.tau * t)
        bound = cramer_rao_bound(t, math.tau, amplitude=0.9, decay_rate=rate, shots=SHOTS)
        against_the_bound(f"ΓT = {rate}", t, signal, math.tau, bound, model="correlation", decay="exponential")


def twin(qubits: int = 20) -> None:
    """The bound is that of the correlation model, at the contrast and the decay of the twin's exact signal."""
    from qiskit_ibm_runtime.fake_provider import FakeFez

    backend, omega = FakeFez(), 5e6
    times = np.arange(12) * math.tau / omega / 12
    circuits = device_circuits(backend, qubits, times, angles=lambda t: omega / qubits * t, quadratures="xy")
    t, exact = np.asarray(circuits.times), simulate_device(backend, circuits).exact
    slope, level = np.polyfit(t, np.log(np.abs(exact)), 1)
    bound = cramer_rao_bound(t, omega, amplitude=math.exp(level), decay_rate=-slope, shots=SHOTS)
    for model in ("correlation", "parity"):
        against_the_bound(f"Twin of Fez, {qubits} qubits, `{model}`", t, exact.real, omega, bound, model=model)


def sparse_tones(count: int, samples: int, generator: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Times, values and frequencies. The tones are two Fourier bins apart or more, and t = 0 is always sampled."""
    omegas = np.zeros(count)
    while np.diff(omegas).min() < 2 * math.tau / GRID:
        omegas = np.sort(generator.uniform(0.2, math.pi - 0.2, count))
    weights = generator.uniform(0.5, 1, count)
    t = np.append(0, np.sort(1 + generator.permutation(GRID - 1)[: samples - 1]))
    return t, generator.normal(np.cos(np.outer(t, omegas)) @ weights / weights.sum(), NOISE), omegas


def found_shares(count: int, samples: int, methods: tuple[str, ...] = METHODS, decay: str = "none") -> np.ndarray:
    """For each method, the share of trials in which every tone is within a quarter of a Fourier bin."""
    generator, hits = np.random.default_rng([count, samples]), np.zeros(len(methods))
    options: dict[str, Any] = {"model": "correlation", "decay": decay, "band": (0, math.pi), "intervals": False}
    for _ in range(MAP_TRIALS):
        t, values, omegas = sparse_tones(count, samples, generator)
        for index, found in enumerate(
            estimate_all(t, values, methods=methods, sigma=NOISE, tones=count, **options).values()
        ):
            fitted = [tone.omega for tone in found.tones]
            hits[index] += bool(fitted) and np.abs(fitted - omegas).max() < math.tau / GRID / 4
    return hits / MAP_TRIALS


def positivity_map(path: Path | None) -> None:
    print(f"\nPercent of {MAP_TRIALS} trials with every tone found, on a grid of {GRID} at σ = {NOISE}")
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, count in zip(figure.subplots(1, len(MAP_TONES), sharey=True), MAP_TONES, strict=True):
        shares = 100 * np.array([found_shares(count, samples) for samples in MAP_SAMPLES]).T
        print(f"\n{count} tones, samples", *(f"{samples:4}" for samples in MAP_SAMPLES))
        for method, row, marker in zip(METHODS, shares, "osD^x", strict=True):
            print(f"{method:16}", *(f"{share:4.0f}" for share in row), flush=True)
            axes.semilogx(MAP_SAMPLES, row, marker=marker, markersize=4, label=method)
        axes.set(title=f"{count} tones (simulated)", xlabel=f"samples, of {GRID}")
        axes.set_xticks(ticks := [8, 12, 16, 20, 32, 64], map(str, ticks))
        axes.minorticks_off()
    figure.axes[0].set(ylabel="trials with every tone found (%)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    if path:
        figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plot", type=Path)
    path = parser.parse_args().plot
    dephasing()
    twin()
    print(f"\nThree tones from 14 of {GRID} samples, {MAP_TRIALS} trials: `ml` finds all in")
    for decay in ("none", "unknown"):
        print(f"  {found_shares(3, 14, ('ml',), decay)[0]:.1%} with decay {decay!r}", flush=True)
    positivity_map(path)


if __name__ == "__main__":
    main()
