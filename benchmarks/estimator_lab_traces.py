"""The estimators on simulated traces with the ordinary faults of a lab. No trial is left out.

Run: python benchmarks/estimator_lab_traces.py [--trials N] [SECTION ...]
"""

import argparse
import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import j0
from threadpoolctl import threadpool_limits

from ghzsense.reconstruction import Estimate, cramer_rao_bound, estimate

POINTS, NOISE = 101, 0.05
T = np.linspace(0, 1, POINTS)
HYPERFINE = math.tau * 2.16

# From a generator, ω and a phase to the values of a trace.
Fault = Callable[[np.random.Generator, float, float], np.ndarray]


def clean(generator: np.random.Generator, omega: float | np.ndarray, phase: float) -> np.ndarray:
    return generator.normal(np.exp(-2 * T) * np.cos(omega * T + phase), NOISE)


def pink(generator: np.random.Generator) -> np.ndarray:
    """1/f noise of zero mean and unit variance, cut from a stretch four times as long."""
    size = 4 * POINTS
    spectrum = generator.normal(size=(size // 2, 2)) @ [1, 1j] / np.sqrt(np.arange(1, size // 2 + 1))
    noise = np.fft.irfft(np.append(0, spectrum), size)[:POINTS]
    return (noise - noise.mean()) / noise.std()


def autoregressive(generator: np.random.Generator, correlation: float) -> np.ndarray:
    noise = generator.normal(size=POINTS)
    for index in range(1, POINTS):
        noise[index] = correlation * noise[index - 1] + math.sqrt(1 - correlation**2) * noise[index]
    return noise


def with_glitches(count: int, low: float, high: float) -> Fault:
    def fault(generator: np.random.Generator, omega: float, phase: float) -> np.ndarray:
        values = clean(generator, omega, phase)
        sizes = generator.uniform(low, high, count) * generator.choice([-1, 1], count)
        values[generator.choice(POINTS, count, replace=False)] += sizes
        return values

    return fault


def fits(fault: Fault, trials: int) -> tuple[list[Estimate], np.ndarray]:
    """The estimates and the true ω. A trial has the same fringe under every fault."""
    found, truths = [], []
    for trial in range(trials):
        generator = np.random.default_rng(trial)
        truths.append(math.tau * generator.uniform(5, 9))
        found.append(estimate(T, fault(generator, truths[-1], generator.uniform(0, math.tau))))
    return found, np.array(truths)


def rmse(found: list[Estimate], truths: np.ndarray) -> float:
    return math.sqrt(np.mean((np.array([math.inf if one.omega is None else one.omega for one in found]) - truths) ** 2))


def shares(found: list[Estimate], truths: np.ndarray) -> str:
    """The cells for coverage, silent misses, and warnings with the most common one."""
    intervals = np.array([one.interval or (math.nan, math.nan) for one in found])
    covered, warned = (
        (intervals[:, 0] <= truths) & (truths <= intervals[:, 1]),
        np.array([bool(one.warnings) for one in found]),
    )
    common = Counter(one.warnings[0].code for one in found if one.warnings).most_common(1)
    mostly = f" `{common[0][0]}`" if common else ""
    return f"{covered.mean():.1%} | {np.mean(~covered & ~warned):.1%} | {warned.mean():.1%}{mostly}"


def header(title: str, *columns: str) -> None:
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n" + "|---" * len(columns) + "|")


def table(title: str, faults: dict[str, Fault], trials: int) -> None:
    header(title, "trace", "RMSE of ω", "covered", "silent misses", "warned", "lost a row")
    for name, fault in faults.items():
        found, truths = fits(fault, trials)
        lost = np.mean([bool(one.left_out) for one in found])
        print(f"| {name} | {rmse(found, truths):.4f} | {shares(found, truths)} | {lost:.1%} |", flush=True)


def rows(trials: int) -> None:
    faults: dict[str, Fault] = {
        "clean": clean,
        "one glitch of 3 to 20 amplitudes": with_glitches(1, 3, 20),
        "two glitches of 3 to 20 amplitudes": with_glitches(2, 3, 20),
    }
    table("Rows that are not signal", faults, trials)


def noise(trials: int) -> None:
    faults: dict[str, Fault] = {
        "1/f noise as large as the white": lambda g, omega, phase: clean(g, omega, phase) + NOISE * pink(g),
        "AR(1) noise, ρ = 0.4": lambda g, omega, phase: (
            np.exp(-2 * T) * np.cos(omega * T + phase) + NOISE * autoregressive(g, 0.4)
        ),
        "the baseline settles by 10%": lambda g, omega, phase: clean(g, omega, phase) + 0.1 * np.exp(-4 * T),
        "the detuning wanders as 1/f, by 1%": lambda g, omega, phase: clean(g, omega * (1 + 0.01 * pink(g)), phase),
    }
    table("Correlated noise", faults, trials)


def triplet(trials: int) -> None:
    header("A ¹⁴N triplet", "detuning", "fit", "RMSE of the centre", "covered", "silent misses", "warned")
    t = np.linspace(0, 3, 121)
    choices: dict[str, dict[str, Any]] = {
        "`tones=3`, `splitting`": {"tones": 3, "splitting": HYPERFINE},
        "`tones=3`": {"tones": 3},
    }
    for detuning in (1, 5):
        omega = math.tau * detuning
        fringe = np.exp(-t / 2) * np.cos(np.outer(t, omega + HYPERFINE * np.arange(-1, 2))).mean(axis=1)
        for name, options in choices.items():
            count = trials if "splitting" in options else trials // 4  # free tones take several times as long
            photons = np.random.default_rng(detuning).poisson(20_000 * (1 - 0.25 * (1 - fringe) / 2), (count, len(t)))
            found = [estimate(t, counts, sigma=np.sqrt(counts), **options) for counts in photons]
            truths = np.full(count, omega)
            error = 1e3 * rmse(found, truths) / math.tau
            print(f"| {detuning} MHz | {name} | {error:.1f} kHz | {shares(found, truths)} |", flush=True)


def carriers(trials: int) -> None:
    t, generator = np.arange(1, 17) / 2, np.random.default_rng(0)
    known: dict[str, Any] = {"shots": 2500, "model": "correlation"}

    def draws(signal: np.ndarray) -> np.ndarray:
        return 2 * generator.binomial(2500, (1 + signal) / 2, (trials, len(t))) / 2500 - 1

    header("A Bessel carrier", "ωT", "RMSE / bound", "covered", "silent misses", "warned")
    for omega in (0.8, 1.7, 4.0):
        found = [
            estimate(t, values, carrier="bessel", **known) for values in draws(0.9 * np.exp(-t / 16) * j0(omega * t))
        ]
        bound = cramer_rao_bound(t, omega, amplitude=0.9, decay_rate=1 / 16, carrier="bessel", **known)
        truths = np.full(trials, omega)
        print(f"| {8 * omega:g} | {rmse(found, truths) / bound:.2f} | {shares(found, truths)} |", flush=True)
    header("An echo that decays in 5/8 of the record", "exponent", "decay time covered", "width of its interval")
    for exponent in (1, 2, 3, 4):
        found = [estimate(t, values, carrier="none", **known) for values in draws(0.9 * np.exp(-((t / 5) ** exponent)))]
        low, high = np.array([one.tones[0].decay_time_interval for one in found], dtype=float).T
        print(f"| {exponent} | {np.mean((low < 5) & (high > 5)):.1%} | {np.median(high - low) / 5:.1%} |", flush=True)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (rows, noise, triplet, carriers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    arguments = parser.parse_args()
    print(f"Simulated, {arguments.trials} trials a row.")
    with threadpool_limits(1):
        for chosen in arguments.sections or sections:
            sections[chosen](arguments.trials)
