"""Adaptive loops against a binomial simulator, beside robust phase estimation and the fixed plan.

Name the parts to run, or none for all: speed, narrow, wide, uncalibrated, gaussian, cascade, single, aer.
No trial is left out.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ghzsense.pipelines import Adaptive, adapt, plan
from ghzsense.reconstruction import estimate

QUBITS, DEPHASING, CONTRAST, TRIALS = 10, 0.016, 0.9, 1000
NOISE: dict[str, Any] = {"qubits": QUBITS, "dephasing": DEPHASING, "readout_error": (1 - CONTRAST ** (1 / QUBITS)) / 2}
UNCALIBRATED_TRIALS, WARNINGS_COUNTED = 200, 10
NARROW, WIDE, CIRCLE = (0.7, 1.3), (0.0, 10.0), (-math.pi, math.pi)
CASCADE: dict[str, Any] = {"sizes": (1, 2, 4, 8, 16, 32, 64), "time": 1, "total_qubits": 640, "calibrated": True}


class Laboratory:
    """The simulator. It shares no code with ghzsense."""

    def __init__(self, trial: int, span: tuple[float, float], contrast: float, dephasing: float, offset: bool) -> None:
        self.rng = np.random.default_rng(trial)
        self.alpha, self.offset = self.rng.uniform(*span), offset * self.rng.uniform(0, math.tau)
        self.contrast, self.dephasing, self.exponent = contrast, dephasing, 1

    def even(self, qubits: int, t: float, phase: float, shots: int) -> int:
        visibility = self.contrast * math.exp(-((qubits * self.dephasing * t) ** self.exponent))
        return self.rng.binomial(shots, (1 + visibility * math.cos(qubits * self.alpha * t + phase + self.offset)) / 2)

    def serve(self, loop: Adaptive, until: float = math.inf) -> None:
        while loop.spent < until and (batch := loop.ask()):
            loop.tell([self.even(one.qubits, one.time, one.phase, one.shots) for one in batch])

    def error(self, alpha: float, period: float = math.inf) -> float:
        return math.remainder(alpha - self.alpha, period)


def laboratories(
    span: tuple[float, float],
    trials: int = TRIALS,
    contrast: float = CONTRAST,
    dephasing: float = DEPHASING,
    offset: bool = False,
) -> Iterator[Laboratory]:
    return (Laboratory(trial, span, contrast, dephasing, offset) for trial in range(trials))


def outcome(loop: Adaptive, laboratory: Laboratory, period: float = math.inf) -> tuple[float, float, bool]:
    error, (low, high) = laboratory.error(loop.alpha, period), loop.interval
    return error, loop.stderr, low <= loop.alpha - error <= high


def report(name: str, outcomes: Any, unit: float = 1.0) -> None:
    errors, *posterior = np.array(outcomes, dtype=float).reshape(len(outcomes), -1).T
    squares = (errors / unit) ** 2
    rmse = math.sqrt(squares.mean())
    text = f"{name}: RMSE {rmse:.3g} ± {squares.std() / math.sqrt(len(errors)) / (2 * rmse):.1g}"
    if posterior:
        text += f", posterior {math.sqrt(np.mean(posterior[0] ** 2)) / unit:.3g}, covers {posterior[1].mean():.1%}"
    print(f"{text}, {len(errors)} trials, {np.isnan(errors).sum()} failed", flush=True)


def adaptive(name: str, labs: Iterator[Laboratory], unit: float = 1.0, period: float = math.inf, **keys: Any) -> None:
    outcomes, warned = [], []
    for seed, laboratory in enumerate(labs):
        laboratory.serve(loop := Adaptive(seed=seed, **keys))
        outcomes.append(outcome(loop, laboratory, period))
        if seed < WARNINGS_COUNTED:
            warned.append(bool(loop.warnings))
    report(
        f"{name} ({sum(warned)} of the first {WARNINGS_COUNTED} warned; bound {loop.result().bound / unit:.3g})",
        outcomes,
        unit,
    )


def robust_phase_estimate(
    span: tuple[float, float], steps: list[tuple[int, float, int]], even: Callable[..., int]
) -> float:
    """Each step, of twice the last one's n·t, measures two quadratures and takes the branch nearest the estimate."""
    alpha = sum(span) / 2
    for qubits, t, shots in steps:
        x, y = (2 * even(qubits, t, phase, shots) / shots - 1 for phase in (0, -math.pi / 2))
        alpha += math.remainder(math.atan2(y, x) - qubits * t * alpha, math.tau) / (qubits * t)
    return alpha


def baselines(span: tuple[float, float], shots: int) -> None:
    """Robust phase estimation at its best number of steps, and the planner's schedule with ml."""
    first, tried = math.pi / (QUBITS * (span[1] - span[0])), []
    for count in range(1, 10):
        steps = [(QUBITS, first * 2**step, shots // (2 * count)) for step in range(count)]
        tried.append([lab.error(robust_phase_estimate(span, steps, lab.even)) for lab in laboratories(span)])
    report("  robust phase estimation", min(tried, key=np.linalg.norm))
    both = span[0] <= 0
    fixed = plan(alpha_range=span, total_shots=shots, quadratures="xy" if both else "x", **NOISE).experiment
    t, counts, errors = fixed.times, fixed.shots_per_point, []
    for lab in laboratories(span):
        x, y = (2 * np.vectorize(lab.even)(QUBITS, t, phase, counts) / counts - 1 for phase in (0, -math.pi / 2))
        keys: dict[str, Any] = {"model": "correlation", "decay": "exponential", "band": QUBITS * np.array(span)}
        omega = estimate(t, x + 1j * y if both else x, shots=counts, intervals=False, **keys).omega
        errors.append(math.nan if omega is None else lab.error(omega / QUBITS))
    report("  fixed plan", errors)


def speed() -> None:
    def seconds(trials: int, **keys: Any) -> float:
        start = time.process_time()
        for seed, laboratory in enumerate(laboratories(WIDE, trials)):
            laboratory.serve(Adaptive(alpha_range=WIDE, seed=seed, **NOISE, **keys))
        return (time.process_time() - start) / trials

    for name in ("first", "second"):
        start = time.process_time()
        Adaptive(alpha_range=WIDE, total_shots=300, calibrated=True, **NOISE).ask()
        print(f"the {name} loop starts in {1e3 * (time.process_time() - start):.1f} ms")
    for calibrated in (True, False):
        # The first round is shared between loops, so it is not counted.
        each_round = seconds(20, total_shots=300, rounds=3, calibrated=calibrated) / 2
        each_shot = seconds(4, total_shots=300, rounds=None, calibrated=calibrated) / 300
        print(
            f"calibrated={calibrated}: {1e3 * each_round:.1f} ms a round, {1e3 * each_shot:.2f} ms a shot", flush=True
        )


def narrow() -> None:
    keys = {"alpha_range": NARROW, "total_shots": 30_000, "rounds": 2, **NOISE}
    adaptive("30,000 shots, 2 rounds", laboratories(NARROW, 4 * TRIALS), calibrated=True, **keys)
    baselines(NARROW, 30_000)


def wide() -> None:
    for shots in (100, 300, 1000):
        keys = {"alpha_range": WIDE, "total_shots": shots, "rounds": 3, "calibrated": True, **NOISE}
        adaptive(f"{shots} shots, 3 rounds", laboratories(WIDE), **keys)
        baselines(WIDE, shots)


def uncalibrated() -> None:
    labs = laboratories(WIDE, UNCALIBRATED_TRIALS, dephasing=2 * DEPHASING, offset=True)
    adaptive("twice the dephasing and an offset", labs, alpha_range=WIDE, total_shots=300, rounds=5, **NOISE)
    labs = laboratories(NARROW, UNCALIBRATED_TRIALS, offset=True)
    adaptive("30,000 shots, 2 rounds, an offset", labs, alpha_range=NARROW, total_shots=30_000, rounds=2, **NOISE)


def gaussian() -> None:
    """The loop is told of an exponential decay, and meets a Gaussian one with the same decay time."""
    outcomes, silent = [], 0
    for seed, laboratory in enumerate(laboratories((2, 5), TRIALS, 1.0, 0.05)):
        laboratory.exponent = 2
        laboratory.serve(loop := Adaptive(qubits=4, alpha_range=(2, 5), dephasing=0.05, total_shots=3000, seed=seed))
        outcomes.append(outcome(loop, laboratory))
        silent += not outcomes[-1][2] and not loop.warnings
    report(f"Gaussian decay ({silent / len(outcomes):.1%} silent misses)", outcomes)


def cascade() -> None:
    unit = math.pi / CASCADE["total_qubits"]
    for name, rounds, trials in (("shot by shot", None, TRIALS), ("in one round", 1, 10 * TRIALS)):
        labs = laboratories(CIRCLE, trials, 1.0, 0.0)
        adaptive(f"cascade {name}, in π/N", labs, unit, math.tau, alpha_range=CIRCLE, rounds=rounds, **CASCADE)
    # Higgins et al.'s shares, which fall linearly with the step. They take 626 qubits.
    steps = [(2**step, 1.0, shots) for step, shots in enumerate((13, 12, 9, 6, 4, 2, 1))]
    labs = laboratories(CIRCLE, TRIALS, 1.0, 0.0)
    errors = [lab.error(robust_phase_estimate(CIRCLE, steps, lab.even), math.tau) for lab in labs]
    report("  robust phase estimation", errors, unit)


def single() -> None:
    """From 112 shots up the choices do not depend on the budget, so one loop gives the figures for 300 and 1,000."""
    outcomes: dict[int, list[Any]] = {100: [], 300: [], 1000: []}
    for budget, stops in ((100, [100]), (1000, [300, 1000])):
        for seed, laboratory in enumerate(laboratories(WIDE)):
            loop = Adaptive(alpha_range=WIDE, total_shots=budget, rounds=None, calibrated=True, seed=seed, **NOISE)
            for shots in stops:
                laboratory.serve(loop, until=shots)
                outcomes[shots].append(outcome(loop, laboratory))
        for shots in stops:
            report(f"{shots} shots, one by one", outcomes[shots])


def aer() -> None:
    outcomes = []
    for seed, laboratory in enumerate(laboratories(NARROW)):
        keys = {"alpha_range": NARROW, "total_shots": 30_000, "rounds": 2, "calibrated": True, **NOISE}
        outcomes.append(outcome(adapt(alpha=laboratory.alpha, seed=seed, **keys), laboratory))
    report("30,000 shots, 2 rounds, through Aer circuits", outcomes)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, narrow, wide, uncalibrated, gaussian, cascade, single, aer)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
