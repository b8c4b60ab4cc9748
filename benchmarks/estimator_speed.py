"""Time and memory of the estimators on simulated samples, from 12 rows to 10,000.

Run: python benchmarks/estimator_speed.py
"""

import math
import os
import time
import tracemalloc
from typing import Any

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


if __name__ == "__main__":
    os.environ["GHZSENSE_COMPILE"] = "always"  # Short measurements would otherwise time the uncompiled loops.
    with threadpool_limits(1):
        few_samples(np.random.default_rng(0))
        many_samples(np.random.default_rng(1))
