"""The estimators where the model is not known beforehand, on simulated samples. No trial is left out.

Run: python benchmarks/estimator_wrong_models.py [--trials N] [SECTION ...]
"""

import argparse
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ghzsense.reconstruction import Estimate, cramer_rao_bound, estimate

TRIALS = 1000
SLOW_TRIALS = 400
SHOTS = 2500
RECORD = np.arange(12) / 12  # times in units of the record T


def fringe(t: np.ndarray, omega: float, rate: float, exponent: float = 1, phase: float = 0) -> np.ndarray:
    return 0.9 * np.exp(1j * (omega * t + phase) - (rate * t) ** exponent)


def parities(signal: np.ndarray, generator: np.random.Generator, shots: int = SHOTS) -> np.ndarray:
    if np.iscomplexobj(signal):
        return parities(signal.real, generator, shots) + 1j * parities(signal.imag, generator, shots)
    return 2 * generator.binomial(shots, (1 + signal) / 2) / shots - 1


def trials(count: int, *key: float) -> Iterator[tuple[np.random.Generator, float]]:
    """The generator of one cell, with a random phase for each trial."""
    generator = np.random.default_rng([round(100 * part) for part in key])
    for _ in range(count):
        yield generator, generator.uniform(-math.pi, math.pi)


def covers(interval: tuple[float, float | None] | None, truth: float) -> bool:
    return interval is not None and interval[0] <= truth <= (math.inf if interval[1] is None else interval[1])


def errors(found: list[Estimate], omega: float) -> np.ndarray:
    return np.array([math.inf if one.omega is None else one.omega - omega for one in found])


def shares(found: list[Estimate], omega: float) -> str:
    """The cells for coverage, silent misses and warnings."""
    covered, warned = np.array([(covers(one.interval, omega), bool(one.warnings)) for one in found]).T
    return f"{covered.mean():.1%} | {np.mean(~covered & ~warned):.1%} | {warned.mean():.1%}"


def header(title: str, *columns: str) -> None:
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n" + "|---" * len(columns) + "|")


def envelopes() -> None:
    header("Envelopes, at ΓT = 1", "periods", "exponent", "`decay`", "RMSE", "covered", "silent misses", "warned")
    for periods, decay in ((1, "unknown"), (3, "unknown"), (1, "exponential"), (1, "stretched")):
        for exponent in (1, 1.5, 2):
            omega, found = math.tau * periods, []
            for generator, phase in trials(TRIALS if decay == "unknown" else SLOW_TRIALS, periods, exponent):
                values = parities(fringe(RECORD, omega, 1, exponent, phase).real, generator)
                found.append(estimate(RECORD, values, shots=SHOTS, decay=decay))
            rmse = math.sqrt(np.mean(errors(found, omega) ** 2)) / omega
            print(f"| {periods} | {exponent} | `{decay}` | {rmse:.1%} | {shares(found, omega)} |", flush=True)


def parity() -> None:
    columns = "model", "quadratures", "periods", "ΓT", "RMSE / bound", "covered", "silent misses", "warned"
    header("The parity model, beside the general one", *columns)
    cells = [("parity", "x", periods, rate) for periods in (1, 3) for rate in (0, 1)]
    cells += [("parity", "xy", 1, 1), *((model, "xy", 0, rate) for model in ("parity", "general") for rate in (0, 1))]
    for model, quadratures, periods, rate in cells:
        omega, found, bounds = math.tau * periods, [], []
        for generator, phase in trials(TRIALS, len(quadratures), periods, rate):
            signal = fringe(RECORD, omega, rate, phase=phase)
            values = parities(signal if quadratures == "xy" else signal.real, generator)
            found.append(estimate(RECORD, values, shots=SHOTS, model=model))
            truth: dict[str, Any] = {"amplitude": 0.9, "decay_rate": rate, "phase": phase, "quadratures": quadratures}
            bounds.append(cramer_rao_bound(RECORD, omega, shots=SHOTS, model="parity", **truth))
        ratio = np.linalg.norm(errors(found, omega)) / np.linalg.norm(bounds)
        print(f"| `{model}` | {quadratures} | {periods} | {rate} | {ratio:.2f} | {shares(found, omega)} |", flush=True)


def harmonics() -> None:
    header("One period of 60 points, 2% noise", "second harmonic", "25% off", "covered", "silent misses", "warned")
    t = np.arange(60) / 60
    for share in (0, 0.03, 0.05, 0.1):
        found = []
        for generator, phase in trials(SLOW_TRIALS, share):
            signal = np.cos(math.tau * t + phase) + share * np.cos(2 * math.tau * t + generator.uniform(0, math.tau))
            found.append(estimate(t, generator.normal(signal, 0.02)))
        wrong = np.mean(np.abs(errors(found, math.tau)) > 0.25 * math.tau)
        print(f"| {share:.0%} | {wrong:.1%} | {shares(found, math.tau)} |", flush=True)


def extra_terms() -> None:
    """Terms of sizes around that at which they become significant, where the choice is most often wrong."""
    header(
        "A drift or a second tone: 48 points, 4 periods, 3% noise", "term", "size", "covered", "silent misses", "warned"
    )
    t, omega = np.arange(48) / 48, 4 * math.tau
    for term, sizes in (
        ("none", (0,)),
        ("slope", (0.02, 0.05, 0.2)),
        ("bend", (0.02, 0.05, 0.2)),
        ("tone", (0.02, 0.04, 0.1)),
    ):
        for size in sizes:
            found = []
            for generator, phase in trials(SLOW_TRIALS, len(term), size):
                neighbour = fringe(t, omega + 1.5 * math.tau, 1, phase=generator.uniform(0, math.tau)).real
                extra = {"none": 0 * t, "slope": t, "bend": (2 * t - 1) ** 2, "tone": neighbour}[term]
                values = generator.normal(fringe(t, omega, 1, phase=phase).real + size * extra, 0.03)
                found.append(estimate(t, values, tones="auto" if term == "tone" else 1))
            print(f"| {term} | {size} | {shares(found, omega)} |", flush=True)


def decays() -> None:
    columns = "points", "periods", "ΓT", "shots", "decay time", "lower limit only", "amplitude", "phase", "offset"
    header("Coverage of the other parameters", *columns)
    for points, periods, rate in ((12, 1, 1), (12, 2, 1), (40, 4, 2), (30, 0, 3)):
        t = np.arange(points) / points
        for shots in (5, 20, SHOTS):
            rows = []
            for generator, drawn in trials(SLOW_TRIALS, points, shots):
                phase = drawn if periods else 0.0
                values = parities(fringe(t, math.tau * periods, rate, phase=phase).real, generator, shots)
                rows.append(_held(estimate(t, values, shots=shots), 1 / rate, phase))
            cells = " | ".join(f"{share:.1%}" for share in np.mean(rows, axis=0))
            print(f"| {points} | {periods} | {rate} | {shots} | {cells} |", flush=True)


def _held(found: Estimate, decay_time: float, phase: float) -> list[bool]:
    """Whether each error bar holds, at 1.96 standard errors. A number that is withheld claims nothing, so it does."""
    if not found.tones:
        return [False] * 5
    tone, interval = found.tones[0], found.tones[0].decay_time_interval
    misses = [(tone.amplitude or 0) - 0.9, math.remainder(tone.phase - phase, math.tau), found.offset or 0]
    stderrs = [tone.amplitude_stderr, tone.phase_stderr, found.offset_stderr]
    held = [stderr is None or abs(miss) <= 1.96 * abs(stderr) for miss, stderr in zip(misses, stderrs, strict=True)]
    return [covers(interval, decay_time), interval is not None and interval[1] is None, *held]


if __name__ == "__main__":
    sections = {section.__name__: section for section in (envelopes, parity, harmonics, extra_terms, decays)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=SLOW_TRIALS, help="for the slow rows")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    arguments = parser.parse_args()
    SLOW_TRIALS = arguments.trials
    print(f"Simulated, {SLOW_TRIALS} or {TRIALS} trials a row. Unless stated: 12 points, contrast 0.9, {SHOTS} shots.")
    for chosen in arguments.sections or sections:
        sections[chosen]()
