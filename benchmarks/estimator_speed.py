"""Time and memory of the estimators on simulated samples, from 12 rows to 100,000, and beside lmfit.

It needs the `benchmarks` extra. Run: python benchmarks/estimator_speed.py
"""

import math
import os
import time
import tracemalloc
from typing import Any

import lmfit
import numpy as np
from threadpoolctl import threadpool_limits

from ghzsense.reconstruction import METHODS, estimate


def milliseconds(t: np.ndarray, traces: np.ndarray, **options: Any) -> float:
    """The mean processor time of one call, after one that loads the compiled code."""
    estimate(t, traces[0], **options)
    start = time.process_time()
    for values in traces:
        estimate(t, values, **options)
    return 1e3 * (time.process_time() - start) / len(traces)


def few_samples(generator: np.random.Generator) -> None:
    t = np.arange(12) * math.tau / 12
    signal = 0.9 * np.exp(-0.5 * t / math.tau) * np.cos(t)
    traces = 2 * generator.binomial(2500, (1 + signal) / 2, (200, 12)) / 2500 - 1
    print(
        "12 samples, ms a call\n\n| method | `intervals=False` | with intervals | and `decay` unknown |\n"
        + "|---" * 4
        + "|"
    )
    for method in METHODS:
        options: dict[str, Any] = {"shots": 2500, "method": method, "model": "correlation"}
        quick = milliseconds(t, traces, intervals=False, decay="exponential", **options)
        full, unknown = (milliseconds(t, traces[:50], decay=decay, **options) for decay in ("exponential", "unknown"))
        print(f"| `{method}` | {quick:.2f} | {full:.1f} | {unknown:.1f} |")


def many_samples(generator: np.random.Generator) -> None:
    print("\nml with its interval and checks\n\n| rows | times | ms | peak MB |\n|---|---|---|---|")
    for rows in (1000, 3000, 10_000):
        for spacing, t in (("even", np.linspace(0, 1, rows)), ("random", generator.uniform(0, 1, rows))):
            traces = generator.normal(np.exp(-2 * t) * np.cos(700 * t + 1), 0.3, (3, rows))
            tracemalloc.start()
            estimate(t, traces[0])
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(f"| {rows:,} | {spacing} | {milliseconds(t, traces):.0f} | {peak / 1e6:.0f} |")
    t = np.linspace(0, 1, 10_000)
    print()
    for method in METHODS[1:]:
        found = estimate(t, generator.normal(np.cos(700 * t), 0.3), method=method)
        print(
            f"{method} on 10,000 rows:", found.warnings[0].message if found.omega is None else f"ω = {found.omega:.2f}"
        )


def by_lmfit(t: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """ω and its error, from a damped cosine that starts at the peak of an FFT, with profiles of ω and the rate."""
    spectrum = np.fft.rfft(values - values.mean(), 4 * len(t))
    peak = int(np.abs(spectrum).argmax())
    start = lmfit.create_params(
        omega=math.tau * peak / (4 * len(t) * (t[1] - t[0])),
        rate=1 / t[-1],
        amplitude=4 * abs(spectrum[peak]) / len(t),
        phase=np.angle(spectrum[peak]),
        offset=values.mean(),
    )

    def misfit(parameters: lmfit.Parameters) -> np.ndarray:
        omega, rate, amplitude, phase, offset = parameters.valuesdict().values()
        return amplitude * np.exp(-rate * t) * np.cos(omega * t + phase) + offset - values

    minimizer = lmfit.Minimizer(misfit, start)
    found = minimizer.minimize()
    best = found.params["omega"].value, found.params["omega"].stderr
    lmfit.conf_interval(minimizer, found, p_names=["omega", "rate"], sigmas=[0.95])
    return best


def beside_lmfit(generator: np.random.Generator) -> None:
    """Each trace has its own times, so that nothing is kept from the one before. The two take turns."""
    print("\nDefault `estimate`, and lmfit with profile intervals\n")
    print("| rows | periods | traces | ms | lmfit | times faster | largest difference in ω, in errors |")
    print("|---" * 7 + "|")
    slow = [(50, 5, 40), (2000, 5, 20), (20_000, 5, 10), (100_000, 5, 5)]
    for rows, periods, count in [*slow, (2000, 200, 20), (20_000, 2000, 5), (100_000, 10_000, 2)]:
        here = there = difference = 0.0
        for _ in range(count):
            t = np.linspace(0, generator.uniform(0.9, 1), rows + generator.integers(-rows // 10, 1))
            values = generator.normal(0.5 + 0.4 * np.exp(-1.25 * t) * np.cos(math.tau * periods * t + 1), 0.05)
            start = time.process_time()
            found, middle = estimate(t, values), time.process_time()
            omega, stderr = by_lmfit(t, values)
            here, there = here + middle - start, there + time.process_time() - middle
            difference = max(difference, abs(found.omega - omega) / stderr)
        cells = f"{1e3 * here / count:.0f} | {1e3 * there / count:.0f} | {there / here:.1f} | {difference:.2f}"
        print(f"| {rows:,} | {periods:,} | {count} | {cells} |", flush=True)


if __name__ == "__main__":
    os.environ["GHZSENSE_COMPILE"] = "always"  # Short measurements would otherwise time the uncompiled loops.
    with threadpool_limits(1):
        few_samples(np.random.default_rng(0))
        many_samples(np.random.default_rng(1))
        beside_lmfit(np.random.default_rng(2))
