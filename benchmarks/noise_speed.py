"""CPU time and memory of `estimate_noise`, for a spectrum with a line.

Run: python benchmarks/noise_speed.py
"""

import resource
import time

import numpy as np

from ghzsense.reconstruction import estimate_noise
from ghzsense.reconstruction._noise import NoiseLine, NoiseSpectrum, PowerLaw, Pulses

TRUTH = NoiseSpectrum((PowerLaw(0.05, 1), NoiseLine(0.1, 1.8, 0.03)))
SHOTS = 2000


def seconds(settings: int, rng: np.random.Generator) -> float:
    times, pulses, chi = [0.0], [0], [0.0]
    for k, places in enumerate(np.array_split(np.arange(settings - 1), 7)):
        own = 2.5 * 2 ** ((k + np.linspace(0, 5, len(places)) + (3 * k % 7) / 7) / 2)
        times += own.tolist()
        pulses += [2**k] * len(own)
        chi += TRUTH.chi(own, Pulses.named("cpmg", 2**k)).tolist()
    values = 2 * rng.binomial(SHOTS, (1 + 0.9 * np.exp(-np.array(chi))) / 2) / SHOTS - 1
    start = time.process_time()
    estimate_noise(times, pulses, values, shots=SHOTS)
    return time.process_time() - start


print("| settings | CPU s, median | the process's peak memory, MB |\n|---|---|---|")
for size, trials in ((43, 5), (2000, 1)):
    median = np.median([seconds(size, np.random.default_rng(seed)) for seed in range(trials)])
    print(f"| {size:,} | {median:.2f} | {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} |", flush=True)
