"""The paper's two propositions, the extension and the denoising gain, on simulated data.

python benchmarks/recovery.py [--plot docs/img/recovery.png]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import toeplitz

from ghzsense.reconstruction import extend, reconstruct

SIZE = 64
SAMPLES = range(4, 42, 2)
TONES = range(1, 9)
TRIALS = 50
EPSILONS = np.logspace(-5, -1, 9)


def cosines(count: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Rank 2·count and G₀ = 1. The frequencies are uniform, with no separation imposed."""
    weights = rng.uniform(0.3, 1, count)
    return np.cos(np.outer(np.arange(size), rng.uniform(0, np.pi, count))) @ weights / weights.sum()


def draw_indices(count: int, rng: np.random.Generator) -> np.ndarray:
    return np.r_[0, 1 + rng.permutation(SIZE - 1)[: count - 1]]


def recovery_rate(tones: int, samples: int, rng: np.random.Generator) -> float:
    """The share of noiseless trials in which every one of the 64 values comes back to within 1e-6."""
    recovered = 0
    for _ in range(TRIALS):
        exact, indices = cosines(tones, SIZE, rng), draw_indices(samples, rng)
        result = reconstruct(exact[indices], indices=indices, size=SIZE, epsilon=0)
        recovered += np.abs(result.values - exact).max() < 1e-6
    return recovered / TRIALS


def stability(rng: np.random.Generator) -> np.ndarray:
    """The Gram matrix's Frobenius error at each ε, for three tones seen at 24 places through noise of length ε."""
    exact, indices, noise = cosines(3, SIZE, rng), draw_indices(24, rng), rng.normal(size=24)
    errors = []
    for epsilon in EPSILONS:
        values = exact[indices] + epsilon * noise / np.linalg.norm(noise)
        result = reconstruct(values, indices=indices, size=SIZE, epsilon=epsilon)
        errors.append(np.linalg.norm(toeplitz(result.values - exact)))
    return np.array(errors)


def print_denoising(rng: np.random.Generator) -> None:
    exact = np.cos(np.linspace(0, 2 * np.pi, 50)[::4][:12])
    noise = np.sqrt(exact**2 * (1 - exact**2) / 2500 + (0.1 * 0.25) ** 2) * rng.normal(size=(4000, 12))
    raw = np.sqrt(np.mean(noise**2))
    print(f"The paper's set-up, RMS signal error in {len(noise)} trials: raw {raw:.4f}")
    for objective in ("nearest", "trace"):
        found = np.array([reconstruct(exact + row, epsilon=0.25, objective=objective).values for row in noise])
        error = np.sqrt(np.mean((found - exact) ** 2))
        print(f"  {objective} {error:.4f} ({error / raw - 1:+.0%})")


def plot(rates: np.ndarray, errors: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    figure.colorbar(
        left.pcolormesh(SAMPLES, 2 * np.array(TONES), rates, vmin=0, vmax=1), label="share recovered to 1e-6"
    )
    left.set(xlabel="samples observed, |Ω|", ylabel="rank (two for each cosine)", xticks=SAMPLES[::2])
    left.set_title(f"Exact recovery on K = {SIZE} (simulated)")
    right.fill_between(EPSILONS, *np.percentile(errors, [5, 95], axis=0), alpha=0.3, label="5% to 95% of trials")
    right.loglog(EPSILONS, np.median(errors, axis=0), "o-", label="median")
    right.loglog(EPSILONS, EPSILONS, "k:", label="slope 1")
    right.set(xlabel="ε", ylabel="Frobenius error of the Gram matrix", title="Rank 6, 24 samples (simulated)")
    right.legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plot", type=Path)
    path, rng = parser.parse_args().plot, np.random.default_rng(0)

    rates = np.array([[recovery_rate(tones, samples, rng) for samples in SAMPLES] for tones in TONES])
    print(f"Percent of {TRIALS} trials recovered exactly\nrank \\ samples", *(f"{count:3}" for count in SAMPLES))
    for tones, row in zip(TONES, rates, strict=True):
        print(f"{2 * tones:14}", *(f"{100 * rate:3.0f}" for rate in row))

    errors = np.array([stability(rng) for _ in range(TRIALS)])
    slopes = np.polyfit(np.log(EPSILONS), np.log(errors.T), 1)[0]
    print(f"Slope of log error against log ε: median {np.median(slopes):.3f}, {slopes.min():.2f} to {slopes.max():.2f}")
    print(f"Median error over ε: {np.median(errors / EPSILONS):.1f}")

    signals = [cosines(2, 72, rng) for _ in range(200)]
    worst = max(np.abs(extend(signal[:12], 60).values - signal).max() for signal in signals)
    print(f"Two noiseless tones, 12 points extended by 60: worst error {worst:.0e} in {len(signals)} trials")

    print_denoising(rng)
    if path:
        plot(rates, errors, path)


if __name__ == "__main__":
    main()
