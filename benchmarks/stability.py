"""Slopes and coverage of the Allan deviation for white, flicker and random-walk noise, with and without gaps.

Run: python benchmarks/stability.py [TRIALS]

The noise is white noise through a fractional integrator, and the true deviation follows from that filter exactly.
Last come simulated nights under Ornstein–Uhlenbeck noise, beside its closed form. All is simulated.
"""

import sys
from collections.abc import Callable

import numpy as np
from scipy.signal import fftconvolve

from ghzsense import allan_deviation, stability

# The order of integration of each kind of noise, and of a sum with its weights.
NOISES = {"white": {0: 1}, "flicker": {0.5: 1}, "random walk": {1: 1}, "white and walk": {0: 1, 1: 0.1}}
PAST = 8  # The filters run for so many records before the one that is kept.


def response(order: float, length: int) -> np.ndarray:
    k = np.arange(1, length)
    return np.cumprod(np.append(1, (k - 1 + order) / k))


def draw(noise: dict[float, float], count: int, rng: np.random.Generator) -> np.ndarray:
    size = PAST * count
    parts = (
        w * fftconvolve(rng.standard_normal(size), response(d, size))[size - count : size] for d, w in noise.items()
    )
    return sum(parts)


def true_deviation(noise: dict[float, float], count: int, m: int) -> float:
    window, size = np.repeat([1 / m, -1 / m], m), PAST * count
    return np.sqrt(sum(w**2 * np.sum(fftconvolve(response(d, size), window)[:size] ** 2) / 2 for d, w in noise.items()))


def whole(count: int, rng: np.random.Generator) -> np.ndarray:
    return np.arange(count)


def scattered(count: int, rng: np.random.Generator) -> np.ndarray:
    return np.sort(rng.permutation(count)[count // 5 :])


def one_gap(count: int, rng: np.random.Generator) -> np.ndarray:
    return np.delete(np.arange(count), rng.integers(1, count - count // 5) + np.arange(count // 5))


def measure(
    noise: dict[float, float], count: int, kept: Callable[..., np.ndarray], trials: int, seed: int = 0
) -> dict[str, float]:
    """The slope of the rms curve up to an eighth of the record, and how often the intervals hold the truth."""
    rng, lengths = np.random.default_rng(seed), 2 ** np.arange(int(np.log2(count)))
    truth = np.array([true_deviation(noise, count, m) for m in lengths])
    ratios, covered = np.full((2, trials, len(lengths)), np.nan)
    for trial in range(trials):
        t = kept(count, rng)
        found = allan_deviation(t, draw(noise, count, rng)[t])
        at = np.searchsorted(lengths, found.tau.round())
        ratios[trial, at] = found.deviation / truth[at]
        covered[trial, at] = (found.low <= truth[at]) & (truth[at] <= found.high)
    usual = np.isfinite(ratios).mean(axis=0) > 0.5
    rms, fitted = np.sqrt(np.nanmean(ratios[:, usual] ** 2, axis=0)), lengths[usual] <= max(count / 8, 2)
    slope, true_slope = (
        np.polyfit(np.log(lengths[usual][fitted]), np.log(curve[fitted]), 1)[0]
        for curve in (rms * truth[usual], truth[usual])
    )
    return {
        "slope": slope,
        "true slope": true_slope,
        "worst bias": abs(rms[fitted] - 1).max(),
        "coverage": np.nanmean(covered),
        "at worst τ": np.nanmean(covered[:, usual], axis=0).min(),
    }


def night(scans: int, seed: int, **settings: object) -> tuple[np.ndarray, np.ndarray]:
    """τ in s, and the deviation over its closed form, for a scan each minute in noise that lasts for five.

    A scan is over in milliseconds, so it samples the noise at an instant. Four qubits average their own noises.
    """
    noise = {"t2_star": "300us", "correlation_time": "5min", "qubits": 4}
    found = stability(duration=60 * scans, interval=60, seed=seed, **noise, **settings).curves["alpha"]
    m, kept = found.tau / 60, np.exp(-1 / 5)
    variance = (m * (1 - kept**2) - kept * (3 - 4 * kept**m + kept ** (2 * m))) / (m * (1 - kept)) ** 2
    return found.tau, found.deviation / np.sqrt(2 / 300**2 / 4 * variance + found.expected**2)


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 1000
    for count in (20, 100, 1000):
        for name, noise in NOISES.items():
            for kept in (whole, scattered, one_gap):
                figures = "  ".join(f"{key} {x:6.3f}" for key, x in measure(noise, count, kept, trials).items())
                print(f"{count:5} {name:15} {kept.__name__:10} {figures}", flush=True)
    for probe in ("ghz", "ramsey"):
        taus, ratios = zip(*(night(720, seed, probe=probe) for seed in range(10)), strict=True)
        print(f"10 nights of 12 h, {probe}: τ in min {taus[0] / 60}")
        print("  rms ratio", np.sqrt(np.mean(np.square(ratios), axis=0)).round(3))
        print("  worst single night", np.abs(np.array(ratios) - 1).max(axis=0).round(2), flush=True)
