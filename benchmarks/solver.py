"""Time `reconstruct` against a parametrised, already compiled cvxpy problem, and on large grids.

    python benchmarks/solver.py

The data are simulated. Times are CPU time on one thread, averaged over the same traces for every solver.
"""

import os
import resource
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
from solver_oracle import toeplitz
from threadpoolctl import threadpool_limits

from ghzsense.reconstruction import reconstruct

SIGMA = 0.025
TRACES = {12: 100, 32: 40, 128: 10}
# Clarabel takes minutes and gigabytes for one problem at K = 128.
MAX_CLARABEL_SIZE = 32


def noisy_tones(size: int, rng: np.random.Generator) -> np.ndarray:
    """One to three cosines with G₀ = 1."""
    count = rng.integers(1, 4)
    cosines = np.cos(np.outer(np.arange(size), rng.uniform(0.2, 3, count)))
    return cosines @ rng.dirichlet(np.full(count, 3)) + SIGMA * rng.normal(size=size)


def compiled_cvxpy(size: int, epsilon: float | None, solver: str) -> Callable[[np.ndarray], object]:
    data, sequence = cp.Parameter(size), cp.Variable(size)
    distance, positive = cp.norm(sequence - data), toeplitz(sequence) >> 0
    if epsilon is None:
        program = cp.Problem(cp.Minimize(distance), [positive])
    else:
        program = cp.Problem(cp.Minimize(sequence[0]), [positive, distance <= epsilon])

    def solve(values: np.ndarray) -> object:
        data.value = values
        return program.solve(solver)

    return solve


def seconds_per_call(solve: Callable[[np.ndarray], object], traces: list[np.ndarray]) -> float:
    """The first trace only warms the solver up. The others are repeated until half a second has passed."""
    solve(traces[0])
    start, calls = time.process_time(), 0
    while time.process_time() - start < 0.5:
        for values in traces[1:]:
            solve(values)
            calls += 1
    return (time.process_time() - start) / calls


def time_large_grids(rng: np.random.Generator) -> None:
    size = 1024
    noise = rng.normal(size=size)
    for name, values, sigma in [
        ("noisy tones", noisy_tones(size, rng), SIGMA),
        ("pure noise", noise, None),
        ("complex noise", noise + 1j * rng.normal(size=size), None),
    ]:
        for objective in ("trace", "nearest"):
            start = time.process_time()
            result = reconstruct(values, sigma=sigma, objective=objective, solver="structured")
            seconds = time.process_time() - start
            print(f"K = {size}, {name}, {objective}: {seconds:.3f} s, rank {result.rank}, gap {result.gap:.0e}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"peak memory of the whole process: {peak:.0f} MB\n")


def compare(rng: np.random.Generator) -> None:
    print(f"{'K':>4} {'objective':>9} {'ours, ms':>9} {'SCS, ms':>9} {'Clarabel, ms':>13} {'speed-up':>9}")
    for size, count in TRACES.items():
        traces = [noisy_tones(size, rng) for _ in range(count + 1)]
        # The radius that reconstruct would choose from sigma.
        radius = SIGMA * np.sqrt(size + 2 * np.sqrt(2 * size))
        for objective, epsilon in (("trace", radius), ("nearest", None)):
            ours = seconds_per_call(partial(reconstruct, epsilon=epsilon, objective=objective), traces)
            scs, clarabel = seconds_per_call(compiled_cvxpy(size, epsilon, cp.SCS), traces), np.nan
            if size <= MAX_CLARABEL_SIZE:
                clarabel = seconds_per_call(compiled_cvxpy(size, epsilon, cp.CLARABEL), traces)
            times = f"{ours * 1e3:9.3f} {scs * 1e3:9.1f} {clarabel * 1e3:13.1f}".replace("nan", "  -")
            print(f"{size:4} {objective:>9} {times} {np.fmin(scs, clarabel) / ours:8.0f}×", flush=True)


if __name__ == "__main__":
    os.environ["GHZSENSE_COMPILE"] = "always"  # Short measurements would otherwise time the uncompiled loops.
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    reconstruct([1.0, 2.0], epsilon=1.0)  # compiles the solver, and loads the libraries whose threads are limited next
    with threadpool_limits(1):
        time_large_grids(np.random.default_rng(0))
        compare(np.random.default_rng(1))
